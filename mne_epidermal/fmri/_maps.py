"""A t map, with what it takes to correct it for the whole search."""

from dataclasses import dataclass
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from scipy import ndimage

from mne_epidermal._images.nifti import image_like, load_image, one_or_many, voxels
from mne_epidermal._inference.random_fields import Correction, Smoothness, resel_counts
from mne_epidermal._types import Array, Floats

_NEIGHBOURS = ndimage.generate_binary_structure(3, 2)  # faces and edges, as in SPM
_COLUMNS = ["peak_t", "p_fwe", "x", "y", "z", "n_voxels", "volume_mm3"]


@dataclass(frozen=True, repr=False, eq=False)
class Association:
    """Maps of an effect, with thresholds that hold the family-wise error.

    Attributes
    ----------
    t_map, effect_map, mask_img : Nifti1Image
        The t statistic, the slope in the image's unit per unit of EMG, and the voxels searched.
    fwhm : ndarray
        Smoothness of the residuals along each axis of the image, in mm.
    """

    t_map: Any
    effect_map: Any
    mask_img: Any
    fwhm: Floats
    _correction: Correction

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._correction.df

    @property
    def resels(self) -> Floats:
        """The mask's resel counts, in 0 to 3 dimensions."""
        return np.asarray(self._correction.resels)

    def critical_t(self, alpha: float = 0.05, *, two_sided: bool = False) -> float:
        """Give the corrected threshold.

        It is that of the permutations if any were made, and otherwise the lower of random field
        theory's and Bonferroni's.
        """
        return self._correction.threshold(alpha, two_sided)[0]

    def correction(self, alpha: float = 0.05, *, two_sided: bool = False) -> str:
        """Name the method that sets :meth:`critical_t`.

        Parameters
        ----------
        alpha : float
            The family-wise error rate.
        two_sided : bool
            Look for negative effects too.

        Returns
        -------
        method : str
            ``"permutation"``, ``"random field"`` or ``"Bonferroni"``.
        """
        return self._correction.threshold(alpha, two_sided)[1]

    def _labels(self, alpha: float, min_cluster: int, two_sided: bool) -> tuple[Array, Array]:
        """Give the t values, and a number for each cluster that is large enough."""
        t, height = voxels(self.t_map), np.float32(self.critical_t(alpha, two_sided=two_sided))
        labels, count = ndimage.label(t > height, _NEIGHBOURS)
        if two_sided:
            below = ndimage.label(t < -height, _NEIGHBOURS)[0]
            labels = np.where(below, below + count, labels)
        return t, labels * (np.bincount(labels.ravel()) >= min_cluster)[labels]

    def threshold(
        self, alpha: float = 0.05, min_cluster: int = 0, *, two_sided: bool = False
    ) -> Any:
        """Give the t map with zeros wherever it is not significant.

        Parameters
        ----------
        alpha : float
            The family-wise error rate.
        min_cluster : int
            Clusters of fewer voxels are removed. The paper's is 100, of 2 mm.
        two_sided : bool
            Look for negative effects too.

        Returns
        -------
        img : Nifti1Image
        """
        t, labels = self._labels(alpha, min_cluster, two_sided)
        return image_like(np.where(labels, t, 0), self.t_map)

    def clusters(
        self, alpha: float = 0.05, min_cluster: int = 0, *, two_sided: bool = False
    ) -> pd.DataFrame:
        """List the clusters of :meth:`threshold`, the strongest first.

        Returns
        -------
        clusters : DataFrame
            ``peak_t``, its corrected ``p_fwe``, its ``x``, ``y`` and ``z`` (mm, in the images' own
            space), ``n_voxels`` and ``volume_mm3``.
        """
        t, labels = self._labels(alpha, min_cluster, two_sided)
        numbers, sizes = np.unique(labels[labels > 0], return_counts=True)
        peaks = np.array(ndimage.maximum_position(np.abs(t), labels, numbers), int).reshape(-1, 3)
        heights, affine = t[tuple(peaks.T)].astype(float), self.t_map.affine
        columns = [
            heights,
            self._correction.p(heights, two_sided),
            *nib.affines.apply_affine(affine, peaks).T,
            sizes,
            sizes * abs(np.linalg.det(affine[:3, :3])),
        ]
        table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
        return table.sort_values("peak_t", key=np.abs, ascending=False, ignore_index=True)

    def __repr__(self) -> str:
        height, method = self._correction.threshold(0.05, False)
        size = f"{self._correction.n_points} voxels, df {self.df:g}"
        return f"<Association | {size}, t > {height:.2f} at 0.05 ({method})>"


def make_association(
    t: Array,
    effect: Array,
    mask_img: Any,
    smoothness: Smoothness,
    df: float,
    extremes: Floats | None = None,
) -> Association:
    """Put the values of a mask's voxels into images."""
    mask, fwhm = voxels(mask_img) > 0, smoothness.fwhm(df)
    maps = np.zeros((2, *mask.shape), np.float32)
    maps[:, mask] = t, effect
    return Association(
        image_like(maps[0], mask_img),
        image_like(maps[1], mask_img),
        mask_img,
        fwhm * nib.affines.voxel_sizes(mask_img.affine),
        Correction(resel_counts(mask, fwhm), df, int(mask.sum()), extremes),
    )


def glm_association(model: Any, contrast: Any, *, imgs: Any = None) -> Association:
    """Correct a t contrast of a fitted nilearn model by random field theory.

    Parameters
    ----------
    model : nilearn.glm.first_level.FirstLevelModel
    contrast : str | array | list
        As for its ``compute_contrast``.
    imgs : image | list of image | None
        The runs that it was fitted to. They are needed for the residuals, unless it was made with
        ``minimize_memory=False``.

    Returns
    -------
    association : Association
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
