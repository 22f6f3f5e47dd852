"""Locks between processes, also on network file systems that have no ``flock``."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

_NO_FLOCK = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_LONGEST_HOLD = 600  # s; a folder is locked only while files are moved into it


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold a lock that ends with the process, and leave no file behind."""
    lock: BaseFileLock = FileLock(path, blocking=wait, fallback_to_soft=False)
    try:
        lock.acquire()
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_FLOCK:
            raise
        lock = _by_a_file(path.with_name(f"{path.name}-file"), wait)
    try:
        yield
    finally:
        with suppress(OSError):  # Windows cannot, and there filelock does it on release
            path.unlink()
        lock.release()


def _by_a_file(path: Path, wait: bool) -> BaseFileLock:
    """Lock by making a file. That its maker has died can be told only on the same computer."""
    lock = SoftFileLock(path, timeout=_LONGEST_HOLD if wait else 0.2)
    try:
        lock.acquire()
    except Timeout as error:
        if not wait:
            raise
        raise TimeoutError(
            f"{path} has locked its folder for {_LONGEST_HOLD} s. If no job is running, delete it."
        ) from error
    return lock
