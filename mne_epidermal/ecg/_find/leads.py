"""Join the beats that several leads show."""

from itertools import pairwise

import mne
import numpy as np

from mne_epidermal._beats.rhythm import GAP, LONG_RR, LONGEST_RR, PAUSE, SHORTEST_RR, nearby
from mne_epidermal._types import Array, Floats

from .from_ecg import Lead, beats_in_lead, lead_of_channel
from .from_emg import lead_of_emg
from .matching import CHANCE_SNR, CLEAR_SNR

FEWEST_BEATS = 3  # that make a rhythm
_SAME_BEAT = 0.06  # s; the pulse's delay varies by about a third of this
_AGREEMENT = 0.8  # of the beats that two sources share; by chance, a fifth agree
_SHORTEST_LESSON = 8.0  # s; enough beats to learn a new shape from
_LESSON = 40.0  # s at most, so that a shape which changes again is followed
_OWN_WAVES = 0.4  # s around a known beat, which its P and T waves take
_PLAIN = 1.3  # usual intervals; one that hides an early beat is longer


def from_leads(raw: mne.io.BaseRaw, leads: list[int], spans: list[tuple[int, int]]) -> Floats:
    """Take the beats of the best lead, and mend them from the others. EMG comes last."""
    types = raw.get_channel_types()
    emg = [n for n in leads if types[n] == "emg"]
    found = [_in_any_shape(raw, lead_of_channel(raw, n), spans) for n in leads if n not in emg]
    found.sort(key=lambda own: -np.clip(own[1] - CHANCE_SNR, 0, CLEAR_SNR).sum())
    if emg and (mixture := lead_of_emg(raw, emg, spans)):
        found.append(_in_any_shape(raw, mixture, spans))
    found = [own for own in found if own[0].size >= FEWEST_BEATS]
    beats, snr = found[0] if found else (np.empty(0), np.empty(0))
    clear = beats[snr > CLEAR_SNR]
    for others, their_snr in found[1:]:
        is_clear = their_snr > CLEAR_SNR
        # Only typical beats keep one delay between leads, but a faint lead has few clear ones.
        delay = delay_of(beats, others[their_snr > CHANCE_SNR])
        if delay is None and (lag := delay_of(others, clear)) is not None:
            delay = -lag
        if delay is not None:
            beats = beats[np.isin(beats, clear) | ~_is_denied(beats, others - delay, is_clear)]
            beats = fill(beats, others - delay, _pauses(beats, others - delay))
    return beats


def _in_any_shape(
    raw: mne.io.BaseRaw, lead: Lead, spans: list[tuple[int, int]]
) -> tuple[Floats, Floats]:
    """Search a lead, and its long gaps afresh: the complex may have changed, or the lead moved."""
    sfreq = raw.info["sfreq"]
    found = [beats_in_lead(raw, lead, spans)]
    for start, stop in spans:
        known = np.round(found[0][0] * sfreq)
        known, margin = known[(known >= start) & (known < stop)], _OWN_WAVES * sfreq
        for first, last in np.c_[np.r_[start, known + margin], np.r_[known - margin, stop]]:
            if last - first < _SHORTEST_LESSON * sfreq:
                continue
            cuts = np.linspace(first, last, int((last - first) / sfreq / _LESSON) + 2).astype(int)
            for piece in pairwise(cuts.tolist()):
                if [piece] == spans:
                    continue
                times, snr = beats_in_lead(raw, lead, [piece])
                # Noise gets many tries here, so only what is plain counts.
                if np.sum(snr > CLEAR_SNR) * LONGEST_RR * sfreq > piece[1] - piece[0]:
                    found.append((times, snr))
    times, snr = np.concatenate(found, axis=1)
    order = np.argsort(times)
    order = order[np.diff(times[order], prepend=-np.inf) > SHORTEST_RR / 2]  # once, at a cut
    return times[order], snr[order]


def _is_denied(beats: Floats, others: Floats, is_clear: Array) -> Array:
    """Tell which beats fall between two clear ones of another lead, at their usual distance."""
    # By this lead's rhythm, since the other may be blind to every second beat.
    intervals, usual = np.diff(others), np.interp(others[1:], beats[1:], nearby(np.diff(beats)))
    is_plain = is_clear[1:] & is_clear[:-1] & (intervals < _PLAIN * usual)
    plain = np.c_[others[:-1] + SHORTEST_RR / 2, others[1:] - SHORTEST_RR / 2][is_plain]
    return np.searchsorted(plain.ravel(), beats) % 2 == 1


def _pauses(beats: Floats, others: Floats) -> Floats:
    """Give the stretches (pause, 2) that have room for a further beat."""
    bounds = np.c_[np.r_[-np.inf, beats], np.r_[beats, np.inf]]
    intervals = np.minimum(np.diff(bounds)[:, 0], GAP * LONGEST_RR)
    # In lasting bigeminy, only the other lead's rhythm shows that every second beat is missing.
    theirs = np.interp(bounds[:, 0], others[1:], nearby(np.diff(others)))
    limit = np.minimum(PAUSE * nearby(intervals), np.clip(PAUSE * theirs, LONG_RR, LONGEST_RR))
    return bounds[intervals > limit]


def delay_of(beats: Floats, others: Floats) -> float | None:
    """Give how much later ``others`` come than ``beats``, or None if they are other events.

    Sources that have no stretch in common are taken to agree.
    """
    after: Array = np.searchsorted(beats, others)
    inside = (after > 0) & (after < beats.size)
    delays = others[inside, None] - beats[np.c_[after - 1, after][inside]]
    delays = delays[delays[:, 0] - delays[:, 1] < LONGEST_RR]
    if len(delays) < FEWEST_BEATS:
        return 0.0
    nearest = delays[np.arange(len(delays)), np.abs(delays).argmin(axis=1)]
    options = np.median(np.c_[nearest, delays], axis=0)
    errors = np.abs(delays[..., None] - options).min(axis=1)
    best = np.minimum(errors, _SAME_BEAT).mean(axis=0).argmin()
    return float(options[best]) if np.mean(errors[:, best] < _SAME_BEAT) >= _AGREEMENT else None


def fill(beats: Floats, others: Floats, gaps: Floats) -> Floats:
    """Add those of ``others`` that lie in gaps, and are not known already."""
    in_gap = np.searchsorted(gaps.ravel(), others) % 2 == 1
    first, stop = (np.searchsorted(beats, others + side * SHORTEST_RR) for side in (-1, 1))
    return np.sort(np.r_[beats, others[in_gap & (first == stop)]])
