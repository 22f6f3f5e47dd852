"""Where each image lies in another, by nipy and dipy. Every transform is from mm to mm."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from typing import Any

import nibabel as nib
import numpy as np
from scipy import ndimage

from mne_epidermal._extras import require
from mne_epidermal._images.brain import smoothed, template
from mne_epidermal._images.nifti import voxels
from mne_epidermal._types import Array, Floats

_HEAD = 140.0  # mm below the crown that count as head, and not neck
_WARP_VOXEL = 3  # mm


def library(name: str) -> Any:
    """Import a module of nipy or dipy."""
    with _quietly():
        return require(name, "registration", "Registration")


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), redirect_stdout(StringIO()):  # nipy prints as it goes
        warnings.simplefilter("ignore")
        yield


def sample(values: Array, affine: Floats, points: Floats, order: int = 1) -> Array:
    """Read a volume at points in mm, shape (..., 3), continuing its edges."""
    index = np.moveaxis(nib.affines.apply_affine(np.linalg.inv(affine), points), -1, 0)
    return ndimage.map_coordinates(values, index, order=order, mode="nearest")


def grid_points(shape: tuple[int, ...], affine: Floats) -> Floats:
    """Give the place of each voxel in mm, shape (*shape, 3)."""
    return nib.affines.apply_affine(affine, np.moveaxis(np.indices(shape[:3]), 0, -1))


def _centre(img: Any) -> Floats:
    """Give the middle of the head's top, which a neck or a short field of view moves little."""
    values = voxels(img)
    points = nib.affines.apply_affine(img.affine, np.argwhere(values > values.mean())[::7])
    crown = np.quantile(points[:, 2], 0.999)
    return np.append(points[points[:, 2] > crown - _HEAD, :2].mean(axis=0), crown)


def register(fixed: Any, moving: Any, kind: str, mask: Array | None = None) -> Floats:
    """Give the rigid or affine transform from the points of ``fixed`` to those of ``moving``.

    It is tried from where the headers put the images, and from their crowns aligned.
    """
    nipy = library("nipy.algorithms.registration")
    make = library("nipy.core.image.image_spaces").make_xyz_image

    def problem(fwhm: float, n_points: int) -> Any:
        pair = [
            make(smoothed(voxels(img), img.affine, fwhm).astype(float), img.affine, "scanner")
            for img in (fixed, moving)
        ]
        result = nipy.HistogramRegistration(
            *pair, from_bins=64, from_mask=mask, similarity="nmi", interp="tri"
        )
        result.set_fov(npoints=n_points)
        return result

    with _quietly():
        shift = np.eye(4)
        shift[:3, 3] = _centre(moving) - _centre(fixed)
        coarse = problem(6, 30_000)
        best = max(
            (coarse.optimize(nipy.Rigid(start)) for start in (np.eye(4), shift)), key=coarse.eval
        )
        if kind == "affine":
            best = coarse.optimize(nipy.Affine(best.as_affine()))
        return problem(3, 100_000).optimize(best).as_affine()


@dataclass(frozen=True, eq=False)
class Warp:
    """From the template's points to those of an anatomical image."""

    linear: Floats
    displacement: Array  # (x, y, z, 3) in mm, on the grid of ``affine``
    affine: Floats

    def __call__(self, points: Floats) -> Floats:
        moves = [sample(self.displacement[..., axis], self.affine, points) for axis in range(3)]
        return nib.affines.apply_affine(self.linear, points + np.stack(moves, axis=-1))


def normalise(anat: Any) -> Warp:
    """Fit a T1 image, with or without its skull, to the template: affine, then diffeomorphic."""
    imwarp, metrics = library("dipy.align.imwarp"), library("dipy.align.metrics")
    target, brain = template(2)
    linear = register(target, anat, "affine", ndimage.binary_dilation(brain))
    target, brain = template(_WARP_VOXEL)
    points = nib.affines.apply_affine(linear, grid_points(target.shape, target.affine))
    moved = sample(smoothed(voxels(anat), anat.affine, _WARP_VOXEL), anat.affine, points)
    # The template has no skull, so neither may what is warped onto it.
    near = ndimage.gaussian_filter(ndimage.binary_dilation(brain).astype(np.float32), 0.5)
    with _quietly():
        warper = imwarp.SymmetricDiffeomorphicRegistration(
            metrics.CCMetric(3, sigma_diff=3, radius=3), level_iters=[20, 10]
        )
        warper.verbosity = 0
        mapping = warper.optimize(
            voxels(target),
            moved * near,
            static_grid2world=target.affine,
            moving_grid2world=target.affine,
        )
    # Warping each coordinate gives the map itself, whatever dipy's convention for its fields.
    places = grid_points(target.shape, target.affine)
    covered = mapping.transform(np.ones(target.shape)) > 0.999
    moves = (
        np.stack([mapping.transform(places[..., axis].copy()) for axis in range(3)], -1) - places
    )
    return Warp(linear, moves * covered[..., None], target.affine)
