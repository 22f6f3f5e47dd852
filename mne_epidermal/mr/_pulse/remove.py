"""Remove the pulse artifact (ballistocardiogram) from EEG."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.slow import band
from mne_epidermal._signals.timing import annotate, segments
from mne_epidermal._types import Array, Floats, Verbose
from mne_epidermal.mr._bad import UNCLEANED, bad_spans
from mne_epidermal.mr._gradient.blocks import Patch

from .heartbeats import describe_spans, search
from .model import BeatModel
from .reading import read_good
from .rhythm import GAP, LONGEST_RR, MISSED_BEAT, find_gaps, nearby

_RATE = 125.0  # Hz; the artifact lies below 40 Hz
_HIGHPASS = 0.3  # Hz; below the slowest heart rate, above electrode drift
_BEFORE = 0.25  # s of the model before each R wave; beats from the EEG may be that late
_AFTER = (0.8, 1.1)  # s after it: the artifact lasts the first, and has died away by the second
_OVERLAP = 1.05  # intervals that the model lasts between those limits, so that no sample is missed
_MOST_BEATS = 300  # that share one template, since the artifact changes as the head settles
_LONGEST_BLOCK = 600.0  # s that share one template, gaps included; it bounds the memory
_FEWEST_BEATS = 5  # an average of fewer holds half of the EEG
_MARGIN = 5.0  # s read beyond a block, in which the high-pass settles
_FADE = 0.1  # s over which the subtraction fades before a gap, so that it leaves no step
_UPSAMPLING_REACH = 12  # slow samples; a little more than the interpolating filter's
_UPSAMPLING_WINDOW = ("kaiser", 9.0)  # images are 90 dB down
_PATCH = 2**21  # values read at a time


@public
def remove_pulse_artifact(
    raw: mne.io.BaseRaw,
    heartbeats: ArrayLike | None = None,
    *,
    picks: Picks = None,
    copy: bool = True,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove the pulse artifact, after the gradient artifact has been removed.

    One template over channels and time is fitted to all beats at once, so beats may overlap or be
    cut off by an end of the recording. Each beat's size and delay are measured across all channels
    together; further differences between beats are removed only where they exceed those of the EEG.
    Samples marked ``BAD`` have no part in the fit. Where no beats are known for more than 2.5 usual
    intervals, the samples are left as they were and annotated ``BAD_pulse``, with a warning.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, free of the gradient artifact.
    heartbeats : array | None
        Times of the R waves in seconds from the first sample. The default is to find them as
        :func:`find_heartbeats` does.
    picks : str | list | None
        Names, types or indices of the channels to clean. The default is all EEG and EOG channels.
    copy : bool
        If false, change ``raw`` itself.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        The recording with the picked channels cleaned, and the others as they were.

    References
    ----------
    Allen PJ, Polizzi G, Krakow K, Fish DR, Lemieux L (1998). Identification of EEG events in the MR
    scanner: the problem of pulse artifact and a method for its subtraction. NeuroImage 8(3),
    229-239. doi:10.1006/nimg.1998.0361

    Niazy RK, Beckmann CF, Iannetti GD, Brady JM, Smith SM (2005). Removal of FMRI environment
    artifacts from EEG data using optimal basis sets. NeuroImage 28(3), 720-737.
    doi:10.1016/j.neuroimage.2005.06.067

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> eeg = epi.simulation.simulate_eeg(60, n_channels=8, sfreq=250)
    >>> raw, _ = epi.simulation.add_pulse_artifact(eeg)
    >>> cleaned = epi.mr.remove_pulse_artifact(raw)
    >>> before, after = ((x.get_data("eeg") - eeg.get_data()).std() for x in (raw, cleaned))
    >>> bool(after < 0.2 * before)
    True
    """
    cleaning = pulse_patches(raw, heartbeats, pick(raw.info, picks, default=("eeg", "eog")))
    patches = cleaning.patches(at_once=True)
    cleaned = (raw.copy() if copy else raw).load_data(verbose="warning")
    for start, data in patches:
        cleaned[cleaning.picks, start : start + data.shape[1]] = data
    cleaning.annotate(cleaned)
    return cleaned


