"""The files that all recordings of a dataset share."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from os.path import lexists
from pathlib import Path
from typing import Any

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import (
    BIDS_VERSION,
    generated_by,
    natural_key,
    parse_name,
    scans_file,
)
from mne_epidermal._files.tables import NA, Rows, format_json, format_tsv, read_json, read_tsv
from mne_epidermal._signals.names import words

README = """\
This dataset was converted to BIDS with mne-epidermal.

Describe the study here: who took part, what they did, and the electrodes and amplifiers used.
Fields that read "n/a" or "Unknown" in the sidecars were not stated at conversion.
"""
_ANONYMIZED = "Dates were shifted, and names removed."
_PERSONAL = frozenset(
    "surname firstname lastname fullname initials birth birthday birthdate dob born date datetime "
    "address street postcode zip email mail phone telephone mrn experimenter operator".split()
)
_WHOSE = frozenset("first last middle full given family subject participant patient".split())


def describe_dataset(change: Transaction, anonymized: bool) -> None:
    """Write the description and the README, if there are none."""
    root = change.root
    if not lexists(path := root / "dataset_description.json"):
        fields: dict[str, Any] = {
            "Name": root.resolve().name,
            "BIDSVersion": BIDS_VERSION,
            "DatasetType": "raw",
            "GeneratedBy": generated_by(),
        }
    elif anonymized and not is_anonymized(root):
        fields = read_json(path)
    else:
        fields = {}
    if fields and anonymized:
        others = [tool for tool in fields.get("GeneratedBy", []) if tool not in generated_by()]
        fields["GeneratedBy"] = [*others, generated_by()[0] | {"Description": _ANONYMIZED}]
    if fields:
        change.write(path, format_json(fields))
    if not any(root.glob("README*")):
        change.write(root / "README", README)


def is_anonymized(root: Path) -> bool:
    """Tell whether anything was imported into a dataset with shifted dates."""
    path = root / "dataset_description.json"
    tools = read_json(path).get("GeneratedBy", []) if path.exists() else []
    return any(isinstance(tool, dict) and tool.get("Description") == _ANONYMIZED for tool in tools)


def is_personal(column: str) -> bool:
    """Tell by its name whether a column may identify a person or a day."""
    own = set(words(column))
    return bool(own & _PERSONAL) or (bool(own) and own <= {"name", *_WHOSE})


def list_subject(change: Transaction, path: Path, person: Mapping[str, Any], keep: bool) -> None:
    """List a file's subject in ``participants.tsv``. With ``keep``, filled cells stay."""
    root, subject = change.root, f"sub-{parse_name(path)[0]['sub']}"
    table = root / "participants.tsv"
    stated = {
        "sex": {1: "M", 2: "F"}.get(person.get("sex", 0)),
        "handedness": {1: "R", 2: "L", 3: "A"}.get(person.get("hand", 0)),
    }
    row = next((row for row in _rows(table) if row.get("participant_id") == subject), {})
    known = {k: v for k, v in stated.items() if v and not (keep and row.get(k, NA) != NA)}
    # The table must list every subject's folder, also those that were there before it.
    others = [] if lexists(table) else [folder.name for folder in root.glob("sub-*/")]
    _set_row(change, table, "participant_id", [subject], known, others)


def list_scan(
    change: Transaction, path: Path, replaced: Sequence[Path], date: datetime | None, keep: bool
) -> None:
    """List a file in ``scans.tsv``, in the row of any that it replaces."""
    when = NA if date is None else f"{date.year:04}-{date:%m-%dT%H:%M:%S.%f}Z"
    names = [_scan_name(file) for file in (path, *replaced)]
    _set_row(change, scans_file(path), "filename", names, {} if keep else {"acq_time": when}, [])


def is_listed(path: Path) -> bool:
    """Tell whether ``scans.tsv`` has a row for a file."""
    return any(row.get("filename") == _scan_name(path) for row in _rows(scans_file(path)))


def _scan_name(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def _rows(path: Path) -> Rows:
    return read_tsv(path) if lexists(path) else []


def _set_row(
    change: Transaction,
    path: Path,
    key: str,
    names: list[str],
    cells: dict[str, str],
    also: list[str],
) -> None:
    """Update the row that has any of ``names``, giving it the first, or add it."""
    old = _rows(path)
    if old and key not in old[0]:
        raise ValueError(f"{path} has no column {key!r}.")
    row = next((dict(row) for row in old if row[key] in names), {})
    row |= cells
    row[key] = names[0]
    if row not in old:
        rows = [other for other in old if other[key] not in names] + [row]
        rows += [{key: name} for name in also if name != names[0]]
        columns = [key, *(old[0] if old else ())]
        change.write(path, format_tsv(sorted(rows, key=lambda r: natural_key(r[key])), columns))
