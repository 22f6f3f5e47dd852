"""Predict channels from lagged copies of the references, with a coupling that drifts."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from mne_epidermal._types import Array, Floats

_HIGHPASS = 5.0  # Hz, first order: flattens EEG's spectrum for the fit, and hides its drift
_CHUNK = 2.0  # s; the unit that is held out, and the step of the sliding window
_WINDOWS = (4, 8, 16, 32, 64)  # chunks under a Hann window, among which cross-validation chooses
_LOUD = 0.9  # quantile of the chunks' power in a reference
_RANGE = 1e-7  # of the greatest power; single precision fixes no weaker combination of lags
_EVIDENCE = 16  # chunks whose even and odd halves must agree on a combination of lags
_CHANCE = 3.0  # standard errors of that agreement
_RIDGE = 1e-4  # of a window's usual power, for windows in which the references are still


def predict(references: Array, channels: Array, good: Array, n_lags: int, sfreq: float) -> Array:
    """Give what ``references`` explain of ``channels`` (channel, time), fitted where ``good``."""
    edges = np.linspace(0, good.size, max(round(good.size / (_CHUNK * sfreq)), 2) + 1).astype(int)
    sos = signal.butter(1, min(_HIGHPASS, sfreq / 4), "highpass", fs=sfreq, output="sos")
    joined = (bridged(own, good) for own in (references, channels))
    x, y = (signal.sosfilt(sos, own - own[:, :1]).astype(np.float32) for own in joined)
    size = np.sqrt(np.mean(y**2, axis=1, keepdims=True)) + 1e-30
    # No chunk weighs more than the usual loud ones, so that one pop cannot decide the fit.
    loudness = np.add.reduceat(x**2, edges[:-1], axis=1) + 1e-30
    shares = np.min(np.quantile(loudness, _LOUD, axis=1, keepdims=True) / loudness, axis=0)
    weight = good * np.repeat(np.sqrt(shares.clip(max=1)), np.diff(edges))
    scale = np.sqrt(np.mean((x * weight) ** 2, axis=1, keepdims=True)) + 1e-30
    x, y = x / scale, y / size * weight

    def chunks(values: Array) -> Iterator[tuple[slice, Array]]:
        lagged = sliding_window_view(
            np.pad(values, [(0, 0), (n_lags, n_lags)], "edge"), 2 * n_lags + 1, 1
        )
        for own in map(slice, edges[:-1], edges[1:]):
            yield own, lagged[:, own].transpose(0, 2, 1).reshape(-1, own.stop - own.start)

    def fitted() -> Iterator[tuple[Array, Array]]:
        return ((lags * weight[own], y[:, own]) for own, lags in chunks(x))

    powers, axes = np.linalg.eigh(sum((lags @ lags.T).astype(float) for lags, _ in fitted()))
    strong = powers > _RANGE * powers[-1]
    axes = (axes[:, strong] / np.sqrt(powers[strong])).T.astype(np.float32)
    overall = axes @ sum(lags @ own.T for lags, own in fitted())
    filters = overall.T @ axes
    misfits = np.array([axes @ (lags @ (own - filters @ lags).T) for lags, own in fitted()])
    axes = axes[_is_coupled(overall, misfits)]
    artifact = np.zeros_like(channels)
    if not len(axes):
        return artifact
    sums = [((own := axes @ lags) @ own.T, own @ values.T) for lags, values in fitted()]
    weights = _sliding_fit(*map(np.array, zip(*sums, strict=True))) * size.T
    # The coupling runs straight from the middle of each chunk to that of the next.
    padded = np.concatenate([weights[:1], weights, weights[-1:]]).astype(np.float32)
    centred = (references - references[:, good].mean(axis=1, keepdims=True)) / scale
    for (own, lags), (before, now, after) in zip(
        chunks(centred), zip(padded, padded[1:], padded[2:], strict=False), strict=True
    ):
        features, place = axes @ lags, np.linspace(-0.5, 0.5, lags.shape[1], dtype=np.float32)
        artifact[:, own] = now.T @ features + (after - now).T @ (features * place.clip(0))
        artifact[:, own] += (now - before).T @ (features * place.clip(max=0))
    return artifact


def bridged(values: Array, good: Array) -> Array:
    """Join the good samples by lines, so that no filter rings with what is marked bad."""
    if good.all():
        return values
    known = np.flatnonzero(good)
    return np.array(
        [np.interp(np.arange(good.size), known, row[known]) for row in values], np.float32
    )


def _is_coupled(overall: Array, misfits: Array) -> Array:
    """Mark the combinations of lags on whose weight even and odd chunks agree.

    ``overall`` is (combination, channel); ``misfits`` has each chunk's pull away from that.
    """
    noise = np.mean(np.diff(misfits, axis=0).astype(float) ** 2, axis=0) / 2 + np.finfo(float).tiny
    scores = (misfits + overall / len(misfits)) / np.sqrt(noise)
    cuts = np.linspace(0, len(scores), -(-len(scores) // _EVIDENCE) + 1).astype(int)
    halves = [
        (scores[first:stop:2], scores[first + 1 : stop : 2]) for first, stop in pairwise(cuts)
    ]
    agreement = np.array(
        [a.sum(axis=0) * b.sum(axis=0) / np.sqrt(len(a) * len(b)) for a, b in halves]
    )
    # Channels share their signals, so it is not assumed that they are independent.
    n_independent = len(agreement) * np.sqrt(agreement.shape[2])
    return agreement.mean(axis=(0, 2)) > _CHANCE / np.sqrt(n_independent)


def _sliding_fit(grams: Array, products: Array) -> Floats:
    """Give the weights (chunk, combination, channel) under the window that predicts best.

    A channel gets none if no window predicts its held-out chunks better than nothing does.
    """
    count, size = grams.shape[:2]
    apart = np.abs(np.arange(count) - np.arange(count)[:, None])

    def fit(kernel: Floats) -> Floats:
        kernel = (kernel / kernel.sum(axis=1, keepdims=True)).astype(np.float32)
        gram, product = (np.tensordot(kernel, own, 1) for own in (grams, products))
        return np.linalg.solve(
            gram + np.float32(_RIDGE / count) * np.eye(size, dtype=np.float32), product
        )

    kernels = [np.cos(np.pi * np.minimum(apart / (n + 1), 0.5)) ** 2 for n in _WINDOWS if n < count]
    kernels.append(np.ones((count, count)))
    gains = [np.zeros(products.shape[2])]
    for kernel in kernels:
        weights = fit(kernel * (apart > 0))
        gains.append(np.sum(weights * (2 * products - grams @ weights), axis=(0, 1)))
    best, result = np.argmax(gains, axis=0), np.zeros(products.shape)
    for number in np.unique(best[best > 0]):
        result[..., best == number] = fit(kernels[number - 1])[..., best == number]
    return result
