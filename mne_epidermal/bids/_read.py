"""Read a recording from a BIDS dataset, with all that its sidecars say."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne_bids import BIDSPath

from mne_epidermal._files.bids_names import (
    inherited,
    inherited_json,
    inherited_table,
    listed_date,
    parse_name,
    scans_file,
    sibling,
)
from mne_epidermal._files.damage import reading
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import NA, Rows
from mne_epidermal._log import CutShortWarning, collect_warnings, listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.timing import set_info, set_rate
from mne_epidermal._signals.units import (
    COUNTS,
    VOLTS,
    channel_units,
    set_channel_units,
    stated_unit,
)
from mne_epidermal._types import PathLike, Verbose
from mne_epidermal.io import read_raw

from ._annotations import read_events
from ._paths import locate
from ._physio import read_physio
from ._scalp import read_positions
from ._sidecars import BIDS_TYPES, GAIN_UNKNOWN, ORIGINAL_NAME

_MNE_TYPES = {bids: kind for kind, bids in BIDS_TYPES.items()} | {"VEOG": "eog", "HEOG": "eog"}
_LARGEST_STEP = 5e-3  # V; no signal from the skin usually changes so much from sample to sample


@public
def read_raw_bids(
    bids_path: BIDSPath | PathLike,
    *,
    event_column: str | None = None,
    preload: bool = True,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Read EMG, EEG or physio from a BIDS dataset.

    Parameters
    ----------
    bids_path : mne_bids.BIDSPath | path-like
        With ``root``, ``subject`` and enough other entities to name one recording; or the path of
        its data file within the dataset.
    event_column : str | None
        The column of ``events.tsv`` that names the events. By default, and in rows where that
        column is ``n/a``, it is ``trial_type``, or failing that ``value``. Marks of bad data keep
        their names. The other columns are the annotations' ``extras``.
    preload : bool
        If false, EMG and EEG stay on disk.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        The recording, with its channels' full names, types, units and status, the exact rate, and
        the events as annotations. Sidecars are inherited as BIDS defines.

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
    >>> epi.bids.read_raw_bids(path).annotations.description.tolist()
    ['rest', 'fist', 'open', 'flex', 'extend']
    >>> epi.bids.read_raw_bids("bids/sub-01/emg/sub-01_task-grip_emg.bdf").info["sfreq"]
    1000.0
    """
    path, root = locate(bids_path)
    endings = (f"{parse_name(path)[1]}.json", "channels.tsv", "events.tsv")
    require_fetched(path, scans_file(path), *(sibling(path, ending) for ending in endings))
    with reading(path):
        return _read(path, root, preload, event_column)


def _read(path: Path, root: Path, preload: bool, event_column: str | None) -> mne.io.BaseRaw:
    suffix = parse_name(path)[1]
    raw = read_samples(path, root, preload)
    if suffix == "eeg":
        read_positions(raw, path, root)
    _apply_date(raw, path)
    if suffix == "physio":
        fields = inherited_json(inherited(path, root, suffix, ".json"))
        read_events(raw, path, root, fields.get("StartTime", 0), event_column)
    else:
        read_events(raw, path, root, 0, event_column)
        _restore_names(raw, inherited_table(path, root, "channels"))
    return raw


def read_samples(path: Path, root: Path, preload: bool) -> mne.io.BaseRaw:
    """Read a data file, with the types, units, status and rate that its sidecars state."""
    suffix = parse_name(path)[1]
    fields = inherited_json(inherited(path, root, suffix, ".json"))
    if suffix == "physio":
        return read_physio(path, fields)
    channels = inherited_table(path, root, "channels")
    if channels and (lacking := {"name", "type"} - channels[0].keys()):
        raise ValueError(f"The channels.tsv of {path} has no column {listing(lacking)}.")
    units = {row["name"]: _unit(row) for row in channels}
    if path.suffix == ".set":
        units = _eeglab_units(path, channels, units)
    described: dict[str, Any] = {
        row["name"]: {"ChannelType": _channel_type(row), "DefaultUnits": units[row["name"]]}
        for row in channels
    }
    if channels:
        raw = read_raw(path, sidecar=described | {"Columns": list(described)}, preload=preload)
    else:
        raw = read_raw(path, ch_types=suffix, preload=preload)
    _apply_fields(raw, fields, path)
    _apply_channels(raw, channels)
    return raw


