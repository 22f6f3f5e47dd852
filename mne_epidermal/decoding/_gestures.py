"""What a classifier keeps of each gesture: windows, and what windows of it look like."""

from typing import Any, Self

import numpy as np

from mne_epidermal._types import Array, Floats

from ._input import WindowsOrArray, at_own_level
from ._kept import KEPT_VALUES, WindowEstimator, remembered
from ._model import Model, named
from ._stack import Stack, of_each
from ._steady import Gate, fit_gate, quietest, strangeness

_KEPT = (40, 200)  # windows of each gesture that a model keeps, at least and at most


class GestureEstimator(WindowEstimator):
    """The state of a fitted classifier, which adapting and streaming work on."""

    def _keep_gestures(
        self, model: Model, classes: Array, x: Stack, codes: Array, trials: Array
    ) -> None:
        most = int(np.clip(KEPT_VALUES // (np.prod(x.window_shape) * classes.size), *_KEPT))
        kept = of_each(codes, most)
        self._keep(model, x.take(kept).load(), codes[kept])
        self.classes_, self.settings_, self._trials = classes, model.settings, trials[kept]
        self._gates: dict[bytes, Gate] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_codes" in state:  # pickles of the first release know no trials
            state = {"_trials": state["_codes"], "_gates": {}} | state
        super().__setstate__(state)

    def _gate(self, used: Array) -> Gate:
        """Learn what the gestures look like on these channels, when that is first asked."""

        def fit() -> Gate:
            x = self._windows[:, used].astype(float)
            return fit_gate(x, self._codes, self._trials)

        return remembered(self._gates, used, fit)

    def _quietest(self) -> int:
        return quietest(self._gate(self._model.used))

    def _strangeness(self, x: Floats, dead: Array, codes: Array) -> Floats:
        """Give how unlike the gesture ``codes`` each window is; 1 is the limit."""
        if not dead.any():
            return strangeness(x[:, self._model.used], codes, self._gate(self._model.used))
        found = np.empty(len(x))
        for used, rows in self._by_channels(dead):
            found[rows] = strangeness(x[rows][:, used], codes[rows], self._gate(used))
        return found

    @at_own_level
    def _judge(self, X: WindowsOrArray) -> Floats:
        """Give each window's best code, its probability, and the window's strangeness."""

        def judge(x: Floats, dead: Array) -> Floats:
            shares = self._outputs(x, dead)
            codes = shares.argmax(axis=1)
            return np.column_stack([codes, shares.max(axis=1), self._strangeness(x, dead, codes)])

        return self._read(X, judge)

    def _contents(self, keep_windows: bool) -> tuple[dict[str, Any], dict[str, Array]]:
        fields, arrays = super()._contents(keep_windows)
        arrays["kept_trials"] = self._trials[: len(arrays["kept_codes"])]
        if not len(arrays["kept_windows"]):  # from which it would be learnt
            arrays |= {f"kept_gate_{k}": v for k, v in self._gate(self._model.used).items()}
        return fields | {"classes": self.classes_.tolist()}, arrays

    def _fill(self, fields: dict[str, Any], arrays: dict[str, Array]) -> Self:
        super()._fill(fields, arrays)
        self.classes_, self.settings_ = np.array(fields["classes"]), self._model.settings
        self._trials, self._gates = arrays.get("kept_trials", self._codes), {}
        if self._n_outputs != self.classes_.size:
            raise ValueError("its rule is for another number of gestures")
        if not len(self._windows):
            self._gates[self._model.used.tobytes()] = named("kept_gate_", arrays)
            x = np.ones((1, *self._windows.shape[1:]))
            self._strangeness(x, np.zeros((1, self._model.used.size), bool), np.zeros(1, int))
        return self
