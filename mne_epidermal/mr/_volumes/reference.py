"""The one channel that shows the scanner best, in the forms that the search for volumes needs."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._signals.picks import read_channel
from mne_epidermal._types import Array

_PIECE = 2**18  # samples filtered at a time


def off_mains(freqs: Array, width: float = 0.6) -> Array:
    """Mark the frequencies that are no low harmonic of 50 or 60 Hz."""
    near = [
        np.abs((freqs + line / 2) % line - line / 2) < width * (1 + freqs / 1000)
        for line in (50, 60)
    ]
    return ~(near[0] | near[1])


def best_channel(raw: mne.io.BaseRaw, picks: Sequence[int]) -> int | None:
    """Give the channel whose spectrum has the most lines; ``None`` if all are flat."""
    sfreq = raw.info["sfreq"]
    length = min(fft.next_fast_len(int(2 * sfreq), True), raw.n_times)
    freqs = fft.rfftfreq(length, 1 / sfreq)
    usable = np.flatnonzero((freqs > min(30, sfreq / 8)) & (freqs < 600) & off_mains(freqs, 2.0))
    usable = usable[: usable.size // 32 * 32]
    if not usable.size:
        return None
    scores, window = np.zeros(len(picks)), np.hanning(length).astype(np.float32)
    for start in np.linspace(0, raw.n_times - length, min(raw.n_times // length, 16)).astype(int):
        data = raw.get_data(picks, int(start), int(start) + length)
        data = np.nan_to_num(np.diff(data, prepend=data[:, :1])).astype(np.float32)
        power = np.abs(fft.rfft(data * window)[:, usable]).astype(float) ** 2
        power = power.reshape(len(picks), -1, 32)
        floor = np.median(power, axis=2) + 1e-300
        scores += np.log1p(power.mean(axis=2) / floor).mean(axis=1)
    return picks[int(scores.argmax())] if scores.max() > 0 else None


def fast_part(raw: mne.io.BaseRaw, index: int) -> Array:
    """Give a channel above 40 Hz, where the body is quiet and the gradients are not."""
    sfreq = raw.info["sfreq"]
    values = np.nan_to_num(read_channel(raw, index), copy=False, posinf=0, neginf=0)
    sos = signal.butter(4, min(40, sfreq / 5), "highpass", fs=sfreq, output="sos")
    state = signal.sosfilt_zi(sos) * values[0]
    # Forwards only, so that nothing shows before the scan has begun.
    for start in range(0, values.size, _PIECE):
        piece = values[start : start + _PIECE]
        piece[:], state = signal.sosfilt(sos, piece, zi=state)
    values /= max(values.max(), -values.min()) or 1
    return values


def without_mains(values: Array, sfreq: float) -> Array:
    """Take out mains, which is as periodic as any scanner."""
    length = fft.next_fast_len(values.size, True)
    keep = off_mains(fft.rfftfreq(length, 1 / sfreq))
    return fft.irfft(fft.rfft(values, length) * keep, length)[: values.size]


def _power(values: Array, sfreq: float) -> Array:
    return ndimage.uniform_filter1d(values.astype(float) ** 2, max(int(0.08 * sfreq), 3))


def usual_power(values: Array, sfreq: float) -> float:
    """Give a power that most of the signal stays below."""
    return float(
        1.5 * np.quantile(_power(values, sfreq)[:: max(int(0.02 * sfreq), 1)], 0.7) + 1e-30
    )


def level(values: Array, limit: float, sfreq: float) -> Array:
    """Turn heartbeats and contractions down to the power ``limit``."""
    return values * np.sqrt(limit / np.maximum(_power(values, sfreq), limit))


def envelope(values: Array, sfreq: float) -> Array:
    """Give the loudness, which repeats with the scanner even where the wave is aliased."""
    return ndimage.gaussian_filter1d(np.abs(values), 0.004 * sfreq)
