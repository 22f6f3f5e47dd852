"""Find heartbeats in the pulse artifact of the EEG."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._beats.model import matched_filters
from mne_epidermal._beats.reading import read_good
from mne_epidermal._beats.rhythm import LONGEST_RR, choose_beats
from mne_epidermal._signals.slow import band, epochs_at
from mne_epidermal._types import Array, Floats

from . import matching

_RATE = 80.0  # Hz; six samples to a cycle at the top of the band
_BAND = (2.0, 14.0)  # Hz; most of the artifact, above blinks and drift
_PULSE_DELAY = 0.21  # s from the R wave to the pulse artifact (Allen et al. 1998)
_PULSE = (0.2, 0.45)  # s before and after the artifact's peak
_LESSON = 90.0  # s from which the artifact is learnt: about a hundred beats
_MOST_LESSONS = 3  # tried in turn, since part of a recording may be from outside the scanner
_MOST_COMPONENTS = 12  # principal components; the artifact has three to six
_RANK_TOLERANCE = 1e-5  # of the largest variance; less is the rounding of a re-referenced channel
_WHITENING = 0.15  # exponent of the variance; 0.5 would raise the noise to the artifact's level
_LOUD = 1.5  # times the median power of a second; blinks and movements are turned down to it
_SEEDS = 6  # peaks from which a template is grown, as any one may be a blink
_ROUNDS = 3  # of finding beats and averaging them, after which the template hardly changes
_PEAK_WIDTH = 0.05  # s, standard deviation; merges the swings of one artifact
_ABOVE_SURROGATE = 1.25  # times the ratio of explained to unexplained variance in noise
_LEAST_SIZE = 0.4  # of the typical artifact; where beats are smaller, there is no pulse
_MOST_HIDDEN = 0.2  # of the artifact's energy; with more under a bad mark, its swings get confused
_SEED_STIFFNESS = 0.5  # a full peak counts wherever it falls, so any rhythm can be learnt
_STIFFNESS = (0.15, 1.5)  # from a clear pulse, which needs no rhythm, to a faint one
_STIFFNESS_PER_VARIANCE = 16.0  # of a beat's size: the rhythm weighs as a prior against the noise
_FEWEST_BEATS = 3  # that can show a pattern


@dataclass
class PulsePattern:
    """The pulse artifact of a recording's EEG, and the filter that detects it."""

    picks: list[int]
    unmixing: Floats  # (component, channel)
    template: Floats  # (component, time)
    weights: Floats  # the same shape; gives 1 for the template
    loudest: float  # power of the components, above which they are turned down
    noise: float  # standard deviation of the filter's output without beats

    def find(self, raw: mne.io.BaseRaw, spans: list[tuple[int, int]]) -> tuple[Floats, Floats]:
        """Give the beats in spans of samples, in seconds, and their SNR."""
        found = [np.empty((0, 2))]
        for span in spans:
            for block, own in matching.blocks(span, raw.info["sfreq"]):
                values, good, sfreq = _read(raw, self.picks, block)
                values = _turn_down(self.unmixing @ values, self.loudest, sfreq)
                peaks, snr = self._search(values, good, sfreq)
                times = block[0] / raw.info["sfreq"] + peaks / sfreq - _PULSE_DELAY
                first, stop = own / raw.info["sfreq"]
                found.append(np.c_[times, snr][(times >= first) & (times < stop)])
        times, snr = np.concatenate(found).T
        return times, snr

    def peaks(self, values: Array, good: Array, sfreq: float) -> tuple[Array, Array]:
        """Give the artifact's size at each sample, and the peaks that may be beats."""
        size = matching.slide(values, self.weights, round(_PULSE[0] * sfreq))
        energy = np.sum(self.template**2, axis=0, keepdims=True)
        hidden = matching.slide(~good[None] * 1.0, energy / energy.sum(), round(_PULSE[0] * sfreq))
        score = matching.relative_to_beats(size, sfreq, _LEAST_SIZE)
        stiffness = np.clip(_STIFFNESS_PER_VARIANCE * self.noise**2, *_STIFFNESS)
        peaks = choose_beats(score, sfreq, stiffness)
        return size, peaks[hidden[peaks] < _MOST_HIDDEN]

    def _search(self, values: Array, good: Array, sfreq: float) -> tuple[Floats, Floats]:
        size, peaks = self.peaks(values, good, sfreq)
        if not peaks.size:
            return np.empty(0), np.empty(0)
        before = round(_PULSE[0] * sfreq)
        # Where artifacts overlap, each adds to its neighbours' size: so the sizes are fitted.
        sizes, rest = np.zeros(peaks.size), size
        for _ in range(_ROUNDS):
            sizes += rest[peaks]
            left = matching.without_beats(values, self.template, peaks - before, sizes)
            rest = matching.slide(left, self.weights, before)
        snr = matching.beat_snr(sizes, rest, good, peaks, sfreq)
        believed = matching.beyond_chance(peaks, snr, sfreq)
        return matching.between_samples(size, peaks[believed]), snr[believed]


