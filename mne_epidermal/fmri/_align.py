"""EMG on the clock of an image, and without the scanner's artifact."""

import mne
from numpy.typing import ArrayLike

from mne_epidermal._log import logger
from mne_epidermal.mr import ScanClock, Volumes, align_scan, remove_gradient_artifact


def align(
    raw: mne.io.BaseRaw,
    frame_times: ArrayLike | ScanClock,
    start: float | None,
    volumes: Volumes | None,
    n_discarded: int,
) -> tuple[mne.io.BaseRaw, ScanClock]:
    """Give the EMG to measure, and the clock. Given a clock, the EMG stays as it is."""
    if isinstance(frame_times, ScanClock):
        if start is not None or volumes is not None or n_discarded:
            raise ValueError(
                "A ScanClock is aligned already; leave out `start`, `volumes` and `n_discarded`."
            )
        return raw, frame_times
    clock = align_scan(raw, frame_times, start=start, volumes=volumes, n_discarded=n_discarded)
    if clock.has_artifact:
        logger.info("Removing the gradient artifact")
        raw = remove_gradient_artifact(raw, volumes or clock.volumes)
    return raw, clock
