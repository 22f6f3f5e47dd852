"""BIDS physio: a table without a header, described by a JSON sidecar."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mne_epidermal._files.delimited import numeric_column, parse_table
from mne_epidermal._files.tables import read_json
from mne_epidermal._files.text import read_lines
from mne_epidermal._signals.names import is_time
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._channels import UNSCALED
from mne_epidermal.io._recording import Recording, Signal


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
    table = parse_table(read_lines(path), path)
    names = sidecar.get("Columns", [])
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
            kind = about.get("ChannelType")
            signals.append(Signal(name, values, unit, kind, sidecar.get("SamplingFrequency")))
    manufacturer = sidecar.get("Manufacturer")
    return Recording(signals, manufacturer=manufacturer, default_kind="misc")
