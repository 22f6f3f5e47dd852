"""LabVIEW's measurement files (.lvm): a header, then segments with headers of their own."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from mne_epidermal._files.delimited import Export, filled_rows, trimmed
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_TIME = "X_Value"


def recognises(export: Export) -> bool:
    """Recognise the format's first line."""
    return export.lines[0].lstrip('"').startswith("LabVIEW Measurement")


def read(export: Export, request: Request) -> list[Recording]:
    """Read the segments, and make one block of those that follow each other without a pause."""
    starts = export.lines.find(r'Channels"?[\t,;]')
    if not starts:
        raise ValueError(f"{export.path}, line 1: this LabVIEW file has no segment's header.")
    runs: list[list[Recording]] = []
    for ends in pairwise([*starts, len(export.lines)]):
        segment = _read_segment(export, range(*ends), request)
        if runs and _continues(runs[-1], segment):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return [_joined(run) for run in runs]


def _read_segment(export: Export, lines: range, request: Request) -> Recording:
    row = next(n for n in lines if export.cells(n)[0] == _TIME)
    header = {cells[0]: cells for cells in map(export.cells, range(lines.start, row))}
    if (dimension := header.get("X_Dimension", ["", "Time"])[1]) != "Time":
        raise ValueError(f"{export.path}, line {row}: this LabVIEW file is over {dimension!r}.")
    names = trimmed(export.cells(row))
    last = next(n for n in reversed(lines) if n == row or _is_data(export.cells(n)))
    table = export.table(range(row + 1, last + 1), names)
    recording = Recording([], manufacturer="National Instruments", default_kind=None)
    times, interval, start = None, 1.0, 0.0
    for column, name in enumerate(names):
        field = {key: "".join(cells[column:][:1]) for key, cells in header.items()}
        if name == _TIME:
            times = export.values(table, column)
            times = times if filled_rows(times).size else None
        elif name != "Comment":
            interval, start = export.number(field["Delta_X"]), export.number(field.get("X0", "0"))
            values, unit = export.values(table, column), stated_unit(field.get("Y_Unit_Label"))
            # An interval of 1 is LabVIEW's word for none, and the times may then count samples.
            is_timed = times is not None and not np.all(np.diff(times[:100]) == 1)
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
    return abs(elapsed - last.signals[0].values.size * interval) < max(0.5 * interval, 1e-3)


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
