"""The rules that an array and its coordinate systems must keep, stricter than the validator's."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mne_epidermal._geometry.electrodes import LENGTHS
from mne_epidermal._log import listing, warn


def check_array(
    electrodes: pd.DataFrame, channels: pd.DataFrame, spaces: Mapping[str, Mapping[str, Any]]
) -> None:
    """Raise a ``ValueError`` that names the first thing that does not fit together."""
    names = electrodes["name"]
    if names.empty or names.isna().any():
        raise ValueError("An array needs electrodes, each with a name.")
    if names.duplicated().any():
        raise ValueError(
            f"The electrode names {listing(names[names.duplicated()].unique())} repeat."
        )
    if absent := set(electrodes["coordinate_system"]) - set(spaces):
        raise ValueError(
            f"No coordsystem.json describes the electrodes' space {listing(sorted(absent))}."
        )
    if np.isinf(electrodes[["x", "y", "z"]].to_numpy(float)).any():
        raise ValueError("An electrode's position is infinite.")
    for column, allowed in (("signal_electrode", set()), ("reference", {"bipolar", "Bipolar"})):
        if unknown := set(channels[column].dropna()) - set(names) - allowed:
            raise ValueError(
                f"The {column} {listing(sorted(unknown))} is none of the electrodes, "
                f"{listing(names)}."
            )
    for name, fields in spaces.items():
        _check_space(name, fields, spaces, names[electrodes["coordinate_system"] == name].tolist())


def _check_space(
    name: str, fields: Mapping[str, Any], spaces: Mapping[str, Mapping[str, Any]], own: list[str]
) -> None:
    title = f"The coordinate system {name!r}" if name else "The coordinate system"
    if not re.fullmatch(r"[A-Za-z0-9+]*" if len(spaces) == 1 else r"[A-Za-z0-9+]+", name):
        raise ValueError(f"{title} needs a name of letters and digits.")
    if fields.get("EMGCoordinateUnits") not in (*LENGTHS, "percent", "n/a"):
        raise ValueError(
            f"{title} has EMGCoordinateUnits {fields.get('EMGCoordinateUnits')!r}, not m, cm, mm "
            "or percent."
        )
    if fields.get("EMGCoordinateSystem") != "Other" or not fields.get(
        "EMGCoordinateSystemDescription"
    ):
        raise ValueError(
            f"{title} needs EMGCoordinateSystem 'Other' and an EMGCoordinateSystemDescription."
        )
    parent, seen = fields.get("ParentCoordinateSystem"), {name}
    if parent is None:
        return
    anchor = str(fields.get("AnchorElectrode"))
    if own and not any(anchor in (electrode, electrode.partition("/")[2]) for electrode in own):
        warn(f"{title} is anchored by {anchor!r}, which is none of its electrodes.")
    if not 1 <= np.size(fields.get("AnchorCoordinates", [])) <= 3:
        raise ValueError(f"{title} needs one to three AnchorCoordinates.")
    while parent is not None:
        if parent not in spaces or parent in seen:
            raise ValueError(
                f"{title} lies in {parent!r}, which "
                f"{'lies in it' if parent in seen else 'is not described'}."
            )
        seen.add(parent)
        parent = spaces[parent].get("ParentCoordinateSystem")
