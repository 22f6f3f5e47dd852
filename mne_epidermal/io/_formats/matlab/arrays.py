"""Arrays saved by MATLAB (version 4 to 7.3), NumPy or any HDF5 writer."""

import math
from collections.abc import Mapping

import numpy as np

from mne_epidermal._files.delimited import Table
from mne_epidermal._files.limits import require_recording_size
from mne_epidermal._files.variables import Variables, text_of, texts_of
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.names import is_time, kind_from_name
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.units import SECONDS, standard_unit
from mne_epidermal._types import Array
from mne_epidermal.io._formats.text.table import table_to_recording
from mne_epidermal.io._recording import Recording, Request

from .trials import cells_of, mark_trials, split_trials

_RATES = ("fs", "sfreq", "srate", "fsample", "samplerate", "samplingrate", "samplingfrequency",
          "samplefrequency", "samplingfreq", "sampfreq", "fsamp")  # fmt: skip
_LABELS = ("chnames", "channelnames", "channels", "labels", "label", "chlabels", "channellabels",
           "channames", "titles", "muscles", "musclenames")  # fmt: skip
_GAINS = ("scale", "gain", "scalefactor", "lsb")
_GENERIC = ("", "data", "raw", "arr_0", "x", "signal", "signals")
_MOST_SETTINGS = 200  # numbers; a longer array is likely a signal or a list of events


def read(variables: Variables, request: Request) -> Recording:
    """Read the longest arrays as the columns of one table. The longer axis is time."""
    path = request.path
    chosen, left_out = _choose(variables, request)
    rates = {_stated_rate(variables, name) for name in chosen} - {None}
    if len(rates) > 1:
        raise ValueError(
            f"{path} holds {listing(chosen)} at different rates. Name one with `variable`."
        )
    table, lengths, others = Table([], [], [], np.empty(0)), [], []
    names: list[str] = []
    has_signal = any(kind_from_name(name.split(".")[-1]) in SIGNAL_TYPES for name in chosen)
    for name, value in chosen.items():
        labels = texts_of(_find(variables, name, _LABELS))
        trials = _trials(name, value, labels and len(labels), request)
        rows = trials[0] if len(trials) == 1 else np.hstack(trials)
        lengths = [trial.shape[1] for trial in trials]
        require_recording_size(len(names) + len(rows), rows.shape[1], 0, path)
        own = _channel_names(name, len(rows), labels, list(chosen), request)
        for label, unit in zip(own, _units(variables, name, len(rows), request), strict=True):
            table.units[len(names)] = unit if len(rows) > 1 or not is_time(label, None) else ""
            is_other = has_signal and len(rows) > 1 and own != labels and not kind_from_name(name)
            others += [label] if is_other else []
            names.append(label)
        table.columns += list(rows.astype(float, copy=False))
    table.names = None if names == [f"ch{n + 1}" for n in range(len(names))] else names
    if len(lengths) > 1 or request.axes:  # their first channel is no clock
        table.names = names
    table.line_numbers = np.arange(sum(lengths)) + 1
    recording = table_to_recording(table, request, next(iter(rates), None))
    for signal in recording.signals:
        signal.kind = "misc" if signal.name in others else None
    mark_trials(recording, lengths)
    recording.notes += [f"read: {listing(chosen)}; not read as signals: {listing(left_out, 20)}"]
    return recording


def _shape(value: Array) -> tuple[int, ...]:
    if cells := cells_of(value):
        return len(cells), *max(cell.shape for cell in cells)
    return value.shape if value.dtype.kind in "fiub" else ()


def _choose(variables: Variables, request: Request) -> tuple[dict[str, Array], list[str]]:
    """Give the arrays that are the recording, and the names of the others."""
    path, variable = request.path, request.variable
    shapes = {name: _shape(v) for name, v in variables.items() if math.prod(_shape(v)) > 1}
    described = listing(f"{name} {shape}" for name, shape in shapes.items())
    if variable is not None and variable not in shapes:
        raise ValueError(f"{path} has no array {variable!r}. Its arrays are {described}.")
    if not shapes:
        raise ValueError(f"{path} holds no array of numbers, only {listing(variables)}.")
    length = max(map(max, shapes.values()))
    least = length if length < 500 else length // 50 + 1  # in a short file, settings are as long
    names = (
        [variable] if variable is not None else [n for n, s in shapes.items() if max(s) >= least]
    )
    trials = [n for n in names if len(shapes[n]) > 2 or variables[n].dtype.kind == "O"]
    if trials:  # their times are the same in each
        names = [n for n in names if not is_time(n.split(".")[-1], None)] or names
    n_matrices = sum(len(shapes[name]) > 1 and name.lower() in _GENERIC for name in names)
    if len(names) > 1 and (
        trials or n_matrices > 1 or any(max(shapes[n]) != length for n in names)
    ):
        raise ValueError(
            f"{path} holds {described}. A recording is one or more arrays of one length, or one "
            "array of trials. Name the one to read with `variable`."
        )
    left_out = [name for name in shapes if name not in names]
    large = [n for n in left_out if max(shapes[n]) > _MOST_SETTINGS and not trials]
    if large and variable is None:
        warn(
            f"{path}: {listing(large)} are much shorter than {listing(names)}, and were left out. "
            "Name the array to read with `variable`."
        )
    return {name: variables[name] for name in names}, left_out


