"""Subtract what follows each heartbeat from a recording, block by block."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np
from scipy import ndimage, signal

from mne_epidermal._signals.bad import bad_spans
from mne_epidermal._signals.slow import band
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats

from .leftovers import leftovers
from .model import BeatModel
from .reading import read_good, without_mains
from .rhythm import GAP, LONGEST_RR, MISSED_BEAT, find_gaps, nearby

Patch = tuple[int, Floats]  # a first sample, and the cleaned channels from there on

_HIGHPASS = 0.3  # Hz; below the slowest heart rate, above electrode drift
_OVERLAP = 1.05  # intervals that the model lasts between those limits, so that no sample is missed
_MOST_BEATS = 300  # that share one template, since the artifact changes as the head settles
_LONGEST_BLOCK = 600.0  # s that share one template, gaps included; it bounds the memory
FEWEST_BEATS = 5  # an average of fewer holds half of the EEG
_MARGIN = 5.0  # s read beyond a block, in which the high-pass settles
_TEMPLATE_EDGE = 0.06  # of its length, at each end, where a template has no wave
_MAINS_QUALITY = 50.0  # of a notch that keeps the mains out of the template, and little else
_FADE = 0.1  # s over which the subtraction fades before a gap, so that it leaves no step
_UPSAMPLING_REACH = 12  # slow samples; a little more than the interpolating filter's
_UPSAMPLING_WINDOW = ("kaiser", 9.0)  # images are 90 dB down
_PATCH = 2**21  # values read at a time


@dataclass(frozen=True)
class Artifact:
    """How fast and how long the waves are that a heartbeat leaves."""

    rate: float  # Hz at which they are modelled
    before: float  # s before each R wave
    after: tuple[float, float]  # s after it: the least and the most, by the heart's rate
    in_muscle: bool = False  # the signal is faster than the artifact, and comes in bursts


@dataclass
class _Block:
    """Samples that share a template. Beats and guesses are in seconds, and reach beyond it."""

    own: tuple[int, int]
    segment: tuple[int, int]
    beats: Floats
    guesses: Floats


class Subtraction:
    """The cleaned samples piece by piece, and the stretches that have to stay as they are."""

    def __init__(
        self, raw: mne.io.BaseRaw, beats: Floats, picks: list[int], kind: Artifact
    ) -> None:
        if beats.size < FEWEST_BEATS:
            raise ValueError(
                f"A template needs at least {FEWEST_BEATS} heartbeats, not {beats.size}."
            )
        self.raw, self.picks, self.kind, self.sfreq = raw, picks, kind, raw.info["sfreq"]
        bad, whom = bad_spans(raw, picks)
        self._bad = bad[whom.all(axis=1)] / self.sfreq
        self._blocks: list[_Block] = []
        self.gaps = np.empty((0, 2))  # s
        for segment in segments(raw):
            self._plan(segment, beats)
        self.gaps = self.gaps[np.argsort(self.gaps[:, 0])]

    def patches(self, at_once: bool = False) -> Iterator[Patch]:
        """Give the cleaned samples, which may be written into the recording as they come.

        Memory does not grow with the length, unless all blocks are modelled ``at_once``, which
        raises any error before the first sample has changed.
        """
        models = map(self._model, self._blocks)
        return self._subtracted(iter(list(models)) if at_once else models)

    def apply(self, copy: bool) -> mne.io.BaseRaw:
        """Give the cleaned recording."""
        patches = self.patches(at_once=True)
        cleaned = (self.raw.copy() if copy else self.raw).load_data(verbose="warning")
        for start, data in patches:
            cleaned[self.picks, start : start + data.shape[1]] = data
        return cleaned

    def _plan(self, segment: tuple[int, int], beats: Floats) -> None:
        """Add the gaps and the blocks of a stretch that was recorded without a break."""
        start, stop = np.divide(segment, self.sfreq)
        # Beats beyond the recording's ends reach into it; those beyond a break do not.
        first = start if segment[0] else -self.kind.after[1]
        last = stop if segment[1] < self.raw.n_times else stop + self.kind.before
        beats = beats[(beats >= first) & (beats < last)]
        gaps = [self._unknown(*gap) for gap in find_gaps(beats, (start, stop))]
        if beats.size < FEWEST_BEATS:
            gaps = [(start, stop)]
        else:
            guesses, groups = self._guesses(beats, start, stop), _groups(beats)
            cuts = [start, *(own[0] - self.kind.before for own in groups[1:]), stop]
            for own, lower, upper in zip(groups, cuts[:-1], cuts[1:], strict=True):
                if own.size < FEWEST_BEATS:
                    gaps.append((lower, upper))
                    continue
                span = np.clip(
                    [own[0] - GAP * LONGEST_RR, own[-1] + GAP * LONGEST_RR], lower, upper
                )
                near = (
                    times[
                        (times > span[0] - _MARGIN - self.kind.after[1])
                        & (times < span[1] + _MARGIN)
                    ]
                    for times in (beats, guesses)
                )
                samples = np.round(span * self.sfreq).astype(int).tolist()
                self._blocks.append(_Block(tuple(samples), segment, *near))
        self.gaps = np.r_[self.gaps, _merged(np.clip(np.reshape(gaps, (-1, 2)), start, stop))]

    def _unknown(self, before: float, after: float, usual: float) -> tuple[float, float]:
        """Give the part of a long interval that cannot be cleaned: from where a beat is due.

        Next to a bad stretch, a guessed beat serves up to its edge.
        """
        start, stop = before + usual, after
        bad = self._bad[(self._bad[:, 1] > before) & (self._bad[:, 0] < after)]
        if bad.size:
            if bad[:, 0].min() < before + MISSED_BEAT * usual:
                start = max(bad[:, 0].min(), before)
            if bad[:, 1].max() > after - MISSED_BEAT * usual:
                stop = min(bad[:, 1].max(), after)
        return start, stop

    def _guesses(self, beats: Floats, start: float, stop: float) -> Floats:
        """Give where a beat is due next to the known ones: beyond an end, or in a long interval."""
        intervals = np.diff(beats)
        usual = np.minimum(nearby(intervals), LONGEST_RR)
        guesses = [beats[0] - usual[0]] * int(beats[0] > start)
        guesses += [beats[-1] + usual[-1]] * int(beats[-1] + usual[-1] < stop + self.kind.before)
        for n in np.flatnonzero(intervals > MISSED_BEAT * usual):
            guesses.append(beats[n] + usual[n])
            guesses += [beats[n + 1] - usual[n]] * int(intervals[n] > GAP * usual[n])
        return np.array(guesses)

    def _model(self, block: _Block) -> tuple[_Block, int, int, Array]:
        """Give the block, and its artifact at a low rate, with the first sample and the step."""
        margin = round(_MARGIN * self.sfreq)
        first = max(block.own[0] - margin, block.segment[0])
        stop = min(block.own[1] + margin, block.segment[1])
        values, good, step = read_good(self.raw, self.picks, (first, stop), self.kind.rate)
        sfreq = self.sfreq / step
        times = first / self.sfreq + np.arange(values.shape[1]) / sfreq
        known = np.ones(times.size, bool)
        for lower, upper in np.searchsorted(times, self.gaps):
            known[lower:upper] = False
        is_left = ~known & good.any(axis=0)  # there is no step to avoid at a bad stretch
        good &= known
        artifact = np.zeros_like(values)
        alive = [n for n, row in enumerate(values) if good[n].any() and np.ptp(row[good[n]]) > 0]
        if alive:
            data, good = band(values[alive], _HIGHPASS, sfreq, sfreq).astype(float), good[alive]
            if self.kind.in_muscle:
                data = without_mains(data, sfreq, _MAINS_QUALITY)
            scale = data.std(axis=1, keepdims=True, where=good)
            after = np.clip(_OVERLAP * np.median(np.diff(block.beats)), *self.kind.after)
            starts = (np.r_[block.beats, block.guesses] - self.kind.before - times[0]) * sfreq
            is_known = np.arange(starts.size) < block.beats.size
            length = round((self.kind.before + after) * sfreq)
            data /= scale
            qrs = self.kind.before * sfreq if self.kind.in_muscle else None
            level = _isoelectric(data, good, starts, length) if self.kind.in_muscle else 0.0
            fitted = (
                level + BeatModel(data - level, good, starts, is_known, length, sfreq, qrs).fit()
            )
            if self.kind.in_muscle:
                fitted += leftovers(data - fitted, good, (block.beats - times[0]) * sfreq, sfreq)
            artifact[alive] = scale * fitted
        if is_left.any():
            artifact *= np.minimum(ndimage.distance_transform_edt(~is_left) / (_FADE * sfreq), 1)
        return block, first, step, artifact

    def _subtracted(self, models: Iterator[tuple[_Block, int, int, Array]]) -> Iterator[Patch]:
        gaps = np.round(self.gaps * self.sfreq).astype(int)
        # The next block is modelled first, since its margin lies in samples that now change.
        ahead = next(models, None)
        while ahead is not None:
            (block, first, step, artifact), ahead = ahead, next(models, None)
            size = max(_PATCH // len(self.raw.ch_names), step)
            for start in range(*block.own, size):
                stop = min(start + size, block.own[1])
                lower = (start - first) // step - _UPSAMPLING_REACH
                index = np.arange(lower, (stop - first) // step + _UPSAMPLING_REACH + 1)
                piece = artifact[:, np.clip(index, 0, artifact.shape[1] - 1)]
                fast = signal.resample_poly(piece, step, 1, axis=1, window=_UPSAMPLING_WINDOW)
                fast = fast[:, start - first - lower * step :][:, : stop - start]
                for gap in np.maximum(gaps[gaps[:, 0] < stop] - start, 0):
                    fast[:, gap[0] : gap[1]] = 0
                yield start, self.raw.get_data(self.picks, start, stop) - fast


def _isoelectric(data: Floats, good: Array, starts: Floats, length: int) -> Floats:
    """Give each channel's level between the T wave and the next P wave, as (channel, 1).

    A high-pass moves it off zero, and a template that stood on it would end in a step.
    """
    between, edge = np.ones(data.shape[1], bool), _TEMPLATE_EDGE * length
    for first, stop in np.maximum(starts[:, None] + [edge, length - edge], 0).astype(int):
        between[first:stop] = False
    quiet = (row[own & between] for row, own in zip(data, good, strict=True))
    return np.array([[np.median(own) if own.size >= length else 0.0] for own in quiet])


def _groups(beats: Floats) -> list[Floats]:
    """Divide beats into those that share a template."""
    if beats.size > _MOST_BEATS:
        parts = np.array_split(beats, -(-beats.size // _MOST_BEATS))
    elif beats[-1] - beats[0] > _LONGEST_BLOCK:
        parts = np.split(beats, [np.diff(beats).argmax() + 1])
    else:
        return [beats]
    return [group for part in parts for group in _groups(part)]


def _merged(spans: Floats) -> Floats:
    """Join the spans (span, 2) that overlap, and drop the empty ones."""
    spans = np.sort(spans[spans[:, 1] > spans[:, 0]], axis=0)
    apart = spans[1:, 0] > spans[:-1, 1]
    is_first, is_last = (np.r_[ends][: len(spans)] for ends in ((True, apart), (apart, True)))
    return np.c_[spans[is_first, 0], spans[is_last, 1]]
