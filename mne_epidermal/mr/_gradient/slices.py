"""The slices in a volume's template, which repeat and so can be averaged once more."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from mne_epidermal._signals.denoise import above_noise, artifact_axes, mix
from mne_epidermal._types import Array, Floats
from mne_epidermal.mr._volumes.period import SHORTEST_SLICE, UPSAMPLING, peaks_of

from .blocks import Block
from .shift import MARGIN, fade, shift

_EDGE = 48  # samples round each slice, in which it fades out to be shifted
_FRAME = 0.12  # s; resolves the harmonics of the slices, and the pause between volumes
_FEWEST_SLICES, _FEWEST_SAMPLES = 3, 8  # in a volume; in a slice
_ALIKE = 0.5  # correlation between one slice and the next, below which there are no slices
_LOUD = 0.3  # of the loudest slice's power, for a slice to count towards the usual one
_SAME_GAIN = 0.3  # by which a slice may differ from the usual one and still be one of them
_CLEAR = 4.0  # times the noise's power, for a difference between slices to be artifact


@dataclass
class Slices:
    """Where each slice begins in a template, and whether it holds the usual slice or silence."""

    starts: Floats
    spacing: float
    gains: Floats
    period: float | None = None  # of the volumes, if it is even

    def cut(self, template: Array) -> Array:
        """Give the slices, aligned to a fraction of a sample: (..., slice, time)."""
        width = fft.next_fast_len(int(self.spacing) + 2 + 2 * _EDGE, True)
        firsts = np.round(self.starts).astype(int)
        index = np.clip(firsts[:, None] - _EDGE + np.arange(width), 0, template.shape[-1] - 1)
        return shift(template[..., index] * fade(width, _EDGE), self.starts - firsts)

    def model(self, template: Array, noise: Array | None = None) -> Array:
        """Give the part of (channel, time) that the slices share.

        Given draws of the noise, add the few ways in which slices clearly differ from each other.
        """
        pieces = self.cut(template)
        weights = self.gains.copy()
        if np.count_nonzero(weights) > _FEWEST_SLICES:  # the first lacks the ringing of one before
            weights[np.flatnonzero(weights)[[0, -1]]] = 0
        usual = (weights / (weights @ self.gains)).astype(np.float32) @ pieces
        shared = self.gains[:, None].astype(np.float32) * usual[:, None]
        if noise is not None:
            scale = np.diff(noise).std(axis=(1, 2))[:, None, None] + np.finfo(np.float32).eps ** 2
            steps = np.diff((pieces - shared)[..., _EDGE : _EDGE + int(self.spacing)]) / scale
            sizes, ways = np.linalg.eigh(np.sum(steps @ steps.mT, axis=0))
            clear = sizes > _CLEAR * steps[:, 0].size
            clear[: -max(len(sizes) // 4, 1)] = False  # more would cost the gain of averaging
            shared += ways[:, clear] @ (ways[:, clear].T @ (pieces - shared))
        starts = self.starts
        if self.period:  # the template reaches into the volumes before and after
            starts = np.r_[starts[-1] - self.period, starts, starts[0] + self.period]
            shared = shared[:, np.r_[-1, : len(self.starts), 0]]
        firsts, model = np.round(starts).astype(int), np.zeros_like(template)
        rebuilt = shift(shared, firsts - starts)
        stops = np.minimum(np.append(firsts[1:], model.shape[1]), firsts + int(self.spacing) + 2)
        stops = stops.clip(0, model.shape[1])
        for number, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
            model[:, max(first, 0) : stop] = rebuilt[
                :, number, _EDGE - min(first, 0) : _EDGE + stop - first
            ]
        return model


def find_slices(template: Array, block: Block) -> Slices | None:
    """Find the slices in a block's template (channel, time)."""
    fast = np.diff(template, prepend=template[:, :1]).astype(float)
    fast /= np.linalg.norm(fast, axis=1, keepdims=True) + np.finfo(float).tiny
    wave = np.linalg.eigh(fast @ fast.T)[1][:, -1] @ fast
    spacing = _slice_spacing(wave[MARGIN:][block.period], block.sfreq)
    if spacing is None:
        return None
    count = int(block.grid.period / spacing + 0.05)  # the last may be short by rounding
    numbers, inner = np.arange(count), slice(_EDGE, _EDGE + int(spacing))
    slices = Slices(MARGIN + block.period.start + spacing * numbers, spacing, np.ones(count))
    for _ in range(3):  # Gauss-Newton steps on each slice's gain and delay
        pieces = slices.cut(wave)
        power = np.vecdot(pieces, pieces)
        usual = np.median(pieces[power > _LOUD * power.max()], axis=0)
        slope = fft.irfft(2j * np.pi * fft.rfftfreq(usual.size) * fft.rfft(usual), usual.size)
        gains, moved = np.linalg.lstsq(np.c_[usual[inner], slope[inner]], pieces[:, inner].T)[0]
        present = np.abs(gains - 1) < _SAME_GAIN
        if present.sum() < _FEWEST_SLICES:
            return None
        steady = np.flatnonzero(present)[1:]
        spacing = np.polyfit(steady, (slices.starts - moved.clip(-0.5, 0.5))[steady], 1)[0]
        starts = slices.starts[0] + spacing * numbers
        slices = Slices(starts, spacing, np.where(present, 1.0, np.round(gains.clip(0, 1))))
    slices.period = block.grid.period if block.grid.overlap else None
    return slices


def _slice_spacing(volume: Floats, sfreq: float) -> float | None:
    size = fft.next_fast_len(2 * volume.size, True)
    products = fft.irfft(np.abs(fft.rfft(volume, size)) ** 2, UPSAMPLING * size)
    products = products[: UPSAMPLING * volume.size // _FEWEST_SLICES]
    lags, correlations = peaks_of(products / (products[0] + np.finfo(float).tiny))
    usable = lags >= UPSAMPLING * max(SHORTEST_SLICE * sfreq, _FEWEST_SAMPLES)
    if not usable.any() or correlations[usable].max() < _ALIKE:
        return None
    return float(lags[usable][correlations[usable].argmax()] / UPSAMPLING)


def artifact_in(template: Array, noise: Array, slices: Slices | None, sfreq: float) -> Array:
    """Give the artifact in a template (channel, time), given draws of its noise.

    What all slices share is taken whole, since it has a fraction of the noise. Of the rest, only
    what stands above the noise is taken, along the few axes that the artifact has across channels.
    """
    shared = np.zeros_like(template) if slices is None else slices.model(template, noise)
    there, back = artifact_axes(template, noise)
    size = 2 * fft.next_fast_len(max(int(_FRAME / 2 * sfreq), _FEWEST_SAMPLES), True)
    rest = (template - shared)[:, MARGIN : MARGIN + noise.shape[-1]]
    of_signal = rest - back @ above_noise(there @ rest, mix(there, noise), size)
    widths = [(0, 0), (MARGIN, template.shape[1] - MARGIN - rest.shape[1])]
    return template - np.pad(of_signal, widths, "edge") * fade(template.shape[1], MARGIN)
