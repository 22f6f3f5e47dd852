"""The recording that a write replaces, and what of it a curator may have changed."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import datetime
from os.path import lexists
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_epidermal._files.bids_names import (
    find_recordings,
    inherited,
    inherited_json,
    inherited_table,
    listed_date,
    parse_name,
    sibling,
)
from mne_epidermal._files.tables import NA, Rows, read_json, read_tsv
from mne_epidermal._log import listing, log_level, warn

from ._dataset import is_listed
from ._read import read_samples
from ._sidecars import NOT_STATED, ORIGINAL_NAME

CHECKSUMS = "ImportChecksums"
_OTHER_FORMATS = (".edf", ".EDF", ".vhdr", ".vmrk", ".eeg", ".set", ".fdt")
_SIDECARS = ("channels.tsv", "channels.json", "events.tsv", "events.json")
_HEADER_DATE, _NO_DATE = slice(168, 184), b"01.01.8500.00.00"  # in EDF and BDF
_COMPARED = 20_000  # samples from the middle, which tell one recording from another
_SAME_SIGNAL = 0.9999  # correlation; two runs, or two devices on one muscle, stay far below
_PIECE = 2**20  # bytes


@dataclass
class Earlier:
    """``path`` is where the sidecars are, and ``files`` are the old samples.

    An import treats the dataset as ``is_curated``: it may know better than the device's file.
    ``is_same`` says that the old samples are the new ones, but for their unit or type.
    ``checksums`` are of the tables as the last import gave them, which shows who changed what.
    """

    path: Path
    files: list[Path]
    is_curated: bool
    is_same: bool = False
    checksums: dict[str, str] = field(default_factory=dict)

    @property
    def exists(self) -> bool:
        """Whether there is a recording to replace."""
        return bool(self.files)


def find_earlier(raw: mne.io.BaseRaw, path: Path, root: Path, imported: bool) -> Earlier:
    """Find what has this name, in any format; for an import, also under another type."""
    earlier = Earlier(path, _data_files(path), imported)
    if not imported:
        return earlier
    entities = parse_name(path)[0]
    for other in find_recordings(root, entities):
        if parse_name(other)[0] != entities or other.parent.name not in ("emg", "eeg", "beh"):
            continue
        is_same = _has_samples_of(raw, other, root)
        if other in earlier.files:
            earlier.is_same = bool(is_same)
        elif is_same and not _data_files(path):
            earlier = Earlier(other, _data_files(other), True, True)
        elif is_same is not False:
            warn(
                f"{other} is there too. If it is this recording under a wrong type, delete its "
                f"files and its row in scans.tsv."
            )
    if earlier.exists:
        earlier.checksums = own_fields(earlier.path).get(CHECKSUMS, {})
    return earlier


def _data_files(path: Path) -> list[Path]:
    found = filter(lexists, [path, *map(path.with_suffix, _OTHER_FORMATS)])
    return list(dict.fromkeys(found))


def _has_samples_of(raw: mne.io.BaseRaw, path: Path, root: Path) -> bool | None:
    """Tell whether a file holds this recording, on any scale; ``None`` if it cannot be read."""
    start = max((raw.n_times - _COMPARED) // 2, 0)
    span = {"start": start, "stop": min(start + _COMPARED, raw.n_times)}
    try:
        with log_level("error"):
            old = read_samples(path, root, preload=False)
            shapes = [(len(one.ch_names), one.n_times) for one in (old, raw)]
            if shapes[0] != shapes[1] or not np.isclose(old.info["sfreq"], raw.info["sfreq"]):
                return False
            pairs = zip(old.get_data(**span), raw.get_data(**span), strict=True)
    except (ValueError, OSError):
        return None
    return all(
        np.corrcoef(a, b)[0, 1] > _SAME_SIGNAL
        if np.ptp(a) and np.ptp(b)
        else np.ptp(a) == np.ptp(b)
        for a, b in pairs
    )


def has_same_bytes(old: Path, new: Path, *, any_date: bool = False) -> bool:
    """Compare two files; with ``any_date``, BDF files but for the start of their headers."""
    if not old.exists() or old.stat().st_size != new.stat().st_size:
        return False
    with old.open("rb") as first, new.open("rb") as second:
        if any_date and old.suffix == ".bdf":
            first.seek(_HEADER_DATE.stop)
            second.seek(_HEADER_DATE.stop)
        while piece := first.read(_PIECE):
            if piece != second.read(_PIECE):
                return False
    return True


def own_fields(path: Path) -> dict[str, Any]:
    """Read the JSON sidecar beside a recording, without those that it inherits."""
    sidecar = sibling(path, f"{parse_name(path)[1]}.json")
    return read_json(sidecar) if lexists(sidecar) else {}


def checksum(rows: Rows) -> str:
    """Sum up a table's filled cells."""
    filled = [{key: text for key, text in row.items() if text != NA} for row in rows]
    return hashlib.sha256(json.dumps(filled, sort_keys=True).encode()).hexdigest()[:12]


