"""Tell the beats whose QRS complex is unlike that of the others."""

import mne
import numpy as np
from scipy import ndimage

from mne_epidermal._beats.reading import read_good
from mne_epidermal._beats.rhythm import nearby
from mne_epidermal._signals.slow import band, epochs_at
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats

from ._find.matching import blocks, correlate

_RATE = 250.0  # Hz
_BAND = (3.0, 30.0)  # Hz; a wide complex differs most at the low end, and the baseline lies below
_QRS = 0.1  # s on each side of a beat
_SHIFT = 0.02  # s by which a given time may be off
_MISFIT = 0.05  # 1 less the correlation; breathing changes a complex less, and fusion more
_NOISY = 5.0  # times the median misfit, which noise alone stays below
_ON_TIME = 0.9  # of the longer intervals nearby, which in bigeminy end in the normal beats
_FEWEST_BEATS = 5  # that show what is typical


def is_misshapen(raw: mne.io.BaseRaw, leads: list[int], beats: Floats) -> Array:
    """Compare each beat with the median of those on time, in the lead where they agree best."""
    found, centres = np.zeros(beats.size, bool), beats * raw.info["sfreq"]
    on_time = np.zeros(beats.size, bool)
    if beats.size > 1:
        on_time[1:] = np.diff(beats) > _ON_TIME * nearby(np.diff(beats), 70)
    for span in segments(raw) if leads else []:
        for block, own in blocks(span, raw.info["sfreq"]):
            inside = np.flatnonzero((centres >= own[0]) & (centres < own[1]))
            if on_time[inside].sum() < _FEWEST_BEATS:
                continue
            values, good, step = read_good(raw, leads, block, _RATE)
            sfreq, usual = raw.info["sfreq"] / step, on_time[inside]
            at, half = ((centres[inside] - block[0]) / step).astype(int), round(_QRS * sfreq)
            best = np.inf
            for row, is_good in zip(band(values, *_BAND, sfreq), good[:, at], strict=True):
                if (usual & is_good).sum() < max(_FEWEST_BEATS, usual.sum() / 2):
                    continue
                row = row[None] / (np.abs(row).max() + 1e-30)
                typical = np.median(epochs_at(row, at[usual & is_good] - half, 2 * half), axis=0)
                fit = correlate(row, typical, half)[1]
                misfit = 1 - ndimage.maximum_filter1d(fit, 2 * round(_SHIFT * sfreq) + 1)[at]
                if (noise := np.median(misfit[usual & is_good])) < best:
                    best, found[inside] = noise, is_good & (misfit > max(_MISFIT, _NOISY * noise))
    return found
