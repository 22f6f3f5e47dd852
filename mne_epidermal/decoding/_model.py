"""A method's features and rule, fitted on some of the channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mne_epidermal._signals.features import SETS, features_of_epochs
from mne_epidermal._types import Array, Floats

from ._rules import fit_rule, rule_probabilities, tune
from ._tangent import fit_tangent, tangent_features

_LDA = {"rule": "linear", "shrinkage": 1e-6}
# Each method's features, and the settings that it is tuned among.
METHODS: dict[str, tuple[str, list[dict[str, Any]]]] = {
    "auto": ("tangent", [{"rule": "kernel"}]),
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


@dataclass
class Model:
    """``used`` are the channels that it reads; ``arrays`` is all that it learnt."""

    features: str
    settings: dict[str, Any]
    sfreq: float
    used: Array
    arrays: dict[str, Array]

    def describe(self, x: Floats) -> Floats:
        """Give a row of features for each window."""
        x = x if self.used.size == x.shape[1] else x[:, self.used]
        if self.features == "tangent":
            return tangent_features(
                x, {key[8:]: v for key, v in self.arrays.items() if key.startswith("tangent_")}
            )
        return features_of_epochs(x, SETS[self.features], self.sfreq).reshape(len(x), -1)

    def probabilities(self, x: Floats) -> Floats:
        """Give (window, class)."""
        standard = (self.describe(x) - self.arrays["centre"]) / self.arrays["spread"]
        return rule_probabilities(standard, self.arrays, self.settings)


def fit_model(
    x: Floats,
    codes: Array,
    used: Array,
    sfreq: float,
    features: str,
    candidates: list[dict[str, Any]],
    trials: Array | None = None,
) -> Model:
    """Fit a model; with ``trials``, choose among the candidate settings first."""
    model = Model(features, candidates[0], sfreq, used, {})
    if features == "tangent":
        fitted = fit_tangent(x[:: -(-len(x) // 1000), used], sfreq)
        model.arrays |= {f"tangent_{key}": value for key, value in fitted.items()}
    rows = model.describe(x)
    centre, spread = rows.mean(axis=0), rows.std(axis=0)
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)  # a constant says nothing
    rows = (rows - centre) / spread
    if trials is not None:
        model.settings = tune(rows, codes, trials, candidates)
    model.arrays |= {"centre": centre, "spread": spread} | fit_rule(rows, codes, model.settings)
    return model
