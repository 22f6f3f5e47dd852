"""Which electrodes each channel of a recording comes from, and so where it lies."""

from collections.abc import Mapping
from typing import Any, Protocol

import mne
import numpy as np
import pandas as pd

from mne_epidermal._log import listing
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.picks import pick
from mne_epidermal._types import Array, Floats

DERIVED, WEIGHTS = "Derived from", "Derivation weights"
PLACES = "Electrode places"  # a note of the grid, x and y that a file states for each channel
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
RING = "ArrayShape"  # our own field of coordsystem.json
WIRING = ["name", "signal_electrode", "reference"]


class Layout(Protocol):
    """What is needed here of an ``ElectrodeArray``."""

    @property
    def electrodes(self) -> pd.DataFrame:
        """A row for each electrode."""

    @property
    def channels(self) -> pd.DataFrame:
        """What is wired to what."""

    @property
    def spaces(self) -> Mapping[str, Mapping[str, Any]]:
        """The coordinate systems."""

    @property
    def ground(self) -> str | None:
        """The ground electrode."""

    @property
    def names(self) -> list[str]:
        """The electrodes' names."""


def is_ring(array: Layout) -> bool:
    """Tell whether the electrodes go round a limb."""
    return any(fields.get(RING) == "ring" for fields in array.spaces.values())


def is_metric(array: Layout) -> bool:
    """Tell whether all positions are lengths, rather than shares of a limb."""
    used = set(array.electrodes["coordinate_system"])
    return all(array.spaces[name]["EMGCoordinateUnits"] in LENGTHS for name in used)


def pairs_of(array: Layout) -> dict[str, list[str]]:
    """Give the electrodes of each wired channel. A reference that several share is not its own."""
    shared = array.channels["reference"].value_counts()
    wired = {}
    for name, signal, reference in array.channels[
        ["name", "signal_electrode", "reference"]
    ].to_numpy():
        if isinstance(signal, str):
            is_pair = reference in array.names and shared[reference] <= 2
            wired[name] = [signal, reference] if is_pair else [signal]
    return wired


def match_names(array: Layout, names: list[str], signals: list[str]) -> dict[str, list[str]]:
    """Give the electrodes of channels: by any of ``names``, or else by the order of ``signals``."""
    wired = pairs_of(array)
    known = {name: [name] for name in array.names} | wired
    if found := {name: known[name] for name in names if name in known}:
        if (
            len(found) < len(known) - len(wired) == len(signals)
            and not wired
            and array.ground is None
        ):
            raise ValueError(
                f"Only {listing(found)} of the channels are named as the array's electrodes are "
                f"({listing(array.names)}). Give the array the channels' names."
            )
        if len(signals) == len(wired) < len(array.names) - 1 and not found.keys() & wired.keys():
            raise ValueError(
                f"{listing(found)} are named as electrodes, but are as many as the array's pairs. "
                f"If they are those, name them {listing(wired, 3)}."
            )
        return found
    recorded = [name for name in array.names if name != array.ground]
    for sources in ([[name] for name in recorded], list(wired.values())):
        if len(sources) == len(signals) > 0:
            return dict(zip(signals, sources, strict=True))
    raise ValueError(
        f"The recording's {len(signals)} channels ({listing(signals, 4)}) fit the array's "
        f"{len(recorded)} electrodes ({listing(recorded, 4)}) neither by name nor by number. Give "
        "the array their names."
    )


def match_channels(array: Layout, info: mne.Info) -> dict[str, list[str]]:
    """Give the electrodes of each channel that belongs to the array."""
    derived = {n: e for n, e in read_note(info, DERIVED, {}).items() if n in info["ch_names"]}
    if derived and all(set(electrodes) <= set(array.names) for electrodes in derived.values()):
        return derived
    kind = "emg" if "emg" in info.get_channel_types() else "eeg"
    signals = [info["ch_names"][n] for n in pick(info, default=(kind,))]
    return match_names(array, info["ch_names"], signals)


def flat_positions(array: Layout, sources: list[list[str]]) -> Floats:
    """Give each channel's x and y, with separate coordinate systems set side by side."""
    places, right = array.electrodes[["x", "y"]].to_numpy(float, copy=True), None
    systems = array.electrodes["coordinate_system"].to_numpy()
    used = np.isin(array.names, [name for own in sources for name in own])
    for system in dict.fromkeys(systems[used]):
        own = (systems == system) & used & np.isfinite(places[:, 0])
        if own.any():
            x = places[own, 0]
            if right is not None:
                places[systems == system, 0] += right - x.min()
            right = places[own, 0].max() + 0.3 * np.ptp(x) + (np.ptp(x) == 0) * 0.01
    row_of = {name: row for row, name in enumerate(array.names)}
    return np.array([places[[row_of[name] for name in own]].mean(axis=0) for own in sources])


def lattice(values: Floats) -> Array:
    """Give the row (or column) that each coordinate lies in, allowing for small errors."""
    order = np.argsort(values)
    steps = np.diff(values[order])
    large = steps[steps > 0.2 * np.nanmax(steps, initial=0) + 1e-12]
    pitch = np.min(large) if large.size else 1.0
    numbers = np.empty(values.size, int)
    numbers[order] = np.concatenate([[0], np.cumsum(np.round(steps / pitch))])
    return numbers
