"""Fit a classifier again to an array that was put on anew."""

import numpy as np

from mne_epidermal._log import listing, logger, warn
from mne_epidermal._types import Array, Floats
from mne_epidermal.electrodes import ElectrodeArray

from ._gestures import GestureEstimator
from ._input import Batch
from ._kept import KEPT_VALUES, alive_channels
from ._shift import LEAST_MOVE, Geometry, estimate_move, shows_several_gestures
from ._stack import Stack, evenly, of_each

_MOST_VALUES = 4 * KEPT_VALUES  # samples of the new windows that are used
# An old window can move only by whole electrodes. For a move between two, those of a gesture that
# has no new windows go some each way.
_DITHER = [-0.375, -0.125, 0.125, 0.375]
_ROUNDS = 3  # of labelling the new windows and fitting to them
_SURE = 0.6  # the probability from which an estimated label is used
_STRAY = 0.15  # of the commonest gesture's windows; fewer are errors, and no gesture
_LEAST_KEPT = 0.9  # the ratio, either way, of a gesture's windows after and before adapting
_SLACK = 2  # windows, so that one stray does not count as a gesture lost


def adapt(
    classifier: GestureEstimator, batch: Batch, labels: Array | None, array: ElectrodeArray | None
) -> tuple[Floats, bool]:
    """Change the classifier in place. Give the move in electrodes, and whether it was changed."""
    if not len(classifier._windows):
        raise ValueError(
            "A model saved with keep_windows=False cannot adapt, as that needs its training EMG."
        )
    geometry, old_codes = Geometry(array, classifier.source_), classifier._codes
    names, known = _with_new_gestures(classifier.classes_, labels)
    most = max(_MOST_VALUES // int(np.prod(batch.data.window_shape)), 100 * names.size)
    some = (
        evenly(np.arange(len(batch.data)), most)
        if known is None
        else np.sort(of_each(known, most // np.unique(known).size))
    )
    new, known = batch.data.take(some).load(), None if known is None else known[some]
    old, alive = classifier._windows.astype(float), alive_channels(Stack.of(new), batch.bad)
    was_alive = np.isin(np.arange(old.shape[1]), classifier._model.used)
    move, shares = estimate_move(old, old_codes, new, known, geometry, (was_alive, alive))
    if known is None and not shows_several_gestures(old, old_codes, new, was_alive & alive):
        warn(
            "The windows seem to hold one gesture, which cannot tell a move from another "
            "gesture. The model is unchanged; give it several."
        )
        return np.zeros_like(move), False
    moved = np.abs(move).max() >= LEAST_MOVE
    used = np.flatnonzero(alive & (was_alive | moved))
    nearest, dithered = (_moved(old, geometry, move, was_alive, own) for own in ([0.0], _DITHER))
    if known is None and not moved:
        shares = classifier._outputs(new, classifier._dead(new) | batch.bad[was_alive])
    at_first = shares
    for _ in range(_ROUNDS if known is None else 1):
        codes, sure = _sure_labels(shares) if known is None else (known, np.ones(len(new), bool))
        counts = np.bincount(codes[sure], minlength=names.size)
        kept = _old_to_keep(old_codes, counts * (moved or known is not None))
        is_lacking = moved & (counts[old_codes[kept]] == 0)
        carried = np.where(is_lacking[:, None, None], dithered[kept], nearest[kept])
        x = Stack.of(np.concatenate([carried, new[sure]]))
        joined = np.concatenate([old_codes[kept], codes[sure]])
        classes, joined = np.unique(names[joined], return_inverse=True)
        model = classifier._model.refit(x, joined, used)
        shares = Stack.of(new).map(model.outputs)
    if known is None and not moved and _drifts(at_first, shares):
        logger.info(
            "No move is clear, and adapting would shrink or swell a gesture: the model stays"
        )
        return move, False
    trials = np.r_[classifier._trials[kept], np.full(sure.sum(), classifier._trials.max() + 1)]
    classifier._keep_gestures(model, classes, x, joined, trials)
    logger.info("The array moved by %s electrode(s)", move.tolist())
    return move, True


def _moved(
    x: Floats, geometry: Geometry, move: Floats, alive: Array, offsets: list[float]
) -> Floats:
    """Give each channel what its nearest old one heard, with each offset to the move in turn."""
    sources = np.array([geometry.mixing(move + own, alive).argmax(axis=1) for own in offsets])
    numbers = np.arange(len(x))
    return x[numbers[:, None], sources[numbers % len(offsets)]]


def _with_new_gestures(names: Array, labels: Array | None) -> tuple[Array, Array | None]:
    """Give the model's gestures and then any others, and the labels as indices into these."""
    if labels is None:
        return names, None
    if (labels.dtype.kind in "UO") != (names.dtype.kind in "UO"):
        raise ValueError(
            f"`y` has labels like {listing(labels[:1])} ({labels.dtype}), unlike the "
            f"model's ({names.dtype})."
        )
    names = np.concatenate([names, np.setdiff1d(labels, names)])
    return names, np.argmax(labels[:, None] == names, axis=1)


def _sure_labels(shares: Floats) -> tuple[Array, Array]:
    codes, sure = shares.argmax(axis=1), shares.max(axis=1) > _SURE
    counts = np.bincount(codes[sure], minlength=shares.shape[1])
    return codes, sure & (counts[codes] > _STRAY * counts.max())


def _drifts(before: Floats, after: Floats) -> bool:
    """Tell whether self-training drifts: it goes wrong by one gesture swallowing another."""
    old, new = (np.bincount(p.argmax(axis=1), minlength=p.shape[1]) for p in (before, after))
    ratios = (new + _SLACK) / (old + _SLACK)
    return bool(min(ratios.min(), 1 / ratios.max()) < _LEAST_KEPT)


def _old_to_keep(old_codes: Array, counts: Array) -> Array:
    """Choose old windows. Those of a gesture that has ``counts`` new ones only steady it."""
    limits = [max(count // 2, 10) if count else old_codes.size for count in counts]
    return np.concatenate([evenly(np.flatnonzero(old_codes == c), n) for c, n in enumerate(limits)])
