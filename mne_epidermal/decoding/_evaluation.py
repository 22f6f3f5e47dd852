"""Splits that keep each trial on one side, and the scores of a classifier under them."""

import logging
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import mne
import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.parallel import Parallel, delayed

from mne_epidermal._files.bids_names import natural_key
from mne_epidermal._log import listing, warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.events import labels_of
from mne_epidermal._types import Array, Verbose

from ._input import Windows

HeldOut: TypeAlias = Hashable | ArrayLike
_Fold: TypeAlias = tuple[Windows, Array, Windows]  # training windows, their labels, test windows


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Scores over all test windows.

    Attributes
    ----------
    confusion : DataFrame
        Counts of windows: true gestures in the rows, decoded ones in the columns.
    fold_accuracy : Series
        The share of each fold's windows that was decoded correctly, by what was left out.
    """

    confusion: pd.DataFrame
    fold_accuracy: pd.Series

    @classmethod
    @public
    def from_labels(cls, folds: Mapping[Any, tuple[ArrayLike, ArrayLike]]) -> Self:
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
        pairs = {name: (np.asarray(a), np.asarray(b)) for name, (a, b) in folds.items()}
        if not pairs:
            raise ValueError("`folds` is empty. Give them as {name: (true, decoded), ...}.")
        for name, (a, b) in pairs.items():
            if a.ndim != 1 or a.shape != b.shape or not a.size:
                raise ValueError(
                    f"Fold {name!r} needs a true and a decoded label for each window, and has the "
                    f"shapes {a.shape} and {b.shape}."
                )
        truth, decoded = (np.concatenate(parts) for parts in zip(*pairs.values(), strict=True))
        names = sorted({*truth.tolist(), *decoded.tolist()}, key=natural_key)
        confusion = pd.crosstab(truth, decoded, rownames=["true"], colnames=["decoded"])
        accuracy = pd.Series({name: np.mean(a == b) for name, (a, b) in pairs.items()})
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
        """Give the scores of each gesture.

        Returns
        -------
        scores : DataFrame
            A row for each ``gesture``: ``precision``, ``recall`` and ``f1`` (from 0 to 1) and
            ``n_windows``. A last row, ``macro``, has the scores' unweighted means.
        """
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

    @public
    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the confusion matrix, each row as percentages of that gesture's windows.

        Parameters
        ----------
        ax : Axes | None
            Where to draw. The default is a new figure.

        Returns
        -------
        figure : Figure
            The figure that holds the matrix.
        """
        from mne_epidermal import viz

        return viz.plot_confusion(self.confusion, ax=ax)

    def _repr_html_(self) -> str:
        facts = {"Accuracy": self.accuracy, "Chance": self.chance, "Folds": len(self.fold_accuracy)}
        return summary_html("Evaluation", facts, self.to_dataframe())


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
        Indices of the windows for training and for testing.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports.
    https://doi.org/10.1038/s41598-021-94526-5
    """
    folds = _folds(_as_list(windows), by, test)
    return [(np.flatnonzero(~held), np.flatnonzero(held)) for held in folds.values()]


@public
def evaluate(
    classifier: BaseEstimator,
    windows: Windows,
    by: str = "repetition",
    *,
    test: HeldOut = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Evaluation:
    """Fit and test a classifier in folds, none of which divides a trial.

    Overlapping windows are near copies, so a random split would give too high a score.

    Parameters
    ----------
    classifier : estimator
        A :class:`GestureClassifier`, or a pipeline that takes ``Epochs``. It is cloned.
    windows : Epochs | list of Epochs
        From :func:`make_windows`. A list counts as its parts one after another.
    by : str
        What is held out together: ``"repetition"``, ``"recording"`` (the items of a list), or a
        name from ``groups``, such as ``"session"`` or ``"subject"``.
    test : str | int | list | None
        Which of those to hold out, in one fold. The default is each in turn.
        ``by="repetition", test=3`` on everybody's windows is Rosati's split.
    n_jobs : int | None
        Folds to fit at once, each in a process; -1 is one for each core. The default is one,
        unless ``joblib.parallel_config`` says otherwise.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    evaluation : Evaluation
        The confusion matrix over all test windows, and each fold's accuracy.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports.
    https://doi.org/10.1038/s41598-021-94526-5

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> windows = epi.decoding.make_windows(epi.simulation.simulate_gestures(hold=0.6))
    >>> result = epi.decoding.evaluate(epi.decoding.GestureClassifier(), windows)
    >>> result.fold_accuracy.index.tolist()  # the repetition that was left out
    [1, 2, 3]
    >>> result.accuracy > 0.8, result.chance
    (True, 0.2)
    """
    parts = _as_list(windows)
    edges = np.cumsum([len(part) for part in parts])[:-1]

    def chosen(mask: Array) -> list[mne.BaseEpochs]:
        return [
            p if own.all() else p[own]
            for p, own in zip(parts, np.split(mask, edges), strict=True)
            if own.any()
        ]

    folds, labels = _folds(parts, by, test), np.asarray(labels_of(parts))
    for name, held in folds.items():
        if unseen := set(labels[held]) - set(labels[~held]):
            warn(
                f"With {by} {name} left out, {listing(sorted(unseen))} cannot be learnt and count "
                "as errors."
            )
    # One fold's copy of the windows is made at a time.
    tasks = ((chosen(~held), labels[~held], chosen(held)) for held in folds.values())
    decoded = _decode_folds(classifier, tasks, n_jobs)
    return Evaluation.from_labels(
        {
            name: (labels[held], own)
            for (name, held), own in zip(folds.items(), decoded, strict=True)
        }
    )


def _decode_folds(
    classifier: BaseEstimator, folds: Iterable[_Fold], n_jobs: int | None
) -> list[Array]:
    # Not threads: MNE's level and the filters of warnings, which fitting sets, are global.
    if effective_n_jobs(n_jobs) == 1:
        return [_decode(classifier, fold) for fold in folds]
    level = logging.getLogger("mne").getEffectiveLevel()
    results = Parallel(n_jobs)(delayed(_decode_apart)(classifier, fold, level) for fold in folds)
    for _, caught in results:
        for message, category in caught:
            warn(message, category)
    return [decoded for decoded, _ in results]


def _decode(classifier: BaseEstimator, fold: _Fold) -> Array:
    train, labels, tested = fold
    return clone(classifier).fit(train, labels).predict(tested)


def _decode_apart(
    classifier: BaseEstimator, fold: _Fold, level: int
) -> tuple[Array, list[tuple[str, Any]]]:
    """Decode in another process, and bring back the warnings that would stay there."""
    with mne.use_log_level(level), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decoded = _decode(classifier, fold)
    return decoded, [(str(own.message), own.category) for own in caught]
