"""Find the beats that are unlike a lead's typical one: ectopic, paced or aberrant.

Size alone does not tell them from a movement of the electrode. But their shapes recur, always the
same way up, and they come where the rhythm has room for them.
"""

import numpy as np
from scipy import ndimage, signal

from mne_epidermal._beats.rhythm import LONG_RR, SHORTEST_RR, nearby
from mne_epidermal._signals.slow import epochs_at
from mne_epidermal._types import Array, Floats

from .matching import MOST_MIRRORED, alike

_WIDE_QRS = 0.012  # s, standard deviation; smoothing that favours a wide complex over muscle
_ENVELOPE = 0.03  # s, standard deviation; merges the slopes of a wide complex into one peak
_SHAPE = (0.12, 0.28)  # s before and after; with the start of a T wave, which noise lacks
_SHAPE_RATE = 100.0  # Hz; enough for what is so smoothed
_SHIFT = 0.04  # s by which the envelope's peak wanders within a complex
_SAME_SHAPE = 0.9  # correlation
_FEWEST_KIN = 3  # others of the same shape, which chance does not give
_MANY_KIN = 6  # for a beat that the rhythm has no room for, as a repeated movement has none
_SURROUNDINGS = 0.75  # s to each side, whose lower quartile is the floor
_LEAST_HEIGHT = 0.3  # of the typical complex; a T wave of usual height stays below
# The slope over the smoothed slope, that a tall peak and a low one need. A wandering baseline has
# 1.03, the widest complex 1.1, a P or T wave up to 1.2, and a normal complex about 2.
_SHARPNESS = (1.07, 1.5)
_LEAST_NARROW = 0.1  # of the typical complex, which may be a large ventricular one
_HALF_HEIGHT = 0.5  # of a complex; Pan and Tompkins's limit for the slope of its T wave
_FULL_HEIGHT = 0.8  # of the typical complex; the waves of atrial flutter stay below
_ABOVE_P = 1.5  # times the typical P wave, which may come without a complex
_CONTRAST = (2.5, 4.0)  # times the floor: what most peaks of noise stay below, and what all do
_OWN_WAVES = (0.35, 0.48)  # s before and after a complex, in which its P and T waves lie
_ROOM = 1.4  # short intervals; the beats around an early one lie 1.6 to 2 apart
_SAME_PLACE = 0.09  # s; half of a wide complex
_LONGEST_RUN = 3.5  # s without a known beat; in a longer gap, the lead may be off
_RETURN = 0.3  # of the steepest slope; a complex comes back about as fast, a pop does not


def smooth(slope: Array, sfreq: float) -> Array:
    """Weigh the slope of a lead so that narrow and wide complexes are of like height."""
    return ndimage.gaussian_filter1d(slope, _WIDE_QRS * sfreq)


def envelope(slope: Array, sfreq: float) -> Array:
    """Give a curve with one peak for each complex, whatever its shape."""
    return np.sqrt(ndimage.gaussian_filter1d(smooth(slope, sfreq) ** 2, _ENVELOPE * sfreq))


