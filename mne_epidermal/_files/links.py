"""Files that DataLad or git-annex have not fetched, which are links that lead nowhere."""

from pathlib import Path


def is_unfetched(path: Path) -> bool:
    """Tell a link without its content."""
    return path.is_symlink() and not path.exists()


def require_fetched(*paths: Path) -> None:
    """Say how to get the first of these files that is only a link."""
    for path in filter(is_unfetched, paths):
        raise FileNotFoundError(
            f"{path} is a link whose content is not here. Fetch it, as with `datalad get` or "
            "`git annex get`."
        )
