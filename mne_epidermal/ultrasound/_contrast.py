"""Equation 1 of Leitner et al."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._geometry.regions import centres
from mne_epidermal._log import warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats, Verbose

from ._read import BModeImage, Images, frames_of


@dataclass(frozen=True, eq=False)
class Contrast:
    """The contrast-to-noise ratio in dB.

    Attributes
    ----------
    mean, std : float
        Over the frames; ``std`` is NaN for one frame.
    values : ndarray, shape (frame, background)
        The ratio of the target against each background circle, in each frame.
    """

    mean: float
    std: float
    values: Floats

    def _repr_html_(self) -> str:
        facts = {
            "Contrast-to-noise ratio (dB)": self.mean,
            "SD over frames (dB)": self.std,
            "Frames": self.values.shape[0],
            "Backgrounds": self.values.shape[1],
        }
        return summary_html("Contrast", facts)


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


@public
def contrast_to_noise(
    images: Images,
    target: Sequence[float],
    backgrounds: ArrayLike,
    radius: float,
    *,
    verbose: Verbose = None,
) -> Contrast:
    """Measure ``20 log10(|m1 - m2| / sqrt((s1² + s2²) / 2))`` of the grey levels in circles.

    Parameters
    ----------
    images : BModeImage | list of BModeImage
        Of one scene. Each frame is measured on its own.
    target : tuple of float
        The centre of the target's circle, as (x, depth) in mm.
    backgrounds : list of float
        The x in mm of each background circle, at the target's depth; or their (x, depth).
    radius : float
        Of all circles, in mm.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    contrast : Contrast
        The ratio in dB for each frame and background, and its mean.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> image = epi.simulation.simulate_phantom(5, cnr=5)
    >>> contrast = epi.ultrasound.contrast_to_noise(image, (20, 10), [6, 12, 28, 34], radius=3)
    >>> round(contrast.mean), contrast.values.shape
    (5, (5, 4))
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
