"""Match a typical beat to a signal, and tell where the matches are more than chance."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, ndimage, signal

from mne_epidermal._beats.rhythm import LONGEST_RR, PAUSE, is_uneven, nearby
from mne_epidermal._signals.slow import epochs_at
from mne_epidermal._types import Array, Floats

CHANCE_SNR = 3.8  # standard deviations; the peaks that are picked from noise reach 2 to 3.5
CLEAR_SNR = 6.0  # standard deviations; from here on, a beat is found without help from the rhythm
MOST_MIRRORED = 0.5  # inverted complexes for each upright one; noise has 1, a heart none

_BLOCK = 300.0  # s searched at a time, which bounds the memory
_BLOCK_OVERLAP = 15.0  # s; the heart rate and the signal's quality are judged over less
_LEVEL_BLOCKS = 7  # of the longest interval each; the level follows a change of gain within 7 s
_NOISE_WINDOW = 1.5  # s around a beat; short enough to notice a lead that is off for 3 s
_MAD_TO_SD = 1.4826  # for Gaussian noise
_MOST_SIZE = 2.0  # times the typical beat; what is larger is no better evidence of a beat
_MOST_EVIDENCE = 0.4  # log ratio to the chance level; no single beat proves a stretch good
_SWITCH_COST = 0.5  # the same unit; so it takes three clear beats to make a stretch good
_INTRUDER = 0.75  # of the SNR of the beats around, which itself scatters by about a quarter
_MIRROR_MISFIT = 2.0  # times the mean misfit of a kind; nearly all of the kind fit better
_RIGHT_SIZE = (0.6, 1.8)  # times the beats nearby; breathing and noise leave a beat within this
_FAINT_SNR = 2.0  # standard deviations; noise that is louder has peaks of any size at any time
_RIDGE = 0.02  # of the number of beats; settles whose a wave is when the rhythm is very even


def blocks(span: tuple[int, int], sfreq: float) -> Iterator[tuple[tuple[int, int], Floats]]:
    """Cut a span of samples into overlapping blocks; give each with the part that is its own."""
    count = max(round((span[1] - span[0]) / sfreq / _BLOCK), 1)
    cuts, overlap = np.linspace(*span, count + 1), _BLOCK_OVERLAP * sfreq
    for own in np.c_[cuts[:-1], cuts[1:]]:
        yield (int(max(own[0] - overlap, span[0])), int(min(own[1] + overlap, span[1]))), own


def slide(values: Array, weights: Array, before: int) -> Array:
    """Give the product of (channel, time) with ``weights`` whose sample ``before`` lies at each."""
    first = weights.shape[1] - 1 - before
    products = signal.oaconvolve(values, weights[:, ::-1].astype(values.dtype), axes=1)
    return products.sum(axis=0)[first : first + values.shape[1]]


def correlate(values: Array, template: Array, before: int) -> tuple[Array, Array]:
    """Give, at each sample, the template's least-squares size and its correlation."""
    product = slide(values, template, before)
    power = np.einsum("ij,ij->j", values, values).astype(float)
    first = template.shape[1] - 1 - before
    energy = np.convolve(power, np.ones(template.shape[1]))[first : first + power.size]
    own = np.sum(template.astype(float) ** 2) + 1e-30
    # The floor keeps rounding errors in a flat stretch from correlating.
    return product / own, product / np.sqrt(own * (energy + 1e-4 * own))


def alike(correlations: Array, least: float) -> tuple[Array, Array]:
    """Tell by a shape's correlations (..., other) who is of its kind, and who its mirror image.

    A mirror image has to fit about as well as the kind does, as an inverted ectopic beat does not.
    """
    same = correlations > least
    misfit = np.sum((1 - correlations) * same, axis=-1) / np.maximum(same.sum(axis=-1), 1)
    return same, correlations < -np.maximum(1 - _MIRROR_MISFIT * misfit, least)[..., None]


def mean_beat(values: Array, starts: Array, length: int) -> Floats:
    """Give the mean (channel, length) of epochs, freed of their overlap by least squares."""
    lags = (starts[:, None] - starts).ravel()
    overlaps = np.bincount(lags[(lags >= 0) & (lags < length)], minlength=length).astype(float)
    overlaps[0] *= 1 + _RIDGE
    sums = epochs_at(values, starts, length).sum(axis=0)
    return linalg.solve(linalg.toeplitz(overlaps), sums.T).T


