"""Whether the head moved more with stronger contractions."""

import numpy as np
import pandas as pd
from scipy import linalg, stats

from mne_epidermal._inference.serial_noise import SerialNoise, serial_correlations

_FEWEST_DF = 3


def motion_test(runs: list[pd.DataFrame]) -> tuple[float, float]:
    """Give the correlation of ``amplitude`` and ``motion`` within runs, and its two-sided p.

    Both wander from trial to trial. The noise model is for the amplitudes, as motion comes in jerks
    that it would not fit.
    """
    runs = [own[["amplitude", "motion"]] for own in runs if len(own) > 1]
    df = sum(len(own) - 1 for own in runs) - 1
    if df < 1 or not np.any([np.ptp(own, axis=0) > 0 for own in runs], axis=0).all():
        return np.nan, np.nan
    amplitude, motion = np.vstack([own - own.mean() for own in runs]).T
    r = float(np.corrcoef(amplitude, motion)[0, 1])
    if df < _FEWEST_DF:
        return r, np.nan
    sizes = [len(own) for own in runs]
    design = np.column_stack([motion, linalg.block_diag(*(np.ones((n, 1)) for n in sizes))])
    correlations = [
        linalg.block_diag(*(part[:n, :n] for n in sizes))
        for part in serial_correlations(np.arange(max(sizes), dtype=float))
    ]
    noise = SerialNoise(design, motion / (motion @ motion), correlations, amplitude[:, None])
    t = noise.fit(amplitude[:, None])[0].t(df)[0]
    return r, float(2 * stats.t.sf(abs(t), df))
