"""The events in a stimulus program's log, on that program's clock."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import NA, Rows, cell_text
from mne_epidermal._files.text import read_lines
from mne_epidermal._log import listing
from mne_epidermal._signals.names import split_unit
from mne_epidermal._signals.units import SECONDS

ROLES = ("onset", "duration", "trial_type")
PULSE = "Pulse"  # Presentation's word for a scanner's trigger
_NAMING = ("trial_type", "trialtype", "condition", "cond", "value", "event", "code", "stimulus")
_EMPTY = ("", "none", "null", "nan", "n/a", "[]", "?")
_TITLE_LINES = 20  # that may stand above the names of the columns
_PSYCHOPY_LOG = re.compile(r"\s*(\d+\.\d+)\s*\t(DATA|EXP|INFO|WARNING|ERROR|DEBUG)\s*\t(.*)")


@dataclass
class Event:
    """Times are in seconds. ``cells`` are the other columns of its row."""

    onset: float
    duration: float
    name: str
    cells: dict[str, str]


@dataclass(frozen=True)
class _Style:
    """How a program names the times of the things that it shows, and their unit in seconds."""

    start: str
    stop: str
    unit: float


_PSYCHOPY = _Style(".started", ".stopped", 1.0)
_EPRIME = _Style(".OnsetTime", ".OffsetTime", 1e-3)
_PLAIN = _Style("", "", 1.0)
_PRESENTATION = _Style("", "", 1e-4)


@dataclass
class Log:
    """``is_aligned`` if its times count from the first sample, as under BIDS's ``onset``."""

    path: Path
    events: list[Event]
    is_aligned: bool
    rows: Rows
    unit: float

    def first(self, name: str) -> float:
        """Give the time of the first event of that name, or the first time in that column."""
        times = [event.onset for event in self.events if event.name == name]
        cells = (_number(row.get(name, NA)) for row in self.rows)
        times = times or [cell * _unit(name, self.unit) for cell in cells if not np.isnan(cell)]
        if not times:
            raise ValueError(
                f"{self.path} has no event and no column of times called {name!r}. Its events are "
                f"{listing(dict.fromkeys(event.name for event in self.events))}."
            )
        return min(times)


def read_log(path: Path, columns: Mapping[str, str]) -> Log:
    """Read a log. ``columns`` names those that hold the onset, duration and trial type."""
    require_fetched(path)
    rows, style = _read_rows(path)
    names = list(dict.fromkeys(name for row in rows for name in row))
    for role, name in columns.items():
        if name not in names:
            raise ValueError(
                f"{path} has no column {name!r} for the {role}, only {listing(names, 40)}."
            )
    starts = _onset_columns(names, style, columns, path)
    naming = columns.get("trial_type") or (_find(names, _NAMING) if len(starts) == 1 else None)
    if naming is None and not style.start:
        raise ValueError(
            f"Name the column of {path} that holds the trial_type with `event_columns`. It has "
            f"{listing(names, 40)}."
        )
    # What a program repeats in every row, as the date and the person, is no part of an event.
    others = [
        name
        for name in names
        if name not in (*starts, naming, columns.get("duration"), _find(names, ["duration"]))
        and not (style.start and name.endswith((style.start, style.stop)))
        and (style is _PLAIN or len({row.get(name, NA) for row in rows} - {NA}) > 1)
    ]
    events = {}
    for number, row in enumerate(rows):
        for start in starts:
            if row.get(start, NA) == NA:
                continue
            onset = _time(row, start, style, path)
            if style is _EPRIME and onset == 0:  # its word for an object that was not shown
                continue
            thing = start.removesuffix(style.start)
            name = row.get(naming, NA) if naming else thing
            duration = _duration(row, onset, thing, style, columns, path)
            cells = {key: row[key] for key in others if row.get(key, NA) != NA}
            # E-Prime's tables repeat a block's times in each of its trials.
            key = (start, onset) if style is _EPRIME else (start, number)
            events[key] = Event(
                onset, duration, thing if name == NA and style.start else name, cells
            )
    if not events:
        raise ValueError(f"{path} holds no event: there is no time under {listing(starts)}.")
    is_aligned = style is _PLAIN and split_unit(starts[0])[0].lower() == "onset"
    return Log(path, sorted(events.values(), key=lambda e: e.onset), is_aligned, rows, style.unit)


def _onset_columns(
    names: list[str], style: _Style, columns: Mapping[str, str], path: Path
) -> list[str]:
    if onset := columns.get("onset") or (not style.start and _find(names, ["onset", "time"])):
        return [onset]
    starts = [name for name in names if style.start and name.endswith(style.start)]
    starts = [name for name in starts if name != "thisRow.started"]
    if not starts or (len(starts) > 1 and columns):
        raise ValueError(
            f"Name the column of {path} that holds the onset with `event_columns`, among "
            f"{listing(starts or names, 40)}."
        )
    return starts


