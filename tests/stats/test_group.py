import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from mne_epidermal.stats import summarize_group

VALUES = np.random.default_rng(0).normal([0, 1, 2], 1, (6, 3)) + 5 * np.arange(6)[:, None]


def tidy(values):
    wide = pd.DataFrame(values).rename_axis(index="subject", columns="session")
    return wide.melt(ignore_index=False).reset_index().assign(measure="snr", unit=np.nan)


def test_against_scipy_and_statsmodels():
    means, tests = summarize_group(tidy(VALUES), alpha=0.1)
    interval = stats.ttest_1samp(VALUES, 0).confidence_interval(0.9)
    assert_allclose(means[["ci_low", "ci_high"]].T, interval)
    paired = stats.ttest_rel(VALUES[:, [1, 2, 2]], VALUES[:, [0, 0, 1]])
    assert_allclose(tests[["t", "p"]].T, paired)
    assert_allclose(tests[["ci_low", "ci_high"]].T, paired.confidence_interval(0.9))
    assert_allclose(tests["p_holm"], multipletests(paired.pvalue, method="holm")[1])


def test_people_are_the_unit_and_are_paired_by_name():
    table = tidy(VALUES[:, :2])
    table.loc[0, "value"] = np.nan
    means, tests = summarize_group(pd.concat([table, table.iloc[[0, 1, 1, 5]], table[::-1]]))
    assert means["n"].tolist() == [5, 6] and tests["n"].tolist() == [5]
    assert tests["p"][0] == pytest.approx(stats.ttest_rel(*VALUES[1:, :2].T).pvalue)


def test_no_test_for_two_people_or_without_spread_and_units_stay_apart():
    table = tidy(VALUES[:4]).assign(unit=lambda own: np.where(own["subject"] < 2, "µV", "counts"))
    with pytest.warns(RuntimeWarning, match="'unit' parts the people"):
        means, tests = summarize_group(table)
    assert (means["n"] == 2).all() and means["mean"].notna().all() and means["ci_low"].isna().all()
    assert tests[["ci_low", "t", "p", "p_holm"]].isna().all(axis=None)
    assert summarize_group(tidy(VALUES[:, :1] + [0, 0.1]))[1]["p"].isna().all()


def test_tables_that_are_bare_empty_or_wrong():
    table = tidy(VALUES)
    means, tests = summarize_group(table[["subject", "value"]].assign(session=np.nan))
    assert means["n"].tolist() == [6] and tests.empty
    assert summarize_group(table[:0])[0].empty
    with pytest.raises(ValueError, match="between='method'"):
        summarize_group(table, between="method")
    with pytest.raises(ValueError, match="finite"):
        summarize_group(table.assign(value=np.inf))


def test_a_column_that_parts_the_people_is_named():
    table = pd.DataFrame({"subject": list("abcd"), "session": 1, "value": [1, 2, 4, 3]})
    with pytest.warns(RuntimeWarning, match="'age' parts the people"):
        summarize_group(table.assign(age=[20, 30, 20, 41]))
