"""Delsys Trigno exports, from EMGworks and its File Utility and from Trigno Discover."""

import re
from pathlib import Path

import numpy as np

from mne_epidermal._files.delimited import numeric_column, parse_table, split_cells
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.names import split_unit
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Marker, Recording, Signal

_LABEL = re.compile(
    r"Label:\s*(?P<name>.*?)\s+Sampling frequency:\s*(?P<rate>\S+)\s+Number of points:\s*"
    r"(?P<count>\d+)\s+(?:X )?start:\s*(?P<start>\S+)\s+Unit:\s*(?P<unit>.*?)\s*Domain Unit",
    re.IGNORECASE,
)
_RATE_CELL = re.compile(r"([\d.,]+)\s*Hz")


def is_delsys(lines: list[str]) -> bool:
    """Recognise either kind of export by its first lines."""
    return any(_LABEL.search(line) or "Trigno Discover" in line for line in lines[:3])


def read_delsys(lines: list[str], path: Path) -> Recording:
    """Read an export. Each signal has its own rate, and stops when its samples do."""
    if lines[-1].strip():  # both programs end every row, so this one is unfinished
        cut = sum(map(lines[-1].count, ",;\t")) < sum(map(lines[-2].count, ",;\t"))
        lines = lines[:-1] if cut else lines
    is_emgworks = any(_LABEL.search(line) for line in lines[:3])
    recording = _read_emgworks(lines, path) if is_emgworks else _read_discover(lines, path)
    recording.manufacturer = "Delsys"
    for signal in recording.signals:
        filled = np.flatnonzero(~np.isnan(signal.values))
        signal.values = signal.values[: filled[-1] + 1 if filled.size else 0]
    return recording


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _read_emgworks(lines: list[str], path: Path) -> Recording:
    labels = [found for line in lines[:2000] if (found := _LABEL.search(line))]
    table = parse_table(lines, path, short_rows=True)
    names = table.names or []
    columns = [n for n, name in enumerate(names) if not re.fullmatch(r"X ?\[s\]", name)]
    if len(columns) != len(labels):
        raise ValueError(
            f"{path}, line {table.line_numbers[0]}: the header describes {len(labels)} signals, "
            f"but {len(columns)} named columns follow."
        )
    signals, short = [], False
    for label, column in zip(labels, columns, strict=True):
        values = numeric_column(table, column, path)[: int(label["count"])]
        short |= int(np.sum(~np.isnan(values))) < int(label["count"])
        rate, start = _number(label["rate"]), _number(label["start"])
        signals.append(Signal(label["name"], values, stated_unit(label["unit"]), None, rate, start))
    if short:
        warn(
            f"{path} is cut short: it holds fewer samples than its header states. They were read.",
            CutShortWarning,
        )
    return Recording(signals)


def _read_discover(lines: list[str], path: Path) -> Recording:
    separator = ";" if ";" in lines[0] else "\t" if "\t" in lines[0] else ","
    top = [split_cells(line, separator) for line in lines[:20]]
    row = next((n for n, cells in enumerate(top) if any(map(_RATE_CELL.fullmatch, cells))), None)
    if row is None or row < 3:
        raise ValueError(f"{path}, lines 1 to 20: a Trigno Discover export needs its row of rates.")
    is_data = [bool(re.match(r"-?\d[\d.,eE+-]*$", cells[0])) for cells in top]
    first = next((n for n in range(row + 1, len(top)) if is_data[n]), row + 1)
    sensors = top[row - 3 if "mode" in top[row - 2][0].lower() else row - 2]
    events = top[first - 1]
    n_signals = len(top[row - 1])
    rows = [line.split(separator) for line in lines[first:]]
    body = [""] * first + [separator.join(cells[:n_signals]) for cells in rows]
    table = parse_table([*body, ""], path, short_rows=True)

    signals, sensor = [], ""
    for column, header in enumerate(top[row - 1][: len(table.columns)]):
        sensor = "".join(sensors[column : column + 1]) or sensor
        rate = _RATE_CELL.fullmatch("".join(top[row][column : column + 1]))
        if rate and "time series" not in header.lower():
            name, unit = split_unit(header)
            values = numeric_column(table, column, path)
            signals.append(Signal(f"{sensor}: {name}", values, unit, None, _number(rate[1])))
    stated = re.search(r"Collection Length \(seconds\):\W*([\d.,]*\d)", "\n".join(lines[:row]))
    held = [np.count_nonzero(~np.isnan(s.values)) / (s.sfreq or 1) for s in signals]
    if stated and held and min(held) < _number(stated[1]) - 0.1:
        warn(
            f"{path} is cut short: it holds {min(held):.4g} s of {stated[1]} s. They were read.",
            CutShortWarning,
        )
    markers = []
    if "Time (s)" in events and "Label" in events:
        time, label = events.index("Time (s)"), events.index("Label")
        found = [cells for cells in rows if len(cells) > time and cells[time].strip()]
        markers = [Marker(_number(cells[time]), 0, cells[label].strip()) for cells in found]
    return Recording(signals, markers)
