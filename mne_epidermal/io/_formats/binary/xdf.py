"""XDF, in which LabRecorder keeps the streams of the Lab Streaming Layer, through pyxdf."""

from pathlib import Path
from typing import Any

import numpy as np

from mne_epidermal._extras import require
from mne_epidermal._log import CutShortWarning, library_messages, listing, warn
from mne_epidermal._signals.names import kind_from_name, unique_names
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal

Stream = dict[str, Any]
_FEWEST_SAMPLES = 100  # of a signal that states no rate


def read(path: Path, request: Request) -> Recording:
    """Put all streams on the recorder's clock. Those of text, or of rare codes, are markers."""
    pyxdf = require("pyxdf", "formats", "Reading XDF files")
    with library_messages("pyxdf") as errors:
        # Its own smoothing of the stamps would spread a loss of under a second over the stream.
        streams = pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
    if errors:
        warn(f"{path} is damaged or cut short; the rest was read ({errors[0]}).", CutShortWarning)
    named = dict(
        zip(unique_names([_text(s["info"], "name") for s in streams]), streams, strict=True)
    )
    if empty := [name for name, stream in named.items() if not len(stream["time_stamps"])]:
        warn(f"{path}: the streams {listing(empty)} hold no samples.")
    sampled = {n: s for n, s in named.items() if _is_sampled(s) and n not in empty}
    recording, chosen = Recording([], default_kind=None), request.chosen(sampled, "stream")
    signals = {name: _signals(name, stream, len(chosen) > 1) for name, stream in chosen.items()}
    for name in _too_fast(signals):
        warn(f"{path}: the sound in {name!r} was left out. Read it by its name, as `variable`.")
        del signals[name]
    recording.signals = [signal for own in signals.values() for signal in own]
    for name, stream in named.items():
        if not _is_sampled(stream):
            recording.markers += _markers(name, stream, path)
    return recording


def _child(node: Any, key: str) -> Any:
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _text(node: Any, key: str) -> str:
    text = _child(node, key)
    return text.strip() if isinstance(text, str) else ""


def _is_sampled(stream: Stream) -> bool:
    info = stream["info"]
    is_signal = kind_from_name(_text(info, "type")) in SIGNAL_TYPES  # some apps state no rate
    has_rate = float(_text(info, "nominal_srate")) > 0
    is_steady = has_rate or (is_signal and len(stream["time_stamps"]) > _FEWEST_SAMPLES)
    return _text(info, "channel_format") != "string" and is_steady


def _too_fast(streams: dict[str, list[Signal]]) -> list[str]:
    """Sound would take all other streams to its own rate."""
    sound = [name for name, own in streams.items() if (own[0].sfreq or 0) >= 16_000]
    return [n for n in sound if len(sound) < len(streams) and streams[n][0].kind == "misc"]


def _signals(name: str, stream: Stream, has_company: bool) -> list[Signal]:
    info, rows = stream["info"], stream["time_series"].T
    described = (_child(_child(info, "desc"), "channels") or {}).get("channel", [])
    signals, sfreq = [], float(_text(info, "nominal_srate")) or None
    for number, (values, about) in enumerate(zip(rows, described + [{}] * len(rows), strict=False)):
        label = _text(about, "label") or _text(about, "name")
        own = f"{name}: {label}" if label and has_company else label or f"{name} {number + 1}"
        kind = _kind(label, _text(about, "type") or _text(info, "type"))
        unit = stated_unit(_text(about, "unit"))
        signal = Signal(own, values, unit, kind, sfreq, times=stream["time_stamps"])
        x, y = (_text(_child(about, "location"), axis) for axis in "XY")
        if kind == "emg" and x and y:  # in millimetres
            signal.place = name, float(x) / 1e3, float(y) / 1e3
        signals.append(signal)
    return signals


def _kind(label: str, stated: str) -> str | None:
    """Let the label go first: an amplifier's triggers and sensors come in its stream."""
    kind = kind_from_name(label) or kind_from_name(stated)
    if kind in ("marker", "label"):
        return "stim"
    is_open = stated.lower() in ("", "exg", "signal", "signals", "data", "raw", *SIGNAL_TYPES)
    return kind or (None if is_open else "misc")


def _markers(name: str, stream: Stream, path: Path) -> list[Marker]:
    rows = stream["time_series"]
    if isinstance(rows, np.ndarray):
        if rows.size and (rows.shape[1] > 1 or not np.array_equal(rows, rows.round())):
            warn(f"{path}: the stream {name!r} has no steady rate and no codes, and was left out.")
            return []
        rows = [[f"{code:.15g}" for code in row] for row in rows.tolist()]
    texts = ["/".join(filter(None, map(str.strip, row))) for row in rows]
    return [
        Marker(t, 0, text) for t, text in zip(stream["time_stamps"], texts, strict=True) if text
    ]
