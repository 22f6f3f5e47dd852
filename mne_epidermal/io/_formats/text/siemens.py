"""The logs of a Siemens scanner's physiological monitoring unit, in both of their forms."""

import re

import numpy as np
import pandas as pd

from mne_epidermal._files.delimited import Export, filled_rows
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.units import COUNTS
from mne_epidermal._types import Array
from mne_epidermal.io._recording import Marker, Recording, Request, Signal, UnstatedError

_KINDS = {"ECG": "ecg", "PULS": "misc", "RESP": "resp", "EXT": "stim", "EXT2": "stim"}
_TRIGGER, _TRIGGER_OFF, _END = 5000, 6000, 5003
_TEXT = re.compile(r"(?<!\S)(5002\s.*?|ACQ FINISHED\s*)\s6002(?!\S)", re.DOTALL)
_LEAD_STEP = 8192  # samples have 12 bits, and each further lead is raised by this much
_PACKED = 2**16  # from here on, a word holds the breathing sensors in the table
_RATES = (50, 100, 200, 400)  # Hz
_TIC = 0.0025  # s


def is_pmu(export: Export) -> bool:
    """Recognise the log by its ending or its footer, and the whole numbers that open it."""
    has_footer = any(line.startswith("LogStartMDHTime") for line in export.lines[-30:])
    is_long = bool(
        re.search(r" 5002 [A-Z]|^\s*(\d+ +){100}", export.lines[0][:1000])
    )  # unlike a table's row
    has_ending = export.path.suffix[1:].upper() in _KINDS and is_long
    return (has_footer or has_ending) and bool(re.match(r"\s*(\d+ +){5}", export.lines[0]))


def read_pmu(export: Export, request: Request) -> Recording:
    """Read one line of samples, among which stand triggers and text."""
    path, content = export.path, "\n".join(export.lines)
    stream, end, footer = re.split(rf"(\s{_END}(?!\S)|\Z)", _TEXT.sub(" ", content), maxsplit=1)
    found = re.search(r"LOGVERSION_([A-Z]+\d?)|Logging (ECG|PULS|RESP|EXT2?)", content)
    name = (found[1] or found[2]) if found else path.suffix[1:].upper()
    if name not in _KINDS:
        raise ValueError(f"{path} is a Siemens log of no stated kind. Give it its ending back.")
    words = stream.split()[5 if name == "ECG" else 4 :]  # after the settings of the triggering
    if wrong := next((word for word in words if not word.isdecimal() or len(word) > 10), None):
        raise ValueError(f"{path}, line 1: {wrong!r} among the samples of this Siemens log.")
    if not end:
        warn(f"{path} is cut short; the samples that it holds were read.", CutShortWarning)
    codes = np.array(words if end else words[:-1], int)
    is_sample = ~np.isin(codes, (_TRIGGER, _TRIGGER_OFF))
    notes = re.findall(r"LogStartMDHTime: *\d+", footer)
    if name == "RESP" and re.search(r"LOGVERSION_RESP +3\b", content):
        is_sample &= codes < _PACKED
        notes.append("the belt was read, and the sensors in the table were left out")
    leads = _split_leads(codes[is_sample], name, export)
    sfreq = _rate(leads[0].size, content, footer, request)
    signals = [
        Signal(f"{name}{n + 1}" if len(leads) > 1 else name, lead, COUNTS, _KINDS[name], sfreq)
        for n, lead in enumerate(leads)
    ]
    triggers = np.cumsum(is_sample)[codes == _TRIGGER] // len(leads) / sfreq
    markers = [Marker(onset, 0, f"{name} trigger") for onset in triggers]
    return Recording(signals, markers, manufacturer="Siemens", notes=notes)


def _split_leads(samples: Array, name: str, export: Export) -> list[Array]:
    if not samples.size:
        raise ValueError(f"{export.path}, line 1: this Siemens log holds no samples.")
    numbers, values = np.divmod(samples, _LEAD_STEP)
    leads = [values[numbers == number] for number in np.unique(numbers)]
    sizes = [lead.size for lead in leads]
    if max(sizes) - min(sizes) > 2:
        raise ValueError(
            f"{export.path}, line 1: the {name} leads of this Siemens log have {sizes} samples, "
            "and should have the same number. It is damaged."
        )
    return [lead[: min(sizes)] for lead in leads]


def _rate(n_times: int, content: str, footer: str, request: Request) -> float:
    """Tell the rate, which depends on the software's version, from how long the log lasted."""
    start, stop = (re.search(rf"Log{end}MDHTime: *(\d+)", footer) for end in ("Start", "Stop"))
    stated = re.search(r"_SAMPLES_PER_SECOND = ([1-9]\d*)", content)
    if start and stop and (ms := (int(stop[1]) - int(start[1])) % 86_400_000):
        found = 1e3 * n_times / ms
        rate = min([int(stated[1])] if stated else _RATES, key=lambda rate: abs(rate / found - 1))
        if abs(n_times / rate - ms / 1e3) < 0.1 + 1e-5 * ms:
            return float(rate)
        problem = f"holds {found:.4g} samples for each second of its footer, which is no usual rate"
        if stated:
            warn(f"The Siemens log {request.path} {problem}. It states {rate} Hz, which was taken.")
    else:
        problem = "lacks the footer that shows its rate"
    if stated:
        return float(stated[1])
    if request.sfreq is None:
        raise UnstatedError(f"The Siemens log {request.path} {problem}. Give `sfreq`.", "sfreq")
    warn(f"The Siemens log {request.path} {problem}. `sfreq` was taken for it.")
    return request.sfreq


def is_tics(export: Export) -> bool:
    """Recognise the logs that sequences write themselves, such as CMRR's multiband."""
    return any(line.startswith("LogDataType") for line in export.lines[:10])


def read_tics(export: Export, request: Request) -> Recording:
    """Read rows of a time, a channel and a value, with a trigger's name where there is one."""
    path, starts = export.path, export.lines.find(r" *ACQ_TIME_TICS +CHANNEL")
    if not starts:
        raise ValueError(
            f"{path} is a Siemens log without signals. Read the _ECG, _PULS or _RESP log beside it."
        )
    step = re.findall(r"SampleTime *= *(\d+)", "\n".join(export.lines[: starts[0]]))[0]
    table = export.table(range(starts[0] + 1, len(export.lines)), ["time", "channel", "value", ""])
    times, values = _TIC * export.values(table, 0), export.values(table, 2)
    recording = Recording([], manufacturer="Siemens")
    numbers, names = pd.factorize(table.columns[1], sort=True)
    for number, name in enumerate(map(str, names)):
        own, kind = numbers == number, _KINDS.get(name.rstrip("1234"), "misc")
        sfreq = 1 / (_TIC * int(step))
        recording.signals.append(Signal(name, values[own], COUNTS, kind, sfreq, 0, times[own]))
    for column in table.columns[3:]:
        recording.markers += [Marker(times[n], 0, str(column[n])) for n in filled_rows(column)]
    recording.notes.append(f"the first sample is at tic {times[0] / _TIC:.0f}")
    return recording
