"""Find heartbeats in one ECG lead."""

from collections.abc import Callable
from dataclasses import dataclass

import mne
import numpy as np
from scipy import ndimage, signal

from mne_epidermal._beats.reading import Stretch, read_good, without_mains
from mne_epidermal._beats.rhythm import (
    LONGEST_RR,
    SHORTEST_RR,
    choose_beats,
    is_uneven,
    nearby,
)
from mne_epidermal._signals.slow import band, epochs_at
from mne_epidermal._types import Array, Floats

from . import matching, other_shapes

RATE = 250.0  # Hz; places an R wave to a millisecond, by interpolation
_ECG_BAND = (1.0, 30.0)  # Hz; above breathing, below muscle and most gradient residue
_QRS_BAND = (12.0, 35.0)  # Hz; above the T wave, even one that the magnetic field has raised
_MAINS_QUALITY = 5.0  # of the notch; wide, so that it rings for less than a QRS complex
_AT_LIMIT = 0.05  # of the range; resampling leaves this ripple on a plateau
_SATURATED = 0.2  # of the time at each limit; the waves of a beat only touch theirs
_QRS = (0.1, 0.12)  # s before and after the R wave; holds a wide complex, and no T wave
_BEAT = (0.25, 0.42)  # s; from the P wave to the T wave, ending before a premature beat
_ENVELOPE = 0.02  # s, standard deviation; merges Q, R and S into one peak
_LEAST_SIZE = 0.2  # of the typical beat; a lead that fades further is off
_CANDIDATE = 0.5  # of the peaks nearby; lower ones are T waves or noise
_MOST_CANDIDATES = 1000  # each is compared with each
_CLEAR_PEAK = 5.0  # times the envelope's floor; peaks of noise reach about half of that
_SAME_SHAPE = 0.85  # correlation of two complexes of one kind, with the noise of both
_SIMILAR_SHAPE = 0.8  # correlation with the typical one; a wide, inverted beat stays above -0.8
_ODD_SHAPE = 0.6  # correlation; a lower one may be ectopic, and says no more against the lead
_SHORTEST_RUN = 8  # beats on average, in a lead that is mostly off; chance gives runs of 3 to 5
_QRS_FREEDOM = 13  # independent values in a QRS window: twice its length times the bandwidth
_STIFFNESS = 0.5  # a peak of two thirds of a beat counts wherever it falls
_PLAIN_SNR = 12.0  # a correlation of 0.96; such a beat counts alone, as between two pauses
_MOST_GROWTH = 1.6  # times the beats nearby; breathing changes a complex less
_P_WAVE = 0.15  # s before the R wave, from where on the complex outweighs it

Lead = Callable[[tuple[int, int]], Stretch]  # reads a span of samples at about RATE


@dataclass
class _Trace:
    """The slope of a lead between two breaks. Slopes weigh the QRS complex most."""

    start: float  # s
    slope: Array
    good: Array


def lead_of_channel(raw: mne.io.BaseRaw, channel: int) -> Lead:
    """Take one channel as it is."""
    return lambda span: read_good(raw, [channel], span, RATE)


def beats_in_lead(
    raw: mne.io.BaseRaw, lead: Lead, spans: list[tuple[int, int]]
) -> tuple[Floats, Floats]:
    """Give the R waves, in seconds, of the stretches in which a lead can be read, and their SNR."""
    traces, owns, complexes, weights = [], [], [], []
    sfreq = raw.info["sfreq"]
    for span in spans:
        for block, own in matching.blocks(span, raw.info["sfreq"]):
            values, good, step = lead(block)
            if np.ptp(values) > 0:
                sfreq = raw.info["sfreq"] / step
                values = without_mains(values, sfreq, _MAINS_QUALITY)
                good &= ~_is_saturated(values[0], sfreq)
                sharp = band(values.copy(), *_QRS_BAND, sfreq)[0]
                slope = np.gradient(band(values, *_ECG_BAND, sfreq), axis=1)
                peaks, weight = _candidates(sharp, good[0], sfreq)
                traces.append(_Trace(block[0] / raw.info["sfreq"], slope.astype("f4"), good[0]))
                owns.append(own / raw.info["sfreq"])
                complexes.append(_cut(traces[-1].slope, peaks, _BEAT, sfreq))
                weights.append(weight)
    if not sum(map(len, weights)):
        return np.empty(0), np.empty(0)
    typical = _typical_beat(np.concatenate(complexes), np.concatenate(weights), sfreq)
    if typical is None:
        return np.empty(0), np.empty(0)
    found, scale = [], np.abs(typical).max()
    for trace, own in zip(traces, owns, strict=True):
        beats, snr = _search(trace.slope / scale, trace.good, typical / scale, sfreq)
        times = trace.start + beats / sfreq
        found.append(np.c_[times, snr][(times >= own[0]) & (times < own[1])])
    times, snr = np.concatenate(found).T
    if _is_chance(times, snr, sum(trace.good.sum() for trace in traces) / sfreq):
        return np.empty(0), np.empty(0)
    return times, snr


