"""A quick, seeded part of tests/benchmarks/bench_error_rates.py, and its judge."""

import numpy as np
import pandas as pd
import pytest
from benchmarks.bench_error_rates import judge
from benchmarks.error_rates.comparisons import CASES, simulate
from scipy import stats

# Nulls under which the plain test is wrong by far, with as many simulations as show that.
QUICK = {
    "15 points, r = 0.8": 200,
    "7 days of known errors, 10 times the wander, r = 0.6": 200,
    "drift in the sweep, r = 0.6": 30,
    "2 against 12, SD 2 to 1": 1000,
    "4 against 20, SD 3 to 1": 100,
    "5 against 15, SD 3 to 1": 200,
    "12 + 12 in blocks, r = 0.6": 25,
    "12 pairs, r = 0.6": 25,
    "5 trials, 32 channels like their neighbours": 50,
    "4 clips each; half the contrast": 40,
}


@pytest.mark.parametrize("null", QUICK)
def test_rate_is_held_and_an_effect_found(null):
    ((trial, effect),) = ((case[2], case[4]) for case in CASES if case[1] == null)
    p = simulate(trial, QUICK[null], 0, 1)
    assert np.isfinite(p).all() and np.sum(p < 0.05) <= stats.binom.ppf(0.995, p.size, 0.05)
    if effect:
        assert np.mean(simulate(trial, QUICK[null] / 4, effect, 1) < 0.05) > 0.5


@pytest.mark.parametrize(
    ("rates", "holds"), [([0.07], True), ([0.09], False), ([0.07] * 12, False), ([], True)]
)
def test_the_table_allows_for_chance_and_no_more(rates, holds):
    table = pd.DataFrame({"n": 1000, "false_positive": rates + [0.05] * 100})
    assert judge(table)[1] == holds
