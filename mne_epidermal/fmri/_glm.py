"""A contrast of a nilearn model, corrected for the whole search."""

from collections.abc import Sequence

import numpy as np
from nilearn.glm.first_level import FirstLevelModel
from numpy.typing import ArrayLike

from mne_epidermal._images.nifti import Images, image_like, load_image, one_or_many, voxels
from mne_epidermal._inference.random_fields import Smoothness
from mne_epidermal._public import public

from ._maps import Association, make_association


@public
def glm_association(
    model: FirstLevelModel,
    contrast: str | ArrayLike | Sequence[str | ArrayLike],
    *,
    imgs: Images | None = None,
) -> Association:
    """Correct a t contrast of a fitted nilearn model by random field theory.

    Parameters
    ----------
    model : nilearn.glm.first_level.FirstLevelModel
        Fitted to one or more runs.
    contrast : str | array | list
        A column of the design, an expression such as ``"EMG1 - EMG2"``, or a weight for each
        column; or a list with one of those for each run.
    imgs : image | list of image | None
        The runs that it was fitted to. They are needed for the residuals, unless it was made with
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
            f"Smoothness comes from the residuals, which this model did not keep. Give its "
            f"{len(designs)} run(s) as `imgs`, or make it with `minimize_memory=False`."
        )
    each = contrast if isinstance(contrast, list | tuple) and not np.isscalar(contrast[0]) else []
    maps = model.compute_contrast(contrast, stat_type="t", output_type="all")
    mask_img = model.masker_.mask_img_
    mask = voxels(mask_img) > 0
    smoothness, df = Smoothness(mask), 0.0
    for run, (labels, fits) in enumerate(zip(model.labels_, model.results_, strict=True)):
        if len(each) == len(designs) and not np.any(each[run]):
            continue  # nilearn leaves out a run whose contrast is zero
        df += next(iter(fits.values())).df_residuals
        if model.minimize_memory:
            data = model.masker_.transform(load_image(runs[run], 4, f"Run {run + 1}"))
            design = designs[run].to_numpy()
            if len(data) != len(design):
                raise ValueError(
                    f"Run {run + 1} has {len(data)} volumes; the model's had {len(design)}."
                )
            residuals = data - design @ (np.linalg.pinv(design) @ data)
        else:
            residuals = np.zeros((len(designs[run]), labels.size), np.float32)
            for label, fit in fits.items():
                residuals[:, labels == label] = fit.whitened_residuals
            residuals = residuals[1:]  # whitening leaves the first volume as it was
        smoothness.add(residuals)
    t, effect = (np.nan_to_num(voxels(maps[name])[mask]) for name in ("stat", "effect_size"))
    return make_association(t, effect, image_like(mask, mask_img), smoothness, df)