def _find(names: Sequence[str], wanted: Sequence[str]) -> str | None:
    """Give the first column that has one of these names, in any case and with any unit."""
    plain = {_bare(name): name for name in reversed(names)}
    return next((plain[word] for word in wanted if word in plain), None)


def _bare(name: str) -> str:
    return re.sub(r"[ _](m?s|sec)$", "", split_unit(name)[0].lower())


def _unit(column: str, usual: float) -> float:
    stated = "ms" if re.search(r"[ _]ms$", column.lower()) else split_unit(column)[1]
    return SECONDS.get(stated or "", usual)


def _number(cell: str) -> float:
    return to_number(cell, "." if "." in cell else ",")


def _time(row: Mapping[str, str], column: str, style: _Style, path: Path) -> float:
    if not np.isfinite(value := _number(row[column])):
        raise ValueError(f"{path} has {row[column]!r} under {column!r}, which is no time.")
    return value * _unit(column, style.unit)


def _duration(
    row: Mapping[str, str],
    onset: float,
    thing: str,
    style: _Style,
    columns: Mapping[str, str],
    path: Path,
) -> float:
    if "duration" not in columns and style.stop and _number(row.get(thing + style.stop, NA)) > 0:
        return max(_time(row, thing + style.stop, style, path) - onset, 0)
    usual = f"{thing}.Duration" if style.start else _find(list(row), ["duration"])
    column = columns.get("duration", usual)
    # E-Prime has -1 for "until a response".
    return max(_time(row, column, style, path), 0) if column and row.get(column, NA) != NA else 0


def _read_rows(path: Path) -> tuple[Rows, _Style]:
    lines = list(read_lines(path))
    if any("*** Header Start ***" in line for line in lines[:_TITLE_LINES]):
        return _eprime_frames(lines), _EPRIME
    if _PSYCHOPY_LOG.fullmatch(lines[0]):
        found = filter(None, map(_PSYCHOPY_LOG.fullmatch, lines))
        shown = [one for one in found if one[2] in ("DATA", "EXP")]
        return [{"time": one[1], "event": _cell(one[3])} for one in shown], _PLAIN
    for number, line in enumerate(lines[:_TITLE_LINES]):
        if {"Event Type", "Code", "Time"} <= set(line.split("\t")):
            return _presentation_rows(lines[number:]), _PRESENTATION
        for style in (_EPRIME, _PSYCHOPY):
            if style.start in line:
                rows = _table(lines[number:], path)
                return rows, _PLAIN if {"onset", "duration"} <= set(next(iter(rows), ())) else style
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    return _table(filled, path), _PLAIN


def _cell(text: str) -> str:
    return NA if text.strip().lower() in _EMPTY else cell_text(text.replace("\t", " "))


def _table(lines: list[str], path: Path) -> Rows:
    if not lines:
        raise ValueError(f"{path} is empty.")
    separator = max("\t,;", key=lines[0].count)
    try:
        names, *body = csv.reader((f"{line}\n" for line in lines), delimiter=separator)
    except csv.Error as error:
        raise ValueError(f"{path} is no table: {error}.") from error
    if long := next((row for row in body if any(row[len(names) :])), None):
        raise ValueError(f"{path} has a row of {len(long)} cells under {len(names)} column names.")
    return [
        {name.strip(): _cell(cell) for name, cell in zip(names, row, strict=False) if name.strip()}
        for row in body
    ]


def _eprime_frames(lines: list[str]) -> Rows:
    """Give a row for each frame. A block's frame follows its trials, which take its attributes."""
    frames: list[tuple[int, dict[str, str]]] = []
    level, frame = 0, dict[str, str]()
    for line in map(str.strip, lines):
        key, _, value = line.partition(":")
        if key == "Level" and value.strip().isdigit():
            level = int(value)
        elif line == "*** LogFrame Start ***":
            frame = {}
        elif line == "*** LogFrame End ***":
            for deeper, row in reversed(frames):
                if deeper <= level:
                    break
                row |= {k: v for k, v in frame.items() if "." not in k and k not in row}
            frames.append((level, frame))
            frame = {}
        elif value:
            frame[key] = _cell(value)
    return [row for _, row in frames]


def _presentation_rows(lines: list[str]) -> Rows:
    """Read the table of all events. A second table, of the stimuli alone, may follow it."""
    names, rows = lines[0].split("\t"), []
    for line in lines[1:]:
        if line.startswith("Event Type"):
            break
        row = {name: _cell(cell) for name, cell in zip(names, line.split("\t"), strict=False)}
        if "Time" in row:
            # A button and a stimulus may have the same code.
            kinds = {PULSE: PULSE, "Response": f"Response/{row['Code']}"}
            name = kinds.get(
                row["Event Type"], row["Code"] if row["Code"] != NA else row["Event Type"]
            )
            unused = ("Subject", "TTime", "Uncertainty", "ReqTime", "ReqDur", "Pair Index")
            rows.append({key: row[key] for key in row if key not in unused} | {"trial_type": name})
    return rows
