"""Model the artifact in a block of consecutive volumes, and take it out."""

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, ndimage

from mne_epidermal._types import Array, Floats

from .denoise import Slices, above_noise, artifact_in, find_slices
from .movement import follow_movement
from .shift import MARGIN, Shifter

_DRAWS = 3
_LOCAL = 12  # volumes over which a change of shape is looked for


def block_length(slices: Slices | None, sfreq: float) -> int:
    """Give the samples over which coupling and loudness are measured: a slice or a few."""
    one = slices.spacing if slices else 0.08 * sfreq
    return round(one * np.ceil(max(0.05 * sfreq, 48) / one))


def remove_adaptive(
    volumes: Array, shifter: Shifter, period: float, present: Array, clipped: Array, sfreq: float
) -> Array:
    """Clean ``volumes`` (channel, volume, width) in place, and give their cores.

    ``present`` (volume, 2) bounds the samples of each core that belong to the scan, and
    ``clipped`` lists (channel, volume, sample).
    """
    whole = (present[:, 0] == 0) & (present[:, 1] >= int(period))
    inner = whole.copy()
    if whole.sum() > 4:  # the margins of the outer volumes hold no artifact
        inner[np.flatnonzero(whole)[[0, -1]]] = False
    template = shifter.average(volumes, inner / inner.sum())
    residual = volumes[..., shifter.core]
    shifter.subtract(residual, template)
    for volume, (first, stop) in enumerate(present):
        residual[:, volume, :first] = residual[:, volume, first : first + 1]
        residual[:, volume, stop:] = residual[:, volume, stop - 1 : stop]

    slices = find_slices(template, MARGIN, period, sfreq)
    block = min(block_length(slices, sfreq), int(period))
    n_blocks = min(round(period / block), shifter.length // block)
    edges = block * np.arange(n_blocks)
    usable = (edges >= present[:, :1]) & (np.minimum(edges + block, int(period)) <= present[:, 1:])
    usable = np.tile(usable, (len(volumes), 1, 1))
    usable[clipped[0], clipped[1], np.minimum(clipped[2] // block, n_blocks - 1)] = False
    rough_noise = _signs(len(whole), np.flatnonzero(whole)) @ residual / np.float32(whole.sum())
    follow_movement(
        residual,
        artifact_in(template, rough_noise, slices, sfreq),
        shifter,
        usable,
        block,
        slices,
        sfreq,
    )

    weights = _quiet_weights(residual, usable, block)
    update, noise = _weighted_mean(residual, weights, block, shifter)
    if (
        weights.mean() < 0.9
    ):  # the first template has so much of the loud stretches that it hid the quiet
        shifter.subtract(residual, update)
        template += update
        weights = _quiet_weights(residual, usable, block)
        update, noise = _weighted_mean(residual, weights, block, shifter)
    shifter.subtract(residual, artifact_in(template + update, noise, slices, sfreq) - template)
    _remove_aliases(residual, weights, block, shifter.fractions, whole, sfreq)
    _remove_slow_changes(residual, weights, shifter, slices, sfreq)
    return residual


def _quiet_weights(residual: Array, usable: Array, block: int) -> Array:
    """Weigh each block by one over its power, so that contractions and heartbeats count less."""
    power = np.empty(usable.shape, np.float32)
    for channel, own in zip(residual, power, strict=True):
        steps = np.diff(channel[:, : block * usable.shape[2]].reshape(*own.shape, block))
        own[:] = np.vecdot(steps, steps)
    usual = 3 * np.quantile(power, 0.15, axis=(1, 2), keepdims=True) + np.float32(1e-30)
    weights = usual / np.maximum(power, usual) * np.maximum(usable, np.float32(1e-4))
    return ndimage.minimum_filter1d(weights, 3, axis=2) ** 0.5 * weights**0.5


def _by_sample(weights: Array, block: int, length: int) -> Array:
    """Join the weights of blocks (..., block) by straight lines."""
    place = np.clip((np.arange(length) + 0.5) / block - 0.5, 0, weights.shape[-1] - 1)
    hats = np.maximum(1 - np.abs(place - np.arange(weights.shape[-1])[:, None]), 0)
    return weights @ hats.astype(np.float32)


def _signs(count: int, order: Array) -> Array:
    """Give rows of +1 and -1 that cancel whatever neighbours in ``order`` share."""
    signs = np.zeros((_DRAWS, count), np.float32)
    flips = np.random.default_rng(0).choice([-1, 1], (_DRAWS, order.size // 2))
    signs[:, order[: order.size // 2 * 2 : 2]] = flips
    signs[:, order[1::2]] = -flips
    return signs * np.sqrt(np.float32(order.size / max(order.size // 2 * 2, 1)))


def _weighted_mean(
    residual: Array, weights: Array, block: int, shifter: Shifter
) -> tuple[Array, Array]:
    """Give each channel's mean volume, and draws of the noise in that mean."""
    count = residual.shape[1]
    signs = _signs(count, np.arange(count))
    shares = weights / weights.sum(axis=1, keepdims=True)
    means, noise = [], []
    for channel, own in zip(residual, shares, strict=True):
        uneven = np.flatnonzero(np.ptp(own, axis=1) > 0.3 / count)
        scale, kept = own.mean(axis=1), channel[uneven]
        scale[uneven] = 1
        channel[uneven] *= _by_sample(own[uneven], block, channel.shape[1])
        means.append(shifter.average(channel, scale))
        noise.append((signs * scale) @ channel)
        channel[uneven] = kept
    return np.array(means), np.array(noise)


def _remove_aliases(
    residual: Array, weights: Array, block: int, fractions: Floats, whole: Array, sfreq: float
) -> None:
    """Take out what depends on a volume's fraction of a sample in another way than by a shift.

    Content beyond the Nyquist frequency does. It shows as volumes of like fraction being alike.
    """
    order = np.flatnonzero(whole)[np.argsort(fractions[whole], kind="stable")]
    if order.size < 8 or np.ptp(fractions) < 1e-3:
        return
    spread = 2 * (fractions - fractions.min()) / np.ptp(fractions) - 1
    degree = min(order.size // 3, 48)
    basis, sizes, _ = np.linalg.svd(
        legendre.legvander(spread, degree) * np.linspace(1, 0.1, degree + 1), False
    )
    basis = basis[:, sizes > 1e-3 * sizes[0]].astype(np.float32)
    size = 2 * fft.next_fast_len(max(int(0.1 * sfreq), 8), True)
    for channel, own in zip(residual, weights, strict=True):
        span = slice(0, min(channel.shape[1], 4 * block + 400))
        fast = np.diff(channel[order, span], 2)
        fast *= _by_sample(own[order], block, fast.shape[1])
        if np.vecdot(fast[1:], fast[:-1]).sum() < 0.1 * np.vecdot(fast, fast).sum():
            continue
        present, artifact = _by_sample(own > 1e-3, block, channel.shape[1]), np.zeros_like(channel)
        for _ in range(6):  # loud samples are replaced by the model, which gets better each time
            rest = channel - artifact
            rest -= ndimage.uniform_filter1d(rest, int(0.1 * sfreq))
            power = ndimage.uniform_filter1d(rest**2, int(0.05 * sfreq))
            usual = 3 * np.median(power[:, ::16]) + np.float32(1e-30)
            quiet = present * usual / np.maximum(power, usual)
            filled = artifact + quiet * (channel - artifact)
            parts = basis.T @ filled
            noise = _signs(len(channel), order) @ (filled - basis @ parts)
            noise /= np.sqrt(np.float32(order.size * (1 - basis.shape[1] / len(basis))))
            artifact = basis @ above_noise(
                parts, np.broadcast_to(noise, (len(parts), *noise.shape)), size, 2.5
            )
        channel -= artifact


def _remove_slow_changes(
    residual: Array, weights: Array, shifter: Shifter, slices: Slices | None, sfreq: float
) -> None:
    """Take out changes of shape that last a dozen volumes, where they stand above the noise."""
    count = residual.shape[1]
    if count < 2 * _LOCAL:
        return
    centres = np.linspace(0, count - 1, round(count / _LOCAL) + 1)
    hats = np.maximum(
        1 - np.abs(np.arange(count) - centres[:, None]) / (centres[1] - centres[0]), 0
    )
    span = slice(0, min(residual.shape[2], int(0.4 * sfreq)))
    for channel, own in zip(residual, weights.min(axis=2), strict=True):
        fast = np.diff(channel[:, span]) * own[:, None]
        if np.vecdot(fast[1:], fast[:-1]).sum() < 0.15 * np.vecdot(fast, fast).sum():
            continue
        shares = hats * (own + 1e-4) / (hats @ (own + 1e-4))[:, None]
        means = np.array([shifter.average(channel, share) for share in shares])
        noise = (shares[:, None] * _signs(count, np.arange(count))).astype(np.float32) @ channel
        shared = np.zeros_like(means) if slices is None else slices.model(means)
        size = 2 * fft.next_fast_len(max(int(0.06 * sfreq), 8), True)
        local = above_noise(
            shared, noise / np.sqrt(np.float32(slices.gains.sum() if slices else 1)), size
        )
        local += above_noise(means - shared, noise, size, 3.0)
        for hat, parts in zip(hats, shifter.expand(local), strict=True):
            channel[hat > 0] -= (shifter.terms * hat[:, None].astype(np.float32))[hat > 0] @ parts
