"""The cases by which gradient removal is judged, for the tests and the benchmarks."""

import numpy as np
from scipy import ndimage, signal

from mne_epidermal.simulation import add_gradient_artifact, simulate_eeg, simulate_emg
from support.helpers import noise, rms

CASES = {"EEG, free clock": 0.09, "EEG, nods and dummies": 0.09, "EMG of a moving arm": 0.20}


def grips(duration, sfreq, every=7.3):
    times = np.arange(round(duration * sfreq)) / sfreq
    on = ((times - 8) % every < 2) * (0.4 + 0.3 * ((times - 8) // every % 3))
    return ndimage.uniform_filter1d(on, int(0.1 * sfreq)).clip(0)


def scanner_case(name, n_channels=8, n_volumes=60, sfreq=5000.0, seed=0, **options):
    """Give the truth, the recording, the onsets and the band."""
    duration = 2 * n_volumes + 10
    options = {"start": 5.00013, "n_volumes": n_volumes, "clock_ppm": 37, "seed": seed} | options
    if name.startswith("EMG"):
        effort = grips(duration, sfreq)
        truth = simulate_emg(effort, n_channels=n_channels, sfreq=sfreq, seed=seed)
        options = {
            "movement": ndimage.uniform_filter1d(effort, int(0.3 * sfreq)),
            "peak": 1e-2,
        } | options
        return truth, *add_gradient_artifact(truth, **options), (20, 250)
    truth = simulate_eeg(duration, n_channels=n_channels, sfreq=sfreq, seed=seed)
    if "nods" in name:
        options = {"nods": np.array([0.31, 0.52, 0.83]) * duration, "n_dummies": 3} | options
    return truth, *add_gradient_artifact(truth, **options), (1, 100)


def in_band(data, band, sfreq):
    return signal.sosfiltfilt(signal.butter(4, band, "band", fs=sfreq, output="sos"), data)


def scan_error(cleaned, truth, onsets, band):
    """RMS of (cleaned - truth) over that of the truth, in a band, over the whole scan."""
    sfreq, clean = truth.info["sfreq"], truth.get_data()
    cleaned = cleaned if isinstance(cleaned, np.ndarray) else cleaned.get_data()
    scan = slice(max(round(onsets[0] * sfreq), 0), round((2 * onsets[-1] - onsets[-2]) * sfreq))
    return rms(in_band(cleaned - clean, band, sfreq)[:, scan]) / rms(
        in_band(clean, band, sfreq)[:, scan]
    )


def scan_with_loops():
    """Gives a scan whose two misc channels record a movement that the EEG has too, and that EEG."""
    raw = simulate_eeg(60, n_channels=5, sfreq=1000).rename_channels({"EEG4": "L1", "EEG5": "L2"})
    eeg, loops = raw.get_data()[:3], in_band(noise(2, raw.n_times, scale=3e-4), (1, 20), 1000)
    loops *= signal.windows.tukey(raw.n_times, 0.02)
    raw[:] = np.vstack([eeg + np.array([[1, 0.5], [-1, 1], [0, 1]]) @ np.roll(loops, 9, 1), loops])
    raw = add_gradient_artifact(raw, peak=5e-3)[0]
    return raw.set_channel_types({"L1": "misc", "L2": "misc"}, on_unit_change="ignore"), eeg
