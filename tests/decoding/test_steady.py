import itertools
import zipfile

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator
from support import gestures
from support.helpers import make_raw, noise, run_study

from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli._stamps import SampleClock
from mne_epidermal.decoding import (
    Evaluation,
    GestureClassifier,
    StreamDecoder,
    evaluate,
    make_windows,
    read_classifier,
)
from mne_epidermal.simulation import simulate_gestures

NAMES = ("rest", "fist", "open", "flex", "extend")


@pytest.fixture(scope="module")
def classifier():
    raw = simulate_gestures(NAMES, n_repetitions=6, hold=1, pause=0.1)
    return GestureClassifier().fit(make_windows(raw, labels=NAMES[:4], step=0.05))


@pytest.fixture(scope="module")
def raw():
    return simulate_gestures(NAMES, n_repetitions=1, hold=1.5, pause=0.5, seed=1)


def labels(classifier, data, n_chunks=1, **options):
    decoder = StreamDecoder(classifier, **options)
    chunks = np.array_split(data, n_chunks, axis=1)
    return pd.Series({d.time: d.label or "none" for own in chunks for d in decoder.push(own)})


def test_taught_gestures_are_held_and_an_untaught_one_is_not_named(classifier, raw):
    plain, steady = (labels(classifier, raw.get_data(), steady=own) for own in (False, True))
    for onset, name in zip(raw.annotations.onset, [*NAMES[:4], "none"], strict=True):
        assert np.mean(steady.loc[onset + 0.5 : onset + 1.5] == name) > 0.9
    assert set(plain.loc[9:10]) <= set(NAMES[1:4])
    started = [name for name, _ in itertools.groupby(steady) if name not in ("rest", "none")]
    assert started == list(NAMES[1:4])
    assert steady.equals(labels(classifier, raw.get_data(), 97, steady=True))


def test_a_gap_releases_the_gesture_and_a_dead_channel_does_not(classifier, raw):
    data = raw.get_data()
    data[0, 3300] = np.nan
    data[2, 4400:] = 0
    found = labels(classifier, data, steady=True)
    assert (found[3.3], found[3.525], found[3.9], found[5.8]) == ("fist", "none", "fist", "open")


def test_a_real_person_makes_two_taught_gestures_and_one_untaught(data):
    emg, cues = gestures.continuous(data, 2, 2)
    x, y = gestures.settled(emg[..., :6000], cues[:, :6000])
    classifier = GestureClassifier(sfreq=200).fit(x[y != "radial"], y[y != "radial"])
    for number, name in [(1, "flexion"), (2, "extension"), (3, "radial")]:
        found = labels(classifier, emg[number, :, 6000:], steady=True)
        moving = found[~found.isin(["rest", "none"])]
        assert np.sum(moving != name) < 0.05 * len(found)
        assert name == "radial" or len(moving) > 0.4 * len(found)


def test_a_model_without_windows(classifier, raw, tmp_path):
    classifier.save(tmp_path / "a.npz", keep_windows=False)
    read_classifier(tmp_path / "a.npz").save(tmp_path / "b.npz")
    with zipfile.ZipFile(tmp_path / "b.npz") as file:
        sample = classifier._windows[0, 0, :4].tobytes()
        assert not any(sample in file.read(name) for name in file.namelist())
    bare, windows = read_classifier(tmp_path / "b.npz"), make_windows(raw, step=0.2)
    assert_allclose(bare.predict_proba(windows), classifier.predict_proba(windows), atol=1e-9)
    data = raw.get_data(tmax=5)
    assert labels(bare, data, steady=True).equals(labels(classifier, data, steady=True))
    with pytest.raises(ValueError, match="keep_windows=False cannot adapt"):
        bare.adapt(windows)
    windows.info["bads"] = ["EMG3"]
    with pytest.raises(ValueError, match="'EMG3'.*keep_windows=False"):
        bare.predict(windows)
    data[2, 2000:3000] = 0
    with pytest.warns(RuntimeWarning, match="'EMG3'.*No decision"):
        found = labels(bare, data)
    assert found.loc[2.2:3].empty and found[3.8] == "fist"


