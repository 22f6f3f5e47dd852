"""The measures whose equivalence is tested, and the margins that they may be given."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mne_epidermal._log import listing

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
