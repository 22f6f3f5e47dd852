"""The features of ``"auto"``: band covariances in the tangent space, and amplitudes."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from mne_epidermal._types import Array, Floats

from .polarity import align, fit_polarity

_EDGES = (20.0, 90.0, 180.0, 500.0)  # Hz
_MOST_SOURCES = 16  # to which more channels are reduced
_LOADING = 0.005  # added to the diagonal, since a short window has few samples for each entry
_upper_triangle = cache(np.triu_indices)


def _apply(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    sizes, axes = np.linalg.eigh(matrices)
    return (axes * function(sizes)[..., None, :]) @ axes.mT


def _log(matrices: Floats) -> Floats:
    return _apply(matrices, lambda sizes: np.log(np.maximum(sizes, 1e-12)))


def _bands(n_times: int, sfreq: float) -> Array:
    """Give each band's first and stop bin. One that Nyquist leaves narrow joins the one below."""
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    edges = np.searchsorted(freqs, [min(_EDGES[0], sfreq / 10), *_EDGES[1:-1], _EDGES[-1] + 1e-6])
    kept = [min(edges[0], freqs.size - 1)]
    for edge in edges[1:-1]:
        kept += [edge] if min(edge - kept[-1], edges[-1] - edge) >= 8 else []
    return np.column_stack([kept, [*kept[1:], max(edges[-1], kept[-1] + 1)]])


def _covariances(x: Floats, bands: Array) -> Floats:
    """Give (window, band, channel, channel) for centred windows."""
    spectra = np.ascontiguousarray(np.fft.rfft(np.asarray(x, float))).view(float)
    parts = [spectra[..., 2 * first : 2 * stop] for first, stop in bands]
    return np.stack([part @ part.mT for part in parts], axis=1)


def _loaded(covariances: Floats, floor: Floats) -> Floats:
    diagonal = np.einsum("nbii->nbi", covariances)
    diagonal += _LOADING * diagonal + floor
    return covariances


def _centred(x: Floats, scale: Floats) -> Floats:
    return (x - x.sum(axis=-1, keepdims=True) / x.shape[-1]) / scale[:, None]


def amplitudes(x: Floats) -> Floats:
    """Give the mean size of windows, their slope and its slope: (window, 3, channel)."""
    slope = x[..., 1:] - x[..., :-1]  # on one live window, np.diff takes twice as long
    parts = (x, slope, slope[..., 1:] - slope[..., :-1])
    return np.stack([np.abs(part).sum(axis=-1) for part in parts], axis=1) / x.shape[-1]


def fit_scale(x: Floats) -> Floats:
    """Learn each channel's usual size."""
    scale = np.median(x.std(axis=-1), axis=0)
    return np.where(scale > 0, scale, scale.max() or 1)


def amplitude_features(x: Floats, scale: Floats) -> Floats:
    """Give the logarithms of all three amplitudes, then the first two as they are."""
    sizes = amplitudes(_centred(x, scale))
    return np.hstack([np.log(sizes + 1e-4), sizes[:, :2]]).reshape(len(x), -1)


def _reduced(covariances: Floats, sources: Floats) -> Floats:
    # With a source for each channel, the sources are the channels themselves.
    return sources @ covariances @ sources.T if len(sources) < sources.shape[1] else covariances


def fit_tangent(x: Floats, sfreq: float, *, aligned: bool = True) -> dict[str, Array]:
    """Learn the channels' scales and polarity, the sources, and each band's mean covariance."""
    fitted = {"scale": fit_scale(x), "bands": _bands(x.shape[-1], sfreq)}
    covariances = _covariances(_centred(x, fitted["scale"]), fitted["bands"])
    if aligned:
        fitted["polarity"] = fit_polarity(covariances)
        covariances = align(covariances, fitted["polarity"])
    sources = np.eye(x.shape[1])
    if x.shape[1] > _MOST_SOURCES:
        total = covariances.sum(axis=1)
        total /= np.einsum("nii->n", total)[:, None, None] + 1e-30
        sources = np.linalg.eigh(total.mean(axis=0))[1][:, -_MOST_SOURCES:].T
    covariances = _reduced(covariances, sources)
    floor = 1e-6 * np.median(np.einsum("nbii->nbi", covariances), axis=0) + 1e-12
    whitening = _apply(
        _log(_loaded(covariances, floor)).mean(axis=0), lambda sizes: np.exp(-sizes / 2)
    )
    return fitted | {"sources": sources, "floor": floor, "whitening": whitening}


def tangent_features(x: Floats, fitted: Mapping[str, Array]) -> Floats:
    """Give a row for each window: the bands' tangent vectors, then :func:`amplitude_features`."""
    rows, columns = _upper_triangle(len(fitted["sources"]))
    covariances = _covariances(_centred(x, fitted["scale"]), fitted["bands"])
    if "polarity" in fitted:
        covariances = align(covariances, fitted["polarity"])
    covariances = _loaded(_reduced(covariances, fitted["sources"]), fitted["floor"])
    tangent = _log(fitted["whitening"] @ covariances @ fitted["whitening"])[..., rows, columns]
    return np.hstack([tangent.reshape(len(x), -1), amplitude_features(x, fitted["scale"])])
