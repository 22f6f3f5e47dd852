"""Random field theory for t statistics (Worsley et al. 1996), in up to three dimensions."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from mne_epidermal._types import Array, Floats

_ROUGHNESS = 4 * np.log(2)  # variance of the slope of a unit field with a FWHM of 1
_HIGHEST = 1e6


def require_alpha(alpha: float) -> None:
    """Refuse an error rate that is no probability."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha={alpha} must lie between 0 and 1, as in 0.05.")


def t_of(r: Floats, df: float) -> Floats:
    """Turn a correlation into t."""
    return r * np.sqrt(df / np.maximum(1 - r**2, 1e-15))


def euler_densities(t: ArrayLike, df: float) -> Floats:
    """Give the Euler characteristic per resel in 0 to 3 dimensions, shape (..., 4)."""
    t, df = np.asarray(t, float), min(df, 1e8)
    tail = np.exp((1 - df) / 2 * np.log1p(t**2 / df))
    ratio = np.exp(special.gammaln((df + 1) / 2) - special.gammaln(df / 2)) / np.sqrt(df / 2)
    densities = [
        special.stdtr(df, np.negative(t)),
        _ROUGHNESS**0.5 / (2 * np.pi) * tail,
        _ROUGHNESS / (2 * np.pi) ** 1.5 * ratio * t * tail,
        _ROUGHNESS**1.5 / (2 * np.pi) ** 2 * ((df - 1) / df * t**2 - 1) * tail,
    ]
    return np.stack(densities, axis=-1)


def rft_p(t: ArrayLike, resels: Floats, df: float) -> Floats:
    """Give the chance that the field's maximum exceeds ``t``."""

    def expected(heights: ArrayLike) -> Floats:
        return euler_densities(heights, df)[..., : resels.size] @ resels

    # Below its own peak the Euler characteristic counts holes, and is no probability.
    grid = np.linspace(0, 5, 101)
    clusters = expected(np.maximum(t, grid[expected(grid).argmax()]))
    return np.maximum(-np.expm1(-clusters.clip(0)), special.stdtr(df, np.negative(t)))


def rft_height(counts: Floats, df: float, alpha: float) -> float:
    """Give the height that the field exceeds with probability ``alpha``."""
    if rft_p(_HIGHEST, counts, df) > alpha:
        return np.inf
    lowest = stats.t.isf(alpha, min(df, 1e8)) - 1
    highest = next(t for t in (8, 30, _HIGHEST) if rft_p(t, counts, df) <= alpha)
    return float(optimize.brentq(lambda t: rft_p(t, counts, df) - alpha, lowest, highest))


def resel_counts(mask: Array, fwhm: Floats) -> Floats:
    """Count a mask's resels from its points, edges, faces and cubes. ``fwhm`` is in samples."""
    axes = range(mask.ndim)
    shapes = [own for n in range(mask.ndim + 1) for own in itertools.combinations(axes, n)]
    cells = {}
    for shape in shapes:
        whole = mask
        for axis in shape:
            whole = np.delete(whole, 0, axis) & np.delete(whole, -1, axis)
        cells[shape] = int(whole.sum())
    counts = np.zeros(mask.ndim + 1)
    for shape in shapes:
        signed = [(-1) ** (len(s) - len(shape)) * cells[s] for s in shapes if set(shape) <= set(s)]
        counts[len(shape)] += sum(signed) / np.prod(fwhm[list(shape)])
    return counts


class Smoothness:
    """The correlation of neighbours in a mask, gathered from residuals a few at a time."""

    def __init__(self, mask: Array) -> None:
        index = np.full(mask.shape, -1)
        index[mask] = np.arange(mask.sum())
        self._pairs = []
        for axis in range(mask.ndim):
            first, second = np.delete(index, -1, axis), np.delete(index, 0, axis)
            both = (first >= 0) & (second >= 0)
            self._pairs.append((first[both], second[both]))
        self._squares = np.zeros(mask.sum())
        self._products = [np.zeros(first.size) for first, _ in self._pairs]

    def add(self, residuals: Array) -> None:
        """Take in residuals of shape (observation, point of the mask)."""
        for row in residuals:
            row = np.ascontiguousarray(row, float)
            self._squares += row**2
            for (first, second), products in zip(self._pairs, self._products, strict=True):
                products += row[first] * row[second]

    def fwhm(self, df: float) -> Floats:
        """Give each axis's FWHM in samples (Forman et al. 1995), infinite if it has no extent."""
        widths = np.full(len(self._pairs), np.inf)
        for axis, (first, second) in enumerate(self._pairs):
            scale = np.sqrt(self._squares[first] * self._squares[second])
            if (known := scale > 0).any():
                lack = 1 - np.mean(self._products[axis][known] / scale[known])
                lack *= (df - 2) / (df - 1) if df > 2 else 1  # the bias of normalised residuals
                widths[axis] = np.sqrt(-2 * np.log(2) / np.log1p(-np.clip(lack, 1e-12, 0.999)))
        return widths


@dataclass(frozen=True, eq=False)
class Correction:
    """Family-wise error: from permutations if there are any, else from fields or Bonferroni."""

    resels: Floats | None  # none where the data are too rough for a field
    df: float
    n_points: int
    extremes: Floats | None = None  # (relabelling, 2): the largest t and -t, the true one included

    def _null(self, two_sided: bool) -> Floats:
        assert self.extremes is not None
        return np.sort(self.extremes.max(axis=1) if two_sided else self.extremes[:, 0])

    def threshold(self, alpha: float, two_sided: bool) -> tuple[float, str]:
        """Give the height that a significant t exceeds, and the method that set it."""
        require_alpha(alpha)
        if self.extremes is not None:
            null = self._null(two_sided)
            allowed = int(alpha * null.size + 1e-9)
            if not allowed:
                raise ValueError(
                    f"{null.size} permutations are too few for alpha={alpha:g}. Ask for more; if "
                    "these are all that there can be, it takes more people or trials."
                )
            return float(null[-allowed - 1]), "permutation"
        tail = alpha / (1 + two_sided)
        found = [(float(stats.t.isf(tail / self.n_points, self.df)), "Bonferroni")]
        if self.resels is not None:
            found.append((rft_height(self.resels, self.df, tail), "random field"))
        return min(found)

    def p(self, t: ArrayLike, two_sided: bool) -> Floats:
        """Give the corrected p of peaks of height ``t``."""
        t = np.abs(t) if two_sided else np.asarray(t, float)
        if self.extremes is not None:
            null = self._null(two_sided)
            return np.maximum(null.size - np.searchsorted(null, t * (1 - 1e-6)), 1) / null.size
        one = self.n_points * stats.t.sf(t, self.df)
        if self.resels is not None:
            one = np.minimum(one, rft_p(t, self.resels, self.df))
        return np.minimum(one * (1 + two_sided), 1)
