"""Bring signals from their own clocks onto one even grid of samples."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from mne_epidermal._types import Array, Floats

LONG_GAP = 0.1  # s; interpolation over more than this invents the signal
_EVEN = 0.02  # of a sample: time stamps this close to a line are an even clock
_MOST_MISSING = 20  # times the samples present; beyond it a time stamp is wrong


@dataclass(eq=False)
class Clock:
    """When each sample of a signal was taken.

    ``position`` is in samples from ``start``: whole numbers on an even clock, with holes where
    samples were lost. ``rows`` are the rows of the file that they belong to.
    """

    sfreq: float
    start: float
    position: Array
    rows: Array
    repair: str | None = None
    bursty: bool = False

    @property
    def times(self) -> Floats:
        """Each sample's time in seconds."""
        return self.start + self.position / self.sfreq

    @property
    def stop(self) -> float:
        """The last sample's time in seconds."""
        return self.start + float(self.position[-1]) / self.sfreq

    def gaps(self) -> Array:
        """Give the samples after which some are missing."""
        steps = np.diff(self.position)
        limit = 2 * np.quantile(steps, 0.99) if self.bursty else 1.5 if self.repair is None else 1.9
        return np.flatnonzero(steps > limit)


def check_rate(stated: float | None, found: float, source: str, path: Path) -> float:
    """Let the user's rate win over the file's if they agree to 1%."""
    if stated is not None and abs(stated - found) > 0.01 * stated:
        raise ValueError(
            f"sfreq={stated:g} Hz contradicts {source} of {path}, which give {found:.6g} Hz. "
            "Leave `sfreq` out, or correct it."
        )
    return found if stated is None else float(stated)


def index_from_counter(counter: Array) -> Array | None:
    """Give each sample's number from a counter that may wrap; ``None`` if it is no counter."""
    if counter.size < 3 or not np.array_equal(counter, np.round(counter)):
        return None
    steps = np.diff(counter)
    if not (steps > 0).any():
        return None
    step = np.median(steps[steps > 0])
    if np.sum(steps == step) < 0.8 * np.sum(steps != 0):
        return None
    wrapped = np.where(steps < 0, steps + np.ptp(counter) + step, steps)
    return np.concatenate([[0], np.cumsum(np.maximum(np.round(wrapped / step), 1))]).astype(int)


def _resolution(times: Floats) -> float:
    """Give the step to which the time stamps were rounded."""
    last = times[-500:]
    noise = 4 * np.spacing(np.abs(last).max())
    for step in 10.0 ** -np.arange(10):
        if np.all(np.abs(last - np.round(last / step) * step) <= noise):
            return float(step + noise)
    single = np.array_equal(last, last.astype(np.float32))
    return float(np.spacing(np.float32(np.abs(last).max())) if single else noise)


def fit_line(index: Array, times: Floats) -> tuple[float, float, float]:
    """Fit times to sample numbers: give the period, the start and the largest miss."""
    centred, misses = index - index.mean(), times - times.mean()
    period = float(centred @ misses / (centred @ centred))
    misses -= np.multiply(centred, period, out=centred)  # in place, for tables of many rows
    return period, float(times.mean() - period * index.mean()), max(misses.max(), -misses.min())


def clock_from_stamps(stamps: Floats, rows: Array, path: Path) -> Clock:
    """Tell rounded stamps of an even clock from lost samples, packets and true jitter."""
    origin = stamps.min()
    if stamps.size < 2 or stamps.max() == origin:
        raise ValueError(f"{path}: the time column does not advance, so it gives no rate.")
    is_shuffled = bool((stamps[1:] < stamps[:-1]).any())
    if is_shuffled:
        # Short sweeps step back no further than late samples do, but to the very beginning.
        begins_again = np.any((stamps[4:] == stamps[0]) & (stamps[3:-1] > stamps[0]))
        most = 0 if begins_again else max(LONG_GAP, 10 * np.ptp(stamps) / stamps.size)
        refuse_restart(stamps, rows, most, path)
        order = np.argsort(stamps, kind="stable")
        stamps, rows = stamps[order], rows[order]
    times = stamps - origin
    clock = _even_clock(times, rows, _resolution(stamps)) or _uneven_clock(times, rows)
    if is_shuffled:
        clock.repair = "samples out of order were sorted" + (
            f"; {clock.repair}" * bool(clock.repair)
        )
    refuse_leap(clock.position[-1], times, rows, path)
    clock.start += origin
    return clock


def refuse_restart(stamps: Floats, rows: Array, most: float, path: Path) -> None:
    """Refuse time stamps that go back by more than ``most`` seconds."""
    back = np.maximum.accumulate(stamps) - stamps
    if back.max() > most:
        raise ValueError(
            f"{path}: time jumps back by {back.max():.4g} s at data row {rows[back.argmax()] + 1}. "
            "If the file holds several recordings, split it there."
        )


