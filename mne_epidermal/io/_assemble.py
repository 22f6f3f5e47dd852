"""Turn what a reader found into a ``Raw``."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np

from mne_epidermal._files.limits import require_recording_size, require_unpacked_size
from mne_epidermal._geometry.electrodes import PLACES
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.joining import difference
from mne_epidermal._signals.names import unique_names
from mne_epidermal._signals.notes import write_note
from mne_epidermal._signals.timing import set_rate
from mne_epidermal._signals.units import set_channel_units
from mne_epidermal._types import Array, Floats

from ._arrivals import clock_from_arrivals
from ._channels import Stated, resolve_channels
from ._clock import Clock, check_rate, clock_from_stamps, resample
from ._markers import column_markers, repair_markers, set_markers
from ._reading import Reading
from ._recording import Marker, Recording, Request, Signal, UnstatedError, join_markers

_UNIX_TIMES = (6e8, 4e9)  # 1989 to 2096
_SAME_RATE = 0.01
_FEW_ROWS = 20
_NOMINAL_RATE = 0.05  # a microcontroller's loop may miss its nominal rate by this much


def assemble(recording: Recording, request: Request) -> Reading:
    """Put the signals on the fastest clock and into volts, and mark what was repaired."""
    path, signals = request.path, _filled_signals(recording, request.path)
    names = unique_names([signal.name for signal in signals])
    clocks = _clocks(signals, request.sfreq, path)
    stated = [Stated(n, s.kind, s.unit, s.usual_unit) for n, s in zip(names, signals, strict=True)]
    channels = resolve_channels(stated, request, recording.default_kind)
    main, grid = _grid(clocks, path)
    sfreq, source = _final_rate(signals[clocks.index(main)], main, recording.stated_rate, request)
    origin = main.start  # Unix times are too large to keep fractions of a sample exact
    for clock in {id(clock): clock for clock in clocks}.values():
        clock.start -= origin

    markers = repair_markers(names, clocks, grid, path)
    markers += [Marker(m.onset - origin, m.duration, m.description) for m in recording.markers]
    for first, length, name in recording.trials:
        markers.append(Marker(first / main.sfreq, length / main.sfreq, name))
        markers += join_markers(first / main.sfreq) if first else []
    for column in recording.marker_columns:
        markers += column_markers(column, signals, clocks, origin)

    data = _room_for(len(signals), grid.size, recording.store)
    for row, signal, clock, channel in zip(data, signals, clocks, channels, strict=True):
        values = signal.values
        if clock.repair or clock.rows.size < values.size:
            values = values[clock.rows]
        if not (clock is main and clock.repair is None and values.size == grid.size):
            values = resample(values.astype(float), clock, grid, steps=channel.kind == "stim")
        np.multiply(values, channel.factor, out=row, dtype=float)

    info = mne.create_info(names, sfreq, [channel.kind for channel in channels])
    set_channel_units(info, {name: c.unit for name, c in zip(names, channels, strict=True)})
    write_note(info, PLACES, {n: s.place for n, s in zip(names, signals, strict=True) if s.place})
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
    set_markers(raw, markers, grid[0], main.sfreq, path)
    slower = {
        n: c.sfreq for n, c in zip(names, clocks, strict=True) if c.sfreq < 0.999 * main.sfreq
    }
    notes = [
        f"{listing((n for n in slower if slower[n] == rate), 3)}: resampled from {rate:.6g} Hz"
        for rate in dict.fromkeys(slower.values())
    ]
    return Reading(raw, channels, source, [*recording.notes, *notes])


def assemble_blocks(blocks: list[Recording], request: Request) -> Reading:
    """Join, end to end, the blocks between which the recording was stopped."""
    numbered = {str(n): own for n, own in enumerate(blocks, 1) if own.signals or len(blocks) == 1}
    if not numbered:
        raise ValueError(f"{request.path} holds no block with samples.")
    if request.variable:  # LabChart's arrays are called data, or data_block1 and so on
        request = replace(request, variable=re.sub("^data(_block)?", "", request.variable) or None)
    first, *others = (assemble(own, request) for own in request.chosen(numbered, "block").values())
    for number, other in enumerate(others, 2):
        if problem := difference(first.raw, other.raw):
            raise ValueError(
                f"Block {number} of {request.path} cannot join the first: {problem}. Read one "
                "block, with its number as `variable`."
            )
        set_rate(other.raw, first.raw.info["sfreq"])
    if others:
        first.raw.append([other.raw for other in others])
        first.notes.append(f"{len(numbered)} blocks were joined end to end")
    return first


def _filled_signals(recording: Recording, path: Path) -> list[Signal]:
    require_recording_size(len(recording.signals), 0, 0, path)
    signals, empty = [], []
    for signal in recording.signals:
        if np.isinf(signal.values).any():
            raise ValueError(f"{path} has infinite values in {signal.name!r}.")
        # A lone number in a long column is a remark or a sum, beside the table.
        if np.count_nonzero(~np.isnan(signal.values)) <= (signal.values.size > _FEW_ROWS):
            empty.append(signal.name)
        else:
            signals.append(signal)
    if not signals:
        raise ValueError(f"{path} holds no signal, only times, counters, markers or empty columns.")
    if empty:
        warn(f"{path} has no values, or a single one, for {listing(empty)}, left out.")
    return signals


def _room_for(n_channels: int, n_times: int, store: Floats | None) -> Floats:
    """Take the place of the parsed table, if it fits, so that a large one is held only once."""
    if (
        store is not None
        and store.shape[1] == n_times
        and n_channels <= len(store) <= 2 * n_channels
    ):
        return store[:n_channels]
    return np.empty((n_channels, n_times))


def _final_rate(
    signal: Signal, clock: Clock, titled: float | None, request: Request
) -> tuple[float, str]:
    """Give the recording's rate, and where it is from."""
    given, path, found, source = request.sfreq, request.path, clock.sfreq, "the time stamps"
    if signal.sfreq and (signal.times is None or _agree(signal.sfreq, found, _SAME_RATE)):
        found, source = found if signal.times is None else signal.sfreq, "the headers"
    elif signal.times is None:
        return found, "`sfreq`"
    elif (stated := signal.sfreq or titled) and not _agree(stated, found, _SAME_RATE):
        message = f"{path} states {stated:g} Hz, but its time stamps give {found:.6g} Hz."
        if given and _agree(stated, given, _SAME_RATE):
            return given, "`sfreq`, against the time stamps"
        if not (given or _agree(stated, found, _NOMINAL_RATE)):
            raise ValueError(f"{message} Say which is right with `sfreq`.")
        if not given:
            warn(f"{message} The stamps were followed; give `sfreq` if they are wrong.")
    return check_rate(given, found, source, path), f"`sfreq` and {source}" if given else source


