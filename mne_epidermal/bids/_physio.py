"""Physiological recordings: a table without a header, and the events that go with it."""

import gzip
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import inherited, inherited_json, parse_name, sibling
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.tables import NA, Rows, format_json, format_tsv, read_json, read_tsv
from mne_epidermal._files.text import read_lines
from mne_epidermal._signals.names import is_time, kind_from_name, words
from mne_epidermal._signals.units import COUNTS, VOLTS, channel_units, stated_unit
from mne_epidermal._types import Floats
from mne_epidermal.io import read_raw

from ._sidecars import seconds_text

_BLOCK = 100_000  # rows written at a time
_SPELLED_OUT = {"emg": "electromyogra", "ecg": "electrocardiogra", "eog": "electrooculogra",
                "eeg": "electroencephalogra"}  # fmt: skip
# The usual short names of muscles, which may carry a side: FDS, rFDI, TA_left.
_MUSCLE = re.compile(
    r"(l|r|left|right)?(fds|fdp|fdi|fcr|fcu|fpl|fpb|ecr|ecrb|ecrl|ecu|edc|eip|apb|apl|adm|bb|tb|"
    r"ta|sol|gm|gl|mg|lg|vl|vm|rf|bf|scm)(l|r|left|right)?"
)


def read_physio(path: Path, fields: Mapping[str, Any]) -> mne.io.BaseRaw:
    """Read the table that these fields of ``physio.json`` describe."""
    # Only what `read_raw` uses, since it warns of the rest.
    kept = {key: fields.get(key) for key in ("Columns", "SamplingFrequency", "Manufacturer")}
    label, bads = parse_name(path)[0].get("recording", ""), []
    for name in fields.get("Columns", ()):
        about = fields[name] if isinstance(fields.get(name), dict) else {}
        unit = about.get("Units", about.get("Unit"))
        kind = about.get("ChannelType") or _described_kind(name, about, stated_unit(unit), label)
        kept[name] = {"ChannelType": kind, "Units": unit}
        bads += [name] * (about.get("Status") == "bad")
    raw = read_raw(path, sidecar=kept)
    raw.info["bads"] = [name for name in bads if name in raw.ch_names]
    return raw


def _described_kind(
    name: str, about: Mapping[str, Any], unit: str | None, label: str
) -> str | None:
    """Give the type of a column whose name states none, from what else is said of it."""
    if kind_from_name(name) or is_time(name, None) or unit not in (None, COUNTS, "a.u.", *VOLTS):
        return None
    prose = " ".join(str(about.get(key, "")) for key in ("MeasureType", "LongName", "Description"))
    for kind, stem in _SPELLED_OUT.items():
        prose = re.sub(rf"(?i){stem}\w*", kind, prose)
    # The first word that tells counts: "EMG, with the ECG removed", but "force, beside the EMG".
    if first := next(filter(None, map(kind_from_name, words(prose))), None):
        is_muscles_force = kind_from_name(prose) == "misc"  # as in "flexor force"
        return first if first in _SPELLED_OUT and not is_muscles_force else None
    if _MUSCLE.fullmatch("".join(words(name))):
        return "emg"
    labelled = kind_from_name(label)
    return labelled if labelled in _SPELLED_OUT else None


def has_own_events(path: Path) -> bool:
    """Tell physio whose events need a file of their own: ``events.tsv`` takes no ``recording-``."""
    entities, suffix = parse_name(path)
    return suffix == "physio" and "recording" in entities


def _clock_column(raw: mne.io.BaseRaw, path: Path) -> list[str]:
    """Name the column of times to which such events refer, if one is needed."""
    name = "timestamp"
    while name in raw.ch_names:
        name += "_"
    return [name] if has_own_events(path) and len(raw.annotations) else []


def write_physio_table(raw: mne.io.BaseRaw, path: Path) -> None:
    """Write the samples."""
    # No name or time in the gzip header, so that the same samples give the same bytes.
    with path.open("wb") as file, gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
        for start in range(0, raw.n_times, _BLOCK):
            stop = min(start + _BLOCK, raw.n_times)
            block = raw.get_data(start=start, stop=stop)
            if _clock_column(raw, path):
                block = np.vstack([block, np.arange(start, stop) / raw.info["sfreq"]])
            np.savetxt(packed, block.T, fmt="%.12g", delimiter="\t")


