"""Where the real recordings are, for the tests and the benchmarks."""

import os
from pathlib import Path

DATA = Path(os.environ.get("MNE_EPIDERMAL_TEST_DATA", Path(__file__).parents[3] / "shared/data"))


def require_data(stop):
    """Calls ``stop`` with the reason if they are not there."""
    if not DATA.is_dir():
        stop(f"no real recordings in {DATA}; name their folder in MNE_EPIDERMAL_TEST_DATA")
