"""TMSi's Poly5: a header, two descriptions for each channel, and blocks of 32-bit floats."""

import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from mne_epidermal._files.limits import require_most_is_there
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.names import is_counter
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Recording, Request, Signal

_SIGNATURE = b"POLY SAMPLE FILE"
# The version, the rate, twice the channels, the samples, the date, the samples in a block, and
# whether they are compressed.
_HEADER = struct.Struct("<31xH81x2xHxHi4x3H2x3H4xH2xH64x")
_CHANNEL = struct.Struct("<41p4x11p80x")  # the name and the unit
_BLOCK_HEADER = 86  # bytes


def read(path: Path, request: Request) -> Recording:
    """Read a file of version 2.03 or 2.04."""
    content = path.read_bytes()
    if not content.startswith(_SIGNATURE) or len(content) < _HEADER.size:
        raise ValueError(f"{path} does not begin as a Poly5 file does.")
    version, sfreq, n_halves, n_times, *date, per_block, is_packed = _HEADER.unpack_from(content)
    count, first = n_halves // 2, _HEADER.size + n_halves * _CHANNEL.size
    described = [
        [_decode(text) for text in _CHANNEL.unpack_from(content, offset)]
        for offset in range(
            _HEADER.size, min(first, len(content) - _CHANNEL.size), 2 * _CHANNEL.size
        )
    ]
    is_float = all(name.startswith("(Lo)") for name, _ in described)
    if version not in (203, 204) or is_packed or not (is_float and count and per_block and sfreq):
        raise ValueError(
            f"{path} is damaged, or another kind of Poly5 than version 2.03 with uncompressed "
            "32-bit samples. Export it as EDF."
        )
    size = _BLOCK_HEADER + 4 * count * per_block
    blocks = range(first, len(content), size)
    samples = b"".join(content[start + _BLOCK_HEADER : start + size] for start in blocks)
    held = len(samples) // (4 * count)
    require_most_is_there(n_times, held, "samples", path)
    if held < n_times or n_times <= 0:  # the count is written when the recording is stopped
        warn(f"{path} is cut short; the {held} samples that it holds were read.", CutShortWarning)
        n_times = held
    rows = np.frombuffer(samples, "<f4", n_times * count).reshape(-1, count).T
    recording = Recording([], manufacturer="TMSi", default_kind=None)
    for values, (label, unit) in zip(rows, described, strict=True):
        name = label.removeprefix("(Lo)").strip()
        kind = "misc" if is_counter(name) or name.lower() == "saw" else None
        recording.signals.append(Signal(name, values, stated_unit(unit), kind, float(sfreq)))
    with suppress(ValueError):
        recording.date = datetime(*date)
    return recording


def _decode(text: bytes) -> str:
    try:
        return text.decode().strip("\0 ")
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace").strip("\0 ")
