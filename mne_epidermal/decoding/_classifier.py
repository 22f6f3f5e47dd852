"""Gestures from windows of EMG, as a scikit-learn classifier."""

from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mne_epidermal._files.archive import read_archive, write_archive
from mne_epidermal._log import listing, nearest
from mne_epidermal._public import public
from mne_epidermal._signals.events import labels_of
from mne_epidermal._types import Array, Floats, PathLike, Verbose
from mne_epidermal.electrodes import ElectrodeArray

from ._adapt import adapt
from ._gestures import GestureEstimator
from ._input import WindowsOrArray, at_own_level, checked_labels, read_windows
from ._kept import alive_channels
from ._model import METHODS, fit_model
from ._stack import find_trials, of_each

_KIND, _FORMAT = "gesture classifier", 2
_MOST_WINDOWS = 3000  # that "auto" learns from; more overlap, and add only time


class GestureClassifier(ClassifierMixin, GestureEstimator):  # type: ignore[misc]
    """Decode gestures from windows of EMG.

    Parameters
    ----------
    method : str
        ``"auto"`` is the most accurate, needs no tuning, and is not misled by reversed leads.
        ``"tian"`` is Hudgins's four features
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
    adapted_ : bool
        After :meth:`adapt`: whether the model was changed.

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
            checked_labels(len(batch.data), batch.labels if y is None else y), return_inverse=True
        )
        if classes.size < 2:
            raise ValueError(
                f"The windows have 1 class, {listing(classes)}; a classifier needs two or more."
            )
        features, candidates = METHODS[self.method]
        x, source = batch.data, batch.source
        trials = (
            find_trials(x, codes) if batch.trials is None else batch.trials * classes.size + codes
        )
        if self.method == "auto" and len(x) > _MOST_WINDOWS:
            some = np.sort(of_each(codes, _MOST_WINDOWS // classes.size + 1))
            x, codes, trials = x.take(some), codes[some], trials[some]
        used = np.flatnonzero(alive_channels(x, batch.bad))
        sfreq = source.sfreq or source.n_times / 0.2
        model = fit_model(x, codes, used, sfreq, features, candidates, trials)
        for name in ("shift_", "adapted_"):
            self.__dict__.pop(name, None)
        self.source_ = source
        self._keep_gestures(model, classes, x, codes, trials)
        return self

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
            In the order of ``classes_``. They are calibrated on held-out trials of the training
            data: of windows like those that get 0.8, about 80% are that gesture.
        """
        return self._read(X, self._outputs)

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
            checked_labels(len(decoded), self._own_labels(X) if y is None else y),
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
        and the new ones. A gesture that the new windows lack is kept. Without labels, the model
        stays as it is unless the evidence for a change is clear.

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
        batch = read_windows(self, X, self.source_)
        labels = None if y is None else checked_labels(len(batch.data), y)
        move, self.adapted_ = adapt(self, batch, labels, array)
        self.shift_ = float(move[0]) if move.size == 1 else tuple(move.tolist())
        return self

    @public
    def save(self, path: PathLike, *, overwrite: bool = False, keep_windows: bool = True) -> None:
        """Save the model, with its channels, rate and filters, for :func:`read_classifier`.

        Parameters
        ----------
        path : path-like
            The file to write, a zip of JSON and NumPy arrays such as ``model.npz``.
        overwrite : bool
            Replace a file that is there.
        keep_windows : bool
            Include some windows of the training EMG; share that file as you would the recording.
            Without them the model predicts and streams the same, but cannot adapt, nor do without
            a channel that dies.
        """
        fields, arrays = self._contents(keep_windows)
        fields |= {
            "method": self.method,
            "shift": getattr(self, "shift_", None),
            "adapted": getattr(self, "adapted_", True),
        }
        write_archive(Path(path), _KIND, _FORMAT, fields, arrays, overwrite)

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
        classifier = GestureClassifier(fields["method"], fields["sfreq"])._fill(fields, arrays)
        if (shift := fields["shift"]) is not None:
            classifier.shift_ = tuple(shift) if isinstance(shift, list) else shift
            classifier.adapted_ = fields.get("adapted", True)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{path} is a damaged {_KIND} ({error!r}).") from error
    return classifier
