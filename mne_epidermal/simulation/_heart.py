"""A simulated ECG, alone or in the EMG of the trunk."""

from collections.abc import Mapping

import mne
import numpy as np

from mne_epidermal._public import public
from mne_epidermal._signals.picks import pick
from mne_epidermal._types import Floats

from ._signals import simulated_raw

# The centre (s), width (s) and height of each wave.
_NORMAL = (
    (-0.17, 0.022, 0.12),
    (-0.025, 0.008, -0.12),
    (0.0, 0.01, 1.0),
    (0.028, 0.01, -0.3),
    (0.25, 0.045, 0.28),
)
_VENTRICULAR = ((0.0, 0.026, -1.3), (0.06, 0.025, 0.3), (0.26, 0.06, 0.5))
_BREATHING, _MAYER = 0.25, 0.1  # Hz; the two rhythms of the heart rate
_EARLY = 0.35  # of an interval


def _heart(
    times: Floats, rate: float, ectopic: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Give a lead whose R waves are about 1, and their times."""
    if not (30 <= rate <= 200 and 0 <= ectopic <= 0.5):
        raise ValueError(
            f"`rate` must be 30 to 200 and `ectopic` 0 to 0.5, not {rate} and {ectopic}."
        )
    lead, beats, due, was_early = np.zeros(times.size), [], 30 / rate, True
    while due < times[-1]:
        was_early = not was_early and rng.random() < ectopic / (1 - ectopic)
        beats.append(due - was_early * _EARLY * 60 / rate)
        near = slice(*np.searchsorted(times, [beats[-1] - 0.3, beats[-1] + 0.6]))
        breath, mayer = np.sin(2 * np.pi * np.array([_BREATHING, _MAYER]) * due)
        for centre, width, height in _VENTRICULAR if was_early else _NORMAL:
            wave = np.exp(-0.5 * ((times[near] - beats[-1] - centre) / width) ** 2)
            lead[near] += height * (1 + 0.08 * breath) * wave
        due += 60 / rate * (1 + 0.035 * breath + 0.03 * mayer + rng.normal(0, 0.008))
    return lead, np.array(beats)


@public
def simulate_ecg(
    duration: float,
    *,
    rate: float = 70.0,
    ectopic: float = 0.0,
    noise: Mapping[str, float] | None = None,
    sfreq: float = 500.0,
    seed: int = 0,
) -> tuple[mne.io.RawArray, Floats]:
    """Simulate an ECG of 1 mV, whose rate swings with breathing (0.25 Hz) and at 0.1 Hz.

    Parameters
    ----------
    duration : float
        In seconds.
    rate : float
        Beats a minute.
    ectopic : float
        The share of beats that are ventricular: early, wide, and followed by a pause.
    noise : dict | None
        The name of each lead, and the RMS of its white noise in volts. The default is one lead,
        ``ECG``, with 20 µV.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        The leads, which differ only in their noise.
    heartbeats : ndarray
        The true time of each beat, in seconds from the first sample.
    """
    rng, noise = np.random.default_rng([11, seed]), noise or {"ECG": 2e-5}
    lead, beats = _heart(np.arange(round(duration * sfreq)) / sfreq, rate, ectopic, rng)
    data = np.array([1e-3 * lead + rng.normal(0, rms, lead.size) for rms in noise.values()])
    return simulated_raw(data, list(noise), sfreq, "ecg"), beats


@public
def add_ecg(
    raw: mne.io.BaseRaw,
    *,
    rate: float = 70.0,
    ectopic: float = 0.0,
    peak: float = 5e-4,
    seed: int = 0,
) -> tuple[mne.io.BaseRaw, Floats]:
    """Add a simulated heart to EMG, as electrodes on the trunk pick it up.

    Parameters
    ----------
    raw : mne.io.Raw
        The truth, with EMG channels. It is not changed.
    rate : float
        Beats a minute.
    ectopic : float
        The share of beats that are ventricular.
    peak : float
        A typical channel's R wave, in volts. Each has a size, a sign and a shape of its own.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        A copy, with the heart in its EMG channels.
    heartbeats : ndarray
        The true time of each beat, in seconds from the first sample.
    """
    rng, chosen = np.random.default_rng([12, seed]), pick(raw.info, default=("emg",))
    raw = raw.copy().load_data(verbose="warning")
    lead, beats = _heart(raw.times, rate, ectopic, rng)
    lead -= lead.mean()  # as the amplifier does
    slope = np.gradient(lead)
    angles = rng.uniform(0, 2 * np.pi, (len(chosen), 1))
    shapes = np.cos(angles) * lead + np.sin(angles) * slope / np.abs(slope).max()
    raw[chosen] = raw.get_data(chosen) + peak * rng.uniform(0.5, 1.5, angles.shape) * shapes
    return raw, beats
