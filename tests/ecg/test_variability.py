import mne
import numpy as np
import pytest
from support.hearts import heart
from support.helpers import make_raw
from support.real_hearts import record_100

from mne_epidermal.ecg import beat_intervals, find_heartbeats, heart_rate_variability
from mne_epidermal.simulation import simulate_ecg


def swinging(duration, slow=0.03, fast=0.02):
    """Beats whose intervals swing at 0.1 and 0.25 Hz, by so many seconds."""
    beats = [0.0]
    while (now := beats[-1]) < duration:
        beats.append(now + 0.8 + np.dot([slow, fast], np.sin(2 * np.pi * np.r_[0.1, 0.25] * now)))
    return np.array(beats)


def of_normal(beats, is_normal):
    """SDNN and RMSSD by their definitions."""
    intervals = np.where(is_normal[1:] & is_normal[:-1], np.diff(beats), np.nan)
    return np.nanstd(intervals, ddof=1), np.sqrt(np.nanmean(np.diff(intervals) ** 2))


def test_mit_bih_from_the_signal_agrees_with_the_cardiologists(data):
    leads, beats, labels = record_100()
    found = heart_rate_variability(find_heartbeats(make_raw(leads[0], 360, "ecg")))
    assert [found["sdnn"], found["rmssd"]] == pytest.approx(of_normal(beats, labels == "N"), 0.03)
    assert found["n_ectopic"] == pytest.approx(2 * np.sum(labels != "N"), abs=2)
    assert not found.isna().any()


def test_powers_are_those_of_the_swings():
    found = heart_rate_variability(swinging(600))
    assert [found["lf"], found["hf"]] == pytest.approx([0.03**2 / 2, 0.02**2 / 2], rel=0.05)
    assert found["lf_hf"] == pytest.approx(2.25, rel=0.05)
    assert found["total_power"] == pytest.approx(found["sdnn"] ** 2, rel=0.03)


@pytest.mark.parametrize(
    ("duration", "name"),
    [
        (10, "rmssd"),
        (60, "hf"),
        (120, "lf"),
        (300, "vlf"),
        (600, "sdann"),
        (1200, "triangular_index"),
    ],
)
def test_a_measure_is_nan_if_the_recording_is_too_short(duration, name):
    assert np.isnan(heart_rate_variability(swinging(0.8 * duration))[name])
    assert np.isfinite(heart_rate_variability(swinging(duration))[name])


@pytest.mark.parametrize("count", range(5))
def test_next_to_no_beats(count):
    found = heart_rate_variability(np.arange(count))
    assert found["n_beats"] == count and np.isnan(found["rmssd"])


@pytest.mark.parametrize("fast", [0.01, 0.04])
@pytest.mark.parametrize("pattern", ["N" * 20 + "V", "NNNNNNNN" + "NV" * 12, "N" * 15 + "VV"])
def test_ectopic_beats_are_left_out(pattern, fast):
    beats = swinging(300, fast=fast)
    is_normal = np.resize(list(pattern), beats.size) == "N"
    beats -= 0.25 * ~is_normal * (1 + ~np.roll(is_normal, 1))
    found = heart_rate_variability(beats, verbose="error")
    assert [found["sdnn"], found["rmssd"]] == pytest.approx(of_normal(beats, is_normal), rel=0.1)


def test_deep_breaths_are_not_ectopic():
    assert heart_rate_variability(swinging(300, slow=0.15, fast=0.08))["n_ectopic"] == 0


def test_gaps_and_false_beats_are_counted_and_nothing_is_taken_across_them():
    whole = swinging(400)
    beats = np.sort(np.r_[np.delete(whole, [40, *range(200, 260)]), whole[100] + 0.3])
    found, expected = heart_rate_variability(beats), heart_rate_variability(whole)
    assert (found["n_gaps"], found["n_ectopic"]) == (2, 3)
    names = ["mean_hr", "rmssd", "lf", "hf"]
    assert found[names].tolist() == pytest.approx(expected[names].tolist(), rel=0.06)
    assert np.isnan(found["vlf"])


def test_bad_stretches_and_breaks_are_left_out(history):
    raw, beats = simulate_ecg(60, noise={"I": 2e-5, "II": 2e-5}, sfreq=250)
    marks = ["BAD_cough", "BAD_lead", "EDGE boundary"]
    raw.set_annotations(mne.Annotations([10, 30, 50], [5, 5, 0], marks, ch_names=[(), ["I"], ()]))
    table = beat_intervals(beats, raw=history(raw))
    starts, ends = beats[:-1], beats[1:]
    expected = ((ends > 10) & (starts < 15)) | ((ends > 50) & (starts < 50))
    assert table["kind"].tolist() == np.where(expected, "bad", "normal").tolist()


def test_a_beat_of_another_shape_is_ectopic_even_on_time():
    raw, beats = simulate_ecg(60, sfreq=250)
    raw[0] = raw.get_data() - 2e-3 * np.exp(-0.5 * ((raw.times - beats[30]) / 0.03) ** 2)
    assert heart_rate_variability(beats)["n_ectopic"] == 0
    assert np.flatnonzero(beat_intervals(beats, raw=raw)["kind"] != "normal").tolist() == [29, 30]


def test_fibrillation_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="fibrillation"):
        heart_rate_variability(heart("fibrillation", n_channels=1)[2])


@pytest.mark.parametrize(
    ("beats", "words"),
    [
        (np.diff(swinging(60)), "cumsum"),
        (1000 * swinging(60), "must be seconds"),
        ([0, 1, np.nan], "finite"),
        (np.ones((9, 3)), "shape"),
    ],
)
def test_what_is_no_list_of_times_is_refused(beats, words):
    with pytest.raises(ValueError, match=words):
        heart_rate_variability(beats)