class Script(BaseEstimator):
    classes_ = np.array(["fist", "open", "still"])

    def predict(self, _):
        return self.classes_[np.ravel([[2, 0, 0, 2, 1], [1, 1, 0, 1, 0], [0, 2, 2, 2, 2]])]


def test_what_a_user_feels_counted_by_hand(history):
    notes = mne.Annotations([0, 1, 2], 1, ["still", "fist", "open"])
    windows = make_windows(history(make_raw(noise(1, 3000)).set_annotations(notes)), step=0.2)
    control = Evaluation.from_model(Script(), {1: windows}, rest="still").control
    # Twice at rest and once in the fist; what only lasts into the next trial starts nothing.
    assert control.to_dict("index") == {
        "plain": pytest.approx({"wrong_per_minute": 60, "missed": 0.5, "time_to_decision": 0.6})
    }
    with pytest.raises(ValueError, match="`rest` is 'calm'"):
        Evaluation.from_model(Script(), {1: windows}, rest="calm")


def test_the_steady_scores_are_those_of_the_stream(classifier, raw):
    windows = make_windows(raw, labels=["fist"])
    control = Evaluation.from_model(classifier, {1: windows}).control
    for name in ("plain", "steady"):
        found = labels(classifier, raw.get_data(tmin=2.5, tmax=4), steady=name == "steady")
        assert control.loc[name, "time_to_decision"] == pytest.approx((found == "fist").idxmax())


def test_the_analysis_gives_what_a_user_feels_and_can_save_no_windows(tmp_path):
    raw = simulate_gestures(NAMES[:3], hold=0.8, pause=0.1)
    write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path / "bids"))
    study = '[task.a]\nanalysis = "gestures"\nstep = 0.1\nkeep_windows = false'
    found = run_study(tmp_path, study).set_index("measure")["value"]
    expected = evaluate(GestureClassifier(), make_windows(raw, step=0.1)).control
    for decoder, ending in [("plain", ""), ("steady", "_steady")]:
        assert_allclose(found[expected.columns + ending], expected.loc[decoder], atol=1e-5)
    assert not read_classifier(next(tmp_path.glob("out/sub-1/emg/*model.npz")))._windows.size


def test_windows_that_are_read_as_needed_are_the_same(history):
    raw = history(simulate_gestures(hold=0.5, pause=0.1))
    raw.info["bads"] = ["EMG2"]
    loaded, lazy = (make_windows(raw, step=0.1, preload=own) for own in (True, False))
    results = [evaluate(GestureClassifier("tian"), own) for own in (loaded, lazy)]
    assert not lazy.preload and lazy.info["bads"] == ["EMG2"]
    assert_array_equal(lazy.get_data(), loaded.get_data())
    assert results[0].confusion.equals(results[1].confusion)
    assert results[0].control.equals(results[1].control)


@pytest.mark.parametrize("burst", [2, 24, 50])
@pytest.mark.parametrize("backdated", [False, True])
def test_bursts_are_no_gaps_but_a_loss_is(burst, backdated):
    rng, clock, found, arrival = np.random.default_rng(0), SampleClock(200), [], 0.0
    sent = np.delete(np.arange(6060), np.s_[3000:3060]).reshape(-1, burst)
    for samples in sent:  # from a clock that is 0.3% slow, with delays and one stall
        due = samples[-1] / 199.4 + rng.uniform(0, 0.07)
        arrival = max(arrival, 5.25 if 5 < due < 5.25 else due)
        stamps = 100 + arrival - backdated * np.arange(burst)[::-1] / 200
        for lost, run in clock.push(samples[:, None], stamps):
            found += [-1] * lost + run[:, 0].tolist()
    runs = [list(run) for _, run in itertools.groupby(found, lambda n: n < 0)]
    assert [n for n in found if n >= 0] == sent.ravel()[: sum(n >= 0 for n in found)].tolist()
    assert len(runs) == 3 and (runs[0][-1], runs[2][0]) == (2999, 3060)
    assert len(runs[1]) == pytest.approx(60, abs=12)
    assert clock.stamp(len(found) / 200) == pytest.approx(100 + found[-1] / 199.4, abs=0.1)
