"""Write a recording into a BIDS dataset, all or nothing."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import mne
from mne_bids import BIDSPath

from mne_epidermal._files.atomic import transaction
from mne_epidermal._files.bids_names import inherited, inherited_table, listed_date, parse_name
from mne_epidermal._files.tables import Rows
from mne_epidermal._log import listing, logger, warn
from mne_epidermal._public import public
from mne_epidermal._signals.labels import bdf_labels
from mne_epidermal._signals.timing import start_date
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Verbose
from mne_epidermal.electrodes import ElectrodeArray

from ._bdf import measure_ranges, write_bdf
from ._dataset import describe_dataset, list_scan, list_subject
from ._description import write_description
from ._earlier import (
    Earlier,
    files_left_behind,
    find_earlier,
    has_same_bytes,
    keeps_its_date,
    set_header_date,
    stated_cells,
    warn_of_changes,
)
from ._events import events_checksum, write_events
from ._names import refuse_clashing_name
from ._paths import entities_of, to_bids_path
from ._physio import write_physio_table
from ._sidecars import event_rows

_ALLOWED = {"sub", "ses", "task", "acq", "run", "recording"}


@dataclass
class Imported:
    """The date that an import gives its recording. A shifted one replaces any that is listed."""

    date: datetime | None
    is_shifted: bool


@public
def write_raw_bids(
    raw: mne.io.BaseRaw,
    bids_path: BIDSPath,
    *,
    array: ElectrodeArray | None = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> BIDSPath:
    """Write EMG, EEG or ECG into a BIDS dataset, creating the dataset if need be.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. Its annotations become ``events.tsv``.
    bids_path : mne_bids.BIDSPath
        Needs ``root``, ``subject`` and ``task``. Without a ``datatype``, a recording with EEG is
        ``eeg`` and one with EMG is ``emg``. One with neither is stored as physio, under ``beh``.
    array : ElectrodeArray | None
        The electrodes of an EMG recording. Those of EEG come from its montage.
    overwrite : bool
        Replace a recording of that name, keeping the columns and fields added to its sidecars. If
        the write fails, the old recording stays as it was.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    bids_path : mne_bids.BIDSPath
        The data file that was written.

    References
    ----------
    Gorgolewski KJ, Auer T, Calhoun VD, et al. (2016). The brain imaging data structure, a format
    for organizing and describing outputs of neuroimaging experiments. Scientific Data 3, 160044.
    doi:10.1038/sdata.2016.44

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> from mne_bids import BIDSPath
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1)
    >>> path = epi.bids.write_raw_bids(raw, BIDSPath(subject="01", task="grip", root="bids"))
    >>> path.basename
    'sub-01_task-grip_emg.bdf'
    """
    return to_bids_path(write_recording(raw, bids_path, array, overwrite)[0], Path(bids_path.root))


def write_recording(
    raw: mne.io.BaseRaw,
    bids_path: BIDSPath,
    array: ElectrodeArray | None,
    overwrite: bool,
    imported: Imported | None = None,
) -> tuple[Path, bool]:
    """Write, and say whether anything changed.

    An import lets the same samples stand, and keeps a curator's edits. Otherwise ``raw`` is the
    caller's last word.
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"`raw` must be an MNE Raw, not {type(raw).__name__}.")
    path, root = _target(raw, bids_path)
    ranges = measure_ranges(raw)
    suffix = parse_name(path)[1]
    if array is not None and suffix != "emg":
        raise ValueError(
            f"`array` describes EMG, and this is {suffix}. Give EEG its positions with "
            "`set_montage`."
        )
    with transaction(root) as change:
        staged, labels, units = change.path(path), raw.ch_names, channel_units(raw.info)
        if suffix == "physio":
            write_physio_table(raw, staged)
        else:
            labels = bdf_labels(raw.ch_names)
            units = write_bdf(raw, staged, labels, units, ranges)
        events = event_rows(raw, labels)
        change.lock()
        refuse_clashing_name(path, root)
        earlier = find_earlier(raw, path, root, imported is not None)
        if earlier.exists and not overwrite:
            if not (imported and has_same_bytes(path, staged, any_date=True)):
                raise FileExistsError(_why_refused(earlier, path))
            change.discard()
            _report_unwritten(earlier, root, array, events, imported)
            return path, False

        before = stated_cells(path) if imported and earlier.exists else {}
        date = imported.date if imported else start_date(raw)
        is_shifted = bool(imported and imported.is_shifted)
        if keep_date := not is_shifted and keeps_its_date(earlier, date):
            date = listed_date(earlier.files[0])
        if suffix != "physio":
            set_header_date(staged, date)
        for old in files_left_behind(earlier, path):
            change.remove(old)
        sums = {"events": events_checksum(events)} if imported else {}
        write_description(change, raw, path, labels, units, array, earlier, sums)
        write_events(change, raw, path, events, earlier, overwrite)
        describe_dataset(change, is_shifted)
        list_subject(change, path, raw.info["subject_info"] or {}, keep=imported is not None)
        list_scan(change, path, earlier.files, date, keep_date)
    if before:
        warn_of_changes(before, path)
    logger.info("Wrote %s", path)
    return path, True


