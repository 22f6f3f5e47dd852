"""Hard two-lead ECG with known beats, put together from the real beats of MIT-BIH record 100."""

from functools import cache

import numpy as np
from scipy import signal

from mne_epidermal.io import read_raw

from .helpers import make_raw
from .recordings import DATA

SFREQ = 360
SINCE = np.arange(-108, 200) / SFREQ  # the times of a beat's samples


@cache
def record_100():
    """Give the leads in volts, and the cardiologists' beats in seconds with their labels."""
    raw = read_raw(DATA / "ecg_mitdb/100.hea", verbose="error")
    marks = raw.annotations[raw.annotations.description != "+"]
    return raw.get_data(), marks.onset, np.array(list(marks.description))


@cache
def _real_beats(label):
    leads, times, labels = record_100()
    at = np.round(times[2:-2][labels[2:-2] == label] * SFREQ).astype(int)
    beats = leads[:, at[:, None] + np.round(SINCE * SFREQ).astype(int)].transpose(1, 0, 2)
    return (beats - beats[..., :20].mean(-1, keepdims=True)) * signal.windows.tukey(SINCE.size, 0.3)


def _wave(centre, width):
    return np.exp(-0.5 * ((SINCE - centre) / width) ** 2)


def _widened(beat, factor):
    """Stretch the QRS complex, and move the other waves out of its way."""
    knots = np.array([-1, -0.05, 0.05, 1])
    source = np.interp(SINCE, knots + np.sign(knots) * 0.05 * (factor - 1), knots)
    return np.array([np.interp(source, SINCE, lead) for lead in beat])


def _beat(kind, rng):
    normal, ventricular = _real_beats("N")[rng.integers(2000)], _real_beats("V")[0]
    no_p = normal * (SINCE > -0.07)
    match kind:
        case "N":
            return normal
        case "f":  # in fibrillation
            return no_p
        case "V":
            return _widened(ventricular, rng.uniform(0.9, 1.2)) * rng.uniform(0.8, 1.2)
        case "W":  # upright, wide and low
            return -0.4 * _widened(ventricular, rng.uniform(1.4, 1.7))
        case "M":  # of another form each time
            gains = rng.choice([-1, 1], (2, 1)) * rng.uniform(0.4, 1, (2, 1))
            mixed = gains * ventricular + rng.normal(0, 0.6, (2, 1)) * np.roll(no_p, 12, 1)
            return _widened(mixed, rng.uniform(0.8, 1.6))
        case "I":  # nearly the mirror image of a normal beat
            return -1.3 * _widened(no_p, 1.5) + 4e-4 * _wave(0.25, 0.06)
        case "B":  # bundle branch block
            return _widened(normal, 2.6) * np.c_[[-0.7, 1]] + np.c_[[3e-4, -3e-4]] * _wave(
                0.3, 0.06
            )
        case "P":  # paced
            return _widened(ventricular, 1.6) * np.c_[[0.6, -0.7]] + 2e-3 * _wave(-0.06, 0.002)
        case "T":  # a T wave taller than the R wave
            return normal + rng.normal(1.6e-3, 1.5e-4) * _wave(rng.normal(0.27, 0.005), 0.04)
        case "s":  # a small complex behind a tall P wave
            return normal * (1 - 0.75 * _wave(0, 0.05)) + 1.5e-4 * _wave(-0.22, 0.025)
        case "p":  # a P wave that is not conducted
            return 1.5 * normal * (SINCE < -0.07)


