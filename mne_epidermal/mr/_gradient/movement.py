"""Follow the coupling of each channel to the gradients as the body moves.

Movement leaves the gradients' waveforms as they are and changes only how much of each a channel
picks up. Those few numbers are measured in every slice, mostly at frequencies where the body is
quiet, and then smoothed as much as their noise calls for.
"""

import numpy as np
from scipy import fft, linalg, ndimage, signal

from mne_epidermal._types import Array, Floats

from .denoise import Slices
from .shift import Shifter

_MOST_WAVEFORMS = 4
_MODEL_ERROR = 0.003
_RANGE = 1e-3
_STILL = 1e-12  # variance of the change of coupling in a block, when nothing moves


def follow_movement(
    residual: Array,
    template: Array,
    shifter: Shifter,
    usable: Array,
    block: int,
    slices: Slices | None,
    sfreq: float,
) -> None:
    """Subtract from ``residual`` (channel, volume, time) what changes of coupling explain.

    ``usable`` is (channel, volume, block), and false where samples are missing or clipped.
    """
    size = np.sqrt(np.mean(np.diff(template[:, shifter.core]) ** 2, axis=1)) + np.float32(1e-20)
    inverse_noise = _inverse_noise(residual, template, sfreq)
    sound = usable.sum(axis=(1, 2)) == usable.sum(axis=(1, 2)).max()
    shapes = template[sound] / size[sound, None]
    if len(shapes) <= 3 and slices is not None:
        moved = _moved_shapes(residual[sound], shifter, usable[sound], slices, size[sound])
        shapes = np.vstack([shapes, moved])
    waveforms = _waveforms(shapes, inverse_noise)
    measured, spread = _measure(residual, waveforms, inverse_noise, shifter, usable.shape[2], block)
    measured /= size[:, None, None]
    change = _smooth(measured, spread, usable.reshape(len(usable), -1))
    # Movement leaves its mean, at each point of the volume, in the template. That shows here as a
    # ripple which returns in every volume; it is left for the next template to take.
    steps = np.diff(change.reshape(*change.shape[:2], *usable.shape[1:]))
    ripple = np.pad(np.cumsum(np.median(steps, axis=2), axis=2), [(0, 0), (0, 0), (1, 0)])
    if np.quantile(np.abs(ripple[:, :-1]), 0.9) > 1e-4:
        measured -= np.tile(ripple, usable.shape[1])
        change = _smooth(measured, spread, usable.reshape(len(usable), -1))
    _subtract(residual, change * size[:, None, None], waveforms, shifter, block)


def _in_blocks(values: Array, n_blocks: int, block: int) -> Array:
    """View (a, b, time) as (b, block, a, time in the block)."""
    return (
        values[..., : n_blocks * block]
        .reshape(len(values), -1, n_blocks, block)
        .transpose(1, 2, 0, 3)
    )


def _measure(
    residual: Array,
    waveforms: Array,
    inverse_noise: Floats,
    shifter: Shifter,
    n_blocks: int,
    block: int,
) -> tuple[Floats, Floats]:
    """Give each waveform's amount (channel, waveform, block), and its variance up to a factor."""
    probes = fft.irfft(fft.rfft(waveforms) * inverse_noise, shifter.width)
    root = np.sqrt(signal.windows.tukey(block, 0.3))
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, block), 2) * root[:, None])[0]
    probe_terms = _in_blocks(shifter.expand(probes), n_blocks, block) * root
    probe_terms = (probe_terms - probe_terms @ trend @ trend.T) * root  # blind to drift
    wave_terms = _in_blocks(shifter.expand(waveforms), n_blocks, block)
    unshifted = (np.tensordot(shifter.unshifted, terms, 1) for terms in (probe_terms, wave_terms))
    response = np.einsum("bkt,blt->bkl", *unshifted)
    typical = np.abs(np.einsum("bkk->bk", response)).mean(axis=0) + 1e-30
    inverse = np.linalg.inv(response + 1e-4 * np.diag(typical))
    probe_terms = (inverse @ probe_terms).astype(np.float32).reshape(len(probe_terms), -1)

    blocks = _in_blocks(residual, n_blocks, block)
    measured = np.empty((*blocks.shape[:3], len(waveforms)), np.float32)
    for volume, terms in enumerate(shifter.terms):
        probe = (terms @ probe_terms).reshape(n_blocks, -1, block)
        np.matmul(blocks[volume], probe.transpose(0, 2, 1), out=measured[volume])
    amounts = measured.transpose(2, 3, 0, 1).reshape(len(residual), len(waveforms), -1)
    return amounts.astype(float), np.tile(np.abs(np.einsum("bkk->kb", inverse)), len(blocks))


