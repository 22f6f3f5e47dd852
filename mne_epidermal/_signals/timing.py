"""Times counted from the first sample of a ``Raw``, cropped or not, with a date or without."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import mne
import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._types import Array, Floats

JOIN_MARKS = ("BAD boundary", "EDGE boundary")
_BREAK = re.compile(r"((edge|bad)[ _])?boundary$|edge$|bad_acq_skip|new segment", re.IGNORECASE)
_NOT_AN_EVENT = re.compile(rf"bad|gap$|{_BREAK.pattern}", re.IGNORECASE)
SHORTEST_HOLD = 0.1  # s; a shorter event only marks a moment


def onsets(raw: mne.io.BaseRaw) -> Floats:
    """Give the annotations' onsets in seconds from the first sample."""
    return raw.annotations.onset - raw.first_time


def times_of(annotations: mne.Annotations, raw: mne.io.BaseRaw) -> Floats:
    """Give onsets from the first sample, of annotations made for ``raw`` or taken from it."""
    date = raw.info["meas_date"]
    if annotations.orig_time is not None and date is not None:
        return annotations.onset + (annotations.orig_time - date).total_seconds() - raw.first_time
    # Without a date, those taken from raw include its first time, and those made for it do not.
    own, times = raw.annotations, annotations.onset
    if not (raw.first_time and len(own) and len(times)):
        return times.copy()
    taken, made = (_distances(times + shift, own.onset) for shift in (0, raw.first_time))
    # An edited copy keeps its onsets, or else its names and durations and onsets nearby.
    alike = set(zip(own.description, own.duration, strict=True)).issuperset(
        zip(annotations.description, annotations.duration, strict=True)
    )
    is_taken = np.mean(taken < 1e-6) > 0.5 or alike
    return times - raw.first_time * (is_taken and taken.mean() <= made.mean())


def _distances(times: Floats, others: Floats) -> Floats:
    """Give how far each time lies from the nearest of ``others``, which are sorted."""
    return np.abs(times - others[np.searchsorted((others[1:] + others[:-1]) / 2, times)])


def sample_spans(raw: mne.io.BaseRaw) -> Array:
    """Give each annotation's first sample and the one after its last, shape (annotation, 2)."""
    times = onsets(raw)[:, None] + raw.annotations.duration[:, None] * [0, 1]
    return np.clip(np.round(times * raw.info["sfreq"]).astype(int), 0, raw.n_times)


def is_event(description: str) -> bool:
    """Tell what happened in the experiment from marks of joins, gaps and bad data."""
    return not _NOT_AN_EVENT.match(description)


def make_annotations(
    raw: mne.io.BaseRaw,
    onset: ArrayLike,
    duration: ArrayLike,
    description: str | Sequence[str],
    ch_names: Sequence[Sequence[str]] | None = None,
) -> mne.Annotations:
    """Make annotations for ``raw.set_annotations`` from times since the first sample."""
    date = raw.info["meas_date"]
    start = 0.0 if date is None else raw.first_time
    return mne.Annotations(np.add(onset, start), duration, description, date, ch_names)


def annotate(
    raw: mne.io.BaseRaw,
    onset: ArrayLike,
    duration: ArrayLike,
    description: str | Sequence[str],
    ch_names: Sequence[Sequence[str]] | None = None,
) -> None:
    """Add annotations in place, at times since the first sample."""
    if np.size(onset):
        raw.annotations.append(np.add(onset, raw.first_time), duration, description, ch_names)


def segments(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    """Give the stretches of samples that were recorded without a break."""
    breaks = [bool(_BREAK.match(text)) for text in raw.annotations.description]
    cuts = np.unique([0, raw.n_times, *sample_spans(raw)[breaks].ravel()])
    return list(pairwise(cuts.tolist()))


def held_movements(raw: mne.io.BaseRaw) -> Array:
    """Mark the annotations that are movements, and last long enough to be more than a cue."""
    notes = raw.annotations
    named = np.array([is_movement(text) for text in notes.description], bool)
    return named & (notes.duration > SHORTEST_HOLD)


def bad_samples(raw: mne.io.BaseRaw, channels: Sequence[str] | None = None) -> Array:
    """Mark the samples under a ``BAD`` annotation that concerns any of ``channels``."""
    bad = np.zeros(raw.n_times, bool)
    notes = raw.annotations
    for (start, stop), text, names in zip(
        sample_spans(raw), notes.description, notes.ch_names, strict=True
    ):
        concerns = channels is None or not names or not set(names).isdisjoint(channels)
        if concerns and text.lower().startswith("bad"):
            bad[start:stop] = True
    return bad


def true_spans(mask: Array) -> Array:
    """Give the start and the stop of each stretch of ``True``, shape (stretch, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def set_info(info: mne.Info, **fields: float) -> None:
    """Set the rate or the band in ``info``, for which MNE has no setter."""
    for key, value in fields.items():
        dict.__setitem__(info, key, float(value))


def set_rate(raw: mne.io.BaseRaw, sfreq: float) -> None:
    """State another rate for the same samples, keeping annotations on theirs."""
    stretch = raw.info["sfreq"] / sfreq
    if stretch != 1:
        raw.annotations.onset *= stretch
        raw.annotations.duration *= stretch
        unfiltered = np.isclose(raw.info["lowpass"], raw.info["sfreq"] / 2)
        lowpass = sfreq / 2 if unfiltered else min(raw.info["lowpass"], sfreq / 2)
        set_info(raw.info, sfreq=sfreq, lowpass=lowpass)


def start_date(raw: mne.io.BaseRaw) -> datetime | None:
    """Give the date and time of the first sample, if known."""
    date = raw.info["meas_date"]
    return None if date is None else date + timedelta(seconds=raw.first_time)


def is_movement(description: str) -> bool:
    """Tell an event that names a movement from rest, and from marks of bad data."""
    return is_event(description) and description.lower() not in ("rest", "relax", "baseline")