def pulse_patches(
    raw: mne.io.BaseRaw, heartbeats: ArrayLike | None, picks: list[int]
) -> "PulseCleaning":
    """Find or check the beats, and plan the cleaning."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"`raw` must be an MNE Raw, not {type(raw).__name__}.")
    beats = search(raw) if heartbeats is None else np.asarray(heartbeats, float)
    if np.squeeze(beats).ndim > 1:
        raise ValueError(
            f"`heartbeats` must be a list of times in seconds, not of shape {beats.shape}. Of "
            "MNE's events, pass `(events[:, 0] - raw.first_samp) / raw.info['sfreq']`."
        )
    beats, duration = np.unique(beats), (raw.n_times - 1) / raw.info["sfreq"]
    if not np.all((beats >= -LONGEST_RR) & (beats <= duration + LONGEST_RR)):
        raise ValueError(
            f"`heartbeats` run from {beats[0]:g} to {beats[-1]:g}, but must be seconds from the "
            f"first sample of a recording of {duration:.1f} s."
        )
    if beats.size < _FEWEST_BEATS:
        raise ValueError(f"A template needs at least {_FEWEST_BEATS} heartbeats, not {beats.size}.")
    return PulseCleaning(raw, beats, picks)


@dataclass
class _Block:
    """Samples that share a template. Beats and guesses are in seconds, and reach beyond it."""

    own: tuple[int, int]
    segment: tuple[int, int]
    beats: Floats
    guesses: Floats


class PulseCleaning:
    """The cleaned samples piece by piece, and the stretches that have to stay as they are."""

    def __init__(self, raw: mne.io.BaseRaw, beats: Floats, picks: list[int]) -> None:
        self.raw, self.picks, self.sfreq = raw, picks, raw.info["sfreq"]
        bad, whom = bad_spans(raw, picks)
        self._bad = bad[whom.all(axis=1)] / self.sfreq
        self._blocks: list[_Block] = []
        self._gaps = np.empty((0, 2))  # s
        for segment in segments(raw):
            self._plan(segment, beats)

    def patches(self, at_once: bool = False) -> Iterator[Patch]:
        """Give the cleaned samples, which may be written into the recording as they come.

        Memory does not grow with the length, unless all blocks are modelled ``at_once``, which
        raises any error before the first sample has changed.
        """
        models = map(self._model, self._blocks)
        return self._subtracted(iter(list(models)) if at_once else models)

    def annotate(self, raw: mne.io.BaseRaw) -> None:
        """Mark the stretches that were left as they were, and warn of them."""
        if count := len(self._gaps):
            gaps = self._gaps[np.argsort(self._gaps[:, 0])]
            names = [self.raw.ch_names[n] for n in self.picks]
            annotate(raw, gaps[:, 0], np.diff(gaps)[:, 0], [UNCLEANED] * count, [names] * count)
            warn(
                f"Too few heartbeats are known {describe_spans(gaps)}: the ECG is off or marked "
                f"bad, or the rhythm was lost. The pulse artifact is left there; see the "
                f"annotations {UNCLEANED}."
            )

    def _plan(self, segment: tuple[int, int], beats: Floats) -> None:
        """Add the gaps and the blocks of a stretch that was recorded without a break."""
        start, stop = np.divide(segment, self.sfreq)
        # Beats beyond the recording's ends reach into it; those beyond a break do not.
        first = start if segment[0] else -_AFTER[1]
        last = stop if segment[1] < self.raw.n_times else stop + _BEFORE
        beats = beats[(beats >= first) & (beats < last)]
        gaps = [self._unknown(*gap) for gap in find_gaps(beats, (start, stop))]
        if beats.size < _FEWEST_BEATS:
            gaps = [(start, stop)]
        else:
            guesses, groups = self._guesses(beats, start, stop), _groups(beats)
            cuts = [start, *(own[0] - _BEFORE for own in groups[1:]), stop]
            for own, lower, upper in zip(groups, cuts[:-1], cuts[1:], strict=True):
                if own.size < _FEWEST_BEATS:
                    gaps.append((lower, upper))
                    continue
                span = np.clip(
                    [own[0] - GAP * LONGEST_RR, own[-1] + GAP * LONGEST_RR], lower, upper
                )
                near = (
                    times[(times > span[0] - _MARGIN - _AFTER[1]) & (times < span[1] + _MARGIN)]
                    for times in (beats, guesses)
                )
                samples = np.round(span * self.sfreq).astype(int).tolist()
                self._blocks.append(_Block(tuple(samples), segment, *near))
        self._gaps = np.r_[self._gaps, _merged(np.clip(np.reshape(gaps, (-1, 2)), start, stop))]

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

    @staticmethod
    def _guesses(beats: Floats, start: float, stop: float) -> Floats:
        """Give where a beat is due next to the known ones: beyond an end, or in a long interval."""
        intervals = np.diff(beats)
        usual = np.minimum(nearby(intervals), LONGEST_RR)
        guesses = [beats[0] - usual[0]] * int(beats[0] > start)
        guesses += [beats[-1] + usual[-1]] * int(beats[-1] + usual[-1] < stop + _BEFORE)
        for n in np.flatnonzero(intervals > MISSED_BEAT * usual):
            guesses.append(beats[n] + usual[n])
            guesses += [beats[n + 1] - usual[n]] * int(intervals[n] > GAP * usual[n])
        return np.array(guesses)

    def _model(self, block: _Block) -> tuple[_Block, int, int, Array]:
        """Give the block, and its artifact at a low rate, with the first sample and the step."""
        margin = round(_MARGIN * self.sfreq)
        first = max(block.own[0] - margin, block.segment[0])
        stop = min(block.own[1] + margin, block.segment[1])
        values, good, step = read_good(self.raw, self.picks, (first, stop), _RATE)
        sfreq = self.sfreq / step
        times = first / self.sfreq + np.arange(values.shape[1]) / sfreq
        known = np.ones(times.size, bool)
        for lower, upper in np.searchsorted(times, self._gaps):
            known[lower:upper] = False
        is_left = ~known & good.any(axis=0)  # there is no step to avoid at a bad stretch
        good &= known
        artifact = np.zeros_like(values)
        alive = [n for n, row in enumerate(values) if good[n].any() and np.ptp(row[good[n]]) > 0]
        if alive:
            data, good = band(values[alive], _HIGHPASS, sfreq, sfreq).astype(float), good[alive]
            scale = data.std(axis=1, keepdims=True, where=good)
            after = np.clip(_OVERLAP * np.median(np.diff(block.beats)), *_AFTER)
            starts = (np.r_[block.beats, block.guesses] - _BEFORE - times[0]) * sfreq
            is_known = np.arange(starts.size) < block.beats.size
            length = round((_BEFORE + after) * sfreq)
            data /= scale
            artifact[alive] = scale * BeatModel(data, good, starts, is_known, length, sfreq).fit()
        if is_left.any():
            artifact *= np.minimum(ndimage.distance_transform_edt(~is_left) / (_FADE * sfreq), 1)
        return block, first, step, artifact

    def _subtracted(self, models: Iterator[tuple[_Block, int, int, Array]]) -> Iterator[Patch]:
        gaps = np.round(self._gaps * self.sfreq).astype(int)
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
