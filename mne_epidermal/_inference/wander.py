"""Inference when measurements resemble their neighbours, and are too few to say by how much.

The scatter is taken as each point's own noise plus a wander whose correlation decays with distance.
A t-test is averaged over such models, each weighted by its restricted likelihood.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from mne_epidermal._types import Floats

ALPHA = 0.05
_N_MEMORIES = 8


class Prior(NamedTuple):
    """The models that are weighed."""

    shares: tuple[float, ...]  # of the scatter that wanders; never 1, as times may be tied
    shortest: float  # memory, in gaps between points
    longest: float  # memory, in lengths of the series


# A short series hides its wander, which a fitted line absorbs. So the usual prior leans to
# much of it, as far as holds 5% where neighbours correlate by 0.6, however few they are.
WARY = Prior((0.7, 0.999), 0.3, 10.0)
EVEN = Prior((0.1, 0.4, 0.7, 0.9, 0.99), 0.3, 1.0)
# A memory longer than the series would be a level of its own, which no mean can be told from.
_STEADY = WARY._replace(longest=1.0)


@dataclass(frozen=True)
class Spread:
    """An estimate's error, as a mixture of t distributions."""

    belief: Floats
    errors: Floats
    df: int

    def p(self, distance: float) -> float:
        """Give the chance of an error this large, to either side."""
        return min(float(2 * self.belief @ special.stdtr(self.df, -distance / self.errors)), 1.0)

    def reach(self) -> float:
        """Give half the length of the 95% interval."""
        widest = float(self.errors.max() * special.stdtrit(self.df, 1 - ALPHA / 4))
        return widest * float(optimize.brentq(lambda share: self.p(share * widest) - ALPHA, 0, 1))


def weigh_models(
    times: Floats, y: Floats, design: Floats, noise: Floats, prior: Prior
) -> tuple[Floats, Floats]:
    """Give the covariances (model, point, point) of ``y`` about ``design``, and their chances.

    ``times`` count gaps between points, and ``noise`` is each point's own variance, up to a factor.
    """
    n, df = y.size, y.size - design.shape[1]
    memories = np.geomspace(prior.shortest, prior.longest * n, _N_MEMORIES)[:, None, None]
    wander = np.exp(-np.abs(times[:, None] - times) / memories)
    own = np.diag(noise / np.median(noise))
    models = np.concatenate([share * wander + (1 - share) * own for share in prior.shares])
    # The restricted likelihood is that of what the design cannot explain.
    rest = np.linalg.qr(design, mode="complete")[0][:, design.shape[1] :]
    covariances, left = rest.T @ models @ rest, y @ rest
    scales = np.linalg.solve(covariances, left[None, :, None])[..., 0] @ left / df
    likelihood = -(np.linalg.slogdet(covariances)[1] + df * np.log(scales)) / 2
    return scales[:, None, None] * models, special.softmax(likelihood)


def widening(times: Floats, y: Floats, design: Floats) -> float:
    """Give the factor, from 1 up, by which wander widens the last coefficient's interval."""
    df, contrast = y.size - design.shape[1], np.linalg.pinv(design)
    residuals = y - design @ (contrast @ y)
    if df < 1 or not residuals.any():
        return 1.0
    models, belief = weigh_models(times, residuals, design, np.ones(y.size), _STEADY)
    wide = Spread(belief, np.sqrt(models @ contrast[-1] @ contrast[-1]), df).reach()
    plain = np.linalg.norm(residuals) * np.linalg.norm(contrast[-1]) / np.sqrt(df)
    return max(float(wide / plain / special.stdtrit(df, 1 - ALPHA / 2)), 1.0)
