"""Delsys Trigno exports: from EMGworks and its File Utility, Trigno Discover, and the API.

Each signal has its own rate, and its column ends when its samples do.
"""

import re

import numpy as np

from mne_epidermal._files.delimited import (
    Export,
    Table,
    filled_rows,
    parse_table,
    spread_right,
    trimmed,
)
from mne_epidermal._log import CutShortWarning, listing, warn
from mne_epidermal._signals.names import kind_from_name, split_unit
from mne_epidermal._signals.units import stated_unit
from mne_epidermal._types import Floats
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_LABEL = re.compile(
    r"Label:\s*(?P<name>.*?)\s+Sampling frequency:\s*(?P<rate>\S+)\s+Number of points:\s*"
    r"(?P<count>\d+)\s+(?:X )?start:\s*(?P<start>\S+)\s+Unit:\s*(?P<unit>.*?)\s*Domain Unit",
    re.IGNORECASE,
)
_RATE_CELL = re.compile(r"(-?[\d.,]+)\s*Hz")
_RATE_IN_NAME = re.compile(r"(.*?)\s*\((-?\d[\d.,]*)\s*(?:Hz)?\)")
_API_COLUMN = re.compile(r"\b(EMG|EKG|ACC|GYRO|Analog) \w+ ?\(\d+([.,]\d+)? ?(Hz)?\)")
_FRAME = 0.0135  # s; a sensor sends a whole number of samples in each
_MOTION_UNITS = {"ACC": "g", "GYRO": "deg/s"}


def is_emgworks(export: Export) -> bool:
    """Recognise the line that describes each signal."""
    return any(map(_LABEL.search, export.lines[:3]))


def is_discover(export: Export) -> bool:
    """Recognise Discover's name, or the API's numbered sensors above names with rates."""
    first, second, *_ = *export.lines[:2], ""
    is_api = re.match(r'"?\(\d+\)', first) and _API_COLUMN.search(second)
    return bool(is_api) or any(
        re.search("Application.*Trigno Discover", line) for line in export.lines[:3]
    )


def read_emgworks(export: Export, request: Request) -> Recording:
    """Read an export in which a line describes each signal."""
    path = export.path
    labels = [found for line in export.lines[:2000] if (found := _LABEL.search(line))]
    table = parse_table(export.lines, path, short_rows=True)
    names = table.names or []
    columns = [n for n, name in enumerate(names) if not re.fullmatch(r"X ?\[s\]", name)]
    if len(columns) != len(labels):
        raise ValueError(
            f"{path}, line {table.line_numbers[0]}: the header describes {len(labels)} signals, "
            f"but {len(columns)} named columns follow."
        )
    signals, short = [], False
    for label, column in zip(labels, columns, strict=True):
        values = export.values(table, column)[: int(label["count"])]
        short |= filled_rows(values).size < int(label["count"])
        rate, start = export.number(label["rate"]), export.number(label["start"])
        signals.append(Signal(label["name"], values, stated_unit(label["unit"]), None, rate, start))
    if short:
        warn(
            f"{path} is cut short: it holds fewer samples than its header states. They were read.",
            CutShortWarning,
        )
    return Recording(signals, manufacturer="Delsys")


