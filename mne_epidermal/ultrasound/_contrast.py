"""Equation 1 of Leitner et al."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._geometry.regions import centres
from mne_epidermal._log import warn
from mne_epidermal._types import Array, Floats

from ._read import BModeImage, Images, frames_of


@dataclass(frozen=True, eq=False)
class Contrast:
    """The contrast-to-noise ratio in dB.

    Attributes
    ----------
    mean, std : float
        Over the frames; ``std`` is NaN for one frame.
    values : ndarray, shape (frame, background)
    """

    mean: float
    std: float
    values: Floats


def _inside(frame: Array, image: BModeImage, centre: Floats, radius: float) -> Floats:
    size = np.array(image.pixel_size)
    extent = (np.array(frame.shape[::-1]) - 0.5) * size
    if (centre - radius < -size / 2).any() or (centre + radius > extent).any():
        raise ValueError(
            f"The circle of radius {radius:g} at ({centre[0]:g}, {centre[1]:g}) leaves the image, "
            f"which is {extent[0]:.1f} x {extent[1]:.1f} mm."
        )
    x, depth = (
        np.arange(n) * step - at
        for n, step, at in zip(frame.shape[::-1], size, centre, strict=True)
    )
    values = frame[depth[:, None] ** 2 + x**2 <= radius**2].astype(float)
    if values.size < 9:
        raise ValueError(f"A circle of radius {radius:g} mm holds only {values.size} pixels.")
    return values


def contrast_to_noise(
    images: Images, target: Sequence[float], backgrounds: ArrayLike, radius: float
) -> Contrast:
    """Measure ``20 log10(|m1 - m2| / sqrt((s1² + s2²) / 2))`` of the grey levels in circles.

    Parameters
    ----------
    images : BModeImage | list of BModeImage
    target : tuple of float
        Its centre, as (x, depth) in mm.
    backgrounds : list of float
        The x of each background circle, at the target's depth; or their (x, depth).
    radius : float
        Of all circles, in mm.

    Returns
    -------
    contrast : Contrast
    """
    places, rows, black = centres(target, backgrounds, radius), [], set()
    for frame, image in frames_of(images):
        own, *others = (_inside(frame, image, centre, radius) for centre in places)
        noise = np.sqrt([(own.var(ddof=1) + other.var(ddof=1)) / 2 for other in others])
        contrast = np.abs([own.mean() - other.mean() for other in others])
        if not (noise.all() and contrast.all()):
            raise ValueError(
                "The circles have no noise, or no contrast, so the ratio in dB is infinite."
            )
        black |= {
            f"{x:g}"
            for x, other in zip(places[1:, 0], others, strict=True)
            if np.mean(other <= frame.min()) > 0.1
        }
        rows.append(20 * np.log10(contrast / noise))
    if black:
        warn(
            f"The background at x = {', '.join(sorted(black))} mm is partly black. Does it lie "
            f"beside the scan?"
        )
    means = np.mean(rows, axis=1)
    return Contrast(
        float(means.mean()), float(means.std(ddof=1)) if means.size > 1 else np.nan, np.array(rows)
    )
