"""Find what one template leaves of beats that differ, in a signal as unsteady as EMG."""

import numpy as np
from scipy import fft, linalg, signal

from mne_epidermal._signals.slow import epochs_at
from mne_epidermal._types import Array, Floats

# The start and end of a wave in s from the beat, and its highest frequency in Hz.
_WAVES = ((-0.16, 0.18, 45.0), (0.1, 0.4, 12.0))  # a wide QRS complex, and the T wave
_MUSCLE = 60.0  # Hz; what lies above tells how active the muscle is during a beat
_TAPER = 0.3  # of a wave's length, over which its two ends fade
_NULL_EPOCHS = 400
_CHANCE_MARGIN = 1.5  # over the largest eigenvalue of Gaussian noise, which EMG is not quite
_FEWEST_BEATS = 10


def leftovers(residual: Floats, good: Array, beats: Floats, sfreq: float) -> Floats:
    """Give the part of (channel, time) that varies more at ``beats``, in samples, than elsewhere.

    Those principal components are kept by a Wiener filter for each beat: much where the muscle
    rests, and little where it is active, since there they cannot be told from it.
    """
    found = np.zeros_like(residual)
    if sfreq < 3 * _MUSCLE:
        return found
    fast = signal.sosfiltfilt(signal.butter(4, _MUSCLE, "high", fs=sfreq, output="sos"), residual)
    rng = np.random.default_rng(0)
    for start, stop, highest in _WAVES:
        length = round((stop - start) * sfreq)
        basis = fft.idct(np.eye(length)[: round(2 * highest * (stop - start))], norm="ortho")
        taper = signal.windows.tukey(length, _TAPER)
        for row, muscle, own, into in zip(residual, fast, good, found, strict=True):
            whole = np.flatnonzero(np.convolve(own, np.ones(length), "valid") == length)
            starts = np.intersect1d(np.round(beats + start * sfreq).astype(int), whole)
            between = np.setdiff1d(whole, starts[:, None] + np.arange(-length // 2, length // 2))
            if starts.size < _FEWEST_BEATS or between.size < starts.size * length / 4:
                continue
            (at, level), (null, null_level) = (
                (
                    epochs_at((row - into)[None], where, length)[:, 0] @ basis.T,
                    np.mean(epochs_at(muscle[None], where, length)[:, 0] ** 2, 1, keepdims=True)
                    + 1e-12,
                )
                for where in (starts, rng.choice(between, _NULL_EPOCHS))
            )
            waves = _wiener(at, level, null / np.sqrt(null_level)) @ basis * taper
            np.add.at(into, starts[:, None] + np.arange(length), waves)
    return found


def _wiener(values: Floats, level: Floats, null: Floats) -> Floats:
    """Estimate what (beat, number) holds beside noise like ``null``, of each beat's ``level``."""
    noise, even = null.T @ null / len(null), values / np.sqrt(level)
    noise += (1e-6 * np.trace(noise) + 1e-30) * np.eye(len(noise))
    ratios, axes = linalg.eigh(even.T @ even / len(even), noise)
    chance = (1 + np.sqrt(values.shape[1] / len(values))) ** 2  # the Marchenko-Pastur edge
    power = np.where(ratios > _CHANCE_MARGIN * chance, ratios - chance, 0) / np.mean(1 / level)
    return (values @ axes * power / (power + level)) @ np.linalg.inv(axes)
