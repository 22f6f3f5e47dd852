"""Two conditions compared, as in figure 6 of Leitner et al."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

from mne_epidermal._inference.random_fields import require_alpha
from mne_epidermal._log import counted, listing
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick, read_channel
from mne_epidermal._signals.spectra import spectrum
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal._types import Floats
from mne_epidermal.stats import CurveTest

from ._axes import COLOURS, GREY, Panels, get_axes, get_panels, label_rows, plain, require_columns

_COLUMNS = 4000  # of a trace, each drawn from its lowest to its highest sample
_HIGHEST = 400  # Hz


def _channel(raw: mne.io.BaseRaw, picks: Picks) -> tuple[Floats, str, str]:
    """Give the first picked channel as people read it, with its name and that unit."""
    index = pick(raw.info, picks, default=("emg",), bads=False)[0]
    factor, unit = display_unit(channel_units(raw.info)[index])
    return factor * read_channel(raw, index, np.float64), raw.ch_names[index], unit


def _colours(tables: Sequence[pd.DataFrame], conditions: Sequence[str] | None) -> dict[str, str]:
    """Check tables of phases, and give each condition its colour."""
    for table in tables:
        require_columns(table, ["onset", "duration", "state", "condition"], "find_phases")
    found = {name for table in tables for name in table["condition"]}
    names = sorted(found) if conditions is None else list(conditions)
    if lacking := found - set(names):
        raise ValueError(f"`conditions` lacks {listing(sorted(lacking))}, which some phases have.")
    return {name: COLOURS[number % len(COLOURS)] for number, name in enumerate(names)}


@public
def plot_phases(
    raw: mne.io.BaseRaw,
    phases: pd.DataFrame,
    *,
    picks: Picks = None,
    conditions: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a channel, coloured by the condition of each phase.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG, which is drawn as it is: filter it first.
    phases : DataFrame
        From :func:`~mne_epidermal.emg.find_phases`.
    picks : str | list | None
        The first of these channels is drawn. The default is the good EMG channels.
    conditions : list of str | None
        All conditions, in the order in which they take their colours. The default is alphabetical.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    values, name, unit = _channel(raw, picks)
    colours, sfreq = _colours([phases], conditions), raw.info["sfreq"]
    figure, ax = get_axes(ax, (9, 2.6))
    step, seen = -(-values.size // _COLUMNS), set()
    for phase in phases.itertuples():
        own = values[round(phase.onset * sfreq) :][: round(phase.duration * sfreq)]
        starts = np.arange(0, own.size, step)
        ax.fill_between(
            phase.onset + starts / sfreq,
            np.minimum.reduceat(own, starts),
            np.maximum.reduceat(own, starts),
            color=colours[phase.condition],
            lw=0.3,
            label=None if phase.condition in seen else plain(phase.condition),
        )
        seen.add(phase.condition)
    ax.set(xlabel="Time (s)", ylabel=plain(f"{name} ({unit})"))
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@public
def plot_phase_spectra(
    raw: mne.io.BaseRaw | Sequence[mne.io.BaseRaw],
    phases: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    picks: Picks = None,
    conditions: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each condition's spectrum in contraction, with a dotted line at its mean frequency.

    Each contraction counts the same. Stretches marked ``BAD`` are left out.

    Parameters
    ----------
    raw : mne.io.Raw | list of mne.io.Raw
        The filtered EMG: one recording, or several to pool.
    phases : DataFrame | list of DataFrame
        From :func:`~mne_epidermal.emg.find_phases`, for each recording.
    picks : str | list | None
        The first of these channels is measured. The default is the good EMG channels.
    conditions : list of str | None
        All conditions, in the order in which they take their colours. The default is alphabetical.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.
    """
    raws = list(raw) if isinstance(raw, Sequence) else [raw]
    tables = list(phases) if isinstance(phases, Sequence) else [phases]
    if len(raws) != len(tables) or not raws:
        raise ValueError(
            f"There are {counted(len(raws), 'recording')}, and phases of {len(tables)}."
        )
    colours = _colours(tables, conditions)
    spectra: dict[str, list[tuple[Floats, Floats]]] = {name: [] for name in colours}
    for recording, table in zip(raws, tables, strict=True):
        values, channel, unit = _channel(recording, picks)
        good, sfreq = ~bad_samples(recording, [channel]), recording.info["sfreq"]
        for phase in table[table["state"] == "contraction"].itertuples():
            own = slice(round(phase.onset * sfreq), round((phase.onset + phase.duration) * sfreq))
            freqs, power = spectrum(values[own], good[own], sfreq)
            if power.sum() > 0:
                spectra[phase.condition].append((freqs, power))
    figure, ax = get_axes(ax, (7, 2.8))
    for name, known in spectra.items():
        if known:
            freqs = known[0][0]
            power = np.mean([np.interp(freqs, *one) for one in known], axis=0)
            shown = freqs <= _HIGHEST
            ax.plot(freqs[shown], power[shown], color=colours[name], lw=1, label=plain(name))
            ax.axvline(freqs @ power / power.sum(), color=colours[name], ls=":")
            ax.legend(fontsize=8)
    ax.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    return figure


