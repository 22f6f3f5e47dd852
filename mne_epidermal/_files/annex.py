"""Files that DataLad or git-annex has not fetched: links that lead nowhere."""

import errno
from pathlib import Path


def is_there(path: Path) -> bool:
    """Tell whether a name is taken, if only by a file that is not fetched."""
    return path.is_symlink() or path.exists()


def require_fetched(path: Path) -> None:
    """Say how to get the content of a file that has none here."""
    if path.is_symlink() and not path.exists():
        advice = "The content of this link is not here. Fetch it with datalad get or git annex get"
        raise FileNotFoundError(errno.ENOENT, advice, str(path))
