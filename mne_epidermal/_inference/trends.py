"""A straight line through measurements that may resemble their neighbours, and its test."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mne_epidermal._types import Floats

from .wander import ALPHA, EVEN, WARY, Spread, weigh_models

_MOST_POINTS = 120  # longer series are averaged in runs first: the cost grows with the cube
_ROUNDING = 1e-10  # scatter below this share of the values is rounding error
# Below so many points the wary prior costs a third of the power. It is spared where the points'
# known errors, which do not wander, are at least this share of their scatter (as SDs).
_FEW, _EXPLAINED = 10, 1 / 3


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

    The test allows for wander along ``x`` (see ``wander``), and for ``errors``, the standard errors
    of ``y``, which also weight the fit as far as they explain its scatter. Points without a finite
    ``x`` or ``y`` are left out.
    """
    across, up, own = _points(x, y, errors)
    if np.unique(across).size < 3:
        return Trend(np.nan, np.nan, reason="fewer than three points")
    slope, intercept = _line(across, up, np.ones(up.size))
    residuals = up - intercept - slope * across
    if reason := _untestable(up, residuals):
        return Trend(slope, intercept, reason=reason)
    explained = own is not None and own.mean() >= _EXPLAINED**2 * residuals.var(ddof=2)
    prior = EVEN if explained and up.size < _FEW else WARY
    across, residuals, noise = _thinned(across, residuals, own)
    times = (across - across.mean()) * (np.unique(across).size - 1) / np.ptp(across)
    models, belief = weigh_models(times, residuals, np.vander(times, 2), noise, prior)
    weights = 1 / (belief @ np.einsum("mii->mi", models))
    contrast = _contrast(across, weights)
    variances = models @ contrast @ contrast
    if own is not None:
        turn, shift = _line(across, residuals, weights)
        slope, intercept = slope + turn, intercept + shift
        # Points that line up by luck are no surer than their errors allow.
        variances = np.maximum(variances, contrast**2 @ noise)
    spread = Spread(belief, np.sqrt(variances), across.size - 2)
    reach = spread.reach()
    return Trend(slope, intercept, slope - reach, slope + reach, spread.p(abs(slope)))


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
    if np.abs(residuals).max() <= _ROUNDING * np.abs(y).max():
        return "the points lie exactly on a line, which leaves no scatter to judge it by"
    # Counts are far from normal. If even their sorted order is not rare, no order of them is.
    sorted_by_chance = special.gammaln(ties + 1).sum() - math.lgamma(y.size + 1) + math.log(2)
    if ties.size < y.size and sorted_by_chance > math.log(ALPHA):
        return "too few different values"
    return ""


def _thinned(x: Floats, y: Floats, variances: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Average runs of neighbours down to at most ``_MOST_POINTS``."""
    runs = np.arange(x.size) * min(_MOST_POINTS, x.size) // x.size
    sizes = np.bincount(runs)
    noise = np.ones(sizes.size) if variances is None else np.bincount(runs, variances) / sizes**2
    return np.bincount(runs, x) / sizes, np.bincount(runs, y) / sizes, noise
