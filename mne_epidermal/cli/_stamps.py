"""Tell lost samples from late ones, by a stream's time stamps.

Wireless devices deliver in bursts, and stamp samples when they arrive. So a pause between stamps
is no gap. What counts is the lag of the stamps behind the count of samples: after a late burst it
falls back, and after a loss it stays.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from mne_epidermal._types import Array, Floats

_JITTER = 0.05  # s by which the lag may exceed the usual one before samples are held back
_WAIT = 0.3  # s in which a stream must catch up, or else samples were lost
_MEMORY = 2.0  # s over which the usual lag is taken; short, so that it follows a drifting clock


class SampleClock:
    """Pass samples on as soon as it is known how many were lost before them."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq, self._count = sfreq, 0  # of samples passed on or lost
        self._lags: deque[tuple[int, float]] = deque()  # of recent chunks, after their counts
        self._usual = np.nan
        self._samples: Array = np.empty((0, 0))
        self._stamps: Floats = np.empty(0)

    def push(self, samples: Array, stamps: Floats) -> Iterator[tuple[int, Array]]:
        """Take (time, channel). Give unbroken runs of samples, each after the number lost."""
        self._samples = np.vstack([self._samples, samples] if self._stamps.size else [samples])
        self._stamps = np.concatenate([self._stamps, stamps])
        lost = 0
        while self._stamps.size:
            lags = self._stamps - (self._count + np.arange(self._stamps.size)) / self._sfreq
            if not self._lags:
                self._usual = lags.min()
            if (on_time := np.flatnonzero(lags <= self._usual + _JITTER)).size:
                yield lost, self._release(on_time[-1] + 1, lags.min())
                lost = 0
            elif self._stamps[-1] - self._stamps[0] >= _WAIT and self._stamps.size > 1:
                lost = round((lags.min() - self._usual) * self._sfreq) or 1
                self._count += lost
            else:
                break

    def _release(self, count: int, lag: float) -> Array:
        run, self._samples = np.split(self._samples, [count])
        self._stamps, self._count = self._stamps[count:], self._count + int(count)
        self._lags.append((self._count, lag))
        while self._lags[0][0] < self._count - _MEMORY * self._sfreq:
            self._lags.popleft()
        self._usual = float(np.median([own for _, own in self._lags]))
        return run

    def drop_waiting(self) -> int:
        """Give up the samples that are held back, when their stream has gone; say how many."""
        count, self._stamps = self._stamps.size, np.empty(0)
        self._count += count
        return count

    def stamp(self, time: float) -> float:
        """Give the smoothed stamp of the sample that ends ``time`` seconds after the start."""
        return float(self._usual + time - 1 / self._sfreq)
