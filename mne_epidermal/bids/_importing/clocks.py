"""Put a log's events on the clock of a recording."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from mne_epidermal._files.delimited import to_number
from mne_epidermal._log import counted, listing, logger, warn
from mne_epidermal._signals.picks import read_channel
from mne_epidermal._signals.timing import is_event, onsets
from mne_epidermal._types import Array, Floats

from .logs import PULSE, Event, Log

_JITTER = 0.03  # s between an event and its marker: two frames of a screen
_DRIFT = 2e-4  # between two computers' clocks
_DENSEST = 0.15  # s; markers that follow each other faster, as slices do, fit any log
_ANCHORS = 5  # first events and first markers, of which one must have its partner
_FEWEST, _SHARE = 4, 0.8  # pairs, and their share of the events or of the markers
_LONG = 60  # s; over less, jitter says more about a line's slope than drift does


@dataclass
class _Fit:
    """The recording's time is ``offset + rate *`` the log's."""

    offset: float
    rate: float = 1.0
    n_pairs: int = 0


def align(
    log: Log, sync: str | float | None, markers: dict[str, Floats], end: float
) -> list[Event]:
    """Give the events within a recording of ``end`` seconds, timed from its first sample."""
    if sync is not None:
        fit = _stated(log, str(sync), markers)
    elif log.is_aligned:
        fit = _Fit(0)
    else:
        fit = _matched(log, markers)
    logger.info("%s: offset %.4f s, drift %.0f ppm", log.path, fit.offset, 1e6 * (fit.rate - 1))
    moved = [replace(event, onset=fit.offset + fit.rate * event.onset) for event in log.events]
    inside = [
        event for event in moved if event.onset < end and event.onset + event.duration >= -1e-9
    ]
    if not inside:
        raise ValueError(
            f"The events of {log.path} lie from {moved[0].onset:g} to {moved[-1].onset:g} s, "
            f"outside the recording's {end:g} s. Check their unit, and `event_sync`."
        )
    if len(inside) < len(moved):
        warn(
            f"{counted(len(moved) - len(inside), 'event')} of {log.path} fell outside the "
            f"recording's {end:g} s and had to be left out."
        )
    return inside


def align_to_scan(log: Log, sync: str | float | None, end: float) -> list[Event]:
    """Time the events from an image's first volume, which a log may have as its first pulse."""
    if sync is None and any(event.name == PULSE for event in log.events):
        sync = f"{PULSE}=0"
    return align(log, sync, {}, end)


def marker_times(raw: mne.io.BaseRaw) -> dict[str, Floats]:
    """Give the times of each kind of marker, and of the pulses in each trigger channel."""
    names, times = raw.annotations.description, onsets(raw)
    found = {str(name): times[names == name] for name in sorted(set(names)) if is_event(name)}
    for index, kind in enumerate(raw.get_channel_types()):
        if kind == "stim":
            values = read_channel(raw, index)
            away = np.abs(values - np.median(values))
            is_digital = np.array_equal(values, np.round(values)) and np.mean(away == 0) > 0.5
            on = away > (0 if is_digital else away.max() / 2)
            if (edges := np.flatnonzero(on[1:] & ~on[:-1]) + 1).size:
                found[raw.ch_names[index]] = edges / raw.info["sfreq"]
    return found


def _stated(log: Log, sync: str, markers: dict[str, Floats]) -> _Fit:
    """Read ``[EVENT=]MARKER`` or ``[EVENT=]SECONDS``."""
    event, _, place = sync.rpartition("=")
    if np.isnan(time := to_number(place)):
        wanted = "".join(place.split())
        same = [
            n for n in markers if wanted in ("".join(n.split()), "".join(n.split("/")[-1].split()))
        ]
        if not same:
            raise ValueError(
                f"`event_sync` names the marker {place!r}, but the recording has "
                f"{listing(markers, 20)}."
            )
        time = min(markers[name][0] for name in same)
    return _Fit(time - (log.first(event) if event else 0))


def _matched(log: Log, markers: dict[str, Floats]) -> _Fit:
    """Find the one offset, and the drift, at which the events fall on markers."""
    times = np.unique([event.onset for event in log.events])
    names = [event.name for event in log.events]
    whole = {times.size, *map(names.count, set(names))}
    series = [own for own in markers.values() if own.size < 2 or np.median(np.diff(own)) > _DENSEST]
    series += [np.unique(np.concatenate(series))] if len(series) > 1 else []
    fits = [fit for own in series if (fit := _only_fit(times, own, whole))]
    fits.sort(key=lambda fit: -fit.n_pairs)
    if fits and all(
        _agree(fits[0], fit, times) for fit in fits if 2 * fit.n_pairs > fits[0].n_pairs
    ):
        return fits[0]
    reason = (
        f"its events fit the markers ({listing(markers)}) in no way, or in several"
        if markers
        else "there are no markers to match its events to"
    )
    raise ValueError(
        f"{log.path} has a clock of its own, and {reason}. Say with `event_sync` where that clock "
        "starts: at a marker, at a time in seconds (0 for the first sample), or as EVENT=MARKER."
    )


def _agree(fit: _Fit, other: _Fit, times: Floats) -> bool:
    return abs(fit.offset - other.offset + (fit.rate - other.rate) * times.mean()) < 3 * _JITTER


def _only_fit(times: Floats, marks: Floats, whole: set[int]) -> _Fit | None:
    """Give the best fit, if no other comes near it.

    Even series also fit a step further on, with one pair less. They must pair off one to one with
    all the events, or with all of one kind; ``whole`` has those counts.
    """
    least = max(_FEWEST, _SHARE * min(times.size, marks.size))
    if min(times.size, marks.size) < least:
        return None
    anchors = {(time, mark) for time in times[:_ANCHORS] for mark in marks}
    anchors |= {(time, mark) for mark in marks[:_ANCHORS] for time in times}
    fits = [fit for anchor in sorted(anchors) if (fit := _fit_from(times, marks, *anchor, least))]
    if not fits:
        return None
    best = max(fits, key=lambda fit: fit.n_pairs)
    rival = max((fit.n_pairs for fit in fits if not _agree(best, fit, times)), default=0)
    is_one_to_one = best.n_pairs == marks.size and marks.size in whole
    is_clear = rival < _SHARE * best.n_pairs or (is_one_to_one and rival < best.n_pairs)
    return best if is_clear and best.n_pairs >= least else None


def _fit_from(times: Floats, marks: Floats, time: float, mark: float, least: float) -> _Fit | None:
    """Fit a line through the pairs that follow from taking one event for one marker."""
    nearest, miss = _nearest(marks, times + mark - time)
    paired = miss < _JITTER + _DRIFT * np.abs(times - time)
    if paired.sum() < _SHARE * least:
        return None
    fit = _Fit(mark - time)
    for _ in range(3):
        own, lags = times[paired], nearest[paired] - times[paired]
        slope = np.polyfit(own, lags, 1)[0] if np.ptp(own) > _LONG else 0
        slope = np.clip(slope, -_DRIFT, _DRIFT)
        fit = _Fit(float(np.median(lags - slope * own)), 1 + float(slope))
        nearest, miss = _nearest(marks, fit.offset + fit.rate * times)
        if (paired := miss < _JITTER).sum() < 2:
            return None
    return replace(fit, n_pairs=np.unique(nearest[paired]).size)


def _nearest(marks: Floats, times: Floats) -> tuple[Floats, Array]:
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, times)]
    return nearest, np.abs(nearest - times)
