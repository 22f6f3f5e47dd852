"""C3D files of motion capture, through ezc3d: the analog channels and the events."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from mne_epidermal._extras import require
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.names import kind_from_name
from mne_epidermal._signals.units import VOLTS, stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_KEY = 0x50  # the second byte of every C3D file
_BLOCK = 512  # bytes


def read(path: Path, request: Request) -> Recording:
    """Read the analog channels, scaled as the file states. Trajectories are left out."""
    ezc3d = require("ezc3d", "formats", "Reading C3D files")
    n_frames = _stated_frames(path)
    content = ezc3d.c3d(str(path))
    groups, header = content["parameters"], content["header"]["analogs"]

    def parameter(group: str, name: str) -> Any:
        named = {key.upper(): value for key, value in groups.get(group, {}).items()}
        parts = [named[key]["value"] for key in (name, f"{name}2", f"{name}3") if key in named]
        return parts[0] if len(parts) == 1 else [item for part in parts for item in part]

    rows, sfreq = content["data"]["analogs"][0], float(header["frame_rate"])
    if not rows.size:
        raise ValueError(f"{path} is a C3D file without analog channels, so it holds no EMG.")
    frame_rate = float(content["header"]["points"]["frame_rate"])
    if rows.shape[1] < (n_frames - 1) * sfreq / frame_rate:
        warn(f"{path} is cut short; the samples that it holds were read.", CutShortWarning)
    start = content["header"]["points"]["first_frame"] / frame_rate
    plates = np.ravel(parameter("FORCE_PLATFORM", "CHANNEL")) - 1
    texts = [
        [*parameter("ANALOG", key), *[""] * len(rows)]
        for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    ]
    maker = "".join(parameter("MANUFACTURER", "COMPANY")[:1])
    recording = Recording([], manufacturer=maker or None, default_kind=None)
    for number, (values, label, text, about) in enumerate(zip(rows, *texts, strict=False)):
        unit, kind = stated_unit(text), "misc" if number in plates else None
        if kind is None and unit in VOLTS and not kind_from_name(label):
            kind = {"ecg": "ecg", "misc": "misc"}.get(kind_from_name(about) or "")
        name = label.strip() or f"ch{number + 1}"
        recording.signals.append(Signal(name, values, unit, kind, sfreq, start))
    minutes, seconds = np.reshape(parameter("EVENT", "TIMES"), (2, -1))
    sides = [*parameter("EVENT", "CONTEXTS"), *[""] * seconds.size]
    recording.markers = [
        Marker(onset, 0, f"{side} {label}".strip())
        for onset, side, label in zip(
            60 * minutes + seconds, sides, parameter("EVENT", "LABELS"), strict=False
        )
    ]
    return recording


def _stated_frames(path: Path) -> int:
    """Check the start of the file, on which ezc3d relies, and give its number of frames."""
    with path.open("rb") as file:
        head = file.read(_BLOCK)
        file.seek(max(head[0] - 1, 0) * _BLOCK)
        parameters = file.read(4)
    if len(head) < _BLOCK or head[1] != _KEY or len(parameters) < 4:
        raise ValueError(f"{path} is not a C3D file, or its header is damaged.")
    order = ">" if parameters[3] == 86 else "<"  # 86 is a MIPS processor
    first, last, data_block = struct.unpack_from(f"{order}6xHH6xH", head)
    if path.stat().st_size <= (data_block - 1) * _BLOCK:
        raise ValueError(f"{path} is cut short: this C3D file ends before its samples begin.")
    return last - first + 1
