"""Markers and trigger pulses that might be the scanner's, and the even series that they make."""

import re
from dataclasses import dataclass
from enum import IntEnum

import mne
import numpy as np

from mne_epidermal._log import counted, listing
from mne_epidermal._signals.picks import read_channel
from mne_epidermal._signals.timing import is_event, onsets
from mne_epidermal._types import Floats

from .period import LONGEST_TR, SHORTEST_TR

_SCANNER = re.compile(
    r"r\s*128|\b[vt]\s+1$|volume|\bvol\b|slice|scan|\btr\b|\bf?mri?\b|gradient", re.IGNORECASE
)
_TRIGGER = re.compile("trig", re.IGNORECASE)  # the scanner's, or a stimulus program's
_CLOCK = re.compile(r"sync\s*(on|off|status)", re.IGNORECASE)  # BrainVision's own 2 s clock
MOST_LOST = 4  # markers in a row; a longer pause ends the run
ROUNDING = 1.5  # samples by which markers on time may differ from an even line
_MOST_LATE, _MOST_LATE_SHARE = 0.15, 0.25  # s, and share of the period, for a marker to be late
_USUALLY_LATE = 0.04  # s; markers that typically stray further keep no even line
_NOTICEABLY_LATE = 1e-3  # s
_DIGITAL_LINES = 24
_SLOW_SHARE = 0.3  # of the steps; if more are as long as a TR, the markers are no slices'
_LOOK_AHEAD, _VOTERS = 40, 12  # markers that give a first period, and steps that vote on it


class Trust(IntEnum):
    """How much a series' name says for it."""

    NONE = 0  # used only where it keeps step with the artifact
    TRIGGER = 1  # may stand alone if it is even, and there is no artifact
    SCANNER = 2  # or named by the user: believed unless the artifact contradicts it


@dataclass
class Series:
    """The markers of one name, in samples."""

    name: str
    samples: Floats
    trust: Trust


@dataclass
class Lattice:
    """Evenly spaced volumes that fit markers: ``origin + period * (0 .. count - 1)``."""

    origin: float
    period: float
    count: int
    scatter: float  # samples by which the markers on time stray from it

    @property
    def ticks(self) -> Floats:
        """Each volume's sample."""
        return self.origin + self.period * np.arange(self.count)


def marker_series(raw: mne.io.BaseRaw, marker: str | None) -> list[Series]:
    """Give the series to consider, the likeliest first."""
    texts, samples = raw.annotations.description, onsets(raw) * raw.info["sfreq"]
    names = sorted({str(text) for text in texts if is_event(text)})
    channels = [
        n for n, t in zip(raw.ch_names, raw.get_channel_types(), strict=True) if t == "stim"
    ]
    if marker is None:
        found = [
            Series(n, samples[texts == n], _trust_in(n)) for n in names if not _CLOCK.search(n)
        ]
        found += [series for name in channels for series in _pulses(raw, name, False)]
    else:
        wanted = "".join(marker.split())
        same = [
            n for n in names if wanted in ("".join(n.split()), "".join(n.split("/")[-1].split()))
        ]
        found = [Series(name, samples[texts == name], Trust.SCANNER) for name in same]
        if not found and marker in raw.ch_names:
            found = _pulses(raw, marker, True)
        if not found:
            raise ValueError(
                f"There is no marker or trigger {marker!r}. The markers are {listing(names, 20)}; "
                f"the trigger channels are {listing(channels)}."
            )
    return sorted(
        (s for s in found if s.samples.size >= 3), key=lambda s: (-s.trust, -s.samples.size)
    )


def _trust_in(name: str) -> Trust:
    if _SCANNER.search(name):
        return Trust.SCANNER
    return Trust.TRIGGER if _TRIGGER.search(name) else Trust.NONE


