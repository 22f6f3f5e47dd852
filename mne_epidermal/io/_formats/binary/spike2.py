"""Spike2's 32-bit .smr files, through Neo."""

from pathlib import Path
from typing import Any

from mne_epidermal._extras import require
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._formats.matlab.spike2 import event_name
from mne_epidermal.io._recording import Marker, Recording, Request, Signal


def read(path: Path, request: Request) -> list[Recording]:
    """Read the waveforms and the events. Each pause of the sampling begins a new block."""
    rawio = require("neo.rawio", "formats", "Reading Spike2 files")
    reader = rawio.Spike2RawIO(str(path), try_signal_grouping=False)
    reader.parse_header()
    return [_read_block(reader, block) for block in range(reader.segment_count(0))]


def _read_block(reader: Any, block: int) -> Recording:
    recording = Recording([], manufacturer="CED", default_kind=None)
    for stream, channel in enumerate(reader.header["signal_channels"]):
        counts = reader.get_analogsignal_chunk(0, block, stream_index=stream)[:, 0]
        values = counts * float(channel["gain"]) + float(channel["offset"])
        start, sfreq = reader.get_signal_t_start(0, block, stream), float(channel["sampling_rate"])
        unit = stated_unit(str(channel["units"]))
        recording.signals.append(Signal(str(channel["name"]), values, unit, None, sfreq, start))
    for number, title in enumerate(map(str, reader.header["event_channels"]["name"])):
        ticks, _, labels = reader.get_event_timestamps(0, block, number)
        times = reader.rescale_event_timestamp(ticks, "float64", number)
        for time, label in zip(times, map(str, labels), strict=True):
            # Neo gives a marker's four codes as one number, of which the first is the low byte.
            name = event_name(title, int(label) & 0xFF) if label.isdecimal() else label or title
            recording.markers.append(Marker(time, 0, name))
    return recording
