"""Heartbeats beside WFDB's XQRS, their variability, and their removal from EMG."""

import mne
import numpy as np
from measure import best_time
from scipy import signal
from support.helpers import make_raw, rms
from support.real_hearts import HARD, SFREQ, emg_with_a_heart, f1_score, hard_ecg, record_100
from support.recordings import DATA
from wfdb.processing import xqrs_detect

from mne_epidermal import ecg


def xqrs(lead):
    return xqrs_detect(1e3 * lead, SFREQ, verbose=False) / SFREQ


def highpass(values, sfreq):
    return signal.sosfiltfilt(signal.butter(4, 30, "high", fs=sfreq, output="sos"), values)


def beats():
    print("F1 within 0.1 s: both leads, MLII, V5; XQRS on MLII")
    for name in HARD:
        raw, truth = hard_ecg(name, duration=300, seed=10)
        found = [ecg.find_heartbeats(raw, picks=p, verbose="error") for p in (None, "MLII", "V5")]
        found.append(xqrs(raw.get_data()[0]))
        print(f"  {name:30}", *(f"{f1_score(own, truth):.3f}" for own in found))
    lead = record_100()[0][0]
    raw = make_raw(lead, SFREQ, "ecg")
    theirs = best_time(lambda: xqrs(lead))
    ours = best_time(lambda: ecg.find_heartbeats(raw))
    print(f"30 min of one lead: {ours:.2f} s, {theirs / ours:.1f} x XQRS's speed")


def variability():
    leads, times, labels = record_100()
    normal = np.where((labels[1:] == "N") & (labels[:-1] == "N"), np.diff(times), np.nan)
    found = ecg.heart_rate_variability(ecg.find_heartbeats(make_raw(leads, SFREQ, "ecg")))
    true = np.sqrt(np.nanmean(np.diff(normal) ** 2))
    print(f"RMSSD of record 100: {1e3 * found['rmssd']:.1f} ms; by the labels {1e3 * true:.1f} ms")


def removal():
    for trial in ("06", "56"):
        saved = np.load(DATA / f"trunk_ecg/trial{trial}.npz")
        raw = make_raw(1e-3 * saved["emg"].astype(float), 1920)
        away = np.abs(raw.times[:, None] - saved["beats"]).min(axis=1)
        rows = (
            raw.get_data()[7],
            highpass(raw.get_data()[7], 1920),
            ecg.remove_ecg(raw).get_data()[7],
        )
        ratios = (f"{row[away < 0.05].std() / row[away > 0.15].std():.2f}" for row in rows)
        print(f"trial {trial}, RMS at the QRS over between; raw, 30 Hz high-pass, ours:", *ratios)
    for ratio in (0.5, 2, 5):
        emg, heart = emg_with_a_heart(ratio=ratio)
        cleaned = highpass(emg + heart, 1000), ecg.remove_ecg(make_raw(emg + heart)).get_data()
        errors = (f"{20 * np.log10(rms(emg) / rms(own - emg)):.1f}" for own in cleaned)
        print(f"ECG of {ratio} x the EMG, error in dB below the EMG; high-pass, ours:", *errors)


if __name__ == "__main__":
    mne.set_log_level("error")
    beats()
    variability()
    removal()
