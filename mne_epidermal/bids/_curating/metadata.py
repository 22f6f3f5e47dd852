"""Write a curator's metadata into a dataset's sidecars."""

from collections.abc import Mapping, Sequence
from os.path import lexists
from pathlib import Path
from typing import Any

import pandas as pd

from mne_epidermal._files.atomic import Transaction, transaction
from mne_epidermal._files.bids_names import inherited, inherited_json, parse_name
from mne_epidermal._files.tables import (
    NA,
    Rows,
    cell_text,
    format_json,
    format_tsv,
    read_json,
    read_tsv,
)
from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._types import PathLike, Verbose
from mne_epidermal.bids._names import data_files
from mne_epidermal.bids._sidecars import NOT_STATED, ORIGINAL_NAME

from .fields import INSTITUTION, TASK
from .metadata_file import ALL, SUFFIXES, TABLES, Section, read_metadata
from .participants import read_participants, write_participants

_COMMON = "description reference low_cutoff high_cutoff notch status status_description"
# The columns that BIDS defines. It wants any other described.
_DEFINED = {
    ("emg", "channels"): f"{_COMMON} signal_electrode group target_muscle placement_scheme "
    "placement_description interelectrode_distance",
    ("eeg", "channels"): _COMMON,
    ("emg", "electrodes"): "type material impedance group",
    ("eeg", "electrodes"): "type material impedance",
}


@public
def add_metadata(
    root: PathLike,
    metadata: PathLike | Mapping[str, Any] | None = None,
    *,
    participants: PathLike | pd.DataFrame | None = None,
    verbose: Verbose = None,
) -> None:
    """Write what only a curator knows into the sidecars of a dataset, all or nothing.

    Parameters
    ----------
    root : path-like
        The dataset.
    metadata : path-like | dict | None
        A TOML file such as :func:`check_dataset` leaves to fill in, or its content. Its fields
        replace those of the sidecars; empty ones are passed over. The manual lists its tables.
    participants : path-like | DataFrame | None
        A table with a column ``participant_id`` or ``subject``, for ``participants.tsv``.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> from mne_bids import BIDSPath
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1)
    >>> path = epi.bids.write_raw_bids(raw, BIDSPath(subject="01", task="grip", root="bids"))
    >>> epi.bids.add_metadata("bids", {"emg": {"PowerLineFrequency": 60}})
    >>> epi.bids.read_raw_bids(path).info["line_freq"]
    60.0
    """
    root = require_dataset(root)
    sections, files = read_metadata(metadata), described_files(root)
    write_metadata(root, sections, read_participants(participants), files)
    if idle := [own.only for own in sections if own.only and not any(map(own.covers, files))]:
        names = dict.fromkeys("_".join(map("-".join, only.items())) for only in idle)
        warn(f"The metadata for {listing(names)} fit no file of {root}.")


def require_dataset(root: PathLike) -> Path:
    """Refuse a folder that is no dataset."""
    if not lexists(Path(root) / "dataset_description.json"):
        raise FileNotFoundError(
            f"{root} is not a BIDS dataset: it has no dataset_description.json."
        )
    return Path(root)


def described_files(root: Path) -> list[Path]:
    """Give the recordings and images for which a metadata file has a table."""
    return [path for path in data_files(root) if parse_name(path)[1] in SUFFIXES]


class _Edits:
    """Sidecars in memory, since several recordings may share one."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.objects: dict[Path, dict[str, Any]] = {}
        self.tables: dict[Path, Rows] = {}

    def fields(self, sidecar: Path) -> dict[str, Any]:
        """Give a JSON file's content, to be changed in place."""
        if sidecar not in self.objects:
            self.objects[sidecar] = read_json(sidecar) if lexists(sidecar) else {}
        return self.objects[sidecar]

    def update(self, sidecar: Path, fields: Mapping[str, Any]) -> None:
        """Set fields. A column's description keeps the keys that are not given."""
        own = self.fields(sidecar) if fields else {}
        for key, value in fields.items():
            is_column = isinstance(own.get(key), dict) and not key.endswith("Filters")
            own[key] = own[key] | value if is_column and isinstance(value, dict) else value

    def nearest(self, path: Path, suffix: str, extension: str) -> Path:
        """Give the sidecar to change: that in the file's folder, as BIDS allows only one there."""
        found = inherited(path, self.root, suffix, extension, free=("space",))
        if found and found[-1].parent == path.parent:
            return found[-1]
        return path.with_name(f"{path.name.rpartition('_')[0]}_{suffix}{extension}")

    def write(self, change: Transaction) -> None:
        """Stage the files that have changed."""
        for path, fields in self.objects.items():
            if fields != (read_json(path) if lexists(path) else {}):
                change.write(path, format_json(fields))
        for path, rows in self.tables.items():
            if not lexists(path) or rows != read_tsv(path):
                change.write(path, format_tsv(rows))


