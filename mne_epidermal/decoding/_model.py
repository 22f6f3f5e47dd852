"""A method's features and rule, fitted on some of the channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mne_epidermal._signals.features import SETS, features_of_epochs
from mne_epidermal._types import Array, Floats

from ._methods.calibration import calibrated, fit_calibration
from ._methods.rules import apply_rule, fit_rule, tune
from ._methods.tangent import amplitude_features, fit_scale, fit_tangent, tangent_features
from ._stack import Stack, held_out, of_each

_LDA = {"rule": "linear", "shrinkage": 1e-6}
# Each method's features, and the settings that it is tuned among.
METHODS: dict[str, tuple[str, list[dict[str, Any]]]] = {
    "auto": ("aligned", [{"rule": "kernel"}]),
    "tian": ("hudgins", [_LDA]),
    "rosati_da": (
        "rosati",
        [
            _LDA,
            *(
                {"rule": rule, "shrinkage": s}
                for rule in ("linear", "quadratic")
                for s in (0.01, 0.1)
            ),
        ],
    ),
    "rosati_svm": (
        "rosati",
        [
            {"rule": "svm", "cost": c, "gamma": g}
            for c, g in ((10, 1), (1, 1), (10, 0.1), (100, 0.1), (0.1, 0), (1, 0))
        ],
    ),
    "rosati_knn": ("rosati", [{"rule": "neighbours", "k": k} for k in (5, 1, 3, 9, 17, 33)]),
}
_MOST_TO_CALIBRATE = 1500  # windows; two parameters need no more
_MOST_FOR_SCALES = 500  # windows; means and medians need no more
_MOST_FOR_DRIFT = 300  # windows; the drift has few directions
# How far the log amplitude is expected to drift: of all channels together, and of each alone.
_EFFORT_SD, _GAIN_SD = 0.4, 0.3
_SMALL = 0.25  # of such a drift, over which the features change about linearly


@dataclass
class Model:
    """``used`` are the channels that it reads; ``arrays`` is all that it learnt.

    ``features`` is one of the published sets, ``"amplitudes"``, ``"aligned"``, or ``"tangent"``,
    which is that of ``"auto"`` in format 1 and minds the leads' polarity.
    """

    features: str
    settings: dict[str, Any]
    sfreq: float
    used: Array
    arrays: dict[str, Array]

    @property
    def minds_offset(self) -> bool:
        """Whether a constant that is added to a channel changes the features."""
        return self.features in SETS

    def describe(self, x: Floats) -> Floats:
        """Give a row of features for each window."""
        x = x if self.used.size == x.shape[1] else x[:, self.used]
        if self.features in SETS:
            return self._published(x, self.features)
        if self.features == "amplitudes":
            return amplitude_features(x, self.arrays["scale"])
        rows = tangent_features(x, named("tangent_", self.arrays))
        if self.features == "tangent":
            return rows
        return np.hstack([rows, self._published(x - x.mean(axis=-1, keepdims=True), "hudgins")])

    def _published(self, x: Floats, name: str) -> Floats:
        return features_of_epochs(x, SETS[name], self.sfreq).reshape(len(x), -1)

    def outputs(self, x: Floats) -> Floats:
        """Give (window, class) of probabilities, or (window, output) of estimates."""
        standard = (self.describe(x) - self.arrays["centre"]) / self.arrays["spread"]
        found = apply_rule(standard, self.arrays, self.settings)
        parameters = self.arrays.get("calibration")
        return found if parameters is None else calibrated(found, parameters)

    def refit(self, x: Stack, targets: Array, used: Array) -> "Model":
        """Fit the same method again, keeping its tuning and its calibration."""
        model = fit_model(x, targets, used, self.sfreq, self.features, [self.settings])
        if "calibration" in self.arrays:
            model.arrays["calibration"] = self.arrays["calibration"]
        return model


def named(prefix: str, arrays: dict[str, Array]) -> dict[str, Array]:
    """Give the arrays whose names start with ``prefix``, without it."""
    return {key.removeprefix(prefix): v for key, v in arrays.items() if key.startswith(prefix)}


def fit_model(
    x: Stack,
    targets: Array,
    used: Array,
    sfreq: float,
    features: str,
    candidates: list[dict[str, Any]],
    trials: Array | None = None,
) -> Model:
    """Fit a model to codes or values; with ``trials``, choose its settings and calibrate it."""
    model = Model(features, candidates[0], sfreq, used, {})
    if features == "amplitudes":
        model.arrays["scale"] = fit_scale(x.at_most(_MOST_FOR_SCALES).load()[:, used])
    elif features not in SETS:
        some = x.at_most(_MOST_FOR_SCALES if features == "aligned" else 1000).load()[:, used]
        fitted = fit_tangent(some, sfreq, aligned=features == "aligned")
        model.arrays |= {f"tangent_{key}": value for key, value in fitted.items()}
    if features == "aligned":
        model.settings = model.settings | {"n_hudgins": len(SETS["hudgins"]) * used.size}
    rows = x.map(model.describe)
    centre, spread = rows.mean(axis=0), rows.std(axis=0)
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)  # a constant says nothing
    rows -= centre
    rows /= spread
    if trials is not None and len(candidates) > 1:
        model.settings = tune(rows, targets, trials, candidates)
    settings = model.settings
    if features == "aligned":
        settings = settings | {"drift": _drift(model, x.at_most(_MOST_FOR_DRIFT)) / spread}
    if trials is not None:
        model.arrays |= _calibration(rows, targets, trials, settings)
    model.arrays |= {"centre": centre, "spread": spread} | fit_rule(rows, targets, settings)
    return model


def _drift(model: Model, x: Stack) -> Floats:
    """Give (2, window, feature): typical changes with the effort, and with each channel's gain."""
    rng = np.random.default_rng(0)

    def changes(piece: Floats) -> Floats:
        gains, rows = rng.normal(0, _GAIN_SD, (*piece.shape[:2], 1)), model.describe(piece)
        moved = [model.describe(piece * np.exp(_SMALL * logs)) for logs in (_EFFORT_SD, gains)]
        return np.stack([own - rows for own in moved], axis=1) / _SMALL

    return x.map(changes).swapaxes(0, 1)


def _calibration(
    rows: Floats, codes: Array, trials: Array, settings: dict[str, Any]
) -> dict[str, Array]:
    """Calibrate on trials that the rule has not seen; it is too sure of the others."""
    some = of_each(codes, _MOST_TO_CALIBRATE // (codes.max() + 1) + 2)
    rows, codes = rows[some], codes[some]
    folds = list(held_out(codes, trials[some]))
    if not folds:
        return {}
    found = [
        apply_rule(rows[held], fit_rule(rows[~held], codes[~held], settings), settings)
        for held in folds
    ]
    truth = np.concatenate([codes[held] for held in folds])
    return {"calibration": fit_calibration(np.concatenate(found), truth)}
