"""Figures of the heart: the intervals between its beats, and the mean beat."""

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal._types import Verbose
from mne_epidermal.ecg import mean_beat

from ._axes import COLOURS, GREY, get_axes, plain, require_columns

_LEFT_OUT = {"ectopic": (COLOURS[1], "x"), "gap": (COLOURS[6], "^"), "bad": (GREY, "s")}
_HEADROOM = 1.8  # times the median interval; a long gap would flatten all the others


@public
def plot_intervals(intervals: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the intervals between heartbeats (a tachogram), and mark those that are left out.

    Parameters
    ----------
    intervals : DataFrame
        The table of :func:`~mne_epidermal.ecg.beat_intervals`.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on. Long gaps are drawn lower than they are, to keep the scale.
    """
    require_columns(intervals, ["time", "interval", "kind"], "beat_intervals")
    figure, ax = get_axes(ax, (9, 3))
    times, values, kinds = intervals["time"], 1e3 * intervals["interval"], intervals["kind"]
    normal = values.where(kinds == "normal")
    label = f"normal ({normal.count()})"
    ax.plot(times, normal, ".-", color=COLOURS[0], linewidth=0.6, markersize=2, label=label)
    top = np.fmax(_HEADROOM * values.median(), normal.max())
    for kind, (colour, marker) in _LEFT_OUT.items():
        if (own := kinds == kind).any():
            shown, label = values[own].clip(upper=top), f"{kind} ({own.sum()})"
            ax.plot(times[own], shown, marker, color=colour, markersize=4, label=label)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=9)
    ax.set(xlabel="Time (s)", ylabel="Interval (ms)")
    return figure


@public
def plot_mean_beat(
    raw: mne.io.BaseRaw,
    heartbeats: ArrayLike | None = None,
    *,
    picks: Picks = None,
    ax: Axes | None = None,
    verbose: Verbose = None,
) -> Figure:
    """Draw each lead's :func:`~mne_epidermal.ecg.mean_beat`, on one scale.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    heartbeats : array | None
        Times of the R waves in seconds from the first sample. The default is to find them.
    picks : str | list | None
        The leads. The default is the good ECG channels.
    ax : Axes | None
        Where to draw. The default is a new figure.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    beat = mean_beat(raw, heartbeats, picks=picks)
    figure, ax = get_axes(ax, (6, 3.4))
    units = [display_unit(unit) for unit in channel_units(beat.info)]
    for n, (name, row) in enumerate(zip(beat.ch_names, beat.data, strict=True)):
        colour = COLOURS[n % len(COLOURS)]
        ax.plot(beat.times, units[n][0] * row, color=colour, linewidth=1, label=plain(name))
    if len(beat.ch_names) <= len(COLOURS):
        ax.legend(frameon=False, fontsize=9)
    unit = ", ".join(dict.fromkeys(label for _, label in units))
    ax.set(xlabel="Time from the R wave (s)", ylabel=f"Mean of {beat.nave} beats ({unit})")
    return figure
