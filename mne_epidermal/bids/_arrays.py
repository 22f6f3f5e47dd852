"""EMG electrode arrays, to and from the sidecars of BIDS."""

from os.path import lexists
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne_bids import BIDSPath

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import (
    inherited,
    inherited_json,
    inherited_table,
    parse_name,
    sibling,
)
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.tables import (
    NA,
    Rows,
    cell_text,
    format_json,
    format_tsv,
    read_json,
    read_tsv,
)
from mne_epidermal._geometry.electrodes import (
    DERIVED,
    LENGTHS,
    WIRING,
    is_metric,
    match_channels,
    pairs_of,
)
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.notes import read_note
from mne_epidermal._types import PathLike, Verbose
from mne_epidermal.electrodes import ElectrodeArray

from ._paths import locate
from ._sidecars import NOT_STATED, ORIGINAL_NAME, describe_electrodes, merge_rows

_CHANNEL_COLUMNS = ("signal_electrode", "reference", "group", "target_muscle", "placement_scheme",
                    "placement_description", "interelectrode_distance")  # fmt: skip
_FILE_UNITS = {"size": 1e-3, "impedance": 1e3}  # mm and kΩ
_PAIR = "paired_with"
_NOTES = {
    "size": {
        "Description": "The electrode's diameter, or the side of a square one.",
        "Units": "mm",
    },
    _PAIR: {
        "Description": "The electrode that is subtracted from this one in a bipolar derivation."
    },
}


def _cell(value: Any) -> str:
    return cell_text(float(f"{round(value, 12) + 0:.12g}") if isinstance(value, float) else value)


def describe_channels(array: ElectrodeArray, raw: mne.io.BaseRaw, rows: Rows) -> dict[str, Any]:
    """Add the array's columns to rows of ``channels.tsv``; give its fields of ``emg.json``."""
    matched, derived = match_channels(array, raw.info), read_note(raw.info, DERIVED, {})
    table = array.electrodes.set_index("name")
    wired = {row["name"]: row for row in array.channels.to_dict("records")}
    for name, row in zip(raw.ch_names, rows, strict=True):
        cells: dict[str, Any] = {"signal_electrode": None, "reference": None}
        if own := matched.get(name):
            cells["group"] = table["group"][own[0]] if "group" in table else None
            cells |= {
                key: value
                for key, value in wired.get(name, {}).items()
                if key != "name" and pd.notna(value)
            }
            cells["signal_electrode"] = own[0]
            if len(own) == 2:
                cells["reference"] = own[1]
                if is_metric(array) and table["coordinate_system"][own].nunique() == 1:
                    apart = np.diff(
                        table.loc[own, ["x", "y", "z"]].fillna({"z": 0}).to_numpy(float), axis=0
                    )
                    cells["interelectrode_distance"] = 1e3 * float(np.linalg.norm(apart))
            elif name in derived:
                cells["description"] = "A spatial filter centred on the signal electrode"
        row |= {
            key: _cell(value) for key, value in cells.items() if key in WIRING or _cell(value) != NA
        }
    fields = {"EMGPlacementSchemeDescription": array.placement, "EMGGround": array.ground}
    if any(row["reference"] != NA for row in rows):
        bipolar = {row["reference"].lower() for row in rows} <= {NA, "bipolar"}
        fields["EMGReference"] = "Bipolar" if bipolar else "ChannelSpecific"
    if "material" in table and table["material"].nunique(dropna=False) == 1:
        fields["ElectrodeMaterial"] = table["material"].iloc[0]
    return {key: value for key, value in fields.items() if isinstance(value, str)}


def write_array(change: Transaction, array: ElectrodeArray, path: Path) -> None:
    """Write the electrodes of one recording. BIDS shares coordinate systems among a task's runs."""
    rows, pairs = [], dict(pair for pair in pairs_of(array).values() if len(pair) == 2)
    for row in array.electrodes.to_dict("records"):
        row |= {_PAIR: pairs.get(row["name"])} if pairs else {}
        scale = LENGTHS.get(array.spaces[row["coordinate_system"]]["EMGCoordinateUnits"], 1.0)
        factors = dict.fromkeys("xyz", scale) | _FILE_UNITS
        if not row["coordinate_system"]:
            del row["coordinate_system"]
        rows.append(
            {
                key: _cell(value / factors[key] if key in factors else value)
                for key, value in row.items()
            }
        )
    table = sibling(path, "electrodes.tsv")
    old = read_tsv(table) if lexists(table) else []
    owned = ["x", "y", "z", "coordinate_system", _PAIR]
    change.write(table, format_tsv(merge_rows(rows, old, lambda row: row.get("name"), owned)))
    described = {name: note for name, note in _NOTES.items() if name in rows[0]}
    describe_electrodes(change, table, described)

    task = sibling(path, "electrodes.tsv", without=("run",))
    shared = [
        p
        for p in path.parent.glob("sub-*_electrodes.tsv")
        if p != table and sibling(p, "electrodes.tsv", without=("run",)) == task
    ]
    earlier = {
        parse_name(file)[0].get("space", ""): file
        for file in path.parent.glob("sub-*_coordsystem.json")
        if sibling(file, "electrodes.tsv", without=("space",)) == task
    }
    for name in sorted({*array.spaces, *earlier}):
        known = read_json(earlier[name]) if name in earlier else {}
        fields = dict(array.spaces.get(name, {}))
        if (
            shared
            and earlier
            and (
                not fields
                or any(
                    known.get(key) != fields[key]
                    for key in fields
                    if not key.endswith("Description")
                )
            )
        ):
            raise ValueError(
                f"{shared[0].name} uses other coordinate systems, and BIDS has one set for all "
                "runs of a task. Give this recording another session or acquisition."
            )
        file = sibling(
            path, "coordsystem.json", without=("run",), **({"space": name} if name else {})
        )
        if fields:
            structure = (
                "ParentCoordinateSystem",
                "AnchorElectrode",
                "AnchorCoordinates",
                "ArrayShape",
            )
            change.write(
                file, format_json({k: v for k, v in known.items() if k not in structure} | fields)
            )
        else:
            change.remove(file)


