import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import make_raw, noise, rms

import mne_epidermal as epi
from mne_epidermal._signals.filters import NOTE
from mne_epidermal._signals.notes import read_note
from mne_epidermal.emg import envelope, filter_emg

TIMES = np.arange(12000) / 1000
EVENTS = np.array([[1000, 0, 1], [5000, 0, 2], [9000, 0, 1]])
STEPS = {
    "band": lambda own, **more: filter_emg(own, 20, 300, **more),
    "mains": lambda own, **more: filter_emg(own, line_freq=50, **more),
    "causal": lambda own, **more: filter_emg(own, "tian", causal=True, **more),
    "mean": envelope,
    "rms": lambda own, **more: envelope(own, method="rms", **more),
}
each_step = pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)


@pytest.fixture
def raw():
    """Two EMG channels with an offset, one of them bad, four times as strong in the middle."""
    data = noise(3, TIMES.size) * np.where(np.abs(TIMES - 6) < 1.5, 4, 1) + 1e-2
    raw = make_raw(data, types=["emg", "emg", "misc"])
    raw.info["bads"] = ["ch2"]
    return raw


def cut(raw, tmax=2.0, baseline=None, **more):
    return mne.Epochs(raw, EVENTS, {"weak": 1, "mvc/left": 2}, 0, tmax, baseline, **more)


@each_step
def test_each_epoch_is_a_recording_of_its_own(raw, history, step):
    raw = history(raw)
    epochs = mne.make_fixed_length_epochs(raw, 0.04)  # more than are filtered at once
    long = mne.make_fixed_length_epochs(raw, 3.0)
    for own in (epochs, long):
        result, data = step(own).get_data(), own.get_data()
        for n in (0, -1):
            alone = step(mne.io.RawArray(data[n], raw.info)).get_data()
            assert_allclose(result[n], alone, rtol=0, atol=1e-13)


@each_step
def test_away_from_the_ends_it_is_the_filter_of_the_raw(raw, step):
    whole, parts = cut(step(raw)), step(cut(raw))
    wanted, found = whole.get_data(), parts.get_data()
    assert rms((found - wanted)[..., 700:-700]) < 0.01 * rms(wanted[:, :2])
    assert rms(found - wanted) < 0.15 * rms(wanted[:, :2])
    assert_array_equal(found[:, 2], cut(raw).get_data()[:, 2])
    for key in ("highpass", "lowpass", "description", "bads"):
        assert parts.info[key] == whole.info[key]


@pytest.mark.parametrize("tmax", [0.2, 2.0])
def test_neither_offset_nor_mains_rings_at_the_ends(tmax):
    raw = make_raw(1e4 + 100 * np.sin(2 * np.pi * 50 * TIMES + 1))
    assert np.abs(filter_emg(cut(raw, tmax), line_freq=50).get_data()).max() < 0.2


def test_a_causal_notch_warns_that_it_has_not_settled(raw):
    with pytest.warns(RuntimeWarning, match="start of every epoch"):
        filter_emg(cut(raw), causal=True, line_freq=50, n_jobs=2)
    filter_emg(cut(raw), causal=True, line_freq=50, verbose="error")


@each_step
@pytest.mark.parametrize("preload", [False, True])
def test_copies_and_lazy_epochs(raw, step, preload, tmp_path):
    before = raw.get_data()
    epochs = cut(raw, reject={"emg": 1.5e-4}, preload=preload)
    result = step(epochs)
    assert (epochs.preload, len(epochs.events)) == (preload, 2 if preload else 3)
    assert (epochs.info["description"], result.selection.tolist()) == (None, [0, 2])
    epochs.copy().save(tmp_path / "a-epo.fif", fmt="double")
    for own in (epochs, mne.read_epochs(tmp_path / "a-epo.fif", preload=preload)):
        assert step(own, copy=False) is own
        assert_array_equal(own.get_data(), result.get_data())
    assert_array_equal(raw.get_data(), before)


def test_the_band_stays_true_of_a_channel_that_was_left_out(raw):
    result = filter_emg(cut(raw), 20, 300, picks="ch1")
    assert (result.info["highpass"], result.info["lowpass"]) == (0, 500)


def test_decoding_knows_how_windows_were_filtered():
    raw = epi.simulation.simulate_gestures(["fist", "open"], n_repetitions=2, n_channels=4)
    windows = epi.decoding.make_windows(raw, step=0.1)
    filtered = filter_emg(windows, line_freq=50)
    model = epi.decoding.GestureClassifier().fit(filtered)
    model.predict(epi.decoding.make_windows(filter_emg(raw, line_freq=50), step=0.1))
    with pytest.warns(RuntimeWarning, match="were filtered with"):
        model.predict(windows)
    assert filtered.metadata.equals(windows.metadata)
    assert read_note(envelope(filtered).info, NOTE, []) == []


def test_every_kind_of_reference(raw):
    strong = raw.copy().crop(5, 7)
    wanted = cut(envelope(raw, reference=strong)).get_data()[:, :2, 200:-200]
    lazy = cut(raw)["mvc"]
    for reference in ("mvc", "mvc/left", strong, lazy):
        for copy in (True, False):
            result = envelope(cut(raw), reference=reference, copy=copy)
            assert_allclose(result.get_data()[:, :2, 200:-200], wanted, rtol=0.01)
            assert '"ch1": "fraction"' in result.info["description"]
    assert_allclose(cut(envelope(raw, reference=lazy)).get_data()[:, :2, 200:-200], wanted, 1e-6)
    assert not lazy.preload


def test_an_envelope_keeps_its_level_when_epochs_are_joined(raw):
    smooth = envelope(cut(raw, baseline=(0, 0.5)))
    assert_array_equal(mne.concatenate_epochs([smooth, smooth]).get_data()[:3], smooth.get_data())


def test_what_cannot_be_done_is_said(raw):
    with pytest.raises(ValueError, match="No epoch is of the event 'fist'.*'weak', 'mvc/left'"):
        envelope(cut(raw), reference="fist")
    with pytest.raises(ValueError, match="over 0.5 s.*epochs of 0.201 s"):
        envelope(cut(raw, 0.2), reference="mvc")
    with pytest.raises(TypeError, match="`reference` of envelope must be .*Epochs.*not ndarray"):
        envelope(raw, reference=raw.get_data())
    raw[0, 5100] = np.nan
    for step in (filter_emg, envelope):
        with pytest.raises(ValueError, match="'ch1'.* 0.100 s from the start of epoch 1"):
            step(cut(raw), n_jobs=2)
        with pytest.raises(ValueError, match="Epochs are empty"):
            step(cut(raw, preload=True).drop([0, 1, 2]))
        with pytest.raises(TypeError, match="an MNE Raw or MNE Epochs, not Evoked"):
            step(cut(raw).average(picks="all"))
