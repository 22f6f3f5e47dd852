"""How much gradient artifact is left, judged without knowing the truth."""

import mne
import numpy as np
from scipy import fft, ndimage

from .._types import Floats
from ._reference import off_mains
from ._volumes import Volumes


def residue(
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
