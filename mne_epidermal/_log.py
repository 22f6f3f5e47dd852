"""Logging and warnings, at the level that MNE's ``verbose`` sets."""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path
from types import FrameType
from typing import Any

# A child of MNE's logger follows mne.set_log_level and mne.use_log_level.
logger = logging.getLogger("mne.epidermal")
_PACKAGE = str(Path(__file__).parent)
# A level set for a whole script does not hide warnings about its results; only `verbose=` does.
_SILENCED = ContextVar("silenced", default=False)


class CutShortWarning(RuntimeWarning):
    """A file ends too early, and what there is of it was read."""


@contextmanager
def log_level(verbose: Any) -> Iterator[None]:
    """Set MNE's level for one call. Asking for errors alone also silences our warnings."""
    import mne

    with mne.use_log_level(verbose):
        token = _SILENCED.set(not logger.isEnabledFor(logging.WARNING))
        try:
            yield
        finally:
            _SILENCED.reset(token)


def warn(message: str, category: type[RuntimeWarning] = RuntimeWarning) -> None:
    """Give a warning that points at the caller's own line."""
    if _SILENCED.get():
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Hold warnings back; the list has each distinct message once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        try:
            yield messages
        finally:
            messages.extend(dict.fromkeys(str(item.message) for item in caught))


@contextmanager
def library_messages(name: str) -> Iterator[list[str]]:
    """Keep a library's log from the screen; the list has the errors that it logged."""
    errors: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logs = [logging.getLogger(n) for n in logging.root.manager.loggerDict if n.startswith(name)]
    for log in logs:
        log.addFilter(keep)
    try:
        yield errors
    finally:
        for log in logs:
            log.removeFilter(keep)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Name the first few of ``items`` in a message."""
    names = [repr(str(item)) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more


def counted(count: float, one: str, several: str = "") -> str:
    """Give a number with its noun, as in ``1 volume`` and ``2 volumes``."""
    return f"{count:.0f} {one if count == 1 else several or one + 's'}"


def nearest(word: str, valid: Iterable[str]) -> str:
    """Give the valid word that is most like ``word``."""
    return get_close_matches(word.lower(), list(valid), n=1, cutoff=0)[0]
