"""The trials of both conditions, and the difference between their means."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from mne_epidermal._log import listing, warn
from mne_epidermal._types import Array, Floats

from .notes import read_note
from .picks import Picks, pick

Window = tuple[float, float]
REFERENCE_NOTE = "EEG reference"
WINDOW = (0.25, 0.45)
MAX_AMPLITUDE = 70e-6
ODDBALL = ("target", "standard")
_FEWEST_LOST = 5  # trials, to blame a channel


@dataclass
class Trials:
    """``data`` is (trial, channel, time), in the order of the recording.

    ``is_target`` marks the first condition, from which the other trials, if any, are subtracted.
    """

    data: Floats
    is_target: Array
    names: list[str]
    times: Floats

    @classmethod
    def of(
        cls,
        epochs: mne.BaseEpochs,
        picks: Picks,
        combine: bool = False,
        conditions: Sequence[str] = ODDBALL,
    ) -> Self:
        """Take the good EEG channels, or ``picks``; ``combine`` averages them into one."""
        codes = [_codes(epochs, condition) for condition in conditions]
        if not all(codes):
            raise ValueError(
                f"The epochs need the events {' and '.join(map(repr, conditions))}, and have "
                f"{listing(epochs.event_id)}."
            )
        if len(codes) == 2 and set(codes[0]) & set(codes[1]):
            raise ValueError(f"The conditions {listing(conditions)} share trials.")
        chosen = pick(epochs.info, picks, default=("eeg",), bads=False)
        if combine and picks is None:
            spared = reference_of(epochs.info)
            chosen = [n for n in chosen if epochs.ch_names[n] not in spared] or chosen
        data, names = (
            epochs.get_data(chosen, verbose="warning"),
            [epochs.ch_names[n] for n in chosen],
        )
        members = np.array([np.isin(epochs.events[:, 2], own) for own in codes])
        if (counts := members.sum(axis=1)).min() < 2:
            found = (f"{count} {name}s" for count, name in zip(counts, conditions, strict=True))
            raise ValueError(
                f"An error needs two trials of each kind; there are {' and '.join(found)}."
            )
        if not np.isfinite(data.sum()):
            raise ValueError("The epochs hold NaN or infinity. Mark those channels bad.")
        if combine:
            if np.abs(data.mean(axis=1)).max() < 1e-6 * np.abs(data).max():
                raise ValueError(
                    f"{listing(names)} cancel each other, as they are their own reference. Pick "
                    f"some."
                )
            data, names = (
                data.mean(axis=1, keepdims=True),
                ["+".join(names) if len(names) <= 4 else f"mean of {len(names)}"],
            )
        used = members.any(axis=0)
        return cls(data[used], members[0, used], names, epochs.times)

    @property
    def n_rarer(self) -> int:
        """The trials of the rarer condition, or of the only one."""
        return int(np.unique(self.is_target, return_counts=True)[1].min())

    def inside(self, window: Window) -> Array:
        """Mark the samples of a window, both ends included."""
        step = self.times[1] - self.times[0]
        if not self.times[0] - step <= window[0] < window[1] - step <= self.times[-1]:
            raise ValueError(
                f"The window {tuple(window)} must be seconds within the epochs, {self.times[0]:g} "
                f"to {self.times[-1]:g}."
            )
        return in_window(self.times, window)

    def means(self, window: Window) -> Floats:
        """Give each trial's mean in a window, (trial, channel)."""
        return self.data[..., self.inside(window)].mean(axis=2)


def _codes(epochs: mne.BaseEpochs, condition: str) -> list[int]:
    """Give the codes of the events that have all of a condition's tags, as MNE selects them."""
    tags = set(condition.split("/"))
    found = [code for name, code in epochs.event_id.items() if tags <= set(name.split("/"))]
    return found or list(epochs.event_id.values()) * (condition == "all")


def conditions_of(epochs: mne.BaseEpochs, condition: str | Sequence[str] | None) -> list[str]:
    """Give one condition, or the two of a difference."""
    if condition is None:
        if all(_codes(epochs, name) for name in ODDBALL):
            return list(ODDBALL)
        if len(epochs.event_id) == 1:
            return list(epochs.event_id)
    names = [condition] if isinstance(condition, str) else list(condition or ())
    if len(names) not in (1, 2) or not all(isinstance(name, str) for name in names):
        raise ValueError(
            f"Give `condition` as one of {listing([*epochs.event_id, 'all'])}, or as two of them "
            f"for their difference, not {condition!r}."
        )
    return names


