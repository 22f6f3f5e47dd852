"""Windows as estimators are given them: ``Epochs``, lists of them, or arrays."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    column_or_1d,
    validate_data,
)

from mne_epidermal._geometry.electrodes import WEIGHTS
from mne_epidermal._log import listing, log_level, warn
from mne_epidermal._signals.events import as_epochs, labels_of
from mne_epidermal._signals.filters import NOTE
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Floats

from ._stack import Stack

Windows: TypeAlias = mne.BaseEpochs | Sequence[mne.BaseEpochs]
WindowsOrArray: TypeAlias = Windows | ArrayLike
Owner = TypeVar("Owner")
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def at_own_level(
    method: Callable[Concatenate[Owner, Arguments], Result],
) -> Callable[Concatenate[Owner, Arguments], Result]:
    """Run a method at the ``verbose`` that its object was made with."""

    @wraps(method)
    def called(self: Owner, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if (verbose := getattr(self, "verbose", None)) is None:
            return method(self, *args, **kwargs)
        with log_level(verbose):
            return method(self, *args, **kwargs)

    return called


@dataclass
class Source:
    """What windows must have in common with those of training. Arrays state only their shape."""

    n_channels: int
    n_times: int
    sfreq: float | None = None
    ch_names: list[str] | None = None
    units: list[str] | None = None
    filters: list[dict[str, Any]] = field(default_factory=list)
    derivation: dict[str, dict[str, float]] = field(default_factory=dict)  # from recorded channels


@dataclass
class Batch:
    """Windows (window, channel, time), with what ``Epochs`` know about them."""

    data: Stack
    source: Source
    bad: Array
    labels: Array | None = None
    trials: Array | None = None


def read_windows(estimator: BaseEstimator, X: Any, trained: Source | None) -> Batch:
    """Check windows for training or, given the ``trained`` source, bring them into line with it."""
    stated = estimator.sfreq
    if trained is None and stated is not None and not stated > 0:
        raise ValueError(f"`sfreq` must be a positive number of Hz, not {stated!r}.")
    if parts := as_epochs(X):
        batch = _from_epochs(parts, trained)
        _check_rate(batch.source.sfreq, stated if trained is None else trained.sfreq)
        if trained is None:
            estimator.n_features_in_ = batch.source.n_channels
    else:
        _refuse_other_kinds(estimator, X)
        if trained is not None and isinstance(X, np.ndarray) and X.ndim == 3:
            _check_shape(X.shape[1:], trained)
        data = validate_data(estimator, X, reset=trained is None, allow_nd=True, dtype=np.float64)
        if data.ndim > 3:
            raise ValueError(f"Windows have the axes (window, channel, time), not {data.shape}.")
        data = data[:, None] if data.ndim == 2 else data
        batch = Batch(
            Stack.of(data),
            Source(data.shape[1], data.shape[2], stated),
            np.zeros(data.shape[1], bool),
        )
    if trained is not None:
        _check_shape(batch.data.window_shape, trained)
    return batch


def checked_labels(count: int, y: Any) -> Array:
    """Give a gesture for each of ``count`` windows, or scikit-learn's usual errors."""
    if y is None:
        raise ValueError(
            "GestureClassifier requires y to be passed, but the target y is None. Only Epochs "
            "bring their own labels."
        )
    labels = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
    check_consistent_length(range(count), labels)
    check_classification_targets(labels)
    return labels


def _refuse_other_kinds(estimator: BaseEstimator, X: Any) -> None:
    """Stand in for ``@public``, which would reword errors that scikit-learn's checks rely on."""
    items = X if isinstance(X, list | tuple) else [X]
    for item in items:
        if isinstance(item, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked | str | os.PathLike):
            raise TypeError(
                f"`X` of {type(estimator).__name__} must be MNE Epochs, a list of them or an array "
                f"(window, channel, time), not {'a list with ' * (items is X)}"
                f"{type(item).__name__}."
            )


def _check_rate(found: float | None, expected: float | None) -> None:
    if found and expected and abs(found / expected - 1) > 1e-3:
        raise ValueError(
            f"The windows are sampled at {found:g} Hz, but the model's sfreq is {expected:g} Hz."
        )


def _check_shape(shape: tuple[int, ...], trained: Source) -> None:
    if shape != (trained.n_channels, trained.n_times):
        raise ValueError(
            f"The windows have {shape[0]} channels and {shape[1]} samples; those of training had "
            f"{trained.n_channels} and {trained.n_times}."
        )


def _from_epochs(parts: list[mne.BaseEpochs], trained: Source | None) -> Batch:
    info = parts[0].info
    names = (trained and trained.ch_names) or [
        info["ch_names"][n] for n in pick(info, default=("emg",))
    ]
    for part in parts:
        if absent := [name for name in names if name not in part.ch_names]:
            raise ValueError(
                f"The model needs the channels {listing(absent)}; the windows have "
                f"{listing(part.ch_names)}."
            )
        _check_rate(part.info["sfreq"], info["sfreq"])
        if len(part.times) != len(parts[0].times):
            raise ValueError(
                f"Some windows have {len(parts[0].times)} samples, and others {len(part.times)}."
            )
    bad = np.isin(names, [name for part in parts for name in part.info["bads"]])
    windows = _stack(parts, names, bad)
    unit_of = dict(zip(info["ch_names"], channel_units(info), strict=True))
    source = Source(
        len(names),
        windows.window_shape[1],
        info["sfreq"],
        names,
        [unit_of[n] for n in names],
        read_note(info, NOTE, []),
        read_note(info, WEIGHTS, {}),
    )
    if trained is not None and trained.units is not None:
        if trained.units != source.units:
            raise ValueError(
                f"The windows are in {listing(set(source.units or ()))}; the model is for "
                f"{listing(set(trained.units))}."
            )
        if [f | {"causal": 0} for f in trained.filters] != [
            f | {"causal": 0} for f in source.filters
        ]:
            warn(
                f"The windows were filtered with {source.filters}, those of training with "
                f"{trained.filters}."
            )
    known = all(part.metadata is not None and "trial" in part.metadata for part in parts)
    trials = (
        np.concatenate([part.metadata["trial"].to_numpy() for part in parts]) if known else None
    )
    return Batch(windows, source, bad, labels_of(parts), trials)


def _stack(parts: list[mne.BaseEpochs], names: list[str], bad: Array) -> Stack:
    """Give the windows of all parts, which need not be preloaded."""
    firsts = np.cumsum([0, *(len(part.drop_bad(verbose="warning")) for part in parts)])
    if not firsts[-1]:
        raise ValueError("The Epochs hold no windows.")
    shape = (len(names), len(parts[0].times))
    rows = [[part.ch_names.index(name) for name in names] for part in parts]

    def read(index: Array) -> Floats:
        windows, owners = np.empty((len(index), *shape)), firsts.searchsorted(index, "right") - 1
        for n in np.unique(owners):
            own = parts[n].get_data(item=index[owners == n] - firsts[n], verbose="warning")
            windows[owners == n] = own if rows[n] == list(range(own.shape[1])) else own[:, rows[n]]
        if (spoilt := ~np.isfinite(windows.sum(axis=(0, 2)))).any():
            if (spoilt & ~bad).any():
                raise ValueError(
                    f"{listing(np.array(names)[spoilt & ~bad])} hold NaN or infinity. Mark them "
                    "bad."
                )
            windows[:, spoilt] = 0
        return windows

    return Stack(read, np.arange(firsts[-1]), shape)
