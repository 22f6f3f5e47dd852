"""What the sidecars say about a recording, and how that joins what a curator wrote there."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from os.path import lexists
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import inherited, inherited_json, parse_name, sibling
from mne_epidermal._files.tables import NA, Rows, cell_text, format_json, format_tsv, read_json
from mne_epidermal._log import warn
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.timing import onsets
from mne_epidermal._signals.units import COUNTS

BIDS_TYPES = {
    "emg": "EMG", "eeg": "EEG", "ecg": "ECG", "eog": "EOG", "stim": "TRIG", "resp": "RESP",
    "gsr": "GSR", "temperature": "TEMP", "misc": "MISC", "ecog": "ECOG", "seeg": "SEEG",
    "dbs": "DBS",
}  # fmt: skip
NOT_STATED = "Unknown: not stated when the recording was converted."
ORIGINAL_NAME = "original_name"
GAIN_UNKNOWN = "ADC counts; the gain is unknown"
EVENT_COLUMNS = ("onset", "duration", "trial_type", "sample", "channel")
RESERVED = ("description", "ch_names", "orig_time")  # by MNE, among an annotation's extras
COLUMN_NOTES = {
    ORIGINAL_NAME: "The channel's name as recorded, where a BDF label cannot hold it.",
    "sample": "The event's first sample, counted from 0.",
    "channel": "The channels that the event concerns, separated by |.",
}


def seconds_text(seconds: float) -> str:
    """Write a time to the nanosecond, without an exponent."""
    return np.format_float_positional(seconds, 9, trim="0")


def channel_rows(raw: mne.io.BaseRaw, labels: list[str], units: list[str]) -> Rows:
    """Describe the channels for ``channels.tsv``."""
    info, rows = raw.info, []
    for name, label, kind, unit in zip(
        raw.ch_names, labels, raw.get_channel_types(), units, strict=True
    ):
        is_signal = kind in SIGNAL_TYPES
        row = {
            "name": label,
            "type": BIDS_TYPES.get(kind, "MISC"),
            "units": {COUNTS: "arbitrary", "a.u.": "arbitrary"}.get(unit, unit),
            "description": GAIN_UNKNOWN if unit == COUNTS else None,
            "low_cutoff": info["highpass"] if is_signal and info["highpass"] > 0 else None,
            "high_cutoff": info["lowpass"]
            if is_signal and info["lowpass"] < info["sfreq"] / 2
            else None,
            "status": "bad" if name in info["bads"] else "good",
        }
        if labels != raw.ch_names:
            row[ORIGINAL_NAME] = name
        rows.append({key: cell_text(value) for key, value in row.items()})
    return rows


def event_rows(raw: mne.io.BaseRaw, labels: list[str]) -> Rows:
    """Describe the annotations for ``events.tsv``."""
    label_of, notes, rows = dict(zip(raw.ch_names, labels, strict=True)), raw.annotations, []
    if any(cell_text(text) != text for text in set(notes.description)):
        warn("Line breaks and outer spaces in annotations cannot be kept in events.tsv.")
    if any("\t" in cell_text(text) for text in set(notes.description)):
        warn("Tabs in annotations are quoted as BIDS says, which its validator may not accept.")
    with_channels = any(map(len, notes.ch_names))
    for onset, duration, text, names, extras in zip(
        onsets(raw), notes.duration, notes.description, notes.ch_names, notes.extras, strict=True
    ):
        row = {
            "onset": seconds_text(onset),
            "duration": seconds_text(np.nan_to_num(duration)),
            "trial_type": text,
            "sample": round(onset * raw.info["sfreq"]),
        }
        if with_channels:
            row["channel"] = "|".join(label_of[name] for name in names if name in label_of)
        row |= {key: value for key, value in extras.items() if key not in EVENT_COLUMNS}
        rows.append({key: cell_text(value) for key, value in row.items()})
    return rows


def recording_fields(raw: mne.io.BaseRaw, datatype: str, channels: Rows) -> dict[str, Any]:
    """Give the fields of ``emg.json`` or ``eeg.json`` that the recording itself states."""
    types, device = [row["type"] for row in channels], raw.info["device_info"] or {}
    counted = ["EMG", "TRIG", *(["EEG", "ECG", "EOG", "MISC"] if datatype == "eeg" else [])]
    filters = read_note(raw.info, "EMG filters", [])
    fields = {
        "SamplingFrequency": raw.info["sfreq"],
        "RecordingDuration": (raw.n_times - 1) / raw.info["sfreq"],
        **{f"{kind.replace('TRIG', 'Trigger')}ChannelCount": types.count(kind) for kind in counted},
        "PowerLineFrequency": raw.info["line_freq"],
        "Manufacturer": device.get("type"),
        "ManufacturersModelName": device.get("model"),
        "SoftwareFilters": {f"Butterworth {n}": s for n, s in enumerate(filters, 1)} or None,
    }
    return {key: value for key, value in fields.items() if value is not None}


def required_fields(datatype: str, task: str, joined: bool) -> dict[str, Any]:
    """Give the fields that BIDS asks for, for where nobody has stated them."""
    if datatype == "physio":
        return {"TaskName": task, "PhysioType": "generic"}
    fields = {
        "TaskName": task,
        "RecordingType": "discontinuous" if joined else "continuous",
        "PowerLineFrequency": NA,
        "SoftwareFilters": NA,
        f"{datatype.upper()}Reference": NA,
    }
    if datatype == "emg":
        fields |= {"EMGPlacementScheme": "Other", "EMGPlacementSchemeDescription": NOT_STATED}
    return fields


def merge_rows(
    new: Rows, old: Rows, key: Callable[[Mapping[str, str]], Hashable], owned: Sequence[str]
) -> Rows:
    """Carry over old cells where the new rows have no value, except in ``owned`` columns."""
    earlier: dict[Hashable, Rows] = {}
    for row in old:
        earlier.setdefault(key(row), []).append(row)
    added = dict.fromkeys((name for name in (old[0] if old else ()) if name not in owned), NA)
    merged = []
    for row in new:
        match = earlier[key(row)].pop(0) if earlier.get(key(row)) else {}
        kept = {name: match.get(name, NA) for name in added if row.get(name, NA) == NA}
        merged.append(row | kept)
    return merged


def write_table(change: Transaction, path: Path, suffix: str, rows: Rows, old: Path) -> None:
    """Write a table, and describe the columns of ours that BIDS does not define.

    The descriptions beside the recording ``old`` are kept.
    """
    change.write(sibling(path, f"{suffix}.tsv"), format_tsv(rows))
    columns = {name for row in rows for name in row}
    sidecar = sibling(old, f"{suffix}.json")
    own = read_json(sidecar) if lexists(sidecar) else {}
    described = inherited_json(inherited(path, change.root, suffix, ".json")) | own
    notes = {
        name: {"Description": text}
        for name, text in COLUMN_NOTES.items()
        if name in columns and name not in described
    }
    about = described.get("channel", {})
    if suffix == "events" and "channel" in columns and "Delimiter" not in about:
        about = {"Description": "The channels that the event concerns."} | about
        notes["channel"] = about | {"Delimiter": "|"}
    if notes or (own and old != path):
        change.write(sibling(path, f"{suffix}.json"), format_json(own | notes))


def describe_electrodes(change: Transaction, table: Path, columns: Mapping[str, Any]) -> None:
    """Write the sidecar of an ``electrodes.tsv``, under what it says already."""
    sidecar = table.with_suffix(".json")
    fields = {"TaskName": parse_name(table)[0]["task"], **columns}
    change.write(sidecar, format_json(fields | (read_json(sidecar) if lexists(sidecar) else {})))