def _subtract(
    residual: Array, change: Floats, waveforms: Array, shifter: Shifter, block: int
) -> None:
    """Subtract along a line through each block, as steep as the gentler of the steps beside it."""
    n_channels, n_volumes, _ = residual.shape
    n_blocks = change.shape[2] // n_volumes
    steps = np.diff(change, prepend=change[..., :1], append=change[..., -1:])
    product = steps[..., :-1] * steps[..., 1:]
    slope = 2 * np.maximum(product, 0) / np.where(product > 0, steps[..., :-1] + steps[..., 1:], 1)
    weights = np.concatenate([change, slope], axis=1).astype(np.float32)
    weights = weights.reshape(n_channels, -1, n_volumes, n_blocks).transpose(2, 3, 0, 1).copy()
    ramp = np.linspace(-0.5, 0.5, block, dtype=np.float32)
    expanded, blocks = shifter.expand(waveforms), _in_blocks(residual, n_blocks, block)
    for volume, terms in enumerate(shifter.terms):
        whole = terms @ expanded
        waves = _in_blocks(whole[:, None], n_blocks, block)[0]
        correction = weights[volume] @ np.concatenate([waves, waves * ramp], axis=1)
        # Where the model fails, as beside a misplaced edge, it must not make matters worse.
        added = np.vecdot(correction, correction) - 2 * np.vecdot(correction, blocks[volume])
        harmful = added > np.vecdot(blocks[volume], blocks[volume])
        correction[harmful] = weights[volume][harmful] = 0
        blocks[volume] -= correction
        rest = slice(n_blocks * block, None)
        residual[:, volume, rest] -= weights[volume, -1, :, : len(waveforms)] @ whole[:, rest]


