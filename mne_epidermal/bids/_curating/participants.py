"""A table of people into ``participants.tsv``."""

import csv
import re
from os.path import lexists
from pathlib import Path

import numpy as np
import pandas as pd

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import natural_key
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import NA, Rows, cell_text, format_tsv, read_tsv
from mne_epidermal._files.text import read_lines
from mne_epidermal._log import listing, warn
from mne_epidermal._types import PathLike
from mne_epidermal.bids._dataset import is_anonymized, is_personal
from mne_epidermal.bids._names import legal_label

_ID = "participant_id"
_ID_NAMES = (_ID, "participant", "subject_id", "subject", "sub", "id")
_LEVELS = {"sex": ("male", "female", "other"), "handedness": ("left", "right", "ambidextrous")}
_OLDEST = 89  # years; BIDS caps ages here, since so few are older that they could be recognised


def read_participants(table: PathLike | pd.DataFrame | None) -> Rows:
    """Read and check a table. Each row gets its subject's label under ``participant_id``."""
    if table is None:
        return []
    source = "`participants`" if isinstance(table, pd.DataFrame) else str(table)
    header, *body = _cells(table) or [[]]
    usual = (*_ID_NAMES, *_LEVELS, "age")
    names = [plain if (plain := n.lower().replace(" ", "_")) in usual else n for n in header]
    key = next((name for name in _ID_NAMES if name in names), None)
    if key is None:
        raise ValueError(f"{source} needs a column {_ID!r} or 'subject'. It has {listing(header)}.")
    rows: Rows = []
    for cells in body:
        if set(cells[len(names) :]) - {NA}:
            raise ValueError(f"{source} has a row of {len(cells)} cells under {len(names)} names.")
        row = {name: cell for name, cell in zip(names, cells, strict=False) if name != NA}
        if row.get(key, NA) == NA:
            raise ValueError(f"{source} has a row without a {key}.")
        label = legal_label("subject", row.pop(key))
        if any(other[_ID] == label for other in rows):
            raise ValueError(f"{source} lists the subject {label!r} twice.")
        rows.append(_checked(row, f"{source}, subject {label}") | {_ID: label})
    return rows


def _cells(table: PathLike | pd.DataFrame) -> list[list[str]]:
    if not isinstance(table, pd.DataFrame) and Path(table).suffix.lower() == ".xlsx":
        table = pd.read_excel(table, dtype=object)
    if isinstance(table, pd.DataFrame):
        table = (table.reset_index() if table.index.name else table).convert_dtypes()
        rows = [list(table.columns), *map(list, table.astype(object).itertuples(index=False))]
    else:
        require_fetched(Path(table))
        lines = list(read_lines(Path(table)))
        rows = list(csv.reader(lines, delimiter=max("\t,;", key=lines[0].count)))
    texts = ([cell_text(cell) for cell in row] for row in rows)
    return [row for row in texts if set(row) - {NA}]


def _checked(row: dict[str, str], place: str) -> dict[str, str]:
    """Bring the columns that BIDS defines to the values that it allows."""
    for name in row.keys() & {*_LEVELS, "age"}:
        if row[name].lower() in (NA, "na", "nan"):
            row[name] = NA
        elif name == "age":
            if np.isnan(age := to_number(row[name].replace(",", ".").removesuffix("+"))) or age < 0:
                raise ValueError(f"{place}: the age {row[name]!r} is no number of years.")
            if age > _OLDEST:
                warn(f"{place}: the age was written as {_OLDEST}, at which BIDS caps it.")
            row[name] = f"{min(age, _OLDEST):g}"
        elif not any(row[name].lower() in (word, word[0]) for word in _LEVELS[name]):
            raise ValueError(f"{place}: {name} is {row[name]!r}, not {' or '.join(_LEVELS[name])}.")
        elif not re.fullmatch("[A-Z]?[a-z]*|[A-Z]+", row[name]):
            row[name] = row[name].lower()
    return row


def write_participants(change: Transaction, people: Rows) -> None:
    """Fill in the rows of the subjects who have a folder. An empty cell erases nothing."""
    root = change.root
    path = root / "participants.tsv"
    old = read_tsv(path) if lexists(path) else []
    if old and _ID not in old[0]:
        raise ValueError(f"{path} has no column {_ID!r}.")
    rows = {folder.name: {_ID: folder.name} for folder in root.glob("sub-*/")}
    rows |= {row[_ID]: dict(row) for row in old}
    personal = {key for row in people for key in row if key != _ID and is_personal(key)}
    if hidden := personal if is_anonymized(root) else set():
        warn(
            f"The participants' {listing(sorted(hidden))} were left out, as the dataset is "
            "anonymized."
        )
    labels, unused = {person[_ID] for person in people}, []
    for person in people:
        label = person[_ID]
        # A spreadsheet turns 01 into 1.
        alike = [n for n in rows if n[4:].lstrip("0") == label.lstrip("0") and n[4:] not in labels]
        name = f"sub-{label}" if f"sub-{label}" in rows or len(alike) != 1 else alike[0]
        if name not in rows:
            unused.append(label)
            continue
        for key in (key for key in person if key != _ID and key not in hidden):
            rows[name][key] = rows[name].get(key, NA) if person[key] == NA else person[key]
    if unused:
        warn(f"The participants {listing(unused)} have no data in {root}, and were not listed.")
    ordered = [rows[name] for name in sorted(rows, key=natural_key)]
    change.write(path, format_tsv(ordered, [_ID, *(old[0] if old else ())]))
