"""Each voxel against each trial's EMG amplitude (Tian et al. 2019)."""

from mne_epidermal._images.nifti import Image, Images, Tables, for_each_run, one_or_many
from mne_epidermal._log import counted
from mne_epidermal._public import public
from mne_epidermal._types import Verbose

from ._maps import Association
from ._samples import Confounds, TrialSamples


@public
def trialwise_association(
    imgs: Images,
    events: Tables,
    *,
    t_r: float,
    lag: tuple[float, float] = (6, 8),
    mask_img: Image | None = None,
    confounds: Confounds = None,
    slice_time_ref: float = 0.0,
    drift_order: int | None = None,
    n_permutations: int = 0,
    seed: int = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Association:
    """Regress each voxel, some seconds after each cue, on that trial's EMG amplitude.

    One least-squares model holds the amplitude, each run's mean and drift, and the confounds, all
    read at the trials' volumes. Where the residuals of nearby trials are correlated, or runs differ
    in their noise, the least squares are generalised. One run is in memory at a time.

    Parameters
    ----------
    imgs : image | path | iterable of them
        The runs, preprocessed and on one grid.
    events : DataFrame | list of DataFrame
        For each run, ``onset`` (s from the start of its first volume) and ``amplitude``. Trials
        without an amplitude, or whose lag lies outside the run, are left out with a warning.
    t_r : float
        Repetition time in seconds. The images' headers are not asked.
    lag : tuple of float
        A trial's value is the mean of the volumes with ``lag[0] <= frame time - onset < lag[1]``,
        or the nearest volume if there is none.
    mask_img : image | path | None
        Where to search. Voxels that are constant or not finite in a run are always left out.
    confounds : DataFrame | array | list of them | None
        For each run, a row for each volume. Each column gets a slope for each run if that costs at
        most a fifth of the trials, and otherwise one slope for all runs.
    slice_time_ref : float
        Where in its volume a frame's time lies, from 0 to 1, as in nilearn.
    drift_order : int | None
        Of each run's polynomial. The default is 1, plus 1 for each 150 s, as far as that leaves six
        trials for each order.
    n_permutations : int
        If not 0, thresholds come from this many shuffles of the amplitudes within runs, in place of
        random field theory.
    seed : int
        For the shuffles; the same seed gives the same result, whatever ``n_jobs``.
    n_jobs : int | None
        Threads that share the voxels and their shuffles; -1 is one for each core. The default
        is one, unless ``joblib.parallel_config`` says otherwise.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    association : Association
        The maps of t and of the slope, with thresholds that hold the family-wise error.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x

    Worsley KJ, Marrett S, Neelin P, Vandal AC, Friston KJ, Evans AC (1996). A unified statistical
    approach for determining significant signals in images of cerebral activation. Human Brain
    Mapping 4(1), 58-73.

    Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: A
    primer with examples. Human Brain Mapping 15(1), 1-25. https://doi.org/10.1002/hbm.1058

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> from nilearn.image import smooth_img
    >>> _, img, truth = epi.simulation.simulate_emg_fmri(n_channels=1, sfreq=500, scanner=False)
    >>> trials = truth.assign(amplitude=truth["effort"])  # or from trial_amplitudes
    >>> img = smooth_img(img, 8)
    >>> result = epi.fmri.trialwise_association(img, trials, t_r=2, slice_time_ref=0.5)
    >>> peak = result.clusters().iloc[0]
    >>> bool(peak.x < -20 and peak.z > 40)  # the left motor cortex
    True
    """
    samples = TrialSamples(t_r, lag, mask_img, drift_order)
    tables = list(one_or_many(events))
    nuisance = [None] * len(tables) if confounds is None else list(one_or_many(confounds))
    if len(nuisance) != len(tables):
        raise ValueError(
            f"There are {counted(len(tables), 'table')} of events and {len(nuisance)} of confounds."
        )
    for_each_run(
        imgs,
        tables,
        t_r,
        lambda img, table: samples.add(img, table, nuisance.pop(0), slice_time_ref),
    )
    return samples.fit(n_permutations, seed, n_jobs)
