"""Tell the artifact in an average from the share of the signal that averaging leaves in it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from mne_epidermal._types import Array, Floats
from mne_epidermal.mr._volumes.period import SHORTEST_SLICE, peaks_of

from .shift import MARGIN, fade, shift

_THRESHOLD = 2.0  # times the noise power, below which a patch of time and frequency is noise
_EDGE = 48  # samples round each slice


def _frames(values: Array, size: int) -> Array:
    """Give the spectra of half-overlapping frames, shape (..., frame, frequency)."""
    hop = size // 2
    widths = [(0, 0)] * (values.ndim - 1) + [(hop, size - values.shape[-1] % hop)]
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(values, widths, "reflect"), size, -1)
    return fft.rfft(frames[..., ::hop, :] * _window(size))


def _window(size: int) -> Array:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)


def _power(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


def above_noise(values: Array, noise: Array, size: int, threshold: float = _THRESHOLD) -> Array:
    """Keep the patches of time and frequency that stand above the noise.

    ``values`` is (channel, time); ``noise`` is (channel, draw, time), with draws of the same noise.
    """
    size = max(min(size, values.shape[-1]) // 2 * 2, 4)
    spectra = _frames(values, size)
    floor = _power(_frames(noise, size)).mean(axis=(1, 2))[:, None]
    # Power relative to the floor is what is even between neighbours, whatever the noise's colour.
    ratio = _power(spectra) / (floor + 1e-12 * floor.max() + np.float32(1e-30))
    nearby = _smooth(_smooth(np.minimum(ratio, 1e6), 1), 2)
    frames = fft.irfft(spectra * np.maximum(1 - threshold / (nearby + 1e-9), 0), size) * _window(
        size
    )
    halves = frames[:, 1:, : size // 2] + frames[:, :-1, size // 2 :]
    return halves.reshape(len(values), -1)[:, : values.shape[-1]]


def _smooth(values: Array, axis: int) -> Array:
    return ndimage.uniform_filter1d(values, 3, axis=axis, mode="nearest")


def artifact_axes(template: Array, noise: Array) -> tuple[Array, Array]:
    """Give the mix of channels that gathers the artifact in the fewest, and its inverse."""
    scale = noise.std(axis=(1, 2)).astype(float)
    scale = np.maximum(scale, 1e-6 * scale.max() + 1e-30)
    scaled = template / scale[:, None]
    axes = np.linalg.eigh(scaled @ scaled.T)[1].T
    return (axes / scale).astype(np.float32), (axes * scale).T.astype(np.float32)


def mix(matrix: Array, values: Array) -> Array:
    """Apply a matrix to the first axis."""
    return (matrix @ values.reshape(len(values), -1)).reshape(len(matrix), *values.shape[1:])


@dataclass
class Slices:
    """Where each slice begins in a template, and how much of the usual slice it holds."""

    starts: Floats
    spacing: float
    gains: Floats

    def _cut(self, template: Array) -> tuple[Array, Array]:
        width = fft.next_fast_len(int(self.spacing) + 2 + 2 * _EDGE, True)
        firsts = np.round(self.starts).astype(int)
        index = np.clip(firsts[:, None] - _EDGE + np.arange(width), 0, template.shape[-1] - 1)
        return shift(
            template[..., index] * fade(width, _EDGE).astype(np.float32), self.starts - firsts
        ), firsts

    def model(self, template: Array, noise: Array | None = None) -> Array:
        """Give the part of (channel, time) that the slices share.

        Given draws of the noise, add the few ways in which slices clearly differ from each other.
        """
        pieces, firsts = self._cut(template)
        weights = self.gains.copy()
        if np.count_nonzero(weights) > 3:  # the first lacks the ringing of the one before it
            weights[np.flatnonzero(weights)[[0, -1]]] = 0
        usual = (weights / (weights @ self.gains)).astype(np.float32) @ pieces
        shared = self.gains[:, None].astype(np.float32) * usual[:, None]
        if noise is not None:
            scale = np.diff(noise).std(axis=(1, 2))[:, None, None] + np.float32(1e-20)
            steps = np.diff((pieces - shared)[..., _EDGE : _EDGE + int(self.spacing)]) / scale
            sizes, ways = np.linalg.eigh(np.sum(steps @ steps.transpose(0, 2, 1), axis=0))
            clear = sizes > 4 * steps[:, 0].size
            clear[: -max(len(sizes) // 4, 1)] = False
            shared += ways[:, clear] @ (ways[:, clear].T @ (pieces - shared))
        rebuilt = shift(shared, firsts - self.starts)
        model = np.zeros_like(template)
        stops = np.append(firsts[1:], firsts[-1] + round(self.spacing))
        for number, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
            model[:, first:stop] = rebuilt[:, number, _EDGE : _EDGE + stop - first]
        return model


def find_slices(template: Array, first: int, period: float, sfreq: float) -> Slices | None:
    """Find the slices in a volume's template (channel, time), which begins at sample ``first``."""
    fast = np.diff(template, prepend=template[:, :1]).astype(float)
    fast /= np.linalg.norm(fast, axis=1, keepdims=True) + 1e-30
    wave = np.linalg.eigh(fast @ fast.T)[1][:, -1] @ fast
    core = wave[first : first + int(period)]
    size = fft.next_fast_len(2 * core.size, True)
    likeness = fft.irfft(np.abs(fft.rfft(core, size)) ** 2, 4 * size)[: 4 * core.size // 3]
    lags, heights = peaks_of(likeness / (likeness[0] + 1e-30))
    usable = lags >= 4 * max(SHORTEST_SLICE * sfreq, 8)
    if not usable.any() or heights[usable].max() < 0.5:
        return None
    spacing = lags[usable][heights[usable].argmax()] / 4
    count = int(period / spacing + 0.05)
    slices = Slices(first + spacing * np.arange(count), spacing, np.ones(count))
    inner = slice(_EDGE, _EDGE + int(spacing))
    for _ in range(3):
        pieces = slices._cut(wave)[0]
        usual = np.median(
            pieces[np.sum(pieces**2, axis=1) > 0.3 * np.max(np.sum(pieces**2, axis=1))], axis=0
        )
        slope = fft.irfft(2j * np.pi * fft.rfftfreq(usual.size) * fft.rfft(usual), usual.size)
        gains, moved = np.linalg.lstsq(np.c_[usual[inner], slope[inner]], pieces[:, inner].T)[0]
        present = np.abs(gains - 1) < 0.3
        if present.sum() < 3:
            return None
        numbers = np.arange(count)
        steady = np.flatnonzero(present)[1:]
        line = np.polyfit(numbers[steady], (slices.starts - np.clip(moved, -0.5, 0.5))[steady], 1)
        slices = Slices(
            first + line[0] * numbers, line[0], np.where(present, 1.0, np.round(gains.clip(0, 1)))
        )
    return slices


def artifact_in(template: Array, noise: Array, slices: Slices | None, sfreq: float) -> Array:
    """Give the artifact in a template (channel, time), given draws of its noise.

    What all slices share is taken whole, since it has a fraction of the noise. Of the rest, only
    what stands above the noise is taken, along the few axes that the artifact has across channels.
    """
    shared = np.zeros_like(template) if slices is None else slices.model(template, noise)
    there, back = artifact_axes(template, noise)
    size = 2 * fft.next_fast_len(max(int(0.06 * sfreq), 8), True)
    rest = (template - shared)[:, MARGIN : MARGIN + noise.shape[-1] - 3]
    of_signal = rest - back @ above_noise(there @ rest, mix(there, noise), size)
    widths = [(0, 0), (MARGIN, template.shape[1] - MARGIN - rest.shape[1])]
    return template - np.pad(of_signal, widths, "edge") * fade(template.shape[1], MARGIN).astype(
        np.float32
    )
