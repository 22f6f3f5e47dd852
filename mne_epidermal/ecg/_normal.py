"""Tell normal-to-normal intervals from the others, by their times alone."""

import mne
import numpy as np
from scipy import ndimage

from mne_epidermal._signals.bad import bad_spans
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats

NORMAL, ECTOPIC, GAP, BAD = "normal", "ectopic", "gap", "bad"

_LONGEST = 3.0  # s; a sinus rhythm has no longer interval
_NEAR = 11  # intervals whose median is the one that is due: two or three breaths
_WIDE = 91  # intervals over which the variability is taken as steady, and that outlast a run
_ROUNDS = 4  # of sorting, and of measuring the variability of what was kept
_SD_QUANTILE = (80, 1.28)  # a percentile of absolute values, and its size in standard deviations
_OUTLIER = 4.0  # standard deviations
_DIP = 2.5  # standard deviations; enough for a beat that is also followed by a pause
_EARLY = (0.1, 0.3)  # of the interval due: a beat less early is normal, and one earlier never
_LATE = (0.25, 0.55)  # the same for a late one; the vagus slows the heart more abruptly
_RUN = 0.68  # of the wide median; intervals that stay shorter are a run of ectopic beats


def classify(beats: Floats, raw: mne.io.BaseRaw | None = None) -> Array:
    """Give the kind of each interval. An ectopic beat spoils the one before it and the next."""
    intervals = np.diff(beats)
    kinds = np.where(intervals > _LONGEST, GAP, NORMAL).astype(object)
    if raw is not None:
        kinds[_is_marked(beats, raw)] = BAD
    usable = np.flatnonzero(kinds == NORMAL)
    if usable.size > 2:
        is_early, is_late = _outliers(intervals[usable])
        kinds[usable[is_late]] = GAP
        spoilt = np.intersect1d(np.r_[usable[is_early], usable[is_early] + 1], usable)
        kinds[spoilt] = ECTOPIC
    return kinds


def _is_marked(beats: Floats, raw: mne.io.BaseRaw) -> Array:
    """Tell which intervals hold a break, or touch a stretch that is bad in all of the leads."""
    types = raw.get_channel_types()
    leads = [
        n
        for n, name in enumerate(raw.ch_names)
        if types[n] == "ecg" and name not in raw.info["bads"]
    ]
    spans, whom = bad_spans(raw, leads or range(len(types)))
    breaks = np.array(segments(raw))[1:, [0, 0]]
    starts, stops = np.sort(np.r_[spans[whom.all(axis=1)], breaks], axis=0).T / raw.info["sfreq"]
    return np.searchsorted(starts, beats[1:], "right") > np.searchsorted(stops, beats[:-1])


def _outliers(intervals: Floats) -> tuple[Array, Array]:
    """Tell which intervals end in an early beat, and which are too long.

    The limits follow the variability of the normal intervals nearby. A fixed one would either cut
    into a young heart's response to breathing, or pass the early beats of a steady one.
    """
    # An early beat and its pause add up to two normal intervals, so this holds even in bigeminy.
    due = _median(np.convolve(np.pad(intervals, (0, 1), "reflect"), [0.5, 0.5], "valid"), _NEAR)
    in_run = intervals < _RUN * _median(due, _WIDE)
    changes = np.diff(intervals, prepend=intervals[0], append=intervals[-1])
    fall, rise = -changes[:-1], changes[1:]
    spread = step = np.zeros(intervals.size)
    for _ in range(_ROUNDS):
        off = intervals - due
        is_early = in_run | (-off > np.clip(_OUTLIER * spread, *np.outer(_EARLY, due)))
        dips = (off < -spread) & (fall > _DIP * step) & (rise > _OUTLIER * step)
        is_early |= dips & (rise > _EARLY[0] * due) & (fall > _EARLY[0] * due / 2)
        is_late = off > np.clip(_OUTLIER * spread, *np.outer(_LATE, due))
        kept = ~(is_early | is_late | np.r_[False, is_early[:-1]])
        pairs = kept & np.r_[kept[1:], False]
        if not pairs.any():
            break
        # Where normal intervals are rare, as in bigeminy, the nearest ones are out of date.
        is_dense = ndimage.uniform_filter1d(1.0 * kept, _NEAR) > 0.5
        due = np.where(is_dense, _spread_over(kept, _median(intervals[kept], _NEAR)), due)
        spread, step = _local_sd(intervals - due, kept), _local_sd(rise, pairs)
    return is_early, is_late


def _median(values: Floats, size: int) -> Floats:
    return ndimage.median_filter(values, min(size, values.size), mode="mirror")


def _local_sd(values: Floats, kept: Array) -> Floats:
    percentile, in_sd = _SD_QUANTILE
    size = min(_WIDE, kept.sum())
    local = ndimage.percentile_filter(np.abs(values[kept]), percentile, size, mode="mirror")
    return _spread_over(kept, local / in_sd)


def _spread_over(kept: Array, values: Floats) -> Floats:
    return np.interp(np.arange(kept.size), np.flatnonzero(kept), values)
