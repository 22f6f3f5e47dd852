"""Read channels at a low rate, without what is marked bad."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
from scipy import signal

from mne_epidermal._signals.bad import bad_spans
from mne_epidermal._signals.slow import read_slow
from mne_epidermal._types import Array, Floats

_MAINS = (50.0, 60.0)  # Hz; a loose lead picks up far more than the band alone rejects
_RESAMPLING_REACH = 10  # slow samples; so far does the anti-alias filter spread a bad sample


class Stretch(NamedTuple):
    """Samples (channel, time), which of them are not marked bad, and the step between them."""

    values: Array
    good: Array
    step: int


def read_good(
    raw: mne.io.BaseRaw, picks: Sequence[int], span: tuple[int, int], rate: float
) -> Stretch:
    """Read a span at ``rate`` Hz or a little more. A line bridges bad samples, for the filters."""
    values, step = read_slow(raw, picks, span, rate)
    good = np.ones(values.shape, bool)
    for (start, stop), whom in zip(*bad_spans(raw, picks), strict=True):
        if start < span[1] and stop > span[0]:
            first = max((start - span[0]) // step - _RESAMPLING_REACH, 0)
            good[whom, first : (stop - span[0]) // step + _RESAMPLING_REACH + 1] = False
    for row, own in zip(values, good, strict=True):
        if not own.any():
            row[:] = 0
        elif not own.all():
            row[~own] = np.interp(np.flatnonzero(~own), np.flatnonzero(own), row[own])
    return Stretch(values, good, step)


def without_mains(values: Array, sfreq: float, quality: float) -> Floats:
    """Notch out the mains of either frequency."""
    values = values.astype(float)
    for mains in _MAINS:
        if mains < sfreq / 2:
            values = signal.filtfilt(*signal.iirnotch(mains, quality, sfreq), values)
    return values
