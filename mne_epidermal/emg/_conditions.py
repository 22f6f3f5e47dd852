"""Table II of Leitner et al.: the EMG of two conditions, compared."""

import pandas as pd

from mne_epidermal._inference.margins import EMG_MEASURES, Margins, check_margins
from mne_epidermal._log import listing
from mne_epidermal.stats import summarize_difference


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
            row = summarize_difference(
                *samples, margin=(margins or {}).get(name), paired=paired, alpha=alpha
            )
            rows.append({"channel": channel, "measure": name, "unit": units[column], **row})
    return pd.DataFrame(rows)
