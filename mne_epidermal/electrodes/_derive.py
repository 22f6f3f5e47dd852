"""Spatial filters: bipolar, double-differential and Laplacian channels from monopolar ones."""

import mne
import numpy as np

from mne_epidermal._geometry.electrodes import (
    DERIVED,
    WEIGHTS,
    Layout,
    is_ring,
    lattice,
    match_channels,
    pairs_of,
)
from mne_epidermal._log import listing
from mne_epidermal._signals.notes import read_note, write_note
from mne_epidermal._signals.timing import annotate, onsets, set_info
from mne_epidermal._signals.units import channel_units, set_channel_units

# Weights by (row, column) from the first electrode named.
_STENCILS = {
    "bipolar": {(0, 0): 1, (1, 0): -1},
    "double_differential": {(0, 0): -2, (-1, 0): 1, (1, 0): 1},
    "laplacian": {(0, 0): 4, (-1, 0): -1, (1, 0): -1, (0, -1): -1, (0, 1): -1},
}
_PREFIXES = {"double_differential": "DD", "laplacian": "Lap"}


def _combinations(array: Layout, kind: str, recorded: set[str]) -> list[dict[str, int]]:
    pairs = [pair for pair in pairs_of(array).values() if len(pair) == 2]
    if kind == "bipolar" and pairs:
        return [dict(zip(pair, (1, -1), strict=True)) for pair in pairs]
    table = array.electrodes.dropna(subset=["x", "y"])
    table = table if is_ring(array) else table[table["name"].isin(recorded)]
    found = []
    for _, part in table.groupby(
        [c for c in ("coordinate_system", "group") if c in table], sort=False, dropna=False
    ):
        if is_ring(array):
            cells, wrap = [(n, 0) for n in range(len(part))], len(part)
        else:
            cells = list(
                zip(lattice(part["y"].to_numpy()), lattice(part["x"].to_numpy()), strict=True)
            )
            wrap = 10**9
        at = dict(zip(cells, part["name"], strict=True))
        for row, column in sorted(at) if len(at) == len(part) else ():
            weights = {
                at.get(((row + r) % wrap, column + c), ""): w
                for (r, c), w in _STENCILS[kind].items()
            }
            found += [weights] if "" not in weights else []
    return found


def derive(array: Layout, raw: mne.io.BaseRaw, kind: str) -> mne.io.BaseRaw:
    """Replace the array's channels by combinations of them."""
    matched = match_channels(array, raw.info)
    if any(len(own) > 1 for own in matched.values()) or set(matched) & set(
        read_note(raw.info, DERIVED, {})
    ):
        raise ValueError("The channels are differences between electrodes already, not monopolar.")
    channel_of = {own[0]: name for name, own in matched.items()}
    combinations = [
        c for c in _combinations(array, kind, set(channel_of)) if c.keys() <= channel_of.keys()
    ]
    if not combinations:
        raise ValueError(
            f"No recorded electrode has the neighbours that {kind} needs, in rows and columns. For "
            "a free layout, name bipolar pairs in its table's `reference` column."
        )
    units = dict(zip(raw.ch_names, channel_units(raw.info), strict=True))
    if len(found_units := {units[name] for name in matched}) > 1:
        raise ValueError(
            f"The array's channels are in different units, {listing(sorted(found_units))}."
        )

    sources = [{channel_of[electrode]: w for electrode, w in c.items()} for c in combinations]
    names = [
        "-".join(own) if kind == "bipolar" else f"{_PREFIXES[kind]} {next(iter(own))}"
        for own in sources
    ]
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    others = [name for name in raw.ch_names if name not in matched]
    sources, names = sources + [{name: 1} for name in others], names + others
    data = np.array([np.array(list(own.values())) @ raw.get_data(list(own)) for own in sources])

    info = mne.create_info(names, raw.info["sfreq"], [types[next(iter(own))] for own in sources])
    for key in ("description", "line_freq", "device_info", "subject_info"):
        info[key] = raw.info[key]
    info.set_meas_date(raw.info["meas_date"])
    set_info(info, highpass=raw.info["highpass"], lowpass=raw.info["lowpass"])
    set_channel_units(
        info, {name: units[next(iter(own))] for name, own in zip(names, sources, strict=True)}
    )
    centres = [list(c) if kind == "bipolar" else list(c)[:1] for c in combinations]
    write_note(info, DERIVED, dict(zip(names, centres, strict=False)))
    write_note(info, WEIGHTS, dict(zip(names[: len(combinations)], sources, strict=False)))

    def made_of(channels: set[str]) -> list[str]:
        return [name for name, own in zip(names, sources, strict=True) if channels & own.keys()]

    info["bads"] = made_of(set(raw.info["bads"]))
    derived = mne.io.RawArray(data, info, raw.first_samp, verbose="warning")
    for onset, note in zip(onsets(raw), raw.annotations, strict=True):
        concerned = made_of(set(note.get("ch_names", ())))
        if concerned or not note.get("ch_names"):
            annotate(derived, [onset], [note["duration"]], [note["description"]], [concerned])
    return derived
