import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import make_raw, noise, rms
from support.scanner import in_band

from mne_epidermal.io import read_raw
from mne_epidermal.mr import find_heartbeats, remove_pulse_artifact
from mne_epidermal.simulation import add_pulse_artifact, simulate_eeg


def matched(found, truth, within):
    """Sensitivity and precision."""
    apart = np.abs(found[:, None] - truth)
    return np.mean(apart.min(axis=0) < within), np.mean(apart.min(axis=1) < within)


@pytest.mark.parametrize(("picks", "sign"), [(None, 1), ("MLII", -1), ("V5", 1)])
def test_mit_bih(data, picks, sign):
    raw = read_raw(data / "ecg_mitdb/100.hea")
    truth = raw.annotations.onset[raw.annotations.description != "+"]
    found = find_heartbeats(make_raw(sign * raw.get_data(), 360, "ecg", raw.ch_names), picks=picks)
    assert min(matched(found, truth, 0.05)) >= 0.998


def test_scanner_ecg_has_no_doubled_or_missed_beat(data):
    intervals = np.diff(find_heartbeats(read_raw(next((data / "scanner_ecg").glob("*.tsv.gz")))))
    assert intervals.size > 800
    assert (
        0.65
        < intervals.min() / np.median(intervals)
        < intervals.max() / np.median(intervals)
        < 1.45
    )


@pytest.mark.parametrize("rate", [45, 70, 105])
def test_a_raised_t_wave_is_no_beat_and_eeg_alone_suffices(rate, history):
    raw, truth = add_pulse_artifact(simulate_eeg(90, n_channels=16, sfreq=500), rate=rate)
    assert min(matched(find_heartbeats(history(raw)), truth, 0.01)) >= 0.99
    found = find_heartbeats(raw.pick("eeg"))
    delay = np.median(found - truth[np.abs(found[:, None] - truth).argmin(axis=1)])
    assert min(matched(found - delay, truth, 0.06)) >= 0.96


@pytest.mark.parametrize(
    "raw",
    [
        simulate_eeg(60, sfreq=250),
        make_raw(noise(30000), 500, "ecg"),
        make_raw(np.zeros(9000), 500, "ecg"),
    ],
)
def test_no_heart(raw):
    with pytest.raises(ValueError, match="No heartbeat"):
        find_heartbeats(raw)


@pytest.mark.parametrize(
    ("n_channels", "rate", "peak"), [(16, 65, 1e-4), (4, 95, 1e-4), (1, 55, 1e-4), (16, 65, 3e-5)]
)
def test_removal_beats_pca_obs(n_channels, rate, peak):
    truth = simulate_eeg(120, n_channels=n_channels, sfreq=500)
    raw, beats = add_pulse_artifact(truth, rate=rate, peak=peak)
    theirs = mne.preprocessing.apply_pca_obs(raw, truth.ch_names, qrs_times=beats)
    ours = remove_pulse_artifact(raw)
    errors = [in_band(x.get_data("eeg") - truth.get_data(), (1, 40), 500) for x in (ours, theirs)]
    assert rms(errors[0]) < 0.6 * rms(errors[1])
    edges = np.r_[:500, -500:0]
    assert rms(errors[0][:, edges]) < 0.7 * rms(errors[1][:, edges])
    assert_array_equal(ours.get_data("ecg"), raw.get_data("ecg"))


def test_eeg_without_a_pulse_is_left_almost_alone(history):
    raw = history(simulate_eeg(100, sfreq=500))
    cleaned = remove_pulse_artifact(raw, np.cumsum(np.random.default_rng(0).uniform(0.8, 1, 105)))
    assert rms(cleaned.get_data() - raw.get_data()) < 0.1 * rms(raw.get_data())
    with pytest.raises(ValueError, match="seconds from the first sample"):
        remove_pulse_artifact(raw, np.arange(10) * 500)


def test_real_pulse_artifact(data):
    raw = read_raw(data / "scanner_eeg/pulse_raw.fif")
    beats = find_heartbeats(raw)
    assert_allclose(np.diff(beats), np.median(np.diff(beats)), rtol=0.35)
    index = np.round(beats[1:-1] * 500).astype(int)[:, None] + np.arange(400)
    locked = [
        rms(in_band(x.get_data(), (1, 40), 500)[:, index].mean(axis=1))
        for x in (raw, remove_pulse_artifact(raw))
    ]
    assert locked[1] < 0.2 * locked[0]