def write_metadata(
    root: Path, sections: list[Section], people: Rows, files: Sequence[Path]
) -> None:
    """Describe the dataset, and these of its files."""
    with transaction(root) as change:
        change.lock()
        edits = _Edits(root)
        for section in sections:
            covered = list(filter(section.covers, files))
            if section.kind == "dataset":
                _describe_dataset(change, edits, dict(section.fields))
            elif section.kind == "participants":
                edits.update(root / "participants.json", section.fields)
            elif section.kind in TABLES:
                found = {name for path in covered for name in _fill_table(edits, path, section)}
                named = [name for name, own in section.fields.items() if isinstance(own, dict)]
                if found and (absent := [name for name in named if name not in found]):
                    warn(
                        f"The metadata name the {section.kind} {listing(absent)}, but there are "
                        f"only {listing(sorted(found), 20)}."
                    )
            else:
                for path in covered:
                    _describe_file(edits, path, section)
        edits.write(change)
        if people:
            write_participants(change, people)


def _describe_dataset(change: Transaction, edits: _Edits, fields: dict[str, Any]) -> None:
    if "README" in fields:
        readme = next(iter(sorted(edits.root.glob("README*"))), edits.root / "README")
        change.write(readme, fields.pop("README").strip() + "\n")
    edits.update(edits.root / "dataset_description.json", fields)


def events_tables(path: Path, root: Path) -> list[Path]:
    """Give the ``events.tsv`` that applies to a file, if there is one."""
    return inherited(path, root, "events", ".tsv")[-1:]


def _describe_file(edits: _Edits, path: Path, section: Section) -> None:
    suffix, fields = parse_name(path)[1], section.fields
    if section.kind in (ALL, suffix):
        sidecar = edits.nearest(path, suffix, ".json")
        edits.update(sidecar, fields)
        own = edits.fields(sidecar)
        is_placed = own.get("EMGPlacementScheme", "Other") != "Other"
        if is_placed and own.get("EMGPlacementSchemeDescription") == NOT_STATED:
            del own["EMGPlacementSchemeDescription"]
        # Under beh, BIDS looks for the task and the institution beside the events.
        fields = {
            k: v for k, v in fields.items() if k in TASK | INSTITUTION and path.parent.name == "beh"
        }
    elif section.kind != "events":
        return
    for table in events_tables(path, edits.root):
        columns = next(iter(read_tsv(table)), {}) if fields else {}
        kept = {k: v for k, v in fields.items() if k in columns or not is_column_note(k, v)}
        edits.update(edits.nearest(table, "events", ".json"), kept)


def is_column_note(key: str, value: Any) -> bool:
    """Tell a column's description from a field of ``events.json``."""
    return isinstance(value, dict) and key != "StimulusPresentation"


def _fill_table(edits: _Edits, path: Path, section: Section) -> list[str]:
    """Fill in a recording's channels or electrodes, and give their names."""
    suffix, kind = parse_name(path)[1], section.kind
    common = {key: value for key, value in section.fields.items() if not isinstance(value, dict)}
    named = {key: value for key, value in section.fields.items() if key not in common}
    if suffix == "physio" and kind == "channels":
        known = inherited_json(inherited(path, edits.root, suffix, ".json"))
        names: list[str] = known.get("Columns", [])
        # There, a column's entry has the fields Description and Status.
        renamed = {"description": "Description", "status": "Status"}
        notes = {
            name: known.get(name, {})
            | {renamed.get(key, key): cell for key, cell in named[name].items()}
            for name in names
            if name in named
        }
        edits.update(edits.nearest(path, suffix, ".json"), notes)
        return names
    tables = inherited(path, edits.root, kind, ".tsv", free=("space",))
    if (suffix, kind) not in _DEFINED or not tables:
        return []
    table = edits.nearest(path, kind, ".tsv")
    rows = edits.tables.get(table) or read_tsv(tables[-1])
    before, names = [dict(row) for row in rows], []
    for row in rows:
        names += (own := [name for name in (row["name"], row.get(ORIGINAL_NAME)) if name])
        is_signal = kind == "electrodes" or row.get("type", "").lower() == suffix
        is_emg = row.get("type", "").lower() == "emg"
        cells = {k: v for k, v in common.items() if (is_emg if k == "target_muscle" else is_signal)}
        cells |= named.get(own[0], {}) | named.get(own[-1], {})
        row |= {column: cell_text(cell) for column, cell in cells.items()}
        for column in cells.keys() - set(_DEFINED[suffix, kind].split()):
            note = {"Description": f"The {kind[:-1]}'s {column.replace('_', ' ')}."}
            edits.fields(table.with_suffix(".json")).setdefault(column, note)
    if rows != before:
        columns = dict.fromkeys((column for row in rows for column in row), NA)
        edits.tables[table] = [columns | row for row in rows]
    return names
