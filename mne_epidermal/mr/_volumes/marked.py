"""Runs that markers show: on an even line, or wherever a gated or jittered scan put them."""

import numpy as np
from scipy import ndimage

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from . import witness
from .follow import FEWEST_VOLUMES, align_each, follow_loudness, follow_wave
from .markers import MOST_LOST, ROUNDING, Lattice, fit_lattices
from .pauses import is_dense, is_silent, lead_of, sparse_lead
from .period import (
    ALIASING_RATE,
    SHORTEST_TR,
    UPSAMPLING,
    correlate,
    count_lines,
    polish_period,
    refine_period,
)
from .runs import Run
from .scan import FEWEST_LINES, LEAST_CORRELATION, MOST_REFINED, Scan

_NEIGHBOURS = 7  # steps between markers, whose median is the usual one there
_SEARCH = 0.2  # s round a step, in which the artifact might repeat instead
_REPEATS, _AS_WELL = 0.5, 0.98  # correlation at the step: at least; of the best nearby
_MOST_TESTED = 40  # steps
_UNEVEN_SHARE = 0.1  # of the steps, for the TR to vary, rather than for a run to end
_GATED = 0.03  # s by which steps typically differ; late markers do not reach it
_IN_SYNC = 0.03  # samples of drift over a run, which at a low rate is within the estimate's error
_SAMPLED = 30.0  # s in which lines are counted
_WHOLE = 0.8  # of the power of the volumes before it
_SAME_ENVELOPE, _SAME_POWER = 0.5, 2.5  # correlation, and ratio, for an unmarked volume


