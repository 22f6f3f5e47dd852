"""Decision rules on standardised features. Each is plain arrays, and predicts with NumPy alone."""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist
from sklearn.svm import SVC

from mne_epidermal._types import Array, Floats

from .kernel import fit_kernel, kernel_probabilities, softmax
from .ridge import fit_ridge, ridge_estimates

Rule = dict[str, Array]

# Hudgins's LDA errs in other windows than the kernel does, above all on later days.
_HUDGINS_WEIGHT = 0.25
_HUDGINS_TEMPERATURE = 2.0
_SOFTENING = 8.0  # the temperature of the quadratic discriminant


def _class_means(x: Floats, codes: Array) -> Floats:
    return np.array([x[codes == code].mean(axis=0) for code in range(codes.max() + 1)])


def _fit_linear(x: Floats, codes: Array, shrinkage: float) -> Rule:
    means = _class_means(x, codes)
    within = x - means[codes]
    covariance = within.T @ within / max(len(x) - len(means), 1)
    covariance = (1 - shrinkage) * covariance + np.diag(shrinkage * np.diag(covariance) + 1e-8)
    weights = linalg.cho_solve(linalg.cho_factor(covariance), means.T)
    return {"weights": weights, "offsets": -0.5 * np.sum(means.T * weights, axis=0)}


def _fit_quadratic(x: Floats, codes: Array, shrinkage: float) -> Rule:
    means = _class_means(x, codes)
    within = x - means[codes]
    pooled = np.diag(within.var(axis=0) + 1e-6)
    parts = (within[codes == code] for code in range(len(means)))
    factors = np.linalg.cholesky(
        [(1 - shrinkage) * p.T @ p / len(p) + shrinkage * pooled for p in parts]
    )
    offsets = -np.log(np.einsum("kii->ki", factors)).sum(axis=1)
    return {"means": means, "whitening": np.linalg.inv(factors), "offsets": offsets}


def _fit_svm(x: Floats, codes: Array, cost: float, gamma: float) -> Rule:
    gamma /= x.shape[1]
    svm = SVC(C=cost, kernel="rbf" if gamma else "linear", gamma=gamma or 1.0).fit(x, codes)
    owner = np.repeat(np.arange(svm.n_support_.size), svm.n_support_)
    pairs = np.array(list(combinations(range(svm.n_support_.size), 2)))
    sign = -1 if len(pairs) == 1 else 1  # scikit-learn turns it for two classes
    weights = [
        np.select([owner == a, owner == b], [svm.dual_coef_[b - 1], svm.dual_coef_[a]])
        for a, b in pairs
    ]
    return {
        "vectors": svm.support_vectors_,
        "weights": sign * np.transpose(weights),
        "offsets": sign * svm.intercept_,
        "pairs": pairs,
        "gamma": np.array(gamma),
    }


def _fit_neighbours(x: Floats, codes: Array, k: int) -> Rule:
    return {"vectors": x, "codes": codes, "k": np.array(min(k, len(x)))}


def _fit_auto(x: Floats, codes: Array, n_hudgins: int = 0, drift: Floats | None = None) -> Rule:
    """Fit the kernel, and LDA to the last ``n_hudgins`` features. Format 1 has only the kernel."""
    if drift is None:
        return fit_kernel(x, codes, x[:0], x[:0])
    linear = _fit_linear(x[:, -n_hudgins:], codes, 1e-3)
    kernel = fit_kernel(x[:, :-n_hudgins], codes, *drift[..., :-n_hudgins])
    return (
        kernel
        | {"softening": np.array(_SOFTENING)}
        | {f"hudgins_{k}": v for k, v in linear.items()}
    )


def _auto(x: Floats, rule: Rule) -> Floats:
    if "hudgins_weights" not in rule:
        return kernel_probabilities(x, rule)
    first = len(rule["metric"])
    scores = x[:, first:] @ rule["hudgins_weights"] + rule["hudgins_offsets"]
    votes = _HUDGINS_WEIGHT * softmax(scores / _HUDGINS_TEMPERATURE)
    return kernel_probabilities(x[:, :first], rule, votes)