def _inverse_noise(residual: Array, template: Array, sfreq: float) -> Array:
    """Give one over the signals' power at each frequency, read between the artifact's lines."""
    width, every = template.shape[1], -(-len(residual) // 8)
    some = residual[::every, :: -(-residual.shape[1] // 16)]
    window = np.hanning(some.shape[-1]).astype(np.float32)
    power = (np.abs(fft.rfft(some * window, width)) ** 2).mean(axis=1, dtype=float)
    band = max(int(30 * width / sfreq), 8)
    artifact = np.abs(fft.rfft(template[::every].astype(float))) ** 2
    power_, artifact = (
        p[:, : p.shape[1] // band * band].reshape(len(p), -1, band) for p in (power, artifact)
    )
    # However quiet the body, the model of the artifact is itself only so exact.
    floors = np.quantile(power_, 0.3, axis=2) + _MODEL_ERROR**2 * artifact.mean(axis=2)
    # Nor may a band that is all but empty, as after upsampling, outweigh the rest without limit.
    log_floor = np.log(floors + _RANGE * floors[:, 1:].max(axis=1, keepdims=True) + 1e-60).mean(
        axis=0
    )
    centres = (np.arange(log_floor.size) + 0.5) * band
    inverse = np.exp(log_floor.min() - np.interp(np.arange(power.shape[1]), centres, log_floor))
    freqs = fft.rfftfreq(width, 1 / sfreq)
    # The slowest signals are far larger than their band's floor, and the fastest may be aliased.
    return (
        inverse * freqs**4 / (freqs**4 + 25.0**4) * np.clip((0.47 - freqs / sfreq) / 0.05, 1e-3, 1)
    )


def _waveforms(shapes: Array, inverse_noise: Floats) -> Array:
    """Give the few waveforms that the channels share, and the slope of the first for timing."""
    spectra = fft.rfft(shapes.astype(float))
    plain, weighted = (
        shapes @ shapes.T.astype(float),
        ((spectra * inverse_noise) @ spectra.conj().T).real,
    )
    sizes, axes = np.linalg.eigh(plain / np.trace(plain) + weighted / (np.trace(weighted) + 1e-300))
    axes = axes[:, ::-1][:, : min(_MOST_WAVEFORMS, int(np.sum(sizes > 3e-4)))]
    axes = axes @ np.linalg.eigh(axes.T @ weighted @ axes)[1][:, ::-1]
    spectra = axes.T @ spectra / np.sqrt(len(shapes))
    slope = 2j * np.pi * fft.rfftfreq(shapes.shape[1]) * spectra[0]
    return fft.irfft(np.vstack([spectra, slope]), shapes.shape[1])


def _moved_shapes(
    residual: Array, shifter: Shifter, usable: Array, slices: Slices, size: Array
) -> Array:
    """With too few channels to show all three axes, learn them from how the volumes differ."""
    shapes = []
    for channel, whole, scale in zip(residual, usable.mean(axis=2) > 0.9, size, strict=True):
        fast = np.diff(channel) * whole[:, None]
        for weights in np.linalg.eigh((fast @ fast.T).astype(float))[1].T[-2:]:
            shape = slices.model(shifter.average(channel, weights * whole)[None])[0]
            shapes.append(shape / scale / np.sqrt(len(channel)) / 0.03)
    return np.array(shapes)


def _smooth(measured: Floats, spread: Floats, usable: Array) -> Floats:
    """Smooth (channel, waveform, block) as a random walk whose steps are large only when needed.

    The size of the steps is learnt for each moment by MacKay's update, from all waveforms and
    partly from all channels, since they move together.
    """
    curvature = np.diff(measured, 2, prepend=measured[..., :1], append=measured[..., -1:]) ** 2
    expected = 4 * spread + np.roll(spread, 1, -1) + np.roll(spread, -1, -1)
    relative = curvature / expected
    scale = np.median(relative[..., :: max(relative.shape[-1] // 500, 1)], axis=-1, keepdims=True)
    scale = scale / 0.455 + 1e-30  # the median of a squared normal variable
    loudness = (relative / scale).mean(axis=1)
    loudness = np.array([ndimage.median_filter(row, 7, mode="mirror") for row in loudness])
    loudness = np.maximum(ndimage.uniform_filter1d(loudness, 3), 1)
    precision = np.maximum(usable, 1e-9)[:, None] / (scale * spread * loudness[:, None] + 1e-12)
    variance = 2 / (precision[..., 1:] + precision[..., :-1])
    target = (precision * measured).ravel()

    step = np.full((len(measured), 1, measured.shape[-1] - 1), 1e-5)
    own_size, bands = np.ones((*measured.shape[:2], 1)), np.zeros((2, *measured.shape))
    for _ in range(8):
        prior = step * own_size + _STILL
        bands[1, ..., :-1] = -1 / prior
        bands[0] = precision + 1e-2 - bands[1]
        bands[0, ..., 1:] -= bands[1, ..., :-1]
        smooth = linalg.solveh_banded(bands.reshape(2, -1), target, lower=True, check_finite=False)
        smooth = smooth.reshape(measured.shape)
        moved, known = np.diff(smooth) ** 2, np.sqrt(prior / (prior + 4 * variance))
        when = ndimage.uniform_filter1d((moved / own_size).sum(axis=1), 3).clip(0)
        when /= ndimage.uniform_filter1d(known.sum(axis=1), 3)
        own_size *= (moved / prior).sum(axis=2, keepdims=True) / known.sum(axis=2, keepdims=True)
        own_size = (own_size / np.median(own_size, axis=1, keepdims=True).clip(1e-9)).clip(0.1, 300)
        when = 0.3 * (when + when.mean(axis=0))
        step = (when + 0.3 * np.median(when[:, ::7], axis=1, keepdims=True))[:, None]
    return smooth
