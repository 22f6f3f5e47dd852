"""Spike2's export for MATLAB: a structure for each channel."""

import numpy as np

from mne_epidermal._files.variables import Variables, text_of, texts_of
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal


def _channels(variables: Variables) -> dict[str, Variables]:
    structures: dict[str, dict[str, np.ndarray]] = {}
    for name, value in variables.items():
        outer, _, field = name.rpartition(".")
        structures.setdefault(outer, {})[field] = value
    return {
        name: fields
        for name, fields in structures.items()
        if "title" in fields
        and ({"values", "interval"} <= set(fields) or {"times", "resolution"} <= set(fields))
    }


def recognises(variables: Variables) -> bool:
    """Recognise a structure with a waveform's fields."""
    return any("interval" in fields for fields in _channels(variables).values())


def read(variables: Variables, request: Request) -> Recording:
    """Read waveforms, each with its own rate and unit, and the channels of events."""
    channels = _channels(variables)
    if request.variable and request.variable.removesuffix(".values") in channels:
        channels = {"": channels[request.variable.removesuffix(".values")]}
    else:
        channels = request.chosen(channels, "channel")
    recording = Recording([], manufacturer="CED", default_kind=None)
    for name, fields in channels.items():
        title = text_of(fields["title"]) or name
        if "interval" in fields and "values" in fields and "codes" not in fields:
            recording.signals.append(_waveform(title, fields))
        else:
            recording.markers += _events(title, fields)
    return recording


def _waveform(title: str, fields: Variables) -> Signal:
    values, sfreq = np.atleast_1d(fields["values"]), 1 / float(fields["interval"].item())
    # Only 16-bit values are unscaled: the others keep the two fields, but have had them applied.
    if values.dtype == np.int16 and "scale" in fields:
        values = values * float(fields["scale"].item()) + float(fields["offset"].item())
    kind = None if "units" in fields else "stim"  # events that were binned into a waveform
    signal = Signal(title, values, stated_unit(text_of(fields.get("units"))), kind, sfreq)
    signal.start = float(fields["start"].item()) if "start" in fields else 0.0
    if "times" in fields and fields["times"].size == values.size > 0:  # they show pauses
        signal.start = float(fields["times"].flat[0])
        signal.index = np.round((fields["times"].ravel() - signal.start) * sfreq).astype(int)
    return signal


def _events(title: str, fields: Variables) -> list[Marker]:
    times = np.atleast_1d(fields["times"]).astype(float)
    names = texts_of(fields.get("text")) or []
    if len(names) != times.size:
        names = [title] * times.size
        if "codes" in fields and times.size:
            codes = fields["codes"].reshape(times.size, -1)[:, 0]
            names = [event_name(title, int(code)) for code in codes]
        elif "level" in fields:
            names = [f"{title}/{'high' if up else 'low'}" for up in np.atleast_1d(fields["level"])]
    return [Marker(time, 0, name or title) for time, name in zip(times, names, strict=True)]


def event_name(title: str, code: int) -> str:
    """Name a marker by its channel and its code, which for the keyboard is a letter."""
    return f"{title}/{chr(code) if title == 'Keyboard' and 32 < code < 127 else code}"
