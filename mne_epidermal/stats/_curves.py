"""Statistical parametric mapping in one dimension (Pataky 2012)."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._inference.random_fields import Correction, Smoothness, t_of
from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Floats

_ROUGH = 3.0  # points: below this FWHM a curve is no sample of a smooth field


@dataclass(frozen=True, eq=False)
class CurveTest:
    """Where two sets of curves differ.

    Attributes
    ----------
    t : ndarray, shape (point,)
        Of the first set less the second.
    threshold : float
        That holds the error rate over the whole curve.
    clusters : list of (int, int)
        The start and the stop, as for a slice, of each stretch beyond it.
    p : float
        Of the most extreme point, corrected.
    df : int
    fwhm : float
        The residuals' smoothness, in points.
    method : str
        ``"random field"``, ``"Bonferroni"`` or ``"permutation"``.
    """

    t: Floats = field(repr=False)
    threshold: float
    clusters: list[tuple[int, int]]
    p: float
    df: int
    fwhm: float
    method: str


def compare_curves(
    a: ArrayLike,
    b: ArrayLike,
    *,
    alpha: float = 0.05,
    paired: bool = False,
    two_sided: bool = True,
    method: Literal["auto", "permutation"] = "auto",
    n_permutations: int = 9999,
    seed: int = 0,
) -> CurveTest:
    """Test at every point whether two sets of curves differ, with one error rate for all points.

    Parameters
    ----------
    a, b : array, shape (curve, point)
    alpha : float
    paired : bool
        Row ``n`` of each belongs together. Otherwise the variances are pooled.
    two_sided : bool
        If false, test only whether ``a`` lies above ``b``.
    method : "auto" | "permutation"
        The first takes the lower of the random field's and Bonferroni's thresholds, and
        Bonferroni's where the curves are rough. The second assumes no distribution.
    n_permutations, seed : int

    Returns
    -------
    test : CurveTest
    """
    first, second = np.asarray(a, float), np.asarray(b, float)
    if method not in ("auto", "permutation"):
        raise ValueError(f"`method` must be 'auto' or 'permutation', not {method!r}.")
    if (
        not (first.ndim == second.ndim == 2 and first.shape[1] == second.shape[1] > 1)
        or min(len(first), len(second)) < 2
        or (paired and len(first) != len(second))
    ):
        raise ValueError(
            f"`a` and `b` must each be two or more curves of one "
            f"length{', as many of each' * paired}, as (curve, point); not {first.shape} and "
            f"{second.shape}."
        )
    if not np.isfinite(first.sum() + second.sum()):
        raise ValueError("The curves have values that are not finite. Drop or fill those curves.")
    if paired:
        data, model = first - second, np.ones(len(first))
        residuals, df = data - data.mean(axis=0), len(data) - 1
    else:
        data = np.vstack([first, second])
        data, model = (
            data - data.mean(axis=0),
            np.repeat([1 / len(first), -1 / len(second)], [len(first), len(second)]),
        )
        residuals, df = (
            np.vstack([first - first.mean(axis=0), second - second.mean(axis=0)]),
            len(data) - 2,
        )
    size = np.maximum(np.abs(first).max(axis=0), np.abs(second).max(axis=0))
    varies = np.abs(residuals).max(axis=0) > 1e-12 * size
    if (stuck := ~varies & (np.abs(data).max(axis=0) > 1e-12 * size)).any() or varies.sum() < 2:
        raise ValueError(
            f"The curves do not vary within their sets at point {stuck.argmax()}, so t is "
            f"undefined."
        )
    unit, t = data[:, varies] / np.linalg.norm(data[:, varies], axis=0), np.zeros(varies.size)
    model /= np.linalg.norm(model)
    t[varies] = t_of(model @ unit, df)

    extremes = None
    if method == "permutation":
        rng, extremes = np.random.default_rng(seed), np.empty((n_permutations + 1, 2))
        for row in range(0, len(extremes), 200):
            models = np.tile(model, (len(extremes[row : row + 200]), 1))
            models = (
                models * rng.choice([-1, 1], models.shape)
                if paired
                else rng.permuted(models, axis=1)
            )
            r = models @ unit
            extremes[row : row + 200] = t_of(np.column_stack([r.max(axis=1), -r.min(axis=1)]), df)
        extremes[0] = t.max(), -t.min()
    fwhm, is_smooth = _smoothness(residuals[:, varies], df)
    resels = np.array([1, (varies.sum() - 1) / fwhm]) if is_smooth else None
    correction = Correction(resels, df, int(varies.sum()), extremes)
    threshold, used = correction.threshold(alpha, two_sided)
    sides = (t, -t) if two_sided else (t,)
    clusters = sorted(
        (int(s), int(e)) for side in sides for s, e in true_spans(side > threshold * (1 + 1e-9))
    )
    return CurveTest(
        t, threshold, clusters, float(correction.p(np.max(sides), two_sided)), df, fwhm, used
    )


def _smoothness(residuals: Floats, df: int) -> tuple[float, bool]:
    """Give the FWHM from the residuals' slopes (Kiebel et al. 1999), and whether it holds."""
    neighbours = Smoothness(np.ones(residuals.shape[1], bool))
    neighbours.add(residuals)
    if (rough := float(neighbours.fwhm(df)[0])) < _ROUGH:
        return rough, False
    slopes = np.sum(np.gradient(residuals, axis=1) ** 2, axis=0) / np.sum(residuals**2, axis=0)
    return float(1 / max(np.sqrt(slopes / (4 * np.log(2))).mean(), 1e-12)), True
