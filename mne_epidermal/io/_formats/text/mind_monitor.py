"""Recordings of Muse headbands by the Mind Monitor app."""

import numpy as np

from mne_epidermal._files.delimited import Export, filled_rows, trimmed
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

from .clocks import parse_dates

_RATES = (256.0, 220.0, 500.0)  # Hz, of the Muse since 2016 and of the first one's two modes
_UNITS = {"Accelerometer": "g", "Gyro": "deg/s", "Battery": "%"}


def recognises(export: Export) -> bool:
    """Recognise the app's columns."""
    header = export.lines[0]
    return header.lstrip('"').startswith("TimeStamp") and "RAW_TP9" in header


def read(export: Export, request: Request) -> Recording:
    """Read the EEG and the motion. The time stamps say when the phone received the samples."""
    names = trimmed(export.cells(0))
    table = export.table(range(1, len(export.lines)), names)
    export.refuse_unnamed(table, len(names))
    stamps = parse_dates(table.columns[0]) if table.columns[0].dtype.kind != "f" else None
    if stamps is None:
        raise ValueError(f"{export.path}: Mind Monitor's TimeStamp column holds no times of day.")
    rows = filled_rows(export.values(table, names.index("RAW_TP9")))
    times = stamps[rows]
    step = max(min(rows.size // 2, 512), 1)
    found = step / max(np.median(times[step:] - times[:-step]), 1e-9) if rows.size > 1 else 0
    if found < min(_RATES) / 2:
        raise ValueError(
            f"{export.path} is a Mind Monitor file with {found:.2g} rows of EEG a second: the app "
            "kept too few samples for EEG. Record with its recording interval set to Constant."
        )
    rates = (*_RATES, request.sfreq) if request.sfreq else _RATES
    sfreq = min(rates, key=lambda rate: abs(rate - found))
    recording = Recording([], manufacturer="InteraXon", model="Muse", default_kind="eeg")
    for column, name in enumerate(names):
        family, _, site = name.partition("_")
        if family in ("RAW", "AUX", "PPG", *_UNITS):
            values = export.values(table, column)[rows]
            kind, own = ("eeg", site) if family == "RAW" else ("misc", name)
            usual = "uV" if family in ("RAW", "AUX") else None
            signal = Signal(own, values, _UNITS.get(family), kind, sfreq, 0, times, None, usual)
            recording.signals.append(signal)
        elif name == "Elements":
            events = table.columns[column]
            recording.markers = [
                Marker(stamps[row], 0, str(events[row]).removeprefix("/muse/elements/").strip("/"))
                for row in filled_rows(events)
            ]
    recording.notes.append("the app's own band powers and measures of contact were left out")
    return recording