def read_discover(export: Export, request: Request) -> Recording:
    """Read an export with a row of sensors above the row of channels."""
    first = export.first_samples(range(1, min(len(export.lines), 30)))
    top = [cells for n in range(first) if any(cells := export.cells(n))]
    sensors, headers, rates = _find_columns(top, export)
    table = export.table(range(first, len(export.lines)), headers)
    signals, irregular = [], []
    for column, (sensor, header, rate) in enumerate(zip(sensors, headers, rates, strict=False)):
        if not header or "time series" in header.lower():
            continue
        name, unit = split_unit(header)
        if not rate > 0:  # as for the monitors of breath and heart rate that Trigno Link takes
            irregular.append(f"{sensor}: {name}")
            continue
        unit = unit or _MOTION_UNITS.get(name.partition(" ")[0])
        values = export.values(table, column)
        signals.append(Signal(f"{sensor}: {name}", values, unit, _kind(sensor, name), rate))
        if column and "time series" in headers[column - 1].lower():
            _follow_times(signals[-1], export.values(table, column - 1), rate)
    if irregular:
        warn(f"{export.path}: {listing(irregular, 4)} have no steady rate, and were left out.")
    stated = next((row[1] for row in top if row[0].startswith("Collection Length")), "")
    held = min((filled_rows(own.values).size / (own.sfreq or 1) for own in signals), default=0)
    if stated and held < export.number(stated) - 0.1:
        warn(
            f"{export.path} is cut short: it holds {held:.4g} s of {stated} s. They were read.",
            CutShortWarning,
        )
    return Recording(signals, _events(export, table, top[-1], len(headers)), manufacturer="Delsys")


def _follow_times(signal: Signal, times: Floats, rate: float) -> None:
    """Take a late start and lost samples from a signal's own times, unless they were rounded."""
    rows = filled_rows(times)
    steps = np.round(np.diff(times[rows]) * rate).astype(int)
    if steps.size and steps.min() == 1 and rows[-1] + 1 == rows.size:
        signal.start = float(times[0])
        if steps.max() > 1:
            signal.values, signal.index = signal.values[rows], np.r_[0, np.cumsum(steps)]


def _find_columns(top: list[list[str]], export: Export) -> tuple[list[str], list[str], list[float]]:
    """Give each column's sensor, its header and its rate."""
    row = next((n for n, cells in enumerate(top) if any(map(_RATE_CELL.fullmatch, cells))), None)
    if row is not None:
        row, headers = row - 1, trimmed(top[row - 1])
        found = [_RATE_CELL.fullmatch(cell) for cell in top[row + 1] + [""] * len(headers)]
        rates = [export.number(rate[1]) if rate else np.nan for rate in found]
    else:  # Discover before 1.5 and the API have the rate in the place of the unit
        row, headers = len(top) - 1, trimmed(top[-1])
        found = [_RATE_IN_NAME.fullmatch(header) for header in headers]
        rates = [_exact_rate(export.number(own[2])) if own else np.nan for own in found]
        headers = [own[1] if own else header for own, header in zip(found, headers, strict=True)]
    if row < 1 or not any(found):
        raise ValueError(
            f"{export.path}, lines 1 to 30: a Trigno export needs its row of rates. To read it "
            "as a plain table, give `skip_rows`."
        )
    named = top[row - 2 if "mode" in top[row - 1][0].lower() else row - 1]
    return spread_right(named, len(headers)), headers, rates


def _exact_rate(rate: float) -> float:
    """Undo the rounding to whole hertz, by which 148 Hz would drift a second in a quarter hour."""
    exact = round(rate * _FRAME) / _FRAME
    return exact if rate.is_integer() and rate % 10 and abs(exact - rate) < 1 else rate


def _kind(sensor: str, name: str) -> str | None:
    """Every biopotential may be called EMG, whatever its sensor is."""
    if name.startswith("EMG") and (kind := kind_from_name(sensor)) in ("ecg", "eog"):
        return kind
    return "misc" if kind_from_name(name) is None else None


def _events(export: Export, table: Table, header: list[str], n_signals: int) -> list[Marker]:
    """Read the list of events that stands to the right of the signals."""
    if "Time (s)" not in header or "Label" not in header:
        export.refuse_unnamed(table, n_signals)
        return []
    if header.index("Time (s)") >= len(table.columns):
        return []
    times = export.values(table, header.index("Time (s)"))
    lines = table.line_numbers[filled_rows(times)]
    labels = [export.cells(line - 1)[header.index("Label")] for line in lines]
    return [Marker(t, 0, label) for t, label in zip(times[filled_rows(times)], labels, strict=True)]
