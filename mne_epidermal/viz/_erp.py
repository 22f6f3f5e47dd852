"""Figures of an oddball task: waves, scalp maps, days, and what was rejected."""

from collections import Counter
from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from mne_epidermal._public import public
from mne_epidermal._signals.oddball import (
    WINDOW,
    Trials,
    Window,
    difference,
    half_width,
    placed_channels,
    steady_channels,
)
from mne_epidermal._signals.picks import Picks
from mne_epidermal._types import Floats, Verbose

from ._axes import (
    COLOURS,
    GREY,
    Panels,
    by_name,
    get_axes,
    get_panels,
    label_rows,
    plain,
    require_columns,
)

Waves = Mapping[str, tuple[Floats, Floats | None]]
_MOST_NAMES = 12  # of channels in a legend
_FEWEST_PEOPLE = 3  # for a band


def _draw_waves(
    times: Floats, waves: Waves, window: Window, title: str, ax: Axes | None = None
) -> Figure:
    """Draw named waves in volts, each with the half-width of its band if it has one."""
    figure, ax = get_axes(ax, (6.4, 3.6))
    ax.axvspan(*(1e3 * np.array(window)), color="#eeeeee")
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.axvline(0, color=GREY, linewidth=0.5)
    for number, (name, (wave, half)) in enumerate(waves.items()):
        colour = COLOURS[number % len(COLOURS)]
        ax.plot(
            1e3 * times,
            1e6 * wave,
            "-" if number < len(COLOURS) else "--",
            color=colour,
            label=plain(name),
        )
        if half is not None:
            ax.fill_between(
                1e3 * times,
                1e6 * (wave - half),
                1e6 * (wave + half),
                color=colour,
                alpha=0.2,
                linewidth=0,
            )
    ax.set(
        xlabel="Time from the stimulus (ms)",
        ylabel="Amplitude (µV)",
        title=plain(title),
        xlim=1e3 * times[[0, -1]],
    )
    ax.legend(fontsize=8)
    return figure


@public
def plot_erp(
    epochs: mne.BaseEpochs,
    *,
    picks: Picks = None,
    window: Window = WINDOW,
    ax: Axes | None = None,
    verbose: Verbose = None,
) -> Figure:
    """Draw standards, targets and their difference, each with its 95% band.

    Parameters
    ----------
    epochs : mne.Epochs
        From :func:`~mne_epidermal.erp.oddball_epochs`.
    picks : str | list | None
        The channels to average. The default is the good EEG channels but the reference.
    window : tuple of float
        To shade, in seconds from the stimulus.
    ax : Axes | None
        Where to draw. The default is a new figure.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    trials = Trials.of(
        epochs, steady_channels([epochs], None) if picks is None else picks, combine=True
    )
    data, waves = trials.data[:, 0], {}
    for name, own in (("Standard", data[~trials.is_target]), ("Target", data[trials.is_target])):
        waves[f"{name} ({len(own)})"] = (
            own.mean(axis=0),
            half_width(stats.sem(own), len(own)),
        )
    wave, error = difference(data, trials.is_target)
    half = half_width(error, min(trials.is_target.sum(), np.sum(~trials.is_target)))
    return _draw_waves(
        trials.times, waves | {"Difference": (wave, half)}, window, trials.names[0], ax
    )


@public
def plot_evokeds(
    evokeds: Mapping[str, mne.Evoked | Sequence[mne.Evoked]],
    *,
    picks: Picks = None,
    window: Window = WINDOW,
    ax: Axes | None = None,
    verbose: Verbose = None,
) -> Figure:
    """Draw averages over one another: those of several days, or the grand averages of a group.

    Parameters
    ----------
    evokeds : dict of str to mne.Evoked | list of mne.Evoked
        By their name in the legend. A list, with one for each person, is drawn as its mean, from
        three people on with its 95% interval. All are interpolated to the times of the first.
    picks : str | list | None
        The channels to average, as far as they are good in all. The default is the EEG channels
        but the reference.
    window : tuple of float
        To shade, in seconds from the stimulus.
    ax : Axes | None
        Where to draw. The default is a new figure.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    groups = {
        name: list(own) if isinstance(own, Sequence) else [own] for name, own in evokeds.items()
    }
    every = [evoked for group in groups.values() for evoked in group]
    if not (every and all(groups.values()) and all(isinstance(e, mne.Evoked) for e in every)):
        raise ValueError("`evokeds` needs one or more names, each with one or more averages.")
    names, times = steady_channels(every, picks), every[0].times
    waves = {}
    for name, group in groups.items():
        people = [np.interp(times, e.times, e.get_data(names).mean(axis=0)) for e in group]
        half = half_width(stats.sem(people), len(people)) if len(people) >= _FEWEST_PEOPLE else None
        waves[name] = np.mean(people, axis=0), half
    title = "+".join(names) if len(names) <= 4 else f"mean of {len(names)}"
    return _draw_waves(times, waves, window, title, ax)


