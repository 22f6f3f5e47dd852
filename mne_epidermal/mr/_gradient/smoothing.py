"""Smooth noisy measurements of coupling as a random walk whose steps are large only when needed."""

import numpy as np
from scipy import linalg, ndimage

from mne_epidermal._types import Array, Floats

_MEDIAN_OF_SQUARE = 0.455  # of a standard normal variable
_LOUD_SPAN = 7  # blocks; a contraction outlasts half of them, and a step of the coupling does not
_SPIKE_SPAN = 5  # blocks; a heartbeat lasts less than half of them
_HELD_OUT_LAG = 2  # blocks; the next one may share a heartbeat
_MOST_DEVIATIONS = 4.0  # that one block counts for in the test
_CHANCE = 5.0  # standard errors

# Variances of the coupling, which is 1 in the template.
_FINEST = 1e-12  # of a measurement, and of a step when nothing moves
_FIRST_STEP = 1e-5  # the guess from which steps are learnt
_LARGEST = 1e-2  # of its mean, which the template holds already
_ROUNDS = 6
_RELATIVE_STEP = (0.1, 300)  # range of a waveform's steps, as a share of the median waveform's
_SHARE = 0.3  # that the channel, all channels, and the channel's usual step each have in a step


def precision_of(measured: Floats, spread: Floats, usable: Array) -> Floats:
    """Give one over the variance of each measurement (channel, waveform, block).

    ``spread`` is that variance up to a factor, which comes from the differences between blocks.
    """
    curvature = np.diff(measured, 2, prepend=measured[..., :1], append=measured[..., -1:]) ** 2
    relative = curvature / (4 * spread + np.roll(spread, 1, -1) + np.roll(spread, -1, -1))
    scale = np.median(relative[..., :: max(relative.shape[-1] // 500, 1)], axis=-1, keepdims=True)
    scale = scale / _MEDIAN_OF_SQUARE + np.finfo(np.float32).tiny
    loudness = _running_median((relative / scale).mean(axis=1), _LOUD_SPAN)
    loudness = np.maximum(ndimage.uniform_filter1d(loudness, 3), 1)[:, None]
    return usable[:, None] / (scale * spread * loudness + _FINEST)


def persists(measured: Floats, precision: Floats) -> Array:
    """Mark the (channel, waveform) whose measurements predict those of other blocks."""
    scores = np.clip(measured * np.sqrt(precision), -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    products = scores[..., _HELD_OUT_LAG:] * scores[..., :-_HELD_OUT_LAG]
    return products.sum(axis=-1) > _CHANCE * np.sqrt(np.vecdot(products, products))


def without_spikes(measured: Floats, precision: Floats) -> Floats:
    """Lower the precision of blocks that stand out from those on both sides, as heartbeats do."""
    stray = precision * (measured - _running_median(measured, _SPIKE_SPAN)) ** 2
    return precision / np.maximum(stray.mean(axis=1, keepdims=True), 1)


def _running_median(values: Floats, span: int) -> Floats:
    # SciPy is many times faster in one dimension.
    rows = values.reshape(-1, values.shape[-1])
    return np.reshape(
        [ndimage.median_filter(row, span, mode="mirror") for row in rows], values.shape
    )


def solve_walk(measured: Floats, precision: Floats, steps: Floats) -> Floats:
    """Give the likeliest walk, given the variance of each of its steps."""
    bands = np.zeros((2, *measured.shape))
    bands[1, ..., :-1] = -1 / steps
    bands[0] = precision + 1 / (_LARGEST * measured.shape[-1]) - bands[1]
    bands[0, ..., 1:] -= bands[1, ..., :-1]
    walk = linalg.solveh_banded(
        bands.reshape(2, -1), (precision * measured).ravel(), True, True, True, False
    )
    return walk.reshape(measured.shape)


def learn_steps(measured: Floats, precision: Floats) -> Floats:
    """Give the variance of each step, by MacKay's update of the evidence.

    It is learnt for each moment from all waveforms, and partly from all channels, since they move
    together.
    """
    variance = 2 / (precision[..., 1:] + precision[..., :-1] + 1 / _LARGEST)
    when = np.full((len(measured), 1, measured.shape[-1] - 1), _FIRST_STEP)
    which = np.ones((*measured.shape[:2], 1))
    for _ in range(_ROUNDS):
        steps = when * which + _FINEST
        moved = np.diff(solve_walk(measured, precision, steps)) ** 2
        known = np.sqrt(steps / (steps + 4 * variance))  # the share of a step that the data fix
        own = ndimage.uniform_filter1d((moved / which).sum(axis=1), 3).clip(0)
        own /= ndimage.uniform_filter1d(known.sum(axis=1), 3)
        which *= (moved / steps).sum(axis=2, keepdims=True) / known.sum(axis=2, keepdims=True)
        which /= np.median(which, axis=1, keepdims=True) + _FINEST
        which = which.clip(*_RELATIVE_STEP)
        own = _SHARE * (own + own.mean(axis=0))
        when = (own + _SHARE * np.median(own[:, ::7], axis=1, keepdims=True))[:, None]
    return when * which + _FINEST