def _is_chance(times: Floats, snr: Floats, duration: float) -> bool:
    """Tell if beats are faint or in short runs, here and there, as in a lead that is never on."""
    intervals = np.diff(times)
    is_gap = intervals > LONGEST_RR
    return intervals[~is_gap].sum() < duration / 2 and bool(
        times.size < _SHORTEST_RUN * (is_gap.sum() + 1) or np.median(snr) < matching.CLEAR_SNR
    )


def _is_saturated(values: Floats, sfreq: float) -> Array:
    """Tell where a lead swings between the amplifier's two limits."""
    low, high = np.percentile(values, [10, 90])  # filters overshoot the limits
    shares = [
        ndimage.uniform_filter1d(
            1.0 * (np.abs(values - limit) < _AT_LIMIT * (high - low)), int(LONGEST_RR * sfreq)
        )
        for limit in (low, high)
    ]
    return np.minimum(*shares) > _SATURATED


def _cut(values: Array, peaks: Array, window: tuple[float, float], sfreq: float) -> Array:
    before, after = (round(seconds * sfreq) for seconds in window)
    return epochs_at(values, peaks - before, before + after)[:, 0]


def _qrs_of(beat: Array, sfreq: float) -> Array:
    centre = round(_BEAT[0] * sfreq)
    return beat[..., centre - round(_QRS[0] * sfreq) : centre + round(_QRS[1] * sfreq)]


def _envelope(values: Array, sfreq: float) -> Array:
    return np.sqrt(ndimage.gaussian_filter1d(values**2, _ENVELOPE * sfreq))


def _candidates(sharp: Array, good: Array, sfreq: float) -> tuple[Array, Floats]:
    """Give the sharp peaks, and a weight that grows with how far each stands out."""
    envelope = _envelope(sharp, sfreq) * good
    height = matching.relative_to_beats(envelope, sfreq, 1e-6 * envelope.max() + 1e-30)
    peaks = signal.find_peaks(height, _CANDIDATE, distance=SHORTEST_RR * sfreq)[0]
    around = _cut(envelope[None], peaks, (LONGEST_RR / 2, LONGEST_RR / 2), sfreq)
    clarity = np.minimum(envelope[peaks] / (_CLEAR_PEAK * np.quantile(around, 0.25, 1) + 1e-30), 1)
    weights = np.minimum(height[peaks], 1) * clarity**2
    # The largest swing marks the same point of every complex, as the envelope's peak does not.
    swings = np.abs(_cut(sharp[None], peaks, (_ENVELOPE, _ENVELOPE), sfreq))
    return peaks + swings.argmax(axis=1) - round(_ENVELOPE * sfreq), weights


def _typical_beat(beats: Array, weights: Floats, sfreq: float) -> Floats | None:
    """Give the median of the commonest kind of (candidate, time), if there is such a kind.

    Noise, mains and the steps of a saturated amplifier come as often upside down as upright. A
    heartbeat does not, so each mirror image counts against a shape.
    """
    stride = -(-len(beats) // _MOST_CANDIDATES)
    beats, weights = beats[::stride].astype(float), weights[::stride]
    shapes = _qrs_of(beats, sfreq)
    shapes = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300)
    correlations = shapes @ shapes.T
    same, mirrored = matching.alike(correlations - np.eye(len(shapes)), _SAME_SHAPE)
    np.fill_diagonal(same, True)
    members = same[np.argmax(same @ weights - mirrored @ weights / matching.MOST_MIRRORED)]
    if not members.any():
        return None
    typical = np.median(beats[members], axis=0)
    qrs = _qrs_of(typical, sfreq)
    correlations = shapes @ qrs / (np.linalg.norm(qrs) + 1e-300)
    same, mirrored = (own @ weights for own in matching.alike(correlations, _SIMILAR_SHAPE))
    if mirrored >= matching.MOST_MIRRORED * same:
        return None
    # At a fast, even rate the window holds the next beat too: keep one cycle.
    size = matching.correlate(typical[None], qrs[None], round(_QRS[0] * sfreq))[0]
    centre, shortest = round(_BEAT[0] * sfreq), round(SHORTEST_RR * sfreq)
    cycle = shortest + size[centre + shortest :].argmax()
    if size[centre + cycle] > _CANDIDATE:
        first = centre - round(_QRS[0] * sfreq)
        typical[:first], typical[first + cycle :] = 0, 0
    return typical


