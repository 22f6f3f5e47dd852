"""Remove the gradient artifact from a recording."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Literal

import joblib
import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_epidermal._log import logger
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.slow import require_finite
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._types import Floats, Verbose
from mne_epidermal.mr._volumes.find import search_volumes
from mne_epidermal.mr._volumes.runs import Volumes

from .adaptive import remove_adaptive
from .blocks import FEWEST_IN_BLOCK, MOST_VALUES, Block, ForEach, Grid, Patch, joined
from .edges import with_edges_mended
from .findings import Findings
from .shift import MARGIN, shift

Method = Literal["adaptive", "average"]


@public
def remove_gradient_artifact(
    raw: mne.io.BaseRaw,
    volumes: Volumes | None = None,
    *,
    picks: Picks = None,
    method: Method = "adaptive",
    window: int = 25,
    copy: bool = True,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove the artifact of the scanner's gradients from EEG, ECG, EOG and EMG.

    It warns of channels that carry the artifact but were not picked, and of events that keep step
    with the volumes, whose response is taken for artifact.

    Parameters
    ----------
    raw : mne.io.Raw
        As recorded: neither resampled nor filtered. Stretches marked ``BAD`` are cleaned, but take
        no part in the template.
    volumes : Volumes | None
        From :func:`find_volumes` on the same recording, which is called if need be.
    picks : str | list | None
        The channels to clean. The default is all EEG, ECG, EOG and EMG channels, the bad ones too.
    method : "adaptive" | "average"
        ``"adaptive"`` subtracts a template, and then aliasing, movement and drift in the channels
        where each predicts data that it was not fitted to. ``"average"`` is the classic sliding
        average of Allen et al. (2000), aligned to a fraction of a sample.
    window : int
        Volumes in the sliding average. The adaptive method does not use it.
    copy : bool
        If false, change ``raw`` itself.
    n_jobs : int | None
        Threads among which the channels are shared; -1 is one for each core, and the default 1.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        Samples outside the scan are as they were. Other sequences, and volumes that could not be
        cleaned, are annotated ``BAD_scanner``, and a channel at the amplifier's limit
        ``BAD_clipping``. ``info["description"]`` says which steps ran, as :func:`measure_residue`
        does.

    References
    ----------
    Allen PJ, Josephs O, Turner R (2000). A method for removing imaging artifact from continuous EEG
    recorded during functional MRI. NeuroImage 12(2), 230-239. doi:10.1006/nimg.2000.0599

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> eeg = epi.simulation.simulate_eeg(40, n_channels=4)
    >>> raw, _ = epi.simulation.add_gradient_artifact(eeg, clock_ppm=30)
    >>> cleaned = epi.mr.remove_gradient_artifact(raw)
    >>> error = (cleaned.get_data() - eeg.get_data()).std() / eeg.get_data().std()
    >>> bool(error < 0.1)
    True
    """
    chosen = pick(raw.info, picks)
    cleaning = GradientCleaning(raw, volumes, chosen, method, window, n_jobs)
    cleaned = (raw.copy() if copy else raw).load_data(verbose="warning")
    # In place, an error halfway would leave the recording half cleaned.
    for index in [] if copy else chosen:
        name = raw.ch_names[index]
        require_finite(raw.get_data([index])[:, ~bad_samples(raw, [name])], [name], 0)
    for rows, (start, data) in cleaning.patches():
        every = rows == list(range(len(raw.ch_names)))
        cleaned[slice(None) if every else rows, start : start + data.shape[1]] = data
    cleaning.findings.report(cleaned)
    return cleaned


class GradientCleaning:
    """Cleans block by block, so that the recording need never be in memory as a whole."""

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        volumes: Volumes | None,
        picks: list[int],
        method: str,
        window: int,
        n_jobs: int | None,
    ) -> None:
        if method not in ("adaptive", "average"):
            raise ValueError(f"`method` must be 'adaptive' or 'average', not {method!r}.")
        if window < 2:
            raise ValueError(f"`window` must be at least 2 volumes, not {window}.")
        if volumes is None:
            volumes = search_volumes(raw)
            for repair in volumes.repairs:
                logger.info("Timing: %s", repair)
        if not isinstance(volumes, Volumes):
            raise TypeError(
                f"`volumes` must come from find_volumes, not be a {type(volumes).__name__}."
            )
        volumes._require_of(raw)
        self.raw, self.volumes, self.picks = raw, volumes, picks
        self.method, self.window, self.n_threads = method, window, joblib.effective_n_jobs(n_jobs)
        self.findings = Findings(raw, volumes, picks)

    def patches(self) -> Iterator[tuple[list[int], Patch]]:
        """Give channels with their cleaned samples."""
        with _threads(self.n_threads) as for_each:
            for run in self.volumes._runs:
                grid = Grid.of(run, self.raw)
                # Too many channels for enough volumes at once are cleaned in groups.
                values = len(self.picks) * min(grid.ticks.size, FEWEST_IN_BLOCK) * grid.length
                n_groups = min(-(-values // MOST_VALUES), len(self.picks))
                for group in np.array_split(self.picks, n_groups):
                    rows = group.tolist()
                    windows = self._windows(grid, rows, for_each)
                    patches = joined(windows, MARGIN + 2 * grid.overlap + 2)
                    if self.method == "adaptive":
                        patches = with_edges_mended(patches, self.raw, rows, grid)
                    yield from ((rows, patch) for patch in patches)

    def _windows(self, grid: Grid, rows: list[int], for_each: ForEach) -> Iterator[Patch]:
        for numbers in grid.in_blocks(len(rows)):
            block = Block(self.raw, rows, grid, numbers, for_each)
            sample = self.findings.sample(block)
            if self.method == "average":
                steps = _sliding_average(block, self.window)
            else:
                steps = remove_adaptive(block)
            self.findings.add(block, rows, steps, sample)
            yield from block.restored()
            del block  # before the next is read


@contextmanager
def _threads(count: int) -> Iterator[ForEach]:
    """Share work among threads. BLAS gets none of its own: its products here are too small."""

    def for_each(work: Callable[[int], Any], items: Iterable[int]) -> list[Any]:
        return list((map if count == 1 else pool.map)(work, items))

    with threadpool_limits(1), ThreadPoolExecutor(count) as pool:
        yield for_each


def _sliding_average(block: Block, window: int) -> dict[str, Any]:
    """Subtract from each volume the mean of the ``window`` whole volumes nearest to it."""
    usable, shifter = np.flatnonzero(block.whole), block.shifter
    weights = np.zeros((block.whole.size,) * 2, np.float32)
    for number, row in enumerate(weights):
        nearest = usable[np.argsort(np.abs(usable - number), kind="stable")[:window]]
        row[nearest] = 1 / nearest.size

    def subtract(channel: int) -> None:
        aligned: Floats = shift(block.volumes[channel] * shifter.fade, shifter.fractions)
        block.volumes[channel] -= shift(weights @ aligned, -shifter.fractions)

    block.for_each(subtract, range(len(block.volumes)))
    return {"sliding average": np.ones(len(block.volumes), bool)}