# The pieces that follow each other at random, the usual interval, and the noise in volts.
HARD = {
    "bigeminy": (["NV" * 10, "NNN"], 0.75, 0),
    "low wide bigeminy": (["NW"], 0.8, 0),
    "mirrored bigeminy": (["NI"], 0.8, 0),
    "couplets and runs": (["NN", "NVV", "NWW", "NNNN" + "V" * 8], 0.7, 0),
    "many forms": (["NN", "NM", "NMM", "NNN"], 0.7, 0),
    "fibrillation with many forms": (["fff", "fM", "ffV", "fMM"], 0.6, 5e-5),
    "paced": (["P" * 30, "N" * 8, "PPV"], 0.83, 0),
    "changing shapes": (["N" * 50, "B" * 50, "P" * 30], 0.8, 0),
    "tall T waves": (["TTTT", "TTV"], 0.8, 0),
    "small complexes": (["s" * 12, "sV"], 1.0, 4e-5),
    "dropped beats and pauses": (["NNNp", "NpNp", "NNN   "], 0.8, 0),
    "noise": (["N" * 20, "NV"], 0.72, 3e-4),
}


def hard_ecg(name, duration=120, seed=0):
    """Give one of ``HARD``, and its beats."""
    rng, (pieces, usual, noise) = np.random.default_rng(seed), HARD[name]
    kinds = "".join(rng.choice(pieces, 4 * duration))
    leads, beats, time = np.zeros((2, duration * SFREQ)), [], 0.0
    for n, (last, kind) in enumerate(zip(" " + kinds, kinds, strict=False)):
        step = usual * (1 + 0.04 * np.sin(1.3 * n) + rng.normal(0, 0.02))
        if kind in "VWMI":
            step *= rng.uniform(0.55, 0.75)
        elif last in "VWMI":
            step *= 1.35
        elif kind == "f":
            step *= rng.uniform(0.6, 1.6)
        time += step
        first = round((time + SINCE[0]) * SFREQ)
        if first + SINCE.size > leads.shape[1]:
            break
        if kind != " ":
            leads[:, first : first + SINCE.size] += _beat(kind, rng) * (1 + 0.15 * np.sin(time))
            beats += [time] * (kind != "p")
    leads += 1e-5 * rng.normal(size=leads.shape) + 2e-4 * _noise(rng, leads.shape, (0.05, 0.7))
    for band in (1, 10), (15, 150):  # of moving electrodes and of muscle, in bursts
        bursts = np.clip(_noise(rng, leads.shape, (0.01, 0.15)), 0.1, 1.5)
        leads += noise * bursts * _noise(rng, leads.shape, band)
    return make_raw(leads, SFREQ, "ecg", ["MLII", "V5"]), np.array(beats)


def _noise(rng, shape, band):
    sos = signal.butter(2, band, "band", fs=SFREQ, output="sos")
    values = signal.sosfilt(sos, rng.normal(size=shape))
    return values / values.std()


def f1_score(found, truth, within=0.1):
    """Each true beat can be found once."""
    hits = np.sum(np.abs(found[:, None] - truth).min(axis=0) < within)
    return 2 * hits / (found.size + truth.size)


def emg_with_a_heart(person=2, ratio=2.0, start=10):
    """Give four channels of real forearm EMG at 1 kHz, and real ECG of ``ratio`` times its RMS."""
    folder = DATA / f"gestures_3dc/Participant{person}/train/EMG"
    trials = [np.loadtxt(folder / f"3dc_EMG_gesture_0_{n}.txt", delimiter=",") for n in range(11)]
    band = signal.butter(4, [20, 450], "band", fs=1000, output="sos")
    emg = np.hstack([signal.sosfiltfilt(band, trial[500:4500, :4].T) for trial in trials])
    leads = record_100()[0][:, start * SFREQ : (start + 50) * SFREQ]
    band = signal.butter(4, [5, 100], "band", fs=1000, output="sos")
    leads = signal.sosfiltfilt(band, signal.resample_poly(leads, 25, 9, axis=1, padtype="line"))
    heart = np.array([[1, 0], [0, -1], [1, 1], [-1, 0.5]]) @ leads[:, : emg.shape[1]]
    return (
        3e-5 * size * x / x.std(axis=1, keepdims=True) for x, size in ((emg, 1), (heart, ratio))
    )
