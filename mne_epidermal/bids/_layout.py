"""File names in a BIDS dataset, and the sidecars that a file inherits."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mne_bids import BIDSPath

from .._tables import Rows, read_json, read_tsv

ENTITIES = {
    "sub": "subject", "ses": "session", "task": "task", "acq": "acquisition", "run": "run",
    "proc": "processing", "space": "space", "recording": "recording", "split": "split",
    "desc": "description",
}  # fmt: skip
DATA_ENDINGS = (".bdf", ".edf", ".vhdr", ".set", ".tsv.gz")
_SUFFIXES = ("emg", "eeg", "physio")


def parse_name(path: Path) -> tuple[dict[str, str], str]:
    """Give the entities and the suffix of a file name."""
    *pairs, suffix = path.name.partition(".")[0].split("_")
    return {pair.partition("-")[0]: pair.partition("-")[2] for pair in pairs}, suffix


def sibling(path: Path, ending: str, *, without: tuple[str, ...] = (), **added: str) -> Path:
    """Give the file beside ``path`` that has the same entities and ends in ``ending``."""
    entities = {key: value for key, value in parse_name(path)[0].items() if key not in without}
    entities |= added
    order = [*(key for key in ENTITIES if key in entities), *(entities.keys() - ENTITIES.keys())]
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


def entities_of(bids_path: BIDSPath) -> dict[str, str]:
    """Give the entities that a ``BIDSPath`` sets, under their short names."""
    values = {key: bids_path.entities.get(name) for key, name in ENTITIES.items()}
    return {key: str(value) for key, value in values.items() if value is not None}


def to_bids_path(path: Path, root: Path) -> BIDSPath:
    """Give the ``BIDSPath`` of a file."""
    entities, suffix = parse_name(path)
    return BIDSPath(
        **{ENTITIES[key]: value for key, value in entities.items() if key in ENTITIES},
        datatype=path.parent.name,
        suffix=suffix,
        extension="." + path.name.partition(".")[2],
        root=root,
        check=suffix != "physio",
    )


def locate(bids_path: BIDSPath) -> tuple[Path, Path]:
    """Give the one recording that a ``BIDSPath`` means, and the dataset's root."""
    if not isinstance(bids_path, BIDSPath) or bids_path.root is None or not bids_path.subject:
        raise ValueError(
            "`bids_path` must be a mne_bids.BIDSPath with its `root` and `subject` set."
        )
    root, wanted = Path(bids_path.root), entities_of(bids_path)
    found = find_recordings(root, wanted)
    # ECG alone is stored as physio, whichever datatype was asked for.
    if bids_path.suffix == "physio" or all(parse_name(path)[1] == "physio" for path in found):
        found = [path for path in found if parse_name(path)[1] == "physio"]
    else:
        kind = bids_path.datatype or bids_path.suffix
        found = [p for p in found if parse_name(p)[1] in ([kind] if kind else ["emg", "eeg"])]
    found = [path for path in found if len(parse_name(path)[0]) == len(wanted)] or found
    found = [path for path in found if path.suffix == bids_path.extension] or found
    if len(found) == 1:
        return found[0], root
    if found:
        names = ", ".join(path.name for path in found[:6])
        raise ValueError(f"{bids_path.basename} fits several recordings ({names}). Name one fully.")
    others = find_recordings(root, {"sub": wanted["sub"]})
    raise FileNotFoundError(
        f"There is no recording {bids_path.basename} in {root}. That subject has: "
        f"{', '.join(path.name for path in others[:6]) or 'none'}."
    )
