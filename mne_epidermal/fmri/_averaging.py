"""The response to each kind of trial, volume by volume, with no shape assumed."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from nibabel.nifti1 import Nifti1Image
from nibabel.spatialimages import SpatialImage

from mne_epidermal._images.nifti import (
    Image,
    Images,
    Table,
    Tables,
    check_events,
    for_each_run,
    image_like,
    load_image,
    require_same_grid,
    voxels,
)
from mne_epidermal._log import counted, warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats, Verbose


@dataclass(frozen=True, repr=False, eq=False)
class SelectiveAverage:
    """The mean change from the volume before the cue.

    Attributes
    ----------
    maps : dict of str to Nifti1Image
        For each trial type, an image with a volume for each of ``times``.
    times : ndarray
        When those volumes began, on average, in seconds after the cue. Each lasts one TR.
    n_trials : dict of str to int
        How many trials of each type were averaged.
    """

    maps: dict[str, Nifti1Image]
    times: Floats
    n_trials: dict[str, int]

    @public
    def time_courses(self, mask_img: Image) -> pd.DataFrame:
        """Average the responses over a region.

        Parameters
        ----------
        mask_img : image | path-like
            The region: voxels above zero, on the grid of the runs.

        Returns
        -------
        courses : DataFrame
            A row for each time (s after the cue) and a column for each trial type, in the images'
            unit. Its ``idxmax()`` gives the volume at which each response peaks.
        """
        mask_img = load_image(mask_img, 3, "`mask_img`")
        require_same_grid(mask_img, next(iter(self.maps.values())), "`mask_img`")
        if not (mask := voxels(mask_img) > 0).any():
            raise ValueError("The mask is empty.")
        courses = {name: np.nanmean(voxels(img)[mask], axis=0) for name, img in self.maps.items()}
        return pd.DataFrame(courses, index=pd.Index(self.times, name="time"))

    @public
    def plot(self, mask_img: Image, *, ax: Axes | None = None) -> Figure:
        """Draw a region's response to each trial type.

        Parameters
        ----------
        mask_img : image | path-like
            The region: voxels above zero, on the grid of the runs.
        ax : Axes | None
            Where to draw. The default is a new figure.

        Returns
        -------
        figure : Figure
            A line for each trial type, over the seconds after the cue.
        """
        from mne_epidermal import viz

        return viz.plot_time_courses(self, mask_img, ax=ax)

    def _repr_html_(self) -> str:
        facts = {
            "Volumes": self.times.size,
            "Times (s)": f"{self.times[0]:.3g} to {self.times[-1]:.3g}",
        }
        counts = pd.DataFrame(sorted(self.n_trials.items()), columns=["trial_type", "n_trials"])
        return summary_html("SelectiveAverage", facts, counts)


@public
def selective_average(
    imgs: Images, events: Tables, *, t_r: float, n_after: int = 5, verbose: Verbose = None
) -> SelectiveAverage:
    """Average the volume before each cue and those after it, by trial type (Tian et al. 2019).

    The first volume after a cue is the one that begins nearest to it.

    Parameters
    ----------
    imgs : image | path-like | iterable of them
        The runs, preprocessed and on one grid. One is in memory at a time.
    events : DataFrame | list of DataFrame
        For each run, ``onset`` (s from the start of its first volume) and, if there are several,
        ``trial_type``.
    t_r : float
        Repetition time in seconds. The images' headers are not asked.
    n_after : int
        Volumes after the cue. Trials that lack one are left out with a warning.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    average : SelectiveAverage
        For each trial type, the mean change from the volume before the cue.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x
    """
    sums = TrialSums(t_r, n_after)
    for_each_run(imgs, events, t_r, sums.add)
    return sums.average()


class TrialSums:
    """The volumes around the cues, added up run by run."""

    def __init__(self, t_r: float, n_after: int) -> None:
        if n_after < 1:
            raise ValueError(f"n_after={n_after} must be at least 1.")
        self.t_r, self.n_after = t_r, n_after
        self.grid: Any = None
        self.sums: dict[str, Array] = {}
        self.counts = Counter[str]()
        self.delays: list[float] = []
        self.n_lost = 0

    def add(self, img: SpatialImage, events: Table) -> None:
        """Add one run."""
        table = check_events(events, ("onset",), "A table of events")
        if self.grid is None:
            self.grid = image_like(np.ones(img.shape[:3], bool), img)
        require_same_grid(img, self.grid, "A run")
        data = voxels(img)
        for trial in table.itertuples():
            first, name = round(trial.onset / self.t_r), str(getattr(trial, "trial_type", "trial"))
            if first < 1 or first + self.n_after > data.shape[3]:
                self.n_lost += 1
                continue
            around = data[..., first - 1 : first + self.n_after]
            self.sums[name] = self.sums.get(name, 0) + (around - around[..., :1])
            self.counts[name] += 1
            self.delays.append(first * self.t_r - trial.onset)

    def average(self) -> SelectiveAverage:
        """Give the means."""
        if not self.sums:
            raise ValueError(f"No trial has a volume before it and {self.n_after} after it.")
        if self.n_lost:
            warn(
                f"{counted(self.n_lost, 'trial lies', 'trials lie')} too near an end of their run "
                "to be averaged."
            )
        maps = {n: image_like(self.sums[n] / self.counts[n], self.grid) for n in sorted(self.sums)}
        times = np.arange(-1, self.n_after) * self.t_r + np.mean(self.delays)
        return SelectiveAverage(maps, times, dict(self.counts))
