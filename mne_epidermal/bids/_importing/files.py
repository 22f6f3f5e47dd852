"""Device files into a BIDS dataset, by a pattern of their names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from tqdm.auto import tqdm

from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._types import PathLike, Verbose
from mne_epidermal.bids._curating.metadata import write_metadata
from mne_epidermal.bids._curating.metadata_file import read_metadata
from mne_epidermal.bids._curating.participants import read_participants
from mne_epidermal.bids._names import refuse_like_labels
from mne_epidermal.electrodes import ElectrodeArray

from .convert import Conversion
from .images import FOLDERS
from .logs import ROLES
from .pattern import attach_logs, plan_import
from .privacy import choose_privacy, dated_files, warn_of_leaks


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
    metadata: PathLike | Mapping[str, Any] | None = None,
    participants: PathLike | pd.DataFrame | None = None,
    events: PathLike | None = None,
    event_columns: Mapping[str, str] | None = None,
    event_sync: str | float | None = None,
    suffix: str | None = None,
    anonymize: int | None = None,
    sourcedata: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    keep_going: bool = False,
    progress: bool = False,
    verbose: Verbose = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Convert device files and images into a BIDS dataset, as ``mne-epidermal import`` does.

    Parameters
    ----------
    pattern : path-like
        The files' paths, with ``{subject}``, ``{session}``, ``{task}``, ``{run}``, ``{trial_type}``
        and ``*`` where they differ. Files that differ only in ``{trial_type}`` join into one
        recording, and files that differ only under ``*`` become runs. ``{acquisition}`` is a
        further label, and so is ``{direction}`` for NIfTI images, which come with their JSON.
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
    metadata : path-like | dict | None
        Metadata for the dataset and for these recordings, as for :func:`add_metadata`.
    participants : path-like | DataFrame | None
        A table with a column ``participant_id`` or ``subject``, for ``participants.tsv``.
    events : path-like | None
        A pattern, with the same fields, of stimulus logs: plain tables, or what PsychoPy, E-Prime
        and Presentation save as text.
    event_columns : dict | None
        The logs' columns for the ``"onset"``, ``"duration"`` and ``"trial_type"``.
    event_sync : str | float | None
        Where a log's clock starts: at so many seconds of the recording, or at the first marker of
        that name. ``"EVENT=MARKER"`` or ``"EVENT=SECONDS"`` places the log's first such event
        instead. By default a column ``onset`` counts from the first sample, and other logs are
        matched to the recording's markers, if that can be done in only one way.
    suffix : str | None
        What the images are: ``"bold"``, ``"sbref"``, ``"T1w"``, ``"T2w"`` or ``"FLAIR"``. By
        default their JSON and their shape tell.
    anonymize : int | None
        Move all dates back by so many days, and strip names. Use one number for a whole dataset.
    sourcedata : bool
        Keep copies of the original files in ``sourcedata``. It cannot go with ``anonymize``.
    overwrite : bool
        Replace recordings that are there, keeping a curator's edits. Without it, one with the same
        samples is left alone, and one with other samples is an error.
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
        ``status`` (``"planned"``, ``"written"``, ``"there already"`` or ``"failed"``), any
        ``error``, and any ``log`` of its events.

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
    root, columns = Path(root), dict(event_columns or {})
    _check_choices(events, columns, event_sync, suffix)
    privacy = choose_privacy(root, anonymize, sourcedata)
    sections, people = read_metadata(metadata), read_participants(participants)
    given = {"subject": subject, "session": session, "task": task}
    plan = plan_import(os.fspath(pattern), {key: own for key, own in given.items() if own}, suffix)
    if events is not None:
        attach_logs(plan, os.fspath(events))
    refuse_like_labels(root, [(planned.entities, bool(planned.suffix)) for planned in plan])
    conversion = Conversion(
        root,
        read_options,
        array,
        montage,
        line_freq,
        columns,
        event_sync,
        privacy,
        sourcedata,
        overwrite,
    )
    dated = dated_files(root) if anonymize else set()
    rows, paths = [], []
    for planned in tqdm(plan, unit="recording", desc="import", disable=dry_run or not progress):
        status, problem = "planned", ""
        try:
            conversion.try_out(planned)
            if not dry_run:
                path, changed = conversion.convert(planned)
                status = "written" if changed else "there already"
                paths.append(path)
        except (ValueError, OSError) as error:
            if not keep_going:
                raise
            status, problem = "failed", str(error)
        rows.append((planned.name, *zip(*planned.files, strict=True), status, problem, planned.log))
    if paths and (sections or people):
        write_metadata(root, sections, people, paths)
    if paths and anonymize:
        warn_of_leaks(root, dated - set(paths))
    return pd.DataFrame(rows, columns=["name", "files", "trial_types", "status", "error", "log"])


def _check_choices(
    events: PathLike | None, columns: dict[str, str], sync: str | float | None, suffix: str | None
) -> None:
    if events is None and (columns or sync is not None):
        raise ValueError("`event_columns` and `event_sync` are for the logs of `events`.")
    if unknown := set(columns) - set(ROLES):
        raise ValueError(f"`event_columns` takes {listing(ROLES)}, not {listing(sorted(unknown))}.")
    if suffix is not None and suffix not in FOLDERS:
        raise ValueError(f"`suffix` must be one of {listing(FOLDERS)}, not {suffix!r}.")
