"""Real EMG with a known truth, and grips as unsteady as real ones, for tests and error rates."""

import numpy as np
from scipy import io, ndimage, signal

from mne_epidermal.io import read_raw
from support.helpers import make_raw, quiet, rms


def rest_and_contraction(data, device):
    """Yields real rest, 1.2 s of a real contraction from the same channels, and their rate."""
    if device == "3dc":
        for n, path in enumerate(sorted(data.glob("gestures_3dc/*/*/EMG/*_0.txt"))):
            other = str(path).replace("_0.txt", f"_{n % 10 + 1}.txt")
            rest, active = (np.loadtxt(own, delimiter=",").T for own in (path, other))
            if min(rest.shape[1], active.shape[1]) > 3500:
                yield rest, active[:, -2000:-800], 1000
    elif device == "myo":
        for path in sorted(data.glob("gestures_continuous/*.npz")):
            with np.load(path) as file:
                emg, cue = file["emg"].astype(float), file["cue"]
            for n in range(1, 7):
                held = np.flatnonzero(np.diff(np.sign(cue[n])) > 0)[1] + 400
                yield emg[0, :, 1600 * n - 600 : 1600 * n + 1000], emg[n, :, held : held + 240], 200
    elif device == "shift":
        for n, path in enumerate(sorted(data.glob("gestures_shift/*/training/R_*_C_2.csv"))):
            other = str(path).replace("C_2", f"C_{[0, 1, 3, 4][n % 4]}")
            rest, active = (np.loadtxt(own, delimiter=",").T for own in (path, other))
            yield rest, active[:, -300:-60], 200
    else:
        highpass = signal.butter(4, 10, "highpass", fs=1000, output="sos")
        for path in sorted(data.glob("gestures_flexible_grid/*/*.mat")):
            emg = signal.sosfiltfilt(highpass, io.loadmat(path)["raw"][:, :64].T)
            for n in range(4):
                yield emg[n::8, 300:4500], emg[n::8, 7000 + 5000 * n :][:, :1200], 1000


def faded_in(rest, active, sfreq, rng, beside=0):
    """Gives rest with a contraction at 10 dB, and its onset; one ``beside`` as large follows."""
    size = active.shape[1]
    burst = active - active.mean(axis=1, keepdims=True)
    burst *= np.sqrt(10) * rms(rest.std(axis=1)) / rms(burst)
    burst *= np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) / (0.02 * sfreq), 1)
    start, mixed = int(rng.uniform(0.8 * sfreq, rest.shape[1] - size - 0.3 * sfreq)), rest.copy()
    mixed[:, start : start + size] += burst
    if beside:
        later = rest[:, ::-1].copy()
        later[:, -size:] += beside * burst
        mixed = np.hstack([mixed, later])
    return make_raw(mixed, sfreq), start / sfreq


def real_grips(data):
    """Yields nine recordings of graded grips without fatigue, whose first channel is the force."""
    for path in sorted([*data.glob("grip/*.csv"), *data.glob("grip/*.txt")]):
        untitled = {"sfreq": 2000, "ch_types": {"ch1": "force", "ch2": "emg"}}
        with quiet():
            raw = read_raw(path, unit="mV", **(untitled if path.suffix == ".txt" else {}))
        yield raw.load_data()
    for path in sorted(data.glob("grip_force/*.npz")):
        with np.load(path) as file:
            yield make_raw(np.vstack([file["force"], file["emg"]]), 200, ["misc"] + ["emg"] * 8)


def muscle(rng, size, band=(30, 160)):
    """Gives noise of unit RMS at 1000 Hz."""
    sos = signal.butter(2, band, "bandpass", fs=1000, output="sos")
    values = signal.sosfilt(sos, rng.normal(size=size))
    return values / values.std()


def grip(force, amplitude, pace, rng, noise=0.01):
    """Gives a grip whose EMG has this ``amplitude``, and its frequencies multiplied by ``pace``."""
    fibres = signal.resample_poly(muscle(rng, 2 * force.size), 4, 1)
    emg = amplitude * np.interp(4 * np.cumsum(pace), np.arange(fibres.size), fibres)
    values = [
        4e-4 * (emg + rng.normal(0, noise, emg.size)),
        400 * force + rng.normal(size=emg.size),
    ]
    return make_raw(values, 1000, ["emg", "misc"], ["EMG", "force"])


def graded_grips(rng):
    """Four fresh grips, each lighter, of a person with their own curves, posture and noise."""
    levels = np.array([1, 0.75, 0.5, 0.25]) * rng.uniform(0.9, 1.1, 4)
    amplitudes = levels ** rng.uniform(0.7, 1.7) * rng.lognormal(0, 0.15, 4)
    paces = levels ** rng.normal(0.06, 0.06) * rng.lognormal(0, 0.035, 4)
    force, amplitude, pace = (
        ndimage.uniform_filter1d(
            np.repeat(np.column_stack([np.full(4, idle), own]), [2500, 4000] * 4), 300
        )
        for idle, own in ((0.0, levels), (0.0, amplitudes), (1.0, paces))
    )
    waver = np.exp(3 * ndimage.gaussian_filter1d(rng.normal(size=force.size), 150))
    return grip(force, amplitude * waver, pace, rng, 10 ** rng.uniform(-2.3, -1))


def maximal_hold(rng, lost=0.5, slowed=0.3):
    """A minute in which force and EMG fall by the share ``lost``, the spectrum by ``slowed``."""
    times = np.arange(66_000) / 1000
    spent = np.clip((times - 18) / 40, 0, 1)
    level = ndimage.uniform_filter1d(((times > 3) & (times < 63)) * (1 - lost * spent), 200)
    return grip(level, level, 1 - slowed * spent, rng)
