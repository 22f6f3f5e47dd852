"""Figures that show what scanner cleaning did."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal

from .._types import Floats
from .._units import channel_units, display_unit
from ._axes import COLOURS, GREY, get_axes, label_rows, new_axes, plain


def plot_cleaning(
    before: mne.io.BaseRaw,
    after: mne.io.BaseRaw,
    index: int,
    scan: tuple[float, float],
    *,
    ax: Sequence[Axes] | None = None,
) -> Figure:
    """Draw one channel at the start of a scan, before and after, and its spectra, on three axes."""
    ax = new_axes(3, 1, (9, 7))[1] if ax is None else ax
    sfreq, (factor, unit) = before.info["sfreq"], display_unit(channel_units(before.info)[index])
    shown = slice(max(round((scan[0] - 1) * sfreq), 0), round((scan[0] + 5) * sfreq))
    for raw, name, colour, own in (
        (before, "before", GREY, ax[0]),
        (after, "after", COLOURS[0], ax[1]),
    ):
        values = raw.get_data([index])[0] * factor
        own.plot(raw.times[shown], values[shown], color=colour, linewidth=0.5)
        own.set(
            xlabel="Time (s)",
            ylabel=f"Amplitude ({unit})",
            title=f"{plain(raw.ch_names[index])}, {name}",
        )
        during = values[round(scan[0] * sfreq) : round(scan[1] * sfreq)]
        freqs, power = signal.welch(during, sfreq, nperseg=min(int(4 * sfreq), during.size))
        inside = (freqs > 0) & (freqs <= 300)
        ax[2].semilogy(
            freqs[inside], power[inside] + 1e-30, color=colour, linewidth=0.8, label=name
        )
    ax[2].set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    ax[2].legend(ncols=2)
    return get_axes(ax[0])[0]


def plot_residue(residue: Floats, names: Sequence[str], *, ax: Axes | None = None) -> Figure:
    """Draw the residue (channel, volume) as a map."""
    figure, ax = get_axes(ax, (9, min(2 + 0.15 * len(names), 9)))
    extent = (0.5, residue.shape[1] + 0.5, len(names) - 0.5, -0.5)
    image = ax.imshow(residue, aspect="auto", cmap="viridis", vmin=0, vmax=1, extent=extent)
    figure.colorbar(image, ax=ax, label="Residue (fraction)")
    label_rows(ax, names)
    ax.set(xlabel="Volume", ylabel="Channel")
    return figure


def plot_beat_average(
    before: mne.io.BaseRaw,
    after: mne.io.BaseRaw,
    heartbeats: Floats,
    picks: list[int],
    *,
    ax: Sequence[Axes] | None = None,
) -> Figure:
    """Draw every channel's mean over heartbeats, before and after, on two axes."""
    ax = new_axes(1, 2, (9, 3.2), sharey=True)[1] if ax is None else ax
    sfreq, (factor, unit) = before.info["sfreq"], display_unit(channel_units(before.info)[picks[0]])
    lags = np.arange(round(-0.2 * sfreq), round(0.8 * sfreq))
    starts = np.round(heartbeats * sfreq).astype(int) + lags[0]
    starts = starts[(starts >= 0) & (starts + lags.size <= before.n_times)].tolist()
    for raw, name, colour, own in (
        (before, "Before", GREY, ax[0]),
        (after, "After", COLOURS[0], ax[1]),
    ):
        mean = sum(raw.get_data(picks, start, start + lags.size) for start in starts) / len(starts)
        own.plot(
            lags / sfreq,
            factor * signal.detrend(mean, type="constant").T,
            color=colour,
            linewidth=0.6,
        )
        own.set(xlabel="Time from the heartbeat (s)", title=name)
    ax[0].set_ylabel(f"Mean of {len(starts)} beats ({unit})")
    return get_axes(ax[0])[0]
