"""Gestures from windows of EMG, as a scikit-learn classifier."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
)

from mne_epidermal._files.archive import read_archive, write_archive
from mne_epidermal._log import listing, logger, nearest, warn
from mne_epidermal._public import public
from mne_epidermal._signals.events import labels_of
from mne_epidermal._types import Array, Floats, PathLike, Verbose
from mne_epidermal.electrodes import ElectrodeArray

from ._input import Source, WindowsOrArray, at_own_level, find_trials, read_windows
from ._kernel import evenly
from ._model import METHODS, Model, fit_model
from ._shift import Geometry, estimate_move, shows_several_gestures

_KIND, _FORMAT = "gesture classifier", 1
_KEPT = (40, 200)  # windows of each gesture that a model keeps, at least and at most
_KEPT_VALUES = 4_000_000


class GestureClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Decode gestures from windows of EMG.

    Parameters
    ----------
    method : str
        ``"auto"`` is the most accurate, and needs no tuning. ``"tian"`` is Hudgins's four features
        with LDA. ``"rosati_da"``, ``"rosati_svm"`` and ``"rosati_knn"`` use Rosati's eleven
        features, and are tuned by cross-validation over whole trials.
    sfreq : float | None
        The rate of arrays, in Hz. Without it, their windows are taken to last 200 ms, and the
        model cannot stream. ``Epochs`` bring their own.
    verbose : bool | str | int | None
        MNE's logging level for each call; ``"error"`` also silences warnings.

    Attributes
    ----------
    classes_ : ndarray
        The gestures.
    settings_ : dict
        The decision rule, as tuned.
    shift_ : float | tuple
        After :meth:`adapt`: by how many electrodes the pattern moved to higher numbers, round a
        ring or as (rows, columns) of a grid.

    Notes
    -----
    ``X`` is ``Epochs`` or an array (window, channel, time); a 2-D array is windows of one channel.
    Without ``y``, the labels are the event names of the ``Epochs``. A channel bad or flat in
    training is left out; for windows in which one is so later, the model is refitted without it.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x

    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports.
    https://doi.org/10.1038/s41598-021-94526-5

    Hudgins B, Parker P, Scott RN (1993). A new strategy for multifunction myoelectric control. IEEE
    Transactions on Biomedical Engineering 40(1), 82-94. https://doi.org/10.1109/10.204774

    Barachant A, Bonnet S, Congedo M, Jutten C (2012). Multiclass brain-computer interface
    classification by Riemannian geometry. IEEE Transactions on Biomedical Engineering 59(4),
    920-928. https://doi.org/10.1109/TBME.2011.2172210

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> today, tomorrow = (
    ...     epi.decoding.make_windows(epi.simulation.simulate_gestures(hold=0.6, seed=seed))
    ...     for seed in (0, 1)
    ... )
    >>> classifier = epi.decoding.GestureClassifier().fit(today)
    >>> classifier.classes_.tolist()
    ['extend', 'fist', 'flex', 'open', 'rest']
    >>> classifier.score(tomorrow) > 0.8
    True
    """

    verbose: Verbose = None  # for a pickle from before there was one

    def __init__(
        self, method: str = "auto", sfreq: float | None = None, *, verbose: Verbose = None
    ) -> None:
        self.method = method
        self.sfreq = sfreq
        self.verbose = verbose

    @at_own_level
    def fit(self, X: WindowsOrArray, y: ArrayLike | None = None) -> Self:
        """Learn the gestures.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            The training windows, as from :func:`make_windows`.
        y : array, shape (window,) | None
            Each window's gesture. The default is the event names of the ``Epochs``.

        Returns
        -------
        self : GestureClassifier
            The fitted classifier.
        """
        if self.method not in METHODS:
            raise ValueError(
                f"There is no method {self.method!r}. Did you mean "
                f"{nearest(str(self.method), METHODS)!r}? The methods are {listing(METHODS)}."
            )
        batch = read_windows(self, X, None)
        classes, codes = np.unique(
            _checked_labels(batch.data, batch.labels if y is None else y), return_inverse=True
        )
        if classes.size < 2:
            raise ValueError(
                f"The windows have 1 class, {listing(classes)}; a classifier needs two or more."
            )
        features, candidates = METHODS[self.method]
        trials = None
        if len(candidates) > 1:
            trials = (
                find_trials(batch.data, codes)
                if batch.trials is None
                else batch.trials * classes.size + codes
            )
        source, used = batch.source, np.flatnonzero(_alive(batch.data, batch.bad))
        model = fit_model(
            batch.data,
            codes,
            used,
            source.sfreq or source.n_times / 0.2,
            features,
            candidates,
            trials,
        )
        self.__dict__.pop("shift_", None)
        self.source_ = source
        self._keep(model, classes, batch.data, codes)
        return self

    def _keep(self, model: Model, classes: Array, x: Floats, codes: Array) -> None:
        """Keep the model, and some windows from which to fit it again."""
        most = int(np.clip(_KEPT_VALUES // (x[0].size * classes.size), *_KEPT))
        kept = np.concatenate(
            [evenly(np.flatnonzero(codes == code), most) for code in range(classes.size)]
        )
        windows = x[kept] - x[kept].mean(axis=-1, keepdims=True) * (model.features == "tangent")
        self._restore(model, classes, windows.astype(np.float32), codes[kept])

    def _restore(self, model: Model, classes: Array, windows: Array, codes: Array) -> None:
        self.classes_, self.settings_ = classes, model.settings
        self._model, self._windows, self._codes = model, windows, codes
        self._floor = 0.02 * np.quantile(np.ptp(windows, axis=-1), 0.05, axis=0)
        self._without: dict[bytes, Model] = {}

    def _refit(self, x: Floats, codes: Array, used: Array) -> Model:
        model = self._model
        return fit_model(x, codes, used, model.sfreq, model.features, [model.settings])

    def _dead(self, x: Floats) -> Array:
        """Mark (window, used channel) where a channel has fallen silent."""
        return (np.ptp(x, axis=-1) <= self._floor)[:, self._model.used]

    def _probabilities(self, x: Floats, dead: Array) -> Floats:
        dead = dead & ~dead.all(axis=1, keepdims=True)
        if not dead.any():
            return self._model.probabilities(x)
        patterns, which = np.unique(dead, axis=0, return_inverse=True)
        found = np.empty((len(x), self.classes_.size))
        for number, pattern in enumerate(patterns):
            model, key = self._model, pattern.tobytes()
            if pattern.any() and key not in self._without:
                if len(self._without) >= 16:
                    self._without.pop(next(iter(self._without)))
                logger.info("Fitting again without %d dead channel(s)", pattern.sum())
                self._without[key] = self._refit(
                    self._windows.astype(float), self._codes, model.used[~pattern]
                )
            found[which == number] = self._without.get(key, model).probabilities(x[which == number])
        return found

    @at_own_level
    def predict_proba(self, X: WindowsOrArray) -> Floats:
        """Give each window's probability of each gesture.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            Windows with the channels, rate, length and unit of those of training.

        Returns
        -------
        probabilities : ndarray, shape (window, gesture)
            In the order of ``classes_``. They rank the gestures, but are not calibrated.
        """
        check_is_fitted(self)
        batch = read_windows(self, X, self.source_)
        return self._probabilities(batch.data, self._dead(batch.data) | batch.bad[self._model.used])

    def predict(self, X: WindowsOrArray) -> Array:
        """Give each window's gesture.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            Windows with the channels, rate, length and unit of those of training.

        Returns
        -------
        labels : ndarray, shape (window,)
            The likeliest of ``classes_``.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(
        self, X: WindowsOrArray, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Give the accuracy.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            Windows with the channels, rate, length and unit of those of training.
        y : array, shape (window,) | None
            Each window's true gesture. The default is the event names of the ``Epochs``.
        sample_weight : array, shape (window,) | None
            How much each window counts. The default is equally.

        Returns
        -------
        accuracy : float
            The share of windows decoded correctly, from 0 to 1.
        """
        decoded = self.predict(X)
        return accuracy_score(
            _checked_labels(decoded, self._own_labels(X) if y is None else y),
            decoded,
            sample_weight=sample_weight,
        )

    def _own_labels(self, X: WindowsOrArray) -> Array | None:
        names = labels_of(X)
        if names is not None and self.classes_.dtype.kind not in "UO":
            raise ValueError(
                "The model was fitted on labels that are not the event names. Give `y`."
            )
        return names

    @at_own_level
    def adapt(
        self, X: WindowsOrArray, y: ArrayLike | None = None, *, array: ElectrodeArray | None = None
    ) -> Self:
        """Adapt to an array that was put on again, from a few windows of the new session.

        The move is estimated, the old windows are moved by it, and the model is refitted on them
        and the new ones. A gesture that the new windows lack is kept.

        Parameters
        ----------
        X : Epochs | array
            Windows in any order; about one repetition of each gesture.
        y : array | None
            Their labels, which may include new gestures. Without them the labels are estimated; the
            events of ``Epochs`` are never used here.
        array : ElectrodeArray | None
            The geometry. Without it no move is looked for, and only small changes are followed.

        Returns
        -------
        self : GestureClassifier
            The classifier, changed in place, with the move in ``shift_``.
        """
        check_is_fitted(self)
        if not isinstance(array, ElectrodeArray | None):
            raise TypeError(
                f"`array` of GestureClassifier.adapt must be an ElectrodeArray or None, not "
                f"{type(array).__name__}."
            )
        batch, geometry = read_windows(self, X, self.source_), Geometry(array, self.source_)
        new, old, names, known = batch.data, self._windows.astype(float), self.classes_, None
        if y is not None:
            labels = _checked_labels(new, y)
            if (labels.dtype.kind in "UO") != (names.dtype.kind in "UO"):
                raise ValueError(
                    f"`y` has labels like {listing(labels[:1])} ({labels.dtype}), unlike the "
                    f"model's ({names.dtype})."
                )
            names = np.concatenate([names, np.setdiff1d(labels, names)])
            known = np.argmax(labels[:, None] == names, axis=1)
        was_alive = np.isin(np.arange(old.shape[1]), self._model.used)
        alive = _alive(new, batch.bad)
        move, shares = estimate_move(old, self._codes, new, known, geometry, (was_alive, alive))
        if known is None and not shows_several_gestures(old, self._codes, new, was_alive & alive):
            warn(
                "The windows seem to hold one gesture, which cannot tell a move from another "
                "gesture. The model is unchanged; give it several."
            )
            self.shift_ = 0.0 if move.size == 1 else (0.0, 0.0)
            return self
        moved = np.abs(move).max() >= 0.5
        used = np.flatnonzero(alive & (was_alive | moved))
        old = old[:, geometry.mixing(move, was_alive).argmax(axis=1)]
        if known is None and not moved:
            shares = self._probabilities(new, self._dead(new))
        for _ in range(1 if known is not None else 3):
            codes = shares.argmax(axis=1) if known is None else known
            sure = np.ones(len(new), bool) if known is not None else shares.max(axis=1) > 0.6
            counts = np.bincount(codes[sure], minlength=names.size)
            sure &= (counts[codes] > 0.15 * counts.max()) | (
                known is not None
            )  # strays are no gesture
            # After a move, the old windows of a gesture that has new ones only steady it.
            limits = [
                max(n // 2, 10)
                if sure[codes == c].any() and (moved or known is not None)
                else len(old)
                for c, n in enumerate(counts)
            ]
            kept = np.concatenate(
                [evenly(np.flatnonzero(self._codes == c), n) for c, n in enumerate(limits)]
            )
            x, joined = (
                np.concatenate([old[kept], new[sure]]),
                np.concatenate([self._codes[kept], codes[sure]]),
            )
            classes, joined = np.unique(names[joined], return_inverse=True)
            model = self._refit(x, joined, used)
            shares = model.probabilities(new)
        self._keep(model, classes, x, joined)
        self.shift_ = float(move[0]) if move.size == 1 else tuple(move.tolist())
        logger.info("The array moved by %s electrode(s)", self.shift_)
        return self

    @public
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Save the model, with its channels, rate and filters, for :func:`read_classifier`.

        The file holds some windows of the training EMG, so share it as you would the recording.

        Parameters
        ----------
        path : path-like
            The file to write, a zip of JSON and NumPy arrays such as ``model.npz``.
        overwrite : bool
            Replace a file that is there.
        """
        check_is_fitted(self)
        model = self._model
        fields = {
            "method": self.method,
            "sfreq": None if self.sfreq is None else float(self.sfreq),
            "source": asdict(self.source_)
            | {"sfreq": self.source_.sfreq and float(self.source_.sfreq)},
            "n_features_in": self.n_features_in_,
            "classes": self.classes_.tolist(),
            "shift": getattr(self, "shift_", None),
            "model": {
                "features": model.features,
                "settings": model.settings,
                "sfreq": float(model.sfreq),
            },
        }
        arrays = {"used": model.used, "kept_windows": self._windows, "kept_codes": self._codes}
        write_archive(Path(path), _KIND, _FORMAT, fields, arrays | model.arrays, overwrite)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.classifier_tags.poor_score = True  # on points in a plane, which are no EMG
        return tags


@public
def read_classifier(path: PathLike, *, verbose: Verbose = None) -> GestureClassifier:
    """Read a classifier that :meth:`GestureClassifier.save` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like
        The saved model.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    classifier : GestureClassifier
        Fitted, and ready to predict, adapt or stream.
    """
    fields, arrays = read_archive(Path(path), _KIND, _FORMAT)
    try:
        classifier = GestureClassifier(fields["method"], fields["sfreq"])
        classifier.source_, classifier.n_features_in_ = (
            Source(**fields["source"]),
            fields["n_features_in"],
        )
        windows, codes, used = (arrays.pop(name) for name in ("kept_windows", "kept_codes", "used"))
        classifier._restore(
            Model(used=used, arrays=arrays, **fields["model"]),
            np.array(fields["classes"]),
            windows,
            codes,
        )
        classifier.predict(
            windows[:1] if classifier.n_features_in_ == windows.shape[1] else windows[:1, 0]
        )
        if (shift := fields["shift"]) is not None:
            classifier.shift_ = tuple(shift) if isinstance(shift, list) else shift
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{path} is a damaged {_KIND} ({error!r}).") from error
    return classifier


def _checked_labels(windows: Array, y: Any) -> Array:
    if y is None:
        raise ValueError(
            "GestureClassifier requires y to be passed, but the target y is None. Only Epochs "
            "bring their own labels."
        )
    labels = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
    check_consistent_length(windows, labels)
    check_classification_targets(labels)
    return labels


def _alive(x: Floats, bad: Array) -> Array:
    """Mark the channels that are neither bad nor flat for more than a moment."""
    if bad.all():
        raise ValueError("Every channel is marked bad.")
    flat = np.ptp(x, axis=-1) == 0
    alive = ~bad & (np.mean(flat & ~flat.all(axis=1, keepdims=True), axis=0) <= 0.02)
    return alive if alive.any() else ~bad
