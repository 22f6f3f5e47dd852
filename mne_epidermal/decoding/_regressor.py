"""Force or angle from windows of EMG, as a scikit-learn regressor."""

from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_consistent_length

from mne_epidermal._files.archive import read_archive, write_archive
from mne_epidermal._public import public
from mne_epidermal._types import Floats, PathLike, Verbose

from ._input import WindowsOrArray, at_own_level, read_windows
from ._kept import KEPT_VALUES, WindowEstimator, alive_channels
from ._model import fit_model
from ._stack import evenly
from ._windows import required_targets

_KIND, _FORMAT = "regressor", 1
_MOST_WINDOWS = 2500  # that it learns from, as the time of a fit grows with their cube
_KEPT = (300, 1000)  # windows that a model keeps, at least and at most


class EMGRegressor(RegressorMixin, WindowEstimator):  # type: ignore[misc]
    """Estimate force, angle or any other continuous target from windows of EMG.

    The features are each channel's mean amplitude, slope and curvature, so an offset or a reversed
    lead does not matter. The rule is kernel ridge regression, and needs no tuning.

    Parameters
    ----------
    sfreq : float | None
        The rate of arrays, in Hz. Without it the model cannot stream. ``Epochs`` bring their own.
    verbose : bool | str | int | None
        MNE's logging level for each call; ``"error"`` also silences warnings.

    Attributes
    ----------
    targets_ : dict
        The unit of each output, by the name of its channel. Empty if ``y`` was given.
    n_outputs_ : int
        How many targets there are.

    Notes
    -----
    ``X`` is ``Epochs`` or an array (window, channel, time); a 2-D array is windows of one channel.
    Without ``y``, the targets are those of ``make_windows(raw, target=...)``. Bad and flat channels
    are treated as by :class:`GestureClassifier`. If a target rests at one end of its range in
    training, as a grip does at zero, no estimate goes beyond that end.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_epidermal as epi
    >>> effort = 0.3 * np.sin(np.arange(20_000) / 1000) ** 2
    >>> today, tomorrow = (
    ...     epi.decoding.make_windows(
    ...         epi.simulation.simulate_grip(effort, seed=seed)[0], target="force"
    ...     )
    ...     for seed in (0, 1)
    ... )
    >>> regressor = epi.decoding.EMGRegressor().fit(today)
    >>> regressor.targets_
    {'force': 'N'}
    >>> regressor.score(tomorrow) > 0.8
    True
    """

    def __init__(self, sfreq: float | None = None, *, verbose: Verbose = None) -> None:
        self.sfreq = sfreq
        self.verbose = verbose

    @at_own_level
    def fit(self, X: WindowsOrArray, y: ArrayLike | None = None) -> Self:
        """Learn the targets.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            The training windows, as from :func:`make_windows`.
        y : array, shape (window,) or (window, output) | None
            Each window's target, in any unit. The default is the targets of the ``Epochs``.

        Returns
        -------
        self : EMGRegressor
            The fitted regressor.
        """
        batch, units = read_windows(self, X, None), dict[str, str]()
        if y is None:
            y, units = required_targets(X)
        values = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        check_consistent_length(range(len(batch.data)), values)
        some = evenly(np.arange(len(values)), _MOST_WINDOWS)
        x, targets, source = (
            batch.data.take(some),
            values[some].reshape(some.size, -1),
            batch.source,
        )
        used = np.flatnonzero(alive_channels(x, batch.bad))
        sfreq = source.sfreq or source.n_times / 0.2
        model = fit_model(x, targets, used, sfreq, "amplitudes", [{"rule": "ridge"}])
        most = int(np.clip(KEPT_VALUES // np.prod(x.window_shape), *_KEPT))
        kept = evenly(np.arange(len(x)), most)
        self._keep(model, x.take(kept).load(), targets[kept])
        self.source_, self.targets_, self._is_flat = source, units, values.ndim == 1
        self.n_outputs_ = targets.shape[1]
        return self

    @at_own_level
    def predict(self, X: WindowsOrArray) -> Floats:
        """Estimate the targets at the end of each window.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            Windows with the channels, rate, length and unit of those of training.

        Returns
        -------
        estimates : ndarray, shape (window,) or (window, output)
            In the shape and unit of the training targets.
        """
        estimates = self._read(X, self._outputs)
        return estimates[:, 0] if self._is_flat else estimates

    def score(
        self, X: WindowsOrArray, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Give R², the share of the targets' variance that is explained.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            Windows with the channels, rate, length and unit of those of training.
        y : array, shape (window,) or (window, output) | None
            The true targets. The default is those of the ``Epochs``.
        sample_weight : array, shape (window,) | None
            How much each window counts. The default is equally.

        Returns
        -------
        r2 : float
            The mean over the outputs: 1 is perfect, and 0 no better than the targets' mean.
        """
        estimates = self.predict(X)
        if y is None:
            y, units = required_targets(X)
            require_same_targets(self.targets_, units)
        return float(r2_score(y, estimates, sample_weight=sample_weight))

    @public
    def save(self, path: PathLike, *, overwrite: bool = False, keep_windows: bool = True) -> None:
        """Save the model, with its channels, rate and filters, for :func:`read_regressor`.

        Parameters
        ----------
        path : path-like
            The file to write, a zip of JSON and NumPy arrays such as ``model.npz``.
        overwrite : bool
            Replace a file that is there.
        keep_windows : bool
            Include some windows of the training EMG; share that file as you would the recording.
            Without them the model predicts and streams the same, but cannot do without a channel
            that dies.
        """
        fields, arrays = self._contents(keep_windows)
        fields |= {"targets": self.targets_, "is_flat": self._is_flat}
        write_archive(Path(path), _KIND, _FORMAT, fields, arrays, overwrite)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.multi_output = True
        tags.regressor_tags.poor_score = True  # on points in a plane, which are no EMG
        return tags


@public
def read_regressor(path: PathLike, *, verbose: Verbose = None) -> EMGRegressor:
    """Read a regressor that :meth:`EMGRegressor.save` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like
        The saved model.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    regressor : EMGRegressor
        Fitted, and ready to predict or stream.
    """
    fields, arrays = read_archive(Path(path), _KIND, _FORMAT)
    try:
        regressor = EMGRegressor(fields["sfreq"])._fill(fields, arrays)
        regressor.targets_, regressor._is_flat = dict(fields["targets"]), fields["is_flat"]
        regressor.n_outputs_ = regressor._n_outputs
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{path} is a damaged {_KIND} ({error!r}).") from error
    return regressor


def require_same_targets(trained: dict[str, str], found: dict[str, str]) -> None:
    """Refuse to score estimates against another quantity, unit or order."""
    if trained and list(trained.items()) != list(found.items()):
        raise ValueError(f"The model estimates {trained}, but the windows' targets are {found}.")
