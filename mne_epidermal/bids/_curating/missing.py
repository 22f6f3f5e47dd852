"""The metadata that a dataset lacks, and a file in which to fill them in."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mne_epidermal._files.bids_names import inherited, inherited_json, inherited_table, parse_name
from mne_epidermal._files.tables import NA, read_json, read_tsv
from mne_epidermal.bids._dataset import README
from mne_epidermal.bids._sidecars import NOT_STATED, ORIGINAL_NAME

from .fields import DATASET, INSTITUTION, KNOWN, TASK, blank
from .metadata import events_tables
from .metadata_file import ALL

_INTRODUCTION = """\
# Metadata that the dataset lacks. Fill in what you know; what stays empty is passed over. Then:
#     mne-epidermal check BIDS_DIR --metadata THIS_FILE
# Fields under [task.grip] hold for one task, and those under [only.sub-01_ses-a] for the files
# with those labels. Any other field of BIDS can be added.
"""
_DEFINED = {
    "events": "onset duration trial_type response_time HED stim_file channel",
    "participants": "participant_id species age sex handedness strain strain_rrid HED",
}
_NEEDED_THOUGH_NA = ("EMGReference", "EEGReference", "PowerLineFrequency")  # we write n/a there
_A_COLUMN = '{ Description = "" }'


@dataclass(frozen=True)
class Entry:
    """A line of a metadata file: its table, its key, an empty value, and what to put there."""

    kind: str
    key: str
    blank: str
    hint: str


Answers = dict[Entry, dict[Path, bool]]  # whether each file of which it is asked has it


def entry_for(key: str, suffix: str, hint: str = "") -> Entry:
    """Give the line that answers for a field of a file with this suffix."""
    is_general = key in INSTITUTION or key in TASK
    if key in KNOWN and (is_general or suffix in ("emg", "eeg", "events", "dataset")):
        return Entry(ALL if is_general else suffix, key, blank(KNOWN[key]), KNOWN[key].hint)
    return Entry(suffix, key, '""', hint)


def of_the_dataset(root: Path) -> Iterator[tuple[Entry, bool]]:
    """Give what is asked of the dataset as a whole, and whether it is answered."""
    fields = read_json(root / "dataset_description.json")
    if fields.get("Name") == root.resolve().name:  # as an import leaves it
        del fields["Name"]
    if (root / "CITATION.cff").exists():
        fields |= {"Authors": [], "License": ""}
    readmes = [path for path in root.glob("README*") if path.is_file()]
    if any(path.read_bytes().strip() not in (README.encode().strip(), b"") for path in readmes):
        fields["README"] = ""
    for key, field in DATASET.items():
        if field.asked_of:
            yield entry_for(key, "dataset"), key in fields
    if (table := root / "participants.tsv").exists():
        notes = read_json(sidecar) if (sidecar := table.with_suffix(".json")).exists() else {}
        yield from _columns("participants", table, set(notes))


def of_a_file(path: Path, root: Path) -> Iterator[tuple[Entry, bool]]:
    """Give what is asked of a recording or an image, and whether it is answered."""
    suffix = parse_name(path)[1]
    fields = inherited_json(inherited(path, root, suffix, ".json"))
    stated = {
        key
        for key, value in fields.items()
        if value != NOT_STATED and not (value == NA and key in _NEEDED_THOUGH_NA)
    }
    if fields.get("EMGPlacementScheme", "Other") != "Other":
        stated.add("EMGPlacementSchemeDescription")
    for key, field in KNOWN.items():
        if suffix in field.asked_of:
            yield entry_for(key, suffix), key in stated
    for table in events_tables(path, root):
        notes = set(inherited_json(inherited(table, root, "events", ".json")))
        for key, field in KNOWN.items():
            if {"events", path.parent.name} & {"events", "beh"} & set(field.asked_of):
                yield entry_for(key, "events"), key in notes
        yield from _columns("events", table, notes)
    for row in inherited_table(path, root, "channels") if suffix in ("emg", "eeg") else ():
        if row.get("type", "").upper() == "EMG":
            name = row.get(ORIGINAL_NAME, row.get("name", NA))
            entry = Entry("channels", name, '{ target_muscle = "" }', "")
            yield entry, row.get("target_muscle", NA) != NA


def _columns(kind: str, table: Path, described: set[str]) -> Iterator[tuple[Entry, bool]]:
    for column in next(iter(read_tsv(table)), {}):
        if column not in _DEFINED[kind].split():
            yield Entry(kind, column, _A_COLUMN, "what this column holds"), column in described


def format_template(answers: Answers) -> str:
    """Write the unanswered entries, each under a table that covers no file that has it already."""
    tables: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
    for entry, files in answers.items():
        for scope in dict.fromkeys(_scope(entry, path, files) for path in files if not files[path]):
            tables[scope if scope and entry.kind == ALL else (*scope, entry.kind)].append(entry)
    first = {"dataset": 0, ALL: 1, "task": 3, "only": 4}
    lines = [_INTRODUCTION.rstrip()]
    for table in sorted(tables, key=lambda table: (first.get(table[0], 2), table)):
        lines += ["", f"[{'.'.join(map(_key, table))}]"]
        lines += [
            f"{_key(entry.key)} = {entry.blank}" + f"  # {entry.hint}" * bool(entry.hint)
            for entry in tables[table]
        ]
    return "\n".join(lines) + "\n"


def _scope(entry: Entry, path: Path, files: dict[Path, bool]) -> tuple[str, ...]:
    """Give the widest table that is right for a file: all files, its task, or its own name."""
    if entry.kind in ("dataset", "participants"):
        return ()
    own = parse_name(path)[0]
    # A head has its own size, and a task its own instructions and its own muscles.
    wanted: list[tuple[str, ...]]
    if entry.key == "HeadCircumference":
        wanted = [("sub",)]
    else:
        wanted = [("task",)] if entry.key in TASK or entry.kind == "channels" else [(), ("task",)]
    answered = [parse_name(other)[0] for other, has_it in files.items() if has_it]
    for keys in (*wanted, ("sub", "task"), tuple(own)):
        only = {key: own[key] for key in keys if key in own}
        if not any(only.items() <= other.items() for other in answered):
            break
    if list(only) == ["task"]:
        return "task", only["task"]
    return ("only", "_".join(map("-".join, only.items()))) if only else ()


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else json.dumps(text, ensure_ascii=False)
