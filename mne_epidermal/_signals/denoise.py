"""Tell the artifact in an average from the share of the signal that averaging leaves in it."""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from mne_epidermal._types import Array

# Times the noise's power. With the gain 1 - 2 noise / power, the expected error of a patch is never
# greater than if it were subtracted whole.
_THRESHOLD = 2.0
_RANGE = 1e-12  # in power; what single precision can tell from rounding
_HIGHEST_RATIO = 1e6  # caps what one patch adds to its neighbours' mean


@cache
def window(size: int) -> Array:
    """Give the Vorbis window: its halves add up in power, and it leaks little."""
    rising = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    return np.sin(np.pi / 2 * rising).astype(np.float32)


def power_of(spectra: Array) -> Array:
    """Give the squared magnitude."""
    return spectra.real**2 + spectra.imag**2


def _frames(values: Array, size: int) -> Array:
    """Give the spectra of half-overlapping frames, shape (..., frame, frequency)."""
    hop = size // 2
    widths = [(0, 0)] * (values.ndim - 1) + [(hop, size - values.shape[-1] % hop)]
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(values, widths, "reflect"), size, -1)
    return fft.rfft(frames[..., ::hop, :] * window(size))


def above_noise(values: Array, noise: Array, size: int, threshold: float = _THRESHOLD) -> Array:
    """Keep the patches of time and frequency that stand above the noise.

    ``values`` is (channel, time); ``noise`` is (channel, draw, time), with draws of the same noise.
    """
    size = max(min(size, values.shape[-1]) // 2 * 2, 4)
    spectra = _frames(values, size)
    floor = power_of(_frames(noise, size)).mean(axis=(1, 2))[:, None]
    floor += _RANGE * floor.max() + np.finfo(np.float32).tiny
    # Power relative to the floor is what is even between neighbours, whatever the noise's colour.
    ratio = np.minimum(power_of(spectra), _HIGHEST_RATIO * floor) / floor
    nearby = ndimage.uniform_filter(ratio, 3, mode="nearest", axes=(1, 2))
    frames = fft.irfft(spectra * (1 - threshold / np.maximum(nearby, threshold)), size)
    frames *= window(size)
    halves = frames[:, 1:, : size // 2] + frames[:, :-1, size // 2 :]
    return halves.reshape(len(values), -1)[:, : values.shape[-1]]


def artifact_axes(template: Array, noise: Array) -> tuple[Array, Array]:
    """Give the mix of channels that gathers the artifact in the fewest, and its inverse."""
    scale = noise.std(axis=(1, 2)).astype(float)
    scale = np.maximum(scale, np.sqrt(_RANGE) * scale.max() + np.finfo(np.float32).eps ** 2)
    scaled = template / scale[:, None]
    axes = np.linalg.eigh(scaled @ scaled.T)[1].T
    return (axes / scale).astype(np.float32), (axes * scale).T.astype(np.float32)


def mix(matrix: Array, values: Array) -> Array:
    """Apply a matrix to the first axis."""
    return (matrix @ values.reshape(len(values), -1)).reshape(len(matrix), *values.shape[1:])
