"""The conduction velocity of muscle fibres, and their innervation zone."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_epidermal._public import public
from mne_epidermal._signals.timing import segments, true_spans
from mne_epidermal._types import Array, Floats
from mne_epidermal.electrodes import ElectrodeArray

from .columns import Column, columns_of, recorded_channels, single_differentials
from .delays import (
    FRAME,
    Correlations,
    clear_runs,
    cross_spectra,
    find_zone,
    likeliest_delay,
    travelling_pairs,
)

_LOWEST_RATE = 500.0  # Hz; below it, much of a double differential is lost or aliased
_FEWEST_FRAMES = 3  # half a second; in less, chance alone gives high correlations
_MIRROR_BAND = 100.0  # Hz; above it, the scatter of the end plates blurs the zone's two sides
_COLUMNS = "grid column onset duration velocity innervation_zone correlation n_channels reason"
_STILL = "nothing travels: the muscle rests, or its fibres do not run along the column"


@public
def conduction_velocity(
    raw: mne.io.BaseRaw, array: ElectrodeArray, *, duration: float | None = None
) -> pd.DataFrame:
    """Measure how fast potentials travel along each column of a grid, and where they start.

    The velocity is the multichannel maximum-likelihood estimate, from the double differentials
    that lie clear of the innervation zone and between which potentials are seen to travel. Bad,
    flat and interpolated channels and stretches marked ``BAD`` are left out.

    Parameters
    ----------
    raw : mne.io.Raw
        Monopolar EMG, or bipolar between neighbouring rows, at 500 Hz or more. It need not be
        filtered.
    array : ElectrodeArray
        One or more grids whose columns run along the fibres, with four or more rows.
    duration : float | None
        Give a time course, in windows of this many seconds (0.5 or more). All windows of a column
        use the channels and the zone that were found in the whole recording.

    Returns
    -------
    velocities : DataFrame
        A row for each ``column`` (from 1, in the order of x) of each ``grid`` (``""`` if there is
        one): the ``velocity`` (m/s, positive), the ``innervation_zone`` (m from the first row; NaN
        if none is seen under the column), the ``correlation`` of neighbouring double differentials
        once aligned, and how many were used, ``n_channels``. Where the velocity is NaN, ``reason``
        says why. With ``duration``, a row for each column and window, with its ``onset`` (s from
        the first sample) and ``duration``.

    References
    ----------
    Farina D, Merletti R (2004). Methods for estimating muscle fibre conduction velocity from
    surface electromyographic signals. Medical and Biological Engineering and Computing 42, 432-445.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, array = epi.simulation.simulate_grid([1] * 4096, velocity=4.5, innervation_zone=0.032)
    >>> middle = epi.emg.conduction_velocity(raw, array).iloc[2]
    >>> print(f"{middle.velocity:.1f} m/s from {middle.innervation_zone:.2f} m")
    4.5 m/s from 0.03 m
    """
    sfreq = raw.info["sfreq"]
    if sfreq < _LOWEST_RATE:
        raise ValueError(f"A velocity needs {_LOWEST_RATE:g} Hz or more, not {sfreq:g} Hz.")
    if duration is not None and not 2 * FRAME <= duration <= raw.n_times / sfreq:
        raise ValueError(
            f"duration={duration} must be seconds, from {2 * FRAME:g} to the recording's "
            f"{raw.n_times / sfreq:g}."
        )
    seconds = duration or raw.n_times / sfreq
    edges = np.round(np.arange(0, raw.n_times + 0.5, seconds * sfreq)).astype(int).tolist()
    columns, channels = columns_of(array), recorded_channels(raw, array)
    rows = [
        {"grid": column.grid, "column": column.number, "onset": start / sfreq, "duration": seconds}
        | {"n_channels": 0}
        | found
        for column in columns
        for start, found in zip(edges[:-1], _measure(raw, column, channels, edges), strict=True)
    ]
    table = pd.DataFrame(rows).reindex(columns=_COLUMNS.split())
    return table if duration else table.drop(columns=["onset", "duration"])


def _measure(
    raw: mne.io.BaseRaw, column: Column, channels: dict[tuple[str, ...], str], edges: list[int]
) -> list[dict[str, Any]]:
    """Choose a column's channels in the whole recording, and measure them between ``edges``."""
    sfreq, n_windows = raw.info["sfreq"], len(edges) - 1
    if np.isnan(column.pitch):
        return [{"reason": "its electrodes are not evenly spaced"}] * n_windows
    values, exists, good = single_differentials(raw, column, channels)
    possible = np.flatnonzero(exists[:-2] & exists[1:-1] & exists[2:])
    if not possible.size:
        return [{"reason": "it has no four good electrodes in a row"}] * n_windows
    stretches = np.array(list(_good_stretches(raw, good))).reshape(-1, 2)

    def correlate(start: int, stop: int) -> tuple[Correlations, Correlations] | None:
        starts = _frames(stretches.clip(start, stop), round(FRAME * sfreq))
        if len(starts) < _FEWEST_FRAMES:
            return None
        return _differentials(*cross_spectra(values, starts, sfreq), exists, len(starts))

    too_short = {"reason": "under half a second is free of BAD marks"}
    if (whole := correlate(0, raw.n_times)) is None:
        return [too_short] * n_windows
    if not (pairs := travelling_pairs(whole[1], column.pitch)):
        return [{"reason": _STILL}] * n_windows
    zone = find_zone(whole[0], exists, pairs)
    runs = clear_runs(pairs, possible, zone)
    n_channels = sum(len(rows) for _, rows in runs)
    known = {"innervation_zone": column.offset + zone * column.pitch, "n_channels": n_channels}
    if not runs:
        reason = _STILL if np.isnan(zone) else "too little travels clear of the innervation zone"
        return [known | {"reason": reason}] * n_windows
    rows: list[dict[str, Any]] = []
    for span in pairwise(edges):
        if (own := whole if span == (0, raw.n_times) else correlate(*span)) is None:
            rows.append(known | too_short)
            continue
        delay, r = likeliest_delay(own[1], runs, column.pitch)
        reason = _STILL if np.isnan(delay) else ""
        rows.append(known | {"velocity": column.pitch / delay, "correlation": r, "reason": reason})
    return rows


def _good_stretches(raw: mne.io.BaseRaw, good: Array) -> Iterator[Array]:
    for start, stop in segments(raw):
        yield from start + true_spans(good[start:stop])


def _frames(stretches: Array, size: int) -> Array:
    """Give the starts of frames that cover the stretches, and overlap by about half."""
    starts = [
        np.linspace(first, last - size, round(2 * (last - first) / size) - 1)
        for first, last in stretches[stretches[:, 1] - stretches[:, 0] >= size]
    ]
    return np.concatenate([[], *starts]).astype(int)


def _differentials(
    freqs: Floats, spectra: Array, exists: Array, n_frames: int
) -> tuple[Correlations, Correlations]:
    """Give the correlations of the single differentials, and those of the double ones."""
    singles = np.diff(np.eye(len(exists) + 1), axis=0) * exists[:, None]
    again = np.diff(np.eye(len(exists)), axis=0) * (exists[1:] & exists[:-1])[:, None]
    slow = 1 / (1 + (freqs[:, None, None] / _MIRROR_BAND) ** 4)
    return (
        Correlations.of(freqs, slow * spectra, singles, n_frames),
        Correlations.of(freqs, again @ spectra @ again.T, again @ singles, n_frames),
    )
