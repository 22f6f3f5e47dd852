"""The text that ADInstruments' LabChart exports: for each block, a header and then its rows."""

import re
from datetime import datetime, timedelta
from itertools import pairwise, zip_longest

import numpy as np

from mne_epidermal._files.delimited import Export, filled_rows, trimmed
from mne_epidermal._signals.units import SECONDS, UNKNOWN, standard_unit, stated_unit
from mne_epidermal._types import Array, Floats
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_QUANTITY = re.compile(r"([-+\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")
_COMMENT = re.compile(r"#(?:\*|\d+) ")  # for all channels, or for one
_EXCEL_EPOCH = datetime(1899, 12, 30)


def recognises(export: Export) -> bool:
    """Recognise the first line of a block's header."""
    return any(line.lstrip('"').startswith("Interval=") for line in export.lines[:3])


def read(export: Export, request: Request) -> list[Recording]:
    """Read each block. The channels' ranges, and so their units, may change between blocks."""
    starts = [*export.lines.find("Interval="), len(export.lines)]
    return [_read_block(export, range(*ends)) for ends in pairwise(starts)]


def _read_block(export: Export, lines: range) -> Recording:
    first = next((n for n in lines if re.match(r"[^=]*\d[^=]*($|#)", export.lines[n])), lines.stop)
    header = {cells[0]: cells[1:] for cells in map(export.cells, range(lines.start, first))}
    if "ChannelTitle=" not in header:
        raise ValueError(f"{export.path}, line {first}: LabChart's header has no channel titles.")
    titles = zip_longest(trimmed(header["ChannelTitle="]), trimmed(header.get("Range=", [])))
    names = [title or f"ch{n}" for n, (title, _) in enumerate(titles, 1)]
    number, unit = _QUANTITY.findall(header["Interval="][0])[0]
    interval = export.number(number) * SECONDS[standard_unit(unit) or "s"]
    # The date and the time are optional columns in front, and comments follow the samples.
    opening = trimmed(export.dialect.split(_COMMENT.split(export.lines[first])[0].rstrip('"')))
    leading = len(opening) - len(names)
    if not 0 <= leading <= 2:
        raise ValueError(
            f"{export.path}, line {first + 1}: {len(opening)} values under {len(names)} of "
            "LabChart's channel titles."
        )
    table = export.table(range(first, lines.stop), [""] * leading + names)
    if not leading and _rises(table.columns[0]):  # the last channel was off, and has no cells
        leading = 1
        table.columns += [np.full(table.line_numbers.size, np.nan)]
    times = _other_times(table.columns[leading - 1], interval) if leading else None
    sfreq = 1 / interval if times is None else None
    recording = Recording([], manufacturer="ADInstruments", default_kind=None)
    recording.stated_rate = 1 / interval
    for index, name in enumerate(names):
        values = export.values(table, leading + index)
        recording.signals.append(Signal(name, values, _unit(header, index), None, sfreq, 0, times))
    for column in table.columns[leading + len(names) :]:
        for row in filled_rows(column):
            texts = filter(None, map(str.strip, _COMMENT.split(f"{column[row]} ")))
            onset = row * interval if times is None else times[row]
            recording.markers += [Marker(onset, 0, text) for text in texts]
    if "ExcelDateTime=" in header:  # of the block's start, which a selection may lie behind
        since = leading and header.get("TimeFormat=", [""])[0] == "StartOfBlock"
        late = table.columns[leading - 1][0] if since else 0
        days = export.number(header["ExcelDateTime="][0])
        recording.date = _EXCEL_EPOCH + timedelta(days, late if isinstance(late, float) else 0)
    return recording


def _rises(column: Array) -> bool:
    return column.dtype.kind == "f" and column.size > 20 and bool(np.all(np.diff(column) > 0))


def _other_times(column: Array, interval: float) -> Floats | None:
    """Give the column of times if it is not what the interval makes, as when rows were removed."""
    if column.dtype.kind != "f" or column.size < 2 or not np.ptp(column) > 0:
        return None
    is_in_ms = abs(np.median(np.diff(column)) / interval / 1e3 - 1) < 0.01
    times = np.unwrap(column / 1e3 if is_in_ms else column, period=86400)  # past midnight
    miss = np.abs(times - times[0] - interval * np.arange(times.size)).max()
    return times if miss > interval / 2 + 1e-6 * np.abs(times).max() else None  # 7 digits


def _unit(header: dict[str, list[str]], index: int) -> str | None:
    """Give the unit of a channel's range, unless it was converted to another."""
    converted = "".join(header.get("UnitName=", ["*"] * (index + 1))[index:][:1])
    if converted != "*":
        return stated_unit(converted) or UNKNOWN
    found = _QUANTITY.fullmatch("".join(header.get("Range=", [])[index:][:1]))
    return found and (stated_unit(found[2]) or UNKNOWN)
