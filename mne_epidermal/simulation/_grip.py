"""A muscle that tires: its EMG, and the force of its grip."""

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import signal
from scipy.interpolate import CubicSpline

from mne_epidermal._public import public
from mne_epidermal._signals.units import set_channel_units
from mne_epidermal._types import Floats

from ._signals import muscle_noise, simulated_raw

_RATE = 100.0  # Hz at which the muscle's state is followed


@public
def simulate_grip(
    effort: ArrayLike,
    *,
    sfreq: float = 1000.0,
    endurance: float = 90.0,
    recovery: float = 300.0,
    seed: int = 0,
) -> tuple[mne.io.RawArray, Floats]:
    """Simulate the EMG and force of a grip. The muscle is nonlinear, and no ARMAX.

    A share of the fibres tires with use and recovers with time. When all have, the force is 40% of
    the fresh one, the muscle relaxes half as fast, and its EMG is 30% slower and 15% larger.

    Parameters
    ----------
    effort : array, shape (time,)
        The neural drive, from 0 to 1, at each sample.
    sfreq : float
        Sampling rate in Hz.
    endurance, recovery : float
        Time constants in seconds: of tiring at full effort (``inf`` for never), and of recovery.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        With the channels ``EMG`` and ``force`` (N).
    fatigue : ndarray
        The tired share at each sample.
    """
    rng, effort = np.random.default_rng([9, seed]), np.asarray(effort, float)
    times = np.arange(effort.size) / sfreq
    steps = np.arange(0, times[-1] + 1 / _RATE, 1 / _RATE)
    waver = signal.lfilter([0.2], [1, -0.98], rng.standard_normal(steps.size))
    drive = np.interp(steps, times, effort) * (1 + 0.03 * waver)
    states, (tired, active, force) = np.empty((steps.size, 2)), (0.0, 0.0, 0.0)
    for step, now in enumerate(drive.tolist()):
        tired += (now * (1 - tired) / endurance - tired / recovery) / _RATE
        active += (now - active) / (_RATE * (0.04 if now > active else 0.07 * (1 + tired)))
        force += (400 * (1 - 0.6 * tired) * 1.3 * active / (1 + 0.3 * active) - force) / (
            _RATE * 0.04
        )
        states[step] = tired, force
    fatigue, newtons, drive = (np.interp(times, steps, values) for values in (*states.T, drive))
    pace = np.cumsum((1 - 0.3 * fatigue) * (0.92 + 0.08 * effort))
    fibres = CubicSpline(np.arange(effort.size + 2), muscle_noise(rng, effort.size + 2, sfreq))(
        pace
    )
    emg = 3e-4 * drive * (1 + 0.15 * fatigue) * fibres + rng.normal(0, 5e-6, effort.size)
    data = np.array([emg, newtons + rng.normal(0, 0.5, effort.size)])
    raw = simulated_raw(data, ["EMG", "force"], sfreq, ["emg", "misc"])
    set_channel_units(raw.info, {"force": "N"})
    return raw, fatigue
