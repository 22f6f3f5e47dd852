"""Write a recording into a BIDS dataset, all or nothing."""

import filecmp
import gzip
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import mne
import numpy as np
from mne_bids import BIDSPath

from mne_epidermal._files.atomic import Transaction, transaction
from mne_epidermal._files.bids_names import (
    DATA_ENDINGS,
    inherited,
    inherited_json,
    inherited_table,
    parse_name,
    sibling,
)
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.tables import Rows, format_json, format_tsv, read_json
from mne_epidermal._log import listing, logger, warn
from mne_epidermal._public import public
from mne_epidermal._signals.timing import segments
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Verbose
from mne_epidermal.electrodes import ElectrodeArray

from . import _sidecars
from ._arrays import describe_channels, write_array
from ._bdf import ChannelRanges, band_in_header, bdf_labels, measure_ranges, write_bdf
from ._dataset import register
from ._paths import entities_of, to_bids_path
from ._scalp import write_positions

_OTHER_FORMATS = (".edf", ".EDF", ".vhdr", ".vmrk", ".eeg", ".set", ".fdt")
_ALLOWED = {"sub", "ses", "task", "acq", "run", "recording"}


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
    return write_recording(raw, bids_path, "replace" if overwrite else "refuse", array)[0]


def write_recording(
    raw: mne.io.BaseRaw,
    bids_path: BIDSPath,
    if_exists: Literal["replace", "refuse", "compare"],
    array: ElectrodeArray | None,
) -> tuple[BIDSPath, bool]:
    """Write, and say whether anything changed: ``compare`` lets the same samples stand."""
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
        if suffix == "physio":
            labels, units = raw.ch_names, channel_units(raw.info)
            _write_physio_table(raw, change.path(path))
        else:
            labels, units = _write_samples(raw, change.path(path), ranges)
        change.lock()
        _refuse_nested_names(path)
        replaced = [old for ending in _OTHER_FORMATS if (old := path.with_suffix(ending)).exists()]
        if if_exists != "replace" and (replaced or path.exists()):
            if (
                if_exists == "compare"
                and path.exists()
                and filecmp.cmp(path, change.path(path), False)
            ):
                change.discard()
                if array is not None and not inherited(path, root, "electrodes", ".tsv"):
                    warn(
                        f"{path.name} is there already, but without a layout. Use `overwrite` to "
                        "add it."
                    )
                listed = {row.get("trial_type") for row in inherited_table(path, root, "events")}
                if absent := set(raw.annotations.description) - listed:
                    warn(
                        f"{path.name} is there already, but without the events "
                        f"{listing(sorted(absent))}. Use `overwrite` to write them."
                    )
                return to_bids_path(path, root), False
            raise FileExistsError(
                f"{(replaced or [path])[0]} "
                f"exists{' with other samples' * (if_exists == 'compare')}. Use `overwrite` to "
                "replace it."
            )
        for old in replaced:
            change.remove(old)
        if suffix == "physio":
            _write_json(change, path, _physio_fields(raw, path), {})
        else:
            _write_description(change, raw, path, labels, units, array)
        _write_events(change, raw, path, labels)
        register(change, raw, path, replaced)
    logger.info("Wrote %s", path)
    return to_bids_path(path, root), True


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


def _refuse_nested_names(path: Path) -> None:
    """Refuse a name whose entities are a part of another's, or the other way round."""
    own, suffix = parse_name(path)
    for other in path.parent.glob(f"*_{suffix}.*"):
        theirs = parse_name(other)[0]
        if other.name.lower().endswith(DATA_ENDINGS) and (
            own.items() < theirs.items() or theirs.items() < own.items()
        ):
            raise FileExistsError(
                f"{path.name} cannot stand beside {other.name}: in BIDS, the one with the longer "
                "name would inherit the other's sidecars. Give both a "
                f"{listing(sorted(own.keys() ^ theirs.keys()))} label."
            )


def _write_samples(
    raw: mne.io.BaseRaw, path: Path, ranges: ChannelRanges
) -> tuple[list[str], list[str]]:
    labels = bdf_labels(raw.ch_names)
    return labels, write_bdf(raw, path, labels, channel_units(raw.info), ranges)


def _write_physio_table(raw: mne.io.BaseRaw, path: Path) -> None:
    # No name or time in the gzip header, so that the same samples give the same bytes.
    with path.open("wb") as file, gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
        for start in range(0, raw.n_times, 100_000):
            block = raw.get_data(start=start, stop=min(start + 100_000, raw.n_times))
            np.savetxt(packed, block.T, fmt="%.12g", delimiter="\t")


def _physio_fields(raw: mne.io.BaseRaw, path: Path) -> dict[str, Any]:
    sidecar = sibling(path, "physio.json")
    old = read_json(sidecar) if sidecar.exists() else {}
    fields = {
        "SamplingFrequency": raw.info["sfreq"],
        "StartTime": old.get("StartTime", 0),
        "Columns": raw.ch_names,
    }
    for name, kind, unit in zip(
        raw.ch_names, raw.get_channel_types(), channel_units(raw.info), strict=True
    ):
        status = "bad" if name in raw.info["bads"] else "good"
        fields[name] = old.get(name, {}) | {"Units": unit, "ChannelType": kind, "Status": status}
    return fields


