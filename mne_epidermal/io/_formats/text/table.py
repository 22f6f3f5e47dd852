"""Plain tables: tell clocks, counters and markers from signals."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from mne_epidermal._files.delimited import Export, Table, filled_rows, numeric_column, parse_table
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._signals.names import is_counter, is_time, kind_from_name, split_unit
from mne_epidermal._signals.units import VOLTS, stated_unit
from mne_epidermal._types import Array, Floats
from mne_epidermal.io._clock import index_from_counter
from mne_epidermal.io._recording import Recording, Request, Signal, UnstatedError

from .clocks import (
    are_milliseconds,
    climbs,
    clock_values,
    drop_padding,
    mostly_numbers,
    own_clock,
    parse_dates,
    time_scale,
    unnamed_clock,
)
from .titles import apply_title_units, rate_in_titles

_NAMES_A_CHANNEL = re.compile(r"(ch|chan|channel|muscle|sensor|electrode)[ _]?(id|name|no)?", re.I)
_MOST_COLUMNS = 256  # in a table that is wider than it is long
# Programs whose exports have no reader. A table of theirs is read only if it describes itself.
_SIGNATURES = {
    "BTS": r"BTS ASCII format",
    "Noraxon": r"(?i)\bnoraxon\b|\bbegin_time\b.*\bfrequency\b",
    "Philips": r"## .*Physlog file version",
    "Qualisys": r"(?m)^NO_OF_(SAMPLES|FRAMES)\b",
}


def read(export: Export, request: Request) -> Recording:
    """Read a table that no device claims."""
    top = "\n".join(export.lines[:5]) if request.skip_rows is None else ""
    table = parse_table(export.lines, export.path, skip_rows=request.skip_rows or 0, release=True)
    _refuse_other_shapes(table, request)
    _drop_sums(table, export.path)
    recording = table_to_recording(table, request, rate_in_titles(table.titles, request))
    maker = next((name for name, sign in _SIGNATURES.items() if re.search(sign, top)), None)
    if maker and not (table.names and all(s.times is not None for s in recording.signals)):
        raise ValueError(
            f"{export.path} is an export of {maker}, whose header is not understood. Export it "
            "with names and a column of times, or as C3D. To read it as a plain table, give "
            f"`skip_rows`={len(table.titles) and table.line_numbers[0] - 1 - bool(table.names)}."
        )
    apply_title_units(table, recording.signals, request)
    if table.titles:
        recording.notes.append(f"titles above the table: {listing(t[:60] for t in table.titles)}")
    recording.store = table.store
    return recording


def _refuse_other_shapes(table: Table, request: Request) -> None:
    """Refuse a table that does not have a column for each channel and a row for each sample."""
    n_rows, named = table.line_numbers.size, request.ch_types
    if table.names is None and len(table.columns) > max(_MOST_COLUMNS, 2 * n_rows):
        raise ValueError(
            f"{request.path} has {counted(n_rows, 'row')} of {len(table.columns)} values, so its "
            "rows seem to be channels or trials. Transpose it, or save it as an array and give "
            "`axes`."
        )
    for name, column in zip(table.names or (), table.columns, strict=False):
        if _NAMES_A_CHANNEL.fullmatch(name) and not (isinstance(named, Mapping) and name in named):
            counts = pd.Series(column).value_counts()
            if len(counts) > 1 and counts.min() >= max(10, 0.9 * counts.max()):
                raise ValueError(
                    f"{request.path} has the rows of {len(counts)} channels below each other, as "
                    f"its column {name!r} shows. Give each channel a column of its own. If that "
                    "column is a signal, name it in `ch_types`."
                )


def _drop_sums(table: Table, path: Path) -> None:
    """Leave out a last row in which each column has its sum."""
    if table.line_numbers.size > 20 and all(map(_ends_in_its_sum, table.columns)):
        warn(f"{path}, line {table.line_numbers[-1]}: the row holds the sums, and was left out.")
        table.columns = [column[:-1] for column in table.columns]
        table.line_numbers = table.line_numbers[:-1]


def _ends_in_its_sum(column: Array) -> bool:
    if column.dtype.kind != "f" or not np.isclose(column[-1], column[:-1].sum(), 1e-4, 0):
        return False
    # A whole number that is no larger than the samples could be their sum by chance.
    return bool(column[-1] % 1 or abs(column[-1]) > np.abs(column[:-1]).max())


def table_to_recording(table: Table, request: Request, file_rate: float | None) -> Recording:
    """Sort a table's columns into signals, clocks, counters and markers."""
    path, sfreq = request.path, request.sfreq
    named = request.ch_types if isinstance(request.ch_types, Mapping) else ()
    headers = table.names or _name_columns(table, path, sfreq or file_rate)
    clocks: dict[int, Floats] = {}
    signals: dict[int, Signal] = {}
    markers: dict[int, Signal] = {}
    index, texts = None, []
    drop_padding(table, headers)
    unnamed = unnamed_clock(table, headers, sfreq or file_rate)
    for number, (header, column) in enumerate(zip(headers, table.columns, strict=True)):
        name, unit = split_unit(header)
        unit = unit or stated_unit(table.units.get(number))
        kind, is_text = kind_from_name(name), column.dtype.kind != "f"
        if name in named or (unit in VOLTS and not is_text):
            signals[number] = Signal(name, numeric_column(table, number, path), unit)
        elif (is_time(name, unit) or number == unnamed) and (
            times := clock_values(table, number, path)
        ) is not None:
            scale = 1.0 if is_text else time_scale(times, name, unit, sfreq or file_rate)
            clocks[number] = times * scale
        elif kind in ("marker", "label") or (kind == "stim" and is_text):
            markers[number] = Signal(name, column, kind=kind)
        elif is_text and not mostly_numbers(column):
            texts.append(name)
        else:
            values = numeric_column(table, number, path)
            present = values[~np.isnan(values)]
            if kind == "stim" and _is_filled_at_events(values):
                values = np.nan_to_num(values)
            counted = index_from_counter(present) if unit is None and is_counter(name) else None
            if counted is None and not (is_counter(name) and climbs(present)):
                signals[number] = Signal(name or f"ch{len(signals) + 1}", values, unit)
            elif are_milliseconds(values, sfreq or file_rate):
                clocks[number] = values / 1e3
            elif counted is not None and present.size == values.size and index is None:
                index = counted
    if texts:
        warn(
            f"{path}: the text in {listing(texts)} was left out. Name a column 'marker' to keep it."
        )
    for number, signal in (signals | markers).items():
        signal.times = own_clock(number, signal, clocks)
        if signal.times is None:
            signal.sfreq, signal.index = file_rate, index
    if (
        clocks
        and all(np.isnan(times).all() for times in clocks.values())
        and not (sfreq or file_rate)
    ):
        raise UnstatedError(
            f"{path}: the time column {headers[min(clocks)]!r} states no unit, and is unlikely to "
            "be in seconds. Give `sfreq`, or put the unit in the header, as in 'time (ms)'.",
            "sfreq",
        )
    _warn_of_short_columns(list(signals.values()), path)
    roles = dict.fromkeys(clocks, "times") | dict.fromkeys(markers, "markers")
    notes = [
        f"column {header!r} was read as {roles.get(number, 'a counter')}, and is no channel"
        for number, header in enumerate(headers)
        if number not in signals and split_unit(header)[0] not in texts
    ]
    return Recording(
        list(signals.values()), [], list(markers.values()), stated_rate=file_rate, notes=notes
    )


