"""File names in a BIDS dataset, and the sidecars that a file inherits."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mne_epidermal import __version__
from mne_epidermal._log import warn

from .tables import NA, Rows, read_json, read_tsv

ENTITIES = {
    "sub": "subject", "ses": "session", "task": "task", "acq": "acquisition", "run": "run",
    "proc": "processing", "space": "space", "recording": "recording", "split": "split",
    "desc": "description",
}  # fmt: skip
_ORDER = "sub ses task acq ce rec dir run echo part proc space recording split res desc".split()
DATA_ENDINGS = (".bdf", ".edf", ".vhdr", ".set", ".tsv.gz")
_SUFFIXES = ("emg", "eeg", "physio")
BIDS_VERSION = "1.11.0"


def parse_name(path: Path) -> tuple[dict[str, str], str]:
    """Give the entities and the suffix of a file name."""
    *pairs, suffix = path.name.partition(".")[0].split("_")
    return {pair.partition("-")[0]: pair.partition("-")[2] for pair in pairs}, suffix


def sibling(path: Path, ending: str, *, without: tuple[str, ...] = (), **added: str) -> Path:
    """Give the file beside ``path`` that has the same entities and ends in ``ending``."""
    entities = {key: value for key, value in parse_name(path)[0].items() if key not in without}
    entities |= added
    order = [*(key for key in _ORDER if key in entities), *sorted(entities.keys() - set(_ORDER))]
    return path.with_name("_".join([*(f"{key}-{entities[key]}" for key in order), ending]))


def inherited(
    path: Path, root: Path, suffix: str, extension: str, *, free: tuple[str, ...] = ()
) -> list[Path]:
    """Give the sidecars that apply to ``path``, nearest last. They may add ``free`` entities."""
    own = parse_name(path)[0]
    found = []
    for folder in reversed(path.relative_to(root).parents):
        applying = []
        for candidate in (root / folder).glob(f"*{suffix}{extension}"):
            entities, its_suffix = parse_name(candidate)
            if its_suffix == suffix and all(
                own.get(key) == value or key in free for key, value in entities.items()
            ):
                applying.append((len(entities.keys() - set(free)), candidate))
        found += [candidate for _, candidate in sorted(applying)]
    return found


def inherited_json(paths: list[Path]) -> dict[str, Any]:
    """Merge JSON sidecars, the nearer over the farther."""
    return {key: value for path in paths for key, value in read_json(path).items()}


def inherited_table(path: Path, root: Path, suffix: str) -> Rows:
    """Read the nearest table that applies to ``path``; tables do not merge."""
    found = inherited(path, root, suffix, ".tsv")
    return read_tsv(found[-1]) if found else []


def scans_file(path: Path) -> Path:
    """Give the ``scans.tsv`` that lists a recording."""
    entities = parse_name(path)[0]
    stem = "_".join(f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities)
    return path.parent.parent / f"{stem}_scans.tsv"


def same_label(key: str, first: str, second: str) -> bool:
    """Compare labels; run 1 is run 01."""
    if key == "run" and first.isdigit() and second.isdigit():
        return int(first) == int(second)
    return first == second


def is_recording(path: Path) -> bool:
    """Tell by its name whether a file holds EMG, EEG or physio."""
    return parse_name(path)[1] in _SUFFIXES and path.name.lower().endswith(DATA_ENDINGS)


def find_recordings(root: Path, entities: Mapping[str, str] | None = None) -> list[Path]:
    """Give the EMG, EEG and physio files of a dataset that have these entities."""
    entities = entities or {}
    subject = f"sub-{entities.get('sub', '*')}"
    found = []
    for pattern in (f"{subject}/*/sub-*", f"{subject}/ses-*/*/sub-*"):
        for path in root.glob(pattern):
            own = parse_name(path)[0]
            if is_recording(path) and all(
                same_label(key, own.get(key, ""), value) for key, value in entities.items()
            ):
                found.append(path)
    return sorted(found, key=natural_key)


def natural_key(item: object) -> list[tuple[int, str]]:
    """Sort as people do: 2 before 10."""
    parts = re.split(r"([0-9]+)", str(item))
    return [(int(part) if n % 2 else -1, part) for n, part in enumerate(parts)]


def generated_by() -> list[dict[str, str]]:
    """Name this package for a ``dataset_description.json``."""
    return [{"Name": "mne-epidermal", "Version": __version__}]


def listed_date(path: Path) -> datetime | None:
    """Give a recording's start, as ``scans.tsv`` lists it."""
    scans = read_tsv(scans_file(path)) if scans_file(path).exists() else []
    listed = f"{path.parent.name}/{path.name}"
    text = next((row.get("acq_time", NA) for row in scans if row.get("filename") == listed), NA)
    if text == NA:
        return None
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        warn(f"{scans_file(path)}: {text!r} is no date, and was not used.")
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).astimezone(UTC)
