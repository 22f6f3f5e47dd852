"""Find the scanner's runs in a signal, with no help from markers but hints of the period."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from . import period as _period
from . import reference as _reference
from .follow import FEWEST_VOLUMES, find_edges, follow_loudness, follow_wave
from .period import Period

ALIASING_RATE = 1500.0  # Hz; below it, read-out gradients may well lie beyond Nyquist


@dataclass
class Scan:
    """One run, in samples. ``ticks`` are a period apart, but need not be where volumes begin."""

    ticks: Floats
    period: float
    shown: bool
    slice_samples: float | None
    start: float = 0.0
    stop: float = 0.0


# Given a span of samples, the periods that markers or the user suggest there.
Hints = Callable[[int, int], list[float]]


def find_scans(values: Array, sfreq: float, hints: Hints) -> list[Scan]:
    """Look for a period in the loudest stretch not yet explained, follow it, and look again."""
    block = max(int(sfreq / 2), 1)
    n_blocks = values.size // block
    pieces = values[: n_blocks * block].reshape(n_blocks, block)
    loudness = np.einsum("ij,ij->i", pieces, pieces)
    width = 2 * int(max(30, min(60_000 / sfreq, 120)))
    free, untried, scans = np.ones(n_blocks, bool), loudness > 0, list[Scan]()
    while untried.any():
        first, stop = _next_seed(loudness, free, untried, width)
        untried[first:stop] = False
        if stop - first < 6:
            continue
        lower, upper = next(span for span in true_spans(free) if span[0] <= first < span[1])
        room = (
            max(lower - 2, 0) * block,
            values.size if upper == n_blocks else (upper + 2) * block,
        )
        room = (
            int(max([room[0], *(s.stop for s in scans if s.stop <= (first + 1) * block)])),
            int(min([room[1], values.size, *(s.start for s in scans if s.start >= first * block)])),
        )
        seed = (first * block, stop * block)
        scan = _scan_from_seed(
            values[slice(*room)], sfreq, np.subtract(seed, room[0]), hints(*seed)
        )
        if scan is not None:
            scan.ticks += room[0]
            scan.start, scan.stop = scan.start + room[0], scan.stop + room[0]
            scans.append(scan)
            taken = slice(int(scan.start // block), int(-(-scan.stop // block)))
            if free[first:stop].sum() > free[taken].sum() > 0:
                untried[first:stop] = free[first:stop]  # another run may share the stretch
            free[taken] = untried[taken] = False
    return sorted(scans, key=lambda scan: scan.start)


def _next_seed(loudness: Floats, free: Array, untried: Array, width: int) -> tuple[int, int]:
    """Give the blocks of the next stretch to try, without quiet ends."""
    steady = ndimage.median_filter(loudness * free, 5, mode="nearest")
    score = ndimage.uniform_filter1d(np.sqrt(steady * untried), width // 2, mode="constant")
    centre = int(np.argmax(np.where(untried, score + 1e-3 * np.sqrt(steady), -1)))
    reach = slice(max(centre - width, 0), centre + width)
    loud = (loudness > 0.05 * np.quantile(steady[max(centre - 8, 0) : centre + 9], 0.8)) & free
    loud[centre] = True
    joined = np.pad(loud[reach], 8)
    joined = ndimage.binary_closing(joined, np.ones(7))[8:-8] & free[reach]  # sparse imaging pauses
    lower, upper = next(s for s in true_spans(joined) + reach.start if s[0] <= centre < s[1])
    first = int(np.clip(centre - width // 2, lower, max(upper - width, lower)))
    return first, int(min(first + width, upper))


def _scan_from_seed(values: Array, sfreq: float, seed: Array, hints: list[float]) -> Scan | None:
    inner = slice(max(seed[0] + int(sfreq / 2), 0), seed[1] - int(sfreq / 2))
    wave = _reference.without_mains(values[inner], sfreq)
    limit = _reference.usual_power(wave, sfreq)
    wave = _reference.level(wave, limit, sfreq)
    low_rate = sfreq < ALIASING_RATE
    period = (_period_from_envelope if low_rate else _period_from_wave)(wave, sfreq, hints)
    if period is None:
        return None
    if _period.count_lines(wave, period.samples) < 4 or _is_heartbeat(values[inner], period, sfreq):
        return None
    if not low_rate:
        ticks = follow_wave(values, period.samples, inner)
        if ticks.size < FEWEST_VOLUMES:
            return None
        scan = Scan(
            ticks,
            np.polyfit(np.arange(ticks.size), ticks, 1)[0],
            period.shown,
            period.slice_samples,
        )
        scan.start, scan.stop = find_edges(values, ticks, scan.period, rough=0)
        return scan
    levelled = _reference.level(_reference.without_mains(values, sfreq), limit, sfreq)
    ticks = follow_loudness(levelled, period.samples, inner, period.likeness)
    if ticks.size < FEWEST_VOLUMES:
        return None
    run = levelled[int(ticks[0]) : int(ticks[-1] + period.samples)]
    exact, _, aliased = _period.refine_period(run[: 2**20], period.samples, 0.25)
    scan = Scan(ticks[0] + np.arange(ticks.size) * exact, exact, period.shown, period.slice_samples)
    shape = _reference.envelope(levelled, sfreq) if aliased else values
    scan.start, scan.stop = find_edges(
        shape, scan.ticks, exact, rough=round(0.04 * sfreq) * aliased
    )
    return scan


def _period_from_wave(wave: Array, sfreq: float, hints: list[float]) -> Period | None:
    """Let a hint settle the period where the signal agrees with it, and cannot tell better."""
    repeats = _period.find_repeats(wave, sfreq)
    period = _period.choose_period(repeats, sfreq)
    # In a short stretch, noise too resembles itself somewhere.
    if period is None or period.likeness < 0.1 + 0.6 / np.sqrt(wave.size / sfreq):
        return None
    for hint in hints:
        lag, likeness = repeats.at(hint, 1.5 + 2e-4 * hint)
        if not period.shown and likeness > 0.5 * period.likeness:  # any number of slices would do
            return Period(lag, likeness, True, period.slice_samples)
        is_multiple = period.shown and lag > 1.5 * period.samples
        if (
            likeness >= period.likeness - 0.01 - _period.tolerance(period.likeness)
            and not is_multiple
        ):
            return Period(lag, likeness, True, period.slice_samples)
    if not period.shown and period.slice_samples:
        period.samples = _likely_period(period.slice_samples, wave.size, sfreq)
    return period


def _period_from_envelope(wave: Array, sfreq: float, hints: list[float]) -> Period | None:
    """Let the wave choose among the periods that its envelope suggests."""
    suggested = _period.periods_from_envelope(_reference.envelope(wave, sfreq), sfreq)
    if not suggested:
        return None
    *shown, even = suggested
    one_slice, of_slices, _ = _period.refine_period(wave, even.samples, 0.01)
    even.samples, even.slice_samples = _likely_period(one_slice, wave.size, sfreq), one_slice
    hinted = [Period(hint, 1.0, True, one_slice) for hint in hints]
    hinted, shown = ([p for p in own if p.samples < wave.size / 2.5] for own in (hinted, shown))
    for period in (*hinted, *shown, even):
        period.samples, period.likeness, _ = _period.refine_period(wave, period.samples, 0.25)
    best = max(period.likeness for period in (*hinted, *shown, even))
    hinted = [period for period in hinted if period.likeness >= 0.55 * best]
    shown = [period for period in shown if period.likeness >= 0.85 * best]
    # Aliasing too puts lines beside those of the slices. It was that if slices alone explain much.
    if of_slices > 0.78 * best and not (shown and _has_pause(wave, shown[0], one_slice)):
        shown = []
    return next((period for period in (*hinted, *shown, even) if period.likeness >= 0.25), None)


def _folded_power(wave: Array, period: Period, width: float) -> Floats:
    """Give the usual power at each point of the period, over ``width`` samples."""
    length = int(period.samples)
    starts = np.arange(0, wave.size - length, period.samples).astype(int)
    power = np.median(wave[starts[:, None] + np.arange(length)] ** 2, axis=0)
    return ndimage.uniform_filter1d(power, max(int(width), 1), mode="wrap")


def _has_pause(wave: Array, period: Period, one_slice: float) -> bool:
    power = _folded_power(wave, period, one_slice)
    return bool(power.min() < 0.15 * np.median(power))


def _likely_period(one_slice: float, n_samples: int, sfreq: float) -> float:
    """Any number of like slices serves for cleaning; take one that makes a round TR near 2 s."""
    seconds = np.arange(1, 400) * one_slice / sfreq
    unround = np.abs(seconds * 100 - np.round(seconds * 100)) > 0.05
    return sfreq * seconds[np.argmin(np.abs(seconds - min(2, n_samples / sfreq / 4)) + unround / 2)]


def _is_heartbeat(wave: Array, period: Period, sfreq: float) -> bool:
    """Tell a regular heart, which gives one short burst a period, from a train of slices."""
    power = _folded_power(wave, period, 0.1 * sfreq)
    return bool(np.sum(power > 0.1 * power.max()) < min(0.25 * sfreq, 0.5 * power.size))
