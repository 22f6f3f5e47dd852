"""Head motion within a run, by least squares (Friston et al. 1995)."""

import nibabel as nib
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mne_epidermal._images.brain import smoothed
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._types import Array, Floats

_SPACING = 8.0  # mm between the points at which volumes are compared
_FWHM = 6.0  # mm of smoothing, so that a volume is near its tangent over a voxel
_EDGE = 4.0  # mm at the image's faces, where smoothing lacks what lies beyond
_RADIUS = 80.0  # mm, to turn a rotation into a displacement of the scalp
_SETTLED = 0.002  # mm: a step this small is the last
_LOST = 0.1  # mm: a last step this large means that no fit was found
_MOST_STEPS = 64


def realign(reference: Array, data: Array, affine: Floats) -> Floats:
    """Give, for each volume, the rigid transform from the reference's points to its own."""
    fit, moves, lost = _Reference(reference, affine), [np.eye(4)], []
    for number in range(data.shape[3]):
        move = fit.find(data[..., number], moves[-1])
        if move is None:
            lost.append(str(number))
        moves.append(moves[-1] if move is None else move)
    if lost:
        warn(
            f"{counted(len(lost), 'volume')} could not be realigned ({listing(lost)}, from 0). "
            "Each is taken to lie where the one before did. Look at them, and at the run's first "
            "volume."
        )
    return np.array(moves[1:])


class _Reference:
    """A volume at a lattice of points, and how each rigid motion would change it there.

    Those slopes serve every volume and every Gauss-Newton step, so a step reads a volume once.
    """

    def __init__(self, values: Array, affine: Floats) -> None:
        self.affine, self.shape = affine, np.array(values.shape)
        self.sizes = nib.affines.voxel_sizes(affine)
        steps = np.clip(np.round(_SPACING / self.sizes), 1, self.shape // 8).astype(int)
        index = np.mgrid[tuple(map(slice, steps // 2, self.shape, steps))].reshape(3, -1).T
        # On the voxels themselves, interpolation would keep more noise than between them.
        index = index + np.random.default_rng(0).uniform(-0.5, 0.5, index.shape)
        self.index = index[self._inside(index) > 0]
        self.weights = self._inside(self.index)
        spline = self._spline(values)
        self.values = self._read(spline, self.index)
        slopes = np.column_stack(
            [
                self._read(spline, self.index + 0.05 * axis)
                - self._read(spline, self.index - 0.05 * axis)
                for axis in np.eye(3)
            ]
        ) @ (np.linalg.inv(affine[:3, :3]) / 0.1)
        points = nib.affines.apply_affine(affine, self.index)
        self.centre = points.mean(axis=0)
        turns = np.cross(points - self.centre, slopes) / _RADIUS
        self.terms = np.column_stack([slopes, turns, self.values])  # the last is for brightness

    def _spline(self, values: Array) -> Array:
        return ndimage.spline_filter(smoothed(values, self.affine, _FWHM), mode="mirror")

    def _read(self, spline: Array, index: Floats) -> Floats:
        return ndimage.map_coordinates(spline, index.T, mode="mirror", prefilter=False)

    def _inside(self, index: Floats) -> Floats:
        """Give weights that fade towards the faces, so that the fit is smooth in the motion."""
        depth = np.minimum(index, self.shape - 1 - index) * self.sizes
        edge = np.minimum(_EDGE, self.shape * self.sizes / 8)
        return (depth / edge - 0.5).clip(0, 1).prod(axis=1)

    def find(self, values: Array, move: Floats) -> Floats | None:
        """Improve ``move`` until it fits a volume; give nothing if it does not."""
        spline, to_voxels = self._spline(values), np.linalg.inv(self.affine)
        for _ in range(_MOST_STEPS):
            index = nib.affines.apply_affine(to_voxels @ move @ self.affine, self.index)
            weighted = self.terms.T * self.weights * self._inside(index)
            fit = np.linalg.lstsq(weighted @ self.terms, weighted @ self._read(spline, index))[0]
            if not fit[6] > 0:
                return None
            step = -fit[:6] / fit[6]
            turn = Rotation.from_rotvec(step[3:] / _RADIUS).as_matrix()
            move = move @ nib.affines.from_matvec(turn, step[:3] + self.centre - turn @ self.centre)
            if np.linalg.norm(step) < _SETTLED:
                break
        return move if np.linalg.norm(step) < _LOST else None