def _search(slope: Array, good: Array, typical: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """Give the R waves in samples, and their SNR."""
    qrs, before = _qrs_of(typical, sfreq)[None], round(_QRS[0] * sfreq)
    size, correlation = matching.correlate(slope, qrs, before)
    score = np.sqrt(np.maximum(size, 0)) * np.maximum(correlation, 0) * good
    score = matching.relative_to_beats(score, sfreq, np.sqrt(_LEAST_SIZE))
    beats = choose_beats(score, sfreq, _STIFFNESS)
    if not beats.size:
        return np.empty(0), np.empty(0)

    # A beat has to stand out from its surroundings, and also to have the right shape.
    rest, sizes = _without(slope, typical, beats, size, sfreq), size[beats]
    unexplained = matching.slide(rest, qrs, before) / np.sum(qrs**2)
    contrast = matching.beat_snr(sizes, unexplained, good, beats, sfreq)
    shapes = _cut(rest, beats, _QRS, sfreq) + sizes[:, None] * qrs
    snr = np.minimum(contrast, _shape_snr(shapes, qrs[0]))
    believed = matching.beyond_chance(beats, snr, sfreq)
    believed &= (snr > matching.CHANCE_SNR) | (sizes > _CANDIDATE * nearby(sizes))
    believed |= (snr > _PLAIN_SNR) & (sizes > _CANDIDATE) & (sizes < _MOST_GROWTH)
    believed = matching.carried_on(beats, believed, sizes, contrast)
    beats, snr = beats[believed], snr[believed]
    if beats.size < 2:
        return np.empty(0), np.empty(0)
    times = matching.between_samples(size, beats) + _r_wave(qrs[0]) - before
    return _with_other_shapes(slope, good, typical, beats, times, snr, sfreq)


def _without(slope: Array, typical: Floats, beats: Array, size: Array, sfreq: float) -> Floats:
    starts = beats - round(_BEAT[0] * sfreq)
    return matching.without_beats(slope, typical[None], starts, size[beats])


def _with_other_shapes(
    slope: Array,
    good: Array,
    typical: Floats,
    beats: Array,
    times: Floats,
    snr: Floats,
    sfreq: float,
) -> tuple[Floats, Floats]:
    """Add to the R waves ``times``, whose matches lie at ``beats``. New ones get a chance SNR."""
    size, correlation = matching.correlate(
        slope, _qrs_of(typical, sfreq)[None], round(_QRS[0] * sfreq)
    )
    # A beat that matches poorly may be the flank or the T wave of a complex of another shape.
    as_a_whole = matching.correlate(slope, typical[None], round(_BEAT[0] * sfreq))[1]
    is_sure = np.maximum(correlation, as_a_whole)[beats] > _SIMILAR_SHAPE
    level = np.maximum(nearby(size[beats]), _LEAST_SIZE)
    is_sure &= size[beats] < _MOST_GROWTH * level
    uneven = np.pad(is_uneven(np.diff(beats), nearby(np.diff(beats))), 1)
    is_likely = ~(is_sure | uneven[1:] | uneven[:-1]) & (size[beats] > _CANDIDATE * level)
    is_likely &= nearby(uneven[1:], 60) == 0  # in fibrillation, no time is the right one
    rest = _without(slope, typical, beats[is_sure], size, sfreq)
    shape = other_shapes.envelope(typical, sfreq)
    height = _qrs_of(shape, sfreq).max()
    p_wave = shape[: round((_BEAT[0] - _P_WAVE) * sfreq)].max() / height
    gain = height * np.interp(np.arange(size.size), beats, level)
    others = other_shapes.other_beats(
        rest[0] / gain, slope[0] / gain, good, beats[is_sure], beats[is_likely], p_wave, sfreq
    )
    others = others[~np.any(np.abs(others[:, None] - times) < _ENVELOPE * sfreq, axis=1)]
    curve = other_shapes.envelope(slope[0], sfreq)
    kept = is_sure | ~other_shapes.is_own_wave(beats, curve[beats], others, curve[others], sfreq)
    times = np.r_[times[kept], others]
    order = np.argsort(times)
    return times[order], np.r_[snr[kept], np.full(others.size, matching.CHANCE_SNR)][order]


def _shape_snr(slopes: Floats, typical: Floats) -> Floats:
    """Give Student's t of the correlation of each of (beat, time) with the typical complex.

    The step of a popping or saturating electrode has a complex's slope, but not its wave. So both
    are correlated, and the lower counts.
    """
    slopes = np.vstack([typical, slopes])
    waves = np.cumsum(slopes, axis=1)
    shapes = np.array([slopes, waves - waves.mean(axis=1, keepdims=True)])
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-30
    correlation = np.einsum("kbt,kt->kb", shapes[:, 1:], shapes[:, 0]).min(axis=0)
    correlation = np.clip(correlation, _ODD_SHAPE, 0.999)
    return correlation * np.sqrt(_QRS_FREEDOM / (1 - correlation**2))


def _r_wave(slope: Floats) -> int:
    """Give the sample at which a complex is both far from its baseline and sharply bent."""
    swing = np.hanning(slope.size) * np.abs(np.cumsum(slope) - slope / 2)
    return int(np.argmax(swing * np.abs(np.gradient(slope))))
