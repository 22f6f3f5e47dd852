"""One channel of a ``Raw`` or of ``Epochs``, in the stretches that are filtered on their own."""

from typing import TypeAlias

import mne
import numpy as np

from mne_epidermal._signals.filters import finite_channel, require_finite, separate_stretches
from mne_epidermal._types import Floats

Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
_EPOCHS_AT_ONCE = 256  # continuing the ends makes a short epoch many times as long


def loaded(recording: Recording, copy: bool) -> Recording:
    """Give the recording or a copy of it, in memory. Epochs lose those that they reject."""
    recording = recording.copy() if copy else recording
    if not isinstance(recording, mne.BaseEpochs):
        return recording.load_data(verbose="warning")
    if not len(recording.events) or not len(recording.load_data()):
        raise ValueError("The Epochs are empty. If all were dropped, their `drop_log` says why.")
    return recording


def channel_values(recording: Recording, index: int) -> Floats:
    """Give a copy of one channel, shape (time,) or (epoch, time), unless good data hold a NaN."""
    if not isinstance(recording, mne.BaseEpochs):
        return finite_channel(recording, index)
    name, values = recording.ch_names[index], recording.get_data([index], copy=True)[:, 0]
    if name in recording.info["bads"]:
        values[~np.isfinite(values).all(axis=1)] = 0
    require_finite(values, name, recording.info["sfreq"])
    return values


def set_channel(recording: Recording, index: int, values: Floats) -> None:
    """Replace one channel of a loaded recording."""
    if isinstance(recording, mne.BaseEpochs):
        recording.apply_function(lambda _: values[:, None], [index], channel_wise=False)
    else:
        recording[index] = values


def stretches(recording: Recording, index: int) -> list[slice]:
    """Cut a channel's values into parts whose last axis has no break, nor an edge of bad data."""
    if isinstance(recording, mne.BaseEpochs):
        return [slice(n, n + _EPOCHS_AT_ONCE) for n in range(0, len(recording), _EPOCHS_AT_ONCE)]
    return separate_stretches(recording, index)
