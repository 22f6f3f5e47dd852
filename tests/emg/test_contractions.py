import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.helpers import make_raw, noise, quiet, rms
from support.real_emg import faded_in, muscle, rest_and_contraction

from mne_epidermal.emg import find_contractions, snap_cues
from mne_epidermal.io import read_raw


def bursts(*spans, channels=(0, 1), gain=5):
    data = noise(2, 10000)
    for start, stop in spans:
        data[list(channels), round(start * 1000) : round(stop * 1000)] *= gain
    return make_raw(data + 0.1 + 2e-4 * np.sin(2 * np.pi * 50 * np.arange(10000) / 1000))


@pytest.mark.parametrize("gain", [3, 30, 300])
def test_edges_at_any_strength_under_mains_and_to_the_last_sample(history, gain):
    raw = history(bursts((0, 1), (3, 3.4), (5, 6), (9, 10), gain=gain))
    raw.set_annotations(find_contractions(raw))
    assert_allclose(raw.annotations.onset - raw.first_time, [0, 3, 5, 9], atol=0.02)
    assert_allclose(raw.annotations.duration, [1, 0.4, 1, 1], atol=0.04)


def test_by_channel_and_none_at_rest():
    assert list(find_contractions(bursts((3, 4), channels=[1]), by_channel=True).ch_names) == [
        ("ch2",)
    ]
    assert not len(find_contractions(bursts()))
    assert not len(find_contractions(make_raw(np.zeros(5000))))
    assert not len(find_contractions(make_raw(np.r_[np.zeros(3000), noise(9000)])))


def test_real_contractions_faded_into_real_rest_at_10_db(data):
    misses, still = [], []
    fade = np.minimum(np.minimum(np.arange(1200), np.arange(1200)[::-1]) / 20, 1)
    for path in sorted(data.glob("gestures_3dc/*/*/EMG/*_0.txt")):
        rest = np.loadtxt(path, delimiter=",").T
        active = np.loadtxt(
            str(path).replace("_0.txt", f"_{len(still) % 10 + 1}.txt"), delimiter=","
        ).T
        still.append(not len(find_contractions(make_raw(rest))))
        if still[-1] and min(rest.shape[1], active.shape[1]) > 3500:
            burst = active[:, -2000:-800] - active.mean(axis=1, keepdims=True)
            rest[:, 1500:2700] += fade * burst * np.sqrt(10) * rms(rest.std(axis=1)) / rms(burst)
            (onset,) = find_contractions(make_raw(rest)).onset
            misses.append(abs(onset - 1.5))
    assert np.mean(np.array(misses) <= 0.025) >= 0.95
    assert sum(still) >= 46  # in two files of 48, the arm was not at rest throughout


@pytest.mark.parametrize("device", ["myo", "shift"])
def test_onsets_in_restless_rest_and_beside_a_strong_contraction(data, device):
    rng, found = np.random.default_rng(1), []
    for rest, active, sfreq in rest_and_contraction(data, device):
        raw, onset = faded_in(rest, active, sfreq, rng, beside=6)
        with quiet():
            found.append(np.any(np.abs(find_contractions(raw).onset - onset) < 0.0251))
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize("gain", [4, 100])
@pytest.mark.parametrize("seconds", [(2, 60, 1), (0, 40, 1)])
def test_a_long_hold_with_little_rest(seconds, gain):
    effort = gain * np.repeat([0, 1, 0], 1000 * np.array(seconds))
    raw = make_raw(
        noise(effort.size) + 1e-5 * effort * muscle(np.random.default_rng(0), effort.size)
    )
    with pytest.warns(RuntimeWarning, match="taken for the only rest"):
        found = find_contractions(raw)
    assert_allclose([*found.onset, *found.duration], seconds[:2], atol=0.05)


def test_a_hold_without_rest_and_a_drop_out_are_told_about():
    with pytest.warns(RuntimeWarning, match="without some rest"):
        assert not len(find_contractions(make_raw(2e-4 * muscle(np.random.default_rng(0), 9000))))
    gains = np.repeat([1, 0.2, 1, 10, 1], [9000, 600, 9000, 2000, 9000])
    with pytest.warns(RuntimeWarning, match="taken for a drop-out"):
        assert_allclose(find_contractions(make_raw(gains * noise(gains.size))).onset, [18.6], 0.01)


@pytest.mark.parametrize(("name", "count"), [("emg_bursts.h5", 9), ("emg_fatigue.h5", 30)])
def test_real_bursts(data, name, count):
    assert len(find_contractions(read_raw(data / "devices/plux" / name))) == count


def test_cues_snap_to_their_answers(history):
    raw = bursts((1.3, 2), (7.6, 9)).set_annotations(
        mne.Annotations([1, 3, 4, 7], 0, ["fist", "rest", "open", "flex"])
    )
    raw = history(raw)
    with pytest.warns(RuntimeWarning, match="1 of 3 cues"):
        raw.set_annotations(snap_cues(raw))
    assert list(raw.annotations.description) == ["fist", "rest", "BAD_missed/open", "flex"]
    assert_allclose(raw.annotations.onset - raw.first_time, [1.3, 3, 4, 7.6], atol=0.02)
