"""Which pulse of one recording is which of another."""

from dataclasses import dataclass

import numpy as np

from mne_epidermal._types import Floats

_MOST_DRIFT = 5e-3
_USUAL_DRIFT = 1e-3  # what few pulses are assumed not to exceed
_ANCHORS = 4  # pulses at the start, of which one must have reached both devices


@dataclass(frozen=True)
class Match:
    """The first recording's time is ``offset + rate * time`` of the other."""

    offset: float
    rate: float
    n_shared: int
    n_beyond: int  # pulses that came while the other device ran, before or after all of its own
    n_astray: int  # of those, how many both devices have at one end, yet apart


def rising_edges(values: Floats, sfreq: float) -> tuple[Floats, float]:
    """Give the times at which a signal rises through half its height, and its share up there."""
    low, high = np.partition(values, [1, -2])[[1, -2]]
    if not high > low:
        return np.empty(0), 0.0
    upper = values > (low + high) / 2
    low, high = np.median(values[~upper]), np.median(values[upper])
    scaled = (values - low) / (high - low)
    # Between the two thresholds the last state holds, so noise makes no edge.
    decided = np.flatnonzero((scaled < 0.3) | (scaled > 0.7))
    arrived = decided[1:][np.diff((scaled[decided] > 0.5).astype(int)) > 0]
    below = np.flatnonzero((scaled[:-1] <= 0.5) & (scaled[1:] > 0.5))
    before = below[np.searchsorted(below, arrived) - 1]
    share = (0.5 - scaled[before]) / (scaled[before + 1] - scaled[before])
    return (before + share) / sfreq, float(upper.mean())


def find_matches(
    ours: Floats, theirs: Floats, lengths: tuple[float, float], sample: float
) -> list[Match]:
    """Give each way in which the two trains fit each other to about one ``sample``."""
    anchors = {(i, j) for i in range(min(_ANCHORS, ours.size)) for j in range(theirs.size)}
    anchors |= {(i, j) for j in range(min(_ANCHORS, theirs.size)) for i in range(ours.size)}
    found: dict[tuple[int, int], Match] = {}
    for i, j in sorted(anchors):
        if result := _grow(ours, theirs, ours[i], theirs[j], lengths, sample):
            found[result[0]] = result[1]
    return list(found.values())


def _grow(
    ours: Floats,
    theirs: Floats,
    ours_at: float,
    theirs_at: float,
    lengths: tuple[float, float],
    sample: float,
) -> tuple[tuple[int, int], Match] | None:
    """Follow the trains away from one pair of pulses, refining the line between the clocks."""
    rate, offset, away = 1.0, ours_at - theirs_at, np.abs(theirs - theirs_at)
    reach, slack = 0.3 * np.median(np.diff(ours)), 1.5 * sample + 1e-3
    for tolerance in (
        np.where(away < 50 * reach, slack + _MOST_DRIFT * away, 0),
        slack + 1e-3 * away,
        3 * slack,
        slack,
    ):
        mapped = offset + rate * theirs
        nearest = np.searchsorted((ours[1:] + ours[:-1]) / 2, mapped)
        shared = np.abs(ours[nearest] - mapped) < np.minimum(tolerance, max(reach, slack))
        if shared.sum() < 2:
            return None
        x, y = theirs[shared], ours[nearest[shared]]
        centred = x - x.mean()
        rate = 1 + centred @ (y - x) / (centred @ centred + sample**2 / 12 / _USUAL_DRIFT**2)
        offset = y.mean() - rate * x.mean()
    mapped = offset + rate * theirs
    seen = (
        ours[(ours > offset + slack) & (ours < offset + rate * lengths[1] - slack)],
        mapped[(mapped > slack) & (mapped < lengths[0] - slack)],
    )
    if abs(rate - 1) > _MOST_DRIFT or shared.sum() < 0.7 * min(own.size for own in seen):
        return None
    beyond = np.array([[np.sum(own < y[0] - slack), np.sum(own > y[-1] + slack)] for own in seen])
    first = int(shared.argmax())
    return (int(nearest[first]), first), Match(
        float(offset),
        float(rate),
        int(shared.sum()),
        int(beyond.sum()),
        int(beyond.min(axis=0).max()),
    )
