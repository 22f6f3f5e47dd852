"""Arrays saved by MATLAB (version 4 to 7.3), NumPy or any HDF5 writer."""

import math
import re

import numpy as np

from mne_epidermal._files.delimited import Table
from mne_epidermal._files.limits import require_recording_size
from mne_epidermal._files.variables import Variables
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._signals.names import is_time, kind_from_name
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._types import Array
from mne_epidermal.io._formats.text.table import table_to_recording
from mne_epidermal.io._recording import Recording, Request

from .settings import stated_kinds, stated_labels, stated_rate, stated_units, time_axis_rate
from .trials import cells_of, mark_trials, split_trials

_ONE_TRIAL = re.compile(r"(trial|sweep|epoch|rep|repetition)_?\d+$", re.IGNORECASE)
_OF_TRIALS = re.compile(r"(trials|sweeps|epochs|meps|(?<![a-z])ch_?\d+)$", re.IGNORECASE)
_GENERIC = ("", "data", "raw", "arr_0", "x", "signal", "signals")
_MOST_SETTINGS = 200  # numbers; a longer array is likely a signal or a list of events


def read(variables: Variables, request: Request) -> Recording:
    """Read the longest arrays as the columns of one table. The longer axis is time."""
    path = request.path
    chosen, left_out = _choose(variables, request)
    rates = {stated_rate(variables, name, request) for name in chosen} - {None}
    if len(rates) > 1:
        raise ValueError(
            f"{path} holds {listing(chosen)} at different rates. Name one with `variable`."
        )
    table, lengths, kinds = Table([], [], [], np.empty(0)), [], dict[str, str | None]()
    names: list[str] = []
    has_signal = any(kind_from_name(name.split(".")[-1]) in SIGNAL_TYPES for name in chosen)
    for name, value in chosen.items():
        labels = stated_labels(variables, name)
        trials = _trials(name, value, labels and len(labels), request)
        rows = trials[0] if len(trials) == 1 else np.hstack(trials)
        lengths = [trial.shape[1] for trial in trials]
        require_recording_size(len(names) + len(rows), rows.shape[1], 0, path)
        own = _channel_names(name, len(rows), labels, list(chosen), request)
        kinds |= zip(own, stated_kinds(variables, name, len(rows)), strict=True)
        for label, unit in zip(own, stated_units(variables, name, own, request), strict=True):
            table.units[len(names)] = unit if len(rows) > 1 or not is_time(label, None) else ""
            if has_signal and len(rows) > 1 and own != labels and not kind_from_name(name):
                kinds[label] = "misc"
            names.append(label)
        table.columns += list(rows.astype(float, copy=False))
    table.names = None if names == [f"ch{n + 1}" for n in range(len(names))] else names
    if len(lengths) > 1 or request.axes:  # their first channel is no clock
        table.names = names
    table.line_numbers = np.arange(sum(lengths)) + 1
    rate = next(iter(rates), None)
    if rate is None and not any(is_time(name, None) for name in names):
        rate = time_axis_rate(variables, next(iter(chosen)), lengths[0], request)
    recording = table_to_recording(table, request, rate)
    for signal in recording.signals:
        signal.kind = kinds.get(signal.name)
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
    n_matrices += sum(len(shapes[name]) > 1 and bool(_ONE_TRIAL.search(name)) for name in names)
    trials += [name for name in names if len(shapes[name]) > 1 and _OF_TRIALS.search(name)]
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
    is_in_doubt = value.ndim == 2 and _OF_TRIALS.search(name) and n_labels not in value.shape
    if request.axes or value.ndim > 2 or value.dtype.kind == "O" or is_in_doubt:
        return split_trials(name, value, n_labels if isinstance(n_labels, int) else None, request)
    rows = np.atleast_2d(value)
    is_upright = len(rows) >= rows.shape[1] and not len(rows) == n_labels != rows.shape[1]
    return [rows.T if is_upright else rows]


def _channel_names(
    name: str, count: int, labels: list[str] | None, chosen: list[str], request: Request
) -> list[str]:
    stem = name.split(".")[-1]
    is_generic = stem.lower() in _GENERIC or (count > 1 and bool(_ONE_TRIAL.fullmatch(stem)))
    if sum(other.split(".")[-1] == stem for other in chosen) > 1:  # a structure for each signal
        stem, is_generic = name.split(".")[-2:][0], False
    if labels and len(labels) == count and (count > 1 or is_generic):
        return labels
    if labels and len(chosen) == 1 and request.variable is None and request.axes is None:
        problem = (
            f"{request.path} has {len(labels)} labels, but {name} has {counted(count, 'channel')}"
        )
        if count == 1:
            raise ValueError(
                f"{problem}: they may lie end to end in it. If it is one channel, name it with "
                "`variable`."
            )
        warn(f"{problem}, so the labels were not used.")
    if count == 1 and not is_generic:
        return [stem]
    return [f"{'ch' if is_generic else stem}{n + 1}" for n in range(count)]
