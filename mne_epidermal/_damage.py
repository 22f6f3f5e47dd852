"""One kind of error for a file that cannot be read, whatever noticed it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Make whatever a damaged file causes a ``ValueError`` that names it."""
    try:
        yield
    except (ImportError, Warning):
        raise
    except MemoryError as error:
        raise ValueError(
            f"{path} needs more memory than there is, or its header is false."
        ) from error
    except Exception as error:
        if isinstance(error, OSError) and (error.filename or path.name in str(error)):
            raise
        if isinstance(error, ValueError) and any(
            mark in str(error) for mark in (path.stem, "`", ".tsv", ".json")
        ):
            raise
        raise ValueError(
            f"{path} cannot be read, and may be damaged: {error or type(error).__name__}"
        ) from error
