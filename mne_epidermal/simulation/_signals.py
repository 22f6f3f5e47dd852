"""Simulated EEG, ECG and EMG, to lay artifacts over."""

from collections.abc import Sequence

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from mne_epidermal._public import public
from mne_epidermal._types import Floats


def muscle_noise(rng: np.random.Generator, n_times: int, sfreq: float, low: float = 60.0) -> Floats:
    """Give noise of unit variance with the spectrum of surface EMG (Shwedyk et al. 1977)."""
    squared, high = fft.rfftfreq(n_times, 1 / sfreq) ** 2, 2 * low
    return _coloured(rng, squared / ((squared + low**2) * (squared + high**2) ** 2), n_times)


def _coloured(rng: np.random.Generator, power: Floats, n_times: int) -> Floats:
    noise = fft.irfft(fft.rfft(rng.standard_normal(n_times)) * np.sqrt(power), n_times)
    return noise / noise.std()


def simulated_raw(
    data: Floats, names: Sequence[str], sfreq: float, kind: str | list[str]
) -> mne.io.RawArray:
    """Make a ``Raw`` that says it is simulated."""
    info = mne.create_info(list(names), sfreq, kind)
    info["description"] = "Simulated"
    return mne.io.RawArray(data, info, verbose="warning")


@public
def simulate_eeg(
    duration: float, *, n_channels: int = 8, sfreq: float = 5000.0, seed: int = 0
) -> mne.io.RawArray:
    """Simulate resting EEG: 20 µV of 1/f noise and alpha, partly shared between channels.

    Parameters
    ----------
    duration : float
        In seconds.
    n_channels : int
        How many channels.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        The channels ``EEG1``, ``EEG2``, ... in volts, without positions.
    """
    rng, n_times = np.random.default_rng([3, seed]), round(duration * sfreq)
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    power = 1 / (freqs + 1) / (1 + (freqs / 80) ** 2) + 0.4 * np.exp(-0.5 * (freqs - 10) ** 2)
    shared = np.array([_coloured(rng, power, n_times) for _ in range(3)])
    data = rng.normal(0, 8e-6, (n_channels, 3)) @ shared
    for row in data:
        row += 14e-6 * _coloured(rng, power, n_times) + rng.normal(0, 5e-7, n_times)
    return simulated_raw(data, [f"EEG{n + 1}" for n in range(n_channels)], sfreq, "eeg")


@public
def simulate_emg(
    effort: ArrayLike, *, n_channels: int = 8, sfreq: float = 5000.0, seed: int = 0
) -> mne.io.RawArray:
    """Simulate surface EMG: about 200 µV RMS at full effort, over 5 µV at rest.

    Parameters
    ----------
    effort : array, shape (time,)
        From 0 to 1, at each sample.
    n_channels : int
        How many channels.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        The channels ``EMG1``, ``EMG2``, ... in volts. Each has a gain and a noise of its own.

    References
    ----------
    Shwedyk et al. (1977). A nonstationary model for the electromyogram.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> effort = [0] * 1000 + [1] * 2000 + [0] * 1000
    >>> raw = epi.simulation.simulate_emg(effort, n_channels=2, sfreq=1000)
    >>> raw.ch_names, raw.get_data().shape
    (['EMG1', 'EMG2'], (2, 4000))
    """
    rng, effort = np.random.default_rng([4, seed]), np.asarray(effort, float)
    data = rng.normal(0, 5e-6, (n_channels, effort.size))
    for row in data:
        row += rng.uniform(130e-6, 270e-6) * effort * muscle_noise(rng, effort.size, sfreq)
    return simulated_raw(data, [f"EMG{n + 1}" for n in range(n_channels)], sfreq, "emg")
