"""The preprocessing of Tian et al. 2019, for datasets that fMRIPrep has not seen."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from mne_epidermal._images.brain import MNI, MOTION, NATIVE, brain_mask, smoothed, template
from mne_epidermal._images.nifti import (
    Image,
    Images,
    image_like,
    load_image,
    one_or_many,
    require_same_grid,
    voxels,
)
from mne_epidermal._log import log_level, warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats, Verbose

from . import _registration as spatial
from ._realign import realign
from ._spline import resample

_FEWEST_SLICES = 8
_POOR_FIT = 0.5  # correlation with the template


@dataclass(frozen=True, repr=False, eq=False)
class PreprocessedRun:
    """One run, ready for a model.

    Attributes
    ----------
    img, mask_img : Nifti1Image
        The run, and the brain as far as the run covers it.
    space : str
        ``"MNI152NLin2009aSym"``, or ``"native"``: the scanner's coordinates in the first run.
    motion : DataFrame | None
        For each volume, ``trans_x`` to ``rot_z`` (mm and radians) since the first, if realigned.
    anat_img : Nifti1Image | None
        The anatomical image on the same grid, to check the registration by.
    steps : tuple of str
        What was done.
    """

    img: nib.Nifti1Image
    mask_img: nib.Nifti1Image
    space: str
    motion: pd.DataFrame | None
    anat_img: nib.Nifti1Image | None
    steps: tuple[str, ...]

    @public
    def plot(
        self, *, mask_img: Image | None = None, ax: Axes | Sequence[Axes] | Array | None = None
    ) -> Figure:
        """Draw the mean image and the anatomy under a mask's edge, to check the registration.

        Parameters
        ----------
        mask_img : image | path-like | None
            The mask to outline. The default is the run's own.
        ax : Axes | pair of Axes | None
            One for the mean image, and another for any anatomy. The default is a new figure.

        Returns
        -------
        figure : Figure
            The figure that was drawn on.
        """
        from mne_epidermal import viz

        return viz.plot_registration(self, mask_img=mask_img, ax=ax)

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {
            "Space": self.space,
            "Volumes": self.img.shape[3],
            "Voxel (mm)": " × ".join(f"{n:.3g}" for n in nib.affines.voxel_sizes(self.img.affine)),
            "Steps": ", ".join(self.steps) or "none",
        }
        if self.motion is not None:
            facts["Largest shift (mm)"] = np.linalg.norm(self.motion[MOTION[:3]], axis=1).max()
        return summary_html("PreprocessedRun", facts)


@public
def preprocess_runs(
    imgs: Images,
    *,
    t_r: float,
    anat: Image | None = None,
    slice_times: ArrayLike | Sequence[ArrayLike | None] | None = None,
    slice_axis: int | Sequence[int] = 2,
    smoothing_fwhm: float = 8.0,
    voxel_size: int = 2,
    verbose: Verbose = None,
) -> Iterator[PreprocessedRun]:
    """Correct slice timing, realign, coregister, normalise and smooth, a run at a time.

    All spatial steps make one cubic resampling. Without ``anat`` or the ``registration`` extra the
    runs stay in native space, with a warning; without the extra they are not realigned either.

    Parameters
    ----------
    imgs : image | path | iterable of them
        One person's runs.
    t_r : float
        Repetition time in seconds.
    anat : image | path | None
        The person's T1-weighted image, by which the runs are brought into MNI space.
    slice_times : array | list | None
        When each slice was taken, in seconds and in the order of ``slice_axis``. Slices are moved
        to the middle of the TR, so model the result with ``slice_time_ref=0.5``.
    slice_axis : int | list of int
        The axis along which the slices lie, in the image as it is stored. If it is a list, it and
        ``slice_times`` have an item for each run; ``None`` there leaves a run's timing alone.
    smoothing_fwhm : float
        Full width at half maximum of the Gaussian, in mm; 0 does not smooth.
    voxel_size : int
        Of the normalised images, in mm.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    runs : iterator of PreprocessedRun
        Each run in turn, computed when it is asked for.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x

    Friston KJ, Ashburner J, Frith CD, Poline JB, Heather JD, Frackowiak RSJ (1995). Spatial
    registration and normalization of images. Human Brain Mapping 3(3), 165-189.

    Avants BB, Epstein CL, Grossman M, Gee JC (2008). Symmetric diffeomorphic image registration
    with cross-correlation: Evaluating automated labeling of elderly and neurodegenerative brain.
    Medical Image Analysis 12(1), 26-41. https://doi.org/10.1016/j.media.2007.06.004
    """
    preprocessing = Preprocessing(anat, smoothing_fwhm, voxel_size)
    return preprocessing.each(one_or_many(imgs), t_r, slice_times, slice_axis, verbose)


def _with_timing(
    imgs: Iterable[Image], slice_times: Any, axis: Any
) -> Iterator[tuple[Image, ArrayLike | None, int]]:
    """Give each run with its slices' times and axis."""
    if np.ndim(axis) == 0:
        yield from ((img, slice_times, axis) for img in imgs)
        return
    times, count = [None] * len(axis) if slice_times is None else slice_times, 0
    for count, img in enumerate(imgs, 1):
        if not count <= len(axis) == len(times):
            break
        yield img, times[count - 1], axis[count - 1]
    if not count == len(axis) == len(times):
        raise ValueError("`slice_axis` and `slice_times` need an item for each run.")


