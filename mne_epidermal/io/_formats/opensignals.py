"""PLUX OpenSignals recordings (biosignalsplux, BITalino), as text and as HDF5."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import h5py
import numpy as np

from mne_epidermal._files.delimited import Export, numeric_column, parse_table
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.units import stated_unit
from mne_epidermal._types import Array
from mne_epidermal.io._channels import UNSCALED
from mne_epidermal.io._clock import index_from_counter
from mne_epidermal.io._recording import Recording, Request, Signal

# Supply voltage and gain, from PLUX's transfer functions: V = (count / 2^bits - 1/2) supply / gain.
_PLUX = {"EMG": (3.0, 1000), "ECG": (3.0, 1019), "EEG": (3.0, 41990)}
_BITALINO = {"EMG": (3.3, 1008), "ECG": (3.3, 1100), "EEG": (3.3, 40000)}
_REVOLUTION = _BITALINO | {"EMG": (3.3, 1009)}
_PLUX_HUBS = ("biosignalsplux", "bioplux", "channeller", "swifter", "rachimeter", "ddme_openban")


def is_opensignals(export: Export) -> bool:
    """Recognise the text format's first line."""
    return "OpenSignals" in export.lines[0] and export.lines[0].startswith("#")


def is_opensignals_hdf5(file: h5py.File) -> bool:
    """Recognise a group for each device."""
    return any("sampling rate" in item.attrs and "raw" in item for item in file.values())


def read_text(export: Export, request: Request) -> Recording:
    """Read a text file, in which the columns of several devices stand side by side."""
    lines, path = export.lines, export.path
    try:
        devices = json.loads(lines[1].lstrip("# "))
    except (IndexError, json.JSONDecodeError) as error:
        raise ValueError(f"{path}, line 2: the OpenSignals header is not valid JSON.") from error
    table = parse_table(lines, path, skip_rows=export.first_samples(range(2, len(lines))))
    n_named = sum(len(device["column"]) for device in devices.values())
    if n_named != len(table.columns):
        raise ValueError(
            f"{path}, line {table.line_numbers[0]}: {len(table.columns)} values, but the header "
            f"names {n_named} columns."
        )
    recording = Recording([], manufacturer="PLUX")
    numbers = iter(range(n_named))
    for address, device in sorted(devices.items(), key=lambda item: item[1].get("position", 0)):
        columns = {name: numeric_column(table, next(numbers), path) for name in device["column"]}
        n_analog = len(device["sensor"])
        analog = list(zip(device["label"], list(columns.values())[-n_analog:], strict=True))
        digital = dict(list(columns.items())[1:-n_analog])
        prefix = f"{address} " if len(devices) > 1 else ""
        _add_device(
            recording, device, prefix, columns.get("nSeq"), digital, analog, device["sensor"]
        )
    return recording


def read_hdf5(file: h5py.File, request: Request) -> Recording:
    """Read an HDF5 file, which has a group for each device."""
    recording = Recording([], manufacturer="PLUX")
    devices = {name: group for name, group in file.items() if "sampling rate" in group.attrs}
    for address, group in devices.items():
        keys = [key for key in group["raw"] if re.fullmatch(r"channel_\d+", key)]
        sets = [group["raw"][key] for key in sorted(keys, key=lambda key: int(key[8:]))]
        analog = [(_text(d.attrs.get("label", d.name.split("/")[-1])), _values(d)) for d in sets]
        sensors = [_text(dataset.attrs.get("sensor", "RAW")) for dataset in sets]
        digital = {name: _values(dataset) for name, dataset in group.get("digital", {}).items()}
        counter = _values(group["raw/nSeq"]) if "nSeq" in group["raw"] else None
        if analog and analog[0][1].size < group.attrs.get("nsamples", 0):
            warn(
                f"{request.path} is cut short; the samples that it holds were read.",
                CutShortWarning,
            )
        prefix = f"{address} " if len(devices) > 1 else ""
        _add_device(recording, dict(group.attrs), prefix, counter, digital, analog, sensors)
    return recording


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _values(dataset: h5py.Dataset) -> Array:
    return np.asarray(dataset, float).ravel()


def _add_device(
    recording: Recording,
    device: Mapping[str, Any],
    prefix: str,
    counter: Array | None,
    digital: dict[str, Array],
    analog: list[tuple[str, Array]],
    sensors: list[str],
) -> None:
    model, sfreq = _text(device.get("device", "")), float(device["sampling rate"])
    gains = _PLUX if model.startswith(_PLUX_HUBS) else {}
    if model.startswith("bitalino"):
        gains = _BITALINO if model == "bitalino" else _REVOLUTION
    index = None if counter is None else index_from_counter(counter)
    bits = np.atleast_1d(device["resolution"])[-len(analog) :]
    converted = device.get("convertedValues") or not all(
        np.array_equal(values, np.round(values), equal_nan=True) for _, values in analog
    )
    units = device.get("units") or [None] * len(analog)
    for (label, values), sensor, n_bits, unit in zip(
        analog, sensors, np.broadcast_to(bits, len(analog)), units[-len(analog) :], strict=True
    ):
        family = sensor.upper()[:3]  # BITalino's sensors are EMGBIT, EMGBITREV and so on
        kind = family.lower() if family in (*_PLUX, "EOG") else None if family == "RAW" else "misc"
        signal = Signal(prefix + label, values, UNSCALED, kind, sfreq, index=index)
        if converted:
            signal.unit = stated_unit(unit) or {"EMG": "mV", "ECG": "mV", "EEG": "uV"}.get(family)
        elif family in gains:
            supply, gain = gains[family]
            signal.values, signal.unit = (values / 2.0**n_bits - 0.5) * supply / gain, "V"
        recording.signals.append(signal)
    recording.signals += [
        Signal(prefix + name, values, None, "stim", sfreq, index=index)
        for name, values in digital.items()
        if np.ptp(values) > 0  # every pin is written, whether anything is wired to it or not
    ]
    recording.model = model or None
    with suppress(KeyError, ValueError):
        stamp = f"{_text(device['date'])} {_text(device['time'])}"
        whole, _, millis = stamp.partition(".")  # "51.69" is 51 s and 69 ms
        date = datetime.strptime(whole, "%Y-%m-%d %H:%M:%S")
        recording.date = date.replace(microsecond=int(millis or 0) * 1000)
