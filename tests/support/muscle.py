"""A pool of motor units, which shares nothing with the package's simulator."""

import numpy as np
from scipy import signal

from support.helpers import make_raw

SFREQ = 1000


def grips(seconds, rhythmic, seed=0, level=0.8):
    times = np.arange(round(seconds * SFREQ)) / SFREQ
    if rhythmic:
        strength = np.random.default_rng(seed).uniform(0.55, 1.15, int(seconds) + 1)[
            (times // 3).astype(int)
        ]
        effort = level * strength * (times % 3 < 1.8)
    else:
        effort = np.full(times.size, level)
    return np.convolve(effort, np.hanning(200) / 99.5, "same")


def rest(seconds):
    return np.zeros(round(seconds * SFREQ))


def motor_units(effort, endurance=150.0, seed=0):
    """Recruitment and rate coding after Fuglevand et al. 1993; large units tire first."""
    rng, anatomy = np.random.default_rng(seed), np.random.default_rng(99)
    emg, force, times = np.zeros(effort.size), np.zeros(effort.size), np.arange(400) / SFREQ
    for size in np.linspace(0, 1, 40):
        threshold, strength = 0.02 * 30**size, 20**size
        rate = np.where(effort > threshold, np.minimum(8 + 30 * (effort - threshold), 35), 0)
        pace = rate * np.repeat(rng.uniform(0.6, 1.4, effort.size // 50 + 1), 50)[: effort.size]
        spikes = np.diff(np.floor(np.cumsum(pace) / SFREQ + rng.random()), prepend=0)
        leak = 1 / (200 * SFREQ)
        tired = 1 - np.exp(
            -signal.lfilter([1], [1, leak - 1], rate / 20 * (0.3 + size) / endurance / SFREQ)
        )
        twitch = times / (0.09 - 0.05 * size) * np.exp(1 - times / (0.09 - 0.05 * size))
        force += signal.oaconvolve(spikes * strength * (1 - 0.7 * tired), twitch)[: effort.size]
        depth = anatomy.uniform(0.5, 1.5) * strength**0.5
        for width, share in ((0.002, 1 - tired), (0.003, tired)):
            lag = (times[:30] - 0.015) / width
            emg += signal.oaconvolve(spikes * share * depth, lag * np.exp(-(lag**2) / 2))[
                : effort.size
            ]
    data = [1e-4 * emg + rng.normal(0, 8e-6, emg.size), force + 12 + rng.normal(0, 1, emg.size)]
    return make_raw(data, SFREQ, ["emg", "misc"], ["EMG", "force"])
