"""The most extreme t of a curve, under shuffles of its sets or flips of its signs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from mne_epidermal._inference.random_fields import t_of
from mne_epidermal._types import Floats

FLAT = 1e-12  # a variance below this share of the whole is none
_BLOCK = 200  # permutations at once


@dataclass(frozen=True)
class Shuffles:
    """Gives sorted peaks of t, from one stream of random numbers however many threads use it."""

    count: int
    seed: int
    two_sided: bool
    n_jobs: int | None

    def paired(self, differences: Floats) -> Floats:
        """Flip the signs of the differences."""
        n = len(differences)
        unit = differences / np.linalg.norm(differences, axis=0) / np.sqrt(n)
        return self._peaks(lambda signs: t_of(signs @ unit, n - 1), np.ones(n), flip=True)

    def unpaired(self, data: Floats, n_a: int, log_ratios: Floats, df: int) -> Floats:
        """Shuffle the first ``n_a`` curves with the rest, and allow for unequal variances.

        Shuffling is exact only if the sets differ in nothing. So their residuals are also shuffled
        at one variance, with the peaks carried over to Welch's ``df``, and the higher peaks count.
        """
        in_a, pooled_df = (np.arange(len(data)) < n_a).astype(float), len(data) - 2
        exact = self._peaks(lambda members: _welch(members, data), in_a)
        if df >= pooled_df:
            return exact
        a, b = (own - own.mean(axis=0) for own in np.split(data, [n_a]))
        alike, model = np.vstack([a * np.exp(-log_ratios / 2), b]), in_a - in_a.mean()
        alike /= np.linalg.norm(alike, axis=0) * np.linalg.norm(model)
        pooled = self._peaks(lambda models: t_of(models @ alike, pooled_df), model)
        tails = special.stdtr(pooled_df, -np.abs(pooled)).clip(1e-100)
        return np.asarray(np.maximum(exact, -np.sign(pooled) * special.stdtrit(df, tails)))

    def _peaks(self, t: Callable[[Floats], Floats], model: Floats, flip: bool = False) -> Floats:
        def highest(models: Floats) -> Floats:
            return np.asarray((np.abs(t(models)) if self.two_sided else t(models)).max(axis=1))

        rng = np.random.default_rng(self.seed)
        sizes = (min(_BLOCK, self.count - done) for done in range(0, self.count, _BLOCK))
        tiles = (np.tile(model, (size, 1)) for size in sizes)
        blocks = (
            rng.choice([-1.0, 1.0], own.shape) if flip else rng.permuted(own, axis=1)
            for own in tiles
        )
        peaks = Parallel(self.n_jobs, require="sharedmem")(map(delayed(highest), blocks))
        return np.sort(np.concatenate([np.empty(0), *peaks]))


def _welch(in_a: Floats, data: Floats) -> Floats:
    """Give Welch's t at each point, for each row of ones and zeros."""
    means, errors = [], []
    for members in (in_a, 1 - in_a):
        n = members[0].sum()
        means.append(members @ data / n)
        errors.append((members @ data**2 / n - means[-1] ** 2) / (n - 1))
    squared = np.maximum(errors[0] + errors[1], FLAT * data.var(axis=0))
    return np.asarray((means[0] - means[1]) / np.sqrt(squared))
