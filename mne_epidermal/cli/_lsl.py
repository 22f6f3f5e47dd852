"""Decode a Lab Streaming Layer stream, and publish the decisions as another."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mne_epidermal._extras import require
from mne_epidermal._log import listing
from mne_epidermal._signals.units import VOLTS, stated_unit
from mne_epidermal.decoding import (
    Decision,
    EMGRegressor,
    GestureClassifier,
    StreamDecoder,
    read_classifier,
    read_regressor,
)

from ._stamps import SampleClock

lsl = require("mne_lsl.lsl", "stream", "Streaming")

_SILENCE = 2.0  # s without a sample, after which a stream is lost


def read_model(path: Path) -> GestureClassifier | EMGRegressor:
    """Read a saved model of either kind."""
    try:
        return read_classifier(path)
    except ValueError as error:
        if "holds a regressor" not in str(error):
            raise
    return read_regressor(path)


def as_text(decision: Decision) -> str:
    """Give a gesture's name, or a regressor's estimates."""
    if np.isnan(decision.confidence):
        return "  ".join(f"{value:.4g}" for value in np.atleast_1d(np.array(decision.label)))
    return "unsure" if decision.label is None else str(decision.label)


def decode_stream(
    classifier: GestureClassifier | EMGRegressor,
    name: str | None,
    output: str,
    unit: str | float | None,
    duration: float | None,
    **options: Any,
) -> Iterator[Decision | str]:
    """Give decisions, and news of the stream as text, until ``duration`` seconds have passed."""
    decoder, source = StreamDecoder(classifier, **options), classifier.source_
    sfreq = source.sfreq or 1.0
    end = time.monotonic() + (np.inf if duration is None else duration)
    outlet, clock = _outlet(classifier, output), SampleClock(sfreq)
    is_regressor, has_heard = isinstance(classifier, EMGRegressor), False
    yield f"Looking for {f'the stream {name!r}' if name else f'a stream at {sfreq:g} Hz'}."
    while time.monotonic() < end:
        inlet = _connect(name, sfreq)
        if inlet is None:
            continue
        try:
            rows, mixing = _channels(inlet.get_sinfo(5), source, unit)
            name, heard = inlet.name, time.monotonic()
            yield f"Decoding {name!r}; publishing as {output!r}."
            while time.monotonic() < min(end, heard + _SILENCE):
                samples, stamps = inlet.pull_chunk(0.005, 1024)
                if not len(stamps):
                    continue
                heard, has_heard = time.monotonic(), True
                for lost, run in clock.push(samples[:, rows], stamps):
                    if lost:
                        decoder.skip(lost)
                    for decision in decoder.push(mixing @ run.T):
                        sample = (
                            np.atleast_1d(np.array(decision.label))
                            if is_regressor
                            else [as_text(decision)]
                        )
                        outlet.push_sample(sample, clock.stamp(decision.time))
                        yield decision
        except (RuntimeError, TimeoutError):  # liblsl's word that the source has gone
            pass
        decoder.skip(clock.drop_waiting())
        if time.monotonic() < end:
            yield f"The stream {name!r} was lost. No decisions are made until it returns."
    if not has_heard:
        raise TimeoutError(
            f"No samples came from {repr(name) if name else f'any stream at {sfreq:g} Hz'}."
        )


def _outlet(model: GestureClassifier | EMGRegressor, name: str) -> Any:
    """Publish gestures as markers, and estimates as numbers with a channel for each target."""
    source_id = f"mne-epidermal-{name}"
    if isinstance(model, GestureClassifier):
        return lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, 0.0, "string", source_id))
    info = lsl.StreamInfo(name, "Control", model.n_outputs_, 0.0, "float64", source_id)
    if model.targets_:
        info.set_channel_names(list(model.targets_))
        info.set_channel_units(list(model.targets_.values()))
    return lsl.StreamOutlet(info)


def _connect(name: str | None, sfreq: float) -> Any:
    streams = [
        s for s in lsl.resolve_streams(0.5, name=name) if name or abs(s.sfreq / sfreq - 1) < 1e-3
    ]
    if len({(stream.name, stream.source_id) for stream in streams}) > 1:
        raise ValueError(
            f"Several streams fit: {listing(s.name for s in streams)}. Choose one with `name`."
        )
    if not streams:
        return None
    inlet = lsl.StreamInlet(
        streams[0], max_buffered=2, recover=False, processing_flags=["clocksync"]
    )
    try:
        inlet.open_stream(2)
    except (RuntimeError, TimeoutError):
        return None
    return inlet


def _channels(info: Any, source: Any, unit: str | float | None) -> tuple[list[int], Any]:
    """Give the stream's channels to use, and the sparse matrix from them to the model's."""
    if abs(info.sfreq / (source.sfreq or 1) - 1) > 1e-3:
        raise ValueError(
            f"The stream {info.name!r} runs at {info.sfreq:g} Hz, the model at {source.sfreq:g} Hz."
        )
    names = info.get_channel_names() or []
    if source.ch_names and names:
        recipes = [
            {own: 1} if own in names else source.derivation.get(own, {own: 1})
            for own in source.ch_names
        ]
        needed = list(dict.fromkeys(name for recipe in recipes for name in recipe))
        if absent := [own for own in needed if own not in names]:
            raise ValueError(
                f"The model needs the channels {listing(absent)}; the stream has "
                f"{listing(names, 20)}."
            )
        rows = [names.index(own) for own in needed]
        mixing = np.array([[recipe.get(name, 0.0) for name in needed] for recipe in recipes])
    elif info.n_channels == source.n_channels:
        rows, mixing = list(range(source.n_channels)), np.eye(source.n_channels)
    else:
        raise ValueError(
            f"The stream has {info.n_channels} channels and the model {source.n_channels}, with no "
            "names to match."
        )
    if set(source.units or ()) == {"V"}:  # counts, and arrays, are taken as they come
        stated = info.get_channel_units() or [None] * info.n_channels
        mixing = mixing * [_volts(stated[row] if unit is None else unit, info.name) for row in rows]
    return rows, sparse.csr_array(mixing)  # in which a dead channel's NaN spoils no other


def _volts(unit: str | float | None, stream: str) -> float:
    if isinstance(unit, float):
        return unit
    if unit and re.fullmatch(r"0|-\d", unit):  # mne-lsl gives the power of ten
        return 10.0 ** int(unit)
    if (known := stated_unit(unit)) not in VOLTS:
        raise ValueError(
            f"The model needs volts, and the unit of {stream!r} is {unit!r}. Give `unit`."
        )
    return VOLTS[known]
