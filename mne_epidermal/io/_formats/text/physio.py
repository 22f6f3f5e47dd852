"""BIDS physio: a table without a header, described by a JSON sidecar."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mne_epidermal._files.delimited import numeric_column, parse_table
from mne_epidermal._files.tables import read_json
from mne_epidermal._files.text import read_lines
from mne_epidermal._log import warn
from mne_epidermal._signals.names import is_time
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._channels import UNSCALED
from mne_epidermal.io._recording import Marker, Recording, Signal

_NO_VALUES = re.compile(r"\s*((n/a|nan?)\s*)+", re.IGNORECASE)


def physio_files(path: Path) -> tuple[Path, Path] | None:
    """Give the table and the sidecar, if ``path`` is one of such a pair."""
    for ending in (".tsv.gz", ".tsv", ".json"):
        if path.name.endswith(ending):
            stem = path.name.removesuffix(ending)
            table = path.with_name(f"{stem}.tsv.gz") if ending == ".json" else path
            sidecar = path.with_name(f"{stem}.json")
            if sidecar.exists() and table.exists() and "Columns" in read_json(sidecar):
                return table, sidecar
    return None


def read_physio(path: Path, sidecar: Mapping[str, Any]) -> Recording:
    """Read the table. Time zero is its first sample, whatever ``StartTime`` says."""
    lines = read_lines(path)
    # Rows without values hold their place in time, and would be passed over as titles.
    lead = next((n for n, line in enumerate(lines) if not _NO_VALUES.fullmatch(line)), 0)
    table = parse_table(lines, path, skip_rows=lead)
    names, sfreq = sidecar.get("Columns", []), sidecar.get("SamplingFrequency")
    if len(lines[table.line_numbers[0] - 1].rstrip().split("\t")) == len(names):
        size = table.line_numbers.size  # the parser drops empty columns at the end
        table.columns += [np.full(size, np.nan) for _ in names[len(table.columns) :]]
    if len(names) != len(table.columns):
        raise ValueError(
            f"{path}, line {table.line_numbers[0]}: {len(table.columns)} values, but the sidecar "
            f"names {len(names)} columns."
        )
    signals = []
    for number, name in enumerate(names):
        about = sidecar.get(name) if isinstance(sidecar.get(name), dict) else {}
        about = about or {}
        unit = stated_unit(about.get("Units", about.get("Unit"))) or UNSCALED
        if about.get("ChannelType") or not is_time(name, None):
            values = numeric_column(table, number, path)
            values = np.concatenate([np.full(lead, np.nan), values]) if lead else values
            signals.append(Signal(name, values, unit, about.get("ChannelType"), sfreq))
    markers = _fill_ends(signals, sfreq, path) if signals and sfreq else []
    manufacturer = sidecar.get("Manufacturer")
    return Recording(signals, markers, manufacturer=manufacturer, default_kind="misc")


def _fill_ends(signals: list[Signal], sfreq: float, path: Path) -> list[Marker]:
    """Keep and mark the rows at either end in which no signal has a value.

    The fullest signal holds its nearest value there, and the others then follow its clock.
    """
    present = np.array([~np.isnan(signal.values) for signal in signals])
    fullest, filled = present.sum(axis=1).argmax(), np.flatnonzero(present.any(axis=0))
    if not filled.size:
        return []
    values, markers = signals[fullest].values, []
    nearest = values[np.flatnonzero(present[fullest])[[0, -1]]]
    for (start, stop), value in zip(
        ((0, filled[0]), (filled[-1] + 1, values.size)), nearest, strict=True
    ):
        if stop > start:
            values[start:stop] = value
            markers.append(Marker(start / sfreq, (stop - start) / sfreq, "BAD_gap"))
    if markers:
        warn(f"{path} begins or ends with rows of n/a, which were filled in and annotated BAD_gap.")
    return markers
