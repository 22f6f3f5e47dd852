"""Cut a run into blocks of volumes that fit in memory, and join the cleaned volumes again."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy import fft

from mne_epidermal._signals.bad import bad_spans
from mne_epidermal._signals.slow import require_finite
from mne_epidermal._types import Array, Floats
from mne_epidermal.mr._volumes.runs import Run

from .shift import MARGIN, Shifter

Patch = tuple[int, Floats]  # a first sample, and the cleaned channels from there on
ForEach = Callable[[Callable[[int], Any], Iterable[int]], list[Any]]  # maps work, in threads

MOST_VALUES = 50_000_000  # in one block: 200 MB in single precision
FEWEST_IN_BLOCK = 50  # volumes; a run is split evenly, so each block has at least half as many
_MOST_IN_BLOCK = 400  # volumes; more would hardly improve the template
_OVERLAP = 0.02  # s on each side of a boundary, over which one volume fades into the next
_FEWEST_UNMARKED = 5  # volumes
_SLACK = 2  # samples by which rounding makes steps between markers differ
_SAME_POINT = 0.04  # s
_HOP = 0.1  # s; about a slice, and short beside a contraction or a heartbeat
_PLATEAU_PAIRS, _PLATEAU_SAMPLES = 3, 20  # at an extreme; a peak that merely recurs has fewer


@dataclass
class Grid:
    """Where a run's volumes lie, in samples. Each is cut out as a window of ``length``."""

    ticks: Floats  # where each volume's artifact begins
    period: float  # if the TR varies, the shortest
    overlap: int  # by which a window reaches into each neighbour
    start: int
    stop: int
    sfreq: float

    @classmethod
    def of(cls, run: Run, raw: mne.io.BaseRaw) -> "Grid":
        """Cover the run's artifact, with a volume that began before the recording did."""
        sfreq = raw.info["sfreq"]
        ticks = run.aligned * sfreq - round(run.lead * sfreq)
        start, stop = round(run.start * sfreq), min(round(run.stop * sfreq), raw.n_times)
        if not run.is_even:  # the scanner waits between volumes, so they share no samples
            return cls(ticks, np.diff(np.round(ticks)).min(), 0, start, stop, sfreq)
        period, overlap = run.tr * sfreq, max(round(_OVERLAP * sfreq), 2)
        # Both edges get the same point of the period, so that what one lacks the other has.
        whole = start + round(round((stop - start) / period) * period)
        if abs(whole - stop) < _SAME_POINT * sfreq and start > 0 and max(stop, whole) < raw.n_times:
            stop = min(whole, round(ticks[-1] + period) + overlap)
        while round(ticks[0]) - overlap > start:
            ticks = np.concatenate([[ticks[0] - period], ticks])
        return cls(ticks, period, overlap, start, stop, sfreq)

    @property
    def needed(self) -> int:
        """The samples of a window that are ever used."""
        longest = np.diff(np.round(self.ticks)).max(initial=np.ceil(self.period))
        return int(longest) + 2 * self.overlap if self.overlap else int(self.period) + _SLACK

    @property
    def n_hops(self) -> int:
        """A window is this many hops, the steps in which loudness is measured."""
        return max(round(self.needed / (_HOP * self.sfreq)), 2)

    @property
    def length(self) -> int:
        """The samples in a window."""
        return fft.next_fast_len(-(-self.needed // self.n_hops), True) * self.n_hops

    def in_blocks(self, n_channels: int) -> list[Array]:
        """Give the numbers of the volumes in each block."""
        most = np.clip(MOST_VALUES // (n_channels * self.length), FEWEST_IN_BLOCK, _MOST_IN_BLOCK)
        return np.array_split(np.arange(self.ticks.size), -(-self.ticks.size // most))


def read_padded(raw: mne.io.BaseRaw, picks: list[int], start: int, stop: int) -> Floats:
    """Read samples, repeating the first and the last beyond the recording's ends."""
    first, last = max(start, 0), min(stop, raw.n_times)
    if first >= last:
        return np.empty((len(picks), 0))
    data = raw.get_data(picks, first, last)
    if (first, last) == (start, stop):
        return data
    return np.pad(data, [(0, 0), (first - start, stop - last)], "edge")


class Block:
    """Consecutive volumes, less their baseline and in units of each channel's range.

    ``volumes`` is (channel, volume, time), with a margin on each side of the window; ``present``
    (volume, 2) bounds the samples of each window that belong to the scan.
    """

    def __init__(
        self, raw: mne.io.BaseRaw, picks: list[int], grid: Grid, numbers: Array, for_each: ForEach
    ) -> None:
        self.grid, self.sfreq, self.hop = grid, grid.sfreq, grid.length // grid.n_hops
        ticks = grid.ticks[numbers]
        self.firsts = np.round(ticks).astype(int) - grid.overlap
        self.shifter = Shifter(ticks - np.round(ticks), grid.length)
        self.present = np.clip(
            [grid.start, grid.stop] - self.firsts[:, None],
            0,
            grid.length if grid.overlap else grid.needed,
        )
        if not grid.overlap:  # a volume ends where the next begins
            steps = np.diff(np.round(grid.ticks), append=np.inf)[numbers]
            self.present[:, 1] = np.minimum(self.present[:, 1], steps)
        self.period = slice(grid.overlap, grid.overlap + int(grid.period))
        self.whole = (self.present[:, 0] <= self.period.start + _SLACK) & (
            self.present[:, 1] >= self.period.stop - _SLACK
        )
        self.for_each, self._bad = for_each, self._bad_parts(raw, picks)
        self.whole[list(self._bad)] = False
        self._aside: dict[
            int, Floats
        ] = {}  # what is taken out under a BAD mark, and put back later
        self._load(raw, picks)

    @property
    def windows(self) -> Array:
        """The volumes without their margins, as a view."""
        return self.volumes[..., self.shifter.core]

    def _bad_parts(self, raw: mne.io.BaseRaw, picks: list[int]) -> dict[int, Array]:
        """Mark (channel, time) what is BAD in each volume that has any, margins included."""
        spans, whom = bad_spans(raw, picks)
        parts: dict[int, Array] = {}
        for number, first in enumerate(self.firsts - MARGIN):
            own = (spans - first).clip(0, self.shifter.width)
            for mark in np.flatnonzero((own[:, 1] > own[:, 0]) & whom.any(axis=1)):
                bad = parts.setdefault(number, np.zeros((len(picks), self.shifter.width), bool))
                bad[whom[mark], slice(*own[mark])] = True
        # If marks leave too few volumes for a template, they are passed over.
        return parts if np.delete(self.whole, list(parts)).sum() >= _FEWEST_UNMARKED else {}

    def set_aside_missing(self) -> None:
        """Quieten a residual where it is marked BAD, and continue it beyond the scan."""
        core = self.shifter.core
        for number, bad in self._bad.items():
            own = self.windows[:, number]
            self._aside[number][:, core] += own * bad[:, core] * self._scale[:, None]
            own[bad[:, core]] = 0
        for number, (first, stop) in enumerate(self.present):
            own = self.windows[:, number]
            own[:, :first], own[:, stop:] = own[:, first : first + 1], own[:, stop - 1 : stop]

    def _load(self, raw: mne.io.BaseRaw, picks: list[int]) -> None:
        shape, width = (len(picks), self.firsts.size), self.shifter.width
        self.volumes = np.empty((*shape, width), np.float32)
        self._levels, limits = np.empty(shape), np.empty((2, *shape))

        def load(number: int) -> None:
            first = int(self.firsts[number])
            data = read_padded(raw, picks, first - MARGIN, first - MARGIN + width)
            if (bad := self._bad.get(number)) is not None:
                self._aside[number], data = np.where(bad, data, 0), np.where(bad, 0, data)
            self._levels[:, number] = data[:, MARGIN:][:, self.period].mean(axis=1)
            own = self.volumes[:, number]
            np.subtract(data, self._levels[:, number, None], out=own, casting="unsafe")
            limits[:, :, number] = own.min(axis=1), own.max(axis=1)
            if not np.isfinite(limits[:, :, number]).all():
                require_finite(data, [raw.ch_names[n] for n in picks], max(first, 0) / self.sfreq)

        self.for_each(load, range(self.firsts.size))
        self.clipped = self._find_clipping(limits)
        # In such units single precision neither underflows nor favours a channel.
        self._scale = np.ptp(limits, axis=(0, 2))
        self._scale[self._scale == 0] = 1
        self._remove_drift()

    def _remove_drift(self) -> None:
        """Take out the slope between the volumes' means, which a template would make a sawtooth.

        The artifact has the same mean in every whole volume, so none of it goes with the slope.
        """
        whole = np.flatnonzero(self.whole)
        self._slopes = np.zeros(self._levels.shape, np.float32)
        if whole.size > 1:
            slopes = np.gradient(self._levels[:, whole], self.firsts[whole], axis=1)
            self._slopes[:] = [np.interp(self.firsts, self.firsts[whole], own) for own in slopes]
        for number in (
            np.flatnonzero(~self.whole) if whole.size else ()
        ):  # whose means hold artifact
            nearest = whole[np.abs(whole - number).argmin()]
            apart = self.firsts[number] - self.firsts[nearest]
            level = self._levels[:, nearest] + self._slopes[:, number] * apart
            self.volumes[:, number] += (self._levels[:, number] - level)[:, None]
            self._levels[:, number] = level
        middle = MARGIN + (self.period.start + self.period.stop - 1) / 2
        self._ramp = (np.arange(self.shifter.width) - middle).astype(np.float32)

        def level_and_scale(channel: int) -> None:
            own = self.volumes[channel]
            own -= self._slopes[channel, :, None] * self._ramp
            own *= np.float32(1 / self._scale[channel])

        self.for_each(level_and_scale, range(len(self.volumes)))

    def _find_clipping(self, limits: Floats) -> Array:
        """Give the (channel, volume, sample) of plateaus at a channel's extremes."""
        found = [np.empty((3, 0), int)]
        extremes = np.array([-1, 1])[:, None, None] * (limits + self._levels)
        rounding = np.finfo(np.float32).eps * np.abs(limits).max(axis=(0, 2))
        extremes[..., list(self._bad)] = -np.inf
        for side, row in np.argwhere(np.tile(np.ptp(limits, axis=(0, 2)) > 0, (2, 1))):
            own = extremes[side, row]
            numbers = np.flatnonzero(own >= own.max() - 2 * rounding[row])
            at_limit = self.windows[row, numbers] == limits[side, row, numbers, None]
            inside = at_limit[:, self.period]
            if (
                np.sum(inside[:, 1:] & inside[:, :-1]) >= _PLATEAU_PAIRS
                or inside.sum() >= _PLATEAU_SAMPLES
            ):
                volume, sample = np.nonzero(at_limit)
                found.append(np.array([np.full(sample.size, row), numbers[volume], sample]))
        return np.hstack(found)

    def usable(self, first: int, size: int, count: int) -> Array:
        """Mark the stretches (channel, volume, stretch) that are neither missing nor clipped."""
        starts = first + size * np.arange(count)
        stops = np.minimum(starts + size, self.grid.needed - _SLACK)
        there = (starts + _SLACK >= self.present[:, :1]) & (stops <= self.present[:, 1:])
        usable = np.tile(there, (len(self.volumes), 1, 1))
        channel, volume, sample = self.clipped
        usable[channel, volume, np.clip((sample - first) // size, 0, count - 1)] = False
        for number, bad in self._bad.items():
            before = np.pad(np.cumsum(bad[:, self.shifter.core], axis=1), [(0, 0), (1, 0)])
            usable[:, number] &= (
                before[:, np.minimum(starts + size, self.shifter.length)] == before[:, starts]
            )
        return usable

    def restored(self) -> Iterator[Patch]:
        """Give the scan's part of each window in the recording's units, with its baseline."""
        ramp, scale = self._ramp[self.shifter.core], self._scale[:, None].astype(np.float32)
        for number, (first, stop) in enumerate(self.present.clip(0, self.grid.needed).tolist()):
            own = self.windows[:, number, first:stop] * scale
            own += self._slopes[:, number, None] * ramp[first:stop]
            data = own + self._levels[:, number, None]
            if number in self._aside:
                data += self._aside[number][:, MARGIN + first : MARGIN + stop]
            yield int(self.firsts[number] + first), data


def joined(windows: Iterable[Patch], reach: int) -> Iterator[Patch]:
    """Fade each window into the next where they overlap, so that no boundary has a step.

    A patch is held back until it lies ``reach`` samples behind, since the next block is still to be
    read there, and may be read from the very recording that is being patched.
    """
    waiting = deque[Patch]()
    for first, data in windows:
        if waiting and (shared := waiting[-1][0] + waiting[-1][1].shape[1] - first) > 0:
            start, earlier = waiting.pop()
            count = min(shared, data.shape[1])
            fade = np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
            data[:, :count] += fade * (earlier[:, first - start :][:, :count] - data[:, :count])
            waiting.append((start, earlier[:, : first - start]))
        waiting.append((first, data))
        while waiting[0][0] + waiting[0][1].shape[1] + reach < first + data.shape[1]:
            yield waiting.popleft()
    yield from waiting
