"""The standard brain, masks and smoothing."""

import nibabel as nib
import numpy as np
from scipy import ndimage

from mne_epidermal._types import Array, Floats

from .nifti import voxels

_FWHM = 2 * np.sqrt(2 * np.log(2))
MNI, NATIVE = "MNI152NLin2009aSym", "native"
MOTION = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]


def smoothed(values: Array, affine: Floats, fwhm: float) -> Array:
    """Smooth a volume by ``fwhm`` mm."""
    return ndimage.gaussian_filter(
        values, fwhm / _FWHM / nib.affines.voxel_sizes(affine), mode="nearest"
    )


def template(voxel_size: int) -> tuple[nib.Nifti1Image, Array]:
    """Give the MNI152 2009 template that nilearn ships, cut to the brain, and the brain's mask."""
    from nilearn import datasets

    full = datasets.load_mni152_template()
    values, step = voxels(full), slice(None, None, voxel_size)
    mask = (voxels(datasets.load_mni152_brain_mask()) > 0)[step, step, step]
    values = smoothed(values, full.affine, voxel_size)[step, step, step]
    margin = -(-8 // voxel_size)
    box = tuple(
        slice(max(own.start - margin, 0), own.stop + margin)
        for own in ndimage.find_objects(mask.astype(int))[0]
    )
    img = nib.Nifti1Image(values, full.affine @ np.diag([voxel_size] * 3 + [1])).slicer[box]
    img.set_sform(img.affine, "mni")
    return img, ndimage.binary_fill_holes(mask[box])


def brain_mask(mean: Array) -> Array:
    """Mark what is brighter than half the head's mean, and the holes in it."""
    mean = np.nan_to_num(mean)
    return ndimage.binary_fill_holes(mean > 0.5 * mean[mean >= mean.mean() / 8].mean())