def without_beats(values: Array, template: Array, starts: Array, sizes: Array) -> Floats:
    """Subtract a template (channel, time) at each start, in its size."""
    length = template.shape[1]
    rest = np.pad(values.astype(float), [(0, 0), (length, length)])
    for start, size in zip(starts + length, sizes, strict=True):
        rest[:, start : start + length] -= size * template
    return rest[:, length:-length]


def relative_to_beats(score: Array, sfreq: float, least: float) -> Array:
    """Scale a score so that the beats nearby reach about 1; they are taken to reach ``least``."""
    block = int(0.75 * LONGEST_RR * sfreq)  # most blocks hold a beat at any rate
    tops = np.maximum.reduceat(score, np.arange(0, max(score.size - block // 2, 1), block))
    level = np.maximum(ndimage.median_filter(tops, _LEVEL_BLOCKS, mode="mirror"), least)
    return score / np.interp(np.arange(score.size), (np.arange(tops.size) + 0.5) * block, level)


def beat_snr(sizes: Array, rest: Array, good: Array, beats: Array, sfreq: float) -> Floats:
    """Give each beat's size in standard deviations of ``rest``, the sizes that no beat explains."""
    width = int(_NOISE_WINDOW * sfreq)
    kept = np.abs(rest[good])
    starts = np.clip(np.cumsum(good)[beats] - width // 2, 0, max(kept.size - width, 0))
    noise = np.median(epochs_at(kept[None], starts, min(width, kept.size))[:, 0], axis=1)
    return np.clip(sizes, 1e-6, _MOST_SIZE) / (_MAD_TO_SD * noise + 1e-3)


def beyond_chance(beats: Array, snr: Floats, sfreq: float) -> Array:
    """Tell which beats to believe: those in stretches where beats stand out from the noise.

    A doubtful beat within such a stretch is believed if it comes when one is due.
    """
    evidence = np.minimum(np.log(snr / CHANCE_SNR), _MOST_EVIDENCE)
    intervals = np.diff(beats, prepend=beats[:1])
    # The best path through two states, unreadable and readable. After a gap it starts afresh.
    off, on, came_from = 0.0, -_SWITCH_COST, []
    for own, is_apart in zip(evidence.tolist(), intervals > LONGEST_RR * sfreq, strict=True):
        leave = on - _SWITCH_COST
        enter = (max(off, leave) if is_apart else off) - _SWITCH_COST
        came_from.append((leave > off, leave > off if is_apart else on > enter))
        off, on = max(off, leave), (enter if is_apart else max(on, enter)) + own
    believed, state = np.zeros(beats.size, bool), on - _SWITCH_COST > off
    for n in reversed(range(beats.size)):
        believed[n], state = state, came_from[n][int(state)]
    if beats.size > 1:
        uneven = np.pad(is_uneven(intervals[1:], nearby(intervals[1:])), 1)
        believed &= (evidence > 0) | ~(uneven[:-1] | uneven[1:])
        # Nor is a beat believed that an even rhythm has no room for, if it is the faintest by far.
        crowded = np.pad(beats[2:] - beats[:-2] < PAUSE * nearby(intervals[1:])[1:], 1)
        crowded &= nearby(uneven[1:], 75) == 0
        faintest = snr <= ndimage.minimum_filter1d(np.where(crowded, snr, np.inf), 3)
        believed &= ~(crowded & faintest & (snr < _INTRUDER * nearby(snr)))
    return believed


def carried_on(beats: Array, believed: Array, sizes: Array, snr: Floats) -> Array:
    """Carry belief into noise, for as long as beats of the right size come on time."""
    known = beats[believed]
    if known.size < 2:
        return believed
    usual = np.interp(beats[1:], known[1:], nearby(np.diff(known)))
    on_time = ~is_uneven(np.diff(beats), usual)
    ratios = sizes / np.interp(beats, known, nearby(sizes[believed]))
    fits = believed | ((ratios > _RIGHT_SIZE[0]) & (ratios < _RIGHT_SIZE[1]) & (snr > _FAINT_SNR))
    chains = np.cumsum(np.r_[True, ~(on_time & fits[1:] & fits[:-1])])
    return np.isin(chains, chains[believed])


def between_samples(curve: Array, peaks: Array) -> Floats:
    """Place peaks to a fraction of a sample, on a parabola."""
    left, top, right = (curve[np.clip(peaks + n, 0, curve.size - 1)] for n in (-1, 0, 1))
    bend = left - 2 * top + right
    return peaks + np.clip(0.5 * (left - right) / np.where(bend < 0, bend, -np.inf), -0.5, 0.5)
