"""Cuts through the brain: what is significant, and whether the images lie on one another."""

from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy import ndimage

from mne_epidermal._images.brain import template
from mne_epidermal._images.nifti import Image, image_like, load_image, voxels
from mne_epidermal._public import public
from mne_epidermal._types import Array
from mne_epidermal.fmri import Association, PreprocessedRun

from ._axes import COLOURS, Panels, get_panels

_MOST_PEAKS = 3
_COLOURMAP, _BOTH_SIGNS = "inferno", "RdBu_r"
_MNI_CODE = 4  # of a NIfTI header's sform
_OFF_MIDLINE = np.array([8, 0, 0])  # mm: a cut between the hemispheres shows little
_SILHOUETTE = {"vmin": 0, "vmax": 1.6}  # a mask's ones as light grey
_SIDES = {"L": "left", "R": "right", "P": "back", "A": "front", "I": "bottom", "S": "top"}
_NOTHING = "No cluster is significant"


@public
def plot_association(
    association: Association,
    *,
    alpha: float = 0.05,
    min_cluster: int = 0,
    background: Image | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw the significant voxels, in three cuts through each of the three strongest peaks.

    If nothing is significant, the unthresholded t map is drawn, and the figure says so. An image of
    one slice is drawn as that slice.

    Parameters
    ----------
    association : Association
        Such as that of :func:`~mne_epidermal.fmri.trialwise_association`.
    alpha : float
        The family-wise error rate, one-sided.
    min_cluster : int
        Clusters of fewer voxels are left out.
    background : image | path-like | None
        The anatomy or a mean image, in the map's space. The default is the MNI template if the
        map's header says that it is in MNI space, and otherwise the voxels searched, in grey.
    ax : Axes | array of Axes | None
        One for each peak to draw, the strongest first; spare ones are hidden. The default is a new
        figure. The cuts stay where the axes are now, and do not follow a layout engine.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """
    peaks = association.clusters(alpha, min_cluster)
    significant = association.threshold(alpha, min_cluster)
    colours: dict[str, Any] = {"cmap": _COLOURMAP, "vmin": 0, "vmax": peaks["peak_t"].max()}
    under, greys = _background(association, background)
    places = peaks[["x", "y", "z"]].to_numpy().tolist()
    is_slice, is_null = min(significant.shape) == 1, not places
    if is_null:
        t = np.nan_to_num(voxels(association.t_map)) * (voxels(association.mask_img) > 0)
        significant, top = image_like(t, significant), max(np.abs(t).max(), 1e-6)
        colours = {"cmap": _BOTH_SIGNS, "vmin": -top, "vmax": top}
        highest = np.unravel_index(t.argmax(), t.shape)
        places = [nib.affines.apply_affine(significant.affine, highest).tolist()]
    if ax is None:
        count = 1 if is_slice else int(np.clip(len(places), 1, _MOST_PEAKS))
    else:
        count = len(np.ravel(np.asarray(ax, object)))
    if is_slice:
        figure, axes = get_panels(ax, count, 1, (5.5, 4.5))
        extent = _draw_slice(axes[0], under, significant, greys)
        values = np.ma.masked_equal(_plane(significant), 0)
        axes[0].imshow(values, origin="lower", extent=extent, **colours)
        used = axes[:1]
    else:
        figure, axes = _rows(ax, count, height=2.7, right=0.9)
        used = axes[: len(places)]
        for own, place in zip(used, places, strict=False):
            view = _draw_cuts(own, under, place, black_bg=False, **greys)
            view.add_overlay(significant, threshold=1e-6, **colours)
    for spare in axes[len(used) :]:
        spare.set_axis_off()
    if is_null and ax is None:
        figure.suptitle(_NOTHING, backgroundcolor="white")
    elif is_null:
        axes[0].set_title(_NOTHING)
    if ax is None and not is_slice:
        beside = figure.add_axes((0.91, 0.2, 0.015, 0.6))
    else:
        beside = axes[0].inset_axes((1.02, 0.1, 0.025, 0.8))
    scale = ScalarMappable(Normalize(colours["vmin"], colours["vmax"]), colours["cmap"])
    bar = figure.colorbar(scale, beside, label="t, unthresholded" if is_null else "t")
    if not is_null:
        bar.ax.set_ylim(association.critical_t(alpha), None)
    return figure


@public
def plot_registration(
    run: PreprocessedRun, *, mask_img: Image | None = None, ax: Panels | None = None
) -> Figure:
    """Draw a run's mean image, and its anatomy if it has one, under the edge of a mask.

    If the registration worked, the line follows the edge of the brain in both.

    Parameters
    ----------
    run : PreprocessedRun
        From :func:`~mne_epidermal.fmri.preprocess_runs`.
    mask_img : image | path-like | None
        What to outline, such as the voxels that an association searched. The default is the run's
        own mask.
    ax : Axes | pair of Axes | None
        One for the mean image, and another if there is an anatomy. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    images = {"mean BOLD": _mean(run.img)}
    if run.anat_img is not None:
        images["anatomy"] = run.anat_img
    mask = load_image(run.mask_img if mask_img is None else mask_img, 3, "`mask_img`")
    if not (inside := voxels(mask) > 0).any():
        raise ValueError("The mask is empty, so it has no edge to draw.")
    outline = image_like(inside, mask)
    if min(outline.shape) == 1:
        figure, axes = get_panels(ax, 1, len(images), (4.5 * len(images), 4.5))
        for own, (title, img) in zip(axes, images.items(), strict=True):
            extent = _draw_slice(own, img, outline, {})
            if not inside.all():
                edge: dict[str, Any] = {"colors": [COLOURS[4]], "linewidths": 0.8}
                own.contour(_plane(outline), [0.5], origin="lower", extent=extent, **edge)
            own.set_title(title)
        return figure
    figure, axes = _rows(ax, len(images), height=2.6, right=1)
    place = _centre(outline) + _OFF_MIDLINE
    for own, (title, img) in zip(axes, images.items(), strict=True):
        view = _draw_cuts(own, img, place, title=title)
        view.add_contours(outline, levels=[0.5], colors=[COLOURS[4]], linewidths=0.8)
    return figure


def _centre(mask_img: Any) -> Array:
    """Give a mask's centre of mass in mm."""
    return nib.affines.apply_affine(mask_img.affine, np.argwhere(voxels(mask_img) > 0).mean(axis=0))


def _mean(img: Any) -> Any:
    return img if len(img.shape) == 3 else image_like(voxels(img).mean(axis=3), img)


def _background(association: Association, given: Image | None) -> tuple[Any, dict[str, float]]:
    """Give the image to draw on, and its grey scale unless that follows from its values."""
    if given is not None:
        return load_image(given, 3, "`background`"), {}
    if association.t_map.header.get("sform_code") == _MNI_CODE:
        return template(2)[0], {}
    mask = association.mask_img
    return image_like((voxels(mask) > 0).astype(float), mask), _SILHOUETTE


def _rows(
    ax: Panels | None, count: int, *, height: float, right: float
) -> tuple[Figure, list[Axes]]:
    """Give a row for each three cuts. Nilearn places those itself, so no layout engine may."""
    figure, axes = get_panels(ax, count, 1, (8, height * count))
    if ax is None:
        figure.set_layout_engine(None)
        figure.subplots_adjust(0, 0, right, 1, hspace=0.05)
    return figure, axes


def _draw_cuts(ax: Axes, img: Any, place: Any, **options: Any) -> Any:
    from nilearn import plotting

    return plotting.plot_anat(
        img, cut_coords=place, axes=ax, draw_cross=False, colorbar=False, dim=0, **options
    )


def _plane(img: Any) -> Array:
    """Give an image of one slice as (row, column), with its first axis along the columns."""
    return voxels(img).squeeze(int(np.argmin(img.shape))).T


def _draw_slice(
    ax: Axes, img: Any, grid: Any, greys: dict[str, Any]
) -> tuple[float, float, float, float]:
    """Draw ``img`` in the plane of a grid of one slice, and give the extent of that in mm."""
    if img.shape != grid.shape or not np.allclose(img.affine, grid.affine):
        to_voxels = np.linalg.inv(img.affine) @ grid.affine
        values = ndimage.affine_transform(voxels(img), to_voxels, output_shape=grid.shape, order=1)
        img = image_like(values, grid)
    kept = np.delete(np.arange(3), np.argmin(grid.shape))
    width, height = (np.array(grid.shape) * nib.affines.voxel_sizes(grid.affine))[kept]
    across, up = np.array(nib.aff2axcodes(grid.affine))[kept]
    extent = (0, width, 0, height)
    ax.imshow(_plane(img), "gray", origin="lower", extent=extent, **greys)
    ax.set(xlabel=f"To the {_SIDES[across]} (mm)", ylabel=f"To the {_SIDES[up]} (mm)")
    return extent