@public
def read_array_bids(bids_path: BIDSPath | PathLike, *, verbose: Verbose = None) -> ElectrodeArray:
    """Read the electrode array of an EMG recording.

    Unlike the validator, this refuses a missing ``coordsystem.json``, a ``signal_electrode`` or
    ``reference`` that is no electrode, and spaces that lie in each other. A wrong anchor warns.

    Parameters
    ----------
    bids_path : mne_bids.BIDSPath | path-like
        The recording: a ``BIDSPath`` with ``root``, ``subject`` and enough other entities to name
        one, or the path of its data file within the dataset.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    array : ElectrodeArray
        The electrodes, with lengths in metres, their coordinate systems and their wiring.
    """
    if isinstance(bids_path, BIDSPath) and bids_path.datatype is None:
        bids_path = bids_path.copy().update(datatype="emg")
    path, root = locate(bids_path)
    array = _read_array(path, root)
    if array is None:
        raise FileNotFoundError(
            f"{path} has no EMG electrodes.tsv. Write it with `array` to give it one."
        )
    return array


def _read_array(path: Path, root: Path) -> ElectrodeArray | None:
    """Read the array of the data file ``path``, if it has one."""
    tables = inherited(path, root, "electrodes", ".tsv")
    if not tables or parse_name(path)[1] != "emg":
        return None
    files: dict[str, list[Path]] = {}
    for file in inherited(path, root, "coordsystem", ".json", free=("space",)):
        files.setdefault(parse_name(file)[0].get("space", ""), []).append(file)
    spaces = {name: inherited_json(own) for name, own in files.items()}
    fields = inherited_json(inherited(path, root, "emg", ".json"))
    stated = [fields.get(key) for key in ("EMGPlacementSchemeDescription", "EMGGround")]
    placement, ground = (None if value in (NA, NOT_STATED) else value for value in stated)
    try:
        if not spaces:
            raise ValueError("It has no coordsystem.json, so its positions mean nothing.")
        electrodes = _electrodes(read_tsv(tables[-1]), spaces)
        channels = _channels(inherited_table(path, root, "channels"), set(electrodes["name"]))
        if _PAIR in electrodes:  # pairs that this recording leaves to be derived
            wired = set(zip(channels["signal_electrode"], channels["reference"], strict=True))
            pairs = zip(electrodes["name"], electrodes.pop(_PAIR), strict=True)
            rows = [
                (f"{a}-{b}", a, b) for a, b in pairs if isinstance(b, str) and (a, b) not in wired
            ]
            channels = pd.concat([channels, pd.DataFrame(rows, columns=WIRING)], ignore_index=True)
        return ElectrodeArray(electrodes, spaces, channels, placement, ground)
    except TypeError as error:
        raise ValueError(
            f"A coordsystem.json of {tables[-1]} has a value of the wrong type ({error})."
        ) from error
    except ValueError as error:
        raise ValueError(f"{tables[-1]}: {error}") from error


def _electrodes(rows: Rows, spaces: dict[str, dict[str, Any]]) -> pd.DataFrame:
    if absent := {"name", "x", "y"} - set(rows[0] if rows else ()):
        raise ValueError(f"It has no column {listing(sorted(absent))}.")
    names, records = [row["name"] for row in rows], []
    for row in rows:
        system = row.get("coordinate_system", NA)
        system = system if system != NA else next(iter(spaces)) if len(spaces) == 1 else ""
        scale = LENGTHS.get(spaces.get(system, {}).get("EMGCoordinateUnits", ""), 1.0)
        record: dict[str, Any] = dict.fromkeys(["name", "x", "y"]) | {
            "z": 0.0,
            "coordinate_system": system,
        }
        for key, text in row.items():
            factor = (dict.fromkeys("xyz", scale) | _FILE_UNITS).get(key)
            if key in "xyz" and text != NA and np.isnan(to_number(text)):
                raise ValueError(f"The {key} of {row['name']!r} is {text!r}, not a number.")
            if key != "coordinate_system":
                record[key] = to_number(text) * factor if factor else None if text == NA else text
        if names.count(row["name"]) > 1 and "group" in row:  # BIDS lets each group have its E1
            record["name"] = f"{row['group']}/{row['name']}"
        records.append(record)
    return pd.DataFrame(records)


def _channels(rows: Rows, electrodes: set[str]) -> pd.DataFrame:
    records = []
    for row in rows:
        record: dict[str, Any] = {
            key: row[key] for key in _CHANNEL_COLUMNS if row.get(key, NA) != NA
        }
        for key in ("signal_electrode", "reference"):
            if (qualified := f"{row.get('group')}/{record.get(key)}") in electrodes:
                record[key] = qualified
        if record:
            name = row.get(ORIGINAL_NAME, NA)
            records.append({"name": row["name"] if name == NA else name, **record})
    return pd.DataFrame(records).reindex(
        columns=list(dict.fromkeys([*WIRING, *(k for r in records for k in r)]))
    )
