"""How far an array has moved, and which gesture each new window is likely to be."""

from itertools import product

import numpy as np
from scipy import linalg, special

from mne_epidermal._geometry.electrodes import (
    flat_positions,
    is_ring,
    lattice,
    match_names,
)
from mne_epidermal._types import Array, Floats
from mne_epidermal.electrodes import ElectrodeArray

from ._input import Source
from ._methods.tangent import amplitudes

_TAILS = 5.0  # degrees of freedom; heavy tails keep transitions between gestures from deciding
_LEAST_GAIN = 0.25  # in log-likelihood a window, for a move to be believed
# Without labels, a wrong move spoils the model. Bands that were turned gained 1.9 or more, and
# bands that were not gained nothing.
_CLEAR_GAIN = 1.0
_LOUD = 0.6  # the quantile above which windows show muscles, and not only the electrodes' noise
LEAST_MOVE = 0.5  # electrodes; after less, each channel is still nearest its old place


class Geometry:
    """The moves that an array can make, in electrodes, and what each does to the channels."""

    def __init__(self, array: ElectrodeArray | None, source: Source) -> None:
        self.wrap, self.cells, self.moves = (
            np.inf,
            np.arange(source.n_channels)[:, None] * 1.0,
            np.zeros((1, 1)),
        )
        if array is None:
            return
        names = source.ch_names or [f"#{n}" for n in range(source.n_channels)]
        matched = match_names(array, names, names)
        if len(matched) < len(names):
            raise ValueError(
                f"The array has places for only {len(matched)} of the model's {len(names)} "
                "channels."
            )
        places = flat_positions(array, [matched[name] for name in names])
        if is_ring(array):
            self.wrap = len(array)
            self.cells = np.arctan2(places[:, 1:], places[:, :1]) / (2 * np.pi) * self.wrap
            self.moves = np.arange(-self.wrap / 2 + 0.25, self.wrap / 2 + 0.1, 0.25)[:, None]
        else:
            self.cells = np.column_stack([lattice(places[:, 1]), lattice(places[:, 0])]) * 1.0
            reach = np.minimum(np.ptp(self.cells, axis=0) // 2, 2)
            self.moves = np.array(list(product(*(np.arange(-r, r + 0.1, 0.5) for r in reach))))

    def mixing(self, move: Floats, alive: Array) -> Floats:
        """Give (new channel, old channel): what each now hears of what the ``alive`` ones heard."""
        apart = (self.cells - move)[:, None] - self.cells
        if np.isfinite(self.wrap):
            apart = (apart + self.wrap / 2) % self.wrap - self.wrap / 2
        near = np.maximum(1 - np.abs(apart), 0).prod(axis=2) + 1e-6 * np.exp(
            -3 * np.linalg.norm(apart, axis=2)
        )
        return near * alive / (near @ alive)[:, None]


def _levels(x: Floats) -> Floats:
    """Give the logarithm of each channel's amplitude, (window, channel)."""
    sizes = amplitudes(x - x.mean(axis=-1, keepdims=True))[:, 1]
    return np.log(sizes + 1e-3 * np.median(sizes) + 1e-300)


def _log_densities(rows: Floats, means: Floats, covariance: Floats) -> Floats:
    factor = linalg.cholesky(covariance, lower=True)
    white, centres = (
        linalg.solve_triangular(factor, part.T, lower=True).T for part in (rows, means)
    )
    distances = np.sum((white[:, None] - centres) ** 2, axis=2)
    return (
        -(_TAILS + len(factor)) / 2 * np.log1p(distances / _TAILS) - np.log(np.diag(factor)).sum()
    )


def shows_several_gestures(old: Floats, old_codes: Array, new: Floats, alive: Array) -> bool:
    """Tell whether new windows differ among themselves by more than one gesture's do."""
    if alive.sum() < 2:
        return True

    def spread(levels: Floats) -> float:
        rows = levels[:, alive]
        rows = rows - 0.7 * rows.mean(axis=1, keepdims=True)  # strength varies within a gesture too
        return float(np.quantile(np.mean((rows - np.median(rows, axis=0)) ** 2, axis=1), 0.75))

    before = _levels(old)
    own = np.median([spread(before[old_codes == code]) for code in np.unique(old_codes)])
    return spread(_levels(new)) > min(1.3 * own, 0.5 * spread(before))


def estimate_move(
    old: Floats,
    old_codes: Array,
    new: Floats,
    new_codes: Array | None,
    geometry: Geometry,
    alive: tuple[Array, Array],
) -> tuple[Floats, Floats]:
    """Give the likeliest move, and each new window's probability of each gesture after it."""
    before, after = _levels(old), _levels(new)[:, alive[1]]
    means = np.array(
        [before[old_codes == code].mean(axis=0) for code in range(old_codes.max() + 1)]
    )
    within = (before - means[old_codes])[:, alive[0]]
    count = after.shape[1]
    # Only the variance that channels share, and the rest's mean, survive a move.
    shared, own = within.mean(axis=1).var(), (within - within.mean(axis=1, keepdims=True)).var()
    covariance = (1.5 * own + 0.01) * np.eye(count) + shared + 0.02

    some = slice(None, None, -(-len(after) // 600))

    def evidence(centres: Floats) -> Floats:
        densities = _log_densities(after[some], centres, covariance)
        if new_codes is not None:
            known = new_codes[some]
            own_class = densities[np.arange(len(known)), known.clip(max=len(centres) - 1)]
            return own_class * (known < len(centres))
        return special.logsumexp(densities, axis=1)

    options = [means @ geometry.mixing(move, alive[0])[alive[1]].T for move in geometry.moves]
    fits, sizes = np.array([evidence(own) for own in options]), np.abs(geometry.moves).sum(axis=1)
    scores = fits.mean(axis=1) - _LEAST_GAIN * np.minimum(sizes, 1)
    if new_codes is None:
        gains, loudness = fits - fits[sizes.argmin()], after[some].mean(axis=1)
        loud = loudness >= np.quantile(loudness, _LOUD)
        unclear = np.minimum(gains.mean(axis=1), gains[:, loud].mean(axis=1)) < _CLEAR_GAIN
        scores[unclear & (sizes >= LEAST_MOVE)] = -np.inf
    best = int(scores.argmax())
    return geometry.moves[best], _refine(after, options[best], covariance)


def _refine(rows: Floats, prior: Floats, covariance: Floats) -> Floats:
    """Let the gestures' centres follow the new windows. One that has none stays where it is."""
    means, weights = prior, np.full(len(prior), 1 / len(prior))
    for _ in range(20):
        shares = special.softmax(_log_densities(rows, means, covariance) + np.log(weights), axis=1)
        counts, pull = shares.sum(axis=0), 0.15 * len(rows) / len(prior)
        common = (shares.T @ rows - counts[:, None] * prior).sum(axis=0) / (len(rows) + pull)
        means = (shares.T @ rows + pull * (prior + common)) / (counts + pull)[:, None]
        weights = np.minimum(counts / counts.sum(), 1 / len(prior)) + 1e-3
    return shares
