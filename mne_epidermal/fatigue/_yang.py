"""Equations 6 and 7 of Yang et al. as published: the divergence of one-step errors' histograms."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from ._armax import ARMAX
from ._blocks import STEP, Blocks
from ._fresh import LEAST_FRESH, Fresh

# The paper gives neither. The fresh errors' deciles hold five errors each in a window of 10 s.
_N_BINS = 10
_PRIOR_SHARE = 0.01  # of a window's errors, added to each bin: an empty one would give infinity
# Nor does it bound the roots. Near 1, where so few samples may put them, fresh errors pile up.
_MAX_RADIUS = 0.8  # a memory of about a second


@dataclass
class Histogram:
    """The fresh model's errors on the fresh data: P in equation 7."""

    edges: list[float]  # between the bins; the outer two are open
    counts: list[int]

    def divergence(self, errors: Floats) -> float:
        """Give the sum of P ln(P / Q), where Q is the histogram of ``errors``."""
        fresh = np.array(self.counts)
        present = _counts(self.edges, errors) + _PRIOR_SHARE * errors.size
        return float(special.rel_entr(fresh / fresh.sum(), present / present.sum()).sum())


def _counts(edges: list[float], errors: Floats) -> Array:
    return np.bincount(np.searchsorted(edges, errors), minlength=len(edges) + 1)


def published_data(blocks: Blocks, fresh: Fresh) -> tuple[Floats, Floats]:
    """Give the four moments, a row early as the model delays them, and the force above rest."""
    moments = np.column_stack([blocks.intensity / fresh.intensity, blocks.spectral])
    return np.vstack([moments[1:], moments[-1:]]), (blocks.force - fresh.zero) / fresh.force


def fit_published(blocks: Blocks, fresh: Fresh, exercise: Array) -> tuple[ARMAX, Histogram]:
    """Model the longest unbroken stretch of the blocks that ``exercise`` marks as fresh."""
    usable = exercise & blocks.good
    start, stop = max(true_spans(usable), key=np.ptp)
    if (stop - start) * STEP < LEAST_FRESH:
        raise ValueError(
            f"Too little fresh data: method='yang' needs {LEAST_FRESH:g} s of it without a BAD "
            "stretch or a join. Raise `fresh`."
        )
    inputs, force = published_data(blocks, fresh)
    # With the rest just before it, or the fit would miss the rise of force, where EMG tells most.
    lead = blocks.good[max(start - 5, 0) : start]
    start -= lead.size * lead.all()
    model = ARMAX(max_radius=_MAX_RADIUS).fit(inputs[start:stop], force[start:stop])
    errors = model.errors(inputs, force)[model.order_ :][usable[model.order_ :]]
    edges = np.quantile(errors, np.arange(1, _N_BINS) / _N_BINS).tolist()
    return model, Histogram(edges, _counts(edges, errors).tolist())
