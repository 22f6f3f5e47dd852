"""Tables I and II of Leitner et al., with tests that can show the absence of an effect."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._log import listing
from ..stats import MeanTest, compare_means
from ..stats._rft import require_alpha
from ._contrast import contrast_to_noise
from ._read import Images
from ._resolution import resolution

Margins = Mapping[str, float | str] | None
IMAGE_MEASURES = {"cnr": "dB", "axial": "mm", "lateral": "mm"}
EMG_MEASURES = {
    "rms_rest": ("rms", "rest"),
    "rms_contraction": ("rms", "contraction"),
    "mean_frequency_rest": ("mean_frequency", "rest"),
    "mean_frequency_contraction": ("mean_frequency", "contraction"),
    "snr": ("snr", "contraction"),
}


def check_margins(margins: Margins, known: Sequence[str]) -> None:
    """Refuse a margin that is for no measure, or is no size."""
    for name, margin in (margins or {}).items():
        if name not in known:
            raise ValueError(
                f"There is no measure {name!r} to have a margin, only {listing(known)}."
            )
        text = (
            margin.removesuffix("%") if isinstance(margin, str) and margin.endswith("%") else None
        )
        if (
            not (float(pd.to_numeric(text, errors="coerce")) if isinstance(margin, str) else margin)
            > 0
        ):
            raise ValueError(
                f"The margin of {name}, {margin!r}, must be positive, or a share such as '10%'."
            )


def compare_row(
    samples: Sequence[ArrayLike], margin: float | str | None, paired: bool, alpha: float
) -> dict[str, Any]:
    """Describe the reference and the other sample, and test the other less the reference."""
    require_alpha(alpha)
    first, second = (pd.Series(np.asarray(own, float)) for own in samples)
    if paired and first.size != second.size:
        raise ValueError(
            f"Paired conditions need as many phases each, not {first.size} and {second.size}."
        )
    known = first.notna() & second.notna()
    first, second = (own[known] if paired else own.dropna() for own in (first, second))
    row: dict[str, Any] = {}
    for role, own in (("reference", first), ("other", second)):
        row |= {f"{role}_mean": own.mean(), f"{role}_sd": own.std(), f"{role}_n": own.size}
    size = abs(first.mean()) * float(margin[:-1]) / 100 if isinstance(margin, str) else margin
    try:
        return row | asdict(compare_means(second, first, margin=size, paired=paired, alpha=alpha))
    except ValueError:  # too few values, or no spread
        untested = dict.fromkeys((own.name for own in fields(MeanTest)), np.nan)
        return (
            row | untested | {"difference": second.mean() - first.mean(), "verdict": "not tested"}
        )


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
) -> pd.DataFrame:
    """Compare the contrast and the resolution of two sets of images, frame by frame.

    Parameters
    ----------
    reference, other : BModeImage | list of BModeImage
        Such as without the electrode, and with it.
    target, backgrounds, radius
        As for :func:`contrast_to_noise`, if contrast is wanted.
    points, dynamic_range
        As for :func:`resolution`, if it is wanted. A target that is flagged in any frame is left
        out of both sets.
    margins : dict | None
        For ``cnr``, ``axial`` and ``lateral``, the largest difference that would not matter: in dB
        or mm, or a share of the reference's mean, as ``"10%"``.
    alpha : float

    Returns
    -------
    table : DataFrame
        For each ``measure``: its ``unit``, each set's mean, ``sd`` and ``n``, and the fields of
        :class:`~mne_epidermal.stats.MeanTest` for the other less the reference.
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
            **compare_row(own, (margins or {}).get(name), False, alpha),
        }
        for name, own in samples.items()
    )


def compare_conditions(
    measures: pd.DataFrame,
    reference: str = "off",
    other: str = "on",
    *,
    margins: Margins = None,
    paired: bool = False,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Compare the EMG of two conditions, phase by phase, in each channel.

    Parameters
    ----------
    measures : DataFrame
        From :func:`measure_phases`; concatenate those of several recordings.
    reference, other : str
        Values of its ``condition``.
    margins : dict | None
        As for :func:`compare_images`, for ``rms_rest``, ``rms_contraction`` (in the EMG's unit),
        ``mean_frequency_rest``, ``mean_frequency_contraction`` (Hz) and ``snr`` (dB).
    paired : bool
        The n-th phases of the two belong together, as when they were recorded at once.
    alpha : float

    Returns
    -------
    table : DataFrame
        As of :func:`compare_images`, for each ``channel``. The p values are not corrected.
    """
    check_margins(margins, list(EMG_MEASURES))
    if absent := {reference, other} - set(measures["condition"]):
        raise ValueError(
            f"No phase has the condition {listing(absent)}; there are "
            f"{listing(measures['condition'].unique())}."
        )
    rows = []
    for channel, own in measures.groupby("channel", sort=False):
        if own["unit"].nunique() > 1:
            raise ValueError(f"{channel!r} is in different units: {listing(own['unit'].unique())}.")
        units = {"rms": own["unit"].iloc[0], "mean_frequency": "Hz", "snr": "dB"}
        for name, (column, state) in EMG_MEASURES.items():
            samples = [
                own[column][(own["state"] == state) & (own["condition"] == c)]
                for c in (reference, other)
            ]
            row = compare_row(samples, (margins or {}).get(name), paired, alpha)
            rows.append({"channel": channel, "measure": name, "unit": units[column], **row})
    return pd.DataFrame(rows)
