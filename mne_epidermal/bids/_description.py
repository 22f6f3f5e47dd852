"""Write a recording's JSON sidecar, its channels and its electrodes."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import (
    inherited,
    inherited_json,
    inherited_table,
    parse_name,
    sibling,
)
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.tables import NA, Rows, format_json
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.timing import segments
from mne_epidermal.electrodes import ElectrodeArray

from . import _sidecars
from ._arrays import describe_channels, write_array
from ._bdf import band_in_header
from ._earlier import CHECKSUMS, Earlier, checksum, listed_bads, own_fields
from ._physio import physio_fields
from ._scalp import write_positions
from ._sidecars import GAIN_UNKNOWN, ORIGINAL_NAME

# What a curator knows better than a device's file does.
_CURATED = ("Manufacturer", "ManufacturersModelName", "SoftwareFilters", "EMGReference",
            "ElectrodeMaterial")  # fmt: skip
_OF_ONE_TYPE = ("EMG", "EEG", "ECG", "EOG", "MISC", "Trigger", "Physio", "Columns", "StartTime")
_OF_ANY_CHANNEL = ("name", ORIGINAL_NAME, "description", "low_cutoff", "high_cutoff", "notch",
                   "status_description")  # fmt: skip


def write_description(
    change: Transaction,
    raw: mne.io.BaseRaw,
    path: Path,
    labels: list[str],
    units: list[str],
    array: ElectrodeArray | None,
    earlier: Earlier,
    checksums: dict[str, str],
) -> None:
    """Write what the recording states, over what is there, over what BIDS requires."""
    entities, suffix = parse_name(path)
    old, bads = own_fields(earlier.path), _bads(raw, earlier, change.root)
    if earlier.path != path:
        gone = old.get("Columns", [])
        old = {k: v for k, v in old.items() if not (k.startswith(_OF_ONE_TYPE) or k in gone)}
    old.pop("MiscChannelCount", None)  # BIDS has renamed it
    known = inherited_json(inherited(path, change.root, suffix, ".json"))
    if suffix == "physio":
        stated = physio_fields(raw, path, known | old, bads)
    else:
        rows = _sidecars.channel_rows(raw, labels, units)
        stated = {} if array is None else describe_channels(array, raw, rows)
        # The unit apart, since it changes with the samples' scale.
        own = checksum([row | {"units": NA} for row in rows])
        is_unchanged = earlier.is_same and earlier.checksums.get("channels") == own
        checksums = checksums and checksums | {"channels": own}
        for row, name in zip(rows, raw.ch_names, strict=True):
            row["status"] = "bad" if name in bads else "good"
        rows = _merged_channels(raw, rows, path, change.root, earlier, array, is_unchanged)
        _sidecars.write_table(change, path, "channels", rows, path)
        stated = _sidecars.recording_fields(raw, suffix, rows) | stated
        if array is not None:
            write_array(change, array, path)
        if suffix == "eeg":
            write_positions(change, raw, path, labels)
    if earlier.is_curated:
        stated = _without_curated(stated, known | old, earlier, path)
    required = _sidecars.required_fields(suffix, entities["task"], len(segments(raw)) > 1)
    fields = {key: value for key, value in required.items() if key not in known} | old | stated
    if checksums:
        fields[CHECKSUMS] = checksums
    change.write(sibling(path, f"{suffix}.json"), format_json(fields))


def _bads(raw: mne.io.BaseRaw, earlier: Earlier, root: Path) -> list[str]:
    """Give the bad channels; those that a curator has marked outlast an import."""
    listed = listed_bads(earlier, root) if earlier.is_curated else []
    kept = [name for name in listed if name in raw.ch_names and name not in raw.info["bads"]]
    if kept and earlier.exists and not earlier.is_same:
        warn(f"{earlier.path.name} has new samples, and {listing(kept)} stay bad in channels.tsv.")
    return [*raw.info["bads"], *kept]


def _without_curated(
    stated: dict[str, Any], known: dict[str, Any], earlier: Earlier, path: Path
) -> dict[str, Any]:
    differing = [k for k in _CURATED if k in stated and known.get(k, NA) not in (NA, stated[k])]
    if differing and earlier.exists and not earlier.is_same:
        warn(f"{path.name} has new samples, but its JSON sidecar keeps its {listing(differing)}.")
    return {key: value for key, value in stated.items() if key not in differing}


def _merged_channels(
    raw: mne.io.BaseRaw,
    rows: Rows,
    path: Path,
    root: Path,
    earlier: Earlier,
    array: ElectrodeArray | None,
    is_unchanged: bool,
) -> Rows:
    """Join the new rows to the old, which stand if the import says what it said before."""
    old = inherited_table(earlier.path, root, "channels")
    if earlier.path != path:
        lost = {key for row in old for key in row if row[key] != NA}
        if lost := lost - {*_OF_ANY_CHANNEL, *rows[0]}:
            warn(f"The channels.tsv of {earlier.path.name} is gone, with {listing(sorted(lost))}.")
        old = [{key: row[key] for key in row if key in _OF_ANY_CHANNEL} for row in old]
    elif is_unchanged and [row["name"] for row in old] == [row["name"] for row in rows]:
        return [kept | {"units": row["units"]} for kept, row in zip(old, rows, strict=True)]
    written_band = band_in_header(earlier.path)
    for row in old:
        if row.get("description") == GAIN_UNKNOWN:
            row["description"] = NA
        for column, edge in zip(("low_cutoff", "high_cutoff"), written_band, strict=True):
            if np.isclose(to_number(row.get(column, NA)), edge, rtol=1e-5):
                row[column] = NA  # it came with the old samples, not from a curator
        if "sampling_frequency" in row:
            row["sampling_frequency"] = str(raw.info["sfreq"])
    owned = ["units", ORIGINAL_NAME]
    if array is not None:
        owned += ["signal_electrode", "interelectrode_distance"]
    return _sidecars.merge_rows(
        rows, old, lambda row: row.get(ORIGINAL_NAME, row.get("name")), owned
    )