def _why_refused(earlier: Earlier, path: Path) -> str:
    old = earlier.files[0]
    if not old.exists():
        return (
            f"{old} is a link to content that is not here. Fetch it with datalad get or git annex "
            "get, or use `overwrite` to replace it."
        )
    if earlier.path != path:
        return (
            f"{old} is this recording under another type. Use `overwrite` to replace it with "
            f"{path.name}."
        )
    return (
        f"{old} exists{' with other samples' * earlier.is_curated}. Use `overwrite` to replace it."
    )


def _report_unwritten(
    earlier: Earlier, root: Path, array: ElectrodeArray | None, events: Rows, imported: Imported
) -> None:
    """Say what an import would add to a recording whose samples are there already."""
    path = earlier.path
    if imported.is_shifted and listed_date(path) != imported.date:
        raise FileExistsError(
            f"{path} is there already, with another date. Use `overwrite` to anonymize it."
        )
    if array is not None and not inherited(path, root, "electrodes", ".tsv"):
        warn(f"{path.name} is there already, but without a layout. Use `overwrite` to add it.")
    if earlier.checksums.get("events") == events_checksum(events):
        return
    listed = {row.get("trial_type") for row in inherited_table(path, root, "events")}
    if absent := {row["trial_type"] for row in events} - listed:
        warn(
            f"{path.name} is there already, but without the events {listing(sorted(absent))}. Use "
            "`overwrite` to write them."
        )
    elif events and earlier.checksums:
        warn(f"{path.name} is there already, with other events. Use `overwrite` to write these.")


def _target(raw: mne.io.BaseRaw, bids_path: BIDSPath) -> tuple[Path, Path]:
    if not isinstance(bids_path, BIDSPath):
        raise TypeError(f"`bids_path` must be a mne_bids.BIDSPath, not {type(bids_path).__name__}.")
    if missing := [name for name in ("root", "subject", "task") if not getattr(bids_path, name)]:
        raise ValueError(f"`bids_path` needs its {' and '.join(missing)} set.")
    present = [kind for kind in ("eeg", "emg") if kind in raw.get_channel_types()]
    datatype = bids_path.datatype or (bids_path.suffix if bids_path.suffix in present else None)
    if present and datatype not in (None, *present):
        raise ValueError(
            f"The datatype is {datatype!r}, but the recording has no channel of that type. Use "
            f"{listing(present)}, or set the channel types."
        )
    if not present and "ecg" not in raw.get_channel_types():
        raise ValueError(
            "The recording has no EMG, EEG or ECG channel. Set the types with `ch_types` when "
            "reading."
        )
    datatype = (datatype or present[0]) if present else "beh"
    entities = entities_of(bids_path)
    for key, value in entities.items():
        if key not in _ALLOWED or (key, datatype) == ("recording", "eeg"):
            raise ValueError(f"BIDS has no `{key}-` in the names of {datatype} recordings.")
        if not re.fullmatch(r"[0-9]+" if key == "run" else r"[A-Za-z0-9+]+", value):
            raise ValueError(f"{value!r} is no legal BIDS label for `{key}`.")
    root = Path(bids_path.root)
    folder = root.joinpath(*(f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities))
    stem = "_".join(f"{key}-{value}" for key, value in entities.items())
    return folder / datatype / f"{stem}_{f'{datatype}.bdf' if present else 'physio.tsv.gz'}", root