def _agree(rate: float, other: float, tolerance: float) -> bool:
    return abs(other / rate - 1) <= tolerance


def _clocks(signals: list[Signal], sfreq: float | None, path: Path) -> list[Clock]:
    """Give each signal's clock; signals that were sampled together share one."""
    known: dict[tuple[object, ...], Clock] = {}
    clocks = []
    for signal in signals:
        present = ~np.isnan(signal.values)
        if signal.times is not None:
            present &= ~np.isnan(signal.times)
        key = (
            id(signal.times),
            id(signal.index),
            signal.sfreq,
            signal.start,
            present.size,
            np.packbits(present).tobytes(),
        )
        if key not in known:
            known[key] = _clock(signal, np.flatnonzero(present), sfreq, path)
        clocks.append(known[key])
    return clocks


def _clock(signal: Signal, rows: Array, sfreq: float | None, path: Path) -> Clock:
    if signal.times is not None:
        stamps = signal.times if rows.size == signal.times.size else signal.times[rows]
        if signal.sfreq:
            return clock_from_arrivals(stamps, rows, signal.sfreq, path)
        return clock_from_stamps(stamps, rows, path)
    rate = signal.sfreq or sfreq
    if rate is None:
        raise UnstatedError(
            f"{path} has no time column and states no sampling rate. Give `sfreq`, in Hz.", "sfreq"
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
