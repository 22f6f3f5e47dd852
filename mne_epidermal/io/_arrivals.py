"""The even clock of a device whose time stamps only say when its samples arrived."""

from pathlib import Path

import numpy as np
from scipy.ndimage import minimum_filter1d

from mne_epidermal._types import Array, Floats

from ._clock import Clock, fit_line, refuse_leap, refuse_restart

_CATCHING_UP = 2.0  # s within which late samples have arrived, so that a delay is no loss
_SHORTEST_FIT = 10.0  # s; over less, the stamps' jitter outweighs the drift of a clock


def clock_from_arrivals(stamps: Floats, rows: Array, nominal: float, path: Path) -> Clock:
    """Space the samples evenly, with a gap wherever the stamps fall behind for good."""
    refuse_restart(stamps, rows, _CATCHING_UP, path)
    times, index = stamps - stamps[0], np.arange(stamps.size)
    if times[-1] <= 0:
        return Clock(nominal, stamps[0], index, rows)
    size = int(np.clip(_CATCHING_UP * nominal, 1, stamps.size))
    period = 1 / nominal
    if times[-1] > _SHORTEST_FIT and size < stamps.size:
        period = max(float(np.median(times[size:] - times[:-size])) / size, 1e-3 * period)
    lag = times / period - index  # in samples
    least_ahead = minimum_filter1d(lag, size, origin=-(size // 2), mode="nearest")
    jitter = float(np.quantile(lag - least_ahead, 0.95))
    lost, since = np.zeros(stamps.size), 0
    for first in np.flatnonzero(np.diff(least_ahead) > max(0.6, 1.5 * jitter)) + 1:
        # Near the end there is no time to catch up, and late samples look like a loss.
        if stamps.size - first > min(4 * jitter, size):
            lost[first] = round(least_ahead[first] - lag[max(first - size, since) : first].min())
            since = int(first)
    refuse_leap(lost.sum(), stamps, rows, path)
    index += np.cumsum(lost).astype(int)
    period, start, miss = fit_line(index, times)
    if times[-1] < _SHORTEST_FIT and abs(period * nominal - 1) * times[-1] < 4 * miss + 1e-9:
        period, start = 1 / nominal, float(np.mean(times - index / nominal))
    return Clock(1 / period, stamps[0] + start, index, rows)
