"""A grid over motor units, from the physics of a fibre, and the real grid on the vastus."""

import numpy as np
from scipy import signal

from mne_epidermal.electrodes import ElectrodeArray
from support.helpers import make_raw


def motor_units(velocity, zone, *, n_rows=13, pitch=0.008, snr=20, seconds=5, sfreq=2048, seed=0):
    """One column over 25 units: Rosenfalck's action potential as a line source in anisotropic
    tissue, which arises at the end plate and dies at tendons 30 mm beyond the grid."""
    rng, n_times = np.random.default_rng(seed), round(seconds * sfreq)
    rows = pitch * np.arange(n_rows)
    along = np.arange(min(zone, 0) - 0.03, max(zone, rows[-1]) + 0.03, 5e-4)
    times = np.arange(round(0.08 * sfreq) * 4) / sfreq / 4
    data = np.zeros((n_rows, n_times))
    for _ in range(25):
        behind = 1e3 * (velocity * times - np.abs(along - zone - rng.normal(0, 0.002))[:, None])
        behind = behind.clip(0) / 2
        current = np.diff(np.diff(behind**3 * np.exp(-behind), axis=0), axis=0, prepend=0, append=0)
        radius = np.hypot(rng.uniform(0.003, 0.01), rng.uniform(-0.008, 0.008))
        potential = 1 / np.sqrt(5 * radius**2 + (rows[:, None] - along) ** 2) @ current
        firings = rng.random((1, n_times)) < 15 / sfreq
        potential = signal.resample_poly(potential, 1, 4, axis=1)
        data += signal.oaconvolve(firings, potential)[:, :n_times]
    data *= 1e-4 / data.std()
    data += rng.normal(0, 1e-4 * 10 ** (-snr / 20), data.shape)
    array = ElectrodeArray.grid(n_rows, 1, pitch)
    return make_raw(data, sfreq, names=array.names), array


def vastus(data):
    with np.load(data / "hdemg_vastus/vastus.npz") as saved:
        raw = make_raw(1e-6 * saved["emg"], 2048, names=saved["names"].tolist())
        raw.info["bads"] = saved["bads"].tolist()
    return raw, ElectrodeArray.grid(13, 5, 0.008)


def with_faults(values, sfreq, onset):
    """Gives copies of a channel, each with another fault for 2 s, and the faults' names."""
    times, size = np.arange(values.size) / sfreq - onset, values.std()
    during, level = (times >= 0) & (times < 2), np.median(values)
    limit = 1.5 * np.abs(values - level).max()
    faults = [
        (np.full(values.size, level), "BAD_contact"),
        (values + 10 * size * np.sin(2 * np.pi * 50 * times), "BAD_contact"),
        (
            level + np.clip(50 * limit * (values - level) / values[during].std(), -limit, limit),
            "BAD_clipping",
        ),
        (values + 10 * size * np.sin(2 * np.pi * 3 * times), "BAD_movement"),
    ]
    return [np.where(during, own, values) for own, _ in faults], [kind for _, kind in faults]
