"""Which frames of a run follow which trial."""

import numpy as np

from mne_epidermal._types import Floats


def lag_weights(
    onsets: Floats, n_volumes: int, t_r: float, lag: tuple[float, float], slice_time_ref: float
) -> Floats:
    """Give each trial's share of each volume; a trial whose lag misses the run has none."""
    if not 0 <= slice_time_ref <= 1:
        raise ValueError(f"slice_time_ref={slice_time_ref} must be a share of the TR, from 0 to 1.")
    # A volume beyond each end is the nearest for a trial that has none of the run's.
    after = (np.arange(-1, n_volumes + 1) + slice_time_ref) * t_r - onsets[:, None] + 1e-6
    inside = (after >= lag[0]) & (after < lag[1])
    nearest = np.abs(after - np.mean(lag)).argmin(axis=1)
    inside[np.arange(onsets.size), nearest] |= ~inside.any(axis=1)
    return inside[:, 1:-1] / np.maximum(inside[:, 1:-1].sum(axis=1, keepdims=True), 1)
