"""Plain tables: tell clocks, counters and markers from signals."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import interp1d

from mne_epidermal._files.delimited import Table, numeric_column, parse_table, to_number
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.names import is_counter, is_time, kind_from_name, split_unit
from mne_epidermal._signals.units import SECONDS, VOLTS, standard_unit
from mne_epidermal._types import Array, Floats
from mne_epidermal.io._clock import index_from_counter
from mne_epidermal.io._recording import Recording, Signal

_RATE = re.compile(
    r"(?:sampl\w+[ _]?(?:rate|freq\w*)|\bfs\b|\bsfreq\b)\W*(?:(k?)hz\W*)?"
    r"(\d(?:[\d.,' ]*\d)?(?:e[-+]?\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_SLOWEST_PLAUSIBLE = 20.0  # Hz; below it, a time column without a unit is unlikely to be seconds


def read_table(
    lines: list[str], path: Path, sfreq: float | None, named: Collection[str]
) -> Recording:
    """Read a table that no device claims."""
    table = parse_table(lines, path)
    return table_to_recording(table, path, sfreq, _rate_in_titles(table.titles), named)


def _rate_in_titles(titles: list[str]) -> float | None:
    """Give the rate if the titles state exactly one; 1.000 could be one or a thousand."""
    rates = set()
    for before, text, after in _RATE.findall("\n".join(titles)):
        readings = {to_number(text, mark) for mark in ".,"} - {np.nan}
        if not re.fullmatch(r"\d{1,2}[.,]\d{3}", text):
            readings = {min(readings, default=np.nan)}
        rates |= {reading * (1e3 if before or after else 1) for reading in readings}
    return next(iter(rates)) if len(rates) == 1 and min(rates) > 0 else None


def table_to_recording(
    table: Table, path: Path, sfreq: float | None, file_rate: float | None, named: Collection[str]
) -> Recording:
    """Sort a table's columns into signals, clocks, counters and markers. ``named`` are signals."""
    headers = table.names or _name_columns(table, path, sfreq or file_rate)
    clocks: dict[int, Floats] = {}
    signals: dict[int, Signal] = {}
    markers: dict[int, Signal] = {}
    index, texts = None, []
    for number, (header, column) in enumerate(zip(headers, table.columns, strict=True)):
        name, unit = split_unit(header)
        kind, is_text = kind_from_name(name), column.dtype.kind != "f"
        if name in named or (unit in VOLTS and not is_text):
            signals[number] = Signal(name, numeric_column(table, number, path), unit)
        elif is_time(name, unit) and (times := _clock_values(table, number, path)) is not None:
            scale = 1.0 if is_text else _time_scale(times, name, unit, sfreq or file_rate)
            clocks[number] = times * scale
        elif kind in ("marker", "label") or (kind == "stim" and is_text):
            markers[number] = Signal(name, column, kind=kind)
        elif is_text and not _mostly_numbers(column):
            texts.append(name)
        else:
            values = numeric_column(table, number, path)
            present = values[~np.isnan(values)]
            counted = index_from_counter(present) if unit is None and is_counter(name) else None
            if counted is None and not (is_counter(name) and _climbs(present)):
                signals[number] = Signal(name or f"ch{len(signals) + 1}", values, unit)
            elif counted is not None and present.size == values.size and index is None:
                index = counted
    if texts:
        warn(
            f"{path}: the text in {listing(texts)} was left out. Name a column 'marker' to keep it."
        )
    for number, signal in (signals | markers).items():
        signal.times = _own_clock(number, signal, clocks)
        if signal.times is None:
            signal.sfreq, signal.index = file_rate, index
    if (
        clocks
        and all(np.isnan(times).all() for times in clocks.values())
        and not (sfreq or file_rate)
    ):
        raise ValueError(
            f"{path}: the time column {headers[min(clocks)]!r} states no unit, and is unlikely to "
            "be in seconds. Give `sfreq`, or put the unit in the header, as in 'time (ms)'."
        )
    return Recording(list(signals.values()), marker_columns=list(markers.values()))


def _clock_values(table: Table, number: int, path: Path) -> Floats | None:
    """Give a column that is named like a clock, if it runs like one."""
    column = table.columns[number]
    if column.dtype.kind != "f" and not _mostly_numbers(column):
        return _parse_dates(column)
    times = numeric_column(table, number, path)
    steps = np.diff(times[~np.isnan(times)])
    if steps.size and np.mean(steps < 0) > 0.3:
        return None
    if np.isnan(times).any() and steps.size:
        # Stamps on only some rows of a table whose other columns are full: those between are even.
        rows = np.flatnonzero(~np.isnan(times))
        others = [c for n, c in enumerate(table.columns) if n != number and c.dtype.kind == "f"]
        if others and not any(np.isnan(other).any() for other in others):
            return interp1d(rows, times[rows], fill_value="extrapolate")(np.arange(times.size))
    return times if steps.size else None


