"""Fit and test a model in each fold."""

import logging
import warnings
from collections.abc import Iterable
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.utils.parallel import Parallel, delayed

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.events import labels_of
from mne_epidermal._types import Array, Verbose

from ._evaluation import Evaluation, RegressionEvaluation
from ._input import Windows
from ._scoring.control import decode
from ._scoring.splits import HeldOut, as_list, by_part, make_folds
from ._windows import required_targets

# Training windows, their labels or targets, and test windows.
_Fold: TypeAlias = tuple[list[mne.BaseEpochs], Array, list[mne.BaseEpochs]]


@public
def evaluate(
    classifier: BaseEstimator,
    windows: Windows,
    by: str = "repetition",
    *,
    test: HeldOut = None,
    rest: str | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Evaluation | RegressionEvaluation:
    """Fit and test a classifier or a regressor in folds, none of which divides a trial.

    Overlapping windows are near copies, so a random split would give too high a score.

    Parameters
    ----------
    classifier : estimator
        A :class:`GestureClassifier`, an :class:`EMGRegressor`, or a pipeline that takes
        ``Epochs``. It is cloned.
    windows : Epochs | list of Epochs
        From :func:`make_windows`. A list counts as its parts one after another.
    by : str
        What is held out together: ``"repetition"``, ``"recording"`` (the items of a list), or a
        name from ``groups``, such as ``"session"`` or ``"subject"``.
    test : str | int | list | None
        Which of those to hold out, in one fold. The default is each in turn.
        ``by="repetition", test=3`` on everybody's windows is Rosati's split.
    rest : str | None
        The label that is no movement, if it is not "rest", "relax" or "baseline".
    n_jobs : int | None
        Folds to fit at once, each in a process; -1 is one for each core. The default is one,
        unless ``joblib.parallel_config`` says otherwise.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    evaluation : Evaluation | RegressionEvaluation
        The confusion matrix over all test windows, each fold's accuracy, and what a user would
        feel. For a regressor, its estimates and their errors.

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
    parts = as_list(windows)
    folds = make_folds(parts, by, test)

    def chosen(mask: Array) -> list[mne.BaseEpochs]:
        pairs = zip(parts, by_part(parts, mask), strict=True)
        return [part if own.all() else part[own] for part, own in pairs if own.any()]

    if is_regressor(classifier):
        y = required_targets(parts)[0]
    else:
        y = np.asarray(labels_of(parts))
        for name, (train, held) in folds.items():
            if unseen := set(y[held]) - set(y[train]):
                warn(
                    f"With {by} {name} left out, {listing(sorted(unseen))} cannot be learnt and "
                    "count as errors."
                )
    # One fold's copy of the windows is made at a time.
    tasks = ((chosen(train), y[train], chosen(held)) for train, held in folds.values())
    results = zip(folds.items(), _decode_folds(classifier, tasks, n_jobs), strict=True)
    found = {name: own.set_index(np.flatnonzero(held)) for (name, (_, held)), own in results}
    if is_regressor(classifier):
        return RegressionEvaluation._of(parts, found)
    return Evaluation._of(parts, found, rest)


def _decode_folds(
    classifier: BaseEstimator, folds: Iterable[_Fold], n_jobs: int | None
) -> list[pd.DataFrame]:
    # Not threads: MNE's level and the filters of warnings, which fitting sets, are global.
    if effective_n_jobs(n_jobs) == 1:
        return [_decode(classifier, fold) for fold in folds]
    level = logging.getLogger("mne").getEffectiveLevel()
    results = Parallel(n_jobs)(delayed(_decode_apart)(classifier, fold, level) for fold in folds)
    for _, caught in results:
        for message, category in caught:
            warn(message, category)
    return [decoded for decoded, _ in results]


def _decode(classifier: BaseEstimator, fold: _Fold) -> pd.DataFrame:
    train, y, tested = fold
    fitted = clone(classifier).fit(train, y)
    return pd.DataFrame(fitted.predict(tested)) if is_regressor(fitted) else decode(fitted, tested)


def _decode_apart(
    classifier: BaseEstimator, fold: _Fold, level: int
) -> tuple[pd.DataFrame, list[tuple[str, Any]]]:
    """Decode in another process, and bring back the warnings that would stay there."""
    with mne.use_log_level(level), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decoded = _decode(classifier, fold)
    return decoded, [(str(own.message), own.category) for own in caught]
