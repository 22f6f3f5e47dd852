"""What the caller knows of a file from elsewhere, in the fields of a BIDS ``physio.json``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import mne

from mne_epidermal._log import listing, warn
from mne_epidermal._signals.units import stated_unit
from mne_epidermal._types import ChannelTypes

from ._channels import checked_type
from ._recording import Request

_OF_THE_FILE = ("Columns", "SamplingFrequency", "Manufacturer")
_OF_A_CHANNEL = ("ChannelType", "Units", "Unit", "DefaultUnits")
_PROSE = ("Description", "LongName")


@dataclass
class Column:
    """What is stated of one channel. ``default_unit`` gives way to the file's own header."""

    kind: str | None
    unit: str | None
    default_unit: str | None


@dataclass
class Sidecar:
    """The checked fields, with the channels in the file's order."""

    columns: list[tuple[str, Column]]
    sfreq: float | None
    manufacturer: str | None

    def physio_fields(self) -> dict[str, Any]:
        """Give the fields for a table, which has no header to state a unit."""
        channels = {
            name: {"ChannelType": own.kind, "Units": own.unit or own.default_unit}
            for name, own in self.columns
        }
        return channels | {
            "Columns": [name for name, _ in self.columns],
            "SamplingFrequency": self.sfreq,
            "Manufacturer": self.manufacturer,
        }


def parse_sidecar(fields: Mapping[str, Any]) -> Sidecar:
    """Check the fields, and warn of any that will have no effect."""
    names, sfreq = fields.get("Columns"), fields.get("SamplingFrequency")
    if not (isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)):
        raise ValueError(f"The sidecar needs the channels' names as `Columns`, not {names!r}.")
    if sfreq is not None and not (isinstance(sfreq, Real) and 0 < float(sfreq) < math.inf):
        raise ValueError(
            f"The sidecar's `SamplingFrequency` must be a positive number of Hz, not {sfreq!r}."
        )
    about = {name: fields[name] for name in names if isinstance(fields.get(name), Mapping)}
    unused = [
        key
        for key, value in fields.items()
        if key not in (*_OF_THE_FILE, *_PROSE, *about) and (key, value) != ("StartTime", 0)
    ]
    for name, own in about.items():
        unused += [f"{name}: {key}" for key in own if key not in (*_OF_A_CHANNEL, *_PROSE)]
    if unused:
        warn(
            f"{listing(unused)} of the sidecar had no effect. It is read for `Columns`, "
            "`SamplingFrequency` and `Manufacturer`, and under each name in `Columns` for a dict "
            "with `ChannelType` and `Units`."
        )
    columns = [(name, _column(about.get(name, {}))) for name in names]
    return Sidecar(columns, None if sfreq is None else float(sfreq), fields.get("Manufacturer"))


def _column(fields: Mapping[str, Any]) -> Column:
    kind = fields.get("ChannelType")
    return Column(
        checked_type(kind, "the sidecar's `ChannelType`") if kind else None,
        stated_unit(fields.get("Units", fields.get("Unit"))),
        stated_unit(fields.get("DefaultUnits")),
    )


def require_agreement(
    raw: mne.io.BaseRaw, sidecar: Sidecar, ch_types: ChannelTypes, path: Path
) -> None:
    """Refuse a reading in which ``ch_types`` overruled the sidecar, or was overruled by it."""
    found = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    clashing = [
        name for name, own in sidecar.columns if own.kind and found.get(name, own.kind) != own.kind
    ]
    if isinstance(ch_types, str) and checked_type(ch_types) not in found.values():
        clashing = clashing or [name for name, own in sidecar.columns if own.kind]
    if clashing:
        raise ValueError(
            f"ch_types={ch_types!r} contradicts the sidecar's `ChannelType` for "
            f"{listing(clashing)} of {path}. Leave one of them out."
        )


def require_possible(sidecar: Sidecar, request: Request) -> None:
    """Refuse one type for the signals where the sidecar gives each channel another."""
    kinds = {own.kind for _, own in sidecar.columns}
    if isinstance(request.ch_types, str) and not kinds & {None, checked_type(request.ch_types)}:
        raise ValueError(
            f"ch_types={request.ch_types!r} contradicts the sidecar's `ChannelType` for each "
            f"channel of {request.path}. Leave one of them out."
        )
