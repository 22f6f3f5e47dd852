"""How much gradient artifact is left, judged without knowing the truth."""

from typing import Literal

import mne
import numpy as np
import pandas as pd
from scipy import fft, ndimage

from mne_epidermal._public import public
from mne_epidermal._signals.picks import pick
from mne_epidermal._types import Floats, Verbose
from mne_epidermal.mr._volumes.find import find_volumes
from mne_epidermal.mr._volumes.reference import off_mains
from mne_epidermal.mr._volumes.runs import Volumes

_POOR_CHANNEL, _POOR_VOLUME = 0.3, 0.6


@public
def measure_residue(
    raw: mne.io.BaseRaw,
    cleaned: mne.io.BaseRaw,
    volumes: Volumes | None = None,
    *,
    by: Literal["channel", "volume", "both"] = "channel",
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure how much gradient artifact is left, without knowing the truth.

    Parameters
    ----------
    raw, cleaned : mne.io.Raw
        The recording before and after cleaning.
    volumes : Volumes | None
        From :func:`find_volumes` on ``raw``, which is called if need be.
    by : "channel" | "volume" | "both"
        What gets a row.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    residue : DataFrame
        The ``residue`` of each ``channel`` or ``volume``, and whether it is ``poor``.
    """
    volumes, picks = volumes or find_volumes(raw), pick(raw.info)
    by_channel, by_volume = _residue(raw, cleaned, volumes, picks)
    names, numbers = np.array(raw.ch_names)[picks], np.arange(len(volumes)) + 1
    if by == "channel":
        return pd.DataFrame(
            {"channel": names, "residue": by_channel, "poor": by_channel > _POOR_CHANNEL}
        )
    if by == "volume":
        typical = np.median(by_volume, axis=0)
        return pd.DataFrame(
            {
                "volume": numbers,
                "onset": volumes.onsets,
                "residue": typical,
                "poor": typical > _POOR_VOLUME,
            }
        )
    index = pd.MultiIndex.from_product([names, numbers], names=["channel", "volume"])
    return pd.DataFrame({"residue": by_volume.ravel()}, index).reset_index()


def _residue(
    before: mne.io.BaseRaw, after: mne.io.BaseRaw, volumes: Volumes, picks: list[int]
) -> tuple[Floats, Floats]:
    """Give the residue by channel, and by channel and volume (NaN for one that is cut short).

    It is the amplitude by which the cleaned spectrum, at the lines of the removed artifact, exceeds
    its level between them, as a share of the cleaned signal's amplitude from 5 to 250 Hz.
    """
    sfreq, columns = before.info["sfreq"], []
    for run in volumes.runs:
        length = int(run.tr * sfreq)
        freqs, window = fft.rfftfreq(length, 1 / sfreq), np.hanning(length)
        band = (freqs >= 5) & (freqs <= 250)
        width = 2 * max(int(12 * run.tr), 8) + 1
        for start in np.round(run.onsets * sfreq).astype(int).tolist():
            if start < 0 or start + length > before.n_times:
                columns.append(np.full(len(picks), np.nan))
                continue
            old, new = (raw.get_data(picks, start, start + length) for raw in (before, after))
            removed, left = (
                np.abs(fft.rfft((x - x.mean(1, keepdims=True)) * window)[:, band]) ** 2
                for x in (old - new, new)
            )
            lines = removed > 0.3 * ndimage.uniform_filter1d(removed, width)
            between = ~lines & off_mains(freqs[band], 1.5)
            counts = ndimage.uniform_filter1d(between.astype(float), width // 3)
            floor = ndimage.uniform_filter1d(left * between, width // 3) / np.maximum(counts, 1e-9)
            lines &= off_mains(freqs[band], 1.5) & (counts > 0.1)
            columns.append(np.sum((left - floor) * lines, axis=1) / (left.sum(axis=1) + 1e-300))
    excess = np.array(columns).T
    return np.sqrt(np.nanmean(excess, axis=1).clip(0)), np.sqrt(excess.clip(0))