def main_cause(epochs: mne.BaseEpochs, least: float = 0.0) -> str:
    """Name a channel that alone cost most rejected trials, and the share ``least`` of all."""
    log = [why for why in epochs.drop_log if "IGNORED" not in why]
    alone = Counter(why[0] for why in log if len(why) == 1 and why[0] in epochs.ch_names)
    name, count = alone.most_common(1)[0] if alone else ("", 0)
    n_rejected, has_others = sum(map(bool, log)), len(epochs.ch_names) > 1
    if not has_others or count <= n_rejected / 2 or count < max(_FEWEST_LOST, least * len(log)):
        return ""
    return (
        f"{name!r} alone caused {count} of the {n_rejected} rejections, among {len(log)} trials. "
        "If its contact is poor, mark it bad, or give it a `max_amplitude` of its own; if it shows "
        "blinks, remove them with `ica` or `eog`."
    )


def in_window(times: Floats, window: Window) -> Array:
    """Mark the times of a window, both ends included."""
    return (times >= window[0] - 1e-9) & (times <= window[1] + 1e-9)


def reference_of(info: mne.Info) -> list[str]:
    """Give the reference channels, which a mean over all channels must spare."""
    names = read_note(info, REFERENCE_NOTE, [])
    if names == ["average"]:
        raise ValueError(
            "Against the average, the mean of all channels is zero. Name the channels to measure."
        )
    return names


def difference(values: Floats, is_target: Array) -> tuple[Floats, Floats]:
    """Give targets less standards along the first axis, and the standard error of that."""
    groups = [own for own in (values[is_target], values[~is_target]) if len(own)]
    variance = np.sum([own.var(axis=0, ddof=1) / len(own) for own in groups], axis=0)
    return groups[0].mean(axis=0) - sum(own.mean(axis=0) for own in groups[1:]), np.sqrt(variance)


def half_width(errors: ArrayLike, n_trials: ArrayLike) -> Floats:
    """Give half a 95% interval. For a difference, the rarer condition's count is always safe."""
    return stats.t.isf(0.025, np.subtract(n_trials, 1)) * np.asarray(errors)


def ratio(values: Floats, errors: Floats) -> Floats:
    """Give values over their errors; without noise, infinite for a value and 0 for none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(values == 0, 0, values / errors)


def placed_channels(info: mne.Info) -> list[int]:
    """Give the good EEG channels that have a position."""
    places = {n: info["chs"][n]["loc"][:3] for n in pick(info, default=("eeg",), bads=False)}
    return [n for n, place in places.items() if np.isfinite(place).all() and place.any()]


def with_one_reference(sessions: list[mne.BaseEpochs]) -> list[mne.BaseEpochs]:
    """Take an average reference over the channels that are good in all, as a lost one shifts it."""
    references = {tuple(sorted(read_note(e.info, REFERENCE_NOTE, []))) for e in sessions}
    if len(references) > 1:
        warn(
            "The sessions have different references "
            f"({listing('+'.join(own) or 'as recorded' for own in sorted(references))}), so their "
            "amplitudes cannot be compared. Give all the same `reference`."
        )
    good = [{e.ch_names[n] for n in pick(e.info, default=("eeg",), bads=False)} for e in sessions]
    shared = set.intersection(*good)
    if references != {("average",)} or not shared or shared == set.union(*good):
        return sessions
    return [
        e.copy().load_data().set_eeg_reference(sorted(shared), verbose="warning") for e in sessions
    ]


def steady_channels(sessions: list[mne.BaseEpochs], picks: Picks) -> list[str]:
    """Give those of ``picks`` that are good in every session. The default spares the reference."""
    first = sessions[0]
    names = [first.ch_names[n] for n in pick(first.info, picks, default=("eeg",))]
    spared = reference_of(first.info) if picks is None else []
    steady = [
        n
        for n in names
        if n not in spared and all(n in e.ch_names and n not in e.info["bads"] for e in sessions)
    ]
    if not steady:
        raise ValueError(
            f"None of {listing(names)} is good in every session. Choose other channels."
        )
    if picks is not None and len(steady) < len(names):
        warn(
            f"{listing(n for n in names if n not in steady)} are bad in some session, and were "
            "left out of all."
        )
    return steady
