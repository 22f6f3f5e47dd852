"""The features of ``epi.emg`` as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mne_epidermal._log import warn
from mne_epidermal._signals.features import WILLISON_THRESHOLD, feature_names, features_of_epochs
from mne_epidermal._types import Array, Floats, Verbose

from ._input import WindowsOrArray, at_own_level, read_windows


class EMGFeatures(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turn windows into a row of features each: those of the first channel, then of the next.

    Parameters
    ----------
    features : str | list of str
        Names such as ``"mav"`` and ``"wl"``, or a set: ``"hudgins"``, ``"rosati"`` or ``"ar"``.
        :func:`mne_epidermal.emg.window_features` lists them.
    sfreq : float | None
        In Hz; needed for ``mnf`` and ``mdf`` of arrays.
    threshold : float | None
        The step that ``wamp`` counts, in the data's unit. The default is 50 µV.
    verbose : bool | str | int | None
        MNE's logging level for each call; ``"error"`` also silences warnings.

    Notes
    -----
    ``X`` is ``Epochs`` or an array (window, channel, time); a 2-D array is windows of one channel.
    Channels that are bad in training are left out. One that is bad only later gives NaN, with a
    warning.

    References
    ----------
    Hudgins B, Parker P, Scott RN (1993). A new strategy for multifunction myoelectric control. IEEE
    Transactions on Biomedical Engineering 40(1), 82-94. https://doi.org/10.1109/10.204774

    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports.
    https://doi.org/10.1038/s41598-021-94526-5
    """

    verbose: Verbose = None  # for a pickle from before there was one

    def __init__(
        self,
        features: str | Sequence[str] = "hudgins",
        sfreq: float | None = None,
        *,
        threshold: float | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.features = features
        self.sfreq = sfreq
        self.threshold = threshold
        self.verbose = verbose

    @at_own_level
    def fit(self, X: WindowsOrArray, y: ArrayLike | None = None) -> Self:
        """Note the channels and the rate.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            The training windows, as from :func:`make_windows`.
        y : array | None
            Not used; a pipeline passes it.

        Returns
        -------
        self : EMGFeatures
            The fitted transformer.
        """
        batch, names = read_windows(self, X, None), feature_names(self.features)
        if "wamp" in names and self.threshold is None and set(batch.source.units or "V") != {"V"}:
            raise ValueError(
                "Willison amplitude without a `threshold` needs microvolts, not counts."
            )
        self.source_, self.used_ = batch.source, np.flatnonzero(~batch.bad)
        return self

    @at_own_level
    def transform(self, X: WindowsOrArray) -> Floats:
        """Compute the features of each window.

        Parameters
        ----------
        X : Epochs | list of Epochs | array, shape (window, channel, time)
            Windows with the channels, rate, length and unit of those of training.

        Returns
        -------
        features : ndarray, shape (window, channel x feature)
            Amplitudes are in the data's unit and frequencies in Hz.
            :meth:`get_feature_names_out` names the columns.
        """
        check_is_fitted(self)
        batch = read_windows(self, X, self.source_)
        names, bad = feature_names(self.features), batch.bad[self.used_]
        threshold = WILLISON_THRESHOLD if self.threshold is None else self.threshold
        values = batch.data.map(
            lambda x: features_of_epochs(x[:, self.used_], names, self.source_.sfreq, threshold)
        )
        if bad.any():
            values[:, bad] = np.nan
            warn(
                f"Channels that were good in training are marked bad ({bad.sum()}), so their "
                "features are NaN. Fit again with them marked bad."
            )
        return values.reshape(len(values), -1)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the columns, as in ``EMG1_mav``.

        Parameters
        ----------
        input_features : array | None
            Not used; a pipeline passes it.

        Returns
        -------
        names : ndarray of str
            Channel and feature. The channels of arrays are ``ch1``, ``ch2``, and so on.
        """
        check_is_fitted(self)
        channels = self.source_.ch_names or [f"ch{n + 1}" for n in range(self.source_.n_channels)]
        return np.array(
            [f"{channels[n]}_{name}" for n in self.used_ for name in feature_names(self.features)],
            object,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
