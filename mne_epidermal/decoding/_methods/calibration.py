"""Turn a rule's probabilities into ones that are right as often as they say."""

import numpy as np
from scipy import optimize, special

from mne_epidermal._types import Array, Floats

from .kernel import softmax

_LOG_BOUNDS = (-5.0, 5.0)  # of both parameters; beyond them nothing changes that matters


def _gaps(probabilities: Floats) -> Floats:
    """Give by how much each gesture's log probability is below the best."""
    logs = np.log(np.maximum(probabilities, 1e-300))
    return logs.max(axis=1, keepdims=True) - logs


def _scores(gaps: Floats, slope: float, knee: float) -> Floats:
    """Scale by a temperature, and less beyond a knee, as Gaussian rules' tails are too thin."""
    return -slope * knee * np.log1p(gaps / knee)


def calibrated(probabilities: Floats, parameters: Floats) -> Floats:
    """Give (window, class), in the same order of likelihood."""
    return softmax(_scores(_gaps(probabilities), *parameters))


def fit_calibration(probabilities: Floats, codes: Array) -> Floats:
    """Give the slope and knee under which the gestures of held-out windows are likeliest."""
    gaps, (count, n_classes) = _gaps(probabilities), probabilities.shape
    # Platt's targets: a faultless test does not prove certainty.
    targets = (count * np.eye(n_classes)[codes] + 1 / n_classes) / (count + 1)

    def loss(logs: Floats) -> float:
        return -np.sum(targets * special.log_softmax(_scores(gaps, *np.exp(logs)), axis=1)) / count

    best = optimize.minimize(loss, [0.0, 1.0], method="L-BFGS-B", bounds=[_LOG_BOUNDS] * 2)
    return np.exp(best.x)
