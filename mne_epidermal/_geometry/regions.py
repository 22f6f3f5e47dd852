"""The circles in which an ultrasound image's contrast is measured."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._types import Floats


def centres(target: Sequence[float], backgrounds: ArrayLike, radius: float) -> Floats:
    """Give the circles' centres, the target's first."""
    given = np.atleast_1d(np.asarray(backgrounds, float))
    if (
        np.shape(target) != (2,)
        or not radius > 0
        or not given.size
        or given.shape[1:] not in ((), (2,))
    ):
        raise ValueError(
            "Give `target` as (x, depth), `backgrounds` as a list of x, and a positive `radius`, "
            "all in mm."
        )
    if given.ndim == 2 and np.abs(given[:, 1] - target[1]).max() > radius / 2:
        raise ValueError(
            f"The backgrounds must lie at the target's depth, {target[1]:g} mm: brightness changes "
            f"with depth."
        )
    places = given if given.ndim == 2 else np.column_stack([given, np.full(given.size, target[1])])
    if (near := np.hypot(*(places - target).T) < 2 * radius - 1e-9).any():
        raise ValueError(f"The background at x = {places[near][0, 0]:g} mm overlaps the target.")
    return np.vstack([target, places])
