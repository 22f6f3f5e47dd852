"""The faults that make an EMG channel look bad."""

import numpy as np
import pandas as pd
from scipy import signal

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

_MOST_ECG = 0.05  # of the power, which already lowers the median frequency by several per cent


def saturation(values: Floats, sfreq: float) -> tuple[int, int, int]:
    """Count the samples, those in flat stretches, and those on a plateau at an extreme."""
    same = np.diff(values) == 0
    still = np.diff(true_spans(same))[:, 0]
    n_still = int(np.sum(still[still > 0.1 * sfreq]))
    return values.size, n_still, 0 if n_still > values.size / 2 else int(at_limits(values).sum())


def at_limits(values: Floats) -> Array:
    """Mark the samples on a plateau at an extreme."""
    clipped = np.zeros(values.size, bool)
    for extreme in (values.min(), values.max()):
        at_limit = values == extreme
        # A coarse converter repeats its extremes too, but far less often than the levels within.
        inner = np.abs(values - extreme)
        step = inner[inner > 0].min(initial=np.inf)
        if at_limit.sum() >= 5 and at_limit.sum() > 2 * np.sum(inner == step):
            clipped |= at_limit
    return clipped


def sample_spectra(values: Floats, sfreq: float, most: int) -> Array:
    """Give the spectra of some stretches, without the mains that all electrodes share."""
    size = min(round(sfreq), values.size)
    starts = np.linspace(0, values.size - size, min(values.size // size, most)).astype(int)
    spectra = np.fft.rfft(values[starts[:, None] + np.arange(size)] * signal.windows.hann(size))
    freqs = np.fft.rfftfreq(size, 1 / sfreq)
    apart = np.minimum(*(np.abs((freqs + line / 2) % line - line / 2) for line in (50, 60)))
    return spectra[:, (apart > 3.5) & (freqs > 20) & (freqs < 400)].ravel()


def bridges(samples: Array, table: pd.DataFrame, marked: Array) -> list[str]:
    """Name the channels that differ from each far less than neighbours usually do."""
    products = (samples @ samples.conj().T).real
    own = np.diag(products)
    distance = 1 - 2 * products / (own + own[:, None] + 1e-300)
    flat = table["flat"].to_numpy()
    distance[np.eye(len(own), dtype=bool) | flat | flat[:, None] | marked] = np.inf
    nearest = distance[~marked].min(axis=1)
    apart = nearest[np.isfinite(nearest)]
    limit = 0.005 if apart.size < 5 else np.clip(0.1 * np.quantile(apart, 0.6), 1e-5, 0.02)
    return [", ".join(table["channel"][row < limit]) for row in distance]


def reasons(table: pd.DataFrame, marked: Array) -> list[str]:
    """Say what is wrong with each channel, by itself and against the channels that are alive."""
    alive = table[~table["flat"] & ~marked]
    rest, snr = (
        alive[name].median() if alive[name].count() >= 3 else np.nan for name in ("rms_rest", "snr")
    )
    texts = []
    for row, is_marked in zip(table.to_dict("records"), marked, strict=True):
        is_flat = row["flat"] or np.fmax(row["rms_rest"], row["rms_contraction"]) < 0.01 * rest
        found = {
            f"clipping ({row['clipping']:.1%} of samples)": row["clipping"] > 0.001,
            f"bridged with {row['bridged_with']}": bool(row["bridged_with"]),
            f"mains ({row['mains_share']:.0%} of power)": row["mains_share"] > 0.5,
            f"ECG ({row['ecg_share']:.0%} of power)": row["ecg_share"] > _MOST_ECG,
            "noisy at rest (over 5 times the median channel)": row["rms_rest"] > 5 * rest,
            f"low SNR ({row['snr']:.1f} dB)": row["snr"] < min(3, snr - 6) and snr > 6,
        }
        own = ["flat"] if is_flat else [reason for reason, applies in found.items() if applies]
        texts.append("; ".join(own + ["marked bad already"] * bool(is_marked)))
    return texts
