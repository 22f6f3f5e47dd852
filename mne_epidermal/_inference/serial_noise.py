"""A contrast in many series whose noise is correlated in time, each in its own way.

The candidates for a series' noise are white noise plus one correlated part, on a grid of shares
and time scales. Its restricted likelihood (REML) weighs them, after a prior that is learned from
all the series. Averaging over the candidates, where choosing the best would be usual, lets the
doubt about the noise lower the degrees of freedom.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from mne_epidermal._types import Array, Floats

_SHARES = np.array([0.03, 0.07, 0.13, 0.2, 0.3, 0.42, 0.55, 0.68, 0.8, 0.9, 0.96, 0.99, 0.999])
_N_SCALES = 5  # of exponential decay, from one step to a quarter of the series
_SMOOTH_SCALES = (1.0, 2.0)  # steps, of Gaussian decay: data that were low-passed or interpolated
_BLOCK = 2000  # series fitted at once, which stay in the cache
_N_LEARNED = 2000  # series that suffice for the prior
_FLAT_SERIES = 20  # the prior is as if so many more series had favoured nothing
_FEWEST_FOR_WHITE = 100  # series; fewer could look white by chance
_EVIDENCE = 5.0  # log-likelihood that correlated noise must gain, over all series together


def serial_correlations(times: Floats) -> list[Floats]:
    """Give the correlation matrices of the correlated parts, for observations at ``times``."""
    apart = np.abs(times[:, None] - times) / np.median(np.diff(np.unique(times)))
    scales = np.geomspace(1, max(apart.max() / 4, 2), _N_SCALES)
    return [np.exp(-apart / scale) for scale in scales] + [
        np.exp(-((apart / scale) ** 2)) for scale in _SMOOTH_SCALES
    ]


@dataclass(frozen=True)
class Estimate:
    """A contrast in each series, its variance, and the degrees of freedom of that."""

    effect: Floats
    variance: Floats
    df: Floats

    def __add__(self, other: "Estimate") -> "Estimate":
        """Add an independent estimate, with Satterthwaite's degrees of freedom."""
        variance = self.variance + other.variance
        share = self.variance / variance
        df = 1 / (share**2 / self.df + (1 - share) ** 2 / other.df)
        return Estimate(self.effect + other.effect, variance, df)

    def t(self, df: float) -> Floats:
        """Give the t that has the same p at ``df`` degrees of freedom, as one map needs."""
        t = self.effect / np.sqrt(self.variance)
        tail = np.maximum(special.stdtr(self.df, -np.abs(t)), 1e-100)
        return np.where(tail > 1e-100, -np.sign(t) * special.stdtrit(df, tail), t)


