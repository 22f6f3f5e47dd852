"""The group's answer: means over people, and paired tests within them."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from mne_epidermal._inference.random_fields import require_alpha
from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._types import Floats, Verbose

_FEWEST_PEOPLE = 3  # the spread of two is one number, which says next to nothing
_MEAN = ["n", "mean", "sd", "ci_low", "ci_high"]
_DIFFERENCE = ["n", "difference", "sd", "ci_low", "ci_high", "t", "p"]


@public
def summarize_group(
    table: pd.DataFrame, *, between: str = "session", alpha: float = 0.05, verbose: Verbose = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the mean over people with its interval, and paired tests between conditions.

    Each person counts once: several values of one person in one condition are averaged first.
    Intervals and tests are Student's. They are NaN for fewer than three people, and for values that
    do not vary. The table cannot show where a value was measured, so see to it that the channels
    were the same; ``mne-epidermal run ... group`` does.

    Parameters
    ----------
    table : DataFrame
        A row for each value, as in ``summary.tsv``: ``subject``, ``value``, and the column named
        by ``between``. Rows that differ in any other column, such as ``task``, ``measure`` or
        ``unit``, are never pooled or compared. NaN values are left out.
    between : str
        The column whose conditions are compared within people: sessions, methods or electrodes.
    alpha : float
        The intervals hold the truth with a probability of ``1 - alpha``.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    means : DataFrame
        A row for each condition: the table's other columns, the number of people ``n``, their
        ``mean`` and ``sd``, and the mean's interval, ``ci_low`` to ``ci_high``.
    differences : DataFrame
        A row for each two conditions, ``reference`` and ``other``, of the ``n`` people who have
        both: the mean ``difference`` (other less reference) with its ``sd``, ``ci_low`` and
        ``ci_high``; ``t`` and the two-sided ``p``; and ``p_holm``, which is corrected for all pairs
        of that measure.

    References
    ----------
    Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of
    Statistics 6(2), 65-70.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import pandas as pd
    >>> table = pd.DataFrame({"subject": [1, 2, 3, 4] * 2, "session": ["a"] * 4 + ["b"] * 4})
    >>> table["value"] = [20, 25, 16, 23, 18, 22, 15, 21]
    >>> means, differences = epi.stats.summarize_group(table)
    >>> means["mean"].tolist()
    [21.0, 19.0]
    >>> differences[["difference", "p"]].round(3).to_numpy().tolist()
    [[-2.0, 0.016]]
    """
    require_alpha(alpha)
    if len({"subject", "value", between} & set(table.columns)) < 3:
        raise ValueError(
            f"`table` needs the columns 'subject' and 'value', and a third for between={between!r}"
            f"; it has {listing(table.columns)}."
        )
    keys = [name for name in table.columns if name not in ("subject", "value", between)]
    if taken := set(table.columns) & {*_MEAN, *_DIFFERENCE, "reference", "other", "p_holm"}:
        raise ValueError(f"The results have the columns {listing(sorted(taken))}. Rename yours.")
    table = table.astype({"value": float}).dropna(subset="value")
    if np.isinf(table["value"]).any() or table["subject"].isna().any():
        raise ValueError("Each value needs its `subject`, and must be finite or NaN.")

    for name in keys if table["subject"].nunique() >= _FEWEST_PEOPLE else ():
        if (
            table.groupby(name, dropna=False, observed=True)["subject"].nunique().max()
            < _FEWEST_PEOPLE
        ):
            warn(
                f"The column {name!r} parts the people into groups too small for an interval or a "
                "test. Drop it if rows that differ in it are to be pooled."
            )

    means, differences = [], []
    for key, own in table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]:
        conditions = [
            (name, rows.groupby("subject", observed=True)["value"].mean())
            for name, rows in own.groupby(between, sort=False, dropna=False, observed=True)
        ]
        size = own["value"].abs().max()
        means += [(*key, name, *_describe(values, size, alpha)[:5]) for name, values in conditions]
        pairs = [
            (*key, first, second, *_describe((b - a).dropna(), size, alpha))
            for (first, a), (second, b) in combinations(conditions, 2)
            if a.index.isin(b.index).any()
        ]
        corrected = _holm(np.array([row[-1] for row in pairs], float))
        differences += [(*row, p) for row, p in zip(pairs, corrected, strict=True)]
    return (
        pd.DataFrame(means, columns=[*keys, between, *_MEAN]),
        pd.DataFrame(differences, columns=[*keys, "reference", "other", *_DIFFERENCE, "p_holm"]),
    )


def _describe(values: pd.Series, size: float, alpha: float) -> tuple[float, ...]:
    """Give the fields of ``_DIFFERENCE``. A spread that is tiny beside ``size`` is rounding."""
    n, mean, sd = len(values), values.mean(), values.std()
    if n < _FEWEST_PEOPLE or not sd > 1e-12 * size:
        return n, mean, sd, *[np.nan] * 4
    error = sd / np.sqrt(n)
    half, t = stats.t.isf(alpha / 2, n - 1) * error, mean / error
    return n, mean, sd, mean - half, mean + half, t, 2 * stats.t.sf(abs(t), n - 1)


def _holm(p: Floats) -> Floats:
    """Correct for the tests that were made; NaN stays."""
    order, corrected = np.argsort(p)[: np.isfinite(p).sum()], p.copy()
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(order.size, 0, -1)).clip(max=1)
    return corrected
