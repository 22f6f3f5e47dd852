"""The scores of a classifier, and of a regressor, on windows that it has not seen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from mne_epidermal._files.bids_names import natural_key
from mne_epidermal._log import listing, warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.events import labels_of
from mne_epidermal._types import Verbose

from ._regressor import require_same_targets
from ._scoring.control import control_scores, decode, timeline
from ._windows import required_targets

_Found = dict[Any, pd.DataFrame]  # by fold, what was decoded, indexed by window among all parts


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Scores over all test windows.

    Attributes
    ----------
    confusion : DataFrame
        Counts of windows: true gestures in the rows, decoded ones in the columns.
    fold_accuracy : Series
        The share of each fold's windows that was decoded correctly, by what was left out.
    control : DataFrame | None
        What a user would feel, with a row for a ``plain`` :class:`StreamDecoder` and, for a
        :class:`GestureClassifier`, a ``steady`` one. ``wrong_per_minute`` counts the times that
        another movement than the true one starts, in a minute of test windows. ``missed`` is the
        share of contractions never decoded as themselves. ``time_to_decision`` is the median time
        (s) from the start of a contraction's first window to its first right decision. ``None``
        if the windows' times are not known.
    """

    confusion: pd.DataFrame
    fold_accuracy: pd.Series
    control: pd.DataFrame | None = None

    @classmethod
    @public
    def from_model(
        cls,
        classifier: BaseEstimator,
        windows: Mapping[Any, mne.BaseEpochs],
        *,
        rest: str | None = None,
        verbose: Verbose = None,
    ) -> Self:
        """Test a fitted classifier on other recordings, such as those of another day.

        Parameters
        ----------
        classifier : estimator
            Fitted on none of these recordings, with the event names as labels.
        windows : dict
            By any name, a recording's windows from :func:`make_windows`.
        rest : str | None
            The label that is no movement, if it is not "rest", "relax" or "baseline".
        verbose : bool | str | int | None
            MNE's logging level for this call; ``"error"`` also silences warnings.

        Returns
        -------
        evaluation : Evaluation
            The scores over all recordings, each of which is a fold.
        """
        found = _numbered({name: decode(classifier, [own]) for name, own in windows.items()})
        if np.asarray(classifier.classes_).dtype.kind not in "UO":
            raise ValueError("The model's labels are not event names. Use `from_labels`.")
        tested = {name for own in windows.values() for name in np.asarray(labels_of(own)).tolist()}
        if unseen := tested - set(classifier.classes_):
            warn(f"{listing(sorted(unseen))} are tested but were not trained, and count as errors.")
        return cls._of(list(windows.values()), found, rest)

    @classmethod
    def _of(cls, parts: list[mne.BaseEpochs], found: _Found, rest: str | None) -> Self:
        truth, times = np.asarray(labels_of(parts)), timeline(parts)
        scores = cls.from_labels(
            {name: (truth[own.index], own["decoded"].tolist()) for name, own in found.items()}
        )
        if times is None:
            return scores
        table = pd.concat(found.values()).join(times.assign(true=truth))
        return replace(scores, control=control_scores(table, rest))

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


@dataclass(frozen=True, eq=False)
class RegressionEvaluation:
    """Estimates of force or angle for all test windows, and their errors.

    Attributes
    ----------
    estimates : DataFrame
        A row for each window and ``target``: its ``unit``, the ``fold``, the ``recording`` (from
        1), the ``time`` of the window's end (s), and the ``true`` and ``estimated`` values.
    """

    estimates: pd.DataFrame

    @classmethod
    @public
    def from_model(cls, regressor: BaseEstimator, windows: Mapping[Any, mne.BaseEpochs]) -> Self:
        """Test a fitted regressor on other recordings, such as those of another day.

        Parameters
        ----------
        regressor : estimator
            Fitted on none of these recordings.
        windows : dict
            By any name, a recording's windows from ``make_windows(raw, target=...)``.

        Returns
        -------
        evaluation : RegressionEvaluation
            The scores over all recordings, each of which is a fold.
        """
        found = _numbered({n: pd.DataFrame(regressor.predict(own)) for n, own in windows.items()})
        parts = list(windows.values())
        require_same_targets(getattr(regressor, "targets_", {}), required_targets(parts)[1])
        return cls._of(parts, found)

    @classmethod
    def _of(cls, parts: list[mne.BaseEpochs], found: _Found) -> Self:
        (values, units), times = required_targets(parts), timeline(parts)
        if times is None:
            raise ValueError("The windows' metadata have lost `trial` or `onset`.")
        rows = pd.concat(found.values())
        if rows.shape[1] != len(units):
            raise ValueError(f"The model has {rows.shape[1]} outputs for {listing(units)}.")
        places = pd.DataFrame(
            {
                "fold": [name for name, own in found.items() for _ in range(len(own))],
                "recording": times["recording"][rows.index],
                "time": (times["onset"] + times["duration"])[rows.index],
            }
        )
        true = values.reshape(len(values), -1)[rows.index]
        tables = (
            places.assign(target=name, unit=unit, true=true[:, n], estimated=rows[n]).sort_index()
            for n, (name, unit) in enumerate(units.items())
        )
        return cls(pd.concat(tables, ignore_index=True))

    @property
    def r2(self) -> float:
        """The share of a target's variance that is explained, as the mean over the targets."""
        return float(self.to_dataframe()["r2"].mean(skipna=False))

    def to_dataframe(self) -> pd.DataFrame:
        """Give the scores of each target.

        Returns
        -------
        scores : DataFrame
            A row for each ``target``: ``r2`` over all test windows (NaN if the target never
            changes), ``rmse`` and ``mae`` in its ``unit``, and ``n_windows``.
        """
        rows = []
        for (target, unit), own in self.estimates.groupby(["target", "unit"], sort=False):
            true, errors = own["true"].to_numpy(), (own["estimated"] - own["true"]).to_numpy()
            squared = np.mean(errors**2)
            r2 = 1 - squared / true.var() if np.ptp(true) else np.nan
            rows.append((target, r2, np.sqrt(squared), np.abs(errors).mean(), unit, len(own)))
        return pd.DataFrame(rows, columns=["target", "r2", "rmse", "mae", "unit", "n_windows"])

    @public
    def plot(self, target: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw a target and its estimate over time, one recording after another.

        Parameters
        ----------
        target : str | None
            Which to draw. The default is the first.
        ax : Axes | None
            Where to draw. The default is a new figure.

        Returns
        -------
        figure : Figure
            The figure that was drawn on.
        """
        from mne_epidermal import viz

        return viz.plot_estimates(self.estimates, target, ax=ax)

    def _repr_html_(self) -> str:
        facts = {"R²": self.r2, "Folds": self.estimates["fold"].nunique()}
        return summary_html("RegressionEvaluation", facts, self.to_dataframe())


def _numbered(found: _Found) -> _Found:
    """Index the windows by their place among all recordings."""
    if not found:
        raise ValueError("`windows` is empty. Give them as {name: windows, ...}.")
    firsts = np.cumsum([0, *map(len, found.values())])
    return {n: t.set_index(t.index + at) for (n, t), at in zip(found.items(), firsts, strict=False)}
