"""Table I of Leitner et al., with tests that can show the absence of an effect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from mne_epidermal._inference.margins import IMAGE_MEASURES, Margins, check_margins
from mne_epidermal._inference.means import untested
from mne_epidermal._public import public
from mne_epidermal._types import Floats, Verbose
from mne_epidermal.stats import summarize_difference

from ._contrast import contrast_to_noise
from ._read import BModeImage, Images
from ._resolution import resolution

_SPECKLE = (0.1, 0.5)  # mm: the SDs of two blurs, between which lies the grain of speckle
# Neighbours in a set whose speckle agrees by this much more than that of the two sets (as a
# correlation of signs) were taken without lifting the probe.
_SAME_SPECKLE = 0.2


@public
def compare_images(
    reference: Images,
    other: Images,
    *,
    target: Sequence[float] | None = None,
    backgrounds: ArrayLike = (),
    radius: float = 0.0,
    points: ArrayLike | None = None,
    dynamic_range: float | None = None,
    margins: Margins = None,
    alpha: float = 0.05,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Compare the contrast and the resolution of two sets of images, clip by clip.

    Each image or clip is one observation, the mean of its frames: those share their speckle and the
    probe's coupling. A test needs two or more in each set, with the probe placed anew for each.

    Parameters
    ----------
    reference, other : BModeImage | list of BModeImage
        The two sets, such as without the electrode, and with it: a clip for each placement.
    target : tuple of float | None
        The centre of the circle whose contrast is measured, as (x, depth) in mm.
    backgrounds : list of float
        The x in mm of each background circle, at the target's depth; or their (x, depth).
    radius : float
        Of all circles, in mm.
    points : array, shape (target, 2) | None
        Rough positions of the point targets whose width is measured, as (x, depth) in mm. One that
        is saturated or merged in any frame is left out of both sets.
    dynamic_range : float | None
        The decibels from black to white, to measure widths of the echo's amplitude and not of the
        grey levels.
    margins : dict | None
        For ``cnr``, ``axial`` and ``lateral``, the largest difference that would not matter: in dB
        or mm, or a share of the reference's mean, as ``"10%"``.
    alpha : float
        The error rate of each test.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    table : DataFrame
        For each ``measure``: its ``unit``, each set's mean, ``sd`` and ``n``, and the fields of
        :class:`~mne_epidermal.stats.MeanTest` for the other less the reference. ``n`` counts
        clips. Where the verdict is ``"not tested"``, ``reason`` says why.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.

    Schuirmann DJ (1987). A comparison of the two one-sided tests procedure and the power approach
    for assessing the equivalence of average bioavailability. Journal of Pharmacokinetics and
    Biopharmaceutics 15(6), 657-680. doi:10.1007/BF01068419
    """
    check_margins(margins, list(IMAGE_MEASURES))
    samples: dict[str, list[Any]] = {}
    sets = [[own] if isinstance(own, BModeImage) else list(own) for own in (reference, other)]
    if target is not None:
        samples["cnr"] = [
            contrast_to_noise(own, target, backgrounds, radius).values.mean(axis=1) for own in sets
        ]
    if points is not None:
        tables = [resolution(own, points, dynamic_range=dynamic_range) for own in sets]
        flagged = pd.concat(tables).query("saturated or merged")["target"]
        for name in ("axial", "lateral"):
            samples[name] = [
                own[~own["target"].isin(flagged)].groupby("frame")[name].mean() for own in tables
            ]
    if not samples:
        raise ValueError("Give a `target` for the contrast, `points` for the resolution, or both.")
    rows, reason = [], _no_replicates(*sets)
    for name, frames in samples.items():
        clips = [_by_clip(*own) for own in zip(frames, sets, strict=True)]
        row = summarize_difference(*clips, margin=(margins or {}).get(name), alpha=alpha)
        why = reason
        if reason:
            row |= untested(row["difference"])
        elif row["verdict"] == "not tested":
            why = "the clips give too few values, or values that do not vary"
        rows.append({"measure": name, "unit": IMAGE_MEASURES[name], **row, "reason": why})
    return pd.DataFrame(rows)


def _by_clip(values: ArrayLike, clips: list[BModeImage]) -> Floats:
    """Average the frames' values within each clip."""
    owner = np.repeat(range(len(clips)), [len(clip.data) for clip in clips])
    return pd.Series(values, dtype=float).groupby(pd.Series(owner)).mean().to_numpy()


def _no_replicates(reference: list[BModeImage], other: list[BModeImage]) -> str:
    """Say why the sets are no repeated placements of the probe, if they are seen not to be."""
    if min(len(reference), len(other)) < 2:
        return "a set is a single clip, whose frames are not independent placements of the probe"
    first, second = ([_speckle(clip) for clip in own] for own in (reference, other))
    within = max(np.mean(list(map(_agreement, own, own[1:]))) for own in (first, second))
    if within > np.mean(list(map(_agreement, first, second))) + _SAME_SPECKLE:
        return "the images of a set share their speckle, so they are not independent placements"
    return ""


def _speckle(clip: BModeImage) -> Floats:
    """Give the sign of the first frame's grain, so that bright targets count no more than it."""
    frame, size = clip.data[0].astype(np.float32), np.array(clip.pixel_size[::-1])
    fine, coarse = (ndimage.gaussian_filter(frame, width / size) for width in _SPECKLE)
    return np.sign(fine - coarse) * (frame > frame.min())


def _agreement(a: Floats, b: Floats) -> float:
    shared = tuple(slice(size) for size in np.minimum(a.shape, b.shape))
    products = a[shared] * b[shared]
    return float(products.sum() / max(np.count_nonzero(products), 1))