def _eeglab_units(
    path: Path, channels: Rows, units: dict[str, str | None]
) -> dict[str, str | None]:
    """Believe ``channels.tsv``, since the file states no unit, unless the values rule it out.

    mne-bids writes ``V`` beside files that hold microvolts, as EEGLAB's do by convention.
    """
    signals = [row["name"] for row in channels if _channel_type(row) in SIGNAL_TYPES]
    if all(units[name] not in ("V", "mV") for name in signals):
        return units
    with collect_warnings():  # the reading proper gives them
        raw = mne.io.read_raw_eeglab(path, verbose="error")
        stored = 1e6 * raw.get_data(stop=min(raw.n_times, round(10 * raw.info["sfreq"])))
    steps = dict(zip(raw.ch_names, np.diff(stored).std(axis=1), strict=True))
    for unit in ("V", "mV"):
        own = [steps[name] for name in signals if units[name] == unit and steps.get(name)]
        if not own or np.median(own) * VOLTS[unit] < _LARGEST_STEP:
            continue
        if unit == "V":
            units = {name: "uV" if text == "V" else text for name, text in units.items()}
        else:
            warn(f"{path} was read in mV, as channels.tsv says, but its values look like µV.")
    return units


def _restore_names(raw: mne.io.BaseRaw, channels: Rows) -> None:
    full_names = {row["name"]: row.get(ORIGINAL_NAME, NA) for row in channels}
    if renamed := {label: name for label, name in full_names.items() if name not in (NA, label)}:
        units = channel_units(raw.info)
        set_channel_units(raw.info, dict.fromkeys(renamed, NA))
        raw.rename_channels(renamed, verbose="warning")
        set_channel_units(raw.info, dict(zip(raw.ch_names, units, strict=True)))


def _channel_type(row: dict[str, str]) -> str:
    return _MNE_TYPES.get(row["type"].upper(), "misc")


def _unit(row: dict[str, str]) -> str | None:
    return COUNTS if row.get("description") == GAIN_UNKNOWN else stated_unit(row.get("units"))


def _apply_fields(raw: mne.io.BaseRaw, fields: dict[str, Any], path: Path) -> None:
    sfreq = fields.get("SamplingFrequency")
    if isinstance(sfreq, int | float) and sfreq > 0:
        if abs(sfreq / raw.info["sfreq"] - 1) < 5e-4:  # a header has room for eight characters
            set_rate(raw, sfreq)
        else:
            warn(f"{path} is sampled at {raw.info['sfreq']:g} Hz; its sidecar says {sfreq:g} Hz.")
    stated, held = fields.get("RecordingDuration"), raw.n_times / raw.info["sfreq"]
    if path.suffix == ".vhdr" and isinstance(stated, int | float) and stated > 1.01 * held + 1:
        warn(
            f"{path} is cut short: it holds {held:g} s of the {stated:g} s that its sidecar says.",
            CutShortWarning,
        )
    if isinstance(fields.get("PowerLineFrequency"), int | float):
        raw.info["line_freq"] = fields["PowerLineFrequency"]
    device = {"type": fields.get("Manufacturer"), "model": fields.get("ManufacturersModelName")}
    if device["type"] not in (None, NA):
        raw.info["device_info"] = {key: str(v) for key, v in device.items() if v not in (None, NA)}


def _apply_channels(raw: mne.io.BaseRaw, channels: Rows) -> None:
    raw.info["bads"] = [row["name"] for row in channels if row.get("status", "").lower() == "bad"]
    signals = [row for row in channels if _channel_type(row) in SIGNAL_TYPES]
    low, high = (
        {to_number(row.get(column, NA)) for row in signals}
        for column in ("low_cutoff", "high_cutoff")
    )
    # Only a band that all signals share is true of the recording.
    if len(low) == 1 and 0 < (edge := low.pop()) < raw.info["lowpass"] / 2:
        set_info(raw.info, highpass=edge)
    if len(high) == 1 and raw.info["highpass"] < (edge := high.pop()) < raw.info["sfreq"] / 2:
        set_info(raw.info, lowpass=edge)


def _apply_date(raw: mne.io.BaseRaw, path: Path) -> None:
    date = listed_date(path)
    if date or raw.info["meas_date"] == datetime(1985, 1, 1, tzinfo=UTC):  # EDF's word for unknown
        raw.set_meas_date(date)
