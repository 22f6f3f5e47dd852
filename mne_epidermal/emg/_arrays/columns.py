"""The columns of a grid, and the single differentials along each."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from mne_epidermal._geometry.electrodes import DERIVED, is_metric, is_ring, lattice, match_channels
from mne_epidermal._signals.filters import finite_channel
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._types import Array, Floats
from mne_epidermal.electrodes import ElectrodeArray

INTERPOLATED = "Interpolated channels"  # a note of their names
_UNEVEN = 0.1  # of the pitch, by which an electrode may lie off its row


@dataclass
class Column:
    """``electrodes`` has the names by row; row 0 lies ``offset`` m from the grid's first row."""

    grid: str
    number: int
    electrodes: dict[int, str]
    pitch: float  # NaN if the electrodes are not evenly spaced
    offset: float


def grids_of(array: ElectrodeArray) -> Iterator[tuple[str, pd.DataFrame]]:
    """Give the name and the placed electrodes of each part that has a space or group of its own."""
    table = array.electrodes.dropna(subset=["x", "y"])
    table = table[table["name"] != array.ground].fillna({"z": 0.0})
    keys = [key for key in ("group", "coordinate_system") if key in table]
    parts = table.groupby(keys, sort=False, dropna=False)
    for labels, part in parts:
        yield " ".join(str(n) for n in labels if n and pd.notna(n)) * (len(parts) > 1), part


def columns_of(array: ElectrodeArray) -> list[Column]:
    """Give the columns of each grid, in the order of x."""
    if is_ring(array) or not is_metric(array):
        raise ValueError(
            "A velocity needs columns of electrodes along the fibres, with positions in metres. "
            f"This array {'is a ring' if is_ring(array) else 'has positions in percent'}."
        )
    columns = []
    for grid, part in grids_of(array):
        for number, (_, own) in enumerate(part.groupby(lattice(part["x"].to_numpy())), 1):
            places = own.sort_values("y")[["x", "y", "z"]].to_numpy(float)
            along = np.r_[0, np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()]
            rows = lattice(along)
            pitch = along[-1] / max(rows[-1], 1)
            is_even = np.abs(along - rows * pitch).max() <= _UNEVEN * pitch
            names = dict(zip(rows.tolist(), own.sort_values("y")["name"], strict=True))
            offset = places[0, 1] - part["y"].min()
            columns.append(Column(grid, number, names, pitch if is_even else np.nan, offset))
    if not columns:
        raise ValueError("The positions of the array's electrodes are unknown.")
    return columns


def recorded_channels(raw: mne.io.BaseRaw, array: ElectrodeArray) -> dict[tuple[str, ...], str]:
    """Give the good channels by their electrode or pair. An interpolated one has no own delay."""
    matched = match_channels(array, raw.info)
    if any(len(matched.get(name, ())) == 1 for name in read_note(raw.info, DERIVED, {})):
        raise ValueError(
            "The innervation zone cannot be found in double differentials or Laplacians. Give the "
            "monopolar or bipolar recording."
        )
    left_out = {*raw.info["bads"], *read_note(raw.info, INTERPOLATED, [])}
    return {tuple(own): name for name, own in matched.items() if name not in left_out}


def single_differentials(
    raw: mne.io.BaseRaw, column: Column, channels: dict[tuple[str, ...], str]
) -> tuple[Floats, Array, Array]:
    """Give each row less the next (pair, time), which pairs exist, and which samples are good."""
    values = {}
    for electrodes, name in channels.items():
        if set(electrodes) <= set(column.electrodes.values()):
            own = finite_channel(raw, raw.ch_names.index(name))
            good = own[~bad_samples(raw, [name])]
            if good.size and np.ptp(good):  # a flat electrode counts as bad
                values[electrodes] = own
    n_pairs = max(column.electrodes)
    singles, exists = np.zeros((n_pairs, raw.n_times)), np.zeros(n_pairs, bool)
    for row in range(n_pairs):
        first, second = (column.electrodes.get(n, "") for n in (row, row + 1))
        if (first,) in values and (second,) in values:
            singles[row] = values[first,] - values[second,]
        elif (first, second) in values:
            singles[row] = values[first, second]
        elif (second, first) in values:
            singles[row] = -values[second, first]
        exists[row] = singles[row].any()
    return singles, exists, ~bad_samples(raw, [channels[own] for own in values])