def _climbs(values: Floats) -> bool:
    """Tell whether whole numbers rise steadily, as a count of packets does."""
    if values.size < 3 or not np.array_equal(values, np.round(values)):
        return False
    steps = np.diff(values)
    return bool(np.mean(steps >= 0) > 0.9 and values[-1] - values[0] > values.size / 100)


def _mostly_numbers(column: Array) -> bool:
    cells = column[~pd.isna(column)]
    cells = cells[:: max(1, cells.size // 200)]
    numbers = [not np.isnan([to_number(cell, mark) for mark in ".,"]).all() for cell in cells]
    return 2 * sum(numbers) >= len(numbers)


def _parse_dates(column: Array) -> Floats | None:
    """Read ISO dates or times of day as seconds."""
    cells = pd.Series(column, dtype=object).str.replace(",", ".")
    cells = cells.str.replace(r"(:\d\d:\d\d):(\d{3})$", r"\1.\2", regex=True)
    afternoon = cells.str.contains("PM$", case=False, na=False)
    twelve_hours = cells.str.contains("[AP]M$", case=False, na=False)
    cells = cells.str.replace(r"\s*[AaPp][Mm]$", "", regex=True)
    day_times = cells.str.extract(r"(?:^|\s)(?:(\d+):)?(\d\d?):(\d\d?(?:\.\d+)?)$").astype(float)
    if cells.str.match(r"\d{4}-\d\d-\d\d").sum() == cells.count():
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        seconds = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    else:
        hours = day_times[0].fillna(0)
        seconds = (
            hours.mask(twelve_hours, hours % 12 + 12 * afternoon) * 3600
            + day_times[1] * 60
            + day_times[2]
        )
        seconds += 86400 * (seconds.ffill().diff() < -43200).cumsum()  # past midnight
    return seconds.to_numpy(float) if seconds.count() == cells.count() else None


def _time_scale(times: Floats, name: str, unit: str | None, sfreq: float | None) -> float:
    """Give the seconds per unit of a time column; NaN if that cannot be told."""
    named = {"millis": "ms", "micros": "us"}.get(name.lower()) or standard_unit(name)
    if (unit := unit or named) in SECONDS:
        return SECONDS[unit]
    times = times[~np.isnan(times)]
    scales = (1.0, 1e-3, 1e-6, 1e-9)
    rate = (times.size - 1) / np.ptp(times) if np.ptp(times) else np.inf
    for scale in scales:
        if sfreq and 0.3 < rate / scale / sfreq < 3:
            # Steps of exactly one, at another rate than 1 kHz, count samples.
            counts = np.all(np.diff(times) == 1) and abs(rate / scale / sfreq - 1) > 0.01
            return np.nan if counts else scale
    for scale in scales:
        if 6e8 < times[0] * scale < 4e9 and rate / scale >= 1:  # Unix time
            return scale
    if sfreq:
        return np.nan if np.all(np.diff(times) == 1) else 1.0
    return 1.0 if rate >= _SLOWEST_PLAUSIBLE else np.nan


def _own_clock(number: int, signal: Signal, clocks: dict[int, Floats]) -> Floats | None:
    """Give the nearest time column to the left that covers a signal, else one to the right."""
    present = ~pd.isna(signal.values)
    usable = [
        n for n, times in clocks.items() if np.isnan(times[present]).sum() <= 0.01 * present.sum()
    ]
    if not usable:
        return None
    chosen = max((n for n in usable if n < number), default=usable[0])
    # Of clocks side by side (date, time, stamp), the one with the most distinct values is finest.
    block = [n for n in usable if all(k in clocks for k in range(min(n, chosen), max(n, chosen)))]
    if len(block) > 1:
        chosen = max(block, key=lambda n: np.count_nonzero(np.diff(clocks[n][:1000])))
    return clocks[chosen]


def _name_columns(table: Table, path: Path, sfreq: float | None) -> list[str]:
    """Name the columns of a table without a header, spotting a clock or counter in the first."""
    first, names = table.columns[0], []
    if len(table.columns) > 1 and first.dtype.kind != "f":
        names = ["time"] if _parse_dates(first) is not None else []
    elif len(table.columns) > 1 and first.size > 3:
        steps, others = np.diff(first), table.columns[1:]
        rises = np.mean(steps > 0) > 0.98 or (np.all(steps >= 0) and np.mean(steps > 0) > 0.15)
        alone = not all(c.dtype.kind == "f" and np.all(np.diff(c) > 0) for c in others)
        if alone and np.mean(steps == 1) > 0.9 and index_from_counter(first) is not None:
            names = ["index"]
        elif alone and rises and np.quantile(steps, 0.9) < 10 * np.mean(steps):
            names = ["time"]
    if names and not (sfreq and names == ["time"]):
        role = "a time column" if names == ["time"] else "a sample counter"
        warn(f"{path} has no header; its first column rises steadily and was read as {role}.")
    return names + [f"ch{n + 1}" for n in range(len(table.columns) - len(names))]
