"""The files that all recordings of a dataset share."""

from pathlib import Path

import mne

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import (
    BIDS_VERSION,
    generated_by,
    natural_key,
    parse_name,
    scans_file,
)
from mne_epidermal._files.tables import NA, format_json, format_tsv, read_tsv
from mne_epidermal._signals.timing import start_date

_README = """\
This dataset was converted to BIDS with mne-epidermal.

Describe the study here: who took part, what they did, and the electrodes and amplifiers used.
Fields that read "n/a" or "Unknown" in the sidecars were not stated at conversion.
"""


def register(change: Transaction, raw: mne.io.BaseRaw, path: Path, replaced: list[Path]) -> None:
    """List a recording in ``scans.tsv`` and its subject in ``participants.tsv``."""
    root = change.root
    if not (root / "dataset_description.json").exists():
        description = {
            "Name": root.resolve().name,
            "BIDSVersion": BIDS_VERSION,
            "DatasetType": "raw",
            "GeneratedBy": generated_by(),
        }
        change.write(root / "dataset_description.json", format_json(description))
    if not any(root.glob("README*")):
        change.write(root / "README", _README)

    person = raw.info["subject_info"] or {}
    stated = {
        "sex": {1: "M", 2: "F"}.get(person.get("sex", 0)),
        "handedness": {1: "R", 2: "L", 3: "A"}.get(person.get("hand", 0)),
    }
    subject = f"sub-{parse_name(path)[0]['sub']}"
    known = {key: value for key, value in stated.items() if value}
    # The table must list every subject's folder, also those that were there before it.
    others = [] if (root / "participants.tsv").exists() else [p.name for p in root.glob("sub-*/")]
    _set_row(change, root / "participants.tsv", "participant_id", [subject], known, others)

    date = start_date(raw)
    when = {"acq_time": NA if date is None else f"{date.year:04}-{date:%m-%dT%H:%M:%S.%f}Z"}
    names = [f"{file.parent.name}/{file.name}" for file in (path, *replaced)]
    _set_row(change, scans_file(path), "filename", names, when, [])


def _set_row(
    change: Transaction,
    path: Path,
    key: str,
    names: list[str],
    cells: dict[str, str],
    also: list[str],
) -> None:
    """Update the row that has any of ``names``, giving it the first, or add it."""
    old = read_tsv(path) if path.exists() else []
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
