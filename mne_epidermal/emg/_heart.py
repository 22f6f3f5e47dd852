"""How much of an EMG channel's power is the heart's."""

from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

_STRETCH = (4.0, 10.0)  # s: enough for a few beats, and too little for their rate to change much
_RATE = 400  # Hz that are enough for a QRS complex
_QRS_BAND = 40.0  # Hz; the offset filter is its lower edge
_QRS = 0.06  # s on each side of a beat
_INTERVALS = (0.3, 1.7)  # s: 200 to 35 a minute. Tremor and motor units are faster.
_UNEVEN = 0.3  # of the median interval, by which a steady one may differ
_MOST = 0.7  # of the intervals must be steady
_ALIKE = 0.85  # median correlation of a beat with the others; bursts of EMG differ each time
_SAME_SIGN = 0.85  # of the beats; a burst's largest wave is as often up as down
_SLOW = 0.6  # of a QRS complex's power lies in its band, unlike an M-wave's or a stimulus's


def heart_shares(values: Floats, good: Array, sfreq: float, most: int) -> list[float]:
    """Give the heart's share of the power in up to ``most`` good stretches; 0 if it is not seen."""
    if sfreq <= 2.5 * _QRS_BAND:
        return []
    stretches: list[tuple[int, int]] = []
    for first, last in true_spans(good):
        if (seconds := (last - first) / sfreq) >= _STRETCH[0]:
            count = int(np.ceil(seconds / _STRETCH[1]))
            stretches += pairwise(np.linspace(first, last, count + 1).astype(int))
    down = max(int(sfreq // _RATE), 1)
    sos = signal.butter(4, _QRS_BAND, fs=sfreq / down, output="sos")
    shares = []
    for start, stop in stretches[:: -(-len(stretches) // most) or 1]:
        own = values[start : stop - (stop - start) % down]
        coarse = own.reshape(-1, down).mean(axis=1)
        power = _beats_power(coarse, signal.sosfiltfilt(sos, coarse), sfreq / down)
        shares.append(min(power / np.mean(own**2), 1.0) if power else 0.0)
    return shares


def _beats_power(values: Floats, slow: Floats, sfreq: float) -> float:
    """Give the mean power of a train of like, slow complexes at a heart's pace, or else 0."""
    half = round(_QRS * sfreq)
    # Relative to the second around it, so that the beats at rest outweigh a contraction's waves.
    around = ndimage.uniform_filter1d(np.abs(slow), round(sfreq))
    if not around.min() > 1e-6 * around.max():
        return 0.0
    beats = _highest(np.abs(slow) / around, half, sfreq)
    if beats.size < 4:
        return 0.0
    # The complex that is most like the others, whatever its shift, finds them again.
    shapes = _cut(slow / around, beats, half)
    matches = [signal.correlate(slow / around, shape, "same", "direct") for shape in shapes[:12]]
    match = max(matches, key=lambda own: np.median(_cut(own, beats, half).max(axis=1)))
    beats = _highest(np.abs(match), half, sfreq)
    upright = match[beats] > 0
    if upright.sum() < max(4, _SAME_SIGN * beats.size):
        return 0.0
    intervals = np.diff(beats[upright]) / sfreq
    usual = np.median(intervals)
    steady = np.mean(np.abs(intervals / usual - 1) < _UNEVEN)
    if not (_INTERVALS[0] < usual < _INTERVALS[1] and steady >= _MOST):
        return 0.0
    shapes, whole = (_cut(own, beats[upright], half) for own in (slow, values))
    unit = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    others = unit.sum(axis=0) - unit
    alike = np.median(np.sum(unit * others, axis=1) / np.linalg.norm(others, axis=1))
    energy = float(np.sum(np.median(whole, axis=0) ** 2))
    is_slow = np.sum(np.median(shapes, axis=0) ** 2) >= _SLOW * energy
    return energy / (usual * sfreq) if alike >= _ALIKE and is_slow else 0.0


def _highest(score: Floats, half: int, sfreq: float) -> Array:
    """Give the peaks that come near the height of those which even the slowest heart would have."""
    peaks = signal.find_peaks(score[half:-half], distance=2 * half)[0] + half
    tallest = np.sort(score[peaks])[-max(int(score.size / sfreq / _INTERVALS[1]), 1) :]
    return peaks[score[peaks] > 0.6 * np.median(tallest)] if peaks.size else peaks


def _cut(values: Floats, beats: Array, half: int) -> Floats:
    return values[beats[:, None] + np.arange(-half, half + 1)]
