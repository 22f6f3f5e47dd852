"""Both analyses of Tian et al. 2019 in one pass over runs that are made one at a time."""

import pandas as pd

from mne_epidermal._images.nifti import Image, load_image
from mne_epidermal._public import public
from mne_epidermal._types import Verbose

from ._association import TrialSamples
from ._averaging import SelectiveAverage, TrialSums
from ._maps import Association


class TrialwiseModel:
    """:func:`trialwise_association` and :func:`selective_average`, fed a run at a time.

    Use it where runs are costly to make and too large to keep, or have masks of their own.

    Parameters
    ----------
    t_r : float
        Repetition time in seconds.
    lag : tuple of float
        Seconds after the cue, as for :func:`trialwise_association`.
    n_after : int
        Volumes after the cue, as for :func:`selective_average`.
    """

    def __init__(self, t_r: float, *, lag: tuple[float, float] = (6, 8), n_after: int = 5) -> None:
        self._samples, self._sums = TrialSamples(t_r, lag, None, None), TrialSums(t_r, n_after)

    @public
    def add_run(
        self,
        img: Image,
        events: pd.DataFrame,
        *,
        mask_img: Image | None = None,
        confounds: pd.DataFrame | None = None,
        slice_time_ref: float = 0.0,
        verbose: Verbose = None,
    ) -> None:
        """Keep what the trials need of one run.

        Parameters
        ----------
        img : image | path-like
            The run, preprocessed and on the grid of the others.
        events : DataFrame
            ``onset`` (s from the start of its first volume), ``amplitude`` and ``trial_type``.
        mask_img : image | path-like | None
            The run's brain. Only voxels in every run's mask are searched.
        confounds : DataFrame | None
            A row for each volume.
        slice_time_ref : float
            Where in its volume a frame's time lies, from 0 to 1.
        verbose : bool | str | int | None
            MNE's logging level for this call; ``"error"`` also silences warnings.
        """
        run = load_image(img, 4, "`img`")
        mask = None if mask_img is None else load_image(mask_img, 3, "`mask_img`")
        if self._samples.grid is None:
            self._samples.mask_img = mask
        self._samples.add(run, events, confounds, slice_time_ref)
        if mask is not None:
            self._samples.restrict(mask)
        self._sums.add(run, events)

    def design(self) -> pd.DataFrame:
        """Give the design matrix.

        Returns
        -------
        design : DataFrame
            A row for each trial: its amplitude, then each run's mean, drift and confounds.
        """
        return self._samples.design()

    def association(self, n_permutations: int = 0, seed: int = 0) -> Association:
        """Regress each voxel on the amplitudes. That uses the samples up, so it is done once.

        Parameters
        ----------
        n_permutations : int
            If not 0, thresholds come from this many shuffles, in place of random field theory.
        seed : int
            For the shuffles.

        Returns
        -------
        association : Association
            The maps, with their thresholds.
        """
        if not self._samples.values:
            raise ValueError("No run was added, or the association was fitted already.")
        return self._samples.fit(n_permutations, seed)

    @public
    def average(self, *, verbose: Verbose = None) -> SelectiveAverage:
        """Average the volumes around the cues.

        Parameters
        ----------
        verbose : bool | str | int | None
            MNE's logging level for this call; ``"error"`` also silences warnings.

        Returns
        -------
        average : SelectiveAverage
            The response to each trial type.
        """
        return self._sums.average()
