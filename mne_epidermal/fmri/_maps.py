"""A t map, with what it takes to correct it for the whole search."""

from collections.abc import Sequence
from dataclasses import dataclass

import nibabel as nib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from mne_epidermal._images.nifti import Image, image_like, voxels
from mne_epidermal._inference.random_fields import Correction, Smoothness, resel_counts
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats

_NEIGHBOURS = ndimage.generate_binary_structure(3, 2)  # faces and edges, as in SPM
_COLUMNS = ["peak_t", "p_fwe", "x", "y", "z", "n_voxels", "volume_mm3"]
_TOO_FEW = "too few permutations for 0.05"


@dataclass(frozen=True, repr=False, eq=False)
class Association:
    """Maps of an effect, with thresholds that hold the family-wise error.

    Attributes
    ----------
    t_map, effect_map, mask_img : Nifti1Image
        The t statistic, the slope in the image's unit per unit of EMG (for a group, the mean
        effect), and the voxels searched.
    fwhm : ndarray
        Smoothness of the residuals along each axis of the image, in mm.

    References
    ----------
    Worsley KJ, Marrett S, Neelin P, Vandal AC, Friston KJ, Evans AC (1996). A unified statistical
    approach for determining significant signals in images of cerebral activation. Human Brain
    Mapping 4(1), 58-73.

    Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: A
    primer with examples. Human Brain Mapping 15(1), 1-25. https://doi.org/10.1002/hbm.1058
    """

    t_map: nib.Nifti1Image
    effect_map: nib.Nifti1Image
    mask_img: nib.Nifti1Image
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

        Parameters
        ----------
        alpha : float
            The family-wise error rate.
        two_sided : bool
            Look for negative effects too.

        Returns
        -------
        t : float
            The value that a significant voxel's t exceeds (its size, if ``two_sided``).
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
    ) -> nib.Nifti1Image:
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
            The t values of the clusters that remain, on the grid of ``t_map``.
        """
        t, labels = self._labels(alpha, min_cluster, two_sided)
        return image_like(np.where(labels, t, 0), self.t_map)

    def clusters(
        self, alpha: float = 0.05, min_cluster: int = 0, *, two_sided: bool = False
    ) -> pd.DataFrame:
        """List the clusters of :meth:`threshold`, the strongest first.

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

    @public
    def plot(
        self,
        alpha: float = 0.05,
        min_cluster: int = 0,
        *,
        background: Image | None = None,
        ax: Axes | Sequence[Axes] | Array | None = None,
    ) -> Figure:
        """Draw the significant voxels, in three cuts through each of the strongest peaks.

        Parameters
        ----------
        alpha : float
            The family-wise error rate.
        min_cluster : int
            Clusters of fewer voxels are removed. The paper's is 100, of 2 mm.
        background : image | path-like | None
            The anatomy to draw it on, in the map's space. The default is the template for a map
            in MNI space, and otherwise the voxels searched.
        ax : Axes | array of Axes | None
            One for each peak to draw. The default is a new figure, with up to three.

        Returns
        -------
        figure : Figure
            The figure that was drawn on.
        """
        from mne_epidermal import viz

        return viz.plot_association(
            self, alpha=alpha, min_cluster=min_cluster, background=background, ax=ax
        )

    def _usual_threshold(self) -> str | None:
        try:
            height, method = self._correction.threshold(0.05, False)
        except ValueError:
            return None
        return f"t > {height:.2f} at 0.05 ({method})"

    def __repr__(self) -> str:
        size = f"{self._correction.n_points} voxels, df {self.df:g}"
        return f"<Association | {size}, {self._usual_threshold() or _TOO_FEW}>"

    def _repr_html_(self) -> str:
        threshold = self._usual_threshold()
        facts = {
            "Voxels": self._correction.n_points,
            "Degrees of freedom": self.df,
            "FWHM (mm)": " × ".join(f"{width:.1f}" for width in self.fwhm),
            "Threshold": threshold or _TOO_FEW,
        }
        return summary_html("Association", facts, self.clusters() if threshold else None)


def make_association(
    t: Array,
    effect: Array,
    mask_img: nib.Nifti1Image,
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
