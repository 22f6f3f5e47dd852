"""PhysioNet's WFDB records, through the wfdb library."""

import re
import warnings
from pathlib import Path
from typing import Any

from mne_epidermal._files.limits import require_most_is_there
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_ECG_LEAD = re.compile(r"(ml)?i{1,3}|av[rlf]|m?v\d?|mcl\d|c[ms]\d|v[xyz]", re.IGNORECASE)
_BYTES_PER_SAMPLE = {"8": 1, "16": 2, "24": 3, "32": 4, "61": 2, "80": 1, "160": 2, "212": 1.5}


def read(path: Path, request: Request) -> Recording:
    """Read a record by any of its files, with the reference annotations if it has them."""
    name = str(path.absolute().with_suffix(""))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of wfdb's own use of pandas
            import wfdb

            header = wfdb.rdheader(name)
            held = None if isinstance(header, wfdb.MultiRecord) else _frames_held(header, path)
            record = wfdb.rdrecord(name, sampto=held, smooth_frames=False)
            notes = wfdb.rdann(name, "atr") if path.with_suffix(".atr").exists() else None
    except FileNotFoundError:
        raise
    except Exception as error:  # wfdb raises bare Exception and IndexError for bad headers
        raise ValueError(f"{path} is not a WFDB record, or is damaged ({error}).") from error
    signals = []
    for number, values in enumerate(record.e_p_signal):
        label = record.sig_name[number] or f"ch{number + 1}"
        kind = "ecg" if _ECG_LEAD.fullmatch(label) else None
        sfreq = record.fs * record.samps_per_frame[number]
        signals.append(Signal(label, values, stated_unit(record.units[number]), kind, sfreq))
    recording = Recording(signals, date=record.base_datetime, default_kind="ecg")
    if notes is not None:
        recording.markers = [
            Marker(sample / (notes.fs or record.fs), 0, symbol)
            for sample, symbol in zip(notes.sample, notes.symbol, strict=True)
            if held is None or sample < held
        ]
    return recording


def _frames_held(header: Any, path: Path) -> int | None:
    """Give the number of frames in signal files that are cut short, else ``None``."""
    if not header.sig_len:
        return None
    held = header.sig_len
    for file in set(header.file_name):
        own = [n for n, name in enumerate(header.file_name) if name == file]
        if header.fmt[own[0]] in _BYTES_PER_SAMPLE:
            frame = _BYTES_PER_SAMPLE[header.fmt[own[0]]] * sum(
                header.samps_per_frame[n] for n in own
            )
            size = path.with_name(file).stat().st_size - (header.byte_offset[own[0]] or 0)
            held = min(held, int(size // frame))
    if held == header.sig_len:
        return None
    require_most_is_there(header.sig_len, held, "samples", path)
    warn(f"{path} is cut short: {held} of {header.sig_len} samples were read.", CutShortWarning)
    return held
