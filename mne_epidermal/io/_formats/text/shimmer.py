"""Exports of Shimmer's Consensys and ShimmerCapture: rows of names, a row of units, the samples."""

import re

import numpy as np

from mne_epidermal._files.delimited import Export, trimmed
from mne_epidermal._signals.units import SECONDS, VOLTS, stated_unit
from mne_epidermal.io._channels import UNSCALED
from mne_epidermal.io._recording import Recording, Request, Signal

from .clocks import parse_dates

_CONSENSYS = re.compile(r"_Timestamp\w*_(UN)?CAL\b", re.IGNORECASE)
_CAPTURE = re.compile(r"(\W*(CAL|RAW|UNCAL)\b){2,}\W*")
_KINDS = {
    "emg": re.compile(r"EMG[_ ]CH\d", re.IGNORECASE),
    "ecg": re.compile(r"ECG[_ ](LL|LA|RA|Vx)[-_]", re.IGNORECASE),
    None: re.compile(r"ExG\d?[_ ]CH\d", re.IGNORECASE),
}


def recognises(export: Export) -> bool:
    """Recognise the words for calibrated and raw columns."""
    return any(map(_is_signed, export.lines[:4]))


def _is_signed(line: str) -> bool:
    return bool(_CONSENSYS.search(line) or _CAPTURE.fullmatch(line))


def _own_clock(name: str, clocks: list[str]) -> str:
    """Give the first clock of a signal's own device. The system's says when packets arrived."""

    def nearness(clock: str) -> tuple[bool, bool]:
        device = re.split("_?timestamp", clock, flags=re.IGNORECASE)[0]
        return name.startswith(f"{device}_"), "system" not in clock.lower()

    return max(clocks, key=nearness, default="")


def read(export: Export, request: Request) -> Recording:
    """Read an export, on the device's own clock."""
    lines = export.lines
    signed = next(n for n, line in enumerate(lines) if _is_signed(line))
    below = range(signed + 1, len(lines))
    first = next((n for n in below if any(map(export.dialect.is_number, export.cells(n)))), 0)
    width = len(trimmed(export.cells(signed)))
    rows = [cells for n in range(signed + 1) if len(trimmed(cells := export.cells(n))) == width]
    if not first:
        raise ValueError(f"{export.path}, line {signed + 2}: this Shimmer export has no samples.")
    units = export.cells(signed + 1) if first > signed + 1 else []  # people delete that row
    names = trimmed(["_".join(filter(None, cells)) for cells in zip(*rows, strict=False)])
    table = export.table(range(first, len(lines)), names)
    export.refuse_unnamed(table, len(names))
    stated = [stated_unit(text.strip("*").lower()) for text in units]
    stated += [None] * len(names)
    stamps = [n for n, name in enumerate(names) if "timestamp" in name.lower()]
    clocks = {}
    for column in stamps:
        if table.columns[column].dtype.kind != "f":
            clocks[names[column]] = parse_dates(table.columns[column])
        elif (step := stated[column] or "ms" * names[column].endswith("_CAL")) in SECONDS:
            clocks[names[column]] = export.values(table, column) * SECONDS[step]
    recording = Recording([], manufacturer="Shimmer")
    for column, name in enumerate(names):
        if column in stamps:
            continue
        values, unit = export.values(table, column), stated[column]
        times = clocks.get(_own_clock(name, list(clocks)))
        if "event_marker" in name.lower():  # -1 is none
            recording.marker_columns.append(Signal(name, np.maximum(values, 0), times=times))
            continue
        kind = next((kind for kind, sign in _KINDS.items() if sign.search(name)), "misc")
        if kind != "misc" and unit not in VOLTS and (unit or not name.endswith("_CAL")):
            has_twin = re.sub("(UNCAL|RAW)$", "CAL", name) in set(names) - {name}
            kind, unit = "misc" if has_twin else kind, UNSCALED
        recording.signals.append(Signal(name, values, unit, kind, times=times))
    return recording
