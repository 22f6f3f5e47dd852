"""Vicon Nexus's .csv: sections for events, devices, trajectories and so on, one below another."""

import re
from collections import Counter
from itertools import pairwise

from mne_epidermal._files.delimited import Export, spread_right, trimmed
from mne_epidermal._signals.names import kind_from_name
from mne_epidermal._signals.units import VOLTS, stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_SECTION = (
    r'(Devices|Events|Joints|Model Outputs|Segments|Trajectories|Gait Cycle Parameters)[",;\t ]*$'
)


def recognises(export: Export) -> bool:
    """Recognise a section's name above its rate."""
    top = [line.lstrip('"') for line in export.lines[:5] if line.strip(",;\t ")]
    return len(top) > 2 and bool(re.match(_SECTION, top[0]) and re.match(r"\d|Subject", top[1]))


def read(export: Export, request: Request) -> Recording:
    """Read the devices, which Nexus has brought to one rate, and the events."""
    starts = [*export.lines.find(_SECTION), len(export.lines)]
    sections = {export.cells(start)[0]: range(start + 1, stop) for start, stop in pairwise(starts)}
    if len(sections) < len(starts) - 1:
        raise ValueError(f"{export.path} holds several of Vicon's trials. Export each on its own.")
    if "Devices" not in sections:
        raise ValueError(f"{export.path} is a Vicon export without Devices. Export those too.")
    lines = sections.pop("Devices")
    row = next(n for n in lines if export.cells(n)[0] == "Frame")
    sfreq = export.number(next(export.cells(n)[0] for n in lines if export.cells(n)[0]))
    headers = trimmed(export.cells(row))
    devices = spread_right(export.cells(row - 1), len(headers))
    has_units = not export.cells(row + 1)[0].isdecimal()  # people delete that row
    units = export.cells(row + 1) * has_units + [""] * len(headers)
    table = export.table(range(row + 1 + has_units, lines.stop), headers)
    export.refuse_unnamed(table, len(headers))
    frames, subframes = export.values(table, 0), export.values(table, 1)
    index = ((frames - 1) * (subframes.max() + 1) + subframes).astype(int)
    if (wrong := (index[1:] <= index[:-1]).nonzero()[0]).size:
        raise ValueError(
            f"{export.path}, line {table.line_numbers[wrong[0] + 1]}: Vicon's frames are out of "
            "order."
        )
    recording, counts = Recording([], manufacturer="Vicon", default_kind=None), Counter(headers)
    for column, (header, device, text) in enumerate(zip(headers, devices, units, strict=False)):
        if column >= 2:
            unit, is_clear = stated_unit(text), counts[header] == 1 and len(header) > 2
            by_device = kind_from_name(device) if unit in VOLTS else None
            kind = None if kind_from_name(header) else by_device
            name, values = (
                header if is_clear else f"{device}: {header}",
                export.values(table, column),
            )
            recording.signals.append(Signal(name, values, unit, kind, sfreq, index=index))
    recording.markers = _events(export, sections.pop("Events", range(0)))
    recording.notes += [f"the section {name!r} was left out" for name in sections]
    return recording


def _events(export: Export, lines: range) -> list[Marker]:
    """Read rows of a subject, a side, a name and a time, which counts from the first frame."""
    rows = [row for row in map(export.cells, lines) if len(trimmed(row)) > 3][1:]
    return [Marker(export.number(row[3]), 0, f"{row[1]} {row[2]}".strip()) for row in rows]
