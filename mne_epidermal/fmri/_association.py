"""Each voxel against each trial's EMG amplitude (Tian et al. 2019)."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from nibabel.spatialimages import SpatialImage
from scipy import linalg

from mne_epidermal._images.frames import lag_weights
from mne_epidermal._images.nifti import (
    Image,
    Images,
    Table,
    Tables,
    check_events,
    for_each_run,
    image_like,
    load_image,
    one_or_many,
    require_same_grid,
    voxels,
)
from mne_epidermal._inference.random_fields import Smoothness, t_of
from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats, Verbose

from ._maps import Association, make_association

_BLOCK = 20_000  # voxels fitted at once
Confounds: TypeAlias = Table | np.ndarray | Iterable[Any] | None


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
    read at the trials' volumes. One run is in memory at a time.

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
            f"There are {len(tables)} table(s) of events and {len(nuisance)} of confounds."
        )
    for_each_run(
        imgs,
        tables,
        t_r,
        lambda img, table: samples.add(img, table, nuisance.pop(0), slice_time_ref),
    )
    return samples.fit(n_permutations, seed, n_jobs)


class TrialSamples:
    """The voxels and the covariates of the trials, gathered run by run."""

    def __init__(
        self, t_r: float, lag: tuple[float, float], mask_img: Image | None, drift_order: int | None
    ) -> None:
        if np.shape(lag) != (2,) or lag[0] > lag[1]:
            raise ValueError(f"lag={lag} must be (first, last), in seconds after the cue.")
        self.t_r, self.lag, self.drift_order = t_r, lag, drift_order
        self.mask_img = None if mask_img is None else load_image(mask_img, 3, "`mask_img`")
        self.grid: Any = None
        self.values: list[Array] = []
        self.amplitudes: list[Floats] = []
        self.drifts: list[Floats] = []
        self.confounds: list[pd.DataFrame] = []

    def add(
        self, img: SpatialImage, events: Table, confounds: Confounds, slice_time_ref: float
    ) -> None:
        """Keep what the trials need of one run."""
        run, n_volumes = f"run {len(self.values) + 1}", img.shape[3]
        table = check_events(events, ("onset", "amplitude"), f"The table of {run}")
        onsets, amplitudes = table["onset"].to_numpy(), table["amplitude"].to_numpy()
        weights = lag_weights(onsets, n_volumes, self.t_r, self.lag, slice_time_ref)
        inside = weights.any(axis=1)
        if inside.sum() < max(inside.size / 2, 1):
            raise ValueError(
                f"Only {inside.sum()} of the {inside.size} trials of {run} lie in its "
                f"{n_volumes * self.t_r:g} s; the last onset is {onsets.max(initial=0):g} s. "
                f"Onsets are seconds from the first volume."
            )
        keep = inside & np.isfinite(amplitudes)
        if not keep.all():
            warn(
                f"{np.sum(~keep)} trial(s) of {run} were left out: {np.sum(~inside)} lie outside "
                f"the run, and {np.sum(inside & ~keep)} have no amplitude."
            )
        weights, onsets = weights[keep], onsets[keep]
        at_trials = _at_trials(confounds, weights, run)
        self.values.append(self._sample(img, weights, run))  # the last step that can refuse a run
        self.confounds.append(at_trials)
        self.amplitudes.append(amplitudes[keep])
        order = self.drift_order
        if order is None:
            order = int(min(1 + n_volumes * self.t_r // 150, max(onsets.size // 6, 1)))
        self.drifts.append(
            np.polynomial.legendre.legvander(weights @ np.linspace(-1, 1, n_volumes), order)
        )

    def _sample(self, img: SpatialImage, weights: Floats, run: str) -> Array:
        if self.grid is None:
            if self.mask_img is not None:
                require_same_grid(self.mask_img, img, "`mask_img`")
            self.grid = image_like(np.ones(img.shape[:3], bool), img)
            self.mask = voxels(self.grid if self.mask_img is None else self.mask_img) > 0
            self.valid = np.ones(self.mask.sum(), bool)
        require_same_grid(img, self.grid, run.capitalize())
        data = voxels(img)
        values = np.empty((len(weights), self.valid.size), np.float32)
        with np.errstate(invalid="ignore"):
            for row, own in zip(values, weights, strict=True):
                row[:] = data[..., own > 0].mean(axis=3)[self.mask]
            if len(values) > 1:
                spread = np.ptp(values, axis=0)
                self.valid &= np.isfinite(spread) & (spread > 0)
                values -= values.mean(axis=0)
        return values

    def restrict(self, mask_img: SpatialImage) -> None:
        """Leave out the voxels beyond a run's own mask."""
        require_same_grid(mask_img, self.grid, "A run's mask")
        self.valid &= voxels(mask_img)[self.mask] > 0

    def design(self) -> pd.DataFrame:
        """Give the design matrix, a row for each trial and the amplitude first."""
        amplitude, own = np.concatenate(self.amplitudes), []
        separate = sum(table.shape[1] for table in self.confounds) <= amplitude.size / 5
        for run, (drift, confounds) in enumerate(zip(self.drifts, self.confounds, strict=True), 1):
            names = [f"run {run} {f'drift {n}' if n else 'mean'}" for n in range(drift.shape[1])]
            confounds = confounds.add_prefix(f"run {run} " if separate else "confound ")
            own.append(pd.DataFrame(drift, columns=names).join(confounds))
        table = pd.concat(own, ignore_index=True).fillna(0)
        table.insert(0, "amplitude", amplitude)
        return table

    def fit(self, n_permutations: int = 0, seed: int = 0, n_jobs: int | None = None) -> Association:
        """Fit the model, giving up the samples."""
        n_threads = effective_n_jobs(n_jobs)  # a wrong number must not cost the samples
        design = self.design().to_numpy()
        amplitude, size = design[:, 0], np.linalg.norm(design[:, 1:], axis=0)
        basis = linalg.orth(design[:, 1:] / size.clip(1e-300), 1e-8)
        df = amplitude.size - basis.shape[1] - 1
        if df < 3:
            raise ValueError(
                f"{amplitude.size} trials are too few for the {basis.shape[1] + 1} terms of "
                f"amplitude, run means, drift and confounds."
            )
        x = amplitude - basis @ (basis.T @ amplitude)
        if np.linalg.norm(x) <= 1e-8 * np.linalg.norm(amplitude):
            raise ValueError("The amplitudes do not vary, beyond run means, drift and confounds.")
        if not self.valid.any():
            raise ValueError("No voxel of the mask varies and is finite in every run.")
        data = np.vstack([self.values.pop(0)[:, self.valid] for _ in self.amplitudes])
        rng, runs = (
            np.random.default_rng(seed),
            np.split(x, np.cumsum([len(a) for a in self.amplitudes])[:-1]),
        )
        shuffled = [
            np.concatenate([rng.permutation(own) for own in runs]) for _ in range(n_permutations)
        ]
        models = np.array([x, *shuffled])
        models -= models @ basis @ basis.T
        models /= np.linalg.norm(models, axis=1, keepdims=True)
        t, effect = np.zeros((2, data.shape[1]))

        def fit_block(block: slice) -> Floats:
            """Fit some voxels, leave their residuals, and give each model's largest r and -r."""
            y = data[:, block] - basis @ (basis.T @ data[:, block])
            r = models @ (y / np.maximum(np.linalg.norm(y, axis=0), 1e-300))
            t[block], effect[block] = t_of(r[0], df), x @ y / (x @ x)
            data[:, block] = y - np.outer(x, effect[block])
            return np.column_stack([r.max(axis=1), -r.min(axis=1)])

        step = min(_BLOCK, 2**24 // len(models))
        highest = np.full((len(models), 2), -1.0)
        for own in Parallel(n_threads, backend="threading", return_as="generator")(
            delayed(fit_block)(slice(start, start + step))
            for start in range(0, data.shape[1], step)
        ):
            highest = np.maximum(highest, own)
        mask = self.mask.copy()
        mask[self.mask] = self.valid
        smoothness = Smoothness(mask)
        smoothness.add(data)
        extremes = t_of(highest, df) if n_permutations else None
        return make_association(t, effect, image_like(mask, self.grid), smoothness, df, extremes)


def _at_trials(confounds: Confounds, weights: Floats, run: str) -> pd.DataFrame:
    """Read a run's confounds at its trials, about their mean."""
    if confounds is None:
        return pd.DataFrame(index=range(len(weights)), dtype=float)
    table = pd.DataFrame(confounds).astype(float)
    if len(table) != weights.shape[1]:
        raise ValueError(
            f"The confounds of {run} have {len(table)} rows, and its image {weights.shape[1]} "
            f"volumes."
        )
    table = table.bfill(limit=1, limit_area="outside")  # a derivative has no first value
    used = weights.any(axis=0)
    if gaps := [name for name in table if not np.isfinite(table[name].to_numpy()[used]).all()]:
        raise ValueError(f"The confounds {listing(gaps)} of {run} lack values at trials.")
    values = weights[:, used] @ table.to_numpy()[used]
    return pd.DataFrame(
        values - values[:1] - (values - values[:1]).mean(axis=0), columns=table.columns
    )
