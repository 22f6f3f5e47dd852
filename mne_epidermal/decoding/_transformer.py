"""The features of ``epi.emg`` as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mne_epidermal._signals.features import WILLISON_THRESHOLD, feature_names, features_of_epochs
from mne_epidermal._types import Array, Floats

from ._input import read_windows


class EMGFeatures(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turn windows into a row of features each: those of the first channel, then of the next.

    Parameters
    ----------
    features : str | list of str
        As in :func:`mne_epidermal.emg.window_features`.
    sfreq : float | None
        In Hz; needed for ``mnf`` and ``mdf`` of arrays.
    threshold : float | None
        The step that ``wamp`` counts, in the data's unit. The default is 50 µV.

    Notes
    -----
    ``X`` is ``Epochs`` or an array (window, channel, time); a 2-D array is windows of one channel.
    Channels that are bad in training are left out.
    """

    def __init__(
        self,
        features: str | Sequence[str] = "hudgins",
        sfreq: float | None = None,
        *,
        threshold: float | None = None,
    ) -> None:
        self.features = features
        self.sfreq = sfreq
        self.threshold = threshold

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the channels and the rate."""
        batch, names = read_windows(self, X, None), feature_names(self.features)
        if "wamp" in names and self.threshold is None and set(batch.source.units or "V") != {"V"}:
            raise ValueError(
                "Willison amplitude without a `threshold` needs microvolts, not counts."
            )
        self.source_, self.used_ = batch.source, np.flatnonzero(~batch.bad)
        return self

    def transform(self, X: Any) -> Floats:
        """Give the features, shape (window, channel x feature)."""
        check_is_fitted(self)
        data = read_windows(self, X, self.source_).data[:, self.used_]
        threshold = WILLISON_THRESHOLD if self.threshold is None else self.threshold
        return features_of_epochs(
            data, feature_names(self.features), self.source_.sfreq, threshold
        ).reshape(len(data), -1)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns, as in ``EMG1_mav``."""
        check_is_fitted(self)
        channels = self.source_.ch_names or [f"ch{n + 1}" for n in range(self.source_.n_channels)]
        return np.array(
            [f"{channels[n]}_{name}" for n in self.used_ for name in feature_names(self.features)],
            object,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