def other_beats(
    rest: Array, whole: Array, good: Array, known: Array, likely: Array, p_wave: float, sfreq: float
) -> Array:
    """Give the samples of further beats.

    ``whole`` is the slope of a lead and ``rest`` what the ``known`` beats leave of it. Their
    envelopes are 1 for a typical complex, and ``p_wave`` for its P wave. ``likely`` beats are
    spoilt by noise, but on time: they leave no room, except for a beat in their own place.
    """
    curve = envelope(rest, sfreq)
    peaks = signal.find_peaks(curve * good, _LEAST_NARROW, distance=SHORTEST_RR * sfreq)[0]
    is_tall = curve[peaks] > np.clip(_ABOVE_P * p_wave, _LEAST_HEIGHT, _FULL_HEIGHT)
    sharp = np.sqrt(ndimage.gaussian_filter1d(rest**2, _ENVELOPE * sfreq))
    is_new = curve[peaks] > envelope(whole - rest, sfreq)[peaks]  # more than a wave's misfit
    peaks = peaks[is_new & (sharp[peaks] > np.where(is_tall, *_SHARPNESS) * curve[peaks])]
    peaks = peaks[~is_own_wave(peaks, curve[peaks], known, envelope(whole, sfreq)[known], sfreq)]
    peaks = peaks[~is_own_wave(peaks, curve[peaks], peaks, curve[peaks], sfreq, apart=0)]
    if not peaks.size:
        return peaks
    height, wide = curve[peaks], smooth(rest, sfreq)
    floor = np.quantile(_around(curve, peaks, _SURROUNDINGS * sfreq), 0.25, axis=1)
    is_raised, is_clear = (height > times * floor for times in _CONTRAST)
    has_room, interval = _room(
        peaks / sfreq, np.sort(np.r_[known, likely]) / sfreq, rest.size / sfreq
    )
    has_room |= np.any(np.abs(peaks[:, None] - likely) < _SAME_PLACE * sfreq, axis=1)
    kin = _count_kin(wide, peaks, sfreq)
    is_large = is_clear & (height > _HALF_HEIGHT)
    is_beat = comes_back(_around(rest, peaks, _SHAPE[0] * sfreq)) & np.where(
        kin >= _FEWEST_KIN,
        (is_large & (kin >= _MANY_KIN)) | (has_room & (is_raised | (height > _FULL_HEIGHT))),
        has_room & (interval < _LONGEST_RUN) & is_large,
    )
    waves = signal.detrend(np.cumsum(_around(wide, peaks, _SHAPE[0] * sfreq), axis=1))
    apex = np.argmax(np.abs(waves) * np.hanning(waves.shape[1]), axis=1) - waves.shape[1] // 2
    return np.clip(peaks + apex, 0, rest.size - 1)[is_beat]


def is_own_wave(
    peaks: Array,
    heights: Array,
    beats: Array,
    sizes: Array,
    sfreq: float,
    apart: float = SHORTEST_RR,
) -> Array:
    """Tell which peaks are part of a beat: too near to it, or low enough for its P or T wave."""
    since = (peaks[:, None] - beats) / sfreq
    is_low = heights[:, None] < _HALF_HEIGHT * sizes
    is_wave = (since > -_OWN_WAVES[0]) & (since < _OWN_WAVES[1]) & is_low
    return np.any(is_wave | (np.abs(since) < apart), axis=1)


def comes_back(slopes: Array) -> Array:
    """Tell a wave (..., time) from the step of a popping or saturating electrode."""
    up, down = slopes.max(axis=-1), -slopes.min(axis=-1)
    return np.minimum(up, down) > _RETURN * np.maximum(up, down)


def _around(values: Array, peaks: Array, reach: float) -> Array:
    reach = round(reach)
    return epochs_at(np.pad(values, reach, "reflect")[None], peaks, 2 * reach + 1)[:, 0]


def _count_kin(wide: Array, peaks: Array, sfreq: float) -> Array:
    """Count the others that share each peak's shape; those upside down count against it."""
    step, reach = max(int(sfreq / _SHAPE_RATE), 1), round(_SHIFT * sfreq)

    def shapes(shift: int) -> Floats:
        starts = peaks + shift - round(_SHAPE[0] * sfreq)
        cut = epochs_at(wide[None], starts, round(sum(_SHAPE) * sfreq))[:, 0, ::step]
        return cut / (np.linalg.norm(cut, axis=1, keepdims=True) + 1e-30)

    own, best = shapes(0), np.zeros((peaks.size, peaks.size))
    for shift in range(-reach, reach + 1, step):
        correlations = own @ shapes(shift).T
        best = np.where(np.abs(correlations) > np.abs(best), correlations, best)
    np.fill_diagonal(best, 0)
    same, mirrored = alike(best, _SAME_SHAPE)
    kin = same.sum(axis=1) - mirrored.sum(axis=1) / MOST_MIRRORED
    # Among very many peaks of noise a few pass by chance, but their kin do not.
    return kin * (np.sum(same & (kin >= _FEWEST_KIN), axis=1) > same.sum(axis=1) / 2)


def _room(times: Floats, known: Floats, duration: float) -> tuple[Array, Floats]:
    """Tell if the beats around each time leave room for another, and how far apart they are."""
    intervals = np.diff(np.r_[0, known, duration])
    index = np.searchsorted(known, times)
    limit = np.minimum(_ROOM * nearby(intervals, 25), LONG_RR)
    return (intervals > limit)[index], intervals[index]
