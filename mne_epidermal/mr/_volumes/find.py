"""When the scanner took each volume."""

import mne
import numpy as np
from scipy import ndimage

from mne_epidermal._log import listing, logger, warn
from mne_epidermal._signals.picks import SIGNAL_TYPES, pick
from mne_epidermal._signals.timing import segments, true_spans
from mne_epidermal._types import Array

from . import markers as _markers
from . import reference as _reference
from .markers import Lattice, Series
from .runs import Run, Volumes
from .scan import ALIASING_RATE, Scan, find_scans

_LATE = 0.015  # s; a trigger may follow the first gradient by this much and still be the onset


def find_volumes(
    raw: mne.io.BaseRaw, *, marker: str | None = None, tr: float | None = None
) -> Volumes:
    """Find when each MR volume began, to a small fraction of a sample.

    The artifact itself gives the runs and their period. Markers or a trigger channel, where they
    agree with it, say where in the period a volume begins; otherwise the start of the artifact
    does. Without an artifact, markers with a scanner's name are used alone.

    Parameters
    ----------
    raw : mne.io.Raw
        A recording made during scanning, which need not be loaded.
    marker : str | None
        The annotation (``"R128"`` finds ``"Response/R128"``) or the channel that marks volumes or
        slices. By default all are tried.
    tr : float | None
        The nominal repetition time in seconds. It is needed only if nothing marks the volumes and
        all slices look alike. It is an error if the recording contradicts it.

    Returns
    -------
    volumes : Volumes
        Its ``repairs`` are also given as a warning.
    """
    volumes = search_volumes(raw, marker, tr)
    if volumes.repairs:
        warn("; ".join(volumes.repairs) + ".")
    return volumes


def search_volumes(
    raw: mne.io.BaseRaw, marker: str | None = None, tr: float | None = None
) -> Volumes:
    """Do what :func:`find_volumes` does, without its warning."""
    sfreq = raw.info["sfreq"]
    if tr is not None and not 0.1 <= tr <= 30:
        raise ValueError(f"tr={tr} is not a repetition time in seconds.")
    marked = _marked(raw, marker, tr)
    has_signal = any(kind in SIGNAL_TYPES for kind in raw.get_channel_types())
    picks = pick(raw.info) if has_signal else pick(raw.info, "all")
    good = [n for n in picks if raw.ch_names[n] not in raw.info["bads"]] or picks
    reference = _reference.best_channel(raw, good)
    runs = []
    if reference is not None:
        values = _reference.fast_part(raw, reference)
        for first, stop in segments(raw):

            def hints(start: int, end: int, first: int = first) -> list[float]:
                there = [
                    m.period
                    for _, m in marked
                    if m.origin < end + first and m.ticks[-1] > start + first
                ]
                return [tr * sfreq] if tr else there

            for scan in find_scans(values[first:stop], sfreq, hints):
                scan.ticks += first
                scan.start, scan.stop = scan.start + first, scan.stop + first
                # Something else that hums along must not overrule the scanner's own markers.
                if (
                    scan.shown
                    or sfreq >= ALIASING_RATE
                    or not any(series.trusted for series, _ in marked)
                ):
                    runs.append(_run_from_scan(scan, marked, values, (first, stop), sfreq))
    if not runs:
        runs = _runs_from_markers(marked, reference is None, raw.n_times, sfreq)
    if not runs:
        raise ValueError(
            "No scanning was found: the signal has no gradient artifact that repeats at least "
            "three times, and no marker of a scanner comes at even intervals (the markers are "
            f"{listing(sorted(set(raw.annotations.description)))}). If one marks the volumes, name "
            "it with `marker`; for slice markers give `tr` too."
        )
    if tr is not None and all(abs(run.tr / tr - 1) > 0.005 for run in runs):
        found = ", ".join(f"{run.tr:.4f}" for run in runs)
        raise ValueError(
            f"tr={tr:g} s contradicts the recording, whose volumes are {found} s apart."
        )
    volumes = Volumes(tuple(runs), raw.first_time, raw.info["meas_date"])
    logger.info("Found %s", volumes)
    return volumes


