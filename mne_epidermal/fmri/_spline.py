"""Cubic resampling, which is most of a run's preprocessing. Numba does it faster than SciPy."""

from functools import cache
from importlib import import_module
from typing import Any

import nibabel as nib
import numpy as np
from scipy import ndimage

from mne_epidermal._types import Array, Floats

_PAD = 6  # voxels by which the edges are continued; the spline's ringing falls to 1/2700


def resample(values: Array, to_voxels: Floats, points: Floats) -> Floats:
    """Read a volume's cubic spline at ``points`` (point, 3), which ``to_voxels`` makes indices."""
    spline = ndimage.spline_filter(np.pad(values, _PAD, "edge"), mode="mirror")
    index = nib.affines.apply_affine(to_voxels, points) + _PAD
    np.clip(index, 1, np.array(spline.shape) - 3, out=index)  # so that all 64 knots exist
    if not np.isfinite(index).all():
        raise ValueError("An image's affine, or its registration, is not finite.")
    if (compiled := _compiled()) is None:
        return ndimage.map_coordinates(spline, index.T, mode="mirror", prefilter=False)
    return compiled(np.ascontiguousarray(spline), np.ascontiguousarray(index))


@cache
def _compiled() -> Any:
    try:
        return import_module("numba").njit(_evaluate, nogil=True, fastmath=True)
    except ImportError:
        return None


def _evaluate(spline: Floats, index: Floats) -> Floats:
    """Add up the 4 x 4 x 4 coefficients around each index, weighted by the cubic B-spline."""
    result, weights = np.empty(len(index)), np.empty((3, 4))
    for point in range(len(index)):
        for axis in range(3):
            past = index[point, axis] - int(index[point, axis])
            short = 1 - past
            weights[axis, 0] = short * short * short / 6
            weights[axis, 1] = 2 / 3 - past * past * (1 - past / 2)
            weights[axis, 2] = 2 / 3 - short * short * (1 - short / 2)
            weights[axis, 3] = past * past * past / 6
        x, y, z = int(index[point, 0]) - 1, int(index[point, 1]) - 1, int(index[point, 2]) - 1
        total = 0.0
        for i in range(4):
            for j in range(4):
                row = 0.0
                for k in range(4):
                    row += weights[2, k] * spline[x + i, y + j, z + k]
                total += weights[0, i] * weights[1, j] * row
        result[point] = total
    return result
