"""Figures that show what scanner cleaning did."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import signal

from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick, read_channel
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal.mr import Volumes

from ._axes import COLOURS, GREY, get_axes, label_rows, new_axes, plain

_LONGEST = 600.0  # s of a run that give its spectrum


@public
def plot_cleaning(
    raw: mne.io.BaseRaw,
    cleaned: mne.io.BaseRaw,
    volumes: Volumes,
    *,
    picks: Picks = None,
    ax: Sequence[Axes] | None = None,
) -> Figure:
    """Draw one channel at the start of the first run, before and after cleaning, and its spectra.

    Parameters
    ----------
    raw, cleaned : mne.io.Raw
        The recording before and after.
    volumes : Volumes
        From :func:`~mne_epidermal.mr.find_volumes`.
    picks : str | int | None
        The channel; of several, the first. The default is the first EEG, EMG, ECG or EOG channel.
    ax : list of three Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The traces, and the spectra during that run.
    """
    before, after, index = raw, cleaned, pick(raw.info, picks)[0]
    scan = volumes.to_dataframe()[["start", "stop"]].to_numpy()[0].tolist()
    ax = new_axes(3, 1, (9, 7))[1] if ax is None else ax
    sfreq, (factor, unit) = before.info["sfreq"], display_unit(channel_units(before.info)[index])
    shown = slice(max(round((scan[0] - 1) * sfreq), 0), round((scan[0] + 5) * sfreq))
    for raw, name, colour, own in (
        (before, "before", GREY, ax[0]),
        (after, "after", COLOURS[0], ax[1]),
    ):
        values = read_channel(raw, index) * factor
        own.plot(
            (shown.start + np.arange(values[shown].size)) / sfreq,
            values[shown],
            color=colour,
            linewidth=0.5,
        )
        own.set(
            xlabel="Time (s)",
            ylabel=f"Amplitude ({unit})",
            title=f"{plain(raw.ch_names[index])}, {name}",
        )
        during = values[round(scan[0] * sfreq) : round(scan[1] * sfreq)][: round(_LONGEST * sfreq)]
        freqs, power = signal.welch(during, sfreq, nperseg=min(int(4 * sfreq), during.size))
        inside = (freqs > 0) & (freqs <= 300)
        ax[2].semilogy(
            freqs[inside], power[inside] + 1e-30, color=colour, linewidth=0.8, label=name
        )
    ax[2].set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    ax[2].legend(ncols=2)
    return get_axes(ax[0])[0]


@public
def plot_residue(residue: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Map the gradient artifact that is left in each channel and volume.

    Parameters
    ----------
    residue : DataFrame
        From :func:`~mne_epidermal.mr.measure_residue` with ``by="both"``.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The map, from 0 to 1.
    """
    if not {"channel", "volume"} <= set(residue):
        raise ValueError('`residue` must come from `measure_residue(..., by="both")`.')
    names = list(residue["channel"].unique())
    residue = residue.pivot(index="channel", columns="volume", values="residue").loc[names]
    figure, ax = get_axes(ax, (9, min(2 + 0.15 * len(names), 9)))
    extent = (0.5, residue.shape[1] + 0.5, len(names) - 0.5, -0.5)
    image = ax.imshow(residue, aspect="auto", cmap="viridis", vmin=0, vmax=1, extent=extent)
    figure.colorbar(image, ax=ax, label="Residue (fraction)")
    label_rows(ax, names)
    ax.set(xlabel="Volume", ylabel="Channel")
    return figure


@public
def plot_beat_average(
    raw: mne.io.BaseRaw,
    cleaned: mne.io.BaseRaw,
    heartbeats: ArrayLike,
    *,
    picks: Picks = None,
    ax: Sequence[Axes] | None = None,
) -> Figure:
    """Draw every channel's mean over heartbeats, before and after the pulse artifact's removal.

    Parameters
    ----------
    raw, cleaned : mne.io.Raw
        The recording before and after.
    heartbeats : array
        Times of the R waves in seconds from the first sample.
    picks : str | list | None
        The channels. The default is the good EEG and EOG channels.
    ax : list of two Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The two means, on one scale.
    """
    before, after = raw, cleaned
    picks = pick(raw.info, picks, default=("eeg", "eog"), bads=False)
    ax = new_axes(1, 2, (9, 3.2), sharey=True)[1] if ax is None else ax
    sfreq, (factor, unit) = before.info["sfreq"], display_unit(channel_units(before.info)[picks[0]])
    lags = np.arange(round(-0.2 * sfreq), round(0.8 * sfreq))
    starts = np.round(np.multiply(heartbeats, sfreq)).astype(int) + lags[0]
    starts = starts[(starts >= 0) & (starts + lags.size <= before.n_times)].tolist()
    bad = bad_samples(before, [before.ch_names[n] for n in picks])
    # If every beat touches a mark, a figure of them all still shows what was done.
    starts = [start for start in starts if not bad[start : start + lags.size].any()] or starts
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
