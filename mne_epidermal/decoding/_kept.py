"""What the classifier and the regressor share: a model, and windows from which to fit it again."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from mne_epidermal._log import counted, listing, logger, warn
from mne_epidermal._types import Array, Floats, Verbose

from ._input import Source, WindowsOrArray, read_windows
from ._model import Model, named
from ._stack import Stack

KEPT_VALUES = 4_000_000  # samples of training windows that a model keeps, as a rule
_MOST_REFITS = 16  # models without some channels that are remembered
_SILENT = 0.02  # of a channel's swing in quiet training windows, below which it is dead
_MOST_FLAT = 0.02  # of the windows, in which a channel may be flat and still be used
_MOST_CHECKED = 1000  # windows, which tell that share well enough


class WindowEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator of windows that goes on when a channel dies."""

    verbose: Verbose = None  # for a pickle from before there was one
    sfreq: float | None
    source_: Source

    def _keep(self, model: Model, x: Floats, targets: Array) -> None:
        """Keep the model, and these windows with their codes or values."""
        windows = x if model.minds_offset else x - x.mean(axis=-1, keepdims=True)
        self._restore(model, windows.astype(np.float32), targets)

    def _restore(self, model: Model, windows: Array, targets: Array) -> None:
        self._model, self._windows, self._codes = model, windows, targets
        self._without: dict[bytes, Model] = {}
        if len(windows):
            self._floor = _SILENT * np.quantile(np.ptp(windows, axis=-1), 0.05, axis=0)

    def _swing_and_offset(self) -> Floats:
        """Give the size of a large training window, and the largest mean of any."""
        if not len(self._windows):
            return self._saved_sizes
        swing = np.quantile(np.ptp(self._windows, axis=-1), 0.95)
        return np.array([swing, np.abs(self._windows.mean(axis=-1)).max()])

    def _read(self, X: WindowsOrArray, function: Callable[[Floats, Array], Array]) -> Array:
        """Apply a function of windows and their dead channels to windows from a user."""
        check_is_fitted(self)
        batch = read_windows(self, X, self.source_)
        silent = []

        def apply(x: Floats) -> Array:
            dead = self._dead(x) | batch.bad[self._model.used]
            silent.append(dead.all(axis=1).sum())
            return function(x, dead)

        result = batch.data.map(apply)
        if sum(silent) and self.source_.ch_names:  # bare arrays may be anything
            warn(
                f"Every channel is flat or bad in {counted(sum(silent), 'window')}, so what is "
                "decoded there means nothing. Annotate that time as BAD."
            )
        return result

    def _dead(self, x: Floats) -> Array:
        """Mark (window, used channel) where a channel has fallen silent."""
        return (np.ptp(x, axis=-1) <= self._floor)[:, self._model.used]

    def _by_channels(self, dead: Array) -> Iterator[tuple[Array, Array]]:
        """Give each set of channels that are alive, and the windows in which they are."""
        used = self._model.used
        dead = dead & ~dead.all(axis=1, keepdims=True)
        if dead.any() and not len(self._windows):
            raise ValueError(self._why_no_refit(dead))
        patterns, which = np.unique(dead, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            yield used[~pattern], np.flatnonzero(which == number)

    def _why_no_refit(self, dead: Array) -> str:
        names = self.source_.ch_names or [f"#{n}" for n in range(self.source_.n_channels)]
        return (
            f"The channel(s) {listing(names[n] for n in self._model.used[dead.any(axis=0)])} are "
            "bad or flat, and a model saved with keep_windows=False cannot do without them."
        )

    def _outputs(self, x: Floats, dead: Array) -> Floats:
        if not dead.any():
            return self._model.outputs(x)
        found = [
            (rows, self._model_of(used).outputs(x[rows])) for used, rows in self._by_channels(dead)
        ]
        rows, outputs = map(np.concatenate, zip(*found, strict=True))
        return outputs[rows.argsort()]

    def _model_of(self, used: Array) -> Model:
        if used.size == self._model.used.size:
            return self._model

        def refit() -> Model:
            logger.info(
                "Fitting again without %d dead channel(s)", self._model.used.size - used.size
            )
            return self._model.refit(Stack.of(self._windows), self._codes, used)

        return remembered(self._without, used, refit)

    def _contents(self, keep_windows: bool) -> tuple[dict[str, Any], dict[str, Array]]:
        """Give the fields and the arrays of a saved model."""
        check_is_fitted(self)
        model, kept = self._model, slice(None if keep_windows else 0)
        fields = {
            "sfreq": None if self.sfreq is None else float(self.sfreq),
            "source": asdict(self.source_)
            | {"sfreq": self.source_.sfreq and float(self.source_.sfreq)},
            "n_features_in": self.n_features_in_,
            "model": {
                "features": model.features,
                "settings": model.settings,
                "sfreq": float(model.sfreq),
            },
        }
        return fields, model.arrays | {
            "used": model.used,
            "kept_windows": self._windows[kept],
            "kept_codes": self._codes[kept],
            "kept_floor": self._floor,
            "kept_sizes": self._swing_and_offset(),
        }

    def _fill(self, fields: dict[str, Any], arrays: dict[str, Array]) -> Self:
        """Become a saved model. One that is damaged fails here, and not when it is used."""
        self.source_, self.n_features_in_ = Source(**fields["source"]), fields["n_features_in"]
        kept = named("kept_", arrays)
        own = {key: v for key, v in arrays.items() if not key.startswith("kept_")}
        model = Model(used=own.pop("used"), arrays=own, **fields["model"])
        self._restore(model, kept["windows"], kept["codes"])
        shape = (self.source_.n_channels, self.source_.n_times)
        if kept["windows"].shape != (len(kept["codes"]), *shape):
            raise ValueError("its windows are not those that it describes")
        if not len(self._windows):
            self._floor, self._saved_sizes = kept["floor"], kept["sizes"]
        self._n_outputs = model.outputs(np.ones((1, *shape))).shape[1]
        return self


def remembered(cache: dict[bytes, Any], used: Array, fit: Callable[[], Any]) -> Any:
    """Fit something to a set of channels, unless that was done lately."""
    if (key := used.tobytes()) not in cache:
        if len(cache) >= _MOST_REFITS:
            cache.pop(next(iter(cache)))
        cache[key] = fit()
    return cache[key]


def alive_channels(x: Stack, bad: Array) -> Array:
    """Mark the channels that are neither bad nor flat for more than a moment."""
    if bad.all():
        raise ValueError("Every channel is marked bad.")
    flat = x.at_most(_MOST_CHECKED).map(lambda piece: np.ptp(piece, axis=-1) == 0)
    alive = ~bad & (np.mean(flat & ~flat.all(axis=1, keepdims=True), axis=0) <= _MOST_FLAT)
    return alive if alive.any() else ~bad
