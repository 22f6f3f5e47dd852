"""Undo reversed leads, from each window alone.

A lead that is plugged in the other way round changes the sign of its correlations with all others.
Each window gets the signs under which its correlations agree best with the usual ones. Every step
commutes with a reversal, so the result is the same whichever leads were reversed.
"""

import numpy as np

from mne_epidermal._types import Floats

_LEAST_VARIANCE = 0.01  # of a coupling, so that no one pair decides
_LOADING = 0.3  # added to the diagonal before inverting, since a window has few samples
_PLAIN = 0.3  # the weight of the plain correlation beside the partial one
_POWER_STEPS = 10


def _correlations(covariances: Floats) -> Floats:
    sizes = np.sqrt(np.einsum("nbii->nbi", covariances)) + 1e-30
    return covariances / sizes[..., None] / sizes[..., None, :]


def _couplings(covariances: Floats) -> Floats:
    """Give mostly partial correlations. Plain ones change sign with whatever all channels share."""
    plain = _correlations(covariances)
    inverse = np.asarray(np.linalg.inv(plain + _LOADING * np.eye(plain.shape[-1])), float)
    return np.subtract(_PLAIN * plain, _correlations(inverse))


def _weights(couplings: Floats) -> Floats:
    others = 1 - np.eye(couplings.shape[-1])
    return others * couplings.mean(axis=0) / (couplings.var(axis=0) + _LEAST_VARIANCE)


def fit_polarity(covariances: Floats) -> Floats:
    """Weigh each pair (band, channel, channel) by how reliably its coupling has one sign."""
    couplings = _couplings(covariances)
    # The training windows may be of mixed polarity themselves.
    return _weights(_signed(couplings, _best_signs(couplings, _weights(couplings))))


def align(covariances: Floats, weights: Floats) -> Floats:
    """Give (window, band, channel, channel) as with the usual polarity."""
    return _signed(covariances, _best_signs(_couplings(covariances), weights))


def _signed(matrices: Floats, signs: Floats) -> Floats:
    return matrices * (signs * signs.mT)[:, None]


def _best_signs(couplings: Floats, weights: Floats) -> Floats:
    """Give (window, channel, 1): a leading eigenvector's signs, bettered a channel at a time."""
    agreement = np.einsum("nbij,bij->nij", couplings, weights)
    agreement /= np.abs(agreement).sum(axis=2).max(axis=1)[:, None, None] + 1e-30
    vector = np.zeros((*agreement.shape[:2], 1))
    vector[:, np.abs(weights).sum(axis=(0, 1)).argmax()] = 1
    for _ in range(_POWER_STEPS):
        vector += agreement @ vector
    signs = np.where(vector < 0, -1.0, 1.0)
    for _ in range(signs.shape[1]):
        support = (signs * (agreement @ signs))[..., 0]
        if not (wrong := np.flatnonzero(support.min(axis=1) < 0)).size:
            break
        signs[wrong, support[wrong].argmin(axis=1)] *= -1
    return signs
