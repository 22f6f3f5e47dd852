"""Statistical parametric mapping in one dimension (Pataky 2010)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import special

from mne_epidermal._inference.random_fields import Correction, Smoothness
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Floats

from ._shuffles import FLAT, Shuffles

_ROUGH = 3.0  # points: below this FWHM a curve is no sample of a smooth field
_SKEWED = 2.5  # standard errors of the skewness, beyond which curves are not normal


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
        The degrees of freedom of t; for unpaired sets Satterthwaite's, for the whole curve.
    fwhm : float
        The residuals' smoothness, in points.
    method : str
        ``"random field"``, ``"Bonferroni"`` or ``"permutation"``.
    two_sided : bool
        Whether t was also tested against minus the threshold.
    """

    t: Floats = field(repr=False)
    threshold: float
    clusters: list[tuple[int, int]]
    p: float
    df: int
    fwhm: float
    method: str
    two_sided: bool = field(default=True, kw_only=True)
    _curves: tuple[Floats, ...] = field(default=(), repr=False, kw_only=True)

    def plot(
        self,
        *,
        names: tuple[str, str] = ("a", "b"),
        x: ArrayLike | None = None,
        xlabel: str = "Point",
        ylabel: str = "Value",
        ax: Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw both sets as mean and standard deviation, over their t and its threshold.

        Parameters
        ----------
        names : pair of str
            What to call the first set and the second in the legend.
        x : array, shape (point,) | None
            Where the points lie, such as their times. The default is their number.
        xlabel, ylabel : str
            What the points and the values are, with their units.
        ax : pair of Axes | None
            For the curves, and for t. The default is a new figure.

        Returns
        -------
        figure : Figure
            The stretches that differ are shaded.
        """
        from mne_epidermal import viz

        if isinstance(names, str) or len(names) != 2 or names[0] == names[1]:
            raise ValueError(f"`names` must be two different names, not {names!r}.")
        curves = dict(zip(names, self._curves, strict=False))
        return viz.plot_curves(curves, self, x=x, xlabel=xlabel, ylabel=ylabel, ax=ax)

    def _repr_html_(self) -> str:
        stretches = ", ".join(f"{start} to {stop - 1}" for start, stop in self.clusters)
        facts = {
            "Points": self.t.size,
            "Points that differ": stretches or "none",
            f"Threshold of t({self.df})": self.threshold,
            "Corrected p": self.p,
            "Method": self.method,
            "Smoothness (FWHM, points)": self.fwhm,
        }
        return summary_html("CurveTest", facts)


@public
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
    n_jobs: int | None = None,
) -> CurveTest:
    """Test at every point whether two sets of curves differ, with one error rate for all points.

    Parameters
    ----------
    a, b : array, shape (curve, point)
        The two sets, in one unit and at the same points.
    alpha : float
        The chance of a false positive anywhere along the curve.
    paired : bool
        Row ``n`` of each belongs together. Otherwise t is Welch's: the sets may differ in size
        and in variance.
    two_sided : bool
        If false, test only whether ``a`` lies above ``b``.
    method : "auto" | "permutation"
        The first takes the lower of the random field's and Bonferroni's thresholds, and
        Bonferroni's where the curves are rough; it shuffles skewed sets of unequal size.
        The second assumes no distribution, and raises
        its threshold as far as unequal variances call for.
    n_permutations : int
        How many shuffles ``method="permutation"`` makes.
    seed : int
        For the shuffles.
    n_jobs : int | None
        Threads that share the permutations; -1 is one for each core. The result does not depend on
        it.

    Returns
    -------
    test : CurveTest
        The curve of t, its threshold, and the stretches beyond it.

    References
    ----------
    Pataky TC (2010). Generalized n-dimensional biomechanical field analysis using statistical
    parametric mapping. Journal of Biomechanics 43(10), 1976-1982.

    Kiebel SJ, Poline JB, Friston KJ, Holmes AP, Worsley KJ (1999). Robust smoothness estimation in
    statistical parametric maps using standardized residuals from the general linear model.
    NeuroImage 10, 756-766.

    Worsley KJ, Marrett S, Neelin P, Vandal AC, Friston KJ, Evans AC (1996). A unified statistical
    approach for determining significant signals in images of cerebral activation. Human Brain
    Mapping 4(1), 58-73.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(["fist", "rest"], n_repetitions=6, n_channels=1)
    >>> smooth = epi.emg.envelope(raw).get_data()[0, :36000]
    >>> trials = smooth.reshape(12, 3000)[:, ::20]  # 1 s of rest, then 2 s of the gesture
    >>> test = epi.stats.compare_curves(trials[::2], trials[1::2])
    >>> test.p < 0.001
    True
    """
    first, second = np.array(a, float), np.array(b, float)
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
    sets = [first - second] if paired else [first, second]
    data = sets[0] if paired else np.vstack(sets) - np.vstack(sets).mean(axis=0)
    # Scaled so that their squares add up to the squared error of the difference.
    residuals = np.vstack(
        [(own - own.mean(axis=0)) / np.sqrt(len(own) * (len(own) - 1)) for own in sets]
    )
    size = np.maximum(np.abs(first).max(axis=0), np.abs(second).max(axis=0))
    varies = np.abs(residuals).max(axis=0) > 1e-12 * size
    if (stuck := ~varies & (np.abs(data).max(axis=0) > 1e-12 * size)).any() or varies.sum() < 2:
        raise ValueError(
            f"The curves do not vary within their sets at point {stuck.argmax()}, so t is "
            f"undefined."
        )
    data, t = data[:, varies], np.zeros(varies.size)
    difference = (first.mean(axis=0) - second.mean(axis=0))[varies]
    t[varies] = difference / np.linalg.norm(residuals[:, varies], axis=0)
    df, extremes = len(first) - 1, None
    if not paired:
        ratios = _log_ratios(first[:, varies], second[:, varies])
        df = _satterthwaite(ratios, len(first), len(second))
    sides = (t, -t) if two_sided else (t,)
    fwhm, is_smooth = _smoothness(residuals[:, varies], df)
    # Skew cancels between sets of one size, but otherwise thickens one tail of t.
    lopsided = len(first) != len(second) and _is_skewed([own[:, varies] for own in sets], fwhm)
    if method == "permutation" or lopsided:
        shuffles = Shuffles(n_permutations, seed, two_sided, n_jobs)
        peaks = shuffles.paired(data) if paired else shuffles.unpaired(data, len(first), ratios, df)
        extremes = np.tile(np.append(peaks, np.max(sides))[:, None], 2)
    resels = np.array([1, (varies.sum() - 1) / fwhm]) if is_smooth else None
    correction = Correction(resels, df, int(varies.sum()), extremes)
    threshold, used = correction.threshold(alpha, two_sided)
    clusters = sorted(
        (int(s), int(e)) for side in sides for s, e in true_spans(side > threshold * (1 + 1e-9))
    )
    p = float(correction.p(np.max(sides), two_sided))
    return CurveTest(
        t, threshold, clusters, p, df, fwhm, used, two_sided=two_sided, _curves=(first, second)
    )


def _satterthwaite(log_ratios: ArrayLike, n_a: int, n_b: int) -> int:
    """Give the harmonic mean of Welch's degrees of freedom at these ratios of the variances."""
    share = special.expit(np.add(log_ratios, np.log(n_b / n_a)))
    return round(1 / np.mean(share**2 / (n_a - 1) + (1 - share) ** 2 / (n_b - 1)))


def _log_ratios(a: Floats, b: Floats) -> Floats:
    """Give the log of the ratio of the variances, without bias and the spread that chance explains.

    Each point's own ratio would give too many degrees of freedom just where a variance is low by
    chance, and t high.
    """
    variances = np.array([own.var(axis=0, ddof=1) for own in (a, b)])
    halves = (np.array([len(a), len(b)]) - 1) / 2
    logs = np.log(np.maximum(variances, FLAT * variances.sum(axis=0)))
    ratios = np.subtract(*(logs - (special.digamma(halves) - np.log(halves))[:, None]))
    real = max(1 - special.polygamma(1, halves).sum() / max(ratios.var(), FLAT), 0)
    return np.asarray(ratios.mean() + np.sqrt(real) * (ratios - ratios.mean()))


def _is_skewed(sets: list[Floats], fwhm: float) -> bool:
    """Tell whether the residuals' mean skewness is more than normal curves have by chance."""
    left = [own - own.mean(axis=0) for own in sets]
    scaled = np.vstack([own / own.std(axis=0).clip(np.finfo(float).tiny) for own in left])
    independent = len(scaled) * max(scaled.shape[1] / max(fwhm, 1), 1)
    return bool(abs(np.mean(scaled**3)) > _SKEWED * np.sqrt(6 / independent))


def _smoothness(residuals: Floats, df: int) -> tuple[float, bool]:
    """Give the FWHM from the residuals' slopes (Kiebel et al. 1999), and whether it holds."""
    neighbours = Smoothness(np.ones(residuals.shape[1], bool))
    neighbours.add(residuals)
    if (rough := float(neighbours.fwhm(df)[0])) < _ROUGH:
        return rough, False
    slopes = np.sum(np.gradient(residuals, axis=1) ** 2, axis=0) / np.sum(residuals**2, axis=0)
    return float(1 / max(np.sqrt(slopes / (4 * np.log(2))).mean(), 1e-12)), True
