import numpy as np
import pytest
from scipy import signal
from sklearn.utils.estimator_checks import parametrize_with_checks
from statsmodels.tsa.arima.model import ARIMA

from mne_epidermal.fatigue import ARMAX

IN_TIME = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "rows follow each other in time",
)


@parametrize_with_checks([ARMAX()], expected_failed_checks=lambda _: IN_TIME)
def test_scikit_learn(estimator, check):
    check(estimator)


def system(size, ar=(1.2, -0.5), ma=(0.6,)):
    rng = np.random.default_rng(0)
    X, shocks = rng.normal(size=(size, 2)), 0.5 * rng.normal(size=size)
    drive = np.append(0, X[:-1] @ [1.0, -0.4]) + signal.lfilter([1, *ma], [1], shocks)
    return X, signal.lfilter([1], [1, *np.negative(ar)], drive), shocks


def test_known_coefficients_order_and_errors():
    X, y, shocks = system(20_000)
    model = ARMAX().fit(X, y)
    assert model.order_ == 2
    np.testing.assert_allclose(
        [*model.ar_, *model.ma_, *model.coef_, model.sigma2_],
        [1.2, -0.5, 0.6, 1, -0.4, 0.25],
        atol=0.015,
    )
    assert np.abs(model.errors(X, y) - shocks)[50:].max() < 0.1
    assert np.std(y - model.predict(X, y)) < 0.51 < np.std(y - model.predict(X)) < 0.8 * np.std(y)
    scaled = ARMAX(2, fit_intercept=True).fit(X * [1e-9, 1e5], y + 100)
    np.testing.assert_allclose(scaled.coef_ * [1e-9, 1e5], model.coef_, atol=0.01)


def test_agrees_with_statsmodels():
    X, y, _ = system(1500)
    peer = ARIMA(
        y[2:], np.column_stack([y[1:-1], y[:-2], X[1:-1]]), order=(0, 0, 1), trend="n"
    ).fit()
    model = ARMAX(2).fit(X, y)
    np.testing.assert_allclose(
        [*model.ar_, *model.coef_, *model.ma_, model.sigma2_], peer.params, atol=0.005
    )


@pytest.mark.parametrize(
    ("ar", "ma"), [((1.01, 0), (0.3,)), ((0.5, 0), (-1.0,)), ((0.5, 0), (2.0,))]
)
def test_stable_and_invertible_whatever_the_data(ar, ma):
    model = ARMAX(2).fit(*system(600, ar, ma)[:2])
    assert np.abs([*np.roots([1, *-model.ar_]), *np.roots([1, *model.ma_])]).max() < 1
