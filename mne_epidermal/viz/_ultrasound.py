"""Figure 5 of Leitner et al."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike
from scipy import ndimage

from mne_epidermal._geometry.regions import centres
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats
from mne_epidermal.ultrasound import BModeImage

from ._axes import COLOURS, Panels, get_panels, plain

_MARGIN = 3.0  # mm around the regions


@public
def plot_regions(
    sets: Mapping[str, BModeImage | Sequence[BModeImage]],
    *,
    target: Sequence[float] | None = None,
    backgrounds: ArrayLike = (),
    radius: float = 0.0,
    points: ArrayLike | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw the first frame of each set on one grey scale, with the regions that are measured.

    Only the surroundings of the regions are shown, and the margins beside the scan are blanked,
    since scanners print the patient's name there.

    Parameters
    ----------
    sets : dict of str to BModeImage | list of BModeImage
        By the title of their panel.
    target : tuple of float | None
        The centre of the target's circle, as (x, depth) in mm.
    backgrounds : array
        The centres of the background circles in mm: (x, depth) each, or x alone at the target's
        depth.
    radius : float
        Of every circle, in mm.
    points : array, shape (point, 2) | None
        The point targets, as (x, depth) in mm.
    ax : array of Axes | None
        One for each set. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.
    """
    firsts = {title: _first_frame(images) for title, images in sets.items()}
    circles = np.empty((0, 2)) if target is None else centres(target, backgrounds, radius)
    spots = np.reshape(np.asarray([] if points is None else points, float), (-1, 2))
    corners = np.vstack([circles - radius, circles + radius, spots])
    if not corners.size:
        raise ValueError("Give a `target`, `points`, or both.")
    figure, axes = get_panels(ax, 1, len(sets), (1 + 4.2 * len(sets), 3.8))
    white = max(image.white or frame.max() for frame, image in firsts.values())
    for own, (title, (frame, image)) in zip(axes, firsts.items(), strict=True):
        size = np.array(image.pixel_size)
        first = np.maximum((corners.min(axis=0) - _MARGIN) / size, 0).astype(int)
        last = np.minimum((corners.max(axis=0) + _MARGIN) / size, frame.shape[::-1]).astype(int)
        shown = _without_text(frame, image, np.vstack([circles, spots]))[
            first[1] : last[1], first[0] : last[0]
        ]
        (left, top), (right, bottom) = (first - 0.5) * size, (last - 0.5) * size
        drawn = own.imshow(
            shown, cmap="gray", vmin=0, vmax=white, extent=(left, right, bottom, top)
        )
        for number, centre in enumerate(circles):
            own.add_patch(
                Circle(
                    centre,
                    radius,
                    fill=False,
                    color=COLOURS[1 if number else 5],
                    ls="--" if number else "-",
                )
            )
        own.plot(*spots.T, "s", mfc="none", mec=COLOURS[4], ms=16)
        own.set(title=plain(title), xlabel="x (mm)", ylabel="Depth (mm)")
    figure.colorbar(drawn, ax=axes, label="Grey level", shrink=0.7)
    return figure


def _first_frame(images: BModeImage | Sequence[BModeImage]) -> tuple[Array, BModeImage]:
    image = images if isinstance(images, BModeImage) else next(iter(images), None)
    if not isinstance(image, BModeImage):
        raise TypeError(
            "Give one or more images from `read_image`, or `BModeImage(array, pixel_size)`."
        )
    return image.data[0], image


def _without_text(frame: Array, image: BModeImage, places: Floats) -> Array:
    """Keep what is broad and not black, with its holes, and 1.5 mm around each place."""
    size = np.array(image.pixel_size[::-1])
    reach = np.maximum(np.round(1.5 / size), 1).astype(int)
    lit = frame > frame.min() + 0.01 * np.ptp(frame)
    broad = ndimage.maximum_filter(ndimage.minimum_filter(lit, reach), reach)
    marks = np.zeros(frame.shape, bool)
    marks[
        tuple(np.round(places[:, ::-1] / size).clip(0, np.array(frame.shape) - 1).astype(int).T)
    ] = True
    return frame * (ndimage.binary_fill_holes(broad) | ndimage.maximum_filter(marks, 2 * reach))
