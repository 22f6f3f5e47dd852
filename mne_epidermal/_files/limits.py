"""Limits on input, far above what users bring, so that a false header costs no time or memory."""

from pathlib import Path

MOST_CHANNELS = 4096
HIGHEST_RATE = 1e6  # Hz
MOST_VALUES = 2**34  # samples of all channels
DEEPEST = 32  # levels of structures, groups or tables
MOST_ITEMS = 100_000  # variables or members of one file
_ALWAYS_UNPACKED = 2**28  # bytes
_MOST_PACKED = 200  # times the file's size, beyond that


def require_recording_size(n_channels: int, n_times: float, sfreq: float, path: Path) -> None:
    """Refuse more channels, a higher rate or more samples than any recording has."""
    for what, value, limit in (
        ("channels", n_channels, MOST_CHANNELS),
        ("samples a second", sfreq, HIGHEST_RATE),
        ("samples in all", float(n_channels) * n_times, MOST_VALUES),
    ):
        if not 0 <= value <= limit:
            raise ValueError(f"{path} claims {value:.6g} {what}; the limit is {limit:.6g}.")


def require_unpacked_size(size: float, path: Path, held: int | None = None) -> None:
    """Refuse content out of all proportion to its file, or to the ``held`` bytes it is from."""
    held = path.stat().st_size if held is None else held
    if not size <= max(_ALWAYS_UNPACKED, _MOST_PACKED * held):
        raise ValueError(
            f"{path} would unpack to {size / 1e6:.0f} MB or more, from {held / 1e6:.2g} MB. Beyond "
            f"{_ALWAYS_UNPACKED >> 20} MB, the limit is {_MOST_PACKED} times what a file holds."
        )


def require_most_is_there(claimed: float, held: float, what: str, path: Path) -> None:
    """Tell a false header from a recording that was cut short."""
    if held < claimed / 100:
        raise ValueError(
            f"The header of {path} claims {claimed:.0f} {what}, and the file holds {held:.0f}."
        )
