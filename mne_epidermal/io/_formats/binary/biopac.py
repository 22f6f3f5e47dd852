"""Biopac AcqKnowledge files, through bioread."""

import io
import logging
from contextlib import suppress
from pathlib import Path

import numpy as np

from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Marker, Recording, Request, Signal, join_markers


def read(path: Path, request: Request) -> Recording:
    """Read an ``.acq`` file of any version, compressed or not."""
    from bioread.reader import Reader

    content = path.read_bytes()
    library_log = logging.getLogger("bioread")
    was_disabled, library_log.disabled = library_log.disabled, True
    try:
        content, share = _padded(content, path)
        datafile = Reader.read(io.BytesIO(content)).datafile
        data = [np.asarray(channel.data, float) for channel in datafile.channels]
    except Exception as error:  # bioread lets through whatever struct, zlib or NumPy raise
        raise ValueError(
            f"{path} is not an AcqKnowledge file, or is damaged ({error or type(error).__name__})."
        ) from error
    finally:
        library_log.disabled = was_disabled
    signals = [
        Signal(
            channel.name.strip(),
            values if share == 1 else values[: max(int(values.size * share) - 2, 0)],
            stated_unit(channel.units),
            sfreq=channel.samples_per_second,
        )
        for channel, values in zip(datafile.channels, data, strict=True)
    ]
    recording = Recording(signals, manufacturer="BIOPAC", date=datafile.earliest_marker_created_at)
    events = datafile.event_markers or []
    samples = np.array([event.sample_index for event in events], np.int64).astype(np.int32)
    # After the start of a file is cut away, its first segment's marker has a negative index, and
    # the other markers count from there.
    samples -= min(samples[0], 0) if events else 0
    for event, sample in zip(events, samples, strict=True):
        onset = sample / datafile.samples_per_second
        recording.markers.append(Marker(onset, 0, event.text.strip() or event.type or "marker"))
        if sample > 0 and (event.type == "Append" or event.text.startswith("Segment ")):
            recording.markers += join_markers(onset)
    return recording


def _padded(content: bytes, path: Path) -> tuple[bytes, float]:
    """Fill up an uncompressed file that is cut short, and give the share of it that is real."""
    from bioread.reader import Reader

    reader = Reader(io.BytesIO(content))
    with suppress(Exception):
        reader = Reader.read_headers(io.BytesIO(content + bytes(4096)))
    if not reader.data_length:
        return content, 1.0
    held = len(content) - reader.data_start_offset
    if held >= reader.data_length:
        return content, 1.0
    if held < reader.data_length / 100:
        raise ValueError(f"its header states {reader.data_length} bytes of data, it holds {held}")
    warn(
        f"{path} is cut short: {held / reader.data_length:.0%} of its samples were read.",
        CutShortWarning,
    )
    return content + bytes(reader.data_length - held), held / reader.data_length
