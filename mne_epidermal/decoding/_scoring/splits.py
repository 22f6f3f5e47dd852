"""Splits that keep each trial on one side."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mne_epidermal._files.bids_names import natural_key
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._types import Array
from mne_epidermal.decoding._input import Windows
from mne_epidermal.decoding._windows import targets_of

HeldOut: TypeAlias = Hashable | ArrayLike

_APART = 2  # window lengths between the starts of a training and a test window of a target


def _groups(parts: list[mne.BaseEpochs], by: str) -> Array:
    """Give each window's group. Repetitions count on through a person's recordings of a session."""
    if any(part.metadata is None or "trial" not in part.metadata for part in parts):
        raise ValueError(
            "The windows must come from `make_windows`, whose metadata names each one's trial."
        )
    table = pd.concat(
        [part.metadata.assign(recording=n + 1) for n, part in enumerate(parts)], ignore_index=True
    )
    column = "subject" if by == "person" else by
    if column not in table or table[column].isna().any():
        raise ValueError(
            f"Not all windows have a {column!r}; they have {listing(table.columns)}. Give it as "
            f"make_windows(..., groups={{{column!r}: ...}})."
        )
    trial = [
        name for name in ("subject", "session", "recording", "label", "trial") if name in table
    ]
    if table.groupby(trial, dropna=False)[column].nunique().max() > 1:
        raise ValueError(f"Splitting by {by!r} would put windows of one trial on both sides.")
    if column == "repetition" and len(parts) > 1:
        same = [name for name in ("subject", "session", "label") if name in table]
        last = table.groupby([*same, "recording"], dropna=False)[column].max()
        earlier = (last.groupby(same, dropna=False).cumsum() - last).rename("earlier")
        return (table[column] + table.join(earlier, on=[*same, "recording"])["earlier"]).to_numpy()
    return table[column].to_numpy()


def make_folds(parts: list[mne.BaseEpochs], by: str, test: Any) -> dict[Any, tuple[Array, Array]]:
    """Mark the windows for training and for testing, by what is held out."""
    groups = _groups(parts, by)
    present = sorted(set(groups.tolist()), key=natural_key)
    if test is None:
        folds = {name: groups == name for name in present}
    elif unknown := set(np.atleast_1d(test).tolist()) - set(present):
        raise ValueError(f"There is no {by} {sorted(unknown)}, only {present}.")
    else:
        folds = {str(test): np.isin(groups, test)}
    is_continuous = targets_of(parts) is not None
    pairs = {
        name: (~(_near(parts, held) if is_continuous else held), held)
        for name, held in folds.items()
    }
    if not all(train.any() for train, _ in pairs.values()):
        raise ValueError(f"Nothing is left to train on: the {by} is {listing(present)}.")
    return pairs


def _near(parts: list[mne.BaseEpochs], held: Array) -> Array:
    """Mark the held windows, and those that overlap them or nearly do."""
    near = []
    for part, own in zip(parts, by_part(parts, held), strict=True):
        onsets, reach = part.metadata["onset"].to_numpy(), _APART * len(part.times)
        starts = np.round(onsets * part.info["sfreq"])
        tested = np.sort(starts[own])
        near.append(
            tested.searchsorted(starts + reach) > tested.searchsorted(starts - reach, "right")
        )
    return np.concatenate(near)


def by_part(parts: list[mne.BaseEpochs], values: Array) -> list[Array]:
    """Divide a value for each window among the parts."""
    return np.split(values, np.cumsum([len(part) for part in parts])[:-1])


def as_list(windows: Windows) -> list[mne.BaseEpochs]:
    """Take one ``Epochs`` for a list of one."""
    if isinstance(windows, mne.io.BaseRaw):  # it would be read whole, as a list of channels
        raise TypeError("This takes windows, not a Raw. Cut them with `make_windows`.")
    return [windows] if isinstance(windows, mne.BaseEpochs) else list(windows)


@public
def make_splits(
    windows: Windows, by: str = "repetition", *, test: HeldOut = None
) -> list[tuple[Array, Array]]:
    """Give splits for scikit-learn's ``cv``, none of which divides a trial.

    Parameters
    ----------
    windows : Epochs | list of Epochs
        From :func:`make_windows`. A list counts as its parts one after another.
    by : str
        What is held out together: ``"repetition"``, ``"recording"`` (the items of a list), or a
        name from ``groups``, such as ``"session"`` or ``"subject"``.
    test : str | int | list | None
        Which of those to hold out, in one fold. The default is each in turn.
        ``by="repetition", test=3`` on everybody's windows is Rosati's split.

    Returns
    -------
    splits : list of (ndarray, ndarray)
        Indices of the windows for training and for testing. Of windows with a ``target``, those
        within a window's length of a test window are in neither.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports.
    https://doi.org/10.1038/s41598-021-94526-5
    """
    folds = make_folds(as_list(windows), by, test)
    return [(np.flatnonzero(train), np.flatnonzero(held)) for train, held in folds.values()]
