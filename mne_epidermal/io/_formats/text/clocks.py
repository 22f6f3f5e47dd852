"""The columns of a table that tell the time: numbers in any unit, dates and counters."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import interp1d

from mne_epidermal._files.delimited import Table, numeric_column, to_number
from mne_epidermal._signals.units import SECONDS, standard_unit
from mne_epidermal._types import Array, Floats
from mne_epidermal.io._clock import fit_line
from mne_epidermal.io._recording import Signal

_SLOWEST_PLAUSIBLE = 20.0  # Hz; below it, a time column without a unit is unlikely to be seconds


def clock_values(table: Table, number: int, path: Path) -> Floats | None:
    """Give a column that is named like a clock, if it runs like one."""
    column = table.columns[number]
    if column.dtype.kind != "f" and not mostly_numbers(column):
        return parse_dates(column)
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


def mostly_numbers(column: Array) -> bool:
    """Tell a column of numbers with a few words in it from one of text."""
    cells = column[~pd.isna(column)]
    cells = cells[:: max(1, cells.size // 200)]
    numbers = [not np.isnan([to_number(cell, mark) for mark in ".,"]).all() for cell in cells]
    return 2 * sum(numbers) >= len(numbers)


def parse_dates(column: Array) -> Floats | None:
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


def time_scale(times: Floats, name: str, unit: str | None, sfreq: float | None) -> float:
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


def own_clock(number: int, signal: Signal, clocks: dict[int, Floats]) -> Floats | None:
    """Give the nearest time column to the left that covers a signal, else one to the right."""
    present = ~pd.isna(signal.values)
    most = 0.01 * np.count_nonzero(present)
    usable = [n for n, own in clocks.items() if np.count_nonzero(np.isnan(own) & present) <= most]
    if not usable:
        return None
    chosen = max((n for n in usable if n < number), default=usable[0])
    # Of clocks side by side (date, time, stamp), the one with the most distinct values is finest.
    block = [n for n in usable if all(k in clocks for k in range(min(n, chosen), max(n, chosen)))]
    if len(block) > 1:
        chosen = max(block, key=lambda n: np.count_nonzero(np.diff(clocks[n][:1000])))
    return clocks[chosen]


def are_milliseconds(counts: Floats, sfreq: float | None) -> bool:
    """Tell whole milliseconds from a counter: they skip evenly, and just as the rate has it."""
    if not sfreq or np.ptp(steps := np.diff(counts)) != 1 or np.sum(steps != np.median(steps)) < 3:
        return False
    step, _, miss = fit_line(np.arange(counts.size), counts)
    return miss < 1 and abs(step * sfreq / 1e3 - 1) < 0.01


def climbs(values: Floats) -> bool:
    """Tell whether whole numbers rise steadily, as a count of packets does."""
    if values.size < 3 or not np.array_equal(values, np.round(values)):
        return False
    steps = np.diff(values)
    return bool(np.mean(steps >= 0) > 0.9 and values[-1] - values[0] > values.size / 100)
