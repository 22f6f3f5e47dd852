"""LabVIEW's TDMS files, through npTDMS."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from mne_epidermal._extras import require
from mne_epidermal._files.delimited import Table
from mne_epidermal._log import CutShortWarning, library_messages, listing, warn
from mne_epidermal._signals.names import is_time
from mne_epidermal._signals.units import SECONDS, standard_unit, stated_unit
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
    rates = {len(own): rate for own in channels if (rate := _rate(own))}
    if rates:  # a channel without a rate has that of one as long
        used = [own for own in channels if len(own) in rates and not is_time(own.name, None)]
        recording = Recording([_waveform(own, _rate(own) or rates[len(own)]) for own in used])
    elif len({len(own) for own in channels}) == 1:
        dates = [own for own in every if len(own) == len(channels[0]) and own.dtype.kind == "M"]
        used = [*dates[:1], *channels]
        recording = table_to_recording(_as_table(used), request, None)
    else:
        raise ValueError(f"{path} has TDMS channels of different lengths, and no rates.")
    kept = {own.name for own in used}
    others = [own.name for own in every if len(own) > 1 and own.name not in kept]
    if others := [name for name in others if not is_time(name, None)]:
        warn(f"{path}: {listing(others)} hold no numbers or have no rate, and were left out.")
    recording.manufacturer, recording.default_kind = "National Instruments", None
    start = channels[0].properties.get("wf_start_time")
    if isinstance(start, np.datetime64) and start > np.datetime64("1980"):  # 1904 stands for none
        recording.date = start.astype("datetime64[us]").astype(datetime)
    return recording


def _is_signal(channel: Any) -> bool:
    return len(channel) > 1 and channel.dtype.kind in "fiub"


def _rate(channel: Any) -> float | None:
    """Give a waveform's rate. An increment of 1 stands for none."""
    step = channel.properties.get("wf_increment", 1)
    scale = SECONDS.get(standard_unit(channel.properties.get("wf_xunit_string", "")) or "s", 1)
    return round(1 / (step * scale), 9) if step * scale not in (0, 1) else None


def _unit(channel: Any) -> str:
    about = channel.properties
    return str(about.get("unit_string") or about.get("NI_UnitDescription") or "")


def _waveform(channel: Any, sfreq: float) -> Signal:
    start = channel.properties.get("wf_start_offset", 0.0)
    return Signal(channel.name, channel[:], stated_unit(_unit(channel)), None, sfreq, start)


def _as_table(channels: list[Any]) -> Table:
    names, columns = [own.name for own in channels], [own[:] for own in channels]
    if columns[0].dtype.kind == "M":
        names[0], columns[0] = "time (s)", (columns[0] - columns[0][0]) / np.timedelta64(1, "s")
    rows = np.arange(len(columns[0])) + 1
    units = dict(enumerate(map(_unit, channels)))
    return Table(names, [np.asarray(own, float) for own in columns], [], rows, units=units)
