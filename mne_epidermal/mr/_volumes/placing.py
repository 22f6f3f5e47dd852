"""From a scan's period to its volumes: where in the period they begin, and which of them count."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from .markers import ROUNDING, Lattice, Series, Trust, describe_repairs
from .pauses import sparse_lead
from .runs import FROM_SIGNAL, Run
from .scan import Scan

Marked = list[tuple[Series, Lattice]]

_SAME_PERIOD = 0.01  # share, for markers to be of this scan
_FEWEST_MARKED = 0.3  # share of the volumes
_IN_STEP = 0.03  # of the period, by which markers may typically stray
_STEADY = 0.3  # share of the markers that lie at one point of the period, for them to be even
_AS_MANY = 0.7  # of the largest such group, for an earlier one to be preferred
_LATEST = 0.1  # s by which a trigger may follow the first gradient
_AT_START, _AT_END = 0.002, 0.005  # s within which an artifact touches the recording's ends
_SHORTEST_VOLUME = 0.01  # s that a last volume must last
_SLICE_SHARE = 0.05  # of the period, where the length of a slice is not known
_CUT_SHORT = 0.01  # share of a volume's power that the last one lacks
_SILENCE = 0.1  # of the power two periods later
_SAMPLED, _SMOOTHED = 40, 1e-3  # volumes, and s, whose power shows the pause
_SOFTEST, _NEARLY_QUIET = 0.02, 4.0  # s that a volume may take to get loud; times the least power
_LULL, _SHORTEST_PAUSE = 0.05, 0.005  # of the mean power; s


@dataclass
class _Phase:
    series: Series
    samples: float  # after the scan's ticks
    is_steady: bool


def _marker_phase(scan: Scan, marked: Marked) -> _Phase | None:
    """Give the first series that is in step with the scan."""
    period = scan.period
    for series, lattice in marked:
        inside = series.samples[
            (series.samples > scan.start - period / 2) & (series.samples < scan.stop)
        ]
        is_too_few = inside.size < max(_FEWEST_MARKED * scan.ticks.size, 2)
        if is_too_few or abs(lattice.period / period - 1) > _SAME_PERIOD:
            continue
        nearest = np.clip(np.searchsorted(scan.ticks, inside) - 1, 0, scan.ticks.size - 1)
        phases = inside - scan.ticks[nearest]
        centre = np.angle(np.exp(2j * np.pi * phases / period).sum()) * period / (2 * np.pi)
        phases = np.sort(centre + _wrapped(phases - centre, period))
        if np.median(np.abs(phases - np.median(phases))) > _IN_STEP * period:
            continue
        # Markers can be late but not early, so of equally large groups the earliest is on time.
        sizes = np.searchsorted(phases, phases + ROUNDING) - np.arange(phases.size)
        first = int(np.argmax(sizes >= _AS_MANY * sizes.max()))
        group = phases[np.abs(phases - np.median(phases[first : first + sizes[first]])) <= 1]
        return _Phase(series, float(group.mean()), group.size > _STEADY * phases.size)
    return None


def _wrapped(samples: Floats | float, period: float) -> Floats:
    return (np.asarray(samples) + period / 2) % period - period / 2


def _phase_of_pause(scan: Scan, values: Array, sfreq: float) -> tuple[float, bool]:
    """Give the end of the pause between volumes, and whether there is a clear one."""
    length = int(scan.period)
    starts = np.round(scan.ticks[:_SAMPLED]).astype(int).clip(0, values.size - length)
    power = np.median([values[start : start + length] ** 2 for start in starts], axis=0)
    power = ndimage.uniform_filter1d(power, max(int(_SMOOTHED * sfreq), 1), mode="wrap")
    lulls = true_spans(np.tile(power < np.quantile(power, 0.1) + _LULL * power.mean(), 3))
    ends, lengths = lulls[:, 1], np.diff(lulls)[:, 0]
    if not ends.size:
        return 0.0, False
    if scan.slice_samples:  # a short pause is a lull that is longer than its like a slice later
        later = np.abs(ends - ends[:, None] - scan.slice_samples).argmin(axis=1)
        alike = np.abs(ends[later] - ends - scan.slice_samples) < _LULL * scan.slice_samples
        lengths = np.where(alike, lengths - lengths[later], 0)
    lengths = lengths * (ends > length) * (ends <= 2 * length)
    return float(ends[lengths.argmax()]), bool(lengths.max() > _SHORTEST_PAUSE * sfreq)


def _is_silent_before(values: Array, first: int, start: int, period: float) -> bool:
    """Tell a scan that begins in the recording from one that was under way, and merely pausing."""
    lead = np.arange(max(first, start - int(period)), start)
    later = np.minimum(lead + round(2 * period), values.size - 1)
    is_quieter = np.sum(values[lead] ** 2) < _SILENCE * np.sum(values[later] ** 2)
    return lead.size > period / 2 or bool(is_quieter)


def _soft_onset(values: Array, start: float, ticks: Floats, sfreq: float) -> int:
    """Give the samples by which the quiet point between volumes precedes the start."""
    reach = round(_SOFTEST * sfreq)
    ends = np.round(start + ticks[1:_SAMPLED] - ticks[0]).astype(int)
    power = np.median(values[(ends[:, None] - np.arange(reach + 1)).clip(0)] ** 2, axis=0)
    power = ndimage.uniform_filter1d(power, max(round(2 * _SMOOTHED * sfreq), 2))
    rising = power > 2 * np.minimum.accumulate(power)  # into the volume before
    power = power[: rising.argmax() if rising.any() else None]
    return int(np.argmax(power <= _NEARLY_QUIET * power.min()))


def _is_cut_short(values: Array, ticks: Floats, length: float, stop: float) -> bool:
    """Tell whether the last volume lacks a part in which those before it are loud."""
    had = int(stop - ticks[-1])
    *earlier, last = (values[max(int(tick), 0) : int(tick + length)] ** 2 for tick in ticks[-4:])
    usual = min(earlier, key=lambda power: power[had:].sum())  # the freest of contractions
    lacking = usual[had:]
    return bool(
        lacking.sum() > max(_CUT_SHORT * usual.sum(), 2 * last[had:].sum())
        and lacking.mean() > _SILENCE * usual.mean()
    )


def run_from_scan(
    scan: Scan, marked: Marked, values: Array, room: tuple[int, int], sfreq: float
) -> Run:
    """Place the volumes at the markers that keep step with them, or else at the first gradient."""
    period, repairs = scan.period, []
    start = room[0] if scan.start - room[0] < _AT_START * sfreq else scan.start
    start_is_seen = _is_silent_before(values, room[0], int(start), period)
    phase, is_sure = start - scan.ticks[0], True
    if not start_is_seen:  # with markers and no length of a slice, a lull says nothing
        phase, is_sure = _phase_of_pause(scan, values, sfreq)
        is_sure &= scan.slice_samples is not None or not marked
    lead, series = 0.0, None
    if markers := _marker_phase(scan, marked):
        late = float(_wrapped(markers.samples - phase, period)) if is_sure else 0.0
        if markers.series.trust > Trust.NONE or abs(late) < _LATEST * sfreq:
            series, is_late = markers.series, scan.rough < late < _LATEST * sfreq
            if markers.is_steady or not (start_is_seen and is_late):
                phase, lead = markers.samples, late * is_late
                start += late * (start_is_seen and abs(late) <= scan.rough)

    beyond = np.arange(1, 5) * period
    ticks = np.concatenate([scan.ticks[0] - beyond[::-1], scan.ticks, scan.ticks[-1] + beyond])
    ticks = ticks + _wrapped(phase, period)
    margin = min((scan.slice_samples or np.inf) / 2, _SLICE_SHARE * period) + scan.rough
    earliest = scan.start - period / 2 if start_is_seen else room[0] - 0.5
    runs_on = room[1] - scan.stop < _AT_END * sfreq
    latest = room[1] - _SHORTEST_VOLUME * sfreq if runs_on else scan.stop - margin
    ticks = ticks[(ticks >= max(earliest, room[0] - 0.5)) & (ticks < latest)]

    start = min(start, ticks[0])
    start = start - _soft_onset(values, start, ticks, sfreq) if start_is_seen else room[0]
    stop = min(max(ticks[-1] + period - lead, scan.stop), ticks[-1] + period, room[1])
    if before := sparse_lead(values, ticks, sfreq) if series else 0:
        lead, start = before, min(start, ticks[0] - before)
        stop = min(ticks[-1] + period - lead, room[1])
    stop = room[1] if runs_on else stop
    if cut_short := _is_cut_short(values, ticks - before, period - margin, scan.stop):
        repairs.append(
            f"the last volume is cut short after {(scan.stop - ticks[-1]) / sfreq:.2f} s"
        )
        stop = scan.stop if room[1] - scan.stop > 2 * margin else room[1]
    n_unmarked = 0
    if series is not None:
        first_marker = series.samples[series.samples > ticks[0] - period / 2].min(initial=ticks[-1])
        n_unmarked = int(np.sum(ticks < first_marker - period / 2))
        repairs += describe_repairs(series.name, series.samples, ticks, period, sfreq)
    if not scan.tr_is_known and scan.slice_samples:
        repairs.append(
            f"all slices look alike ({1e3 * scan.slice_samples / sfreq:.2f} ms apart) and nothing "
            f"marks the volumes, so a TR of {period / sfreq:.4g} s is a guess: it serves for "
            "cleaning, but give `tr` for anything else"
        )
    return Run(
        ticks / sfreq,
        period / sfreq,
        max(start, room[0]) / sfreq,
        stop / sfreq,
        f"markers {series.name!r} and the signal" if series else FROM_SIGNAL,
        tuple(repairs),
        tr_is_known=scan.tr_is_known,
        lead=lead / sfreq,
        in_signal=True,
        n_unmarked=n_unmarked,
        cut_short=cut_short,
        marker=series.name if series else None,
    )


def run_from_lattice(series: Series, lattice: Lattice, n_times: int, sfreq: float) -> Run:
    """Place the volumes on the even line through markers, where there is no artifact to go by."""
    ticks, period = lattice.ticks, lattice.period
    return Run(
        ticks / sfreq,
        period / sfreq,
        max(ticks[0], 0) / sfreq,
        min(ticks[-1] + period, n_times) / sfreq,
        f"markers {series.name!r} alone",
        tuple(describe_repairs(series.name, series.samples, ticks, period, sfreq)),
        marker=series.name,
    )
