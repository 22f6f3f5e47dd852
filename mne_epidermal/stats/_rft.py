"""The threshold of a smooth field of t statistics."""

import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._inference.random_fields import require_alpha, rft_height
from mne_epidermal._public import public


@public
def rft_threshold(resels: ArrayLike, df: float, alpha: float = 0.05) -> float:
    """Give the height that a smooth t field exceeds anywhere with probability ``alpha``.

    It is one-sided; halve ``alpha`` for two sides. The probability is ``1 - exp(-E)``, with ``E``
    the expected Euler characteristic (Worsley et al. 1996), as in SPM12.

    Parameters
    ----------
    resels : array
        The search region's resel counts, from dimension 0 up to at most 3.
    df : float
        Degrees of freedom.
    alpha : float
        The chance of a false positive anywhere in the region.

    Returns
    -------
    threshold : float
        A value of t. It is infinite if the degrees of freedom are too few for a field of that
        dimension.

    References
    ----------
    Worsley KJ, Marrett S, Neelin P, Vandal AC, Friston KJ, Evans AC (1996). A unified statistical
    approach for determining significant signals in images of cerebral activation. Human Brain
    Mapping 4(1), 58-73.
    """
    require_alpha(alpha)
    counts = np.asarray(resels, float)
    if counts.ndim != 1 or not 1 <= counts.size <= 4 or not np.isfinite(counts).all():
        raise ValueError(f"`resels` must be one to four counts, from dimension 0 up, not {counts}.")
    if not counts.any() or counts[np.flatnonzero(counts)[-1]] < 0:
        raise ValueError(f"The resel counts {counts} describe no region.")
    if not df > 0:
        raise ValueError(f"df={df} must be positive.")
    return rft_height(counts, df, alpha)
