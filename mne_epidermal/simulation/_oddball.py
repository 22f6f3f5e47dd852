"""A simulated auditory oddball task under a sheet of electrodes, as in Tian et al. 2019."""

import mne
import numpy as np
import pandas as pd
from scipy import signal

from mne_epidermal._public import public

from ._signals import simulate_eeg, simulated_raw

_HEAD = 0.09  # m


@public
def simulate_oddball(
    n_trials: int = 1000,
    *,
    n_channels: int = 60,
    amplitude: float = 8e-6,
    latency: float = 0.35,
    noise: float = 10e-6,
    sfreq: float = 500.0,
    seed: int = 0,
) -> tuple[mne.io.RawArray, pd.Series]:
    """Simulate tones 0.5 to 1 s apart, a fifth of them targets.

    Every tone gives an N1. A target adds a P3 that is largest at Pz and varies by 30% from trial to
    trial. There is a blink every 15 s or so.

    Parameters
    ----------
    n_trials : int
        How many tones.
    n_channels : int
        Electrodes ``E1``, ``E2``, ... spread over the scalp off the 10-20 system, in order of their
        distance from Pz. ``Pz``, ``M1``, ``M2`` and ``EOG`` are added.
    amplitude, latency : float
        The P3's peak at Pz, in volts and seconds.
    noise : float
        The background's RMS in volts.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        With a montage, and the annotations ``target`` and ``standard``.
    truth : Series
        Each scalp channel's mean P3 from 0.25 to 0.45 s against the mastoids, in volts.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """
    rng = np.random.default_rng([7, seed])
    height = 1 - (np.arange(n_channels) + 0.5) / n_channels * 0.9
    angle = np.arange(n_channels) * np.pi * (3 - np.sqrt(5))
    sheet = np.column_stack(
        [np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height]
    )
    pz = np.array([0, -0.7, 0.714])
    places = np.vstack([sheet[np.argsort(-sheet @ pz)], pz, [-0.9, -0.3, -0.3], [0.9, -0.3, -0.3]])
    names = [*(f"E{n + 1}" for n in range(n_channels)), "Pz", "M1", "M2"]
    p3, n1, blink = (
        np.exp(-np.sum((places - at) ** 2, axis=1) / width)
        for at, width in ((pz, 0.9), ([0, 0.3, 0.95], 1.2), ([0, 1, 0], 0.5))
    )

    samples = np.round((3 + np.cumsum(rng.uniform(0.5, 1, n_trials))) * sfreq).astype(int)
    is_target, n_times = rng.random(n_trials) < 0.2, int(samples[-1] + 4 * sfreq)
    since = np.arange(round(sfreq)) / sfreq

    def train(at: np.ndarray, sizes: np.ndarray, centre: float, width: float) -> np.ndarray:
        wave = np.exp(-0.5 * ((since - centre) / width) ** 2)
        return signal.oaconvolve(np.bincount(at, sizes, n_times), wave)[:n_times]

    data = simulate_eeg(
        n_times / sfreq, n_channels=len(names) + 1, sfreq=sfreq, seed=seed
    ).get_data()
    data *= noise / data.std(axis=1, keepdims=True) * np.c_[[*[1] * (len(names) - 2), 0.5, 0.5, 1]]
    blinks = rng.integers(0, n_times, int(n_times / sfreq / 15))
    data += np.outer([*blink, 1.5], train(blinks, np.full(blinks.size, 150e-6), 0.3, 0.06))
    data[:-1] += np.outer(n1, train(samples, np.full(n_trials, -4e-6), 0.11, 0.025))
    data[:-1] += np.outer(
        p3, train(samples, amplitude * is_target * rng.normal(1, 0.3, n_trials), latency, 0.07)
    )

    raw = simulated_raw(data, [*names, "EOG"], sfreq, ["eeg"] * len(names) + ["eog"])
    landmarks = {"nasion": [0, _HEAD, 0], "lpa": [-_HEAD, 0, 0], "rpa": [_HEAD, 0, 0]}
    raw.set_montage(
        mne.channels.make_dig_montage(
            dict(zip(names, _HEAD * places, strict=True)), **landmarks, coord_frame="head"
        )
    )
    raw.set_annotations(
        mne.Annotations(samples / sfreq, 0, np.where(is_target, "target", "standard"))
    )
    mean = np.exp(-0.5 * ((np.linspace(0.25, 0.45, 201) - latency) / 0.07) ** 2).mean()
    return raw, pd.Series(amplitude * mean * (p3 - p3[-2:].mean()), names)[:-2]