@public
def plot_p3_maps(
    epochs: mne.BaseEpochs,
    *,
    window: Window = WINDOW,
    ax: Panels | None = None,
    verbose: Verbose = None,
) -> Figure:
    """Map the mean and the peak amplitude in the window: standards, targets, and their difference.

    The montage gives the positions, which need not be those of the 10-20 system. The third peak is
    that of the difference wave. With six or more electrodes, nothing is drawn far beyond them.

    Parameters
    ----------
    epochs : mne.Epochs
        From :func:`~mne_epidermal.erp.oddball_epochs`, with a montage of four or more channels.
    window : tuple of float
        In which the amplitudes are measured, in seconds from the stimulus.
    ax : array of Axes, shape (2, 3) | None
        A row for the means and one for the peaks. The default is a new figure.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    chosen = placed_channels(epochs.info)
    if len(chosen) < 4:
        raise ValueError(
            f"A map needs four or more good EEG channels with positions, not {len(chosen)}. Use "
            "`set_montage`."
        )
    trials = Trials.of(epochs, chosen)
    standard, target = (
        trials.data[own].mean(axis=0)[:, trials.inside(window)]
        for own in (~trials.is_target, trials.is_target)
    )
    figure, axes = get_panels(ax, 2, 3, (8, 5))
    info = mne.pick_info(epochs.info, chosen)
    waves = 1e6 * np.array([standard, target, target - standard])
    for row, name, maps in (
        (axes[:3], "Mean", waves.mean(axis=2)),
        (axes[3:], "Peak", waves.max(axis=2)),
    ):
        limit = np.abs(maps).max()
        for own, values, title in zip(row, maps, ("Standard", "Target", "Difference"), strict=True):
            image, _ = mne.viz.plot_topomap(
                values,
                info,
                axes=own,
                vlim=(-limit, limit),
                cmap="RdBu_r",
                extrapolate="local" if len(chosen) >= 6 else "head",
                contours=0,
                show=False,
            )
            own.set_title(title, size=10)
        figure.colorbar(image, ax=row, label=f"{name} amplitude (µV)", shrink=0.8)
    return figure


@public
def plot_rejections(
    epochs: mne.BaseEpochs | Mapping[str, mne.BaseEpochs], *, ax: Axes | None = None
) -> Figure:
    """Draw the share of trials that each channel or mark had rejected, for the 12 commonest.

    Parameters
    ----------
    epochs : mne.Epochs | dict of str to mne.Epochs
        From :func:`~mne_epidermal.erp.oddball_epochs`: one session, or several by name. A trial may
        have several causes.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    shares = {}
    for name, own in by_name(epochs).items():
        log = [why for why in own.drop_log if "IGNORED" not in why]
        shares[name] = {
            cause: 100 * n / len(log) for cause, n in Counter(c for why in log for c in why).items()
        }
    table = pd.DataFrame(shares, dtype=float).fillna(0)
    table = table.loc[table.sum(axis=1).nlargest(12).index]
    figure, ax = get_axes(ax, (6.4, 1.8 + 0.25 * len(table)))
    height = 0.8 / table.shape[1]
    for number, (name, values) in enumerate(table.items()):
        ax.barh(
            np.arange(len(table)) - 0.4 + height * (number + 0.5),
            values,
            height,
            color=COLOURS[number % len(COLOURS)],
            label=plain(name),
        )
    label_rows(ax, list(table.index) or ["none"])
    ax.invert_yaxis()
    ax.set(xlabel="Trials rejected (%)", ylabel="Cause")
    if isinstance(epochs, Mapping):
        ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@public
def plot_precision(
    precision: pd.DataFrame | Mapping[str, pd.DataFrame], *, ax: Axes | None = None
) -> Figure:
    """Draw how the P3's measurement error falls as targets come in.

    Parameters
    ----------
    precision : DataFrame | dict of str to DataFrame
        From :func:`~mne_epidermal.erp.precision_by_trials`: one session, or several by name. Each
        channel gets a line.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    curves = {}
    for name, table in by_name(precision).items():
        require_columns(table, ["channel", "n_target", "sme"], "precision_by_trials")
        is_named = name != "" and table["channel"].nunique() == 1
        for channel, own in table.groupby("channel", sort=False):
            curves[name if is_named else f"{name} {channel}".strip()] = own
    figure, ax = get_axes(ax, (4.8, 3.4))
    for number, (name, curve) in enumerate(curves.items()):
        ax.plot(
            curve["n_target"],
            1e6 * curve["sme"],
            color=COLOURS[number % len(COLOURS)],
            label=plain(name),
        )
    ax.set(xlabel="Targets (count)", ylabel="Measurement error (µV)", ylim=(0, None))
    if len(curves) <= _MOST_NAMES or isinstance(precision, Mapping):
        ax.legend(fontsize=8)
    return figure