def physio_fields(
    raw: mne.io.BaseRaw, path: Path, old: Mapping[str, Any], bads: list[str]
) -> dict[str, Any]:
    """Give what the recording states for its ``physio.json``, which had the fields ``old``."""
    fields = {
        "SamplingFrequency": raw.info["sfreq"],
        "StartTime": old.get("StartTime", 0),
        "Columns": [*raw.ch_names, *_clock_column(raw, path)],
    }
    for name, kind, unit in zip(
        raw.ch_names, raw.get_channel_types(), channel_units(raw.info), strict=True
    ):
        status = "bad" if name in bads else "good"
        fields[name] = old.get(name, {}) | {"Units": unit, "ChannelType": kind, "Status": status}
    for name in _clock_column(raw, path):
        fields[name] = {"Description": "Time since the first sample.", "Units": "s"}
    return fields


def write_physio_events(change: Transaction, raw: mne.io.BaseRaw, path: Path, rows: Rows) -> None:
    """Write events, whose onsets count from the first sample, as ``physioevents``."""
    header, _, body = format_tsv(rows).partition("\n")
    sidecar = sibling(path, "physioevents.json")
    fields = {"TaskName": parse_name(path)[0]["task"], "Description": "The recording's events."}
    fields |= read_json(sidecar) if sidecar.exists() else {}
    source = {"Columns": header.split("\t"), "OnsetSource": _clock_column(raw, path)[0]}
    change.write(sidecar, format_json(fields | source))
    change.write(sibling(path, "physioevents.tsv.gz"), gzip.compress(body.encode(), mtime=0))


def read_physio_events(path: Path, root: Path) -> Rows:
    """Give the rows of any ``physioevents``, with onsets in seconds from the first sample."""
    tables = inherited(path, root, "physioevents", ".tsv.gz")
    own = parse_name(path)[0].get("recording")
    # Their onsets refer to one table, so those of another recording are not inherited.
    if not tables or parse_name(table := tables[-1])[0].get("recording") != own:
        return []
    about = inherited_json(inherited(path, root, "physioevents", ".json"))
    if "onset" not in about.get("Columns", ()):
        raise ValueError(f"{table} needs a physioevents.json with 'onset' among its `Columns`.")
    rows = [row for row in read_tsv(table, about["Columns"]) if row["onset"] != NA]
    places = np.array([to_number(row["onset"]) for row in rows])
    if np.isnan(places).any():
        raise ValueError(f"{table} has an onset that is no number.")
    fields = inherited_json(inherited(path, root, "physio", ".json"))
    source = about.get("OnsetSource", about.get("ForeignIndexColumn", NA))  # the draft's name
    if source != NA:
        if source not in fields["Columns"]:
            raise ValueError(f"The `OnsetSource` of {table}, {source!r}, is no column of {path}.")
        places = _rows_at(places, path, fields["Columns"].index(source))
    times = places / fields["SamplingFrequency"]
    return [row | {"onset": seconds_text(time)} for row, time in zip(rows, times, strict=True)]


def _rows_at(stamps: Floats, path: Path, column: int) -> Floats:
    """Give the rows, counted from 0, at which a column of the table has these time stamps."""
    cells = (line.split("\t") if "\t" in line else line.split() for line in read_lines(path))
    clock = np.array([to_number(row[column].strip()) for row in cells if len(row) > column])
    rows = np.flatnonzero(np.isfinite(clock))
    if rows.size < 2 or (np.diff(clock[rows]) < 0).any() or not np.ptp(clock[rows]):
        raise ValueError(f"The time stamps of {path} do not advance, so they place no event.")
    rows = rows[np.unique(clock[rows], return_index=True)[1]]
    known = clock[rows]
    beyond = (stamps - stamps.clip(known[0], known[-1])) * np.ptp(rows) / np.ptp(known)
    return np.interp(stamps, known, rows) + beyond
