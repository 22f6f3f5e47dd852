"""Figures of an oddball task: waves, scalp maps, days, and what was rejected."""

from collections import Counter
from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mne_epidermal._signals.oddball import WINDOW, Trials, Window, difference, steady_channels
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._types import Floats

from ._axes import COLOURS, GREY, get_axes, label_rows, new_axes, plain

Waves = Mapping[str, tuple[Floats, Floats | None]]


def draw_waves(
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


def plot_erp(
    epochs: mne.BaseEpochs, *, picks: Picks = None, window: Window = WINDOW, ax: Axes | None = None
) -> Figure:
    """Draw standards, targets and their difference, each with its 95% band.

    Parameters
    ----------
    epochs : mne.Epochs
        From :func:`mne_epidermal.erp.oddball_epochs`.
    picks : str | list | None
        The channels to average. The default is the good EEG channels but the reference.
    window : tuple of float
        To shade, in seconds.
    ax : Axes | None

    Returns
    -------
    figure : Figure
    """
    trials = Trials.of(
        epochs, steady_channels([epochs], None) if picks is None else picks, combine=True
    )
    data, waves = trials.data[:, 0], {}
    for name, own in (("Standard", data[~trials.is_target]), ("Target", data[trials.is_target])):
        waves[f"{name} ({len(own)})"] = (
            own.mean(axis=0),
            1.96 * own.std(axis=0, ddof=1) / np.sqrt(len(own)),
        )
    wave, error = difference(data, trials.is_target)
    return draw_waves(
        trials.times, waves | {"Difference": (wave, 1.96 * error)}, window, trials.names[0], ax
    )


def placed_channels(info: mne.Info) -> list[int]:
    """Give the good EEG channels that have a position."""
    places = {n: info["chs"][n]["loc"][:3] for n in pick(info, default=("eeg",), bads=False)}
    return [n for n, place in places.items() if np.isfinite(place).all() and place.any()]


def plot_p3_maps(
    epochs: mne.BaseEpochs, *, window: Window = WINDOW, ax: ArrayLike | None = None
) -> Figure:
    """Map the mean and the peak amplitude in the window: standards, targets, and their difference.

    The montage gives the positions, which need not be those of the 10-20 system. The third peak is
    that of the difference wave. With six or more electrodes, nothing is drawn far beyond them.

    Parameters
    ----------
    epochs : mne.Epochs
    window : tuple of float
    ax : array of Axes, shape (2, 3) | None

    Returns
    -------
    figure : Figure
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
    axes = new_axes(2, 3, (8, 5))[1] if ax is None else np.reshape(ax, (2, 3))
    figure, info = get_axes(axes[0, 0])[0], mne.pick_info(epochs.info, chosen)
    waves = 1e6 * np.array([standard, target, target - standard])
    for row, name, maps in (
        (axes[0], "Mean", waves.mean(axis=2)),
        (axes[1], "Peak", waves.max(axis=2)),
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
        figure.colorbar(image, ax=list(row), label=f"{name} amplitude (µV)", shrink=0.8)
    return figure


def plot_rejections(sessions: Mapping[str, mne.BaseEpochs], *, ax: Axes | None = None) -> Figure:
    """Draw the share of each session's trials that each channel or mark had rejected."""
    shares = {}
    for name, epochs in sessions.items():
        log = [why for why in epochs.drop_log if "IGNORED" not in why]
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
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_precision(curves: Mapping[str, pd.DataFrame], *, ax: Axes | None = None) -> Figure:
    """Draw each session's measurement error against its number of targets."""
    figure, ax = get_axes(ax, (4.8, 3.4))
    for number, (name, curve) in enumerate(curves.items()):
        ax.plot(
            curve["n_target"],
            1e6 * curve["sme"],
            color=COLOURS[number % len(COLOURS)],
            label=plain(name),
        )
    ax.set(xlabel="Targets (count)", ylabel="Measurement error (µV)", ylim=(0, None))
    ax.legend(fontsize=8)
    return figure
