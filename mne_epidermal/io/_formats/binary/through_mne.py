"""Files that MNE reads, with the types, units and markers that it leaves undone."""

import re
from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from mne_epidermal._files.limits import require_recording_size, require_unpacked_size
from mne_epidermal._files.text import read_lines
from mne_epidermal._log import CutShortWarning, collect_warnings, counted, listing, warn
from mne_epidermal._signals.names import kind_from_name
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.timing import annotate, set_rate
from mne_epidermal._signals.units import channel_units, set_channel_units, stated_unit
from mne_epidermal.io._channels import UNSCALED, Channel, Stated, resolve_channels
from mne_epidermal.io._clock import Clock, check_rate, resample
from mne_epidermal.io._reading import Reading
from mne_epidermal.io._recording import Request
from mne_epidermal.io._sidecar import Column, Sidecar

from .edf import read_edf_header

_NAMES = {".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision", ".set": "EEGLAB", ".fif": "FIF"}
# What MNE says about choices that are made again here.
_MOOT = re.compile(
    "No coordinate information|Not setting positions|naming conventions|Online software filter|"
    "Channels contain different|Number of records from the header|Invalid measurement date"
)


def open_with_mne(request: Request, preload: bool, sidecar: Sidecar | None = None) -> Reading:
    """Read a file through MNE."""
    path, suffix = request.path, request.path.suffix.lower()
    header = read_edf_header(path) if suffix in (".edf", ".bdf") else None
    options = {"stim_channel": None} if header else {}
    if suffix in (".vhdr", ".ahdr"):
        stated = re.search(r"NumberOfChannels *= *(\d{1,18})", "\n".join(read_lines(path)), re.I)
        require_recording_size(int(stated[1]) if stated else 0, 0, 0, path)
    try:
        with collect_warnings() as messages:
            raw = mne.io.read_raw(path, verbose="warning", **options)
            require_recording_size(len(raw.ch_names), raw.n_times, raw.info["sfreq"], path)
            held = sum(
                Path(name).stat().st_size for name in raw.filenames if name and Path(name).is_file()
            )
            require_unpacked_size(8.0 * len(raw.ch_names) * raw.n_times, path, held or 2**62)
            if preload:
                raw.load_data(verbose="warning")
    except (FileNotFoundError, PermissionError, MemoryError, ImportError):
        raise
    except Exception as error:  # MNE's readers fail in many ways on a damaged file
        raise ValueError(
            f"{path} could not be read as a {suffix or 'known'} file: "
            f"{error or type(error).__name__}"
        ) from error
    for message in messages:
        if not _MOOT.search(message):
            warn(f"{path}: {message}")

    kinds: list[str | None] = raw.get_channel_types()
    units: list[str | None]
    if header:
        units = [stated_unit(text) for text in header.units]
        applied = header.scaled_by_mne
        kinds = [kind_from_name(text) for text in header.transducers]
        kinds = [kind if kind in SIGNAL_TYPES else None for kind in kinds]
        units = [None if text == "Boolean" else text for text in units]
        if header.n_missing_records:
            warn(
                f"{path} is cut short by {counted(header.n_missing_records, 'record')}; the rest "
                "was read.",
                CutShortWarning,
            )
        if header.is_discontinuous:
            warn(f"{path} is marked discontinuous (EDF+D); its records were read end to end.")
    elif suffix in (".vhdr", ".ahdr"):
        units = _brainvision_units(path)[: len(kinds)]
        applied = [channel["range"] for channel in raw.info["chs"]]  # the unit, if MNE knew it
        kinds = [kind if kind == "eog" else None for kind in kinds]
    elif suffix == ".set":  # it states no units, and MNE takes all its channels for microvolts
        units, applied = [None] * len(kinds), [1e-6] * len(kinds)
        kinds = [None if kind == "eeg" else kind for kind in kinds]
    else:
        _refuse_second_scaling(raw, request)
        units = [None if text == "n/a" else text for text in channel_units(raw.info)]
        applied = [1.0] * len(kinds)
        if ".fif" not in path.suffixes:  # most readers call every channel EEG
            kinds = [None if kind == "eeg" else kind for kind in kinds]
    if sidecar:
        columns = dict(sidecar.columns)
        _match_names(raw, list(columns), path)
        kinds = [columns[name].kind or own for own, name in zip(kinds, raw.ch_names, strict=True)]
        units = [
            _agreed_unit(own, columns[name], name, path)
            for own, name in zip(units, raw.ch_names, strict=True)
        ]
        _set_recording(raw, sidecar, path)
    usual = "uV" if suffix == ".set" else None
    described = [
        Stated(name, kind, text or UNSCALED, usual)
        for name, kind, text in zip(raw.ch_names, kinds, units, strict=True)
    ]
    channels = resolve_channels(described, request, "eeg")
    if suffix in (".vhdr", ".ahdr"):  # its header has microvolts for trigger codes too
        channels = [
            Channel("stim", "n/a", 1.0, c.kind_source) if c.kind == "stim" else c for c in channels
        ]
    if header and min(header.n_samples) < max(header.n_samples):
        _redo_slower_signals(raw, path, header.n_samples, channels)
    _set_channels(raw, channels, applied)
    if not sidecar and suffix == ".bdf" and "Status" in raw.ch_names:
        _mark_biosemi_status(raw)
    set_rate(raw, check_rate(request.sfreq, raw.info["sfreq"], "the headers", path))
    source = "`sfreq` and the headers" if request.sfreq else "the headers"
    return Reading(raw, channels, source, format=f"{_NAMES.get(suffix, suffix)}, through MNE")


