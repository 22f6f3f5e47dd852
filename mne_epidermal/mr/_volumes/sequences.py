"""Tell fMRI runs from whatever else repeats in a scanner: other sequences, and its pump."""

import numpy as np
from scipy import ndimage, signal

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array

from .period import ALIASING_RATE, SHORTEST_SLICE, SHORTEST_TR, UPSAMPLING, correlate
from .runs import Run
from .witness import envelope, power_in_blocks, without_mains

FAINT = 0.01  # of the loudest run's power; a pump or a fan stays below it, and gradients do not
_SAME_TR = 0.005  # share
_PREPARATION = 10.0  # s; a shorter scan beside one twice as long is a shim or a reference
_TRAIN = 0.98  # of the slices' correlation: what repeats as well within 20 ms is no echo-planar
_BLOCK = 0.1  # s, in which loudness is measured
_SHORTEST, _LONGEST_PAUSE = 5, 15  # blocks: of a sequence; within one
_SAMPLED = 1.0  # s of a loud stretch, whose second half must repeat its first
_CHANCE, _REPEATS = 4.0, (0.6, 0.9)  # standard errors; the range of the correlation that it takes


def loudness(values: Array, run: Run, sfreq: float) -> float:
    """Give the power of a run while its gradients are on."""
    own = values[round(run.start * sfreq) : round(run.stop * sfreq)]
    return float(np.quantile(power_in_blocks(own, max(round(_BLOCK * sfreq), 1)), 0.9))


def fmri_runs(runs: list[Run], values: Array, sfreq: float, tr: float | None) -> list[Run]:
    """Keep the runs that have markers, and those without that can be fMRI."""
    loudest = max((loudness(values, run, sfreq) for run in runs), default=0)
    kept = [
        run
        for run in runs
        if run.marker
        or (loudness(values, run, sfreq) > FAINT * loudest and _has_slices(values, run, sfreq))
    ]
    known = [run.tr for run in kept if run.marker] + ([tr] if tr else [])
    if not known:
        longest = max(kept, key=lambda run: run.stop - run.start, default=None)
        shortest = min(_PREPARATION, (longest.stop - longest.start) / 2) if longest else 0
        known = [run.tr for run in kept if run.stop - run.start >= shortest]
    same = [run for run in kept if any(abs(run.tr / own - 1) <= _SAME_TR for own in known)]
    return same or kept  # a TR that fits nothing is refused with what was found


def _has_slices(values: Array, run: Run, sfreq: float) -> bool:
    """Tell slices from the unbroken train of short repetitions in an anatomical scan."""
    volume = values[round(run.onsets[1] * sfreq) :][: round(run.tr * sfreq)]
    half = round(min(SHORTEST_TR, run.tr / 2) * sfreq)
    if sfreq < ALIASING_RATE or volume.size < 2 * half:
        return True
    start = round(power_in_blocks(volume[:-half], half).argmax() * half)
    curve = correlate(volume[start : start + half], volume[start : start + 2 * half])
    shortest = round(SHORTEST_SLICE * sfreq * UPSAMPLING) - 2 * UPSAMPLING
    return bool(curve[shortest // 2 : shortest].max() < _TRAIN * curve[shortest:].max())


def other_sequences(values: Array, runs: list[Run], sfreq: float) -> list[tuple[float, float]]:
    """Give when, in seconds, the scanner was loud outside the volumes that will be cleaned."""
    heard = [loudness(values, run, sfreq) for run in runs if run.in_signal]
    if not heard:
        return []
    block = max(round(_BLOCK * sfreq), 1)
    loud, seconds = power_in_blocks(values, block) > FAINT * max(heard), block / sfreq
    free = np.ones(loud.size, bool)
    for run in runs:
        starts = [run.start] if run.is_even else run.onsets - run.lead
        length = run.stop - run.start if run.is_even else np.diff(run.onsets).min()
        for start in starts:
            free[max(int(start / seconds), 0) : int(np.ceil((start + length) / seconds))] = False
    found = np.zeros(loud.size, bool)
    for first, stop in true_spans(loud & free):
        # A contraction may run into a sequence, so each part of a long stretch is judged.
        parts = np.array_split(
            np.arange(first, stop), max(int((stop - first) * seconds / _SAMPLED), 1)
        )
        for part in parts if stop - first >= _SHORTEST else ():
            found[part] = _repeats(values[part[0] * block : (part[-1] + 1) * block], sfreq)
    closed = ndimage.binary_closing(np.pad(found, _LONGEST_PAUSE), np.ones(_LONGEST_PAUSE))
    spans = true_spans(closed[_LONGEST_PAUSE:-_LONGEST_PAUSE] & free) + np.array([-1, 1])
    return [(max(start * seconds, 0), stop * seconds) for start, stop in spans.tolist()]


def _repeats(values: Array, sfreq: float) -> bool:
    wave = without_mains(values, sfreq)
    if wave @ wave < (values @ values) / 4:  # it was mostly mains
        return False
    curve = correlate(wave[: wave.size // 2], wave)
    # Bartlett's standard error: the narrower its band, the more noise resembles itself.
    error = np.sqrt(
        2 * np.sum(curve[: round(SHORTEST_SLICE * sfreq * UPSAMPLING)] ** 2) / curve.size
    )
    if curve[curve.size // 2 :].max() > np.clip(_CHANCE * error, *_REPEATS):
        return True
    shape = signal.detrend(envelope(wave, sfreq))  # which repeats even if the wave is aliased
    return bool(correlate(shape[: shape.size // 2], shape)[curve.size // 4 :].max() > _REPEATS[1])
