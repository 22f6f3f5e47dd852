"""Equation 6 of Yang et al., fitted by least squares of its one-step errors."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, signal
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from mne_epidermal._log import counted
from mne_epidermal._public import public
from mne_epidermal._types import Floats


class ARMAX(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """An output from its own past, the past errors, and the inputs one sample earlier.

    ``y[t] = sum(ar_[n] * y[t-1-n]) + sum(ma_[n] * a[t-1-n]) + coef_ @ X[t-1] + a[t]``, with
    ``order`` autoregressive terms and one moving-average term fewer. Rows are consecutive samples,
    so never shuffle them.

    Parameters
    ----------
    order : int | None
        Samples of the output's past. The default is the one up to ``max_order`` of lowest AIC.
    max_order : int
        The highest order to try, if ``order`` is not given.
    fit_intercept : bool
        Add a constant, which the paper's equation lacks.
    max_radius : float
        No pole or zero lies farther from the origin, so the model is stable and invertible.

    Attributes
    ----------
    order_ : int
        The order that was given or chosen.
    ar_, ma_, coef_ : ndarray
        The weights of the past outputs, of the past errors (both latest first) and of the inputs.
    intercept_ : float
        The constant, in the output's unit; 0 without ``fit_intercept``.
    sigma2_ : float
        Variance of the one-step errors.
    aic_ : dict of int to float
        For each order that was tried, on the same samples.

    References
    ----------
    Yang K, Nicolini L, Kuang I, Lu N, Djurdjanovic D. Long-term modeling and monitoring of
    neuromusculoskeletal system performance using tattoo-like EMG sensors.
    """

    def __init__(
        self,
        order: int | None = None,
        *,
        max_order: int = 6,
        fit_intercept: bool = False,
        max_radius: float = 0.9999,
    ) -> None:
        self.order = order
        self.max_order = max_order
        self.fit_intercept = fit_intercept
        self.max_radius = max_radius

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # a row's own inputs say nothing of it
        return tags

    @public
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model by least squares of its one-step errors.

        Parameters
        ----------
        X : array, shape (time, input)
            The inputs, a row for each of consecutive samples.
        y : array, shape (time,)
            The output at the same samples.

        Returns
        -------
        self : ARMAX
            The fitted model.
        """
        inputs, output = validate_data(self, X, y, y_numeric=True, dtype=float)
        output, highest = output.astype(float), self.max_order if self.order is None else self.order
        if highest < 1 or highest % 1 or not 0 < self.max_radius < 1:
            raise ValueError(
                f"The order ({highest}) must be a whole number from 1, and "
                f"max_radius={self.max_radius} between 0 and 1."
            )
        if self.fit_intercept:
            inputs = np.column_stack([inputs, np.ones(len(inputs))])
        most = (output.size - inputs.shape[1]) // 3
        if most < (self.order or 1):
            raise ValueError(
                f"{counted(output.size, 'sample is', 'samples are')} too few for order "
                f"{self.order or 1} with {counted(inputs.shape[1], 'input')}."
            )
        orders = [self.order] if self.order else range(1, max(min(highest, most // 2), 1) + 1)
        fits = {n: _fit(inputs, output, n, max(orders), self.max_radius) for n in orders}
        count, floor = output.size - max(orders), 1e-24 * np.mean(output**2) + 1e-300
        self.aic_ = {
            n: float(count * np.log(max(fit[-1], floor)) + 2 * (2 * n + inputs.shape[1]))
            for n, fit in fits.items()
        }
        self.order_ = min(self.aic_, key=self.aic_.__getitem__)
        self.ar_, self.ma_, coef, self.sigma2_ = fits[self.order_]
        self.coef_ = coef[: self.n_features_in_]
        self.intercept_ = float(coef[-1]) if self.fit_intercept else 0.0
        return self

    def _drive(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        drive = validate_data(self, X, reset=False, dtype=float) @ self.coef_ + self.intercept_
        return np.append(drive[0], drive[:-1])

    @public
    def predict(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Predict one step ahead from ``y``; or, without it, from the inputs alone.

        Parameters
        ----------
        X : array, shape (time, input)
            The inputs, a row for each of consecutive samples.
        y : array, shape (time,) | None
            The measured output, of which each prediction uses only the past.

        Returns
        -------
        prediction : ndarray, shape (time,)
            In the output's unit.
        """
        if y is not None:
            return np.asarray(y, float) - self.errors(X, y)
        drive, poles = self._drive(X), np.append(1, -self.ar_)
        return signal.lfilter([1], poles, drive, zi=signal.lfilter_zi([1], poles) * drive[0])[0]

    @public
    def errors(self, X: ArrayLike, y: ArrayLike) -> Floats:
        """Give the one-step errors.

        Parameters
        ----------
        X : array, shape (time, input)
            The inputs, a row for each of consecutive samples.
        y : array, shape (time,)
            The measured output at the same samples.

        Returns
        -------
        errors : ndarray, shape (time,)
            The output less its prediction. The first ``order_`` have no past, and are zero.
        """
        drive, output = self._drive(X), np.asarray(y, float)
        if output.shape != drive.shape or not np.isfinite(output).all():
            raise ValueError(f"`y` must hold {drive.size} finite values, one for each row of `X`.")
        surprise = signal.lfilter(np.append(1, -self.ar_), [1], output) - drive
        surprise[: self.order_] = 0
        return _whiten(self.ma_, surprise)


def _whiten(ma: Floats, values: Floats) -> Floats:
    return signal.lfilter([1], np.append(1, ma), values) if ma.size else values


def _lagged(values: Floats, count: int) -> Floats:
    """Give the last ``count`` values at each time, shape (lag, time), with zeros before."""
    padded = np.append(np.zeros(count), values)
    return np.array([padded[count - n : padded.size - n] for n in range(1, count + 1)]).reshape(
        count, values.size
    )


def _solve(rows: Floats, target: Floats) -> Floats:
    gram = rows @ rows.T
    scale = np.sqrt(np.diag(gram)).clip(1e-150)
    return np.linalg.lstsq(gram / scale / scale[:, None], rows @ target / scale, 1e-14)[0] / scale


def _radius(tail: Floats) -> float:
    return float(np.abs(np.roots(np.append(1, tail))).max(initial=0))


def _fit(
    inputs: Floats, output: Floats, order: int, skip: int, radius: float
) -> tuple[Floats, Floats, Floats, float]:
    """Give the three sets of coefficients and the error variance, from sample ``skip`` on."""
    target, driving = output[skip:], inputs[skip - 1 : -1].T
    known = np.vstack([_lagged(output, order)[:, skip:], driving])
    ma = _first_guess(inputs, output, known, order, radius)
    linear = _solve(_whiten(ma, known), _whiten(ma, target))
    errors = _whiten(ma, target - linear @ known)
    for _ in range(50):  # Gauss-Newton
        step = _solve(_whiten(ma, np.vstack([known, _lagged(errors, order - 1)])), errors)
        before = errors @ errors
        for size in 0.5 ** np.arange(12):
            trial = linear + size * step[: linear.size], ma + size * step[linear.size :]
            if _radius(trial[1]) <= radius:
                tried = _whiten(trial[1], target - trial[0] @ known)
                if tried @ tried < before:
                    (linear, ma), errors = trial, tried
                    break
        if before - errors @ errors <= 1e-3 * before / target.size:
            break
    ar, coef = linear[:order], linear[order:]
    if _radius(-ar) > radius:
        return _fit_within(target, known[:order], driving, radius)
    return ar, ma, coef, float(np.mean(errors**2))


def _first_guess(
    inputs: Floats, output: Floats, known: Floats, order: int, radius: float
) -> Floats:
    """Estimate the moving average from the errors of a long autoregression (Hannan, Rissanen)."""
    long, skip = min(2 * order + 4, output.size // 8), output.size - known.shape[1]
    if order == 1 or long * (1 + inputs.shape[1]) > output.size / 4:
        return np.zeros(order - 1)
    rows = np.vstack([_lagged(values, long) for values in (output, *inputs.T)])[:, long:]
    errors = np.append(np.zeros(long), output[long:] - _solve(rows, output[long:]) @ rows)
    rows = np.vstack([known, _lagged(errors, order - 1)[:, skip:]])
    ma = _solve(rows[:, long:], output[skip + long :])[len(known) :]
    return ma * min(0.98 * radius / max(_radius(ma), 1e-9), 1) ** np.arange(1, order)


def _fit_within(
    target: Floats, past: Floats, driving: Floats, radius: float
) -> tuple[Floats, Floats, Floats, float]:
    """Fit by reflection coefficients, any of which between -1 and 1 keep the roots inside."""
    order = len(past)

    def polynomial(reflections: Floats) -> Floats:
        tail = np.empty(0)
        for value in reflections:
            tail = np.append(tail + value * tail[::-1], value)
        return tail * radius ** np.arange(1, tail.size + 1)

    def model(reflections: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        ar, ma = -polynomial(reflections[:order]), polynomial(reflections[order:])
        rest, rows = _whiten(ma, target - ar @ past), _whiten(ma, driving)
        coef = _solve(rows, rest)
        return ar, ma, coef, rest - coef @ rows

    start = np.append(-0.9, np.zeros(2 * order - 2))
    scale = np.linalg.norm(model(start)[-1]) or 1
    best = optimize.least_squares(
        lambda r: model(r)[-1] / scale, start, bounds=(-0.9999, 0.9999), max_nfev=60
    )
    ar, ma, coef, errors = model(best.x)
    return ar, ma, coef, float(np.mean(errors**2))
