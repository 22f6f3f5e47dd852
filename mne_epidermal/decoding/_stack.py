"""Windows that are read a few at a time, and the trials that they come from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mne_epidermal._types import Array, Floats

_PIECE = 1_000_000  # values at a time, whose temporary copies stay small
_N_FOLDS = 3  # for calibration and thresholds; more would slow every fit
_MARKED_CHANNELS = 8  # enough to tell one window's samples from another's


@dataclass(frozen=True)
class Stack:
    """Windows (window, channel, time). All at once, they are many times their recording's size."""

    read: Callable[[Array], Floats]
    index: Array
    window_shape: tuple[int, int]

    @classmethod
    def of(cls, x: Array) -> Self:
        """Wrap windows that are in memory."""
        return cls(lambda index: np.asarray(x[index], float), np.arange(len(x)), x.shape[1:])

    def __len__(self) -> int:
        return len(self.index)

    def take(self, which: Array) -> Self:
        """Choose some windows, without reading them."""
        return replace(self, index=self.index[which])

    def at_most(self, count: int) -> Self:
        """Choose windows that are evenly spread."""
        return replace(self, index=evenly(self.index, count))

    def load(self) -> Floats:
        """Read all the windows."""
        return self.read(self.index)

    def pieces(self) -> Iterator[Floats]:
        """Read the windows in order, a few at a time."""
        size = max(_PIECE // (self.window_shape[0] * self.window_shape[1]), 1)
        return (self.read(self.index[n : n + size]) for n in range(0, len(self), size))

    def map(self, function: Callable[[Floats], Array]) -> Array:
        """Give a function's result for each window."""
        return np.concatenate([function(piece) for piece in self.pieces()])


def evenly(index: Array, most: int) -> Array:
    """Give at most ``most`` items, evenly spread."""
    return index if index.size <= most else index[np.linspace(0, index.size - 1, most).astype(int)]


def of_each(codes: Array, most: int) -> Array:
    """Give the indices of at most ``most`` windows of each gesture, a gesture after another."""
    return np.concatenate([evenly(np.flatnonzero(codes == c), most) for c in np.unique(codes)])


def held_out(codes: Array, trials: Array) -> Iterator[Array]:
    """Mark each fold: some whole trials of each gesture, or a stretch of its only trial."""
    folds = np.empty(codes.size, int)
    for code in np.unique(codes):
        ranks = np.unique(trials[codes == code], return_inverse=True)[1]
        ranks = ranks if ranks.any() else np.arange(ranks.size)
        folds[codes == code] = ranks * _N_FOLDS // (ranks.max() + 1) if ranks.any() else -1
    return (folds == fold for fold in np.unique(folds[folds >= 0]))


def find_trials(x: Stack, codes: Array) -> Array:
    """Group bare windows that share samples, or follow each other under one label."""
    count = len(x)
    links = [np.flatnonzero(codes[1:] == codes[:-1])]
    links.append(links[0] + 1)
    if links[0].size < 0.6 * count:  # shuffled, so neighbours are so by chance
        links = [np.empty(0, int)] * 2
    if x.window_shape[1] >= 8:
        starts = x.map(lambda piece: _fingerprints(piece[..., :6])[:, 0])
        order, first = np.argsort(starts), 0
        starts = starts[order]
        for marks in map(_fingerprints, x.pieces()):
            place = np.searchsorted(starts, marks).clip(max=count - 1)
            rows, columns = np.nonzero(starts[place] == marks)
            links = [np.r_[links[0], first + rows], np.r_[links[1], order[place[rows, columns]]]]
            first += len(marks)
    graph = sparse.coo_array((np.ones(links[0].size), links), (count, count))
    return sparse.csgraph.connected_components(graph, directed=False)[1]


def _fingerprints(x: Floats) -> Array:
    """Hash each run of six samples: (window, first sample)."""
    bits = np.ascontiguousarray(x[:, :: -(-x.shape[1] // _MARKED_CHANNELS)]).view(np.uint64)
    salts = np.random.default_rng(0).integers(0, 2**62, (6, bits.shape[1]), np.uint64)
    mixed = bits ^ (bits >> np.uint64(32))
    return np.asarray(
        sum(
            np.einsum("c,nct->nt", salt, mixed[..., k : k + x.shape[2] - 5])
            for k, salt in enumerate(salts * np.uint64(2) + np.uint64(1))
        )
    )
