import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.hearts import tally
from support.helpers import make_raw, rms
from support.real_hearts import emg_with_a_heart
from support.scanner import in_band

from mne_epidermal.ecg import find_heartbeats, remove_ecg
from mne_epidermal.simulation import add_ecg, simulate_emg


def trunk(seconds=20, effort=0.2, **options):
    truth = simulate_emg(np.full(1000 * seconds, effort), n_channels=3, sfreq=1000)
    return truth.get_data(), *add_ecg(truth, **options)


@pytest.mark.parametrize("trial", ["06", "56"])
def test_real_trunk_emg(data, trial):
    saved = np.load(data / f"trunk_ecg/trial{trial}.npz")
    raw = make_raw(1e-3 * saved["emg"].astype(float), 1920)
    assert tally(find_heartbeats(raw), saved["beats"]) == (0, 0)
    before, after = raw.get_data()[7], remove_ecg(raw).get_data()[7]
    away = np.abs(raw.times[:, None] - saved["beats"]).min(axis=1)
    assert 0.8 < after[away < 0.05].std() / after[away > 0.15].std() < 1.3
    assert after[away > 0.15].std() == pytest.approx(before[away > 0.15].std(), rel=0.05)


def test_real_emg_is_recovered_from_under_a_real_heart_and_the_mains_is_left_whole(data):
    emg, heart = emg_with_a_heart()
    mains = 3e-4 * np.sin(2 * np.pi * 50.02 * np.arange(emg.shape[1]) / 1000)
    error = remove_ecg(make_raw(emg + heart + mains)).get_data() - emg - mains
    assert 20 * np.log10(rms(emg) / rms(error)) > 9.5


def test_a_forearm_has_no_heart_to_remove(data):
    emg, _ = emg_with_a_heart()
    with pytest.warns(RuntimeWarning, match="nothing was removed"):
        assert_array_equal(remove_ecg(make_raw(emg)).get_data(), emg)


def test_m_waves_at_a_hearts_pace_are_kept():
    emg = trunk()[0]
    since = np.arange(emg.shape[1]) % 1000 / 1000 - 0.5
    emg += 2e-3 * since / 0.002 * np.exp(-0.5 * (since / 0.002) ** 2)
    with pytest.warns(RuntimeWarning, match="nothing was removed"):
        assert_array_equal(remove_ecg(make_raw(emg)).get_data(), emg)


def test_bad_stretches_and_channels_spoil_nothing(history):
    truth, raw, _ = trunk(30)
    raw[:, 10_000:15_000] = 0.1 * (np.arange(5000) % 300 < 20)
    raw[2] = np.nan
    raw.info["bads"] = ["EMG3"]
    raw = history(raw.set_annotations(mne.Annotations(10, 5, "BAD_movement")))
    cleaned = remove_ecg(raw)
    error = (cleaned.get_data() - truth)[:2, np.r_[:9800, 15_200:30_000]]
    assert rms(in_band(error, (10, 450), 1000)) < 0.25 * rms(truth)
    assert cleaned.annotations == raw.annotations


def test_an_ecg_channel_shows_a_faint_heart_and_stays_as_it_is():
    truth, raw, _ = trunk(60, peak=4e-5)
    lead = 20 * (raw.get_data() - truth)[0] + np.random.default_rng(0).normal(0, 1e-5, 60_000)
    both = make_raw(np.vstack([raw.get_data(), lead]), 1000, ["emg"] * 3 + ["ecg"])
    assert remove_ecg(both, copy=False) is both
    assert rms(both.get_data("emg") - truth) < 0.7 * rms(raw.get_data() - truth)
    assert_array_equal(both.get_data("ecg")[0], lead)


def test_where_beats_are_unknown_the_heart_is_left_with_a_warning():
    _, raw, beats = trunk()
    with pytest.warns(RuntimeWarning, match="the heart is left"):
        cleaned = remove_ecg(raw, beats[beats < 12])
    assert_array_equal(cleaned.get_data(tmin=13), raw.get_data(tmin=13))
    assert not len(cleaned.annotations)
    with pytest.raises(ValueError, match="seconds from the first sample"):
        remove_ecg(raw, 1000 * beats)


@pytest.mark.parametrize("rate", [50, 60, 70])
def test_no_step_is_left_between_the_beats_of_a_slow_heart(rate):
    emg = simulate_emg([0.2] * 30_000, n_channels=4, sfreq=1000)
    raw, beats = add_ecg(emg, rate=rate)
    error = remove_ecg(raw).get_data() - emg.get_data()
    mean = np.mean([error[:, n + 300 : n + 750] for n in (1000 * beats[1:-1]).astype(int)], axis=0)
    assert np.ptp(mean, axis=1).max() < 0.3 * emg.get_data().std()
