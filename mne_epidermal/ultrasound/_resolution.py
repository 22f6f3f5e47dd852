"""The full width at half maximum of point targets."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats, Verbose

from ._read import BModeImage, Images, frames_of

_REACH = 8.0  # mm around a target that are looked at
_FINE = 0.05  # pixels between the points of a profile


@public
def resolution(
    images: Images,
    points: ArrayLike,
    *,
    search: float = 1.0,
    dynamic_range: float | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the axial and lateral width of point targets, halfway up from the local background.

    Parameters
    ----------
    images : BModeImage | list of BModeImage
        Of one scene. Each frame is measured on its own.
    points : array, shape (target, 2)
        Rough positions, as (x, depth) in mm.
    search : float
        How far from each, in mm, its peak may lie.
    dynamic_range : float | None
        By default the half maximum is of the grey levels, as displayed. Given the decibels from
        black to white, it is of the echo's amplitude (-6 dB), which is narrower.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    widths : DataFrame
        A row for each ``frame`` and ``target``: the centre's ``x`` and ``depth``, ``axial`` and
        ``lateral`` (mm), ``half_maximum_of``, and the flags ``saturated`` and ``merged``, either of
        which makes the widths too large, and gives a warning.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> image = epi.simulation.simulate_phantom(3, axial=0.9, lateral=1.2)
    >>> widths = epi.ultrasound.resolution(image, [(12, 24)])
    >>> widths[["axial", "lateral"]].mean().round(1).tolist()
    [0.9, 1.2]
    """
    places = np.atleast_2d(np.asarray(points, float))
    if (
        places.shape[1:] != (2,)
        or not search > 0
        or not (dynamic_range is None or dynamic_range > 0)
    ):
        raise ValueError(
            "Give `points` as (x, depth) in mm; `search` and `dynamic_range` must be positive."
        )
    scale = "grey levels" if dynamic_range is None else "amplitude"
    table = pd.DataFrame(
        {
            "frame": number,
            "target": target,
            **_measure(frame, image, place, search, dynamic_range),
            "half_maximum_of": scale,
        }
        for number, (frame, image) in enumerate(frames_of(images))
        for target, place in enumerate(places)
    )
    for flag, text in (("saturated", "are saturated"), ("merged", "merge with a neighbour")):
        if flagged := sorted(set(table["target"][table[flag]])):
            warn(f"Targets {flagged} {text}, so their widths are too large.")
    return table


def _measure(
    frame: Array, image: BModeImage, place: Floats, search: float, dynamic_range: float | None
) -> dict[str, Any]:
    size, name = np.array(image.pixel_size[::-1]), f"({place[0]:g}, {place[1]:g}) mm"
    rough = place[::-1] / size
    if (rough < 0).any() or (rough > np.array(frame.shape) - 1).any():
        raise ValueError(f"{name} lies outside {image}.")
    corner = np.maximum(rough - (_REACH + search) / size, 0).astype(int)
    end = (rough + (_REACH + search) / size).astype(int) + 1
    grey = values = frame[corner[0] : end[0], corner[1] : end[1]].astype(float)
    if dynamic_range is not None:
        if image.white is None:
            raise ValueError(
                "`dynamic_range` needs the level of white: `BModeImage(data, pixel_size, white)`."
            )
        values = 10 ** (grey / image.white * dynamic_range / 20)
    grid = np.moveaxis(np.indices(values.shape), 0, -1)
    near = np.linalg.norm((grid - (rough - corner)) * size, axis=-1) <= max(search, size.max())
    smooth = ndimage.gaussian_filter(values, 0.7)
    seed = np.unravel_index(np.where(near, smooth, -np.inf).argmax(), values.shape)
    centre, background, spline = (
        np.array(seed, float),
        np.median(values),
        ndimage.spline_filter(values),
    )
    for _ in range(3):
        (up, down, top), (left, right, other) = (
            _crossings(spline, centre, axis, background, name) for axis in (0, 1)
        )
        centre, widths = (
            np.array([up + down, left + right]) / 2,
            np.array([down - up, right - left]),
        )
        away = np.linalg.norm((grid - centre) / widths, axis=-1)
        around = values[(away > 1.7) & (away < 3)]
        background = np.median(around) if around.size else background
    height = max(top, other) - background
    if around.size and height < 4 * 1.48 * np.median(np.abs(around - background)):
        raise ValueError(f"No point target stands out within {search:g} mm of {name}.")
    shape = (values - background) / height
    spot = _blob(shape > 0.5, seed)
    brightest = grey[spot].max()
    clipped = brightest >= frame.max() and np.sum(grey[spot] == brightest) > max(
        4, 0.1 * spot.sum()
    )
    depth, x = (centre + corner) * size
    return {
        "x": x,
        "depth": depth,
        "axial": widths[0] * size[0],
        "lateral": widths[1] * size[1],
        "saturated": bool(clipped or brightest >= 0.998 * (image.white or np.inf)),
        "merged": _is_merged((smooth - background) / height, seed)
        or spot.sum() > 1.3 * np.pi / 4 * np.prod(widths) + 3,
    }


def _crossings(
    spline: Floats, centre: Floats, axis: int, background: float, name: str
) -> tuple[float, float, float]:
    """Give where a line through the centre falls to half its height, either way, and its peak."""
    along = np.arange(0, spline.shape[axis] - 1, _FINE)
    line = np.tile(centre[:, None], along.size)
    line[axis] = along
    profile = ndimage.map_coordinates(spline, line, prefilter=False, mode="mirror")
    middle = min(round(centre[axis] / _FINE), along.size - 1)
    top = profile[middle]
    for _ in range(3):
        half = (top + background) / 2
        below = np.flatnonzero(profile < half)
        if not top > background or not below.size or not below[0] < middle < below[-1]:
            raise ValueError(f"No point target near {name} falls to half its height on every side.")
        before, after = below[below < middle][-1], below[below > middle][0]
        middle = before + profile[before : after + 1].argmax()
        top = profile[middle]
    first = np.interp(half, profile[before : before + 2], along[before : before + 2])
    last = np.interp(half, profile[after - 1 : after + 1][::-1], along[after - 1 : after + 1][::-1])
    return float(first), float(last), float(top)


def _blob(mask: Array, seed: tuple[Any, ...]) -> Array:
    mask = mask.copy()
    mask[seed] = True
    labels = ndimage.label(mask, np.ones((3, 3)))[0]
    return labels == labels[seed]


def _is_merged(shape: Floats, seed: tuple[Any, ...]) -> bool:
    """Tell whether a second peak rises from the target's foot."""
    foot = _blob(shape > 0.3, seed)
    for level in np.arange(0.3, shape[foot].max(), 0.01):
        labels, count = ndimage.label(foot & (shape > level), np.ones((3, 3)))
        if (
            count > 1
            and np.sum(
                ndimage.maximum(shape, labels, range(1, count + 1)) > max(level + 0.04, 0.55)
            )
            > 1
        ):
            return True
    return False
