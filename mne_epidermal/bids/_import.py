"""Carry out one item of an import plan."""

from pathlib import Path
from typing import Any

import mne
from mne_bids import BIDSPath

from .._log import listing, warn
from .._timing import annotate, set_rate
from .._units import channel_units
from ..electrodes import ElectrodeArray
from ..io import read_raw
from ._layout import entities_of, find_recordings, parse_name
from ._pattern import PlannedRecording
from ._write import write_recording


def import_recording(
    planned: PlannedRecording,
    root: Path,
    *,
    array: ElectrodeArray | None = None,
    montage: mne.channels.DigMontage | None = None,
    line_freq: float | None = None,
    overwrite: bool = False,
    **read_options: Any,
) -> bool:
    """Read, join and write the files of one recording. Say whether the dataset changed."""
    bids_path = BIDSPath(root=root, **planned.labels)
    parts: list[mne.io.BaseRaw] = []
    for path, trial_type in planned.files:
        part = read_raw(path, **read_options)
        if parts:
            _check_joinable(parts[0], part, planned.files[0][0], path)
            set_rate(part, parts[0].info["sfreq"])
        if trial_type is not None:
            annotate(part, 0, part.n_times / part.info["sfreq"], trial_type)
        parts.append(part)
    if len(parts) > 1:
        bads = sorted({name for part in parts for name in part.info["bads"]})
        for part in parts:
            part.info["bads"] = bads
    raw = mne.concatenate_raws(parts, verbose="warning") if len(parts) > 1 else parts[0]
    if montage is not None:
        raw.set_montage(montage, match_case=False, on_missing="warn", verbose="warning")
    if line_freq is not None:
        raw.info["line_freq"] = line_freq
    written, changed = write_recording(raw, bids_path, "replace" if overwrite else "compare", array)
    entities = entities_of(written)
    for other in find_recordings(root, entities):
        if parse_name(other)[0] == entities and other.parent.name != written.datatype:
            warn(
                f"{other} is there too. If it is this recording under a wrong type, delete its "
                f"files and its row in scans.tsv."
            )
    return changed


def _check_joinable(
    first: mne.io.BaseRaw, part: mne.io.BaseRaw, first_path: Path, path: Path
) -> None:
    for what, ours, theirs in (
        ("channels", first.ch_names, part.ch_names),
        ("channel types", first.get_channel_types(), part.get_channel_types()),
        ("units", channel_units(first.info), channel_units(part.info)),
    ):
        if ours != theirs:
            raise ValueError(
                f"{path} cannot join {first_path}: its {len(theirs)} {what} are {listing(theirs)}, "
                f"not {listing(ours)}."
            )
    if abs(part.info["sfreq"] / first.info["sfreq"] - 1) > 1e-3:
        raise ValueError(
            f"{path} cannot join {first_path}: it is sampled at {part.info['sfreq']:g} Hz, not "
            f"{first.info['sfreq']:g} Hz."
        )
