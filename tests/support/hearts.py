"""Recordings with any rhythm and any fault of the lead, built apart from ``epi.simulation``."""

import mne
import numpy as np
from scipy import signal

from mne_epidermal.simulation import simulate_eeg

SFREQ = 250
NORMAL = [(-0.17, 0.025, 0.12), (-0.025, 0.008, -0.15), (0, 0.011, 1), (0.03, 0.012, -0.35)]
NORMAL += [(0.22, 0.05, 1.1)]  # (centre, width, height); the field has raised the T wave
VENTRICULAR = [(0, 0.028, -1.4), (0.06, 0.03, 0.4), (0.27, 0.07, 0.6)]


def rhythm(name, duration, rng):
    """Give the beats, and which of them are ventricular. A number is a steady rate a minute."""
    count = int(4 * duration)
    ectopic = np.zeros(count, bool)
    if name == "fibrillation":
        intervals = rng.uniform(0.4, 1.2, count)
    elif name == "fast fibrillation":
        intervals = 0.3 + rng.gamma(3, 0.06, count)
    else:
        mean = 0.85 if isinstance(name, str) else 60 / name
        intervals = mean * (1 + 0.03 * np.sin(np.arange(count)) + rng.normal(0, 0.015, count))
        if every := {"bigeminy": 2, "trigeminy": 3, "ectopic": 11}.get(name):
            ectopic[1:-1:every] = True
            intervals += 0.3 * (np.roll(ectopic, 1) * 1.0 - ectopic)
    beats = np.cumsum(intervals) - 0.4 * intervals[0]
    return beats[beats < duration], ectopic[beats < duration]


def heart(name=70, duration=60, n_channels=8, peak=8e-5, seed=0, noise=2e-5):
    """Give the recording with its ECG, the true EEG and the beats."""
    rng = np.random.default_rng(seed)
    truth = simulate_eeg(duration, n_channels=n_channels, sfreq=SFREQ, seed=seed)
    beats, ectopic = rhythm(name, duration, rng)
    ecg, sources = rng.normal(0, noise, truth.n_times), np.zeros((3, truth.n_times))
    onsets, freqs = np.c_[[0.12, 0.17, 0.25]], rng.uniform(0.8, 1.2) * np.c_[[8.5, 5.5, 3]]
    for beat, is_ectopic in zip(beats, ectopic, strict=True):
        near = slice(*np.searchsorted(truth.times, [beat - 0.3, beat + 1.2]))
        since = truth.times[near] - beat
        for centre, width, height in VENTRICULAR if is_ectopic else NORMAL:
            ecg[near] += 1e-3 * height * np.exp(-0.5 * ((since - centre) / width) ** 2)
        late = np.maximum(since - onsets - rng.normal(0, 0.008), 0)
        waves = late / 0.09 * np.exp(1 - late / 0.09) * np.sin(2 * np.pi * freqs * late)
        sources[:, near] += rng.normal(0.7 if is_ectopic else 1, 0.1, (3, 1)) * waves
    eeg = truth.get_data() + rng.normal(0, peak, (n_channels, 3)) @ sources
    info = mne.create_info([*truth.ch_names, "ECG"], SFREQ, ["eeg"] * n_channels + ["ecg"])
    return mne.io.RawArray(np.vstack([eeg, ecg]), info, verbose="error"), truth, beats


FAULTS = ["flat", "rail", "quiet", "noise", "loud", "wander", "clipped", "mains", "pops"]


def spoil(raw, fault, start, stop, channel="ECG", seed=0):
    """Replace a lead, in place, by what a loose electrode gives."""
    rng, span = np.random.default_rng(seed), slice(int(start * SFREQ), int(stop * SFREQ))
    times = raw.times[span]
    white = rng.normal(size=times.size)
    slow = signal.sosfiltfilt(signal.butter(2, 3, fs=SFREQ, output="sos"), white)
    raw[channel, span] = {
        "flat": 0 * white,
        "rail": 0 * white + 5e-3,
        "quiet": 2e-5 * white,
        "noise": 3e-4 * white,
        "loud": 5e-3 * white,
        "wander": 1e-2 * slow,
        "clipped": np.clip(slow, -3e-3, 3e-3),
        "mains": 5e-3 * np.sin(2 * np.pi * 50.03 * times) + 2e-5 * white,
        "pops": signal.lfilter([3e-3], [1, -0.97], white * (rng.random(times.size) < 1 / SFREQ)),
    }[fault]
    return raw


def tally(found, truth, within=0.06, align=False):
    """Give the numbers of missed and of invented beats."""
    if align:
        found = found - np.median(found - truth[np.abs(found[:, None] - truth).argmin(axis=1)])
    apart = np.abs(found[:, None] - truth)
    return int(np.sum(apart.min(axis=0) > within)), int(np.sum(apart.min(axis=1) > within))
