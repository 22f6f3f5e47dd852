"""The trials of both conditions, and the difference between their means."""

from dataclasses import dataclass
from typing import Self

import mne
import numpy as np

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
        return (self.times >= window[0] - 1e-9) & (self.times <= window[1] + 1e-9)

    def means(self, window: Window) -> Floats:
        """Give each trial's mean in a window, (trial, channel)."""
        return self.data[..., self.inside(window)].mean(axis=2)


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


def ratio(values: Floats, errors: Floats) -> Floats:
    """Give values over their errors; without noise, infinite for a value and 0 for none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(values == 0, 0, values / errors)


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