def files_left_behind(earlier: Earlier, path: Path) -> list[Path]:
    """Give the old files that the new recording does not write over."""
    old = earlier.path
    if old == path:
        return [file for file in earlier.files if file != path]
    sidecars = [sibling(old, end) for end in (f"{parse_name(old)[1]}.json", *_SIDECARS)]
    positions = [
        file
        for file in old.parent.glob("sub-*_electrodes.*")
        if sibling(file, "events.tsv", without=("space",)) == sibling(old, "events.tsv")
    ]
    task = sibling(old, "events.tsv", without=("run",))
    is_needed = any(
        other != old and sibling(other, "events.tsv", without=("run",)) == task
        for other in old.parent.glob(f"sub-*{old.suffix}")
    )
    systems = [
        file
        for file in old.parent.glob("sub-*_coordsystem.json")
        if not is_needed and sibling(file, "events.tsv", without=("space",)) == task
    ]
    if positions:
        warn(f"The electrodes.tsv of {old.name} went with it. Give the positions again.")
    return [*earlier.files, *sidecars, *positions, *systems]


def listed_bads(earlier: Earlier, root: Path) -> list[str]:
    """Give the channels that the dataset has as bad, by their full names."""
    if parse_name(earlier.path)[1] == "physio":
        fields = inherited_json(inherited(earlier.path, root, "physio", ".json"))
        return [n for n in fields.get("Columns", ()) if fields.get(n, {}).get("Status") == "bad"]
    rows = inherited_table(earlier.path, root, "channels")
    return [row.get(ORIGINAL_NAME, row["name"]) for row in rows if row.get("status") == "bad"]


def keeps_its_date(earlier: Earlier, date: datetime | None) -> bool:
    """Tell whether the date in ``scans.tsv`` stands: it may have been shifted or removed."""
    if not (earlier.is_curated and earlier.exists and is_listed(old := earlier.files[0])):
        return False
    if earlier.is_same:
        return True
    listed = listed_date(old)
    if old.suffix == ".bdf" and old.exists():
        with old.open("rb") as file:
            written = file.read(_HEADER_DATE.stop)[_HEADER_DATE]
        if written == _date_field(listed) and (listed is None or written != _NO_DATE):
            return False  # it came with the old samples
    if listed != date:
        warn(
            f"{old.name} has new samples, but keeps its date in scans.tsv, which may have been "
            "edited. Delete its row there to take the file's."
        )
    return True


def _date_field(date: datetime | None) -> bytes:
    if date is None or not 1985 <= date.year <= 2084:
        return _NO_DATE
    return f"{date:%d.%m.%y%H.%M.%S}".encode()


def set_header_date(path: Path, date: datetime | None) -> None:
    """Make a BDF header tell no other date than ``scans.tsv`` does."""
    with path.open("rb+") as file:
        file.seek(_HEADER_DATE.start)
        file.write(_date_field(date))


def stated_cells(path: Path) -> dict[tuple[str, str], str]:
    """Give what the sidecars that a curator fills in say, by file and place."""
    cells = {}
    for table in (sibling(path, "channels.tsv"), sibling(path, "electrodes.tsv"),
                  sibling(path, "electrodes.tsv", space="CapTrak")):  # fmt: skip
        for row in read_tsv(table) if table.exists() else ():
            for column in row.keys() - {"units", "sampling_frequency"}:
                cells[table.name, f"{column} of {row.get('name')}"] = row[column]
    fields, name = own_fields(path), sibling(path, f"{parse_name(path)[1]}.json").name
    for key in fields.keys() & {"EMGPlacementSchemeDescription", "EMGGround"}:
        cells[name, key] = str(fields[key])
    return {place: text for place, text in cells.items() if text not in (NA, NOT_STATED)}


def warn_of_changes(before: dict[tuple[str, str], str], path: Path) -> None:
    """Name the cells that an import has changed, since a curator may have written them."""
    after, changed = stated_cells(path), dict[str, list[str]]()
    for (file, place), text in sorted(before.items()):
        if after.get((file, place)) != text:
            changed.setdefault(file, []).append(f"{place} was {text}")
    for file, places in changed.items():
        warn(f"The import changed {file}: {listing(places, 4)}.")
