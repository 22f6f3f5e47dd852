"""Traces and spectra of EMG."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._signals.filters import without_offset
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import is_movement, times_of
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal._types import Floats
from mne_epidermal.emg import find_contractions
from mne_epidermal.emg._quality import measure_quality

from ._axes import COLOURS, GREY, get_axes, label_rows

_COLUMNS = 2000  # of a trace, each drawn from its lowest to its highest sample


def plot_contractions(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the channels one above the other, with the contractions shaded.

    Parameters
    ----------
    raw : mne.io.Raw
    contractions : mne.Annotations | None
        The default is to find them.
    picks : str | list | None
        The default is up to 16 good EMG channels, evenly chosen.
    ax : Axes | None

    Returns
    -------
    figure : Figure
    """
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    chosen = chosen if picks is not None else chosen[:: -(-len(chosen) // 16)]
    found = find_contractions(raw) if contractions is None else contractions
    figure, ax = get_axes(ax, (9, 2 + 0.28 * len(chosen)))
    edges = np.arange(0, raw.n_times, max(raw.n_times // _COLUMNS, 1))
    traces = (without_offset(raw, index) for index in chosen)
    bands = np.array(
        [[np.minimum.reduceat(x, edges), np.maximum.reduceat(x, edges)] for x in traces]
    )
    apart = 2.5 * np.median(np.quantile(np.abs(bands), 0.99, axis=(1, 2))) or 1.0
    for row, band in enumerate(bands):
        ax.fill_between(
            edges / raw.info["sfreq"],
            *(row - (band / apart).clip(-1, 1)),
            color="#222222",
            linewidth=0.3,
        )
    names = [raw.ch_names[index] for index in chosen]
    for start, note in zip(times_of(found, raw), found, strict=True):
        if is_movement(note["description"]):
            rows = [names.index(name) for name in note.get("ch_names", ()) if name in names]
            for top, height in (
                [(row - 0.5, 1) for row in rows] if note.get("ch_names") else [(-1, len(names) + 1)]
            ):
                ax.broken_barh(
                    [(start, note["duration"])],
                    (top, height),
                    color=COLOURS[4],
                    alpha=0.3,
                    linewidth=0,
                    zorder=0,
                )
    factor, unit = display_unit(channel_units(raw.info)[chosen[0]])
    label_rows(ax, names)
    ax.set(
        xlabel="Time (s)",
        ylabel=f"Channels, {apart * factor:.4g} {unit} apart",
        xlim=(0, raw.times[-1]),
        ylim=(len(names), -1),
    )
    return figure


def plot_spectra(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the spectra of task and of rest: the median channel, and the band of the middle half.

    The parameters are those of :func:`plot_contractions`; the default is all good EMG channels.
    """
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    table, freqs, power = measure_quality(raw, contractions, chosen)
    return draw_spectra(freqs, power[~table["flat"]], table["unit"][0], ax)


def draw_spectra(freqs: Floats, power: Floats, unit: str, ax: Axes | None = None) -> Figure:
    """Draw spectra (channel, contraction or rest, frequency) that are measured already."""
    figure, ax = get_axes(ax, (6.4, 3.6))
    factor, unit = display_unit(unit)
    shown = (freqs >= 10) & (freqs <= 500)
    for own, name, colour in zip(
        power.transpose(1, 0, 2), ("Task", "Rest"), (COLOURS[1], GREY), strict=True
    ):
        if np.isfinite(own).any():
            low, middle, high = np.nanquantile(own[:, shown], [0.25, 0.5, 0.75], axis=0) * factor**2
            ax.semilogy(freqs[shown], middle, color=colour, label=name)
            ax.fill_between(freqs[shown], low, high, color=colour, alpha=0.25, linewidth=0)
            ax.legend()
    ax.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    return figure