def _is_filled_at_events(codes: Floats) -> bool:
    """Tell a column that is blank between events from that of a slower signal."""
    rows = filled_rows(codes)
    is_steady = rows.size > 20 and np.ptp(steps := np.diff(rows)) <= 1 and steps[0] < 100
    return bool(0 < rows.size < codes.size / 2 and codes[rows].all() and not is_steady)


def _warn_of_short_columns(signals: list[Signal], path: Path) -> None:
    """Programs put a slower signal's samples at the top of its column, one below the other."""
    lengths = {
        signal.name: filled[-1] + 1
        for signal in signals
        if np.isnan(signal.values[-1]) and (filled := filled_rows(signal.values)).size
        if signal.times is None or filled_rows(signal.times).size > filled.size
    }
    if short := [name for name, size in lengths.items() if size < 0.9 * signals[0].values.size]:
        warn(
            f"{path}: the columns' lengths differ. {listing(short, 4)} are shorter, and were taken "
            "to stop early. If they were sampled more slowly, their times are wrong: drop them."
        )


def _name_columns(table: Table, path: Path, sfreq: float | None) -> list[str]:
    """Name the columns of a table without a header, spotting a clock or counter in the first."""
    first, names = table.columns[0], []
    if len(table.columns) > 1 and first.dtype.kind != "f":
        names = ["time"] if parse_dates(first) is not None else []
    elif len(table.columns) > 1 and first.size > 3:
        steps, others = np.diff(first), table.columns[1:]
        rises = np.mean(steps > 0) > 0.98 or (np.all(steps >= 0) and np.mean(steps > 0) > 0.15)
        alone = not all(c.dtype.kind == "f" and np.all(np.diff(c) > 0) for c in others)
        if alone and are_milliseconds(first, sfreq):
            return ["time (ms)", *(f"ch{n + 1}" for n in range(len(others)))]
        if alone and np.mean(steps == 1) > 0.9 and index_from_counter(first) is not None:
            names = ["index"]
        elif alone and rises and np.quantile(steps, 0.9) < 10 * np.mean(steps):
            names = ["time"]
    if names and not (sfreq and names == ["time"]):
        role = "a time column" if names == ["time"] else "a sample counter"
        warn(f"{path} has no header; its first column rises steadily and was read as {role}.")
    return names + [f"ch{n + 1}" for n in range(len(table.columns) - len(names))]