class SerialNoise:
    """The model of one design. It learns its prior from ``data``, shape (observation, series).

    ``weights`` give the contrast by ordinary least squares, ``design`` is (observation, term),
    and ``correlations`` are those of the correlated parts.
    """

    def __init__(
        self, design: Floats, weights: Floats, correlations: list[Floats], data: Array
    ) -> None:
        size = np.linalg.norm(design, axis=0).clip(1e-300)
        self._fitted = linalg.orth(design / size, 1e-8)
        free = linalg.null_space(self._fitted.T)  # what the design leaves
        self.df, self._weights, self._parts = free.shape[1], weights, []
        factors, log_dets = [], []
        for number, correlation in enumerate(correlations):
            shares = (_SHARES if number else np.append(0, _SHARES))[:, None]  # white comes first
            # Along these axes the residuals are uncorrelated, whatever the share.
            powers, axes = linalg.eigh(free.T @ correlation @ free)
            axes = free @ axes
            variances = 1 - shares + shares * powers.clip(0)
            # Generalised least squares takes from the contrast what the residuals predict of it.
            covariances = shares * (weights @ correlation @ axes)
            ordinary = (1 - shares) * (weights @ weights) + shares * (
                weights @ correlation @ weights
            )
            factors.append(ordinary[:, 0] - np.sum(covariances**2 / variances, axis=1))
            log_dets.append(np.log(variances).sum(axis=1))
            self._parts.append(
                [own.astype(np.float32) for own in (axes, 1 / variances, covariances / variances)]
            )
        self._factors, self._log_dets = (
            np.concatenate(own)[:, None] for own in (factors, log_dets)
        )
        self._learn(data[:, :: -(-data.shape[1] // _N_LEARNED)])

    def _components(self, data: Array) -> tuple[list[Array], Floats]:
        """Give the residuals along each part's axes, and the size that they were divided by."""
        data = data - self._fitted @ (self._fitted.T @ data)
        size = np.linalg.norm(data, axis=0).clip(1e-100)
        data = (data / size).astype(np.float32)
        return [axes.T @ data for axes, _, _ in self._parts], size

    def _likelihood(self, components: list[Array]) -> tuple[Floats, Floats]:
        """Give the restricted log-likelihood and the noise's variance, (candidate, series)."""
        squares = np.vstack(
            [part[1] @ own**2 for part, own in zip(self._parts, components, strict=True)]
        )
        squares = squares.astype(float).clip(1e-30)
        return -(self._log_dets + self.df * np.log(squares)) / 2, squares / self.df

    def _learn(self, data: Array) -> None:
        """Find how common each candidate is, by expectation maximisation."""
        log_likelihood, variance = self._likelihood(self._components(data)[0])
        log_likelihood = log_likelihood[:, variance[0] > 1e-20]  # flat series say nothing
        best = log_likelihood.max(axis=0)
        likelihood = np.exp(np.maximum(log_likelihood - best, -100))
        prior = flat = np.full(len(likelihood), 1 / len(likelihood))
        for _ in range(50):
            counts = prior * (likelihood @ (1 / (prior @ likelihood)))
            prior = (counts + _FLAT_SERIES * flat) / (best.size + _FLAT_SERIES)
        self._log_prior = np.log(prior)[:, None]
        # The flat part of the prior would count against the correlated noise.
        gain = np.sum(np.log(counts / max(best.size, 1) @ likelihood) + best - log_likelihood[0])
        self.is_white = bool(best.size >= _FEWEST_FOR_WHITE and gain < _EVIDENCE)

    def fit(self, data: Array) -> tuple[Estimate, Array]:
        """Give the contrast in each series of ``data``, and the residuals made white."""
        values, white = np.empty((3, data.shape[1])), np.empty(data.shape, np.float32)
        for start in range(0, data.shape[1], _BLOCK):
            block = slice(start, start + _BLOCK)
            values[:, block], white[:, block] = self._fit_block(data[:, block])
        return Estimate(*values), white

    def _fit_block(self, data: Array) -> tuple[list[Floats], Array]:
        components, size = self._components(data)
        log_likelihood, variances = self._likelihood(components)
        chances = special.softmax(log_likelihood + self._log_prior, axis=0)
        white, shifts, first = np.zeros(data.shape, np.float32), [], 0
        for (axes, precisions, predictors), own in zip(self._parts, components, strict=True):
            rows = slice(first, first := first + len(precisions))
            gains = (chances[rows] / np.sqrt(variances[rows])).astype(np.float32)
            white += axes @ (np.sqrt(precisions.T) @ gains * own)
            shifts.append(predictors @ own)
        variances *= self._factors
        shift, variance = (np.sum(chances * own, axis=0) for own in (np.vstack(shifts), variances))
        # A variance with n degrees of freedom has a relative variance of 2 / n.
        doubt = np.sum(chances * (variances / variance - 1) ** 2, axis=0)
        variance += np.sum(chances * (np.vstack(shifts) - shift) ** 2, axis=0)
        # A series without residuals is constant, and its effect is rounding error.
        effect = (self._weights @ data - size * shift) * (np.ptp(data, axis=0) > 0)
        return [effect, size**2 * variance, 1 / (1 / self.df + doubt / 2)], white
