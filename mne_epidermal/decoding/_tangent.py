"""The features of ``"auto"``: band covariances in the tangent space, and amplitudes."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from mne_epidermal._types import Array, Floats

_EDGES = (20.0, 90.0, 180.0, 500.0)  # Hz
_MOST_SOURCES = 16  # to which more channels are reduced
_LOADING = 0.005  # added to the diagonal, since a short window has few samples for each entry
_PIECE = 512  # windows at a time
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


def _covariances(x: Floats, bands: Array, sources: Floats) -> Floats:
    """Give (window, band, source, source) for centred windows."""
    # With a source for each channel, the sources are the channels themselves.
    reduced = sources @ x if len(sources) < x.shape[1] else np.asarray(x, float)
    spectra = np.ascontiguousarray(np.fft.rfft(reduced)).view(float)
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


def fit_tangent(x: Floats, sfreq: float) -> dict[str, Array]:
    """Learn the channels' scales, the sources, and each band's mean covariance."""
    some = x[:: -(-len(x) // 1000)]
    scale = np.median(some.std(axis=-1), axis=0)
    scale = np.where(scale > 0, scale, scale.max() or 1)
    some, bands, sources = _centred(some, scale), _bands(x.shape[-1], sfreq), np.eye(x.shape[1])
    if x.shape[1] > _MOST_SOURCES:
        total = _covariances(some, bands, sources).sum(axis=1)
        total /= np.einsum("nii->n", total)[:, None, None] + 1e-30
        sources = np.linalg.eigh(total.mean(axis=0))[1][:, -_MOST_SOURCES:].T
    covariances = _covariances(some, bands, sources)
    floor = 1e-6 * np.median(np.einsum("nbii->nbi", covariances), axis=0) + 1e-12
    whitening = _apply(
        _log(_loaded(covariances, floor)).mean(axis=0), lambda sizes: np.exp(-sizes / 2)
    )
    return {
        "scale": scale,
        "bands": bands,
        "sources": sources,
        "floor": floor,
        "whitening": whitening,
    }


def tangent_features(x: Floats, fitted: Mapping[str, Array]) -> Floats:
    """Give a row of features for each window."""
    rows, columns = _upper_triangle(len(fitted["sources"]))
    parts = []
    for start in range(0, len(x), _PIECE):
        piece = _centred(x[start : start + _PIECE], fitted["scale"])
        covariances = _loaded(
            _covariances(piece, fitted["bands"], fitted["sources"]), fitted["floor"]
        )
        tangent = _log(fitted["whitening"] @ covariances @ fitted["whitening"])[..., rows, columns]
        sizes = amplitudes(piece)
        parts.append(
            np.hstack(
                [p.reshape(len(piece), -1) for p in (tangent, np.log(sizes + 1e-4), sizes[:, :2])]
            )
        )
    return np.concatenate(parts)