def _trials(name: str, value: Array, n_labels: object, request: Request) -> list[Array]:
    if request.axes or value.ndim > 2 or value.dtype.kind == "O":
        return split_trials(name, value, n_labels if isinstance(n_labels, int) else None, request)
    rows = np.atleast_2d(value)
    is_upright = len(rows) >= rows.shape[1] and not len(rows) == n_labels != rows.shape[1]
    return [rows.T if is_upright else rows]


def _find(variables: Variables, array: str, names: tuple[str, ...]) -> Array | None:
    """Give a setting from the array's own structure, or else from one without other signals."""
    scope = array.rpartition(".")[0]
    others = {n.rpartition(".")[0] for n, v in variables.items() if v.size > 100} - {scope, ""}
    keys = sorted(variables, key=lambda key: key.rpartition(".")[0] == scope)
    plain = {
        key.split(".")[-1].lower().replace("_", ""): variables[key]
        for key in keys
        if key.rpartition(".")[0] not in others
    }
    return next((plain[name] for name in names if name in plain), None)


def _channel_names(
    name: str, count: int, labels: list[str] | None, chosen: list[str], request: Request
) -> list[str]:
    stem = name.split(".")[-1]
    is_generic = stem.lower() in _GENERIC
    if sum(other.split(".")[-1] == stem for other in chosen) > 1:  # a structure for each signal
        stem, is_generic = name.split(".")[-2:][0], False
    if labels and len(labels) == count and (count > 1 or is_generic):
        return labels
    if labels and len(chosen) == 1 and request.variable is None and request.axes is None:
        problem = f"{request.path} has {len(labels)} labels, but {name} has {count} channel(s)"
        if count == 1:
            raise ValueError(
                f"{problem}: they may lie end to end in it. If it is one channel, name it with "
                "`variable`."
            )
        warn(f"{problem}, so the labels were not used.")
    if count == 1 and not is_generic:
        return [stem]
    return [f"{'ch' if is_generic else stem}{n + 1}" for n in range(count)]


def _units(variables: Variables, name: str, count: int, request: Request) -> list[str]:
    """Give each channel's unit, as far as the file states it beyond doubt."""
    units = texts_of(_find(variables, name, ("units", "unit"))) or []
    gain = _find(variables, name, _GAINS)
    if units and gain is not None and gain.dtype.kind in "fiu" and np.any(gain != 1):
        if request.unit is None:
            raise ValueError(
                f"{request.path} states a unit, {units[0]}, and a gain, which may or may not have "
                "been applied. Give `unit`, as the volts that a stored 1 stands for."
            )
        return [""] * count
    if len(units) not in (0, 1, count) and not isinstance(request.unit, Mapping):
        known = {standard_unit(unit) for unit in units}
        return [units[0] if len(known) == 1 else ""] * count
    return units if len(units) == count else ["".join(units[:1])] * count


def _stated_rate(variables: Variables, name: str) -> float | None:
    rate, interval = _find(variables, name, _RATES), _find(variables, name, ("isi",))
    if rate is not None and rate.size and (rate.dtype.kind in "fiu" or not cells_of(rate)):
        rates = {own for own in rate.ravel().tolist() if isinstance(own, int | float)}
        if len(rates) > 1:
            raise ValueError(f"The channels of `{name}` have different rates: {listing(rates)}.")
        return next(map(float, rates), None)
    unit = text_of(_find(variables, name, ("isiunits",)))  # AcqKnowledge's export
    if interval is not None and interval.size == 1 and unit in SECONDS:
        return 1 / (float(interval.item()) * SECONDS[unit])
    return None
