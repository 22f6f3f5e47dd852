"""Artifacts are marked, and bad channels filled in."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.fibres import vastus, with_faults
from support.helpers import make_raw, noise, rms

from mne_epidermal import viz
from mne_epidermal._signals.timing import bad_samples, onsets
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.emg import annotate_artifacts, interpolate_bads
from mne_epidermal.io import read_raw
from mne_epidermal.simulation import simulate_gestures


def test_faults_in_real_emg_are_marked_and_nothing_else(data, history):
    clean = read_raw(data / "devices/plux/emg_bursts.h5", verbose="error").pick("emg")
    assert not len(annotate_artifacts(clean))
    faulty, kinds = with_faults(clean.get_data()[0], 1000, 10.0)
    raw = history(make_raw([*faulty, clean.get_data()[0]]))
    found = raw.set_annotations(annotate_artifacts(raw)).annotations
    for number, kind in enumerate(kinds, 1):
        marked = bad_samples(raw, [f"ch{number}"])
        assert marked[10_000:12_000].mean() > 0.9 and not marked[abs(raw.times - 11) > 1.6].any()
        assert kind in found.description[[own == (f"ch{number}",) for own in found.ch_names]]
    assert not bad_samples(raw, raw.ch_names[-1:]).any()
    assert len(viz.plot_artifacts(raw).axes[0].get_legend().get_texts()) == 3


def test_heartbeats_contractions_and_a_coarse_rest_are_no_artifacts(data):
    trunk = np.load(sorted(data.glob("trunk_ecg/*.npz"))[0])["emg"]
    coarse = np.round(noise(2, 20_000, scale=1) * np.repeat([0.2, 20], 10_000))
    for raw in (make_raw(trunk, 1920), simulate_gestures(n_repetitions=1), make_raw(coarse)):
        assert not len(annotate_artifacts(raw))


def test_what_is_bad_already_is_not_searched():
    raw = make_raw(noise(3, 10_000))
    raw[0], raw[1, 2000:3000], raw[2] = np.nan, np.nan, 0
    raw.info["bads"] = ["ch1"]
    found = annotate_artifacts(raw.set_annotations(mne.Annotations(2, 1, "BAD_own")))
    assert (found.onset.tolist(), found.duration.tolist()) == ([0, 3], [2, 7])
    assert set(found.description) == {"BAD_contact"} and set(found.ch_names) == {("ch3",)}
    with pytest.raises(ValueError, match="a second or more"):
        annotate_artifacts(raw.crop(0, 0.5))


def test_real_channels_are_restored(data):
    raw, array = vastus(data)
    lost = ["E18", "E33", "E34", "E50"]
    truth = raw.crop(0, 3).get_data(lost)
    raw[lost], raw.info["bads"] = np.nan, ["E1", *lost]
    filled = interpolate_bads(raw, array)
    assert (rms(filled.get_data(lost) - truth, 1) < 0.25 * rms(truth, 1)).all()
    assert filled.info["bads"] == [] and len(raw.info["bads"]) == 5
    assert_array_equal(filled.get_data("E2"), raw.get_data("E2"))


def test_a_gradient_is_exact_and_marks_pass_to_the_new_channel(history):
    truth = np.arange(5, 11)[:, None] * noise(3000)
    raw = make_raw([*truth, noise(3000)], types=["emg"] * 6 + ["misc"])
    raw.info["bads"] = ["ch3", "ch4", "ch7"]
    raw.set_annotations(mne.Annotations([1, 2], 0.5, "BAD_x", ch_names=[["ch2"], ["ch3"]]))
    filled = interpolate_bads(history(raw), ElectrodeArray.grid(6, 1, 0.01))
    assert_allclose(filled.get_data("emg"), truth)
    assert filled.info["bads"] == ["ch7"] and onsets(filled) == pytest.approx([1])
    assert filled.annotations.ch_names[0] == ("ch2", "ch3", "ch4")


def test_unrelated_neighbours_get_a_warning_and_too_few_an_error():
    raw, ring = make_raw(noise(8, 2000)), ElectrodeArray.ring(8)
    raw.info["bads"] = ["ch1"]
    with pytest.warns(RuntimeWarning, match="'ch1' is poor"):
        interpolate_bads(raw, ring)
    raw.info["bads"] = raw.ch_names[1:]
    with pytest.raises(ValueError, match="two good channels"):
        interpolate_bads(raw, ring)
