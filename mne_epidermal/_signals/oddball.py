"""The trials of both conditions, and the difference between their means."""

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


@dataclass
class Trials:
    """``data`` is (trial, channel, time), in the order of the recording."""

    data: Floats
    is_target: Array
    names: list[str]
    times: Floats

    @classmethod
    def of(cls, epochs: mne.BaseEpochs, picks: Picks, combine: bool = False) -> Self:
        """Take the good EEG channels, or ``picks``; ``combine`` averages them into one."""
        codes = {
            condition: [
                code for name, code in epochs.event_id.items() if condition in name.split("/")
            ]
            for condition in ("target", "standard")
        }
        if not all(codes.values()):
            raise ValueError(
                "The epochs need the events 'target' and 'standard', and have "
                f"{listing(epochs.event_id)}."
            )
        chosen = pick(epochs.info, picks, default=("eeg",), bads=False)
        if combine and picks is None:
            spared = reference_of(epochs.info)
            chosen = [n for n in chosen if epochs.ch_names[n] not in spared] or chosen
        data, names = (
            epochs.get_data(chosen, verbose="warning"),
            [epochs.ch_names[n] for n in chosen],
        )
        is_target, is_standard = (np.isin(epochs.events[:, 2], own) for own in codes.values())
        if min(is_target.sum(), is_standard.sum()) < 2:
            raise ValueError(
                f"An error needs two trials of each kind; there are {is_target.sum()} targets and "
                f"{is_standard.sum()} standards."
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
        used = is_target | is_standard
        return cls(data[used], is_target[used], names, epochs.times)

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
    groups = values[is_target], values[~is_target]
    variance = np.sum([own.var(axis=0, ddof=1) / len(own) for own in groups], axis=0)
    return groups[0].mean(axis=0) - groups[1].mean(axis=0), np.sqrt(variance)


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
