"""Tell normal-to-normal intervals from the others."""

import mne
import numpy as np
from scipy import ndimage

from mne_epidermal._signals.bad import bad_spans
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats

from ._shapes import is_misshapen

NORMAL, ECTOPIC, GAP, BAD = "normal", "ectopic", "gap", "bad"

_LONGEST = 3.0  # s; a sinus rhythm has no longer interval
_NEAR = 11  # intervals whose median is the one that is due: two or three breaths
_WIDE = 91  # intervals over which the variability is taken as steady, and that outlast a run
_ROUNDS = 4  # of sorting, and of measuring the variability of what was kept
_SD_QUANTILE = (60, 0.84)  # a percentile of absolute values, and its size in standard deviations
_OUTLIER = 4.0  # standard deviations
_COMMON = 0.05  # of the beats; where more are ectopic, a doubtful one is likely to be so too
_AMONG_ECTOPIC = 0.8  # times the limits, there
_EARLY = (0.1, 0.3)  # of the interval due: a beat less early is normal, and one earlier never
_LATE = 0.5  # of the interval due; the vagus adds up to 0.45 at once, a lost beat 1
_DIP = 0.6  # of an abrupt change; enough for a beat that is followed by a pause
_RUN = 0.22  # of the wide median; a run of ectopic beats is this much faster from its first on
_ONWARD = (0, 1, 1)  # spreads a mark to later intervals only


def classify(beats: Floats, raw: mne.io.BaseRaw | None = None) -> Array:
    """Give the kind of each interval. An ectopic beat spoils the one before it and the next."""
    intervals = np.diff(beats)
    kinds = np.where(intervals > _LONGEST, GAP, NORMAL).astype(object)
    if raw is None or not intervals.size:
        return _by_rhythm(intervals, kinds, np.zeros(intervals.size, bool))
    types, bads = raw.get_channel_types(), raw.info["bads"]
    leads = [n for n, name in enumerate(raw.ch_names) if types[n] == "ecg" and name not in bads]
    kinds[_is_marked(beats, raw, leads or list(range(len(types))))] = BAD
    is_odd = is_misshapen(raw, leads, beats)
    if is_odd[0] and kinds[0] == NORMAL:
        kinds[0] = ECTOPIC
    return _by_rhythm(intervals, kinds, is_odd[1:])


def _by_rhythm(intervals: Floats, kinds: Array, ends_oddly: Array) -> Array:
    """Sort the intervals that still pass for normal."""
    kinds, usable = kinds.copy(), np.flatnonzero(kinds == NORMAL)
    is_ectopic = ends_oddly.copy()
    if usable.size > 2:
        is_ectopic[usable], is_late = _outliers(intervals[usable], ends_oddly[usable])
        kinds[usable[is_late]] = GAP
    kinds[usable[(is_ectopic | np.r_[False, is_ectopic[:-1]])[usable]]] = ECTOPIC
    return kinds


def _is_marked(beats: Floats, raw: mne.io.BaseRaw, leads: list[int]) -> Array:
    """Tell which intervals hold a break, or touch a stretch that is bad in all of the leads."""
    spans, whom = bad_spans(raw, leads)
    breaks = np.array(segments(raw))[1:, [0, 0]]
    starts, stops = np.sort(np.r_[spans[whom.all(axis=1)], breaks], axis=0).T / raw.info["sfreq"]
    return np.searchsorted(starts, beats[1:], "right") > np.searchsorted(stops, beats[:-1])


def _outliers(intervals: Floats, is_known: Array) -> tuple[Array, Array]:
    """Tell which intervals end in an early beat, and which are too long.

    The limits follow the variability of the normal intervals nearby. A fixed one would either cut
    into a young heart's response to breathing, or pass the early beats of a steady one.
    """
    due = _due(intervals)
    changes = np.diff(intervals, prepend=due[0], append=[due[-1]] * 2)
    fall, rise, next_fall = -changes[:-2], changes[1:-1], -changes[2:]
    wide = _median(due, _WIDE)
    is_fast = intervals < (1 - _RUN) * wide
    in_run = ndimage.binary_propagation(is_fast & (fall > _RUN * wide), _ONWARD, is_fast)
    spread = step = np.zeros(intervals.size)
    is_common = np.ones(intervals.size, bool)
    for _ in range(_ROUNDS):
        off, leniency = intervals - due, np.where(is_common, _AMONG_ECTOPIC, 1)
        far, abrupt = (
            np.clip(leniency * _OUTLIER * sd, leniency * _EARLY[0] * due, _EARLY[1] * due)
            for sd in (spread, step)
        )
        # A sigh shortens intervals as much, but over several beats.
        is_short = ndimage.binary_propagation((-off > far) & (fall > abrupt), _ONWARD, -off > far)
        # A beat that is hardly early shows by its pause. So may a breath, if none is early at all.
        has_pause = (rise > abrupt) & (off < spread)
        has_pause &= np.where(is_common, fall + next_fall > abrupt, fall > _DIP * abrupt)
        is_early = is_known | in_run | is_short | has_pause
        is_common = ndimage.uniform_filter1d(1.0 * is_early, _WIDE) > _COMMON
        is_late = off > _LATE * due
        kept = ~(is_early | is_late | np.r_[False, is_early[:-1]])
        pairs = kept & np.r_[kept[1:], False]
        if not pairs.any():
            break
        # Where normal intervals are rare, as in bigeminy, the nearest ones are out of date.
        is_dense = ndimage.uniform_filter1d(1.0 * kept, _NEAR) > 0.5
        due = np.where(is_dense, _spread_over(kept, _median(intervals[kept], _NEAR)), due)
        spread, step = _local_sd(intervals - due, kept), _local_sd(rise, pairs)
    return is_early, is_late


def _due(intervals: Floats) -> Floats:
    """Give the normal interval nearby. An early beat and its pause add up to two of them."""
    return _median(np.convolve(np.pad(intervals, (0, 1), "reflect"), [0.5, 0.5], "valid"), _NEAR)


def _median(values: Floats, size: int) -> Floats:
    return ndimage.median_filter(values, min(size, values.size), mode="mirror")


def _local_sd(values: Floats, kept: Array) -> Floats:
    percentile, in_sd = _SD_QUANTILE
    size = min(_WIDE, kept.sum())
    local = ndimage.percentile_filter(np.abs(values[kept]), percentile, size, mode="mirror")
    return _spread_over(kept, local / in_sd)


def _spread_over(kept: Array, values: Floats) -> Floats:
    return np.interp(np.arange(kept.size), np.flatnonzero(kept), values)
