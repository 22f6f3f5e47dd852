"""Turn what a reader found into a ``Raw``."""

from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal._files.limits import require_recording_size, require_unpacked_size
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.names import unique_names
from mne_epidermal._signals.units import set_channel_units
from mne_epidermal._types import Array, ChannelTypes, Floats, Unit

from ._channels import resolve_channels
from ._clock import LONG_GAP, Clock, check_rate, clock_from_stamps, resample
from ._recording import Marker, Recording, Signal

_UNIX_TIMES = (6e8, 4e9)  # 1989 to 2096


def assemble(
    recording: Recording, path: Path, *, sfreq: float | None, ch_types: ChannelTypes, unit: Unit
) -> mne.io.RawArray:
    """Put the signals on the fastest clock and into volts, and mark what was repaired."""
    require_recording_size(len(recording.signals), 0, 0, path)
    signals = [signal for signal in recording.signals if not np.isnan(signal.values).all()]
    if not signals:
        raise ValueError(f"{path} holds no signal, only times, counters, markers or empty columns.")
    if len(signals) < len(recording.signals):
        empty = [signal.name for signal in recording.signals if np.isnan(signal.values).all()]
        warn(f"{path} has no values for {listing(empty)}, left out.")
    names = unique_names([signal.name for signal in signals])
    clocks = _clocks(signals, sfreq, path)
    channels = resolve_channels(
        names,
        [signal.kind for signal in signals],
        [signal.unit for signal in signals],
        ch_types=ch_types,
        unit=unit,
        default_kind=recording.default_kind,
        path=path,
    )
    main, grid = _grid(clocks, path)
    source = "the time stamps" if signals[clocks.index(main)].times is not None else "the headers"
    final_sfreq = check_rate(sfreq, main.sfreq, source, path)
    origin = main.start  # Unix times are too large to keep fractions of a sample exact
    for clock in {id(clock): clock for clock in clocks}.values():
        clock.start -= origin

    data = np.empty((len(signals), grid.size))
    for row, signal, clock, channel in zip(data, signals, clocks, channels, strict=True):
        values = signal.values[clock.rows].astype(float, copy=False)
        on_grid = clock is main and clock.repair is None and values.size == grid.size
        row[:] = values if on_grid else resample(values, clock, grid, steps=channel.kind == "stim")
        row *= channel.factor

    info = mne.create_info(names, final_sfreq, [channel.kind for channel in channels])
    set_channel_units(info, {name: c.unit for name, c in zip(names, channels, strict=True)})
    if recording.manufacturer:
        info["device_info"] = {"type": recording.manufacturer}
        if recording.model:
            info["device_info"]["model"] = recording.model
    raw = mne.io.RawArray(data, info, verbose="warning")
    if recording.date is not None:
        raw.set_meas_date(
            recording.date.replace(tzinfo=recording.date.tzinfo or UTC).astimezone(UTC)
        )
    elif _UNIX_TIMES[0] < origin < _UNIX_TIMES[1]:
        raw.set_meas_date(datetime.fromtimestamp(origin + grid[0], UTC))

    markers = _repairs(names, clocks, grid, path)
    markers += [Marker(m.onset - origin, m.duration, m.description) for m in recording.markers]
    for column in recording.marker_columns:
        markers += _column_markers(column, signals, clocks, origin)
    _set_markers(raw, markers, grid[0], main.sfreq, path)
    return raw


def _clocks(signals: list[Signal], sfreq: float | None, path: Path) -> list[Clock]:
    """Give each signal's clock; signals that were sampled together share one."""
    known: dict[tuple[object, ...], Clock] = {}
    clocks = []
    for signal in signals:
        present = ~np.isnan(signal.values)
        if signal.times is not None:
            present &= ~np.isnan(signal.times)
        key = (id(signal.times), id(signal.index), signal.sfreq, signal.start, present.tobytes())
        if key not in known:
            known[key] = _clock(signal, np.flatnonzero(present), sfreq, path)
        clocks.append(known[key])
    return clocks


def _clock(signal: Signal, rows: Array, sfreq: float | None, path: Path) -> Clock:
    if signal.times is not None:
        return clock_from_stamps(signal.times[rows], rows, path)
    rate = signal.sfreq or sfreq
    if rate is None:
        raise ValueError(
            f"{path} has no time column and states no sampling rate. Give `sfreq`, in Hz."
        )
    if not 0 < rate < np.inf:
        raise ValueError(f"{path} states a sampling rate of {rate} Hz, which cannot be.")
    position = rows if signal.index is None else signal.index[rows]
    step = int(np.gcd.reduce(np.diff(position))) if signal.index is None and rows.size > 2 else 1
    # A slower signal may fill only every so many rows.
    return Clock(
        rate / step, signal.start + position[0] / rate, (position - position[0]) // step, rows
    )


def _grid(clocks: list[Clock], path: Path) -> tuple[Clock, Floats]:
    """Give the fastest clock and, from its start, the times that all clocks as fast cover."""
    fastest = max(clock.sfreq for clock in clocks)
    fast = [clock for clock in clocks if clock.sfreq > 0.999 * fastest]
    main = max(fast, key=lambda clock: clock.position.size)
    first = round((min(clock.start for clock in fast) - main.start) * main.sfreq)
    last = round((max(clock.stop for clock in fast) - main.start) * main.sfreq)
    require_recording_size(len(clocks), last - first + 1, fastest, path)
    held = sum(clock.position.nbytes for clock in clocks)
    require_unpacked_size(8.0 * len(clocks) * (last - first), path, held)
    return main, np.arange(first, last + 1) / main.sfreq


def _repairs(names: list[str], clocks: list[Clock], grid: Floats, path: Path) -> list[Marker]:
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
                f"{len(gaps)} gap(s) of up to {1e3 * longest:.0f} ms were interpolated and "
                "annotated" + (f" (BAD_gap beyond {1e3 * long:.0f} ms)" if longest > long else "")
            )
        if (unused := max(grid[0] - times[0], times[-1] - grid[-1])) > long:
            notes.append(f"{unused:.3g} s that the fastest signal does not cover were left out")
        if notes:
            warn(f"{path}, {listing(own, 3)}: {'; '.join(notes)}.")
    return markers


def _column_markers(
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


def _set_markers(
    raw: mne.io.BaseRaw, markers: list[Marker], start: float, clock_rate: float, path: Path
) -> None:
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
            f"{path}: {len(markers) - len(kept)} marker(s) lie outside the data and were left out."
        )
    if kept:
        onsets, durations, descriptions, channels = zip(*kept, strict=True)
        notes = mne.Annotations(onsets, durations, descriptions, ch_names=channels)
        raw.set_annotations(notes, emit_warning=False)