def split_markers(values: Array | None, samples: Floats, sfreq: float) -> list[Lattice | Floats]:
    """Give a series' runs: a lattice for each even one, and the markers of each whose TR varies."""
    runs: list[Lattice | Floats] = []
    for group in at_long_pauses(samples):
        steps = np.diff(group)
        usual = _usual(steps)
        odd = np.flatnonzero((np.abs(steps - usual) > ROUNDING) & (steps >= SHORTEST_TR * sfreq))
        tested = odd[:: -(-odd.size // _MOST_TESTED) or 1]
        real = [n for n in tested if _repeats_after(values, group[n], steps[n], usual[n], sfreq)]
        # Over a lost marker the artifact repeats too, after a whole number of periods.
        real = [n for n in real if _misfit(steps[n], usual[n]) > ROUNDING * steps[n] / usual[n]]
        share = len(real) / max(tested.size, 1) * odd.size / steps.size
        is_gated = np.median(_misfit(steps, usual)) > _GATED * sfreq
        if (len(real) >= FEWEST_VOLUMES and share >= _UNEVEN_SHARE) or is_gated:
            runs.append(group[np.r_[True, steps >= SHORTEST_TR * sfreq]])
            continue
        silent = [n for n in odd if is_silent(values, group[n], steps[n], usual[n])]
        for part in np.split(group, np.union1d(real, silent).astype(int) + 1):
            runs += fit_lattices(part, sfreq)
    return runs


def at_long_pauses(samples: Floats) -> list[Floats]:
    """Divide markers where the scanner surely stopped."""
    if samples.size < FEWEST_VOLUMES:
        return []
    steps = np.diff(samples)
    groups = np.split(samples, np.flatnonzero(steps > (MOST_LOST + 1.5) * _usual(steps)) + 1)
    return [group for group in groups if group.size >= FEWEST_VOLUMES]


def at_silences(values: Array | None, samples: Floats) -> list[Floats]:
    """Divide markers where the scanner rests between two even stretches."""
    steps, side = np.diff(samples), FEWEST_VOLUMES - 1
    ends = [
        n + 1
        for n in range(side, steps.size - side)
        if max(np.ptp(steps[n - side : n]), np.ptp(steps[n + 1 : n + 1 + side])) <= ROUNDING
        and is_silent(values, samples[n], steps[n], max(steps[n - 1], steps[n + 1]))
    ]
    return np.split(samples, ends)


def _usual(steps: Floats) -> Floats:
    long = np.where(steps > np.quantile(steps, 0.9) / 50, steps, np.median(steps))  # not doubles
    return np.maximum(ndimage.median_filter(long, _NEIGHBOURS, mode="reflect"), 1)


def _misfit(step: Floats, usual: Floats) -> Floats:
    return np.abs(step - np.round(step / usual).clip(1) * usual)


def _repeats_after(
    values: Array | None, marker: float, step: float, usual: float, sfreq: float
) -> bool:
    """Tell whether the artifact at a marker comes again at the next one, and nowhere near it."""
    first, length = round(marker), int(min(step, usual))
    reach = int(min(_SEARCH * sfreq, length / 2))
    start = first + round(step) - reach
    if values is None or first < 0 or start + length + 2 * reach > values.size:
        return False
    curve = correlate(values[first : first + length], values[start : start + length + 2 * reach])
    there = curve[np.abs(np.arange(curve.size) / UPSAMPLING - reach) <= ROUNDING].max()
    return bool(there > max(_REPEATS, _AS_WELL * curve.max()))


def follow_lattice(values: Array, lattice: Lattice, sfreq: float) -> Scan | None:
    """Give the scan that even markers show, if the artifact repeats with them.

    The artifact gives the exact period, the volumes that have no marker, and the run's ends.
    """
    ticks, period = lattice.ticks, lattice.period
    span = max(ticks[0], 0), min(ticks[-1] + period + 1, values.size)
    marked = values[round(span[0]) : round(span[1])]
    sampled = witness.without_mains(marked[: round(max(_SAMPLED * sfreq, 4 * period))], sfreq)
    if (
        lattice.scatter > ROUNDING
        or marked.size < 2 * period
        or count_lines(sampled, period) < FEWEST_LINES
    ):
        return None
    slack, levelled = ROUNDING + 2 * lattice.scatter, None  # samples, over the whole run
    if sfreq >= ALIASING_RATE:
        found = follow_wave(values, period, span)
    else:
        limit = witness.usual_power(sampled, sfreq) if is_dense(sampled, sfreq) else 1.0
        levelled = witness.level(witness.without_mains(values, sfreq), limit, sfreq)
        run = levelled[round(span[0]) : round(span[1])][:MOST_REFINED]
        period, correlation, aliased = refine_period(run, period, slack / lattice.count)
        if correlation < LEAST_CORRELATION:
            return None
        period = polish_period(run, period) if aliased else period
        if lattice.scatter < 1e-6 and abs(period - lattice.period) * lattice.count < _IN_SYNC:
            period = lattice.period  # the two clocks are synchronised
        found, levelled = (
            follow_loudness(levelled, period, span, correlation),
            levelled if aliased else None,
        )
    if found.size < FEWEST_VOLUMES:
        return None
    numbers = np.round((found - lattice.origin) / lattice.period).astype(int)
    period, origin = np.polyfit(numbers, found, 1)
    if abs(period - lattice.period) * min(found.size, lattice.count) > 2 * slack:
        return None
    # The markers vouch for volumes that are spoilt in this channel, and the artifact for others.
    every = np.arange(min(numbers[0], 0), max(numbers[-1] + 1, lattice.count))
    ticks = origin + period * every
    ticks += np.interp(every, numbers, found - origin - period * numbers)
    ticks = ticks[_like_the_marked(values, ticks, (every >= 0) & (every < lattice.count), sfreq)]
    scan = Scan(ticks, period, True, None).bounded(values, levelled, sfreq)
    scan.start = min(scan.start, max(ticks[0], 0) + scan.rough)
    if scan.rough:  # an envelope may lose a volume whose fraction of a sample is unlike the rest
        *earlier, last = witness.power_in_blocks(values[max(round(ticks[-3]), 0) :], int(period))[
            :3
        ]
        is_whole = len(earlier) == 2 and last > _WHOLE * min(earlier)
        scan.stop = max(scan.stop, is_whole * min(ticks[-1] + period, values.size))
    return scan


def _like_the_marked(values: Array, ticks: Floats, is_marked: Array, sfreq: float) -> slice:
    """Keep the unmarked volumes next to the marked ones that have their loudness and rhythm."""
    length = int(np.diff(ticks).min())

    def shape(tick: float) -> Floats:
        piece = values[np.clip(round(tick) + np.arange(length), 0, values.size - 1)]
        return witness.envelope(witness.without_mains(piece, sfreq), sfreq)

    alike = is_marked.copy()
    if not alike.all():
        some = ticks[is_marked][:: -(-is_marked.sum() // _NEIGHBOURS)]
        usual = np.median([shape(tick) for tick in some], axis=0)
        for number in np.flatnonzero(~is_marked):
            own = np.minimum(shape(ticks[number]), _SAME_POWER * usual.max())  # not a heartbeat
            ratio = np.mean(own**2) / (np.mean(usual**2) + witness.TINY)
            own, centred = own - own.mean(), usual - usual.mean()
            agrees = own @ centred > _SAME_ENVELOPE * np.sqrt((own @ own) * (centred @ centred))
            alike[number] = agrees and ratio > 1 / _SAME_POWER
    return next(slice(*span) for span in true_spans(alike) if is_marked[slice(*span)].any())


def run_at_markers(
    values: Array | None, markers: Floats, name: str, n_times: int, sfreq: float
) -> Run:
    """Give the run whose volumes begin at these very markers, aligned within rounding."""
    steps = np.diff(markers)
    if steps.min() < SHORTEST_TR * sfreq:
        raise ValueError(
            f"Two {name!r} markers at {markers[steps.argmin()] / sfreq:.3f} s are "
            f"{1e3 * steps.min() / sfreq:.1f} ms apart, which no volumes are. Delete one, or leave "
            "`trust` out to have the markers repaired."
        )
    numbers = np.arange(markers.size)
    period, origin = np.polyfit(numbers, markers, 1)
    aligned = origin + period * numbers
    is_even = bool(np.abs(markers - aligned).max() <= ROUNDING)
    in_signal, lead = False, 0.0
    if values is not None and is_even:
        lattice = Lattice(origin, period, markers.size, float(np.std(markers - aligned)))
        if scan := follow_lattice(values, lattice, sfreq):
            own = scan.ticks[np.abs(scan.ticks - origin).argmin() :][: markers.size]
            aligned, period, in_signal = own + np.mean(markers - own), scan.period, True
        lead = sparse_lead(values, aligned, sfreq)
    elif values is not None:
        usual = float(np.median(steps))
        tested = range(0, steps.size, -(-steps.size // _NEIGHBOURS))
        in_signal = any(_repeats_after(values, markers[n], steps[n], usual, sfreq) for n in tested)
        aligned, lead = align_each(values, markers, ROUNDING), lead_of(values, markers, sfreq)
    elif not is_even:
        aligned = markers
    last = (period if is_even else steps.min()) - lead
    return Run(
        markers / sfreq,
        (period if is_even else steps.mean()) / sfreq,
        max(aligned[0] - lead, 0) / sfreq,
        min(aligned[-1] + last, n_times) / sfreq,
        f"markers {name!r}, as they are",
        (),
        lead=lead / sfreq,
        in_signal=in_signal,
        marker=name,
        is_even=is_even,
        refined=aligned / sfreq,
    )
