"""LabChart's exports for MATLAB: all channels and blocks end to end, or the simple format."""

import re
from datetime import datetime, timedelta

import numpy as np

from mne_epidermal._files.variables import Variables, texts_of
from mne_epidermal._signals.units import UNKNOWN, stated_unit
from mne_epidermal._types import Array
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

_FIRST_DAY = 367  # MATLAB's number of 1 January of the year 1


def recognises(variables: Variables) -> bool:
    """Recognise the variables of either format."""
    return {"data", "datastart", "dataend"} <= set(variables) or "ticktimes_block1" in variables


def read(variables: Variables, request: Request) -> list[Recording]:
    """Read each block."""
    if "datastart" not in variables:
        found = (re.fullmatch(r"data_block(\d+)", name) for name in variables)
        return [_simple_block(variables, n) for n in sorted(int(own[1]) for own in found if own)]
    names = texts_of(variables["titles"]) or []
    n_blocks = variables["datastart"].size // len(names)
    return [_block(variables, names, block, request) for block in range(n_blocks)]


def _block(variables: Variables, names: list[str], block: int, request: Request) -> Recording:
    def of_channels(key: str, default: float) -> Array:
        value = variables.get(key, np.full(variables["datastart"].size, default))
        return value.astype(float).reshape(len(names), -1)[:, block]

    starts, ends = (of_channels(key, -1).astype(int) for key in ("datastart", "dataend"))
    if ends.max() > variables["data"].size:
        raise ValueError(f"{request.path} holds fewer samples than LabChart's `dataend` states.")
    rates, early = of_channels("samplerate", np.nan), of_channels("firstsampleoffset", 0)
    gains, offsets = of_channels("scaleunits", 1), of_channels("scaleoffset", 0)  # for 16 bits
    units, unit_numbers = texts_of(variables.get("unittext")), of_channels("unittextmap", -1)
    recording = Recording([], manufacturer="ADInstruments", default_kind=None)
    for n in np.flatnonzero(starts > 0):  # -1 marks a channel that was off
        values = (variables["data"][starts[n] - 1 : ends[n]] + offsets[n]) * gains[n]
        text = units[int(unit_numbers[n]) - 1] if units and unit_numbers[n] > 0 else ""
        unit = stated_unit(text) or (UNKNOWN if units else None)
        start = -early[n] / rates[n]
        recording.signals.append(Signal(names[n], values, unit, None, rates[n], start))
    texts = texts_of(variables.get("comtext")) or []
    for _, own, tick, _, text_number in variables.get("com", np.empty(0)).reshape(-1, 5):
        if own == block + 1:
            onset = tick / float(np.atleast_1d(variables["tickrate"])[block])
            recording.markers.append(Marker(onset, 0, texts[int(text_number) - 1]))
    if "blocktimes" in variables:
        day = float(np.atleast_1d(variables["blocktimes"])[block])
        recording.date = datetime.min + timedelta(day - _FIRST_DAY) if day > 7e5 else None
    return recording


def _simple_block(variables: Variables, number: int) -> Recording:
    own = {name.removesuffix(f"_block{number}"): value for name, value in variables.items()}
    names, times = texts_of(own["titles"]) or [], own["ticktimes"].astype(float)
    units = texts_of(own.get("units")) or [""] * len(names)
    signals = [
        Signal(name, values, stated_unit(unit), times=times)
        for name, unit, values in zip(
            names, units, own["data"].reshape(len(names), -1), strict=True
        )
    ]
    ticks = np.atleast_1d(own.get("comtick", [])).astype(int)
    markers = [
        Marker(times[min(max(tick - 1, 0), times.size - 1)], 0, text)
        for tick, text in zip(ticks, texts_of(own.get("comtext")) or [], strict=False)
    ]
    return Recording(signals, markers, manufacturer="ADInstruments", default_kind=None)
