"""Table I of Leitner et al., with tests that can show the absence of an effect."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from mne_epidermal._inference.margins import IMAGE_MEASURES, Margins, check_margins
from mne_epidermal._public import public
from mne_epidermal._types import Verbose
from mne_epidermal.stats import summarize_difference

from ._contrast import contrast_to_noise
from ._read import Images
from ._resolution import resolution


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
    """Compare the contrast and the resolution of two sets of images, frame by frame.

    Parameters
    ----------
    reference, other : BModeImage | list of BModeImage
        The two sets, such as without the electrode, and with it.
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
        :class:`~mne_epidermal.stats.MeanTest` for the other less the reference.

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
    if target is not None:
        samples["cnr"] = [
            contrast_to_noise(own, target, backgrounds, radius).values.mean(axis=1)
            for own in (reference, other)
        ]
    if points is not None:
        tables = [
            resolution(own, points, dynamic_range=dynamic_range) for own in (reference, other)
        ]
        flagged = pd.concat(tables).query("saturated or merged")["target"]
        for name in ("axial", "lateral"):
            samples[name] = [
                own[~own["target"].isin(flagged)].groupby("frame")[name].mean() for own in tables
            ]
    if not samples:
        raise ValueError("Give a `target` for the contrast, `points` for the resolution, or both.")
    return pd.DataFrame(
        {
            "measure": name,
            "unit": IMAGE_MEASURES[name],
            **summarize_difference(
                *own, margin=(margins or {}).get(name), paired=False, alpha=alpha
            ),
        }
        for name, own in samples.items()
    )
