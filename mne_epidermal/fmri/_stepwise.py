"""Both analyses of Tian et al. 2019 in one pass over runs that are made one at a time."""

import pandas as pd

from mne_epidermal._images.nifti import Image, Table, load_image, require_same_grid, require_tr
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._types import Verbose

from ._averaging import SelectiveAverage, TrialSums
from ._maps import Association
from ._samples import Confounds, TrialSamples


class TrialwiseModel:
    """:func:`trialwise_association` and :func:`selective_average`, fed a run at a time.

    Use it where runs are costly to make and too large to keep, or have masks of their own.

    Parameters
    ----------
    t_r : float
        Repetition time in seconds.
    lag : tuple of float
        First and last second after the cue of the volumes whose mean is a trial's value.
    n_after : int
        Volumes after the cue that the averages hold.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x
    """

    def __init__(self, t_r: float, *, lag: tuple[float, float] = (6, 8), n_after: int = 5) -> None:
        require_tr(t_r)
        self._samples, self._sums = TrialSamples(t_r, lag, None, None), TrialSums(t_r, n_after)

    @public
    def add_run(
        self,
        img: Image,
        events: Table,
        *,
        mask_img: Image | None = None,
        confounds: Confounds = None,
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
        confounds : DataFrame | array | None
            What to regress out, such as motion, with a row for each volume.
        slice_time_ref : float
            Where in its volume a frame's time lies, from 0 to 1.
        verbose : bool | str | int | None
            MNE's logging level for this call; ``"error"`` also silences warnings.
        """
        if self._samples.amplitudes and not self._samples.values:
            raise ValueError("The association was fitted already, so no run can be added.")
        run = load_image(img, 4, "`img`")
        mask = None if mask_img is None else load_image(mask_img, 3, "`mask_img`")
        if mask is not None:  # before anything of the run is kept
            require_same_grid(mask, run, "`mask_img`")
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
        if not self._samples.amplitudes:
            raise ValueError("No run was added.")
        return self._samples.design()

    def association(
        self, n_permutations: int = 0, seed: int = 0, *, n_jobs: int | None = None
    ) -> Association:
        """Regress each voxel on the amplitudes. That uses the samples up, so it is done once.

        Parameters
        ----------
        n_permutations : int
            If not 0, thresholds come from this many shuffles, in place of random field theory.
        seed : int
            For the shuffles; the same seed gives the same result, whatever ``n_jobs``.
        n_jobs : int | None
            Threads that share the voxels and their shuffles; -1 is one for each core. The default
            is one, unless ``joblib.parallel_config`` says otherwise.

        Returns
        -------
        association : Association
            The maps, with their thresholds.
        """
        if not self._samples.values:
            raise ValueError("No run was added, or the association was fitted already.")
        return self._samples.fit(n_permutations, seed, n_jobs)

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

    def _repr_html_(self) -> str:
        samples = self._samples
        facts = {
            "TR (s)": samples.t_r,
            "Lag (s)": f"{samples.lag[0]:g} to {samples.lag[1]:g}",
            "Runs": len(samples.amplitudes),
            "Trials": sum(map(len, samples.amplitudes)),
        }
        return summary_html("TrialwiseModel", facts)