def _write_json(
    change: Transaction, path: Path, stated: Mapping[str, Any], fallback: Mapping[str, Any]
) -> None:
    """Write a recording's JSON: what it states, over what is there, over what BIDS requires."""
    suffix = parse_name(path)[1]
    sidecar = sibling(path, f"{suffix}.json")
    known = inherited_json(inherited(path, change.root, suffix, ".json"))
    fields = {key: value for key, value in fallback.items() if key not in known}
    fields |= read_json(sidecar) if sidecar.exists() else {}
    change.write(sidecar, format_json(fields | dict(stated)))


def _write_description(
    change: Transaction,
    raw: mne.io.BaseRaw,
    path: Path,
    labels: list[str],
    units: list[str],
    array: ElectrodeArray | None,
) -> None:
    entities, datatype = parse_name(path)
    stated = _sidecars.recording_fields(raw, datatype)
    required = _sidecars.required_fields(datatype, entities["task"], len(segments(raw)) > 1)
    old, written_band = inherited_table(path, change.root, "channels"), band_in_header(path)
    for row in old:
        if row.get("description") == _sidecars.GAIN_UNKNOWN:
            row["description"] = "n/a"
        for column, edge in zip(("low_cutoff", "high_cutoff"), written_band, strict=True):
            if row.get(column, "n/a") != "n/a" and np.isclose(
                to_number(row[column]), edge, rtol=1e-5
            ):
                row[column] = "n/a"  # it came with the old samples, not from a curator
        if "sampling_frequency" in row:
            row["sampling_frequency"] = str(raw.info["sfreq"])
    rows, owned = _sidecars.channel_rows(raw, labels, units), ["units", _sidecars.ORIGINAL_NAME]
    if array is not None:
        stated |= describe_channels(array, raw, rows)
        owned += ["signal_electrode", "interelectrode_distance"]
        write_array(change, array, path)
    rows = _sidecars.merge_rows(
        rows,
        old,
        lambda row: row.get(_sidecars.ORIGINAL_NAME, row.get("name")),
        owned,
    )
    _write_json(change, path, stated, required)
    _write_table(change, path, "channels", rows)
    if datatype == "eeg":
        write_positions(change, raw, path, labels)


def _write_events(change: Transaction, raw: mne.io.BaseRaw, path: Path, labels: list[str]) -> None:
    def key(row: Mapping[str, str]) -> tuple[object, ...]:
        onset = row.get("onset", "n/a")
        sample = None if onset == "n/a" else round(float(onset) * raw.info["sfreq"])
        return sample, row.get("trial_type")

    old, new = inherited_table(path, change.root, "events"), _sidecars.event_rows(raw, labels)
    fields = inherited_json(inherited(path, change.root, "physio", ".json"))
    start = fields.get("StartTime", 0) if parse_name(path)[1] == "physio" else 0
    column = inherited_json(inherited(path, change.root, "events", ".json")).get("channel", {})
    for row in new:
        row["onset"] = str(float(row["onset"]) + start) if start else row["onset"]
        if "channel" in row:
            row["channel"] = row["channel"].replace("|", column.get("Delimiter", "|"))
    added = set(old[0] if old else ()) - {*_sidecars.EVENT_COLUMNS, "value"}
    if added and (lost := len(set(map(key, old)) - set(map(key, new)))):
        warn(
            f"{lost} event(s) of {path.name} are gone, and with them their "
            f"{listing(sorted(added))}."
        )
    rows = _sidecars.merge_rows(new, old, key, owned=_sidecars.EVENT_COLUMNS)
    if rows:
        _write_table(change, path, "events", rows)
    else:
        change.remove(sibling(path, "events.tsv"))
        change.remove(sibling(path, "events.json"))


def _write_table(change: Transaction, path: Path, suffix: str, rows: Rows) -> None:
    """Write a table, and describe the columns of ours that BIDS does not define."""
    change.write(sibling(path, f"{suffix}.tsv"), format_tsv(rows))
    described = inherited_json(inherited(path, change.root, suffix, ".json"))
    notes = {
        name: {"Description": text}
        for name, text in _sidecars.COLUMN_NOTES.items()
        if name in rows[0] and name not in described
    }
    if (
        suffix == "events"
        and "channel" in rows[0]
        and "Delimiter" not in described.get("channel", {})
    ):
        about = {"Description": "The channels that the event concerns."} | described.get(
            "channel", {}
        )
        notes["channel"] = about | {"Delimiter": "|"}
    if notes:
        sidecar = sibling(path, f"{suffix}.json")
        change.write(sidecar, format_json((read_json(sidecar) if sidecar.exists() else {}) | notes))
