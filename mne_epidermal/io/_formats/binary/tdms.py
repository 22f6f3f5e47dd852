"""LabVIEW's TDMS files, through npTDMS."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from mne_epidermal._extras import require
from mne_epidermal._files.delimited import Table
from mne_epidermal._log import CutShortWarning, library_messages, listing, warn
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._formats.text.table import table_to_recording
from mne_epidermal.io._recording import Recording, Request, Signal


def read(path: Path, request: Request) -> Recording:
    """Read one group of channels, with the file's scaling applied."""
    nptdms = require("nptdms", "formats", "Reading TDMS files")
    with library_messages("nptdms"):
        file = nptdms.TdmsFile.read(path)
    if file.file_status.incomplete_final_segment:
        warn(f"{path} is cut short; the samples that it holds were read.", CutShortWarning)
    groups = {g.name: g for g in file.groups() if any(map(_is_signal, g.channels()))}
    every = request.only(groups, "group").channels()
    channels = list(filter(_is_signal, every))
    if others := [own.name for own in every if len(own) > 1 and not _is_signal(own)]:
        warn(f"{path}: {listing(others)} hold no numbers, and were left out.")
    if all(own.properties.get("wf_increment", 1) != 1 for own in channels):  # 1 stands for none
        recording = Recording(list(map(_waveform, channels)))
    elif len({len(own) for own in channels}) == 1:
        columns = [np.asarray(own[:], float) for own in channels]
        table = Table([own.name for own in channels], columns, [], np.arange(len(columns[0])) + 1)
        table.units = {n: own.properties.get("unit_string", "") for n, own in enumerate(channels)}
        recording = table_to_recording(table, request, None)
    else:
        raise ValueError(f"{path} has TDMS channels of different lengths, and not each one's rate.")
    recording.manufacturer, recording.default_kind = "National Instruments", None
    start = channels[0].properties.get("wf_start_time")
    if isinstance(start, np.datetime64) and start > np.datetime64("1980"):  # 1904 stands for none
        recording.date = start.astype("datetime64[us]").astype(datetime)
    return recording


def _is_signal(channel: Any) -> bool:
    return len(channel) > 1 and channel.dtype.kind in "fiub"


def _waveform(channel: Any) -> Signal:
    about = channel.properties
    unit = stated_unit(about.get("unit_string") or about.get("NI_UnitDescription"))
    sfreq = round(1 / about["wf_increment"], 9)
    return Signal(channel.name, channel[:], unit, None, sfreq, about.get("wf_start_offset", 0.0))
