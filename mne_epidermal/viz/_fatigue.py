"""Figures 3 to 6 of Yang et al., and the classic indices."""

from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._public import public
from mne_epidermal._signals.filters import without_offset
from mne_epidermal._signals.picks import force_channel
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal._types import Verbose
from mne_epidermal.fatigue import FatigueMonitor

from ._axes import COLOURS, GREY, Panels, by_name, get_panels, plain, require_columns
from ._trend import plot_trend


@public
def plot_fatigue(
    index: pd.DataFrame | Mapping[str, pd.DataFrame], *, ax: Panels | None = None
) -> Figure:
    """Draw the fatigue index over the band of a fresh muscle, with a line for each bout.

    Parameters
    ----------
    index : DataFrame | dict of str to DataFrame
        From :meth:`~mne_epidermal.fatigue.FatigueMonitor.transform`. Several sessions, by name,
        get a panel each, on one scale.
    ax : Axes | array of Axes | None
        One for each session. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Yang K, Nicolini L, Kuang I, Lu N, Djurdjanovic D. Long-term modeling and monitoring of
    neuromusculoskeletal system performance using tattoo-like EMG sensors.
    """
    sessions = by_name(index)
    for own in sessions.values():
        require_columns(own, ["time", "fatigue_index", "fresh_limit"], "FatigueMonitor.transform")
    figure, axes = _session_panels(ax, len(sessions))
    for panel, own in zip(axes, sessions.values(), strict=True):
        _draw_index(own, panel)
    if isinstance(index, Mapping):
        top = max(own[["fatigue_index", "fresh_limit"]].max(axis=None) for own in index.values())
        for panel, name in zip(axes, index, strict=True):
            panel.set(title=plain(name), ylim=(0, 1.05 * top))
    return figure


def _session_panels(ax: Panels | None, count: int) -> tuple[Figure, list[Axes]]:
    """Give a panel for each session, three in a row."""
    n_cols = min(count, 3) if ax is None else count
    n_rows = -(-count // n_cols)
    figure, axes = get_panels(ax, n_rows, n_cols, (max(7, 3.6 * n_cols), 3.2 * n_rows))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _draw_index(index: pd.DataFrame, ax: Axes) -> None:
    for number, (_, own) in enumerate(index.groupby("bout")):
        minutes, hide = own["time"].to_numpy() / 60, "_" * bool(number)
        if (limit := own["fresh_limit"]).notna().any():  # the published index has none
            ax.fill_between(
                minutes, 0, limit, color=COLOURS[2], alpha=0.35, label=f"{hide}fresh band"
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


@public
def plot_grip(
    raw: mne.io.BaseRaw,
    monitor: FatigueMonitor,
    *,
    ax: Panels | None = None,
    verbose: Verbose = None,
) -> Figure:
    """Draw the EMG beside the force, and the force that a fresh muscle would have given.

    As the muscle tires, the model expects more force than was measured.

    Parameters
    ----------
    raw : mne.io.Raw
        A recording with the monitor's EMG and force channels. The first EMG channel is drawn.
    monitor : FatigueMonitor
        Fitted, to this recording or to an earlier one.
    ax : pair of Axes | None
        For the EMG and the force. The default is a new figure.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Yang K, Nicolini L, Kuang I, Lu N, Djurdjanovic D. Long-term modeling and monitoring of
    neuromusculoskeletal system performance using tattoo-like EMG sensors.
    """
    prediction = monitor.predict(raw)
    emg, force = monitor.channels_[0], force_channel(raw, monitor.force)
    figure, (left, right) = get_panels(ax, 1, 2, (9, 3))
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


@public
def plot_contraction_indices(
    indices: pd.DataFrame, *, unit: str = "V", ax: Panels | None = None
) -> Figure:
    """Draw the classic indices of fatigue over time, averaged over channels, each with a line.

    Parameters
    ----------
    indices : DataFrame
        From :func:`~mne_epidermal.fatigue.contraction_indices`.
    unit : str
        Of the EMG, and so of its RMS. Volts are drawn as µV.
    ax : array of four Axes | None
        For the mean and the median frequency, the RMS and Dimitrov's index. The default is a new
        figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    columns = ["onset", "duration", "mean_frequency", "median_frequency", "rms", "dimitrov"]
    require_columns(indices, columns, "contraction_indices")
    figure, axes = get_panels(ax, 1, 4, (11, 2.8))
    mean = indices[columns].groupby("onset").mean()
    factor, unit = display_unit(unit)
    panels = {
        "Mean frequency (Hz)": mean["mean_frequency"],
        "Median frequency (Hz)": mean["median_frequency"],
        f"RMS ({unit})": factor * mean["rms"],
        "Dimitrov's index (of the first)": mean["dimitrov"] / mean["dimitrov"].iloc[0],
    }
    minutes = (mean.index + mean["duration"] / 2) / 60
    for own, (label, values) in zip(axes, panels.items(), strict=True):
        plot_trend(minutes, values, xlabel="Time (min)", ylabel=label, ax=own)
        own.set_title("")
    return figure
