"""Where power relative to rest is a contraction, and where its edges are."""

import numpy as np
from scipy import ndimage

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array

# Levels are multiples of the power at rest.
LEAST_RISE = 3.5  # which a contraction must keep up
_ABOVE_REST = 2.0  # at which a weak contraction begins and ends
_RESTLESS = 8.0  # up to which rest may wander, beside a contraction that is far stronger
_CLEAR_RISE, _CLEAR_TIME = 5.5, 0.4  # level and s: a contraction, however strong the others are
_SMOOTH = 0.1  # s over which power is judged
_STEP = 16.0  # the largest rise that an edge is sought for, so that a ramp begins at its foot
_EARLY = 0.3  # quantile of an edge's posterior: the first motor units fire sparsely
_RINGING = 0.01  # of a contraction's last power: what the filters leave of it afterwards


def smoothed_level(power: Array, rate: float) -> Array:
    """Smooth power by the mean of logarithms, which makes little of a heartbeat or a pop."""
    width = max(round(_SMOOTH * rate), 1)
    fine = np.log(ndimage.uniform_filter1d(power, max(width // 4, 1)).clip(0.05))
    return np.exp(ndimage.uniform_filter1d(fine, width))


def typical_rise(level: Array) -> float:
    """Give the median level of what may be contractions; 1 if nothing may."""
    loud = level[level > LEAST_RISE]
    return float(np.median(loud)) if loud.size else 1.0


def active_spans(
    level: Array, powers: Array, typical: float, rate: float, min_duration: float, min_rest: float
) -> list[tuple[int, int]]:
    """Find the contractions in an unbroken stretch. ``powers`` is of shape (channel, bin)."""
    width = max(round(_SMOOTH * rate), 1)
    pause, size = min_rest * rate - width / 2, level.size
    # Among strong contractions, a short twitch must be stronger to count as one.
    high = float(np.clip(1.75 * typical**0.35, LEAST_RISE, 2 * _RESTLESS))
    cores = []
    for first, last in _joined(true_spans(level > _ABOVE_REST), pause):
        own = level[first:last]
        peak = ndimage.median_filter(own, 3 * width, mode="nearest").max()
        low = np.clip(peak / LEAST_RISE, _ABOVE_REST, _RESTLESS)
        raised = true_spans(own > low)
        # A motor unit or two that fire just before a contraction are no part of it.
        firm = [own[a:b].max() > 1.75 * low and b - a >= width for a, b in raised]
        cores += [(first + a, first + b) for a, b in _joined(raised, pause, firm)]
    spans: list[tuple[int, int]] = []
    for start, stop in cores:
        own = level[start:stop]
        needed = max(0.8 * min_duration * rate, min(0.6 * own.size, 0.5 * rate))
        if np.sum(own > high) < needed and np.sum(own > _CLEAR_RISE) < max(
            needed, _CLEAR_TIME * rate
        ):
            continue
        start = _edge(powers, start, spans[-1][1] if spans else 0, stop, width)
        stop = size - _edge(powers[:, ::-1], size - stop, 0, size - start, width, _RINGING)
        if stop - start >= min_duration * rate:
            spans.append((start, stop))
    return spans


def _joined(spans: Array, pause: float, firm: list[bool] | None = None) -> list[list[int]]:
    """Join spans that are less than ``pause`` apart. Only a ``firm`` one may be the first."""
    merged: list[list[int]] = []
    for n, (start, stop) in enumerate(spans.tolist()):
        if merged and start - merged[-1][1] < pause:
            merged[-1][1] = stop
        elif firm is None or firm[n]:
            merged.append([start, stop])
    return merged


def _edge(
    powers: Array, near: int, lower: int, upper: int, width: int, ignored: float = 0.0
) -> int:
    """Give the bin near ``near`` at which the channels rise from their present rest."""
    first, stop = max(near - 2 * width, lower), min(near + 3 * width, upper)
    if first >= stop or near >= stop:
        return max(near, lower)
    before = powers[:, max(near - 5 * width, lower) : max(near - width // 2, lower)]
    during = powers[:, near:stop]
    rest = _middle(before) if before.shape[1] > width else np.full((len(powers), 1), 0.8)
    rest = np.maximum(rest, ignored * during.mean(axis=1, keepdims=True))
    active = np.clip(_middle(during), 1.01 * rest, _STEP * rest)
    # Power as an F distribution: its tail is heavy, so that no single spike in the rest decides.
    own = powers[:, first:stop]
    evidence = 3 * np.log((2 * rest + own) / (2 * active + own)) + 2 * np.log(active / rest)
    # Neighbouring bins and channels are not independent, so the likelihood is tempered.
    likelihood = np.cumsum(evidence.sum(axis=0)[::-1])[::-1] / (2 * np.sqrt(len(powers)))
    posterior = np.cumsum(np.exp(likelihood - likelihood.max()))
    return first + int(np.searchsorted(posterior, _EARLY * posterior[-1]))


def _middle(powers: Array) -> Array:
    """Give each channel's geometric mean, which a bin that is nearly zero does not drag down."""
    floor = 0.1 * np.median(powers, axis=1, keepdims=True) + 1e-6
    return np.exp(np.log(powers + floor).mean(axis=1, keepdims=True))