def _refuse_second_scaling(raw: mne.io.BaseRaw, request: Request) -> None:
    """MNE gives volts, and does not say from which unit. FIF alone is stored as it is read."""
    if isinstance(request.unit, Mapping) and ".fif" not in request.path.suffixes:
        units = dict(zip(raw.ch_names, channel_units(raw.info), strict=True))
        if scaled := [n for n, unit in request.unit.items() if units.get(n) == "V" != unit]:
            raise ValueError(
                f"MNE has brought {listing(scaled, 4)} of {request.path} into volts, and `unit` "
                "would scale them again. Leave it out. If the file is wrong, rescale with "
                "raw.apply_function."
            )


def _agreed_unit(own: str | None, column: Column, name: str, path: Path) -> str | None:
    if own and column.unit and own != column.unit:
        raise ValueError(
            f"{path} states that {name!r} is in {own}, which contradicts the sidecar's `Units`, "
            f"{column.unit}. Leave those out."
        )
    return own or column.unit or column.default_unit


def _set_recording(raw: mne.io.BaseRaw, sidecar: Sidecar, path: Path) -> None:
    """Take the sidecar's rate and manufacturer."""
    if sidecar.sfreq is not None:
        if abs(sidecar.sfreq - raw.info["sfreq"]) > 0.01 * sidecar.sfreq:
            raise ValueError(
                f"The sidecar's `SamplingFrequency`, {sidecar.sfreq:g} Hz, contradicts the headers "
                f"of {path}, which give {raw.info['sfreq']:.6g} Hz."
            )
        set_rate(raw, sidecar.sfreq)
    if sidecar.manufacturer:
        raw.info["device_info"] = {**(raw.info["device_info"] or {}), "type": sidecar.manufacturer}


def _match_names(raw: mne.io.BaseRaw, names: list[str], path: Path) -> None:
    """Take the sidecar's names where the file could hold only their first 16 characters."""
    if sorted(names) == sorted(raw.ch_names):
        return
    if len(names) != len(raw.ch_names) or any(
        not own.startswith(name[:16].strip()) for own, name in zip(raw.ch_names, names, strict=True)
    ):
        raise ValueError(
            f"{path} has the channels {listing(raw.ch_names)}, but its sidecar (channels.tsv, "
            f"or `Columns`) lists {listing(names)}."
        )
    raw.rename_channels(dict(zip(raw.ch_names, names, strict=True)), verbose="warning")


def _brainvision_units(path: Path) -> list[str | None]:
    section = re.search(
        r"\[Channel Infos\](.*?)(\n\[|\Z)", "\n".join(read_lines(path)), re.S | re.I
    )
    rows = re.findall(r"^Ch(\d+)=(.*)$", section[1] if section else "", re.M | re.I)
    fields = [[*row.split(","), "", "", ""] for _, row in sorted(rows, key=lambda r: int(r[0]))]
    return [stated_unit(field[3].replace("Â", "").strip() or "uV") for field in fields]


def _redo_slower_signals(
    raw: mne.io.BaseRaw, path: Path, n_samples: list[int], channels: list[Channel]
) -> None:
    """Replace MNE's upsampling by FFT, which makes triggers and force ring."""
    with collect_warnings():
        raw.load_data(verbose="error")
        for count in set(n_samples) - {max(n_samples)}:
            rows = [index for index, own in enumerate(n_samples) if own == count]
            others = [name for index, name in enumerate(raw.ch_names) if index not in rows]
            slow = mne.io.read_raw(
                path, exclude=others, exclude_after_unique=True, stim_channel=None, verbose="error"
            )
            samples = np.arange(slow.n_times)
            clock = Clock(slow.info["sfreq"], 0.0, samples, samples)
            for row, values in zip(rows, slow.get_data(), strict=True):
                raw[row] = resample(values, clock, raw.times, steps=channels[row].kind == "stim")


def _set_channels(raw: mne.io.BaseRaw, channels: list[Channel], applied: list[float]) -> None:
    named = dict(zip(raw.ch_names, channels, strict=True))
    changed = {
        name: channel.kind
        for (name, channel), kind in zip(named.items(), raw.get_channel_types(), strict=True)
        if channel.kind != kind
    }
    set_channel_units(raw.info, dict.fromkeys(changed, "V"))  # MNE retypes only units it knows
    raw.set_channel_types(changed, on_unit_change="ignore", verbose="warning")
    set_channel_units(raw.info, {name: channel.unit for name, channel in named.items()})
    for index, (channel, done) in enumerate(zip(channels, applied, strict=True)):
        if not np.isclose(channel.factor / done, 1):
            raw.load_data(verbose="warning")
            raw[index] = raw[index][0] * (channel.factor / done)


def _mark_biosemi_status(raw: mne.io.BaseRaw) -> None:
    """Keep the 16 trigger lines of the status word, and annotate their codes."""
    index = raw.ch_names.index("Status")
    codes = np.round(raw[index][0][0]).astype(np.int64) & 0xFFFF
    if raw.preload:
        raw[index] = codes
    starts = np.flatnonzero((np.diff(codes, prepend=codes[0]) != 0) & (codes != 0))
    if not len(raw.annotations):
        annotate(
            raw,
            starts / raw.info["sfreq"],
            np.zeros(starts.size),
            codes[starts].astype(str).tolist(),
        )
