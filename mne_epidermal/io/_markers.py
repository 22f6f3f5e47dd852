"""Annotations from a file's markers, and for the gaps that were filled."""

from collections import defaultdict
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal._log import counted, listing, warn
from mne_epidermal._types import Floats

from ._clock import LONG_GAP, Clock
from ._recording import Marker, Signal


def repair_markers(names: list[str], clocks: list[Clock], grid: Floats, path: Path) -> list[Marker]:
    """Warn of what was interpolated, and give a marker for each gap."""
    sharing: dict[int, list[str]] = defaultdict(list)
    for name, clock in zip(names, clocks, strict=True):
        sharing[id(clock)].append(name)
    markers, fastest = [], max(clock.sfreq for clock in clocks)
    for clock in {id(clock): clock for clock in clocks}.values():
        own, period, times = sharing[id(clock)], 1 / clock.sfreq, clock.times
        long = max(LONG_GAP, 3 * period)
        gaps = [(times[n] + period, times[n + 1] - times[n] - period) for n in clock.gaps()]
        # A slower signal may stop a few of its own samples early without having lost any.
        slack = long if period * fastest > 1.5 else 0.9 * period
        ends = [(grid[0], times[0] - grid[0]), (times[-1] + period, grid[-1] - times[-1])]
        gaps += [end for end in ends if end[1] > slack]
        gaps = [gap for gap in gaps if gap[0] <= grid[-1] and sum(gap) > grid[0]]
        channels = tuple(own) if len(sharing) > 1 else ()
        markers += [Marker(*gap, "BAD_gap" if gap[1] > long else "gap", channels) for gap in gaps]
        notes = [clock.repair] if clock.repair else []
        if gaps:
            longest = max(length for _, length in gaps)
            notes.append(
                f"{counted(len(gaps), 'gap')} of up to {1e3 * longest:.0f} ms had to be "
                "interpolated and "
                "annotated" + (f" (BAD_gap beyond {1e3 * long:.0f} ms)" if longest > long else "")
            )
        if (unused := max(grid[0] - times[0], times[-1] - grid[-1])) > long:
            notes.append(f"{unused:.3g} s that the fastest signal does not cover were left out")
        if notes:
            warn(f"{path}, {listing(own, 3)}: {'; '.join(notes)}.")
    return markers


def column_markers(
    column: Signal, signals: list[Signal], clocks: list[Clock], origin: float
) -> list[Marker]:
    """Make a marker of each stretch of one value. Zero is none, except in a column of labels."""
    peers = [c for s, c in zip(signals, clocks, strict=True) if s.times is column.times] or clocks
    clock = max(peers, key=lambda peer: peer.rows.size)
    rows, period = np.arange(column.values.size), 1 / clock.sfreq
    if column.times is None:
        times = np.interp(rows, clock.rows, clock.times)
    else:
        times = column.times - origin
        if clock.rows.max() < rows.size:
            times[clock.rows] = clock.times
    codes, values = pd.factorize(column.values)
    starts = np.flatnonzero(np.diff(codes, prepend=-2))
    markers = []
    for start, stop in zip(starts, [*starts[1:], rows.size], strict=True):
        value = values[codes[start]] if codes[start] >= 0 else ""
        text = f"{value:.15g}" if isinstance(value, float) else str(value)
        if text and (text != "0" or column.kind == "label") and np.isfinite(times[start]):
            length = np.nanmax(times[start:stop]) - times[start] + period if stop - start > 1 else 0
            markers.append(Marker(times[start], length, text))
    return markers


def set_markers(
    raw: mne.io.BaseRaw, markers: list[Marker], start: float, clock_rate: float, path: Path
) -> None:
    """Annotate the markers that lie in the recording, which begins at ``start``."""
    stretch = clock_rate / raw.info["sfreq"]  # a marker stays on its sample under a stated rate
    end, slack = raw.n_times / raw.info["sfreq"], 0.5 / raw.info["sfreq"]
    kept = []
    for marker in markers:
        onset = (marker.onset - start) * stretch
        stop = onset + marker.duration * stretch
        if onset <= end and stop >= -slack:
            onset = max(onset, 0.0)
            kept.append(
                (onset, max(min(stop, end) - onset, 0), marker.description, marker.channels)
            )
    if len(kept) < len(markers):
        warn(
            f"{path}: {counted(len(markers) - len(kept), 'marker')} fell outside the data and had "
            "to be left out."
        )
    if kept:
        onsets, durations, descriptions, channels = zip(*kept, strict=True)
        notes = mne.Annotations(onsets, durations, descriptions, ch_names=channels)
        raw.set_annotations(notes, emit_warning=False)
