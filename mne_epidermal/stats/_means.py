"""Do two means differ, and are they the same? Two questions, with a test each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mne_epidermal._inference.margins import check_margins
from mne_epidermal._inference.means import known_values, mean_test, untested
from mne_epidermal._inference.random_fields import require_alpha
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public


@dataclass(frozen=True)
class MeanTest:
    """The first mean less the second.

    Attributes
    ----------
    difference, ci_low, ci_high : float
        With its ``1 - alpha`` confidence interval.
    t, df, p : float
        The two-sided test for a difference.
    margin, p_equivalence : float
        The larger p of the two one-sided tests against the margin; NaN without one.
    verdict : str
        ``"equivalent"``, ``"different"``, ``"different, but within the margin"``, or
        ``"inconclusive"``: neither test is significant, which shows nothing.
    """

    difference: float
    ci_low: float
    ci_high: float
    t: float
    df: float
    p: float
    margin: float
    p_equivalence: float
    verdict: str

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {
            "Verdict": self.verdict,
            "Difference": self.difference,
            "Confidence interval": f"{self.ci_low:.4g} to {self.ci_high:.4g}",
            f"t({self.df:.4g})": self.t,
            "p of a difference": self.p,
        }
        if not np.isnan(self.margin):
            facts |= {"Margin": self.margin, "p of equivalence": self.p_equivalence}
        return summary_html("MeanTest", facts)


@public
def compare_means(
    a: ArrayLike,
    b: ArrayLike,
    *,
    margin: float | None = None,
    paired: bool = False,
    alpha: float = 0.05,
) -> MeanTest:
    """Test two samples for a difference, and for equivalence (Schuirmann 1987).

    Parameters
    ----------
    a, b : array, shape (observation,)
        The two samples, in one unit.
    margin : float | None
        The largest difference that would not matter, in that unit, chosen before seeing the data.
    paired : bool
        The n-th observations of the two belong together. If false, the tests are Welch's; a sample
        of fewer than five against one twice as large sets the degrees of freedom alone.
    alpha : float
        The error rate of each test.

    Returns
    -------
    test : MeanTest
        ``a`` less ``b``, with both tests and their verdict.

    References
    ----------
    Schuirmann DJ (1987). A comparison of the two one-sided tests procedure and the power approach
    for assessing the equivalence of average bioavailability. Journal of Pharmacokinetics and
    Biopharmaceutics 15(6), 657-680. doi:10.1007/BF01068419

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> bare = epi.simulation.simulate_phantom(5)
    >>> covered = epi.simulation.simulate_phantom(5, seed=1)
    >>> a, b = (epi.ultrasound.resolution(own, [(12, 24)])["axial"] for own in (bare, covered))
    >>> epi.stats.compare_means(a, b).verdict  # no difference found, which shows nothing
    'inconclusive'
    >>> epi.stats.compare_means(a, b, margin=0.1).verdict  # within 0.1 mm
    'equivalent'
    """
    require_alpha(alpha)
    first, second = np.asarray(a, float), np.asarray(b, float)
    if (
        not first.ndim == second.ndim == 1
        or min(first.size, second.size) < 2
        or (paired and first.size != second.size)
    ):
        raise ValueError(
            f"Each sample needs two or more values{', and as many as the other' * paired}; they "
            f"have the shapes {first.shape} and {second.shape}."
        )
    if not np.isfinite(first.sum() + second.sum()) or not (margin is None or margin > 0):
        raise ValueError(f"The values must be finite, and the margin ({margin}) positive.")
    if (test := mean_test(second, first, margin, paired, alpha)) is None:
        raise ValueError("The values do not vary, so there is no error to test against.")
    return MeanTest(**test)


@public
def summarize_difference(
    reference: ArrayLike,
    other: ArrayLike,
    *,
    margin: float | str | None = None,
    paired: bool = False,
    alpha: float = 0.05,
) -> dict[str, Any]:
    """Describe two samples and test the other less the reference, as one row of a table.

    Unlike :func:`compare_means`, it leaves out NaN, and samples that are too small to test get the
    verdict ``"not tested"``.

    Parameters
    ----------
    reference, other : array, shape (observation,)
        The two samples, in one unit.
    margin : float | str | None
        The largest difference that would not matter: in that unit, or as a share of the reference's
        mean, such as ``"10%"``.
    paired : bool
        The n-th observations of the two belong together.
    alpha : float
        The error rate of each test.

    Returns
    -------
    row : dict
        Each sample's ``mean``, ``sd`` and ``n``, as in ``reference_mean``, and the fields of
        :class:`MeanTest`.

    References
    ----------
    Schuirmann DJ (1987). A comparison of the two one-sided tests procedure and the power approach
    for assessing the equivalence of average bioavailability. Journal of Pharmacokinetics and
    Biopharmaceutics 15(6), 657-680. doi:10.1007/BF01068419

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> row = epi.stats.summarize_difference([10, 11, 9, 10], [10, 9, 11, 10], margin="20%")
    >>> row["other_n"], row["margin"], row["verdict"]
    (4, 2.0, 'equivalent')
    """
    require_alpha(alpha)
    if margin is not None:
        check_margins({"the difference": margin}, ["the difference"])
    samples = [np.asarray(own, float) for own in (reference, other)]
    if any(own.ndim != 1 for own in samples):
        raise ValueError(
            f"Each sample must be a list of numbers; they have the shapes {samples[0].shape} and "
            f"{samples[1].shape}."
        )
    first, second = known_values(samples[0], samples[1], paired)
    row: dict[str, Any] = {}
    for role, own in (("reference", pd.Series(first)), ("other", pd.Series(second))):
        row |= {f"{role}_mean": own.mean(), f"{role}_sd": own.std(), f"{role}_n": own.size}
    test = mean_test(first, second, margin, paired, alpha)
    return row | (test or untested(row["other_mean"] - row["reference_mean"]))
