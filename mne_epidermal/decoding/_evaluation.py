"""Splits that keep each trial on one side, and the scores of a classifier under them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from mne_epidermal._files.bids_names import natural_key
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.events import labels_of
from mne_epidermal._types import Array

Windows: TypeAlias = mne.BaseEpochs | Sequence[mne.BaseEpochs]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Scores over all test windows.

    Attributes
    ----------
    confusion : DataFrame
        Counts of windows: true gestures in the rows, decoded ones in the columns.
    fold_accuracy : Series
        By what was left out.
    """

    confusion: pd.DataFrame
    fold_accuracy: pd.Series

    @classmethod
    def from_labels(cls, folds: Mapping[Any, tuple[Array, Array]]) -> Self:
        """Score labels that were decoded already, as by a model that was trained on another day.

        Parameters
        ----------
        folds : dict
            By any name, the true and the decoded label of each window.

        Returns
        -------
        evaluation : Evaluation
            The scores over all folds.
        """
        truth, decoded = (np.concatenate(parts) for parts in zip(*folds.values(), strict=True))
        names = sorted({*truth.tolist(), *decoded.tolist()}, key=natural_key)
        confusion = pd.crosstab(truth, decoded, rownames=["true"], colnames=["decoded"])
        accuracy = pd.Series({name: np.mean(a == b) for name, (a, b) in folds.items()})
        return cls(confusion.reindex(index=names, columns=names, fill_value=0), accuracy)

    @property
    def accuracy(self) -> float:
        """The share of windows decoded correctly."""
        return float(np.trace(self.confusion) / self.confusion.to_numpy().sum())

    @property
    def chance(self) -> float:
        """The accuracy of always naming the commonest gesture."""
        return float(self.confusion.sum(axis=1).max() / self.confusion.to_numpy().sum())

    def to_dataframe(self) -> pd.DataFrame:
        """Give ``precision``, ``recall``, ``f1`` and ``n_windows`` by gesture, then ``macro``."""
        counts = self.confusion.to_numpy()
        hits, true, decoded = np.diag(counts), counts.sum(axis=1), counts.sum(axis=0)
        scores = {
            "precision": hits / np.maximum(decoded, 1),
            "recall": hits / np.maximum(true, 1),
            "f1": 2 * hits / np.maximum(true + decoded, 1),
        }
        columns = {name: [*values, values.mean()] for name, values in scores.items()}
        return pd.DataFrame(
            {
                "gesture": [*self.confusion.index, "macro"],
                **columns,
                "n_windows": [*true, true.sum()],
            }
        )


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


def _folds(parts: list[mne.BaseEpochs], by: str, test: Any) -> dict[Any, Array]:
    groups = _groups(parts, by)
    present = sorted(set(groups.tolist()), key=natural_key)
    if test is None:
        folds = {name: groups == name for name in present}
    elif unknown := set(np.atleast_1d(test).tolist()) - set(present):
        raise ValueError(f"There is no {by} {sorted(unknown)}, only {present}.")
    else:
        folds = {str(test): np.isin(groups, test)}
    if any(held.all() for held in folds.values()):
        raise ValueError(f"Nothing is left to train on: the {by} is {listing(present)}.")
    return folds


def _as_list(windows: Windows) -> list[mne.BaseEpochs]:
    return [windows] if isinstance(windows, mne.BaseEpochs) else list(windows)


def make_splits(
    windows: Windows, by: str = "repetition", *, test: Any = None
) -> list[tuple[Array, Array]]:
    """Give splits for scikit-learn's ``cv``, none of which divides a trial.

    Parameters
    ----------
    windows : Epochs | list of Epochs
        From :func:`make_windows`. A list counts as its parts one after another.
    by : str
        ``"repetition"``, ``"recording"`` (the items of a list), or a name from ``groups``, such as
        ``"session"`` or ``"subject"``.
    test : value | list | None
        What to hold out. The default is each in turn. ``by="repetition", test=3`` on everybody's
        windows is Rosati's split.

    Returns
    -------
    splits : list of (ndarray, ndarray)
        Indices of the windows for training and for testing.
    """
    folds = _folds(_as_list(windows), by, test)
    return [(np.flatnonzero(~held), np.flatnonzero(held)) for held in folds.values()]


def evaluate(
    classifier: Any, windows: Windows, by: str = "repetition", *, test: Any = None
) -> Evaluation:
    """Fit and test a classifier under :func:`make_splits`, whose parameters these are.

    Parameters
    ----------
    classifier : estimator
        A :class:`GestureClassifier`, or a pipeline that takes ``Epochs``. It is cloned.
    windows, by, test

    Returns
    -------
    evaluation : Evaluation
    """
    parts, results = _as_list(windows), {}
    edges = np.cumsum([len(part) for part in parts])[:-1]

    def chosen(mask: Array) -> tuple[list[mne.BaseEpochs], Any]:
        pieces = [
            p if own.all() else p[own]
            for p, own in zip(parts, np.split(mask, edges), strict=True)
            if own.any()
        ]
        return pieces, labels_of(pieces)

    for name, held in _folds(parts, by, test).items():
        (train, known), (tested, truth) = chosen(~held), chosen(held)
        if unseen := set(truth) - set(known):
            warn(
                f"With {by} {name} left out, {listing(sorted(unseen))} cannot be learnt and count "
                "as errors."
            )
        results[name] = truth, clone(classifier).fit(train, known).predict(tested)
    return Evaluation.from_labels(results)