def refuse_leap(n_spanned: float, stamps: Floats, rows: Array, path: Path) -> None:
    """Refuse time stamps that span far more samples than there are."""
    if n_spanned > _MOST_MISSING * stamps.size + 1e5:
        jump = np.diff(stamps).argmax()
        raise ValueError(
            f"{path}: time jumps ahead by {np.diff(stamps)[jump]:.4g} s at data row "
            f"{rows[jump + 1] + 1}, far more than the file holds. Mend or split the file there."
        )


def _typical_step(steps: Floats, resolution: float) -> float:
    """Give the mean of the steps that are no gaps; a median would keep the stamps' rounding."""
    median = np.median(steps)
    usual = steps <= max(1.5 * median, min(median + 1.01 * resolution, 1.01 * resolution))
    return float(steps[usual].mean())


def _even_clock(times: Floats, rows: Array, resolution: float) -> Clock | None:
    steps = np.diff(times)
    period = _typical_step(steps, resolution)
    if period == 0:
        return None
    long = np.flatnonzero(steps > period + max(0.5 * period, 0.99 * resolution))
    lost = np.round(steps[long] / period).astype(int) - 1
    del steps
    # One or two long steps are lost samples; a steady pattern of them is rounding.
    is_rounding = resolution > 0.5 * period and long.size > 2
    for counts_losses in (False, True) if is_rounding else (True, False):
        index = np.ones(times.size, int)
        index[0] = 0
        index[long + 1] += lost * counts_losses
        np.cumsum(index, out=index)
        period, start, miss = fit_line(index, times)
        if miss <= max(0.65 * min(resolution, times[-1] / 10), _EVEN * period):
            sfreq = 1 / period
            for digits in range(4):  # the roundest rate that the stamps cannot tell from the fit
                rounded = round(sfreq, digits)
                if abs(rounded / sfreq - 1) * times[-1] <= max(
                    6 * miss / np.sqrt(times.size), 1e-6 * period
                ):
                    sfreq = rounded
                    break
            return Clock(sfreq, start, index, rows)
    return None


def _uneven_clock(times: Floats, rows: Array) -> Clock:
    steps = np.diff(times)
    if np.mean(steps == 0) > 0.1:
        return _packet_clock(times, rows)
    keep = np.concatenate([[True], steps > 0])
    times, rows, steps = times[keep], rows[keep], steps[steps > 0]
    period = _typical_step(steps, 0.0)
    long = steps > 1.9 * period
    off_grid = np.abs(steps / period - np.round(steps / period)) > 0.25
    bursty = bool(long.mean() > 0.02 and (off_grid | (steps < 0.5 * period)).mean() > 0.01)
    start = 0.0
    if bursty:
        period = times[-1] / steps.size
    else:
        index = np.concatenate([[0], np.cumsum(np.where(long, np.round(steps / period), 1))])
        fitted, first, miss = fit_line(index, times)
        if miss < 2 * period:
            period, start = fitted, first
    repair = "the clock is uneven, so the samples were interpolated onto an even one"
    return Clock(1 / period, start, (times - start) / period, rows, repair, bursty)


def _packet_clock(times: Floats, rows: Array) -> Clock:
    """Space evenly the samples that share their packet's time stamp."""
    firsts = np.flatnonzero(np.diff(times, prepend=-1) > 0)
    steps, sizes = np.diff(times[firsts]), np.diff(firsts)
    period = float(steps.sum() / sizes.sum())
    late = steps - sizes * np.median(steps / sizes)
    is_gap = late > max(0.6 * np.median(steps), 6 * np.quantile(np.abs(late), 0.9))
    lost = np.zeros(times.size, int)
    if is_gap.any() and not is_gap.all():
        period = float(steps[~is_gap].sum() / sizes[~is_gap].sum())
        lost[firsts[1:][is_gap]] = np.round(steps[is_gap] / period) - sizes[is_gap]
    index = np.arange(times.size) + np.cumsum(np.maximum(lost, 0))
    period, start, _ = fit_line(index[firsts], times[firsts])
    return Clock(
        1 / period, start, index, rows, "samples that share a time stamp were spaced evenly"
    )


def resample(values: Floats, clock: Clock, grid: Floats, *, steps: bool) -> Floats:
    """Give a signal's values at the times ``grid``; ``steps`` keeps trigger codes whole."""
    wanted = np.clip((grid - clock.start) * clock.sfreq, clock.position[0], clock.position[-1])
    if steps or values.size < 2:
        return values[np.searchsorted(clock.position, wanted + 1e-6, side="right") - 1]
    if clock.repair is None and np.abs(wanted - np.round(wanted)).max() < 1e-3:
        return np.interp(np.round(wanted), clock.position, values)
    if clock.bursty or np.diff(clock.position).min() < 0.05:  # a spline would overshoot
        return PchipInterpolator(clock.position, values)(wanted)
    result = np.interp(wanted, clock.position, values)
    cuts = np.concatenate([[0], clock.gaps() + 1, [values.size]])
    for first, stop in itertools.pairwise(cuts):
        if stop - first > 5:
            known = clock.position[first:stop]
            inside = slice(*np.searchsorted(wanted, known[[0, -1]]))
            degree = 5 if clock.repair is None else 3
            result[inside] = make_interp_spline(known, values[first:stop], degree)(wanted[inside])
    return result