def _linear(x: Floats, rule: Rule) -> Floats:
    return special.softmax(x @ rule["weights"] + rule["offsets"], axis=1)


def _quadratic(x: Floats, rule: Rule) -> Floats:
    distances = np.sum(((x - rule["means"][:, None]) @ rule["whitening"].mT) ** 2, axis=2).T
    return special.softmax(rule["offsets"] - distances / 2, axis=1)


def _svm(x: Floats, rule: Rule) -> Floats:
    gamma = float(rule["gamma"])
    kernel = (
        np.exp(-gamma * cdist(x, rule["vectors"], "sqeuclidean"))
        if gamma
        else x @ rule["vectors"].T
    )
    margins = kernel @ rule["weights"] + rule["offsets"]
    first, second = np.eye(rule["pairs"].max() + 1)[rule["pairs"].T]
    votes, total = (margins > 0) @ first + (margins <= 0) @ second, margins @ (first - second)
    return special.softmax(
        2 * (votes + total / (3 * (np.abs(total) + 1))), axis=1
    )  # margins break ties


def _neighbours(x: Floats, rule: Rule) -> Floats:
    k = int(rule["k"])
    nearest = np.argpartition(cdist(x, rule["vectors"], "sqeuclidean"), k - 1, axis=1)[:, :k]
    return np.eye(rule["codes"].max() + 1)[rule["codes"][nearest]].mean(axis=1)


_RULES: dict[str, tuple[Callable[..., Rule], Callable[[Floats, Rule], Floats]]] = {
    "kernel": (_fit_auto, _auto),
    "ridge": (fit_ridge, ridge_estimates),
    "linear": (_fit_linear, _linear),
    "quadratic": (_fit_quadratic, _quadratic),
    "svm": (_fit_svm, _svm),
    "neighbours": (_fit_neighbours, _neighbours),
}


def fit_rule(x: Floats, codes: Array, settings: Mapping[str, Any]) -> Rule:
    """Fit the rule that ``settings["rule"]`` names. ``codes`` are 0, 1, ... with none missing."""
    return _RULES[settings["rule"]][0](
        x, codes, **{k: v for k, v in settings.items() if k != "rule"}
    )


def apply_rule(x: Floats, rule: Rule, settings: Mapping[str, Any]) -> Floats:
    """Give (window, class), or for ``"ridge"`` (window, output)."""
    predict = _RULES[settings["rule"]][1]
    return np.concatenate(
        [predict(x[start : start + 1000], rule) for start in range(0, len(x), 1000)]
    )


def tune(
    x: Floats, codes: Array, trials: Array, candidates: list[dict[str, Any]]
) -> dict[str, Any]:
    """Choose settings by up to ten folds of whole trials; the first, if a gesture has only one."""
    first = np.unique(trials, return_index=True, return_inverse=True)
    gesture = codes[first[1]]
    counts = np.bincount(gesture, minlength=codes.max() + 1)
    if counts.min() < 2:
        return candidates[0]
    repetition = np.zeros(gesture.size, int)
    for code in range(counts.size):
        repetition[gesture == code] = np.arange(counts[code])
    kept = slice(None, None, -(-len(x) // 2000))  # overlapping windows add little but time
    x, codes, folds = x[kept], codes[kept], (repetition[first[2]] % 10)[kept]
    correct = np.zeros(len(candidates))
    for fold in np.unique(folds):
        train = folds != fold
        if np.unique(codes[train]).size == counts.size:
            for number, settings in enumerate(candidates):
                found = apply_rule(x[~train], fit_rule(x[train], codes[train], settings), settings)
                correct[number] += np.sum(found.argmax(axis=1) == codes[~train])
    return candidates[int(correct.argmax())]
