"""The rule of ``"auto"``: kernel ridge regression, with a quadratic discriminant's second opinion.

Both start from the features' covariance within gestures. The kernel follows gestures that are held
in more than one way; the discriminant stays sensible far from all training windows.
"""

import numpy as np
from scipy import linalg, special

from .._types import Array, Floats

_MOST_VECTORS = 2500
_RIDGE = 0.2


def evenly(index: Array, most: int) -> Array:
    """Give at most ``most`` items, evenly spread."""
    return index if index.size <= most else index[np.linspace(0, index.size - 1, most).astype(int)]


def _squared_distances(a: Floats, b: Floats) -> Floats:
    return np.vecdot(a, a)[:, None] + np.vecdot(b, b) - 2 * a @ b.T


def fit_kernel(x: Floats, codes: Array) -> dict[str, Array]:
    """Fit the rule. ``codes`` are 0, 1, ... with none missing."""
    members = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    means = np.array([x[own].mean(axis=0) for own in members])
    within = x - means[codes]
    spread = within.std(axis=0) + 1e-3
    sizes, axes = np.linalg.eigh((within / spread).T @ (within / spread) / len(x))

    def whitening(shrinkage: float) -> Floats:
        return axes / np.sqrt((1 - shrinkage) * sizes.clip(0) + shrinkage) / spread[:, None]

    between = np.linalg.svd((means - means.mean(axis=0)) @ whitening(0.1), full_matrices=False)[2]
    projection = whitening(0.1) @ between[: len(means) - 1].T
    parts = [within[own] @ projection for own in members]
    factors = np.linalg.cholesky([(p.T @ p / len(p) + np.eye(p.shape[1])) / 2 for p in parts])

    kept = np.concatenate([evenly(own, _MOST_VECTORS // len(members) + 1) for own in members])
    metric = whitening(0.5)
    vectors = x[kept] @ metric
    distances = _squared_distances(vectors, vectors)
    gamma = 1 / (np.median(distances[::5, 1::5]) + 1e-6)
    counts = np.bincount(codes[kept])
    ridge = np.diag(_RIDGE * counts[codes[kept]] / counts.mean())  # every gesture counts the same
    targets = np.eye(len(means))[codes[kept]] - 1 / len(means)
    return {
        "metric": metric,
        "vectors": vectors,
        "gamma": np.array(gamma),
        "weights": linalg.cho_solve(linalg.cho_factor(np.exp(-gamma * distances) + ridge), targets),
        "projection": projection,
        "means": means @ projection,
        "whitening": np.linalg.inv(factors),
        "offsets": -np.log(np.einsum("kii->ki", factors)).sum(axis=1),
    }


def kernel_probabilities(x: Floats, rule: dict[str, Array]) -> Floats:
    """Give (window, class)."""
    near = np.exp(-rule["gamma"] * _squared_distances(x @ rule["metric"], rule["vectors"]))
    white = (x @ rule["projection"] - rule["means"][:, None]) @ rule["whitening"].mT
    opinion = special.softmax((rule["offsets"] - np.sum(white**2, axis=2).T / 2) / 4, axis=1)
    return special.softmax(5 * (near @ rule["weights"] + 0.4 * opinion), axis=1)
