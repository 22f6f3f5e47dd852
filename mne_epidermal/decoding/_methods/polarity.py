"""Undo reversed leads, from each window alone.

A lead that is plugged in the other way round changes the sign of its correlations with all others.
Each window gets the signs under which its correlations agree best with the usual ones. Every step
commutes with a reversal, so the result is the same whichever leads were reversed.
"""

import numpy as np

from mne_epidermal._types import Floats

_LEAST_VARIANCE = 0.01  # of a correlation, so that no one pair decides
_LEARNING_ROUNDS = 2  # in which training windows of mixed polarity come to agree
_POWER_STEPS = 10


def _correlations(covariances: Floats) -> Floats:
    sizes = np.sqrt(np.einsum("nbii->nbi", covariances)) + 1e-30
    return covariances / sizes[..., None] / sizes[..., None, :]


def fit_polarity(covariances: Floats) -> Floats:
    """Weigh each pair (band, channel, channel) by how reliably its correlation has one sign."""

    def weigh(found: Floats) -> Floats:
        return found.mean(axis=0) / (found.var(axis=0) + _LEAST_VARIANCE) * others

    others, correlations = 1 - np.eye(covariances.shape[-1]), _correlations(covariances)
    for _ in range(_LEARNING_ROUNDS):
        signs = find_signs(correlations, weigh(correlations))[:, None]
        correlations *= signs[..., None] * signs[..., None, :]
    return weigh(correlations)


def find_signs(covariances: Floats, weights: Floats) -> Floats:
    """Give (window, channel) of 1 and -1: a leading eigenvector's, bettered a channel at a time."""
    agreement = np.einsum("nbij,bij->nij", _correlations(covariances), weights)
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
    return signs[..., 0]
