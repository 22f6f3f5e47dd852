"""Simulated potentials that travel along the fibres under a grid of electrodes."""

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from mne_epidermal._public import public
from mne_epidermal.electrodes import ElectrodeArray

from ._signals import muscle_noise, simulated_raw

_STEP = 1e-3  # m along a fibre between the values of its potential
_USUAL = 4.0  # m/s, at which the spectrum is the usual one of surface EMG
_ZONE_SPREAD = 1e-3  # m, the SD of the end plates' places
_REACH = 0.01  # m across the fibres, at which a bundle's potential has halved


@public
def simulate_grid(
    effort: ArrayLike,
    *,
    velocity: ArrayLike = 4.0,
    innervation_zone: float = 0.024,
    shape: tuple[int, int] = (13, 5),
    pitch: float = 0.008,
    sfreq: float = 2048.0,
    seed: int = 0,
) -> tuple[mne.io.RawArray, ElectrodeArray]:
    """Simulate monopolar EMG under a grid: about 200 µV RMS at full effort, over 5 µV at rest.

    Under each column lies a bundle of fibres, which the other columns see more faintly. Its
    potentials leave the innervation zone in both directions and keep their length, so the spectrum
    slows with the velocity, as in fatigue. A distant source adds the same to every electrode.

    Parameters
    ----------
    effort : array, shape (time,)
        From 0 to 1, at each sample.
    velocity : float | array, shape (time,)
        The fibres' conduction velocity in m/s, throughout or at each sample.
    innervation_zone : float
        Metres from the first row. It may lie off the grid.
    shape : tuple of int
        How many rows and columns.
    pitch : float
        Metres from centre to centre.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        The channels ``E1``, ``E2``, ... row by row, in volts.
    array : ElectrodeArray
        The grid.
    """
    rng, effort = np.random.default_rng([11, seed]), np.asarray(effort, float)
    array, speeds = ElectrodeArray.grid(*shape, pitch), np.asarray(velocity, float)
    if speeds.shape not in ((), effort.shape) or not np.all((speeds > 0) & (speeds < 100)):
        raise ValueError(
            "`velocity` must be in m/s and positive: one value, or one for each sample."
        )
    travelled = np.cumsum(np.broadcast_to(speeds, effort.shape)) / sfreq
    along, across = pitch * np.arange(shape[0]), pitch * np.arange(shape[1])
    data = rng.normal(0, 5e-6, (*shape, effort.size))
    data += 50e-6 * effort * muscle_noise(rng, effort.size, sfreq, 40)
    for place in across:
        distances = np.abs(along - innervation_zone - rng.normal(0, _ZONE_SPREAD))
        steps = (travelled + distances.max() - distances[:, None]) / _STEP
        wave = muscle_noise(rng, int(steps.max()) + 2, _USUAL / _STEP)
        # The tissue smooths what is shorter than about a centimetre, so that little aliases.
        wave = signal.sosfilt(signal.butter(4, 350, fs=_USUAL / _STEP, output="sos"), wave)
        bundle = 150e-6 * effort * np.interp(steps, np.arange(wave.size), wave)
        for column, seen in enumerate(1 / (1 + ((across - place) / _REACH) ** 2)):
            data[:, column] += seen * bundle
    return simulated_raw(data.reshape(len(array), -1), array.names, sfreq, "emg"), array