def _marked(
    raw: mne.io.BaseRaw, marker: str | None, tr: float | None
) -> list[tuple[Series, Lattice]]:
    sfreq, marked = raw.info["sfreq"], []
    for series in _markers.marker_series(raw, marker):
        starts = _markers.volume_markers(series.samples, sfreq, tr)
        sliced = Series(series.name, starts, series.trusted)
        marked += [(sliced, lattice) for lattice in _markers.fit_lattices(starts, sfreq)]
    return marked


def marked_volumes(raw: mne.io.BaseRaw, tr: float | None) -> Volumes | None:
    """Give the volumes that a scanner's markers alone show, if there are any."""
    runs = _runs_from_markers(_marked(raw, None, tr), False, raw.n_times, raw.info["sfreq"])
    return Volumes(tuple(runs), raw.first_time, raw.info["meas_date"]) if runs else None


def _runs_from_markers(
    marked: list[tuple[Series, Lattice]], any_name: bool, n_times: int, sfreq: float
) -> list[Run]:
    usable = [
        (s, m)
        for s, m in marked
        if s.trusted or (any_name and m.count >= 10 and s.samples.size < 2 * m.count)
    ]
    runs = []
    for series, lattice in (item for item in usable if item[0] is usable[0][0]):
        ticks, period = lattice.ticks, lattice.period
        repairs = _markers.describe_repairs(series.name, series.samples, ticks, period, sfreq)
        bounds = max(ticks[0], 0) / sfreq, min(ticks[-1] + period, n_times) / sfreq
        source = f"markers {series.name!r} alone"
        runs.append(Run(ticks / sfreq, period / sfreq, *bounds, source, tuple(repairs)))
    return runs


def _marker_phase(
    scan: Scan, marked: list[tuple[Series, Lattice]]
) -> tuple[Series, float, bool] | None:
    """Give the first series in step with the scan, its phase, and whether it is steady."""
    for series, lattice in marked:
        inside = series.samples[
            (series.samples > scan.start - scan.period / 2) & (series.samples < scan.stop)
        ]
        if abs(lattice.period / scan.period - 1) > 0.01 or inside.size < max(
            0.3 * scan.ticks.size, 2
        ):
            continue
        nearest = np.clip(np.searchsorted(scan.ticks, inside) - 1, 0, scan.ticks.size - 1)
        phases = inside - scan.ticks[nearest]
        centre = (
            np.angle(np.exp(2j * np.pi * phases / scan.period).sum()) * scan.period / (2 * np.pi)
        )
        phases = centre + (phases - centre + scan.period / 2) % scan.period - scan.period / 2
        if np.median(np.abs(phases - np.median(phases))) > 0.03 * scan.period:
            continue
        # Markers can be late but not early, so of equally large groups the earliest is on time.
        ordered = np.sort(phases)
        sizes = np.searchsorted(ordered, ordered + 1.5) - np.arange(ordered.size)
        first = int(np.argmax(sizes >= 0.7 * sizes.max()))
        group = ordered[np.abs(ordered - np.median(ordered[first : first + sizes[first]])) <= 1]
        return series, float(group.mean()), group.size > 0.3 * phases.size
    return None


def _phase_of_pause(scan: Scan, values: Array, sfreq: float) -> tuple[float, bool]:
    """Give the end of the pause between volumes, and whether there is a clear one."""
    length = int(scan.period)
    starts = np.round(scan.ticks[:40]).astype(int)
    power = np.median([values[start : start + length] ** 2 for start in starts], axis=0)
    power = ndimage.uniform_filter1d(power, max(int(1e-3 * sfreq), 1), mode="wrap")
    lulls = true_spans(np.tile(power < np.quantile(power, 0.1) + 0.05 * power.mean(), 3))
    ends, lengths = lulls[:, 1], np.diff(lulls)[:, 0]
    if scan.slice_samples:  # a short pause is a lull that is longer than its like a slice later
        later = np.abs(ends - ends[:, None] - scan.slice_samples).argmin(axis=1)
        alike = np.abs(ends[later] - ends - scan.slice_samples) < 0.05 * scan.slice_samples
        lengths = np.where(alike, lengths - lengths[later], 0)
    lengths = lengths * (ends > length) * (ends <= 2 * length)
    return float(ends[lengths.argmax()]), bool(lengths.max() > 0.005 * sfreq)


