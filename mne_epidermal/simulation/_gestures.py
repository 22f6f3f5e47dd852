"""Simulated EMG of gestures, from a ring of electrodes round the forearm."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_epidermal._public import public

from ._signals import muscle_noise, simulated_raw

_N_MUSCLES = 12


@public
def simulate_gestures(
    gestures: Sequence[str] = ("rest", "fist", "open", "flex", "extend"),
    *,
    n_repetitions: int = 3,
    n_channels: int = 8,
    sfreq: float = 1000.0,
    hold: float = 2.0,
    pause: float = 1.0,
    turn: float = 0.0,
    person: int = 0,
    seed: int = 0,
) -> mne.io.RawArray:
    """Simulate gestures under a ring of electrodes.

    Twelve muscles lie round the arm. A gesture is a pattern of their effort, which varies from
    trial to trial, and each electrode hears the muscles near it, over 5 µV of noise.

    Parameters
    ----------
    gestures : list of str
        Their names. One named ``"rest"`` uses no muscle.
    n_repetitions, n_channels : int
        Trials of each gesture, and electrodes round the ring.
    sfreq : float
        Sampling rate in Hz.
    hold, pause : float
        Seconds of each trial, and before and after it.
    turn : float
        How far the ring is turned, in electrodes: at 1, the second lies where the first was.
    person, seed : int
        ``person`` fixes the anatomy and the patterns, ``seed`` the trials and the noise.

    Returns
    -------
    raw : mne.io.Raw
        The channels ``EMG1``, ``EMG2``, ... in volts, with an annotation for each trial.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(["fist", "open"], n_repetitions=2)
    >>> raw.annotations.description.tolist()
    ['fist', 'open', 'fist', 'open']
    """
    anatomy, rng = np.random.default_rng([1, person]), np.random.default_rng([2, person, seed])
    places = (np.arange(_N_MUSCLES) + anatomy.uniform(-0.3, 0.3, _N_MUSCLES)) / _N_MUSCLES
    corners = anatomy.uniform(45, 80, _N_MUSCLES)
    patterns = {name: anatomy.gamma(1.0, 60e-6, _N_MUSCLES) * (name != "rest") for name in gestures}
    labels = [name for _ in range(n_repetitions) for name in gestures]
    onsets = pause + np.arange(len(labels)) * (hold + pause)
    times = np.arange(round((onsets[-1] + hold + pause) * sfreq)) / sfreq

    effort = np.zeros((_N_MUSCLES, times.size))
    for label, onset in zip(labels, onsets, strict=True):
        inside = slice(*np.searchsorted(times, [onset, onset + hold]))
        ramp = np.minimum(times[inside] - onset, onset + hold - times[inside]) / 0.03
        strength = patterns[label] * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.2, _N_MUSCLES)
        effort[:, inside] = np.outer(strength, np.minimum(ramp, 1))
    sources = effort * [muscle_noise(rng, times.size, sfreq, corner) for corner in corners]
    apart = ((np.arange(n_channels)[:, None] - turn) / n_channels - places + 0.5) % 1 - 0.5
    data = 1 / (1 + (apart / 0.07) ** 2) @ sources + rng.normal(0, 5e-6, (n_channels, times.size))

    raw = simulated_raw(data, [f"EMG{n + 1}" for n in range(n_channels)], sfreq, "emg")
    return raw.set_annotations(mne.Annotations(onsets, hold, labels))
