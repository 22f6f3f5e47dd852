"""The Ninapro databases: EMG, a data glove and other sensors, and a label for each sample."""

import numpy as np

from mne_epidermal._files.variables import Variables
from mne_epidermal._log import listing, warn
from mne_epidermal.io._recording import Recording, Request, Signal

_RAGGED = 2  # samples by which the arrays of one published file may differ


def recognises(variables: Variables) -> bool:
    """Recognise the EMG beside the cues, as shown and as corrected."""
    return {"emg", "stimulus", "restimulus"} <= set(variables)


def read(variables: Variables, request: Request) -> Recording:
    """Read a file. The movements as they were made, ``restimulus``, become annotations."""
    length = len(variables["emg"])
    arrays = {
        name: value.reshape(len(value), -1).T
        for name, value in sorted(variables.items(), key=lambda item: item[0] != "emg")
        if value.dtype.kind in "fiu" and value.ndim and len(value) > length / 2
    }
    arrays = request.chosen(arrays, "array")
    misses = {name: abs(rows.shape[1] - length) for name, rows in arrays.items()}
    if wrong := [name for name, miss in misses.items() if miss > _RAGGED]:
        warn(
            f"{request.path}: {listing(wrong)} are not as long as the EMG, by up to "
            f"{max(misses.values())} samples. They were taken to begin with it."
        )
    sfreq = float(variables["frequency"].item()) if "frequency" in variables else None
    recording = Recording([])
    for stem, rows in arrays.items():
        lacking = length - rows.shape[1]
        rows = np.pad(rows, [(0, 0), (0, lacking)], "edge") if 0 < lacking <= _RAGGED else rows
        for number, values in enumerate(rows[:, :length], 1):
            name = f"{stem}{number}" if len(rows) > 1 else stem
            if stem == "restimulus":
                recording.marker_columns.append(Signal(name, values.astype(np.float64)))
            else:
                kind = "emg" if stem == "emg" else "misc"
                recording.signals.append(Signal(name, values, None, kind, sfreq))
    return recording
