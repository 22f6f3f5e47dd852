"""The part of a report that shows how scanner cleaning went."""

import mne
import numpy as np
import pandas as pd

from mne_epidermal import mr, viz
from mne_epidermal._log import listing
from mne_epidermal._types import Floats

from .page import Page


def show_gradients(
    page: Page, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw, volumes: mr.Volumes
) -> dict[str, pd.DataFrame]:
    """Show the timing and the residue, and give the residue's tables by channel and by volume."""
    page.table(volumes.to_dataframe())
    channels = mr.measure_residue(raw, cleaned, volumes)
    by_volume = mr.measure_residue(raw, cleaned, volumes, by="volume")
    if channels["poor"].any():
        page.alert(
            f"Poorly cleaned channels: {listing(channels['channel'][channels['poor']], 64)}."
        )
    if by_volume["poor"].any():
        page.alert(
            f"Poorly cleaned volumes: {listing(by_volume['volume'][by_volume['poor']], 30)}."
        )
    worst = channels["channel"][channels["residue"].idxmax()]
    page.figure(
        viz.plot_cleaning(raw, cleaned, volumes, picks=worst),
        "The channel with the most residue: the start of the scan, and spectra during it.",
    )
    page.figure(
        viz.plot_residue(mr.measure_residue(raw, cleaned, volumes, by="both")),
        "What remains at the artifact's frequencies, as a share of the cleaned amplitude. In a "
        "single volume, chance alone reaches about 0.3.",
    )
    page.table(channels)
    return {"channels": channels, "volumes": by_volume}


def show_pulse(page: Page, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw, beats: Floats) -> None:
    """Show the mean beat before and after."""
    intervals = np.diff(beats)
    page.figure(
        viz.plot_beat_average(raw, cleaned, beats),
        f"The pulse artifact. {beats.size} beats were found, {intervals.min():.2f} to "
        f"{intervals.max():.2f} s apart (median {np.median(intervals):.2f} s).",
    )
