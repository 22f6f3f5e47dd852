"""One kind of error for a file that cannot be read, whatever noticed it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .links import require_fetched


class FileError(ValueError):
    """A failure for which one file is to blame. Its message always names the file."""

    def __init__(self, message: str, path: Path) -> None:
        super().__init__(message if path.name in message else f"{path.name}: {message}")
        self.path = path

    def __reduce__(self) -> tuple[type, tuple[str, Path]]:  # to pass between processes
        return type(self), (str(self), self.path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Make whatever a damaged file causes a ``FileError``."""
    try:
        yield
    except (ImportError, Warning, FileError):
        raise
    except MemoryError as error:
        raise FileError(
            f"{path} needs more memory than there is, or its header is false.", path
        ) from error
    except Exception as error:
        if isinstance(error, FileNotFoundError) and error.filename:
            require_fetched(Path(error.filename))
        if isinstance(error, OSError) and (error.filename or path.name in str(error)):
            raise
        if isinstance(error, ValueError) and any(
            mark in str(error) for mark in (path.stem, "`", ".tsv", ".json")
        ):  # it explains itself already
            raise FileError(str(error), path) from error
        raise FileError(
            f"{path} cannot be read, and may be damaged: {error or type(error).__name__}", path
        ) from error