@public
def plot_curves(
    curves: Mapping[str, ArrayLike],
    test: CurveTest,
    *,
    x: ArrayLike | None = None,
    xlabel: str = "Point",
    ylabel: str = "Value",
    ax: Panels | None = None,
) -> Figure:
    """Draw two sets of curves as mean and standard deviation, over their t and its threshold.

    Parameters
    ----------
    curves : dict of str to array, shape (curve, point)
        The two sets, by their name in the legend.
    test : CurveTest
        From :func:`~mne_epidermal.stats.compare_curves`. Its clusters are shaded.
    x : array, shape (point,) | None
        Where the points lie, such as their times. The default is their numbers.
    xlabel, ylabel : str
        What ``x`` and the curves are, with their units.
    ax : pair of Axes | None
        For the curves and for t. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    figure, (upper, lower) = get_panels(ax, 2, 1, (7, 4.4), sharex=True, height_ratios=[2, 1])
    along = np.arange(test.t.size) if x is None else np.asarray(x)
    for colour, (name, own) in zip(COLOURS, curves.items(), strict=False):
        mean, spread = np.mean(np.asarray(own), axis=0), np.std(np.asarray(own), axis=0, ddof=1)
        upper.fill_between(along, mean - spread, mean + spread, color=colour, alpha=0.25, lw=0)
        upper.plot(along, mean, color=colour, label=plain(name))
    upper.set(ylabel=plain(ylabel))
    upper.legend(fontsize=8)
    lower.plot(along, test.t, color="black", lw=1)
    thresholds = [-test.threshold, test.threshold] if test.two_sided else [test.threshold]
    lower.hlines(thresholds, along[0], along[-1], GREY, "dashed")
    for start, stop in test.clusters:
        lower.axvspan(along[start], along[stop - 1], color=COLOURS[4], alpha=0.4)
    lower.set(xlabel=plain(xlabel), ylabel=f"t({test.df})")
    return figure


@public
def plot_equivalence(
    comparison: pd.DataFrame, *, alpha: float = 0.05, ax: Axes | None = None
) -> Figure:
    """Draw each difference in units of its margin, with the interval that the test uses.

    An interval that lies within the band shows equivalence.

    Parameters
    ----------
    comparison : DataFrame
        From :func:`~mne_epidermal.emg.compare_conditions` or
        :func:`~mne_epidermal.ultrasound.compare_images`. Measures without a margin are left out.
    alpha : float
        The error rate with which the table was made. The intervals cover ``1 - 2 * alpha``.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    require_alpha(alpha)
    require_columns(comparison, ["measure", "margin", "p_equivalence"], "compare_conditions")
    table = comparison.dropna(subset="p_equivalence")
    if table.empty:
        raise ValueError("No measure was tested for equivalence. Compare them with `margins`.")
    several = "channel" in comparison and comparison["channel"].nunique() > 1
    figure, ax = get_axes(ax, (7, 1.2 + 0.3 * len(table)))
    error = (table["ci_high"] - table["ci_low"]) / 2 / stats.t.isf(alpha / 2, table["df"])
    reach = error * stats.t.isf(alpha, table["df"]) / table["margin"]
    ax.axvspan(-1, 1, color=COLOURS[2], alpha=0.2)
    ax.errorbar(
        table["difference"] / table["margin"],
        range(len(table)),
        xerr=reach,
        fmt="o",
        color=COLOURS[0],
        capsize=3,
    )
    label_rows(ax, list(table["channel"] + " " + table["measure"] if several else table["measure"]))
    ax.set(
        xlabel=f"Difference (margins), with its {1 - 2 * alpha:.0%} interval",
        ylim=(len(table) - 0.5, -0.5),
    )
    return figure
