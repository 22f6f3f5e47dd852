"""The rhythm of the heart: which peaks are beats, where beats are missing, what it is called."""

import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._types import Array, Floats

SHORTEST_RR = 0.27  # s; 220 a minute, about the fastest that an adult's heart beats
LONGEST_RR = 2.0  # s; 30 a minute
LONG_RR = 1.1  # s; has room for a further beat at any rate, as in lasting bigeminy
PAUSE = 1.5  # RR intervals; the two beats around an early one lie 1.6 to 2 apart
MISSED_BEAT = 1.7  # RR intervals; a lost beat leaves 2, the pause after an ectopic one about 1.5
GAP = 2.5  # RR intervals; two beats or more are lost, which no common arrhythmia explains

_RESTING_RR = 0.9  # s; assumed where the signal shows no rhythm
_FAST_RR = 0.6  # s; at faster rates, gaps are measured by this, as each artifact covers the next
_NEIGHBOURS = 15  # intervals; a few breaths, over which the heart rate is taken as steady
_RATE_WINDOW = 20.0  # s; holds ten beats at the slowest rate
_RR_JITTER = 0.04  # s; the usual change from one interval to the next
_FUNDAMENTAL = 0.7  # of the highest autocorrelation; multiples of the interval reach no higher
_PEAK_SPACING = 0.12  # s; peaks within the width of a QRS complex are one
_LEAST_SCORE = 0.12  # of a typical beat; lower peaks are not worth weighing
_BREAK_EVEN = 0.35  # of a typical beat; a peak where a beat is due counts from here
_MOST_SCORE = 1.1  # of a typical beat; a larger peak is no more likely to be one
_MOST_SURPRISE = 0.6  # squared log ratio; twice or half the interval is as odd as any other
_PREDECESSORS = 12  # peaks looked back over at least, to carry the path across a gap
_UNEVEN = 0.2  # of the interval; the usual limit for a change between two normal beats
_IRREGULAR_SHARE = 0.3  # of the intervals; occasional ectopic beats disturb fewer


def choose_beats(score: Array, sfreq: float, stiffness: float) -> Array:
    """Choose the peaks that together score highest and keep the most even rhythm (Viterbi).

    ``score`` is 1 for a typical beat. An interval costs ``stiffness`` times its squared log ratio
    to the one that is due: at 0 each peak is judged alone, and up to 1 a full peak always pays for
    its place, so that early beats are kept while a doubtful one counts only where a beat is due.
    """
    spacing = max(_PEAK_SPACING * sfreq, 1)
    peaks = signal.find_peaks(np.pad(score, 1), height=_LEAST_SCORE, distance=spacing)[0] - 1
    if not peaks.size:
        return peaks
    width = int(_RATE_WINDOW * sfreq)
    starts = np.arange(0, max(score.size - width, 0) + 1, width // 2)
    local = np.array([_period(score[start : start + width], sfreq) for start in starts])
    due = np.interp(peaks, starts + width / 2, ndimage.median_filter(local, 5, mode="mirror"))
    total = np.minimum(score[peaks], _MOST_SCORE) - _BREAK_EVEN

    # The cost of each step, for a fixed number of predecessors; the last column is the nearest.
    latest = np.searchsorted(peaks, peaks - SHORTEST_RR * sfreq, "right")
    reach = max(_PREDECESSORS, np.max(latest - np.searchsorted(peaks, peaks - GAP * due)))
    earlier = peaks[np.maximum(latest[:, None] + np.arange(-reach, 0), 0)]
    surprise = np.log(np.maximum(peaks[:, None] - earlier, 1) / due[:, None]) ** 2
    cost = stiffness * np.minimum(surprise, _MOST_SURPRISE)
    may_begin = peaks <= MISSED_BEAT * due
    before = np.full(peaks.size, -1)
    for n, stop in enumerate(latest.tolist()):
        if count := min(stop, reach):
            options = total[stop - count : stop] - cost[n, -count:]
            best = options.argmax()
            if options[best] > 0 or not may_begin[n]:
                before[n] = stop - count + best
                total[n] += options[best]
    may_end = peaks >= peaks[-1] - MISSED_BEAT * due[-1]
    path = [int(np.argmax(np.where(may_end, total, -np.inf)))]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return peaks[path[::-1]]


def _period(score: Array, sfreq: float) -> float:
    """Give the shortest lag, in samples, at which peaks repeat about as well as at any."""
    smooth = ndimage.gaussian_filter1d(np.clip(score, 0, _MOST_SCORE) ** 2, _RR_JITTER * sfreq)
    size = fft.next_fast_len(smooth.size + int(LONGEST_RR * sfreq), True)
    autocorrelation = fft.irfft(np.abs(fft.rfft(smooth - smooth.mean(), size)) ** 2, size)
    lags = signal.find_peaks(autocorrelation[: int(LONGEST_RR * sfreq)], height=0)[0]
    lags = lags[lags >= SHORTEST_RR * sfreq]
    if not lags.size:
        return _RESTING_RR * sfreq
    heights = autocorrelation[lags]
    return float(lags[np.argmax(heights >= _FUNDAMENTAL * heights.max())])


def nearby(values: Array, percentile: float = 50) -> Floats:
    """Give, for each beat or interval, a percentile of the values around it."""
    return ndimage.percentile_filter(values.astype(float), percentile, _NEIGHBOURS, mode="mirror")


def is_uneven(intervals: Array, expected: Array) -> Array:
    """Tell which intervals differ from what is expected by more than a normal rhythm's do."""
    return np.abs(intervals - expected) > _UNEVEN * expected


def find_gaps(beats: Floats, span: tuple[float, float], longest: float = GAP) -> Floats:
    """Give the intervals of more than ``longest`` usual ones, in a span. Times are seconds.

    Each row is the beat before, the beat after and the usual interval. At an end of the span, a
    beat is imagined one interval beyond it.
    """
    beats = beats[(beats >= span[0]) & (beats < span[1])]
    usual = np.full(beats.size + 1, _RESTING_RR)
    if beats.size > 1:  # the upper quartile is the long interval of bigeminy
        usual = np.pad(np.minimum(nearby(np.diff(beats), 75), LONGEST_RR), 1, "edge")
    bounds = np.r_[span[0] - usual[0], beats, span[1] + usual[-1]]
    limits = np.full(usual.size, longest)
    limits[[0, -1]] = GAP  # an imagined beat may be a whole interval off
    is_gap = (np.diff(bounds) > limits * np.maximum(usual, _FAST_RR)) | (beats.size == 0)
    return np.c_[bounds[:-1], bounds[1:], usual][is_gap]


def name_irregularity(beats: Floats) -> str | None:
    """Say what an irregular rhythm looks like; a few early beats do not make it irregular."""
    intervals = np.diff(beats)
    intervals = intervals[intervals < LONGEST_RR]
    if intervals.size < _NEIGHBOURS:
        return None
    changes = [np.mean(is_uneven(intervals[lag:], intervals[:-lag])) for lag in (1, 2, 3)]
    if changes[0] < _IRREGULAR_SHARE:
        return None
    for change, name in zip(changes[1:], ("bigeminy", "trigeminy"), strict=True):
        if change < changes[0] / 2:
            return name
    return "atrial fibrillation or frequent ectopic beats"
