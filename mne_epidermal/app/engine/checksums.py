"""Checksums of inputs. Those of large files are remembered, so that a second run is quick."""

import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from mne_epidermal._files.atomic import transaction
from mne_epidermal._files.tables import format_json, read_json

_FILE = ".mne-epidermal-checksums.json"
_LARGE = 2**24  # bytes
_SETTLED = 3e9  # ns; a file changed more lately could change again within its time stamp


class Checksums:
    """Those remembered in an output folder, by each file's size and times of change."""

    def __init__(self, output: Path) -> None:
        self._path = output / _FILE
        self._known = self._stored()
        self._new: dict[str, Any] = {}

    def _stored(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return read_json(self._path)
        return {}

    def __call__(self, path: Path) -> list[int]:
        """Give a file's size and checksum, or nothing if it cannot be read."""
        try:
            status, key = path.stat(), str(path.absolute())
            stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
            if isinstance(known := self._known.get(key), dict) and stamp in known:
                return [status.st_size, known[stamp]]
            checksum = 0
            with path.open("rb") as file:
                while block := file.read(1 << 22):
                    checksum = zlib.crc32(block, checksum)
        except OSError:
            return []  # the job that reads it will say why it cannot
        if status.st_size > _LARGE and time.time_ns() - status.st_ctime_ns > _SETTLED:
            self._known[key] = self._new[key] = {stamp: checksum}
        return [status.st_size, checksum]

    def save(self) -> None:
        """Add the new ones to those stored."""
        if self._new:
            with suppress(OSError), transaction(self._path.parent) as change:
                change.lock()
                change.write(self._path, format_json(self._stored() | self._new))
