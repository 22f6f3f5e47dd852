"""A straight line through measurements that may resemble their neighbours, and its test."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from mne_epidermal._types import Floats

ALPHA = 0.05
# Shares of the scatter that wander; the rest is each point's own. Never 1: x may hold ties.
WANDERING = np.array([0.1, 0.4, 0.7, 0.9, 0.99])
# The wander's memory, in gaps between points, runs from none to the whole series in so many steps.
SHORTEST_MEMORY, N_MEMORIES = 0.3, 10
# Longer series are averaged in runs of neighbours first: the cost grows with the cube.
MOST_POINTS = 120
# Scatter below this share of the values is rounding error.
ROUNDING = 1e-10


class Trend(NamedTuple):
    """A line, the 95% interval of its slope and a two-sided p; or NaN, and the reason why."""

    slope: float
    intercept: float
    ci_low: float = np.nan
    ci_high: float = np.nan
    p: float = np.nan
    reason: str = ""


def fit_trend(x: ArrayLike, y: ArrayLike, errors: ArrayLike | None = None) -> Trend:
    """Fit a line by least squares, and test its slope.

    The scatter about the line is taken as each point's own noise (in proportion to ``errors``, the
    standard errors of ``y``) plus a wander whose correlation decays with distance in ``x``. Few
    points cannot tell how much there is of each, so the t-test is averaged over all such models,
    each weighted by its restricted likelihood. Points without a finite ``x`` or ``y`` are left out.
    """
    across, up, own = _points(x, y, errors)
    if np.unique(across).size < 3:
        return Trend(np.nan, np.nan, reason="fewer than three points")
    slope, intercept = _line(across, up, np.ones(up.size))
    if reason := _untestable(up, up - intercept - slope * across):
        return Trend(slope, intercept, reason=reason)
    few_x, few_y, noise = _thinned(across, up - intercept - slope * across, own)
    models, belief, scales = _scatter(few_x, few_y, noise)
    weights = 1 / (belief @ np.einsum("mii->mi", models))
    if own is not None:
        turn, shift = _line(few_x, few_y, weights)
        slope, intercept = slope + turn, intercept + shift
    contrast = _contrast(few_x, weights)
    variances = scales * (models @ contrast @ contrast)
    if own is not None:  # points that line up by luck are no surer than their errors allow
        variances = np.maximum(variances, contrast**2 @ noise)
    spreads, df = np.sqrt(variances), few_x.size - 2

    def tail(distance: float) -> float:
        return float(2 * belief @ special.stdtr(df, -distance / spreads))

    widest = spreads.max() * special.stdtrit(df, 1 - ALPHA / 4)
    half = widest * optimize.brentq(lambda share: tail(share * widest) - ALPHA, 0, 1)
    return Trend(slope, intercept, slope - half, slope + half, min(tail(abs(slope)), 1.0))


def _points(
    x: ArrayLike, y: ArrayLike, errors: ArrayLike | None
) -> tuple[Floats, Floats, Floats | None]:
    """Give the usable points in order of x, and their variances if those are all known."""
    across, up = np.asarray(x, float), np.asarray(y, float)
    keep = np.flatnonzero(np.isfinite(across) & np.isfinite(up))
    keep = keep[np.argsort(across[keep], kind="stable")]
    own = np.broadcast_to(np.asarray(np.nan if errors is None else errors, float), up.shape)[keep]
    known = (np.isfinite(own) & (own > 0)).all()
    return across[keep], up[keep], own**2 if known else None


def _contrast(x: Floats, weights: Floats) -> Floats:
    """Give what each point contributes to the weighted slope."""
    centred = x - np.average(x, weights=weights)
    return np.asarray(weights * centred / (weights @ centred**2))


def _line(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    slope = float(_contrast(x, weights) @ (y - y[0]))
    return slope, float(np.average(y - slope * x, weights=weights))


def _untestable(y: Floats, residuals: Floats) -> str:
    """Say why the scatter of these values is no measure of chance, if so."""
    ties = np.unique(y, return_counts=True)[1]
    if ties.size == 1:
        return "the values do not change"
    if np.abs(residuals).max() <= ROUNDING * np.abs(y).max():
        return "the points lie exactly on a line, which leaves no scatter to judge it by"
    # Counts are far from normal. If even their sorted order is not rare, no order of them is.
    sorted_by_chance = special.gammaln(ties + 1).sum() - math.lgamma(y.size + 1) + math.log(2)
    if ties.size < y.size and sorted_by_chance > math.log(ALPHA):
        return "too few different values"
    return ""


def _thinned(x: Floats, y: Floats, variances: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Average runs of neighbours down to at most MOST_POINTS."""
    runs = np.arange(x.size) * min(MOST_POINTS, x.size) // x.size
    sizes = np.bincount(runs)
    noise = np.ones(sizes.size) if variances is None else np.bincount(runs, variances) / sizes**2
    return np.bincount(runs, x) / sizes, np.bincount(runs, y) / sizes, noise


def _scatter(x: Floats, y: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the models of the scatter (model, point, point), their probabilities and scales."""
    n = x.size
    gaps = np.abs(x[:, None] - x) / (np.ptp(x) / (np.unique(x).size - 1))
    memories = np.geomspace(SHORTEST_MEMORY, n, N_MEMORIES)
    wander, shares = np.exp(-gaps / memories[:, None, None]), WANDERING[:, None, None, None]
    own = np.diag(noise / np.median(noise))
    models = (shares * wander + (1 - shares) * own).reshape(-1, n, n)
    # The restricted likelihood is that of what no line can explain.
    line = np.column_stack([np.ones(n), (x - x.mean()) / np.ptp(x)])
    rest = np.linalg.qr(line, mode="complete")[0][:, 2:]
    covariances, left = rest.T @ models @ rest, y @ rest
    scales = np.linalg.solve(covariances, left[None, :, None])[..., 0] @ left / (n - 2)
    likelihood = -(np.linalg.slogdet(covariances)[1] + (n - 2) * np.log(scales)) / 2
    return models, special.softmax(likelihood), scales
