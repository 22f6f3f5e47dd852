"""A contrast of a nilearn model, corrected for the whole search."""

from collections.abc import Sequence
from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from nilearn.glm import expression_to_contrast_vector
from nilearn.glm.first_level import FirstLevelModel, mean_scaling
from numpy.typing import ArrayLike

from mne_epidermal._images.nifti import Image, Images, image_like, load_image, one_or_many, voxels
from mne_epidermal._inference.random_fields import Smoothness
from mne_epidermal._inference.serial_noise import SerialNoise, serial_correlations
from mne_epidermal._log import counted, listing
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats

from ._maps import Association, make_association


@public
def glm_association(
    model: FirstLevelModel,
    contrast: str | ArrayLike | Sequence[str | ArrayLike],
    *,
    imgs: Images | None = None,
) -> Association:
    """Correct a t contrast of a fitted nilearn model by random field theory.

    The model's data and designs are fitted again, with noise that may be slow and differs from
    voxel to voxel. Nilearn's own AR(1) misses slow noise, so its t is too high for block designs.

    Parameters
    ----------
    model : nilearn.glm.first_level.FirstLevelModel
        Fitted to one or more runs.
    contrast : str | array | list
        A column of the design, an expression such as ``"EMG1 - EMG2"``, or a weight for each
        column; or a list with one of those for each run.
    imgs : image | list of image | None
        The runs that it was fitted to. They are needed, unless it was made with
        ``minimize_memory=False``.

    Returns
    -------
    association : Association
        The maps of t and of the effect, with thresholds that hold the family-wise error.

    References
    ----------
    Worsley KJ, Marrett S, Neelin P, Vandal AC, Friston KJ, Evans AC (1996). A unified statistical
    approach for determining significant signals in images of cerebral activation. Human Brain
    Mapping 4(1), 58-73.
    """
    if getattr(model, "results_", None) is None:
        raise ValueError("`model` must be a FirstLevelModel that has been fitted.")
    designs = model.design_matrices_
    runs = [] if imgs is None else list(one_or_many(imgs))
    if model.minimize_memory and len(runs) != len(designs):
        raise ValueError(
            f"The noise is estimated from the data, which this model did not keep. Give its "
            f"{counted(len(designs), 'run')} as `imgs`, or make it with `minimize_memory=False`."
        )
    mask_img = model.masker_.mask_img_
    mask = voxels(mask_img) > 0
    smoothness, df, estimates = Smoothness(mask), 0, []
    for run, (design, vector) in enumerate(zip(designs, _vectors(contrast, designs), strict=True)):
        if not vector.any():
            continue  # as in nilearn
        data = _series(model, run, runs)
        noise = SerialNoise(
            design.to_numpy(float),
            _weights(design, vector, run),
            serial_correlations(_frame_times(design)),
            data,
        )
        estimate, residuals = noise.fit(data)
        smoothness.add(residuals)
        estimates.append(estimate)
        df += noise.df
    if not estimates:
        raise ValueError("The contrast is zero in every run.")
    total = sum(estimates[1:], estimates[0])
    return make_association(
        total.t(df), total.effect / len(estimates), image_like(mask, mask_img), smoothness, df
    )


def _vectors(contrast: Any, designs: list[pd.DataFrame]) -> list[Floats]:
    """Give a weight for each column of each run's design."""
    several = isinstance(contrast, list | tuple) and not isinstance(contrast[0], Real)
    each = list(contrast) if several else [contrast]
    if len(each) not in (1, len(designs)):
        raise ValueError(f"There are {len(each)} contrasts for {counted(len(designs), 'run')}.")
    vectors = []
    for own, design in zip(cycle(each), designs):
        if isinstance(own, str):
            own = expression_to_contrast_vector(own, design.columns.tolist())
        vector = np.atleast_1d(np.asarray(own, float).squeeze())
        if vector.ndim > 1 or vector.size > design.shape[1]:
            raise ValueError(
                f"A t contrast has one weight for each of the {design.shape[1]} columns, and this "
                f"has the shape {vector.shape}."
            )
        vectors.append(np.pad(vector, (0, design.shape[1] - vector.size)))
    return vectors


def _weights(design: pd.DataFrame, vector: Floats, run: int) -> Floats:
    """Give each volume's weight in the contrast, by ordinary least squares."""
    size = np.linalg.norm(design, axis=0).clip(1e-30)  # EMG in volts is tiny beside the rest
    scaled, wanted = design.to_numpy(float) / size, vector / size
    weights = wanted @ np.linalg.pinv(scaled, 1e-8)
    if np.linalg.norm(weights @ scaled - wanted) > 1e-6 * np.linalg.norm(wanted):
        raise ValueError(
            f"The contrast cannot be estimated in run {run + 1}: other columns of the design "
            f"explain {listing(design.columns[vector != 0])} entirely."
        )
    if len(design) - np.linalg.matrix_rank(scaled, 1e-8) < 3:
        raise ValueError(f"Run {run + 1} has too few volumes for its {design.shape[1]} columns.")
    return weights


def _frame_times(design: pd.DataFrame) -> Floats:
    """Give the volumes' times in any unit. The index keeps the gaps that scrubbing left."""
    index = design.index
    if pd.api.types.is_numeric_dtype(index) and index.is_monotonic_increasing and index.is_unique:
        return index.to_numpy(float)
    return np.arange(len(design), dtype=float)


def _series(model: FirstLevelModel, run: int, imgs: list[Image]) -> Array:
    """Give the data that nilearn fitted, shape (volume, voxel)."""
    n_volumes, labels = len(model.design_matrices_[run]), model.labels_[run]
    if not model.minimize_memory:
        data = np.zeros((n_volumes, labels.size), np.float32)
        for label, fit in model.results_[run].items():
            data[:, labels == label] = fit.Y
        return data
    data = model.masker_.transform(load_image(imgs[run], 4, f"Run {run + 1}"))
    if len(data) != n_volumes:
        raise ValueError(f"Run {run + 1} has {len(data)} volumes; the model's had {n_volumes}.")
    return data if model.signal_scaling is False else mean_scaling(data, model.signal_scaling)[0]
