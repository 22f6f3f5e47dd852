"""EMG and force at the model's rate, and what counts as rest and as exercise in them."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import ndimage, signal

from mne_epidermal._signals.filters import require_finite, without_offset
from mne_epidermal._signals.picks import read_channel
from mne_epidermal._signals.timing import bad_samples, segments, true_spans
from mne_epidermal._types import Array, Floats

from ._tfd import FEATURES, instantaneous_features

STEP = 0.2  # s; long enough for EMG's amplitude to be known to about a tenth
_RATE = 1000  # Hz that the distribution needs
_BETWEEN_BOUTS = 10.0  # s of rest


@dataclass
class Blocks:
    """Each block's EMG, and the force at its end."""

    times: Floats
    intensity: Floats
    spectral: Floats  # (block, 3): mean frequency, second moment, entropy
    force: Floats
    good: Array  # clear of bad data and joins, and so is the second before it
    marked: Array  # touched by a BAD annotation


def read_blocks(
    raw: mne.io.BaseRaw, channels: list[str], force_name: str, n_jobs: int | None = None
) -> Blocks:
    """Measure the blocks, pooling the channels by their power."""
    sfreq = raw.info["sfreq"]
    force = read_channel(raw, raw.ch_names.index(force_name), np.float64)
    bad = bad_samples(raw, [*channels, force_name])
    if bad.all():
        raise ValueError("The whole recording is marked BAD.")
    require_finite(np.where(bad, 0, force), force_name, sfreq)
    # The model runs on through a bad stretch, so it is given a line there, never the samples.
    force[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), force[~bad])
    if np.ptp(force) <= 1e-9 * np.abs(force).max():
        raise ValueError(f"The force channel {force_name!r} is flat.")
    if raw.n_times < 10 * STEP * sfreq:
        raise ValueError(f"{raw.times[-1]:.2f} s is too short to model.")
    down = max(int(sfreq // _RATE), 1)

    def measure(name: str) -> pd.DataFrame:
        values = signal.resample_poly(without_offset(raw, raw.ch_names.index(name)) * ~bad, 1, down)
        if not values.any():
            raise ValueError(f"The EMG channel {name!r} is flat, or marked BAD throughout.")
        return instantaneous_features(values, sfreq / down, duration=STEP)

    tables = Parallel(n_jobs, require="sharedmem")(delayed(measure)(name) for name in channels)
    features = np.array([table[FEATURES] for table in tables])
    power = features[..., :1].clip(1e-300)
    size = round(STEP * sfreq / down) * down
    ends = np.minimum((np.arange(features.shape[1]) + 1) * size, raw.n_times) - 1
    marked = np.diff(np.append(0, np.cumsum(bad)[ends])) > 0
    bad[[start for start, _ in segments(raw)[1:]]] = True
    spoilt = np.diff(np.append(0, np.cumsum(bad)[ends])) > 0
    return Blocks(
        tables[0]["time"].to_numpy(),
        power.mean(axis=0)[:, 0],
        (features[..., 1:] * power).sum(axis=0) / power.sum(axis=0),
        ndimage.uniform_filter1d(force, max(size // 4, 1), mode="nearest")[ends],
        np.convolve(spoilt, np.ones(6))[: spoilt.size] == 0,  # the model remembers a second
        marked,
    )


def rest_levels(blocks: Blocks, strong: float) -> tuple[float, float] | None:
    """Give the force and the EMG intensity of rest, if there is any. ``strong`` is a grip's."""
    force = blocks.force
    span = max(
        np.ptp(force[blocks.good]),
        np.abs(np.median(force[blocks.intensity >= min(strong, blocks.intensity.max())])),
    )
    still = ndimage.maximum_filter1d(force, 3) - ndimage.minimum_filter1d(force, 3) < 0.03 * span
    silent = (blocks.intensity < 0.12**2 * strong) | (np.abs(force) < 0.04 * span)
    resting = still & blocks.good & ndimage.minimum_filter1d(silent, 3)
    if resting.sum() < 2:
        return None
    # A light grip can pass for rest, so the quietest decide.
    resting &= blocks.intensity <= 3 * np.median(np.sort(blocks.intensity[resting])[:5])
    return float(np.median(force[resting])), float(np.median(blocks.intensity[resting]))


def bouts(active: Array) -> list[tuple[int, int]]:
    """Give the stretches of exercise, in blocks; a short pause does not end one."""
    found: list[tuple[int, int]] = []
    for start, stop in true_spans(active).tolist():
        if found and (start - found[-1][1]) * STEP < _BETWEEN_BOUTS:
            start = found.pop()[0]
        found.append((start, stop))
    return found


def detrended(spectral: Floats, weights: Floats) -> Floats:
    """Give the spectral features relative to their last few seconds."""
    weighted = pd.DataFrame(spectral * weights[:, None]).rolling(20, min_periods=1).sum()
    total = pd.Series(weights).rolling(20, min_periods=1).sum().to_numpy()[:, None]
    level = weighted.to_numpy() / total.clip(1e-12)
    return np.where(total > 1e-6, spectral / level.clip(1e-12) - 1, 0)
