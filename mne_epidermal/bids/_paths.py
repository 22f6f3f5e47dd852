"""From a ``BIDSPath`` to its file, and back."""

import os
from os.path import lexists
from pathlib import Path

from mne_bids import BIDSPath

from mne_epidermal._files.atomic import finish_interrupted
from mne_epidermal._files.bids_names import ENTITIES, find_recordings, is_recording, parse_name
from mne_epidermal._types import PathLike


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


def _absolute(path: PathLike) -> Path:
    # Unlike `resolve`, this follows no link: those of DataLad lead out of the subject's folder.
    return Path(os.path.abspath(path))  # noqa: PTH100


def _root_of(path: Path) -> Path:
    entities = parse_name(path)[0]
    folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities]
    if (
        not is_recording(path)
        or "sub" not in entities
        or list(path.parts[-2 - len(folders) : -2]) != folders
    ):
        raise ValueError(
            f"{path} is not the data file of a recording in a BIDS dataset. Read other files with "
            "`io.read_raw`."
        )
    return path.parents[len(folders) + 1]


def locate(bids_path: BIDSPath | PathLike) -> tuple[Path, Path]:
    """Give the one recording that a ``BIDSPath`` or a path means, and the dataset's root."""
    if not isinstance(bids_path, BIDSPath):
        root = _root_of(path := _absolute(bids_path))
        finish_interrupted(root)
        if not lexists(path):
            raise FileNotFoundError(f"There is no file {path}.")
        return path, root
    if bids_path.root is None or not bids_path.subject:
        raise ValueError(
            "`bids_path` must be a mne_bids.BIDSPath with its `root` and `subject` set."
        )
    root, wanted = Path(bids_path.root), entities_of(bids_path)
    finish_interrupted(root)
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
