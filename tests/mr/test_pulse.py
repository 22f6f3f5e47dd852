import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.hearts import heart, spoil
from support.helpers import rms
from support.scanner import in_band

from mne_epidermal._beats import subtraction
from mne_epidermal._signals.timing import annotate, onsets
from mne_epidermal.ecg._find import matching
from mne_epidermal.io import read_raw
from mne_epidermal.mr import find_heartbeats, remove_pulse_artifact
from mne_epidermal.mr._pulse import pulse_patches
from mne_epidermal.simulation import add_pulse_artifact, simulate_eeg


@pytest.mark.parametrize(
    ("n_channels", "rate", "peak"), [(16, 65, 1e-4), (4, 95, 1e-4), (1, 55, 1e-4), (16, 65, 3e-5)]
)
def test_removal_beats_pca_obs(n_channels, rate, peak):
    truth = simulate_eeg(120, n_channels=n_channels, sfreq=250)
    raw, beats = add_pulse_artifact(truth, rate=rate, peak=peak)
    theirs = mne.preprocessing.apply_pca_obs(raw, truth.ch_names, qrs_times=beats)
    ours = remove_pulse_artifact(raw)
    errors = [in_band(x.get_data("eeg") - truth.get_data(), (1, 40), 250) for x in (ours, theirs)]
    assert rms(errors[0]) < 0.6 * rms(errors[1])
    edges = np.r_[:250, -250:0]
    assert rms(errors[0][:, edges]) < 0.7 * rms(errors[1][:, edges])
    assert_array_equal(ours.get_data("ecg"), raw.get_data("ecg"))


def test_eeg_without_a_pulse_is_left_almost_alone(history):
    raw = history(simulate_eeg(100, sfreq=500))
    cleaned = remove_pulse_artifact(raw, np.cumsum(np.random.default_rng(0).uniform(0.8, 1, 109)))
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


def error(cleaned, truth, start=0, stop=None):
    """RMS of what differs from the true EEG in a stretch, over that of the EEG (1-30 Hz)."""
    wrong = (cleaned.get_data("eeg") - truth.get_data())[
        :, int(250 * start) : stop and int(250 * stop)
    ]
    return rms(in_band(wrong, (1, 30), 250)) / rms(in_band(truth.get_data(), (1, 30), 250))


def uncleaned(raw):
    """Give the start and the end of each ``BAD_pulse``."""
    own = raw.annotations.description == "BAD_pulse"
    return np.c_[onsets(raw), onsets(raw) + raw.annotations.duration][own]


def test_a_stretch_without_ecg_is_cleaned_from_the_eeg():
    raw, truth, _ = heart()
    cleaned = remove_pulse_artifact(spoil(raw, "noise", 20, 40))
    assert error(cleaned, truth, 20, 40) < 0.2
    assert not len(cleaned.annotations)


@pytest.mark.parametrize("name", ["bigeminy", "fibrillation"])
@pytest.mark.parametrize("picks", ["all", "eeg"])
def test_an_irregular_rhythm_is_cleaned(name, picks):
    raw, truth, _ = heart(name)
    assert error(remove_pulse_artifact(raw.pick(picks), verbose="error"), truth) < 0.25


def test_without_beats_the_samples_are_left_and_marked(history):
    raw, truth, beats = heart()
    raw = history(raw)
    with pytest.warns(RuntimeWarning, match="Too few heartbeats .* BAD_pulse"):
        cleaned = remove_pulse_artifact(raw, beats[(beats > 5) & ((beats < 20) | (beats > 35))])
    assert_allclose(uncleaned(cleaned), [[0, 5], [20, 35]], atol=0.9)
    assert cleaned.annotations.ch_names[0] == tuple(truth.ch_names)
    assert not len(raw.annotations)
    for span in np.round(250 * uncleaned(cleaned)).astype(int):
        assert_array_equal(cleaned.get_data(None, *span), raw.get_data(None, *span))
    assert max(error(cleaned, truth, 6, 19), error(cleaned, truth, 36)) < 0.25


@pytest.mark.parametrize("picks", ["all", "eeg"])
def test_a_bad_stretch_gives_no_beats_and_spoils_nothing(picks, history):
    raw, truth, _ = heart()
    raw[:, 5000:7500] = raw.get_data(None, 5000, 7500) + 1e-2 * (np.arange(2500) % 200 < 9)
    raw.annotations.append(20, 10, "BAD_scanner")
    raw = history(raw.pick(picks))
    beats = find_heartbeats(raw)
    assert not np.any((beats > 20) & (beats < 29.7))  # a beat's pulse may be in view
    with pytest.warns(RuntimeWarning, match="BAD_pulse"):
        cleaned = remove_pulse_artifact(raw)
    assert_allclose(uncleaned(cleaned), [[20, 30]], atol=0.01)
    assert max(error(cleaned, truth, 0, 20), error(cleaned, truth, 30)) < 0.22
    assert max(error(cleaned, truth, 18, 20), error(cleaned, truth, 30, 32)) < 0.45


def test_short_bad_marks_and_those_of_one_channel_cost_little():
    raw, truth, _ = heart()
    raw[0, 2500:7500] = raw.get_data([0], 2500, 7500) + 1e-2 * (np.arange(5000) % 200 < 9)
    annotate(raw, [10], [20], "BAD_clipping", [raw.ch_names[:1]])
    annotate(raw, np.arange(33, 58, 5), [0.4] * 5, "BAD_blink")
    cleaned = remove_pulse_artifact(raw)
    assert error(cleaned, truth, 0, 10) < 0.25
    assert error(cleaned.pick(truth.ch_names[1:]), truth.pick(truth.ch_names[1:])) < 0.25


def test_blocks_join_and_may_be_written_as_they_come(monkeypatch):
    monkeypatch.setattr(subtraction, "_MOST_BEATS", 50)
    monkeypatch.setattr(matching, "_BLOCK", 40)
    raw, truth, beats = heart(duration=120, n_channels=4)
    assert_allclose(find_heartbeats(raw), beats, atol=0.01)
    expected = remove_pulse_artifact(raw)
    assert error(expected, truth) < 0.25
    for start, data in pulse_patches(raw, None, [0, 1, 2, 3]).patches():
        raw[:4, start : start + data.shape[1]] = data
    assert_array_equal(raw.get_data(), expected.get_data())


@pytest.mark.parametrize("wrong", ["epochs", "evoked", "array", "path"])
def test_only_a_raw_is_taken(wrong):
    raw, _, beats = heart(duration=20, n_channels=2)
    epochs = mne.make_fixed_length_epochs(raw, 10, preload=True)
    given = {"epochs": epochs, "evoked": epochs.average(), "array": raw.get_data(), "path": "a.fif"}
    for call in find_heartbeats, remove_pulse_artifact, lambda x: remove_pulse_artifact(x, beats):
        with pytest.raises(TypeError, match="must be an MNE Raw"):
            call(given[wrong])


def test_events_are_no_heartbeats():
    with pytest.raises(ValueError, match="MNE's events"):
        remove_pulse_artifact(simulate_eeg(20, sfreq=250), np.ones((9, 3)))
