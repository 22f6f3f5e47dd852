"""Recordings in several files, which are opened through their header."""

from pathlib import Path

from .links import require_fetched

# A file with one of these endings is opened through the header that lies beside it.
_HEADERS = {".eeg": (".vhdr",), ".vmrk": (".vhdr",), ".dat": (".vhdr", ".hea", ".lay", ".dap"),
            ".atr": (".hea",), ".mat": (".hea",), ".fdt": (".set",)}  # fmt: skip
_PARTS = {".vhdr": (".eeg", ".vmrk", ".dat"), ".set": (".fdt",), ".hea": (".dat", ".atr")}


def resolve_header(path: Path) -> Path:
    """Give the file through which a recording in several files is opened."""
    parts = _PARTS.get(path.suffix.lower(), ())
    require_fetched(path, *map(path.with_suffix, parts))
    for ending in _HEADERS.get(path.suffix.lower(), ()):
        if path.with_suffix(ending).exists():
            return path.with_suffix(ending)
    if not path.exists():
        if (record := path.with_name(f"{path.name}.hea")).exists():
            return record
        raise FileNotFoundError(f"There is no file {path}.")
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty (line 1 has nothing to read).")
    return path
