"""The trials' voxels and covariates, gathered run by run, and their regression."""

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
    Table,
    check_events,
    image_like,
    load_image,
    require_same_grid,
    voxels,
)
from mne_epidermal._inference.random_fields import Smoothness, t_of
from mne_epidermal._inference.serial_noise import SerialNoise, serial_correlations
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._types import Array, Floats

from ._maps import Association, make_association

_BLOCK = 20_000  # voxels fitted at once
_UNEQUAL = 1.5  # ratio of two runs' noise variances, above which the runs are weighted
Confounds: TypeAlias = Table | np.ndarray | Iterable[Any] | None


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
        self.weights: list[Floats] = []  # (trial, volume)
        self.drifts: list[Array] = []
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
                f"{counted(np.sum(~keep), 'trial')} of {run} had to be left out: {np.sum(~inside)} "
                f"lie outside the run, and {np.sum(inside & ~keep)} have no amplitude."
            )
        weights, amplitudes = _distinct(weights[keep], amplitudes[keep], run)
        at_trials = _at_trials(confounds, weights, run)
        self.values.append(self._sample(img, weights, run))  # the last step that can refuse a run
        self.confounds.append(at_trials)
        self.amplitudes.append(amplitudes)
        self.weights.append(weights)
        order = self.drift_order
        if order is None:
            order = int(min(1 + n_volumes * self.t_r // 150, max(amplitudes.size // 6, 1)))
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

    def _whitener(self, data: Array, basis: Floats) -> Floats:
        """Give the matrix that undoes shared volumes, and the runs' unequal noise."""
        blocks = [_unshared(own) for own in self.weights]
        whitener = linalg.block_diag(*blocks)
        basis, some = (
            linalg.orth(whitener @ basis),
            whitener @ data[:, :: data.shape[1] // 2000 + 1],
        )
        squares = (some - basis @ (basis.T @ some)) ** 2
        shares = np.mean(squares / squares.sum(axis=0).clip(1e-300), axis=1)
        runs = np.repeat(np.arange(len(blocks)), [len(own) for own in blocks])
        free = np.bincount(runs, 1 - np.sum(basis**2, axis=1))[runs]
        # One degree of freedom of average noise steadies a run that has few of its own.
        variances = (np.bincount(runs, shares)[runs] + 1 / (len(basis) - basis.shape[1])) / (
            free + 1
        )
        if variances.max() < _UNEQUAL * variances.min():
            return whitener
        return whitener / np.sqrt(variances / variances.mean())[:, None]

    def _correlations(self) -> list[Floats]:
        """Give the correlated parts of the trials' noise, from those of their volumes."""
        longest = max(own.shape[1] for own in self.weights)
        runs = [_unshared(own) @ own for own in self.weights]
        return [
            linalg.block_diag(*(w @ part[: w.shape[1], : w.shape[1]] @ w.T for w in runs))
            for part in serial_correlations(np.arange(longest, dtype=float))
        ]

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
        whitener = self._whitener(data, np.column_stack([basis, x / np.linalg.norm(x)]))
        basis = linalg.orth(whitener @ basis)
        x = whitener @ x - basis @ (basis.T @ whitener @ x)
        for start in range(0, data.shape[1], _BLOCK):
            data[:, start : start + _BLOCK] = whitener @ data[:, start : start + _BLOCK]
        correlations = self._correlations()
        noise = SerialNoise(np.column_stack([basis, x]), x / (x @ x), correlations, data)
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
            if noise.is_white:
                effect[block] = x @ y / (x @ x)
                data[:, block] = y - np.outer(x, effect[block])
            else:
                # Only white noise may be shuffled. So go on with white data that have the same t.
                estimate, white = noise.fit(y)
                effect[block], data[:, block] = estimate.effect, white
                error = np.linalg.norm(white, axis=0) / np.sqrt(df)
                y = white + np.outer(models[0], estimate.t(df) * error)
            r = models @ (y / np.maximum(np.linalg.norm(y, axis=0), 1e-300))
            t[block] = t_of(r[0], df)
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


def _unshared(weights: Floats) -> Floats:
    """Give the matrix that makes trials as white as their volumes, however many they have."""
    powers, axes = np.linalg.eigh(weights @ weights.T)
    return axes / np.sqrt(powers) @ axes.T


def _distinct(weights: Floats, amplitudes: Floats, run: str) -> tuple[Floats, Floats]:
    """Take trials that are read from the very same volumes for one, of their mean amplitude."""
    _, first, same = np.unique(weights, axis=0, return_index=True, return_inverse=True)
    if first.size < amplitudes.size:
        warn(
            f"{counted(amplitudes.size - first.size, 'trial')} of {run} are so close to another "
            "that they have the same volumes. They count as one with it, of their mean amplitude."
        )
        kept = np.sort(first)
        weights, amplitudes = (
            weights[kept],
            (np.bincount(same, amplitudes) / np.bincount(same))[same[kept]],
        )
    if len(weights) and np.linalg.matrix_rank(weights) < len(weights):
        raise ValueError(
            f"The trials of {run} are too close for their volumes to tell them apart. Use "
            "`emg_regressors` and `glm_association`."
        )
    return weights, amplitudes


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
