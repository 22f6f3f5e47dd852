"""The one channel that shows the scanner best, in the forms that the search for volumes needs."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._signals.picks import read_channel
from mne_epidermal._types import Array, Floats

TINY = 1e-30  # keeps a division by the power of silence defined

_MAINS_WIDTH = 0.6  # Hz by which the mains may stray; more at its higher harmonics
_LINES_BAND = (30, 600)  # Hz, where the gradients are loud and an amplifier still passes them
_GROUP = 32  # frequencies whose mean is compared with their median
_SHORT, _N_SHORT = 2.0, 8  # s and pieces that resolve the harmonics of the slices
_LONG, _N_LONG = 16.0, 12  # and those of the volumes, which an erratic channel lacks
_CANDIDATES = 4
_FAST = 40.0  # Hz, above which the body is quiet and the gradients are not
_PIECE = 2**18  # samples filtered at a time
_SLICE = 0.08  # s, over which power is averaged
_USUAL_QUANTILE, _USUAL_MARGIN = 0.7, 1.5  # heartbeats and contractions take less of the time
_ENVELOPE = 0.004  # s; smooths the read-out and keeps the lobes of a slice


def off_mains(freqs: Array, width: float = _MAINS_WIDTH) -> Array:
    """Mark the frequencies that are no low harmonic of 50 or 60 Hz."""
    near = [
        np.abs((freqs + line / 2) % line - line / 2) < width * (1 + freqs / 1000)
        for line in (50, 60)
    ]
    return ~(near[0] | near[1])


def best_channel(raw: mne.io.BaseRaw, picks: Sequence[int]) -> int | None:
    """Give the channel whose spectrum has the sharpest lines; ``None`` if all are flat."""
    scores = _line_scores(raw, picks, _SHORT, _N_SHORT)
    if not scores.max() > 0:
        return None
    best = [picks[n] for n in np.argsort(-scores, kind="stable")[:_CANDIDATES] if scores[n] > 0]
    return best[int(_line_scores(raw, best, _LONG, _N_LONG).argmax())] if best[1:] else best[0]


def _line_scores(raw: mne.io.BaseRaw, picks: Sequence[int], seconds: float, most: int) -> Floats:
    sfreq = raw.info["sfreq"]
    length = min(fft.next_fast_len(int(seconds * sfreq), True), raw.n_times)
    freqs = fft.rfftfreq(length, 1 / sfreq)
    inside = (freqs > min(_LINES_BAND[0], sfreq / 8)) & (freqs < _LINES_BAND[1])
    usable = np.flatnonzero(inside & off_mains(freqs, _MAINS_WIDTH + 3 / seconds))
    usable = usable[: usable.size // _GROUP * _GROUP]
    scores, taper = np.zeros(len(picks)), np.hanning(length).astype(np.float32)
    count = min(-(-raw.n_times // length), most) if usable.size else 0
    for start in np.linspace(0, raw.n_times - length, count).astype(int).tolist():
        data = raw.get_data(picks, start, start + length)
        data = np.nan_to_num(np.diff(data, prepend=data[:, :1]).astype(np.float32), copy=False)
        power = np.abs(fft.rfft(data * taper)[:, usable]).astype(float) ** 2
        power = power.reshape(len(picks), -1, _GROUP)
        floor = np.median(power, axis=2) + np.finfo(float).tiny
        scores += np.log1p(power.mean(axis=2) / floor).mean(axis=1)
    return scores


def fast_part(raw: mne.io.BaseRaw, index: int) -> Array:
    """Give a channel's high frequencies, scaled to a peak of 1."""
    sfreq = raw.info["sfreq"]
    values = np.nan_to_num(read_channel(raw, index), copy=False, posinf=0, neginf=0)
    sos = signal.butter(4, min(_FAST, sfreq / 5), "highpass", fs=sfreq, output="sos")
    state = signal.sosfilt_zi(sos) * values[0]
    # Forwards only, so that nothing shows before the scan has begun.
    for start in range(0, values.size, _PIECE):
        piece = values[start : start + _PIECE]
        piece[:], state = signal.sosfilt(sos, piece, zi=state)
    values /= max(values.max(), -values.min()) or 1
    return values


def without_mains(values: Array, sfreq: float) -> Array:
    """Take out mains, which is as periodic as any scanner."""
    length = fft.next_fast_len(values.shape[-1], True)
    keep = off_mains(fft.rfftfreq(length, 1 / sfreq))
    return fft.irfft(fft.rfft(values, length) * keep, length)[..., : values.shape[-1]]


def _power(values: Array, sfreq: float) -> Array:
    return ndimage.uniform_filter1d(values.astype(float) ** 2, max(int(_SLICE * sfreq), 3))


def usual_power(values: Array, sfreq: float) -> float:
    """Give a power that most of the signal stays below."""
    some = _power(values, sfreq)[:: max(int(_SLICE / 4 * sfreq), 1)]
    return float(_USUAL_MARGIN * np.quantile(some, _USUAL_QUANTILE) + TINY)


def level(values: Array, limit: float, sfreq: float) -> Array:
    """Turn heartbeats and contractions down to the power ``limit``."""
    return values * np.sqrt(limit / np.maximum(_power(values, sfreq), limit))


def envelope(values: Array, sfreq: float) -> Array:
    """Give the loudness, which repeats with the scanner even where the wave is aliased."""
    return ndimage.gaussian_filter1d(np.abs(values), _ENVELOPE * sfreq)


def power_in_blocks(values: Array, size: int) -> Floats:
    """Give the mean power of each whole block of ``size`` samples."""
    blocks = values[: values.size // size * size].reshape(-1, size)
    return np.vecdot(blocks, blocks).astype(float) / size
