"""What a job read and searched for, as Python's audit events tell it, and whether that has changed.

Inputs are named from the dataset's root. A file's value is its size and checksum; a search's is the
number of its hits and a checksum of their names, so that a new sidecar is noticed too.
"""

import glob
import os
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any

import mne_epidermal
from mne_epidermal._files.bids_names import parse_name, scans_file
from mne_epidermal._files.tables import read_tsv
from mne_epidermal._log import collect_warnings

from .checksums import Checksums

_SEARCH = "search "
_PACKAGE = str(Path(mne_epidermal.__file__).parent)
_SEARCHERS = ("glob", "pathlib")  # modules of Python's that stand between a search and its caller
_watching: list["Inputs"] = []
_busy, _hearing = threading.RLock(), list[str]()  # taking a checksum opens the file too


class Inputs:
    """The inputs of one task of one person."""

    def __init__(
        self, root: Path, output: Path, recordings: list[Path], checksums: Checksums
    ) -> None:
        self.root, self.output, self.recordings = root, output.absolute(), recordings
        self._checksums, self._seen = checksums, dict[str, list[int]]()
        self._folders = {root, root.resolve()}
        entities = parse_name(recordings[0])[0]
        self._own = {key: entities[key] for key in ("sub", "task")}

    def are_as(self, stored: dict[str, list[int]], *, files_only: bool = False) -> bool:
        """Tell whether all that a result was made from is unchanged, and no recording is new."""
        names = self._known_before() if not files_only else map(self._name, self.recordings)
        return stored.keys() >= set(names) and all(
            self._value(name) == value[:2] for name, value in stored.items()
        )

    @contextmanager
    def watched(self) -> Iterator[dict[str, list[int]]]:
        """Note each input just before its first use. The dictionary is filled at the end."""
        _listen()
        found: dict[str, list[int]] = {}
        self._seen = {name: self._value(name) for name in self._known_before()}
        _watching.append(self)
        try:
            yield found
        finally:
            _watching.clear()
            found |= sorted(self._seen.items())

    def _known_before(self) -> Iterator[str]:
        """Give what lies beside each recording, as asking whether a file exists is no event."""
        for path in self.recordings:
            yield from (self._name(path), self._name(scans_file(path)))
            yield f"{_SEARCH}{glob.escape(self._name(path.parent))}/sub-*"

    def hear(self, event: str, details: tuple[Any, ...]) -> None:
        """Take note of an audit event that is about the dataset."""
        if event == "open":
            is_read = isinstance(details[0], str | os.PathLike) and not details[2] & (
                os.O_WRONLY | os.O_RDWR
            )
            path = Path(details[0] if is_read else "").absolute()
            if not (is_read and self._is_data(path)) or path.is_dir():
                return
            name = self._name(path)
        else:
            folder, pattern = details[:2] if event == "pathlib.Path.glob" else details[2::-2]
            folder = Path(folder or "").absolute()
            is_ours = self._is_data(folder) or (_is_our_search() and not self._is_output(folder))
            if str(pattern).startswith(".mne") or not is_ours:
                return
            is_absolute = Path(pattern).is_absolute()
            name = _SEARCH + (
                pattern if is_absolute else f"{glob.escape(self._name(folder))}/{pattern}"
            )
            if name not in self._seen:  # a study file may name images outside the dataset
                self._folders |= {hit.parent for hit in self._hits(name) if not self._is_data(hit)}
        if name not in self._seen:
            self._seen[name] = self._value(name)

    def _is_output(self, path: Path) -> bool:
        return path.is_relative_to(self.output) and not self.root.is_relative_to(self.output)

    def _is_data(self, path: Path) -> bool:
        return not self._is_output(path) and any(map(path.is_relative_to, self._folders))

    def _name(self, path: Path) -> str:
        for root in (self.root, self.root.resolve()):
            if path.is_relative_to(root):
                return path.relative_to(root).as_posix()
        return path.as_posix()

    def _is_own(self, path: Path) -> bool:
        """Tell this job's files from those of other people and tasks in the same folders."""
        entities = parse_name(path)[0]
        return all(entities.get(key, label) == label for key, label in self._own.items())

    def _hits(self, name: str) -> list[Path]:
        hits = glob.glob(name.removeprefix(_SEARCH), root_dir=self.root)  # noqa: PTH207
        paths = sorted(self.root / hit for hit in hits)
        return [path for path in paths if self._is_own(path) and path != self.output]

    def _value(self, name: str) -> list[int]:
        if name.startswith(_SEARCH):
            # An annexed file's link changes with its content.
            return _digest(
                [f"{self._name(p)} {p.is_symlink() and p.readlink()}" for p in self._hits(name)]
            )
        if name.endswith(("_scans.tsv", "participants.tsv")):  # only the job's own rows count
            with suppress(ValueError, OSError), collect_warnings():
                rows = read_tsv(self.root / name)
                named = (row.get("filename") or f"{row.get('participant_id')}_row" for row in rows)
                own = (self._is_own(Path(name)) for name in named)
                return _digest(list(map(str, compress(rows, own))))
        return self._checksums(self.root / name)


def _digest(texts: list[str]) -> list[int]:
    return [len(texts), zlib.crc32("\n".join(texts).encode(errors="replace"))]


def _is_our_search() -> bool:
    """Tell our searches from those of libraries, for their fonts and templates."""
    frame: Any = sys._getframe(3)
    while frame.f_globals.get("__name__", "").startswith(_SEARCHERS):
        frame = frame.f_back
    return bool(frame.f_code.co_filename.startswith(_PACKAGE))


@cache
def _listen() -> None:
    """Add the hook, which cannot be removed, once."""

    def hook(event: str, details: tuple[Any, ...]) -> None:
        if _watching and event in ("open", "pathlib.Path.glob", "glob.glob/2"):
            with _busy:
                if _watching and not _hearing:
                    _hearing.append(event)
                    try:
                        _watching[0].hear(event, details)
                    finally:
                        _hearing.clear()

    sys.addaudithook(hook)
