"""Text recordings of the OpenBCI GUI, with a row of column names (version 5 on) or without."""

import re
from datetime import UTC, datetime

import numpy as np

from mne_epidermal._files.delimited import Export, Table, numeric_column, parse_table
from mne_epidermal._types import Array
from mne_epidermal.io._clock import index_from_counter
from mne_epidermal.io._recording import Recording, Request, Signal


def recognises(export: Export) -> bool:
    """Recognise the GUI's first line."""
    return export.lines[0].lstrip('"').lower().startswith("%openbci")


def read(export: Export, request: Request) -> Recording:
    """Read a recording. The rate is the board's; the time stamps only say when packets arrived."""
    lines, path = export.lines, export.path
    header = "\n".join(line for line in lines[:20] if line.startswith("%"))
    rate = re.search(r"Sample Rate = ([\d.]+)", header, re.IGNORECASE)
    board = re.search(r"Board = .*?(?:\$Board)?(\w+)\W*$", header, re.MULTILINE)
    table = parse_table(lines, path)
    names = table.names or _old_names(table, header)
    sfreq = float(rate[1]) if rate else None
    columns = dict(zip((name.lower() for name in names), table.columns, strict=True))
    stamps = columns.get("timestamp", np.empty(0, object))
    if stamps.dtype.kind == "f":
        stamps = stamps / (1e3 if stamps[0] > 1e11 else 1)
    index = _sample_numbers(numeric_column(table, 0, path), stamps, sfreq)

    recording = Recording([], manufacturer="OpenBCI", default_kind="eeg")
    recording.model = board[1] if board else None
    if stamps.dtype.kind == "f" and 6e8 < stamps[0] < 4e9:
        recording.date = datetime.fromtimestamp(stamps[0], UTC)
    for number, name in enumerate(names):
        word = name.lower().partition(" ")[0]
        if word not in ("exg", "eeg", "accel", "analog", "digital", "marker", "aux", "other"):
            continue
        signal = Signal(name, numeric_column(table, number, path), sfreq=sfreq, index=index)
        if word == "marker":
            recording.marker_columns.append(signal)
        elif word in ("exg", "eeg", "accel"):
            signal.unit = "g" if word == "accel" else "uV"
            recording.signals.append(signal)
        elif np.ptp(signal.values) > 0:  # the GUI writes every pin, whether it was read or not
            signal.kind = "stim" if word == "digital" else "misc"
            recording.signals.append(signal)
    return recording


def _old_names(table: Table, header: str) -> list[str]:
    """Name the columns: a counter, 4, 8 or 16 signals, three of acceleration, and times."""
    n_numeric = next(
        (n for n, c in enumerate(table.columns) if c.dtype.kind != "f" or abs(c[0]) > 1e9),
        len(table.columns),
    )
    stated = re.search(r"Number of channels = (\d+)", header, re.IGNORECASE)
    fitting = max((n for n in (4, 8, 16) if n < n_numeric), default=n_numeric - 1)
    n_signals = min(int(stated[1]) if stated else fitting, n_numeric - 1)
    extra = "Accel" if "accel" in header.lower() else "Aux"
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(n_signals))]
    names += [f"{extra if n < 3 else 'Aux'} Channel {n}" for n in range(n_numeric - len(names))]
    rest = table.columns[n_numeric:]
    return names + ["Timestamp" if c.dtype.kind == "f" else "Timestamp (Formatted)" for c in rest]


def _sample_numbers(counter: Array, stamps: Array, sfreq: float | None) -> Array | None:
    """Count lost samples. The counter wraps each second or so; the stamps tell how many times."""
    repeats = np.diff(counter, prepend=-1) == 0
    if 0.4 < repeats.mean() < 0.55 and counter.max() <= 200:
        # The Ganglion numbers packets: 0 has one sample, and 1-100 (or 101-200) have two each.
        packet = counter - 100 * (counter > 100)
        first_of_two = np.append(repeats[1:], packet[-1] != packet[-2])
        counter = np.where(packet > 0, 2 * packet - first_of_two, 0)
    index = index_from_counter(counter)
    if index is None or sfreq is None or stamps.dtype.kind != "f":
        return index
    steps, cycle = np.diff(index), np.unique(counter).size
    wraps = np.round(np.nan_to_num(np.diff(stamps) * sfreq - steps) / cycle).clip(0, 3600)
    steps = steps + np.where(steps > 1, wraps * cycle, 0).astype(int)
    return np.concatenate([[0], np.cumsum(steps)])