def learn_pulse(
    raw: mne.io.BaseRaw, picks: list[int], spans: list[tuple[int, int]]
) -> PulsePattern | None:
    """Learn the artifact from the EEG alone, if it has one. ``spans`` are the samples to use."""
    length = int(_LESSON * raw.info["sfreq"])
    total = sum(stop - start for start, stop in spans)
    count = min(max(round(total / length), 1), _MOST_LESSONS)
    centres = (np.arange(count) + 0.5) * total / count
    offsets = np.cumsum([0] + [stop - start for start, stop in spans])
    for centre in sorted(centres, key=lambda centre: abs(centre - total / 2)):
        parts = []
        for (start, stop), offset in zip(spans, offsets, strict=False):
            first = max(start, int(start + centre - offset) - length // 2)
            last = min(stop, int(start + centre - offset) + length // 2)
            if last - first > LONGEST_RR * raw.info["sfreq"]:
                parts.append(_read(raw, picks, (first, last)))
        if parts:
            values = np.hstack([values[:, good] for values, good, _ in parts])
            if values.any() and (pattern := _learn(values, picks, parts[0][2])):
                return pattern
    return None


def _read(
    raw: mne.io.BaseRaw, picks: list[int], span: tuple[int, int]
) -> tuple[Floats, Array, float]:
    values, good, step = read_good(raw, picks, span, _RATE)
    sfreq = raw.info["sfreq"] / step
    return band(values.astype(float), *_BAND, sfreq) * good, good.max(axis=0), sfreq


def _power(values: Array, sfreq: float) -> Array:
    return ndimage.uniform_filter1d(np.einsum("ij,ij->j", values, values), int(sfreq))


def _turn_down(values: Array, loudest: float, sfreq: float) -> Array:
    return values * np.sqrt(loudest / np.maximum(_power(values, sfreq), loudest))


def _learn(values: Floats, picks: list[int], sfreq: float) -> PulsePattern | None:
    calm = _turn_down(values, _LOUD * np.median(_power(values, sfreq)) + 1e-300, sfreq)
    variances, axes = np.linalg.eigh(calm @ calm.T / calm.shape[1])
    kept = np.flatnonzero(variances > _RANK_TOLERANCE * variances[-1])[-_MOST_COMPONENTS:]
    if not kept.size:
        return None
    gains = (variances[kept] / variances[-1]) ** -_WHITENING / np.sqrt(variances[-1])
    unmixing = (axes[:, kept] * gains).T
    values = unmixing @ values
    loudest = _LOUD * float(np.median(_power(values, sfreq))) + 1e-30
    values = _turn_down(values, loudest, sfreq)

    explained, peaks = _grow_template(values, sfreq)
    # The same search in noise of the same spectrum shows what it finds when there is no pulse.
    turn = np.exp(2j * np.pi * np.random.default_rng(0).random(values.shape[1] // 2 + 1))
    surrogate = fft.irfft(fft.rfft(values) * turn, values.shape[1])
    if explained <= _ABOVE_SURROGATE * _grow_template(surrogate, sfreq)[0]:
        return None

    before, length = round(_PULSE[0] * sfreq), round(sum(_PULSE) * sfreq)
    wide = matching.mean_beat(values, peaks - length, 2 * length)
    power = ndimage.gaussian_filter1d(np.sum(wide**2, axis=0), _PEAK_WIDTH * sfreq)
    peaks = peaks + power[length // 2 : -length // 2].argmax() + length // 2 - length
    peaks = peaks[(peaks >= 0) & (peaks < values.shape[1])]
    for _ in range(_ROUNDS):
        if peaks.size < _FEWEST_BEATS:
            return None
        template = matching.mean_beat(values, peaks - before, length)
        rest = matching.without_beats(values, template, peaks - before, np.ones(peaks.size))
        weights = matched_filters(template, rest)
        weights /= np.sum(weights * template)
        noise = float(matching.slide(rest, weights, before).std())
        pattern = PulsePattern(picks, unmixing, template, weights, loudest, noise)
        peaks = pattern.peaks(values, np.ones(values.shape[1], bool), sfreq)[1]
    return pattern


def _grow_template(values: Array, sfreq: float) -> tuple[float, Array]:
    """Grow a template from each of several peaks; give the best one's SNR, in power, and beats."""
    before, length = round(_PULSE[0] * sfreq), round(sum(_PULSE) * sfreq)
    power = ndimage.gaussian_filter1d(np.einsum("ij,ij->j", values, values), _PEAK_WIDTH * sfreq)
    seeds = signal.find_peaks(power, distance=length)[0]
    best = (0.0, seeds[:0])
    for seed in seeds[:: max(seeds.size // _SEEDS, 1)][:_SEEDS]:
        peaks = np.array([seed])
        for _ in range(_ROUNDS + 1):
            template = matching.mean_beat(values, peaks - before, length)
            correlation = matching.correlate(values, template, before)[1]
            score = matching.relative_to_beats(correlation, sfreq, 0.1)
            peaks = choose_beats(score, sfreq, _SEED_STIFFNESS)
            if peaks.size < _FEWEST_BEATS:
                break
        else:
            template = matching.mean_beat(values, peaks - before, length)
            explained = np.sum(epochs_at(values, peaks - before, length) * template)
            ratio = float(explained / max(np.sum(values**2) - explained, 1e-30))
            if ratio > best[0]:
                best = (ratio, peaks)
    return best
