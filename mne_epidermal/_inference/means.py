"""The t-test of two means, with two one-sided tests of their equivalence."""

from typing import Any

import numpy as np
from scipy import special

from mne_epidermal._types import Floats

# Welch's degrees of freedom are too many when a sample below this size meets one twice as large:
# the smaller one's variance is then too often underestimated.
_SMALL = 5
_ROUNDING = 1e-12  # an error below this share of the values is none
_VERDICTS = [["inconclusive", "equivalent"], ["different", "different, but within the margin"]]
_NUMBERS = ("difference", "ci_low", "ci_high", "t", "df", "p", "margin", "p_equivalence")


def _error(a: Floats, b: Floats, paired: bool) -> tuple[float, float]:
    """Give the standard error of the difference of the means, and its degrees of freedom."""
    samples = [a - b] if paired else [a, b]
    sizes = np.array([own.size for own in samples])
    variances = np.array([own.var(ddof=1) for own in samples]) / sizes
    if not variances.any() or (sizes.min() < _SMALL and sizes.max() >= 2 * sizes.min()):
        df = sizes.min() - 1
    else:
        df = 1 / np.sum((variances / variances.sum()) ** 2 / (sizes - 1))
    return float(np.sqrt(variances.sum())), float(df)


def mean_test(
    reference: Floats,
    other: Floats,
    margin: float | str | None,
    paired: bool,
    alpha: float,
    widen: float = 1.0,
) -> dict[str, Any] | None:
    """Give the fields of a ``MeanTest`` of the other less the reference; None if there is no test.

    ``widen`` multiplies the standard error, for observations that are not independent.
    """
    if min(reference.size, other.size) < 2 or not np.isfinite(reference.sum() + other.sum()):
        return None
    error, df = _error(other, reference, paired)
    if not error > _ROUNDING * max(np.abs(reference).max(), np.abs(other).max()):
        return None
    error, level = widen * error, reference.mean()
    difference = other.mean() - level
    share = float(margin[:-1]) / 100 if isinstance(margin, str) else 0.0
    size = np.nan if margin is None else share * abs(level) if isinstance(margin, str) else margin
    p = 2 * special.stdtr(df, -abs(difference) / error)
    p_same = special.stdtr(df, (abs(difference) - size) / error)
    if share and not paired:  # such a margin has the reference's error in it too
        outer, outer_df = _error(other, (1 + share) * reference, paired)
        beyond = (np.sign(level) * difference - size) / (widen * outer)
        p_same = max(p_same, special.stdtr(outer_df, beyond))
    reach = special.stdtrit(df, 1 - alpha / 2) * error
    numbers = difference, difference - reach, difference + reach, difference / error, df, p
    return dict(zip(_NUMBERS, map(float, (*numbers, size, p_same)), strict=True)) | {
        "verdict": _VERDICTS[int(p < alpha)][int(p_same < alpha)]
    }


def untested(difference: float) -> dict[str, Any]:
    """Give the fields of a ``MeanTest`` where there can be none."""
    return dict.fromkeys(_NUMBERS, np.nan) | {"difference": difference, "verdict": "not tested"}


def known_values(reference: Floats, other: Floats, paired: bool) -> tuple[Floats, Floats]:
    """Leave out NaN; in paired samples, with its partner."""
    if not paired:
        return reference[~np.isnan(reference)], other[~np.isnan(other)]
    if reference.size != other.size:
        raise ValueError(
            f"Paired conditions need as many phases or values each, not {reference.size} and "
            f"{other.size}."
        )
    both = ~(np.isnan(reference) | np.isnan(other))
    return reference[both], other[both]
