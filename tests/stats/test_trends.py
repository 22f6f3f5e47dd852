import numpy as np
import pytest
from scipy import stats

from mne_epidermal._inference.trends import fit_trend
from mne_epidermal.viz import plot_trend


@pytest.mark.parametrize("n", [4, 30, 2000])
def test_the_line_is_least_squares_in_any_order_and_unit(n):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, n)
    y = 2 + x + rng.normal(size=n)
    line, plain = fit_trend([*x, 3], [*y, np.nan]), stats.linregress(x, y)
    assert line[:2] == pytest.approx(plain[:2]) and line.ci_low < 1 < line.ci_high
    assert fit_trend(1e9 - 60 * x, 1e-6 * y).p == pytest.approx(line.p, rel=1e-4)
    assert fit_trend(x, y - line.ci_low * x).p == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("y", "reason"),
    [
        ([1, 2, np.nan], "fewer than three"),
        ([0, 1, 2], "exactly on a line"),
        ([4, 4, 4, 4], "do not change"),
        ([0, 0, 0, 1, 1, 1], "too few different"),
    ],
)
def test_no_test_without_scatter_to_judge_by(y, reason):
    line = fit_trend(range(len(y)), y)
    assert reason in line.reason and np.isnan([line.p, line.ci_low, line.ci_high]).all()


def test_errors_weight_the_points_and_bound_the_precision():
    x, y = np.arange(6), np.array([0, 1.02, 1.99, 3.01, 3.98, 25])
    assert fit_trend(x, y, [0.02] * 5 + [20]).slope == pytest.approx(1, abs=0.02)
    assert fit_trend(x[:5], y[:5]).p < 0.001 and fit_trend(x[:5], y[:5], [5] * 5).p > 0.5


def test_the_title_gives_the_test_or_why_there_is_none():
    y = [0.1, 1.3, 1.8, 3.2]
    tested, exact = (
        plot_trend(range(4), own, xlabel="x", ylabel="y").axes[0].get_title()
        for own in (y, range(4))
    )
    assert f"p = {fit_trend(range(4), y).p:.2g}\n" in tested
    assert "not tested" in exact and "p =" not in exact
