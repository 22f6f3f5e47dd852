"""Random scans over real signals, on which the default is compared with a plain sliding average."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy import ndimage, signal

from mne_epidermal.io import read_raw
from mne_epidermal.simulation import add_gradient_artifact

from .helpers import make_raw, rms
from .recordings import DATA

BANDS = {"ecg": (1, 100), "eeg": (1, 100), "emg": (20, 250)}
MOST_VALUES = 6e6


@cache
def real_signals(kind):
    """Gives (channel, time) in volts, and the rate."""
    if kind == "ecg":
        return read_raw(DATA / "ecg_mitdb/100.hea").get_data(), 360
    if kind == "eeg":
        paths = sorted(DATA.glob("oddball_numbers/*.vhdr"))[:4]
        parts = [mne.io.read_raw(path, verbose="error").get_data("eeg")[:3] for path in paths]
        return np.vstack([part[:, : min(p.shape[1] for p in parts)] for part in parts]), 1000
    paths = sorted((DATA / "gestures_3dc/Participant2/train/EMG").glob("*_[01]_*.txt"))
    parts = [np.loadtxt(path, delimiter=",").T * 1e-6 for path in paths]
    return np.hstack([part - part.mean(axis=1, keepdims=True) for part in parts]), 1000


@dataclass
class Scan:
    truth: mne.io.BaseRaw
    raw: mne.io.BaseRaw
    onsets: np.ndarray
    band: tuple
    about: dict


def random_scan(seed):
    rng = np.random.default_rng([15, seed])
    kind = ("ecg", "eeg", "emg")[seed % 3]
    sfreq, tr = int(rng.choice([400, 500, 1000, 2048, 5000])), rng.choice([0.8, 1.37, 2, 2.5, 3])
    n_channels, n_volumes = int(rng.choice([1, 1, 2, 3, 8, 32, 64])), int(rng.integers(12, 70))
    n_volumes = int(np.clip(MOST_VALUES / (n_channels * sfreq * tr), 12, n_volumes))
    duration, (source, rate) = n_volumes * tr + 6, real_signals(kind)
    count = int(duration * rate)
    rows = [  # each from another stretch, going back and forth through it if it is short
        np.pad(source[n % len(source)], (0, count), "reflect")[rng.integers(source.shape[1]) :][
            :count
        ]
        for n in range(n_channels)
    ]
    data = signal.resample_poly(rows, sfreq, rate, axis=1, padtype="line")
    size = data.std(axis=1).mean()
    data += rng.normal(0, size / 100, data.shape)  # the amplifier's own noise
    truth = make_raw(data, sfreq, kind)
    effort = ndimage.uniform_filter1d((truth.times % 9.7 < 2.5) * 1.0, int(0.4 * sfreq))
    motion = str(rng.choice(["still", "nods", "arm"]))
    about = {
        "tr": tr,
        "n_slices": int(tr / rng.uniform(0.045, 0.1)),
        "gap": rng.choice([0, 0.01, 0.06]),
        "clock_ppm": rng.choice([0, rng.uniform(-80, 80)], p=[0.3, 0.7]),
        "lowpass": min(rng.choice([100, 250, 1000]), 0.6 * sfreq),
        "peak": size * 10 ** rng.uniform(0, 2.5),
    }
    raw, onsets = add_gradient_artifact(
        truth,
        start=3,
        n_volumes=n_volumes,
        nods=rng.uniform(3, duration, 3 * (motion == "nods")),
        movement=effort if motion == "arm" else None,
        seed=seed,
        **about,
    )
    edges = [(None, None), (None, None), (None, 40), (None, 100), (1, None), (10, 150)][
        rng.integers(6)
    ]
    if any(edges):  # as a device filters, forwards only, before it stores
        form = "lowpass" if not edges[0] else "bandpass" if edges[1] else "highpass"
        sos = signal.butter(4, np.squeeze(list(filter(None, edges))), form, fs=sfreq, output="sos")
        for own in (truth, raw):
            own[:] = signal.sosfilt(sos, own.get_data() - data[:, :1])
    about |= {"kind": kind, "sfreq": sfreq, "shape": (n_channels, n_volumes), "edges": edges}
    band = BANDS[kind][0], min(BANDS[kind][1], 0.45 * sfreq)
    return Scan(truth, raw, onsets, band, about | {"motion": motion, "peak": about["peak"] / size})


def sliding_average(raw, onsets, window=25):
    """Allen et al. 2000 on whole samples, written apart from the package."""
    values, starts = raw.get_data(), np.round(onsets * raw.info["sfreq"]).astype(int)
    lengths = np.diff(starts, append=starts[-1] + np.diff(starts).min())
    volumes = values[:, starts[:, None] + np.arange(lengths.max())]
    volumes -= volumes.mean(axis=2, keepdims=True)
    for number, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        nearest = np.argsort(np.abs(np.arange(starts.size) - number), kind="stable")[:window]
        values[:, start : start + length] -= volumes[:, nearest, :length].mean(axis=1)
    return values


def harm(cleaned, scan):
    """Gives, for each channel, the error's RMS, its peak, and its greatest step."""
    sfreq, values = scan.raw.info["sfreq"], getattr(cleaned, "get_data", lambda: cleaned)()
    sos = signal.butter(4, scan.band, "band", fs=sfreq, output="sos")
    during = slice(
        round(scan.onsets[0] * sfreq), round((scan.onsets[-1] + scan.about["tr"]) * sfreq)
    )
    wrong, right = values - scan.truth.get_data(), scan.truth.get_data()
    steps = np.abs(np.diff(wrong[:, during])).max(axis=1)
    wrong, right = (signal.sosfiltfilt(sos, own)[:, during] for own in (wrong, right))
    return np.array([rms(wrong, 1), np.abs(wrong).max(axis=1), steps]) / rms(right, 1)
