"""Trials, in three axes, in a cell array or as FieldTrip keeps them, set end to end."""

import re
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from mne_epidermal._files.variables import Variables, texts_of
from mne_epidermal._signals.units import stated_unit
from mne_epidermal._types import Array
from mne_epidermal.io._recording import Recording, Request, Signal

_AXES = ("trial", "channel", "time")


def cells_of(value: Array) -> list[Array]:
    """Give the arrays of numbers in a cell array, if it holds nothing else."""
    cells = value.ravel().tolist() if value.dtype.kind == "O" else []
    is_numeric = [isinstance(c, np.ndarray) and c.dtype.kind in "fiu" and c.size > 1 for c in cells]
    return cells if all(is_numeric) else []


def split_trials(name: str, value: Array, n_labels: int | None, request: Request) -> list[Array]:
    """Give each trial, shape (channel, time), by ``axes`` or by the number of labels."""
    cells = cells_of(value)
    shape = (len(cells), *max(cell.shape for cell in cells)) if cells else value.shape
    if request.axes:
        order = [word.removesuffix("s") for word in re.findall(r"[a-z]+", request.axes.lower())]
        if len(set(order)) != len(shape) or not {"time"} <= set(order) <= set(_AXES):
            raise ValueError(
                f"`axes` must name each of the {len(shape)} axes of {name} {shape} in "
                f"{request.path} once, as time, channel or trial; it is {request.axes!r}."
            )
    else:
        order = _guess_axes(name, shape, n_labels, bool(cells), request)
    if cells and order[0] == "channel" and len({cell.shape for cell in cells}) == 1:
        value, cells = np.stack(cells), []
    if not cells:
        return list(_in_order(value, order, _AXES))
    trials = [_in_order(cell, order[1:], _AXES[1:]) for cell in cells if order[0] == "trial"]
    if len({len(trial) for trial in trials}) != 1:
        raise ValueError(
            f"The cells of {name} in {request.path} are no trials with the same channels, nor "
            "channels of one length."
        )
    return trials


def _in_order(value: Array, order: list[str], wanted: Sequence[str]) -> Array:
    order = [*order, *(axis for axis in wanted if axis not in order)]
    value = value.reshape(value.shape + (1,) * (len(order) - value.ndim))
    return value.transpose([order.index(axis) for axis in wanted])


def _guess_axes(
    name: str, shape: tuple[int, ...], n_labels: int | None, in_cells: bool, request: Request
) -> list[str]:
    order, labelled = (
        ["trial"] * len(shape),
        [n for n, size in enumerate(shape) if size == n_labels],
    )
    if in_cells and len(shape) == 3:
        labelled = [n for n in labelled if n] or [1 + int(np.argmin(shape[1:]))]
    if len(labelled) == 1:
        order[labelled[0]] = "channel"
    free = [n for n, axis in enumerate(order) if axis == "trial" and (n or not in_cells)]
    order[max(free or [0], key=shape.__getitem__)] = "time"
    is_one_channel = len(shape) == 2 and (
        n_labels == 1 or re.search("trial|epoch|sweep", name, re.I)
    )
    if len(set(order)) < len(shape) or ("channel" not in order and not is_one_channel):
        example = "channel".join(",".join(order).rsplit("trial", 1))
        raise ValueError(
            f"{request.path} holds {name} {shape}, and no labels show which axis is of trials and "
            f"which of channels. Name the axes in order with `axes`, as in {example!r}."
        )
    return order


def mark_trials(recording: Recording, lengths: list[int], names: list[str] | None = None) -> None:
    """Note where each trial begins, so that no filter or window runs from one into the next."""
    if len(lengths) > 1:
        starts = [0, *accumulate(lengths)]
        recording.trials = list(
            zip(starts, lengths, names or ["trial"] * len(lengths), strict=False)
        )
        recording.notes.append(f"{len(lengths)} trials were joined end to end")


def _fieldtrip_names(variables: Variables) -> list[str]:
    stems = [name.removesuffix("trial") for name in variables if name.split(".")[-1] == "trial"]
    return [stem for stem in stems if f"{stem}label" in variables and f"{stem}time" in variables]


def is_fieldtrip(variables: Variables) -> bool:
    """Recognise a structure with trials, their times and the channels' labels."""
    return bool(_fieldtrip_names(variables))


def read_fieldtrip(variables: Variables, request: Request) -> Recording:
    """Read FieldTrip's raw data. A trial is named by the first column of ``trialinfo``."""
    stems = {stem.rstrip("."): stem for stem in _fieldtrip_names(variables)}
    if request.variable and request.variable.endswith("trial"):
        stems = {f"{stem}trial": stem for stem in stems.values()}
    stem = request.only(stems, "structure")
    own = {n.removeprefix(stem): value for n, value in variables.items() if n.startswith(stem)}
    names, times = texts_of(own["label"]) or [], (cells_of(own["time"]) or [own["time"]])[0]
    trials = cells_of(own["trial"]) or list(own["trial"].reshape(-1, len(names), times.shape[-1]))
    trials = [trial.reshape(len(names), -1) for trial in trials]
    step = np.diff(times.reshape(-1, times.shape[-1])[0]).mean()
    sfreq = float(own["fsample"].item()) if "fsample" in own else 1 / float(step)
    stated = dict(
        zip(
            texts_of(own.get("hdr.label")) or [],
            texts_of(own.get("hdr.chanunit")) or [],
            strict=False,
        )
    )
    recording = Recording(
        [
            Signal(name, values, stated_unit(stated.get(name)), None, sfreq)
            for name, values in zip(names, np.hstack(trials), strict=True)
        ]
    )
    codes = own.get("trialinfo", np.empty(0))
    has_codes = codes.size and codes.dtype.kind in "fiu"
    labels = [f"{code:g}" for code in codes.reshape(len(trials), -1)[:, 0]] if has_codes else None
    mark_trials(recording, [trial.shape[1] for trial in trials], labels)
    return recording