def _pulses(raw: mne.io.BaseRaw, name: str, chosen: bool) -> list[Series]:
    """Give the leading edges of a channel: of all pulses, and of each line of a digital code."""
    values = read_channel(raw, raw.ch_names.index(name))
    usual = np.median(values[:: max(values.size // 10_000, 1)])
    away = np.abs(values - usual)
    lines = {name: away > away.max() / 2}
    if 1 < away.max() < 2**_DIGITAL_LINES and np.array_equal(values, np.round(values)):
        changed = values.astype(np.int32) ^ int(usual)
        used = [bit for bit in range(_DIGITAL_LINES) if np.bitwise_or.reduce(changed) >> bit & 1]
        if len(np.unique(changed[np.flatnonzero(np.diff(changed)) + 1])) > 2:
            lines = {f"{name} (bit {bit})": (changed >> bit & 1) > 0 for bit in used}
    trust = Trust.SCANNER if chosen else _trust_in(name)
    return [
        Series(label, np.flatnonzero(on[1:] & ~on[:-1]).astype(float) + 1, trust)
        for label, on in lines.items()
    ]


def volume_markers(samples: Floats, sfreq: float, tr: float | None) -> Floats:
    """Give the markers that begin volumes: of slice markers, those after the volume's pause."""
    steps = np.diff(samples)
    usual = np.quantile(steps, 0.6)
    if usual >= SHORTEST_TR * sfreq or np.mean(steps >= SHORTEST_TR * sfreq) > _SLOW_SHARE:
        return samples
    slices = steps / np.mean(steps[np.abs(steps - usual) < ROUNDING])
    pause = (slices > 1) & (np.abs(slices - np.round(slices)) * usual > ROUNDING) | (
        slices > MOST_LOST
    )
    if pause.sum() >= 2:
        return samples[np.concatenate([[True], pause])]
    if tr is None:
        return np.empty(0)
    count = np.concatenate([[0], np.cumsum(np.round(slices))])
    return samples[count % max(round(tr * sfreq / usual), 1) == 0]


def fit_lattices(samples: Floats, sfreq: float) -> list[Lattice]:
    """Fit an even series to each run of markers, whatever few are lost, doubled or late."""
    lattices = []
    while samples.size >= 3:
        steps = np.diff(samples[:_LOOK_AHEAD])
        steps = steps[(steps >= SHORTEST_TR * sfreq) & (steps <= LONGEST_TR * sfreq)]
        if not steps.size:
            samples = samples[_LOOK_AHEAD - 1 :]
            continue
        early = steps[:_VOTERS]
        votes = (np.abs(early[:, None] - early) <= 2).sum(axis=1) - early / early.max()
        period = np.mean(steps[np.abs(steps - early[votes.argmax()]) <= 2])
        lattice, used = _fit_run(samples, float(period), sfreq)
        lattices += [lattice] if lattice else []
        samples = samples[used:]
    return lattices


def _fit_run(samples: Floats, period: float, sfreq: float) -> tuple[Lattice | None, int]:
    """Fit the run that begins with the first marker, and say how many markers it took."""
    numbers, kept, anchor, used = [0], [samples[0]], samples[0], 1
    late = min(_MOST_LATE * sfreq, _MOST_LATE_SHARE * period)
    for index, sample in enumerate(samples[1:], 1):
        steps = round((sample - anchor) / period)
        if steps > MOST_LOST + 1:
            break
        miss = sample - anchor - steps * period
        if steps and abs(miss) <= late:
            numbers.append(numbers[-1] + steps)
            kept.append(sample)
            anchor, used = (
                sample - (miss if abs(miss) > 2 * ROUNDING and len(kept) > 3 else 0),
                index + 1,
            )
    if len(kept) < 3:
        return None, 1
    index_, ticks = np.array(numbers), np.array(kept)
    half = max(ticks.size // 2, 1)
    period = float(np.median((ticks[half:] - ticks[:-half]) / (index_[half:] - index_[:-half])))
    stray = ticks - period * index_
    stray -= np.median(stray)
    on_time = np.abs(stray) <= max(ROUNDING, 3 * np.median(np.abs(stray)))
    period, origin = np.polyfit(index_[on_time], ticks[on_time], 1)
    if np.median(np.abs(stray)) > _USUALLY_LATE * sfreq or ticks.size < 0.5 * (numbers[-1] + 1):
        return None, used
    return Lattice(float(origin), float(period), numbers[-1] + 1, float(stray[on_time].std())), used


def describe_repairs(
    name: str, samples: Floats, ticks: Floats, period: float, sfreq: float
) -> list[str]:
    """Say how the markers of a run differ from its volumes."""
    samples = samples[(samples > ticks[0] - period / 2) & (samples < ticks[-1] + period)]
    nearest = np.clip(np.searchsorted(ticks, samples - period / 2), 0, ticks.size - 1)
    miss = np.full(ticks.size, np.inf)
    np.minimum.at(miss, nearest, np.abs(samples - ticks[nearest]))
    marked = miss < period / 4
    dummies = int(marked.argmax())
    late = marked & (miss > max(2, _NOTICEABLY_LATE * sfreq))
    worst, verb = 1e3 * miss[late].max(initial=0) / sfreq, "was" if late.sum() == 1 else "were"
    off = f"up to {worst:.0f} ms off and {verb} moved"
    repairs = [
        (dummies, "volume", "added before the first marker"),
        (int(np.sum(~marked)) - dummies, f"lost {name!r} marker", "filled in"),
        (samples.size - int(marked.sum()), f"doubled or stray {name!r} marker", "passed over"),
        (int(late.sum()), f"{name!r} marker", off),
    ]
    return [
        f"{counted(count, f'{what} was', f'{what}s were')} {how}"
        for count, what, how in repairs
        if count > 0
    ]


def is_scanners_own(name: str) -> bool:
    """Tell by its name whether a marker comes from the scanner or from its clock."""
    return bool(_SCANNER.search(name) or _CLOCK.search(name))
