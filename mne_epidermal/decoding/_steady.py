"""Hold still: tell windows that look like a taught gesture from others, and wait for several."""

from collections.abc import Hashable

import numpy as np

from mne_epidermal._types import Array, Floats

from ._methods.kernel import product
from ._methods.tangent import amplitude_features, fit_scale
from ._stack import Stack, held_out

Gate = dict[str, Array]

_OWN = 0.9  # the weight of a gesture's own covariance, beside that of all gestures
_SHRINKAGE = 0.05  # towards the diagonal
_EFFORT = 1.0  # variance added to the overall log amplitude: a stronger gesture is the same one
_OVERSHOOT = 0.5  # a gesture starts louder and rougher, so distances shrink by loudness ** this
_QUANTILE = 0.9  # of the distances of held-out windows, which is the limit for starting a gesture

_LEAST_CONFIDENCE = 0.85  # for a window to count towards a new gesture
_CLEAR = 0.7  # the strangeness up to which it counts in full
_ONSET = 0.075  # s of clear windows that start a gesture
_HOLD = 1.35  # the strangeness up to which a gesture goes on
_RELEASE = 0.2  # s without such a window that end it
# The hand returns by its opposing muscles, which looks like another gesture for a moment.
_REBOUND, _REBOUND_ONSET = 0.75, 0.225  # s after a movement, in which another needs this long


def _log_amplitudes(x: Floats, scale: Floats) -> Floats:
    return amplitude_features(x, scale)[:, : 3 * scale.size]


def _gaussians(rows: Floats, codes: Array) -> tuple[Floats, Floats]:
    """Give each gesture's mean, and the inverse of its covariance."""
    parts = [rows[codes == code] for code in range(codes.max() + 1)]
    means = np.array([part.mean(axis=0) for part in parts])
    own = np.array([(p - m).T @ (p - m) / len(p) for p, m in zip(parts, means, strict=True)])
    covariances = _OWN * own + (1 - _OWN) * own.mean(axis=0)
    diagonals = np.einsum("kii->ki", covariances)
    diagonals += _SHRINKAGE * diagonals + 1e-6
    return means, np.linalg.inv(covariances + _EFFORT)


def _distances(rows: Floats, codes: Array, means: Floats, precisions: Floats) -> Floats:
    """Give squared Mahalanobis distances, with an allowance for loud windows."""
    found, apart = np.empty(len(rows)), rows - means[codes]
    for code in set(codes.tolist()):
        own = apart[codes == code]
        found[codes == code] = np.vecdot(product(own, precisions[code]), own)
    return found * np.exp(-_OVERSHOOT * apart.mean(axis=1).clip(0))


def fit_gate(x: Floats, codes: Array, trials: Array) -> Gate:
    """Learn a Gaussian for each gesture, and how far from it the windows of a new trial lie.

    Distances shrink as a covariance is learnt from more windows. So the gate is the mean of the
    folds' own precisions, for which the held-out distances hold.
    """
    scale = fit_scale(x)
    rows = Stack.of(x).map(lambda piece: _log_amplitudes(piece, scale))
    distances = np.full(len(x), float(rows.shape[1]))  # as expected, for a gesture of one window
    folds, total = list(held_out(codes, trials)) or [np.zeros(len(x), bool)], np.zeros(())
    for held in folds:
        means, precisions = _gaussians(rows[~held], codes[~held])
        distances[held] = _distances(rows[held], codes[held], means, precisions)
        total = total + precisions
    members = [codes == code for code in range(codes.max() + 1)]
    # A few trials give each gesture's median, but only all gestures together give the tail.
    usual = np.array([np.median(distances[own]) for own in members]) + 1e-9
    limits = usual * max(np.quantile(distances / usual[codes], _QUANTILE), 1)
    return {
        "scale": scale,
        "means": np.array([rows[own].mean(axis=0) for own in members]),
        "precisions": total / len(folds) / limits[:, None, None],
    }


def strangeness(x: Floats, codes: Array, gate: Gate) -> Floats:
    """Give each window's distance from the gesture ``codes``; 1 is the limit."""
    return _distances(_log_amplitudes(x, gate["scale"]), codes, gate["means"], gate["precisions"])


def quietest(gate: Gate) -> int:
    """Give the code of the gesture with the least EMG, which is rest if that was taught."""
    return int(gate["means"].mean(axis=1).argmin())


class Latch:
    """Take up a gesture when evidence for it has added up, and keep it through brief doubts."""

    def __init__(self, step: float) -> None:
        self._step, self._patience = step, max(round(_RELEASE / step), 2)
        self.release()

    def release(self) -> None:
        """Forget everything, as after a gap."""
        self._held: Hashable = None
        self._candidate: Hashable = None
        self._movement: Hashable = None  # the last that was held
        self._holds_movement, self._since_movement = False, np.inf
        self._evidence, self._doubts = 0.0, 0

    def update(
        self, label: Hashable, confidence: float, strangeness: float, is_quiet: bool
    ) -> Hashable:
        """Take the next window's best gesture, and give the one that is held, if any."""
        may_rebound = self._since_movement < _REBOUND and label != self._movement and not is_quiet
        # No single window starts a gesture.
        needed = max(_REBOUND_ONSET if may_rebound else _ONSET, 2 * self._step)
        if label != self._candidate:
            self._candidate, self._evidence = label, 0.0
        if confidence >= _LEAST_CONFIDENCE and label is not None:
            weight = min((1 - strangeness) / (1 - _CLEAR), 1)
            self._evidence = min(max(self._evidence + self._step * weight, 0), needed)
        self._doubts = 0 if label == self._held and strangeness <= _HOLD else self._doubts + 1
        if self._evidence > needed - 1e-9 and strangeness <= 1:
            self._held, self._holds_movement, self._doubts = label, not is_quiet, 0
        elif self._doubts >= self._patience:
            self._held, self._holds_movement = None, False
        self._since_movement += self._step
        if self._holds_movement:
            self._movement, self._since_movement = self._held, 0.0
        return self._held
