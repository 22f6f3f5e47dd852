"""EEG read without its stretches marked BAD, which a 0.1 Hz filter would spread over 16 s."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_epidermal._signals.slow import read_slow
from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

_LEVEL = 0.1  # s that give the level beside a gap: whole cycles of 50 and of 60 Hz
_DRIFT = 5.0  # s on each side that give the drift across it, half a cycle at 0.1 Hz


def read_bridged(
    raw: mne.io.BaseRaw,
    picks: Sequence[int],
    span: tuple[int, int],
    usable: Array,
    step: int,
    shortest: float,
) -> Floats:
    """Give every ``step``-th sample of a span, with a line in place of what is not ``usable``.

    The line carries on the drift, and what follows is shifted to meet it: an electrode that has
    lifted comes back at another level, and that step would ring too. Good stretches of fewer than
    ``shortest`` samples hold no trial, and are bridged as well.
    """
    sfreq = raw.info["sfreq"]
    n_level, n_drift = (max(round(seconds * sfreq / step), 2) for seconds in (_LEVEL, _DRIFT))
    slow = np.zeros((len(picks), -(-(span[1] - span[0]) // step)))
    before, end = slow[:, :0], 0
    for start, stop in true_spans(usable[slice(*span)]):
        first = -(-start // step)
        if stop - start < max(shortest, 3 * step):
            continue
        # Half a step less than the step's own rate, so that rounding cannot change the step.
        read = read_slow(raw, picks, (span[0] + first * step, span[0] + stop), sfreq / (step + 0.5))
        own = slow[:, first : first + read[0].shape[1]]
        own[:] = read[0]
        if first:
            drift = _drift(before[:, -n_drift:], own[:, :n_drift])
            level = _level(own[:, :n_level], drift)
            if end:
                left = _level(before[:, ::-1][:, :n_level], -drift)
                shift = left + drift * (first - end + 1) - level
                own += shift
                level += shift
            slow[:, end:first] = level + drift * np.arange(end - first, 0)
        before, end = own, first + own.shape[1]
    if 0 < end < slow.shape[1]:
        drift = _drift(before[:, -n_drift:])
        left = _level(before[:, ::-1][:, :n_level], -drift)
        slow[:, end:] = left + drift * np.arange(1, slow.shape[1] - end + 1)
    return slow


def _drift(*stretches: Floats) -> Floats:
    """Give the slope, per sample, that stretches of (channel, time) share; shape (channel, 1)."""
    ramp = np.concatenate([np.arange(own.shape[1]) - (own.shape[1] - 1) / 2 for own in stretches])
    return (np.hstack(stretches) @ ramp / (ramp @ ramp))[:, None]


def _level(values: Floats, drift: Floats) -> Floats:
    """Give the level at the first sample, from all of them."""
    return values.mean(axis=1, keepdims=True) - drift * (values.shape[1] - 1) / 2
