"""LabVIEW's measurement files (.lvm): a header, then segments with headers of their own."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from mne_epidermal._files.delimited import Export, filled_rows, trimmed
from mne_epidermal._log import warn
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_TIME = "X_Value"
_ROUNDING = 5e-7  # s; LabVIEW writes an interval of 0.1 ms or more with six decimals


def recognises(export: Export) -> bool:
    """Recognise the format's first line."""
    return export.lines[0].lstrip('"').startswith("LabVIEW Measurement")


def read(export: Export, request: Request) -> list[Recording]:
    """Read the segments, and make one block of those that follow each other without a pause."""
    rows = export.lines.find(_TIME)
    if not rows:
        raise ValueError(f"{export.path}, line 1: this LabVIEW file has no row of channel names.")
    ends = [
        next(n for n in range(stop - 1, row - 1, -1) if n == row or _is_data(export.cells(n))) + 1
        for row, stop in pairwise([*rows, len(export.lines)])
    ]
    runs: list[list[Recording]] = []
    for start, row, stop in zip([0, *ends], rows, ends, strict=False):
        if stop == row + 1 and len(rows) > 1:  # a segment without samples
            continue
        segment = _read_segment(export, range(start, stop), row, request)
        if runs and _continues(runs[-1], segment):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    rate = runs[0][0].signals[0].sfreq
    if rate and 200 < rate < 1e4 and abs(rate - round(rate)) > 1e-3 and not request.sfreq:
        warn(
            f"{export.path} has no times, and its interval is rounded: the rate is {rate:.1f} Hz, "
            f"give or take {_ROUNDING * rate**2:.2g}. Give the exact one as `sfreq`."
        )
    return [_joined(run) for run in runs]


def _read_segment(export: Export, lines: range, row: int, request: Request) -> Recording:
    header = {cells[0]: cells for cells in map(export.cells, range(lines.start, row))}
    if (dimension := header.get("X_Dimension", ["", "Time"])[1]) != "Time":
        raise ValueError(f"{export.path}, line {row}: this LabVIEW file is over {dimension!r}.")
    names = trimmed(export.cells(row))
    table = export.table(range(row + 1, lines.stop), names)
    recording = Recording([], manufacturer="National Instruments", default_kind=None)
    times, timed_interval = None, None
    for column, name in enumerate(names):
        field = {key: "".join(cells[column:][:1]) for key, cells in header.items()}
        if name == _TIME:
            times = export.values(table, column)
            times, timed_interval = times if filled_rows(times).size else None, None
        elif name != "Comment":
            interval = export.number(field.get("Delta_X") or "1")
            start, timed_interval = (
                export.number(field.get("X0") or "0"),
                timed_interval or interval,
            )
            values, unit = export.values(table, column), stated_unit(field.get("Y_Unit_Label"))
            # An interval of 1 is LabVIEW's word for none, and the times may then count samples.
            steps = np.diff(times) if times is not None else np.ones(1)
            is_timed = not steps.size or np.mean(steps == 1) < 0.5
            if interval != 1 and is_timed and np.any(steps < 0):
                warn(
                    f"{export.path}: its times begin again with each piece that LabVIEW wrote. "
                    "The pieces were joined, and any pause between them cannot be seen."
                )
                times, is_timed = None, False
            is_timed &= interval in (1, timed_interval)  # the times are those of the first channel
            sfreq = None if is_timed or interval == 1 else 1 / interval
            own = times if is_timed else None
            recording.signals.append(Signal(name, values, unit, None, sfreq, start, own))
    if "Comment" in names:
        comments, first = table.columns[names.index("Comment")], recording.signals[0]
        for n in filled_rows(comments):
            period = 1 / (first.sfreq or request.sfreq or 1)
            onset = first.start + n * period if first.times is None else first.times[n]
            recording.markers.append(Marker(onset, 0, str(comments[n])))
    recording.date = _date(header)
    return recording


def _is_data(cells: list[str]) -> bool:
    """Tell samples from the notes that may open the next segment's header."""
    return any(cells) and not (cells[0][:1].isalpha() or cells[0].startswith("*"))


def _date(header: dict[str, list[str]]) -> datetime | None:
    try:
        whole, _, fraction = header["Time"][1].replace(",", ".").partition(".")
        date = datetime.strptime(f"{header['Date'][1]} {whole}", "%Y/%m/%d %H:%M:%S")
        return date + timedelta(seconds=float(f"0.{fraction}"))
    except (LookupError, ValueError):
        return None


def _span(segment: Recording) -> tuple[float, float]:
    """Give a segment's start and its sampling interval."""
    first = segment.signals[0]
    if first.times is None:
        return first.start, 1 / (first.sfreq or np.nan)
    return first.times[0], np.ptp(first.times) / max(first.times.size - 1, 1) or np.nan


def _continues(run: list[Recording], segment: Recording) -> bool:
    last = run[-1]
    if [(s.name, s.unit, s.sfreq) for s in last.signals] != [
        (s.name, s.unit, s.sfreq) for s in segment.signals
    ]:
        return False
    (start, interval), later = _span(last), _span(segment)[0]
    if np.isnan(interval):  # a row at a time, or no clock to tell a pause by
        return later > start or last.signals[0].times is None
    elapsed = later - start
    if not elapsed and last.date and segment.date:  # each segment counts from its own start
        elapsed = (segment.date - last.date).total_seconds()
    size = last.signals[0].values.size
    return abs(elapsed - size * interval) < max(0.5 * interval, 1e-3) + size * _ROUNDING


def _joined(run: list[Recording]) -> Recording:
    first, shifts = run[0], [0.0]
    for last, segment in pairwise(run):
        (start, interval), later = _span(last), _span(segment)[0]
        length = np.nan_to_num(last.signals[0].values.size * interval)
        shifts.append(shifts[-1] + (length if later == start else 0))
        first.markers += [Marker(m.onset + shifts[-1], 0, m.description) for m in segment.markers]
    for number, signal in enumerate(first.signals if len(run) > 1 else ()):
        parts = [segment.signals[number] for segment in run]
        if signal.times is not None:
            signal.times = np.concatenate(
                [np.asarray(p.times) + shift for p, shift in zip(parts, shifts, strict=True)]
            )
        signal.values = np.concatenate([part.values for part in parts])
    return first
