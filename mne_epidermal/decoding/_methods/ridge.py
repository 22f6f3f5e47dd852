"""The rule of ``EMGRegressor``: kernel ridge regression with a linear and a Gaussian kernel.

The linear one carries on beyond the efforts of training; the Gaussian one follows the bends.
"""

import numpy as np
from scipy import linalg

from mne_epidermal._types import Array, Floats

from .kernel import product, squared_distances

_RIDGE = 1.0
_GAMMA = 0.5  # for features whose squares add up to one
_LINEAR = 0.5  # that kernel's weight
_QUIET = 0.1  # the share of windows with the least EMG, which show the target at rest
_NEAR_END = 0.05  # of the target's range, within which rest is taken for its end


def _kernel(x: Floats, vectors: Floats) -> Floats:
    distances = squared_distances(x, vectors, np.vecdot(vectors, vectors))
    return np.exp(-_GAMMA / x.shape[1] * distances) + _LINEAR / x.shape[1] * product(x, vectors.T)


def _limits(x: Floats, targets: Floats) -> Floats:
    """Bound a target where it rests at one end of its range: no grip is weaker than none."""
    effort, low, high = x.mean(axis=1), targets.min(axis=0), targets.max(axis=0)
    rest = np.median(targets[effort <= np.quantile(effort, _QUIET)], axis=0)
    near = _NEAR_END * (high - low)
    return np.array(
        [np.where(rest - low <= near, low, -np.inf), np.where(high - rest <= near, high, np.inf)]
    )


def fit_ridge(x: Floats, targets: Floats) -> dict[str, Array]:
    """Fit the rule to ``targets`` (window, output)."""
    mean = targets.mean(axis=0)
    factor = linalg.cho_factor(_kernel(x, x) + _RIDGE * np.eye(len(x)))
    weights = linalg.cho_solve(factor, targets - mean)
    return {"vectors": x, "weights": weights, "mean": mean, "limits": _limits(x, targets)}


def ridge_estimates(x: Floats, rule: dict[str, Array]) -> Floats:
    """Give (window, output)."""
    estimates = product(_kernel(x, rule["vectors"]), rule["weights"]) + rule["mean"]
    return estimates.clip(*rule["limits"])
