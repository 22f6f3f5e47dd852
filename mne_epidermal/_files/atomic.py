"""All-or-nothing writes of one file or several, among processes that may be killed."""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import Timeout

from .locks import locked

_LOCK = ".mne-epidermal.lock"
_STAGE = ".mne-epidermal-stage-"
_JOURNAL = "journal.json"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_IN_USE = (5, 32)  # the errors of Windows for a file that another program has open
_PATIENCE = (0.05, 0.2, 1, 2)  # s between tries, as a virus scanner soon lets go
_OPENED = (".vhdr", ".bdf", ".tsv.gz", "_result.json")


class Transaction:
    """Files are written aside, then all put in place, or none.

    A journal names the moves before the first is made. If the process dies among them, whoever
    opens the folder next makes the rest.
    """

    def __init__(self, root: Path, stage: Path) -> None:
        self.root, self._stage = root, stage
        self._moves: dict[str, str | None] = {}
        self._lock = ExitStack()
        self._is_locked = False

    @property
    def scratch(self) -> Path:
        """A folder for working files, which goes when the transaction ends."""
        return self._stage

    def _key(self, target: Path) -> str:
        relative = target.relative_to(self.root)
        if ".." in relative.parts:
            raise ValueError(f"{target} lies outside {self.root}.")
        return relative.as_posix()

    def path(self, target: Path) -> Path:
        """Give the place to write what will become ``target``."""
        key = self._key(target)
        self._moves[key] = f"new/{key}"
        staged = self._stage / "new" / key
        staged.parent.mkdir(parents=True, exist_ok=True)
        return staged

    def write(self, target: Path, content: str | bytes) -> None:
        """Give ``target`` this content, leaving it alone if it has it already."""
        data = content.encode() if isinstance(content, str) else content
        if target.is_file() and target.stat().st_size == len(data) and target.read_bytes() == data:
            self._moves.pop(self._key(target), None)
        else:
            self.path(target).write_bytes(data)

    def adopt(self, target: Path) -> None:
        """Take in the files that a library wrote beside the staged ``target``."""
        for sibling in self.path(target).parent.iterdir():
            if sibling.is_file():
                self.path(target.with_name(sibling.name))

    def remove(self, target: Path) -> None:
        """Delete ``target``, unless this transaction writes it."""
        if os.path.lexists(target):
            self._moves.setdefault(self._key(target), None)

    def discard(self) -> None:
        """Forget all that was staged."""
        self._moves.clear()

    def lock(self) -> None:
        """Keep other writers out from now on; call it before reading a file to change it."""
        if not self._is_locked:
            self._lock.enter_context(locked(self.root / _LOCK))
            self._is_locked = True
            _recover(self.root)

    def _commit(self) -> None:
        if not self._moves:
            return
        for staged in filter(None, self._moves.values()):
            with (self._stage / staged).open("rb+") as file:
                os.fsync(file.fileno())
        self.lock()
        for key in self._moves:
            if (self.root / key).is_dir():
                raise IsADirectoryError(f"{self.root / key} is a folder, so no file can go there.")
        # What other programs open comes last, so that it is never there without its companions.
        self._moves = dict(sorted(self._moves.items(), key=lambda move: move[0].endswith(_OPENED)))
        draft = self._stage / "draft.json"
        draft.write_text(json.dumps(self._moves), encoding="utf-8")
        draft.replace(self._stage / _JOURNAL)
        try:
            _apply(self.root, self._stage, self._moves)
        except BaseException:
            self._undo()
            (self._stage / _JOURNAL).unlink()
            raise
        (self._stage / _JOURNAL).unlink()

    def _undo(self) -> None:
        for number, (key, staged) in enumerate(self._moves.items()):
            target, old = self.root / key, self._stage / f"old{number}"
            if staged and not (self._stage / staged).exists():
                shutil.move(target, self._stage / staged)
            if os.path.lexists(old) and not os.path.lexists(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(old, target)
            _remove_empty(target.parent, self.root)


def _apply(root: Path, stage: Path, moves: dict[str, str | None]) -> None:
    for number, (key, staged) in enumerate(moves.items()):
        # An old header would read new samples wrongly, and without a word.
        if key.endswith(".vhdr") and staged and (stage / staged).exists() and (root / key).exists():
            _move(root / key, stage / f"old{number}")
    for number, (key, staged) in enumerate(moves.items()):
        target, old = root / key, stage / f"old{number}"
        if staged and not (stage / staged).exists():
            continue  # moved before the process died
        if os.path.lexists(target) and not os.path.lexists(old):
            try:
                os.link(target, old, follow_symlinks=False)  # readers never see the file missing
            except (OSError, NotImplementedError):
                _move(target, old)
        if staged:
            target.parent.mkdir(parents=True, exist_ok=True)
            _move(stage / staged, target)
        else:
            target.unlink(missing_ok=True)
            _remove_empty(target.parent, root)


def _move(source: Path, target: Path) -> None:
    """Replace ``target`` in one step, also in a subfolder that lies on another disk."""
    for pause in (*_PATIENCE, None):
        try:
            source.replace(target)
            return
        except OSError as error:
            if error.errno == errno.EXDEV:
                break
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if pause is None:
                raise PermissionError(
                    f"{target} cannot be replaced. Close it in the program that has it open."
                ) from error
            time.sleep(pause)
    copy = target.with_name(f".{target.name}.part")
    try:
        shutil.copyfile(source, copy, follow_symlinks=False)
        copy.replace(target)
    finally:
        copy.unlink(missing_ok=True)
    source.unlink()


def _remove_empty(folder: Path, stop: Path) -> None:
    with suppress(OSError):
        while folder != stop:
            folder.rmdir()
            folder = folder.parent


def _recover(root: Path) -> None:
    """Finish or clear away what dead processes left. The caller holds the folder's lock."""
    for stage in root.glob(f"{_STAGE}*"):
        # Moves are made under that lock, so the writer of a journal is dead.
        if (stage / _JOURNAL).exists():
            moves = json.loads((stage / _JOURNAL).read_text(encoding="utf-8"))
            names = [Path(name) for move in moves.items() for name in move if name]
            if any(name.is_absolute() or ".." in name.parts for name in names):
                raise ValueError(f"{stage / _JOURNAL} names a file outside {root}. Delete it.")
            _apply(root, stage, moves)
        else:
            try:
                with locked(stage / _LOCK, wait=False):
                    pass
            except (Timeout, FileNotFoundError, PermissionError):  # in use, gone, or another's
                continue
        shutil.rmtree(stage, ignore_errors=True)


def finish_interrupted(root: Path) -> list[Path]:
    """Complete a write that was killed halfway, before reading from ``root``; give its files."""
    finished: list[Path] = []
    if any(root.glob(f"{_STAGE}*/{_JOURNAL}")):
        with locked(root / _LOCK):
            for journal in root.glob(f"{_STAGE}*/{_JOURNAL}"):
                finished += [root / key for key in json.loads(journal.read_text(encoding="utf-8"))]
            _recover(root)
    return finished


def lacks_room(error: BaseException) -> bool:
    """Tell whether an error is that of a full or read-only disk."""
    # NumPy reports a short write without its number.
    return isinstance(error, OSError) and (
        error.errno in _NO_ROOM or (error.errno is None and str(error).endswith(" written"))
    )


@contextmanager
def transaction(root: Path) -> Iterator[Transaction]:
    """Change files under ``root`` together when the block ends, or not at all if it raises."""
    existing = next(folder for folder in (root, *root.absolute().parents) if folder.exists())
    root.mkdir(parents=True, exist_ok=True)
    try:
        with ExitStack() as cleanup:
            with locked(root / _LOCK):
                stage = root / f"{_STAGE}{uuid.uuid4().hex[:8]}"
                stage.mkdir()  # with the umask's rights, so that a colleague can finish it
                cleanup.callback(_clear_stage, stage)
                cleanup.enter_context(locked(stage / _LOCK))
                _recover(root)
            change = Transaction(root, stage)
            with change._lock:
                yield change
                change._commit()
    except BaseException as error:
        _remove_empty(root.absolute(), existing.absolute())
        if isinstance(error, OSError) and lacks_room(error):
            reason = error.strerror or "No space left on device"
            raise OSError(error.errno or errno.ENOSPC, reason, str(root)) from error
        raise


def _clear_stage(stage: Path) -> None:
    if not (stage / _JOURNAL).exists():  # a journal that is still there must be finished later
        shutil.rmtree(stage, ignore_errors=True)
