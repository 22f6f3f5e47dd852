"""Figures 3 to 6 of Yang et al., and the classic indices."""

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._signals.filters import without_offset
from mne_epidermal._signals.units import channel_units, display_unit

from ._axes import COLOURS, GREY, get_axes, new_axes, plain
from ._trend import plot_trend


def plot_fatigue(index: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the fatigue index over the band of a fresh muscle, with a line for each bout.

    Parameters
    ----------
    index : DataFrame
        From :meth:`~mne_epidermal.fatigue.FatigueMonitor.transform`.
    ax : Axes | None

    Returns
    -------
    figure : Figure
    """
    figure, ax = get_axes(ax, (7, 3.2))
    for number, (_, own) in enumerate(index.groupby("bout")):
        minutes, hide = own["time"].to_numpy() / 60, "_" * bool(number)
        ax.fill_between(
            minutes, 0, own["fresh_limit"], color=COLOURS[2], alpha=0.35, label=f"{hide}fresh band"
        )
        if np.ptp(minutes) * 60 > 2 * own["window"].iloc[0]:
            line = np.polyval(np.polyfit(minutes, own["fatigue_index"], 1), minutes)
            ax.plot(minutes, line, "--", color="black", lw=1, zorder=3)
    for tired, colour, label in (
        (False, COLOURS[0], "not fatigued"),
        (True, COLOURS[1], "fatigued"),
    ):
        own = index[index["fatigued"] == tired]
        ax.plot(
            own["time"] / 60,
            own["fatigue_index"],
            "^" if tired else "o",
            ms=3,
            color=colour,
            label=label,
        )
    ax.set(xlabel="Time (min)", ylabel="Fatigue index (nats)", ylim=(0, None))
    ax.legend(fontsize=8)
    return figure


def plot_days(indices: dict[str, pd.DataFrame]) -> Figure:
    """Draw each session's index on one scale."""
    n_cols = min(len(indices), 3)
    n_rows = -(-len(indices) // n_cols)
    figure, axes = new_axes(n_rows, n_cols, (max(7, 3.6 * n_cols), 3.2 * n_rows), squeeze=False)
    top = 1.05 * max(
        own[["fatigue_index", "fresh_limit"]].max(axis=None) for own in indices.values()
    )
    for ax, (name, own) in zip(axes.flat, indices.items(), strict=False):
        plot_fatigue(own, ax=ax)
        ax.set(title=plain(name), ylim=(0, top))
    for ax in axes.flat[len(indices) :]:
        ax.remove()
    return figure


def plot_grip(raw: mne.io.BaseRaw, emg: str, force: str, prediction: pd.DataFrame) -> Figure:
    """Draw the EMG beside the force and its prediction."""
    figure, (left, right) = new_axes(1, 2, (9, 3))
    units = dict(zip(raw.ch_names, channel_units(raw.info), strict=True))
    factor, unit = display_unit(units[emg])
    values = factor * without_offset(raw, raw.ch_names.index(emg))
    starts = np.arange(0, values.size, -(-values.size // 4000))
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    left.fill_between(raw.times[starts], low, high, color=COLOURS[0], lw=0.3)
    left.set(xlabel="Time (s)", ylabel=plain(f"{emg} ({unit})"))
    right.plot(
        prediction["time"], prediction["prediction"], color=GREY, lw=0.7, label="one step ahead"
    )
    right.plot(prediction["time"], prediction["force"], color=COLOURS[1], label="measured")
    right.set(xlabel="Time (s)", ylabel=plain(f"Force ({units[force]})"))
    right.legend(fontsize=8)
    return figure


def plot_indices(indices: pd.DataFrame, unit: str) -> Figure:
    """Draw the classic indices of each contraction, averaged over channels."""
    figure, axes = new_axes(1, 4, (11, 2.8))
    mean = indices.drop(columns="channel").groupby("onset").mean()
    factor, unit = display_unit(unit)
    panels = {
        "Mean frequency (Hz)": mean["mean_frequency"],
        "Median frequency (Hz)": mean["median_frequency"],
        f"RMS ({unit})": factor * mean["rms"],
        "Dimitrov's index (of the first)": mean["dimitrov"] / mean["dimitrov"].iloc[0],
    }
    for ax, (label, values) in zip(axes, panels.items(), strict=True):
        plot_trend(
            (mean.index + mean["duration"] / 2) / 60, values, None, ("Time (min)", label), ax=ax
        )
        ax.set_title("")
    return figure
