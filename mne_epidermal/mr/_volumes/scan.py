"""Find the scanner's runs in a signal, with no help from markers but hints of the period."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from . import witness
from .bounds import find_bounds
from .follow import FEWEST_VOLUMES, follow_loudness, follow_wave
from .period import (
    ALIASING_RATE,
    SHORTEST_TR,
    Period,
    choose_period,
    count_lines,
    find_repeats,
    polish_period,
    refine_period,
    tolerance,
)
from .sidebands import periods_from_envelope

FEWEST_LINES = 4  # in the spectrum; a hum or a tone has fewer
LEAST_CORRELATION = 0.25  # between volumes at a low rate, where the body's signals weigh most
MOST_REFINED = 2**20  # samples from which a period is refined
ROUGH_EDGE = 0.04  # s by which an aliased artifact's edge is in doubt

_BLOCK = 0.5  # s, in which loudness is measured
_SEED_SAMPLES, _SEED_SECONDS = 60_000, (30, 120)  # the stretch in which a period is looked for
_FEWEST_BLOCKS = 6
_LOUD = 0.05  # of the power nearby
_LONGEST_PAUSE = 7  # blocks within a seed
_CHANCE = (0.1, 0.6)  # noise correlates with itself up to the first + the second / sqrt(seconds)
_HINT_SLACK, _CLOCK_ERROR = 1.5, 2e-4  # samples, and share of the period
_HINT_MARGIN = 0.01  # by which a hinted period may correlate less than the best
_HINTED, _SUGGESTED, _SLICES_ALONE = 0.55, 0.85, 0.78  # of the best correlation, when aliased
_SEARCHED, _SEARCHED_SLICE = 0.25, 0.01  # samples round a period that the envelope suggests
_PAUSE = 0.15  # of the median power in a volume
_USUAL_TR, _N_LIKELY = 2.0, 5  # s; and how many TRs near it are tried
_CLEARLY_BETTER = 1.5  # ratio of the power that two TRs leave unexplained
_KNOCK, _KNOCK_LEVEL, _BETWEEN_SLICES = 0.1, 0.25, 0.15  # s; of the peak power; s


@dataclass
class Scan:
    """One run, in samples. ``ticks`` are a period apart, but need not be where volumes begin."""

    ticks: Floats
    period: float
    tr_is_known: bool
    slice_samples: float | None
    start: float = 0.0
    stop: float = 0.0
    rough: int = 0  # samples by which start and stop are in doubt

    def later_by(self, samples: int) -> "Scan":
        """Count from an earlier sample, in place."""
        self.ticks += samples
        self.start, self.stop = self.start + samples, self.stop + samples
        return self

    def bounded(self, values: Array, levelled: Array | None, sfreq: float) -> "Scan":
        """Find where the artifact starts and stops: in the wave, or if aliased in the envelope."""
        self.rough = 0 if levelled is None else round(ROUGH_EDGE * sfreq)
        shape = values if levelled is None else witness.envelope(levelled, sfreq)
        self.start, self.stop = find_bounds(shape, self.ticks, self.period, rough=self.rough)
        return self


# Given a span of samples, the periods that markers or the user suggest there.
Hints = Callable[[int, int], list[float]]


def find_scans(values: Array, sfreq: float, hints: Hints, faintest: float = 0) -> list[Scan]:
    """Look for a period in the loudest stretch not yet explained, follow it, and look again."""
    block = max(int(_BLOCK * sfreq), 1)
    loudness = witness.power_in_blocks(values, block)
    width = int(np.clip(_SEED_SAMPLES / sfreq, *_SEED_SECONDS) / _BLOCK)
    free, untried, scans = np.ones(loudness.size, bool), loudness > faintest, list[Scan]()
    while untried.any():
        first, stop = _next_seed(loudness, free, untried, width)
        untried[first:stop] = False
        if stop - first < _FEWEST_BLOCKS:
            continue
        earlier = [s.stop for s in scans if s.stop <= (first + 1) * block]
        later = [s.start for s in scans if s.start >= first * block]
        lower, upper = int(max(earlier, default=0)), int(min([values.size, *later]))
        seed = (first * block, stop * block)
        scan = _scan_from_seed(values[lower:upper], sfreq, np.subtract(seed, lower), hints(*seed))
        if scan is not None:
            scans.append(scan.later_by(lower))
            taken = slice(int(scan.start // block), int(-(-scan.stop // block)))
            if free[first:stop].sum() > free[taken].sum() > 0:
                untried[first:stop] = free[first:stop]  # another run may share the stretch
            free[taken] = untried[taken] = False
    return sorted(scans, key=lambda scan: scan.start)


def _next_seed(loudness: Floats, free: Array, untried: Array, width: int) -> tuple[int, int]:
    """Give the blocks of the next stretch to try, without quiet ends."""
    steady, pad = ndimage.median_filter(loudness * free, 5, mode="nearest"), _LONGEST_PAUSE + 1
    score = ndimage.uniform_filter1d(np.sqrt(steady * untried), width // 2, mode="constant")
    centre = int(np.argmax(np.where(untried, score + np.sqrt(steady) / 1000, -1)))  # breaks ties
    reach = slice(max(centre - width, 0), centre + width)
    nearby = np.quantile(steady[max(centre - pad, 0) : centre + pad + 1], 0.8)
    loud = (loudness > _LOUD * nearby) & free
    loud[centre] = True
    joined = ndimage.binary_closing(np.pad(loud[reach], pad), np.ones(_LONGEST_PAUSE))[pad:-pad]
    spans = true_spans(joined & free[reach]) + reach.start
    lower, upper = next(span for span in spans if span[0] <= centre < span[1])
    first = int(np.clip(centre - width // 2, lower, max(upper - width, lower)))
    return first, int(min(first + width, upper))


def _scan_from_seed(values: Array, sfreq: float, seed: Array, hints: list[float]) -> Scan | None:
    inner = max(seed[0] + int(_BLOCK * sfreq), 0), seed[1] - int(_BLOCK * sfreq)
    wave = witness.without_mains(values[slice(*inner)], sfreq)
    limit = witness.usual_power(wave, sfreq)
    wave = witness.level(wave, limit, sfreq)
    low_rate = sfreq < ALIASING_RATE
    period = (_period_from_envelope if low_rate else _period_from_wave)(wave, sfreq, hints)
    if period is None or count_lines(wave, period.samples) < FEWEST_LINES:
        return None
    if _is_knocking(values[slice(*inner)], period, sfreq):
        return None
    if not low_rate:
        ticks = follow_wave(values, period.samples, inner)
        if ticks.size < FEWEST_VOLUMES:
            return None
        exact = np.polyfit(np.arange(ticks.size), ticks, 1)[0]
        return Scan(ticks, exact, period.is_known, period.slice_samples).bounded(
            values, None, sfreq
        )
    levelled = witness.level(witness.without_mains(values, sfreq), limit, sfreq)
    ticks = follow_loudness(levelled, period.samples, inner, period.correlation)
    if ticks.size < FEWEST_VOLUMES:
        return None
    run = levelled[int(ticks[0]) : int(ticks[-1] + period.samples)]
    exact, _, aliased = refine_period(run[:MOST_REFINED], period.samples, _SEARCHED)
    exact = polish_period(run, exact) if aliased else exact
    scan = Scan(
        ticks[0] + np.arange(ticks.size) * exact, exact, period.is_known, period.slice_samples
    )
    return scan.bounded(values, levelled if aliased else None, sfreq)


def _period_from_wave(wave: Array, sfreq: float, hints: list[float]) -> Period | None:
    """Let a hint settle the period where the signal agrees with it, and cannot tell better."""
    repeats = find_repeats(wave, sfreq)
    period = choose_period(repeats, sfreq)
    if period is None or period.correlation < _CHANCE[0] + _CHANCE[1] / np.sqrt(wave.size / sfreq):
        return None
    for hint in hints:
        lag, correlation = repeats.at(hint, _HINT_SLACK + _CLOCK_ERROR * hint)
        if period.is_known:
            least = period.correlation - _HINT_MARGIN - tolerance(period.correlation)
            fits = correlation >= least and lag < 1.5 * period.samples  # and is no multiple
        else:  # any number of slices would do
            fits = correlation > period.correlation / 2
        if fits:
            return Period(lag, correlation, True, period.slice_samples)
    if not period.is_known and period.slice_samples:
        period.samples = _likely_periods(period.slice_samples, wave.size, sfreq)[0]
    return period


def _period_from_envelope(wave: Array, sfreq: float, hints: list[float]) -> Period | None:
    """Let the wave choose among the periods that its envelope suggests."""
    found = periods_from_envelope(witness.envelope(wave, sfreq), sfreq)
    if not found:
        return None
    *suggested, any_count = found
    one_slice, of_slices, _ = refine_period(wave, any_count.samples, _SEARCHED_SLICE)
    # What sets volumes apart may be too slight for sidebands, and still make one TR repeat better.
    likely = _likely_periods(one_slice, wave.size, sfreq)
    misfits = [1 - refine_period(wave, own, _SEARCHED)[1] for own in likely]
    any_count.samples = likely[np.argmax(misfits <= _CLEARLY_BETTER * np.min(misfits))]
    any_count.slice_samples = one_slice
    hinted = [Period(hint, 1.0, True, one_slice) for hint in hints]
    hinted, suggested = (
        [p for p in own if p.samples < wave.size / 2.5] for own in (hinted, suggested)
    )
    for period in (*hinted, *suggested, any_count):
        period.samples, period.correlation, _ = refine_period(wave, period.samples, _SEARCHED)
    best = max(period.correlation for period in (*hinted, *suggested, any_count))
    hinted = [period for period in hinted if period.correlation >= _HINTED * best]
    suggested = [period for period in suggested if period.correlation >= _SUGGESTED * best]
    # Aliasing too puts lines beside those of the slices. It was that if slices alone explain much.
    if suggested and of_slices > _SLICES_ALONE * best:
        power = _folded_power(wave, suggested[0], one_slice)
        suggested = suggested if power.min() < _PAUSE * np.median(power) else []
    choices = (*hinted, *suggested, any_count)
    return next((period for period in choices if period.correlation >= LEAST_CORRELATION), None)


def _folded_power(wave: Array, period: Period, width: float) -> Floats:
    """Give the usual power at each point of the period, over ``width`` samples."""
    length = int(period.samples)
    starts = np.arange(0, wave.size - length, period.samples).astype(int)
    power = np.median(wave[starts[:, None] + np.arange(length)] ** 2, axis=0)
    return ndimage.uniform_filter1d(power, max(int(width), 1), mode="wrap")


def _likely_periods(one_slice: float, n_samples: int, sfreq: float) -> list[float]:
    """Any number of like slices serves for cleaning; give those that make a round, usual TR."""
    seconds = np.arange(1, 400) * one_slice / sfreq
    # A TR is usually set in tenths of a second, and nearly always in hundredths.
    misses = [np.abs(seconds - np.round(seconds, digits)) for digits in (1, 2)]
    oddness = np.sum(misses > _CLOCK_ERROR / 2 * seconds, axis=0)
    wanted = min(_USUAL_TR, n_samples / sfreq / 4)
    order = np.argsort(np.abs(seconds - wanted) + oddness * wanted / 3)[:_N_LIKELY]
    return [sfreq * own for own in seconds[order] if own <= max(1.5 * wanted, seconds[order[0]])]


def _is_knocking(wave: Array, period: Period, sfreq: float) -> bool:
    """Tell a heart or a helium pump, with its single bursts, from a train of slices."""
    power = _folded_power(wave, period, _KNOCK * sfreq)
    floor = power.min() * (power.min() < power.max() / 2)  # the body's own, if there are bursts
    loud = np.tile(power - floor > _KNOCK_LEVEL * (power.max() - floor), 2)
    gap = round(_BETWEEN_SLICES * sfreq)
    trains = true_spans(ndimage.maximum_filter1d(loud, gap))
    return bool(np.diff(trains).max(initial=0) - gap < SHORTEST_TR * sfreq)
