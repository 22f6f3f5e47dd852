"""What is left at the artifact's spectral lines, beyond the level between them."""

import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._signals.denoise import power_of
from mne_epidermal._types import Array, Floats
from mne_epidermal.mr._volumes.witness import off_mains

STEPS_NOTE = "Gradient removal"
POOR_VOLUME = 0.6  # residue; in one volume, chance alone reaches about 0.3
_BAND = (5, 250)  # Hz, in which EEG and EMG are analysed
_WHOLE_BAND, _FAILED = (1, 250), 0.5  # Hz, and the share of that power, for a volume to be unusable
_SPACING = 24.0  # Hz; a stretch of the spectrum that holds a harmonic of the slices or two
_LINE = 0.3  # of the mean removed power nearby, above which a frequency is on a line
_MAINS_WIDTH = 1.5  # Hz
_FEWEST_BETWEEN = 0.1  # share of the frequencies nearby that must lie between lines
_REMOVED = 0.25  # of the level between lines; an average of four volumes of signal removes as much
_UNTOUCHED = 1e-4  # share of the power; a cleaning that removed less has skipped the volume
_UNMISTAKABLE = 20.0  # times the level between lines; chance takes one frequency in 4000 so far
_TAPER = 0.2  # share of a volume; more would hide a sparse volume's slices
_RAISED = 3.0  # times the level between lines, in power; chance takes one line in twenty so far
_MOST_LINES = 0.25  # share of the lines so raised that no rhythm of the body would explain


def _at_lines(
    before: Array, after: Array, sfreq: float, edges: tuple[float, float], or_skipped: bool = False
) -> tuple[Array, Array, Array]:
    """Give the cleaned power (..., frequency), its level between lines, and where the lines are."""
    length = before.shape[-1]
    size = fft.next_fast_len(length, True)
    freqs, taper = fft.rfftfreq(size, 1 / sfreq), signal.windows.tukey(length, _TAPER)
    band = slice(*np.searchsorted(freqs, edges))
    # The first difference keeps slow waves from leaking in, and is undone in the spectrum.
    undo = (0.25 / np.sin(np.pi * freqs[band] / sfreq) ** 2).astype(before.dtype)
    old, new = (
        fft.rfft(np.diff(x) * taper[1:].astype(x.dtype), size)[..., band] for x in (before, after)
    )
    removed, left = power_of(old - new) * undo, power_of(new) * undo
    # Where nothing was removed, only lines that no rhythm of the body has show an artifact.
    skipped = or_skipped & (removed.sum(-1) < _UNTOUCHED * left.sum(-1))[..., None]
    removed, least = np.where(skipped, left, removed), np.where(skipped, _UNMISTAKABLE, _REMOVED)
    width, clear = (
        2 * max(int(_SPACING / 2 / freqs[1]), 8) + 1,
        off_mains(freqs[band], _MAINS_WIDTH),
    )
    lines = removed > _LINE * ndimage.uniform_filter1d(removed, width)
    # On a steep spectrum, that alone would take all of its upper end for a line.
    lines &= removed > ndimage.uniform_filter1d(removed, width // 3)
    between = ~lines & clear
    share = ndimage.uniform_filter1d(between.astype(left.dtype), width // 3)
    level = ndimage.uniform_filter1d(left * between, width // 3) / share.clip(_FEWEST_BETWEEN)
    return left, level, lines & clear & (share > _FEWEST_BETWEEN) & (removed > least * level)


def excess_power(before: Array, after: Array, sfreq: float) -> Floats:
    """Give, for volumes (..., time), the share of the cleaned power that is artifact."""
    return _excess(*_at_lines(before, after, sfreq, _BAND, or_skipped=True))


def has_failed(before: Array, after: Array, sfreq: float) -> Array:
    """Mark the volumes (..., time) that are mostly artifact still, on many of its lines."""
    left, level, lines = _at_lines(before, after, sfreq, _WHOLE_BAND)
    raised = np.sum(lines & (left > _RAISED * level), axis=-1)
    return (_excess(left, level, lines) > _FAILED) & (raised > _MOST_LINES * lines.sum(axis=-1))


def _excess(left: Array, level: Array, lines: Array) -> Floats:
    return np.sum((left - level) * lines, axis=-1) / (left.sum(axis=-1) + np.finfo(left.dtype).tiny)
