"""The rule of ``"auto"``: kernel ridge regression, with a quadratic discriminant's second opinion.

Both start from the features' covariance within gestures. The kernel follows gestures that are held
in more than one way; the discriminant stays sensible far from all training windows.
"""

import numpy as np
from scipy import linalg

from mne_epidermal._types import Array, Floats
from mne_epidermal.decoding._stack import evenly

_MOST_VECTORS = 2500
_RIDGE = 0.2
_FEW_ROWS = 4


def product(rows: Floats, matrix: Floats) -> Floats:
    """Multiply. A live decision's few rows avoid BLAS's threads, which wait for any busy core."""
    if len(rows) > _FEW_ROWS:
        return rows @ matrix
    if matrix.flags.f_contiguous:
        return np.vecdot(rows[:, None], matrix.T)
    return np.einsum("ij,jk->ik", rows, matrix)


def squared_distances(rows: Floats, vectors: Floats, squared_lengths: Floats) -> Floats:
    """Give (row, vector)."""
    return np.vecdot(rows, rows)[:, None] + squared_lengths - product(2 * rows, vectors.T)


def softmax(scores: Floats) -> Floats:
    """As SciPy's, whose checks take longer than a live decision's arithmetic."""
    shares = np.exp(scores - scores.max(axis=1, keepdims=True))
    return shares / shares.sum(axis=1, keepdims=True)


def _scatter(rows: Floats) -> Floats:
    return rows.T @ rows / max(len(rows), 1)


def _whitening(within: Floats, drift: Floats, shrinkage: float) -> Floats:
    """Give the matrix that makes the spread within gestures, and the drift, about round."""
    spread = within.std(axis=0) + 1e-3
    sizes, axes = np.linalg.eigh(_scatter(within / spread) + _scatter(drift / spread))
    return axes / np.sqrt((1 - shrinkage) * sizes.clip(0) + shrinkage) / spread[:, None]


def fit_kernel(x: Floats, codes: Array, effort: Floats, gains: Floats) -> dict[str, Array]:
    """Fit the rule. ``codes`` are 0, 1, ... with none missing.

    The rows of ``effort`` and ``gains`` are drifts of the features that say nothing of the gesture,
    and count as further spread. The kernel allows for effort alone: it decides near the training
    windows, where the balance between channels is still to be trusted.
    """
    members = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    means = np.array([x[own].mean(axis=0) for own in members])
    within = x - means[codes]
    drift = np.vstack([effort, gains]) * np.sqrt(2)  # whose scatter is the sum of theirs

    whitening = _whitening(within, drift, 0.1)
    between = np.linalg.svd((means - means.mean(axis=0)) @ whitening, full_matrices=False)[2]
    projection = whitening @ between[: len(means) - 1].T
    shared = _scatter(drift @ projection) + np.eye(projection.shape[1])
    factors = np.linalg.cholesky([(_scatter(within[m] @ projection) + shared) / 2 for m in members])

    kept = np.concatenate([evenly(own, _MOST_VECTORS // len(members) + 1) for own in members])
    metric = _whitening(within, effort, 0.5)
    vectors = x[kept] @ metric
    squared_lengths = np.vecdot(vectors, vectors)
    distances = squared_distances(vectors, vectors, squared_lengths)
    gamma = 1 / (np.median(distances[::5, 1::5]) + 1e-6)
    counts = np.bincount(codes[kept])
    ridge = np.diag(_RIDGE * counts[codes[kept]] / counts.mean())  # every gesture counts the same
    targets = np.eye(len(means))[codes[kept]] - 1 / len(means)
    return {
        "metric": metric,
        "vectors": vectors,
        "squared_lengths": squared_lengths,
        "gamma": np.array(gamma),
        "weights": linalg.cho_solve(linalg.cho_factor(np.exp(-gamma * distances) + ridge), targets),
        "projection": projection,
        "means": means @ projection,
        "whitening": np.linalg.inv(factors),
        "offsets": -np.log(np.einsum("kii->ki", factors)).sum(axis=1),
    }


def kernel_probabilities(x: Floats, rule: dict[str, Array], votes: Floats | float = 0.0) -> Floats:
    """Give (window, class), after adding the ``votes`` of another rule."""
    rows = product(x, rule["metric"])
    distances = squared_distances(rows, rule["vectors"], rule["squared_lengths"])
    near = np.exp(-rule["gamma"] * distances)
    white = (x @ rule["projection"] - rule["means"][:, None]) @ rule["whitening"].mT
    softening = rule.get("softening", 4)  # as in format 1
    opinion = softmax((rule["offsets"] - np.vecdot(white, white).T / 2) / softening)
    return softmax(5 * (product(near, rule["weights"]) + 0.4 * opinion + votes))
