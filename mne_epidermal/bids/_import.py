"""Device files into a BIDS dataset, by a pattern of their names."""

import os
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from mne_bids import BIDSPath
from tqdm.auto import tqdm

from mne_epidermal._files.bids_names import find_recordings, parse_name
from mne_epidermal._geometry.electrodes import PLACES
from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._signals.joining import difference
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.timing import annotate, set_rate
from mne_epidermal._types import PathLike, Verbose
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.io import read_raw

from ._paths import entities_of
from ._pattern import PlannedRecording, plan_import
from ._write import write_recording


@public
def import_files(
    pattern: PathLike,
    root: PathLike,
    *,
    subject: str | None = None,
    session: str | None = None,
    task: str | None = None,
    array: ElectrodeArray | None = None,
    montage: mne.channels.DigMontage | None = None,
    line_freq: float | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    keep_going: bool = False,
    progress: bool = False,
    verbose: Verbose = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Convert device files into a BIDS dataset, as ``mne-epidermal import`` does.

    Parameters
    ----------
    pattern : path-like
        The files' paths, with ``{subject}``, ``{session}``, ``{task}``, ``{run}``, ``{trial_type}``
        and ``*`` where they differ. Files that differ only in ``{trial_type}`` join into one
        recording, and files that differ only under ``*`` become runs.
    root : path-like
        The dataset to create or add to.
    subject, session, task : str | None
        The labels that the pattern lacks.
    array : ElectrodeArray | None
        The electrodes of EMG recordings. The default is the grid that a file states, if any.
    montage : mne.channels.DigMontage | None
        The positions of EEG electrodes.
    line_freq : float | None
        The mains frequency in Hz, for the sidecars.
    overwrite : bool
        Replace recordings that are there. Without it, one with the same samples is left alone, and
        one with other samples is an error.
    dry_run : bool
        Give the plan, and write nothing.
    keep_going : bool
        If a recording fails, note that in the table and go on with the others.
    progress : bool
        Show a progress bar.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.
    **read_options
        For :func:`~mne_epidermal.io.read_raw`, such as ``sfreq``, ``ch_types`` and ``unit``.

    Returns
    -------
    recordings : DataFrame
        A row for each recording: its ``name`` in BIDS, its ``files`` and their ``trial_types``, its
        ``status`` (``"planned"``, ``"written"``, ``"there already"`` or ``"failed"``) and any
        ``error``.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1, n_channels=2)
    >>> np.savetxt("P1_grip.csv", 1e6 * raw.get_data().T, "%.2f", ",")
    >>> table = epi.bids.import_files(
    ...     "P{subject}_{task}.csv", "bids", sfreq=1000, ch_types="emg", unit="uV"
    ... )
    >>> table[["name", "status"]].to_numpy().tolist()
    [['sub-1_task-grip', 'written']]
    """
    given = {"subject": subject, "session": session, "task": task}
    plan = plan_import(os.fspath(pattern), {key: own for key, own in given.items() if own})
    rows = []
    for planned in tqdm(plan, unit="recording", desc="import", disable=dry_run or not progress):
        status, problem = "planned", ""
        try:
            if not dry_run:
                changed = _import_recording(
                    planned, Path(root), array, montage, line_freq, overwrite, read_options
                )
                status = "written" if changed else "there already"
        except (ValueError, OSError) as error:
            if not keep_going:
                raise
            status, problem = "failed", str(error)
        rows.append((planned.name, *zip(*planned.files, strict=True), status, problem))
    return pd.DataFrame(rows, columns=["name", "files", "trial_types", "status", "error"])


def _import_recording(
    planned: PlannedRecording,
    root: Path,
    array: ElectrodeArray | None,
    montage: mne.channels.DigMontage | None,
    line_freq: float | None,
    overwrite: bool,
    read_options: dict[str, Any],
) -> bool:
    """Read, join and write the files of one recording. Say whether the dataset changed."""
    bids_path = BIDSPath(root=root, **planned.labels)
    parts: list[mne.io.BaseRaw] = []
    for path, trial_type in planned.files:
        part = read_raw(path, **read_options)
        if parts:
            if problem := difference(parts[0], part):
                raise ValueError(f"{path} cannot join {planned.files[0][0]}: {problem}.")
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
    array = array or _stated_array(raw)
    written, changed = write_recording(raw, bids_path, "replace" if overwrite else "compare", array)
    entities = entities_of(written)
    for other in find_recordings(root, entities):
        if parse_name(other)[0] == entities and other.parent.name != written.datatype:
            warn(
                f"{other} is there too. If it is this recording under a wrong type, delete its "
                f"files and its row in scans.tsv."
            )
    return changed


def _stated_array(raw: mne.io.BaseRaw) -> ElectrodeArray | None:
    """Give the grids that the file stated for its EMG, each in a space of its own."""
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    places = read_note(raw.info, PLACES, {})
    rows = [(name, *place) for name, place in places.items() if kinds.get(name) == "emg"]
    if not rows or "eeg" in kinds.values():
        return None
    table = pd.DataFrame(rows, columns=["name", "group", "x", "y"])
    numbers, grids = pd.factorize(table["group"])
    if len(grids) > 1:
        table["coordinate_system"] = [f"grid{number + 1}" for number in numbers]
    return ElectrodeArray.from_table(table)