def _is_silent_before(values: Array, first: int, start: int, period: float) -> bool:
    """Tell a scan that begins in the recording from one that was under way, and merely pausing."""
    lead = np.arange(max(first, start - int(period)), start)
    later = np.minimum(lead + round(2 * period), values.size - 1)
    return lead.size > period / 2 or bool(
        np.sum(values[later] ** 2) > 10 * np.sum(values[lead] ** 2)
    )


def _run_from_scan(
    scan: Scan,
    marked: list[tuple[Series, Lattice]],
    values: Array,
    room: tuple[int, int],
    sfreq: float,
) -> Run:
    period, repairs = scan.period, []

    def wrapped(samples: float) -> float:
        return (samples + period / 2) % period - period / 2

    start = room[0] if scan.start - room[0] < 0.002 * sfreq else scan.start
    start_is_seen = _is_silent_before(values, room[0], int(start), period)
    own, is_sure = (
        (start - scan.ticks[0], True) if start_is_seen else _phase_of_pause(scan, values, sfreq)
    )
    phase, lead, series, source = own, 0.0, None, "the signal"
    if agreeing := _marker_phase(scan, marked):
        late = wrapped(agreeing[1] - own) / sfreq if is_sure else 0
        if agreeing[0].trusted or abs(late) < 0.1:
            series, source = agreeing[0], f"markers {agreeing[0].name!r} and the signal"
            if not (start_is_seen and (_LATE if agreeing[2] else 0) < late < 0.1):
                phase, lead = agreeing[1], late if 0 < late < 0.1 else 0.0
    beyond = np.arange(1, 5) * period
    ticks = np.concatenate([scan.ticks[0] - beyond[::-1], scan.ticks, scan.ticks[-1] + beyond])
    ticks = ticks + wrapped(phase)
    margin = min(0.5 * (scan.slice_samples or period), 0.1 * period)
    earliest = scan.start - period / 2 if start_is_seen else room[0] - 0.5
    runs_on = room[1] - scan.stop < 0.005 * sfreq
    latest = room[1] - 0.01 * sfreq if runs_on else scan.stop - margin
    ticks = ticks[(ticks >= max(earliest, room[0] - 0.5)) & (ticks < latest)]

    start = min(start, ticks[0]) if start_is_seen else room[0]
    stop = (
        room[1]
        if runs_on
        else min(max(ticks[-1] + period - lead * sfreq, scan.stop), ticks[-1] + period, room[1])
    )
    earlier = ticks[max(ticks.size - 3, 0)]
    rest = values[int(earlier + scan.stop - ticks[-1]) : int(earlier + period - margin)]
    cut_short = np.sum(rest**2) > 0.01 * np.sum(values[int(earlier) : int(earlier + period)] ** 2)
    if cut_short:
        repairs.append(
            f"the last volume is cut short after {(scan.stop - ticks[-1]) / sfreq:.2f} s"
        )
        stop = scan.stop if room[1] - scan.stop > 2 * margin else room[1]
    n_unmarked = 0
    if series is not None:
        first_marker = series.samples[series.samples > ticks[0] - period / 2].min(initial=ticks[-1])
        n_unmarked = int(np.sum(ticks < first_marker - period / 2))
        repairs += _markers.describe_repairs(series.name, series.samples, ticks, period, sfreq)
    if not scan.shown and scan.slice_samples:
        repairs.append(
            f"all slices look alike ({1e3 * scan.slice_samples / sfreq:.2f} ms apart) and nothing "
            f"marks the volumes, so a TR of {period / sfreq:.4g} s is a guess: it serves for "
            "cleaning, but give `tr` for anything else"
        )
    bounds = max(start, room[0]) / sfreq, stop / sfreq
    return Run(
        ticks / sfreq,
        period / sfreq,
        *bounds,
        source,
        tuple(repairs),
        scan.shown,
        lead,
        True,
        n_unmarked,
        bool(cut_short),
    )
