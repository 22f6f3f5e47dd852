"""WAV files, as sound cards and Backyard Brains' Spike Recorder write them."""

import re
import struct
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from mne_epidermal._files.text import read_lines
from mne_epidermal._log import CutShortWarning, collect_warnings, warn
from mne_epidermal.io._channels import UNSCALED
from mne_epidermal.io._recording import Marker, Recording, Request, Signal


def read(path: Path, request: Request) -> Recording:
    """Read the counts as they are stored. The format has no place for a gain."""
    with collect_warnings():  # of chunks that it does not know, and of sizes that many writers miss
        sfreq, samples = wavfile.read(path)
    with path.open("rb") as file:
        head = file.read(1 << 20)
    order, start = ">" if head.startswith(b"RIFX") else "<", head.index(b"fmt ")
    frame_size, n_bits = struct.unpack_from(f"{order}HH", head, start + 20)
    (size,) = struct.unpack_from(f"{order}I", head, head.index(b"data", start) + 4)
    if len(samples) < size // frame_size and not head.startswith(b"RF64"):
        warn(f"{path} is cut short; the samples that it holds were read.", CutShortWarning)
    if samples.dtype == np.uint8:
        samples = samples.astype(int) - 128
    elif samples.dtype.kind == "i":  # SciPy fills 24 bits up to 32, from the right
        samples = samples >> (8 * (samples.dtype.itemsize - -(-n_bits // 8)))
    rows = samples.reshape(len(samples), -1).T
    signals = [Signal(f"ch{n + 1}", row, UNSCALED, None, sfreq) for n, row in enumerate(rows)]
    return Recording(signals, _events(path.with_name(f"{path.stem}-events.txt")))


def _events(path: Path) -> list[Marker]:
    """Read Spike Recorder's list of a name and a time in each line."""
    lines = read_lines(path) if path.is_file() else []
    found = (re.fullmatch(r"([^#,]+),\s*(\d+\.?\d*)\s*", line) for line in lines)
    return [Marker(float(own[2]), 0, own[1].strip()) for own in found if own]