def correct_slice_timing(data: Array, slice_times: ArrayLike, axis: int, t_r: float) -> None:
    """Interpolate each slice to the middle of its volume, in place."""
    times, slices = np.asarray(slice_times, float), np.moveaxis(data, axis, 0)
    if times.shape != slices.shape[:1] or not ((times >= 0) & (times < t_r)).all():
        raise ValueError(
            f"The image has {len(slices)} slices and a TR of {t_r:g} s; the {times.size} slice "
            f"times run from {times.min():g} to {times.max():g}. They must be seconds, one for "
            f"each slice."
        )
    volumes = np.arange(data.shape[3])
    spline = CubicSpline(volumes, np.eye(volumes.size))
    for values, time in zip(slices, times, strict=True):
        values[:] = values @ spline((volumes + 0.5 - time / t_r).clip(0, volumes[-1])).T


def _upright(img: Any, what: str) -> Any:
    """Store an image right, front and top last, which changes no coordinate."""
    header = img.header
    if isinstance(header, nib.Nifti1Header) and not (header["sform_code"] or header["qform_code"]):
        raise ValueError(
            f"{what} states no orientation, so its left cannot be told from its right."
        )
    return nib.as_closest_canonical(image_like(np.nan_to_num(voxels(img)), img))


class Preprocessing:
    """The space that one person's runs are brought into. The first run decides it."""

    def __init__(self, anat: Image | None, smoothing_fwhm: float, voxel_size: int) -> None:
        if smoothing_fwhm < 0 or voxel_size < 1 or voxel_size % 1:
            raise ValueError(
                f"smoothing_fwhm={smoothing_fwhm} must not be negative, and "
                f"voxel_size={voxel_size} must be whole mm."
            )
        self.anat = None if anat is None else load_image(anat, 3, "`anat`")
        self.fwhm, self.voxel_size = smoothing_fwhm, int(voxel_size)
        self.first: Any = None
        self.space, self.registers, self.anat_img = NATIVE, True, None

    def each(
        self,
        imgs: Iterable[Image],
        t_r: float,
        slice_times: Any,
        axis: int | Sequence[int],
        verbose: Verbose,
    ) -> Iterator[PreprocessedRun]:
        """Preprocess runs that share their slices' timing, or have one each."""
        for img, times, own_axis in _with_timing(imgs, slice_times, axis):
            # The call has returned by now, and the level must not reach the caller's loop.
            with nullcontext() if verbose is None else log_level(verbose):
                done = [self.run(img, t_r, times, own_axis)]
            yield done.pop()  # so that the run is not kept here while the next is made

    def _choose_space(self, first: Any, mean: Any) -> None:
        self.first = self.grid = first
        self.brain = brain_mask(voxels(mean))
        self.wanted = np.ones(first.shape, bool)
        self.points = spatial.grid_points(first.shape, first.affine).reshape(-1, 3)
        if not self.registers:
            return
        if self.anat is None:
            warn("There is no anatomical image, so coordinates are native, not MNI.")
            return
        anat = _upright(self.anat, "The anatomical image")
        self.grid, self.brain = template(self.voxel_size)
        self.wanted = ndimage.binary_dilation(self.brain, iterations=-(-6 // self.voxel_size))
        in_anat = spatial.normalise(anat)(spatial.grid_points(self.grid.shape, self.grid.affine))
        self.anat_img = image_like(spatial.sample(voxels(anat), anat.affine, in_anat), self.grid)
        fit = np.corrcoef(voxels(self.anat_img)[self.brain], voxels(self.grid)[self.brain])[0, 1]
        if not fit > _POOR_FIT:
            raise ValueError(
                f"The anatomical image could not be fitted to the template (correlation "
                f"{fit:.2f}). Is it a T1 of a whole head? Leave it out to stay in native space."
            )
        to_anat = spatial.register(mean, anat, "rigid")
        self.points = nib.affines.apply_affine(np.linalg.inv(to_anat), in_anat[self.wanted])
        self.space = MNI

    def _check_means(self, img: Any) -> None:
        try:
            spatial.library("nipy"), spatial.library("dipy")
            if min(img.shape[:3]) < _FEWEST_SLICES:
                raise ImportError(f"An image of shape {img.shape[:3]} is too small to register.")
        except ImportError as error:
            self.registers = False
            warn(f"The runs are not realigned, and coordinates are native, not MNI. {error}")

    def run(
        self, img: Image, t_r: float, slice_times: ArrayLike | None, axis: int
    ) -> PreprocessedRun:
        """Preprocess one run."""
        img, steps = load_image(img, 4, "A run"), []
        if slice_times is not None:
            data = np.array(voxels(img))
            correct_slice_timing(data, slice_times, axis, t_r)
            img = nib.Nifti1Image(data, img.affine, img.header)
            steps.append("slice timing")
        if self.first is None:
            self._check_means(img)
        if self.registers:
            img = _upright(img, "A run")
        data, affine = voxels(img), img.affine
        first = image_like(data[..., 0].copy(), img)
        moves = np.tile(np.eye(4), (data.shape[3], 1, 1))
        if self.registers:
            moves = realign(data[..., 0], data, affine)
            steps.append("realignment")
        points = self._points_in(first, data, moves)
        result = np.zeros((*self.grid.shape, len(moves)), np.float32, "F")
        for number, move in enumerate(moves):
            volume = result[..., number]
            if self.registers:
                to_voxels = np.linalg.inv(affine) @ move
                volume[self.wanted] = resample(data[..., number], to_voxels, points)
            else:
                volume[:] = np.nan_to_num(data[..., number])
            volume[:] = smoothed(volume, self.grid.affine, self.fwhm)
        index = nib.affines.apply_affine(np.linalg.inv(affine), points)
        covered = np.zeros(self.grid.shape, bool)
        covered[self.wanted] = ((index > -0.5) & (index < np.array(data.shape[:3]) - 0.5)).all(
            axis=1
        )
        steps += ["coregistration", "normalisation"] * (self.space == MNI)
        steps += [f"smoothing by {self.fwhm:g} mm"] * bool(self.fwhm)
        output = image_like(result, self.grid)
        output.header.set_zooms((*output.header.get_zooms()[:3], t_r))
        output.header.set_xyzt_units("mm", "sec")
        return PreprocessedRun(
            output,
            image_like(self.brain & covered, self.grid),
            self.space,
            _motion(moves, first) if self.registers else None,
            self.anat_img,
            tuple(steps),
        )

    def _points_in(self, first: Any, data: Array, moves: Floats) -> Floats:
        """Give the places of the output's voxels in a run's first volume."""
        own = spatial.grid_points(first.shape, first.affine)
        if self.first is None:
            some = range(0, len(moves), -(-len(moves) // 20))
            aligned = [
                spatial.sample(data[..., n], first.affine, nib.affines.apply_affine(moves[n], own))
                for n in some
            ]
            self._choose_space(first, image_like(np.mean(aligned, axis=0), first))
            return self.points
        if not self.registers:
            require_same_grid(first, self.first, "A run")
            return self.points
        rough = spatial.register(first, self.first, "rigid")
        earlier = spatial.sample(
            voxels(self.first), self.first.affine, nib.affines.apply_affine(rough, own), 3
        )
        fine = realign(earlier, voxels(first)[..., None], first.affine)[0]
        return nib.affines.apply_affine(fine @ np.linalg.inv(rough), self.points)


def _motion(moves: Floats, first: Any) -> pd.DataFrame:
    centre = nib.affines.apply_affine(first.affine, (np.array(first.shape) - 1) / 2)
    shifts = moves[:, :3, :3] @ centre + moves[:, :3, 3] - centre
    turns = Rotation.from_matrix(moves[:, :3, :3]).as_rotvec()
    return pd.DataFrame(np.hstack([shifts, turns]), columns=MOTION)
