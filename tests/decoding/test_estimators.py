import json
import pickle
import zipfile

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import gestures
from support.helpers import make_raw, noise

from mne_epidermal.decoding import (
    EMGFeatures,
    EMGRegressor,
    GestureClassifier,
    make_splits,
    make_windows,
    read_classifier,
)
from mne_epidermal.decoding._methods.rules import apply_rule, fit_rule
from mne_epidermal.decoding._model import METHODS
from mne_epidermal.decoding._stack import Stack, find_trials
from mne_epidermal.emg import window_features
from mne_epidermal.simulation import simulate_gestures


@pytest.fixture(scope="module")
def sessions():
    return [make_windows(simulate_gestures(hold=1, seed=seed), step=0.05) for seed in (0, 1)]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@parametrize_with_checks(
    [EMGFeatures(), EMGRegressor(), EMGFeatures("rosati", 100), *map(GestureClassifier, METHODS)]
)
def test_scikit_learn(estimator, check):
    check(estimator)


def test_windows_keep_inside_trials_and_clear_of_joins_and_bad_data(history):
    notes = mne.Annotations(
        [0, 0.5, 1, 1.45, 2], [1, 0, 1, 0.1, 0], ["fist", "EDGE boundary", "7", "BAD_x", "cue"]
    )
    raw = history(make_raw(noise(2, 2500)).set_annotations(notes))
    windows = make_windows(raw, step=0.1)
    starts = [0, 100, 200, 300, 500, 600, 700, 800, 1000, 1100, 1200, 1600, 1700, 1800]
    assert_array_equal(windows.events[:, 0] - raw.first_samp, starts)
    assert_array_equal(windows.get_data(), [raw.get_data(start=s, stop=s + 200) for s in starts])
    assert list(windows.metadata["label"]) == ["fist"] * 8 + ["7"] * 6
    assert make_windows(raw, labels=["fist"]).event_id["fist"] == windows.event_id["fist"]
    features = window_features(raw, "hudgins", duration=0.2, step=0.1)[:4]
    assert_allclose(EMGFeatures().fit_transform(windows)[:4], features.reshape(4, -1))


def test_epochs_in_pipelines_searches_and_parallel_work(sessions):
    windows, splits = sessions[0], make_splits(sessions[0])
    pipeline = make_pipeline(EMGFeatures(["rms", "mnf"]), LinearDiscriminantAnalysis())
    assert cross_val_score(pipeline, windows, windows.events[:, 2], cv=splits).mean() > 0.9
    search = GridSearchCV(
        GestureClassifier(), {"method": ["auto", "tian"]}, cv=splits, n_jobs=2
    ).fit(windows)
    assert pickle.loads(pickle.dumps(search.best_estimator_)).score(sessions[1]) > 0.9


@pytest.mark.parametrize("method", METHODS)
def test_dead_channels_arrays_and_saving(sessions, method, tmp_path):
    train, test = sessions
    x, y, new, truth = (
        train.get_data(),
        train.metadata["label"],
        test.get_data(),
        test.metadata["label"],
    )
    classifier = GestureClassifier(method).fit(train)
    assert_allclose(
        GestureClassifier(method, 1000).fit(x, y).predict_proba(new),
        classifier.predict_proba(test),
        atol=1e-6,
    )
    new[:, 2] = x[:, 2] = 0.01
    assert classifier.score(new, truth) > 0.85
    assert GestureClassifier(method, 1000).fit(x, y).score(test.get_data(), truth) > 0.85
    classifier.save(tmp_path / "model")
    for windows in (test, new):
        assert_allclose(
            read_classifier(tmp_path / "model").predict_proba(windows),
            classifier.predict_proba(windows),
            atol=1e-9,
        )


def test_channels_are_matched_or_refused_by_name(sessions):
    train, test = sessions
    classifier = GestureClassifier().fit(train)
    assert_array_equal(
        classifier.predict(test.copy().reorder_channels(test.ch_names[::-1])),
        classifier.predict(test),
    )
    for windows, message in [
        (test.copy().drop_channels("EMG3"), "'EMG3'"),
        (make_windows(simulate_gestures(sfreq=500), duration=0.4), "500 Hz.*1000 Hz"),
        (test.get_data()[:, :7], "7 channels"),
        (test.copy().crop(0, 0.1), "101 samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            classifier.predict(windows)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_rules_agree_with_scikit_learn(n_classes):
    codes = np.arange(400) % n_classes
    x, new = noise(400, 5, scale=1) + np.eye(5)[codes], noise(300, 5, seed=1, scale=1)
    for settings, oracle in [
        ({"rule": "linear", "shrinkage": 0}, LinearDiscriminantAnalysis()),
        ({"rule": "svm", "cost": 10, "gamma": 1}, SVC(C=10, gamma=0.2, break_ties=True)),
        ({"rule": "svm", "cost": 1, "gamma": 0}, SVC(kernel="linear", break_ties=True)),
        ({"rule": "neighbours", "k": 5}, KNeighborsClassifier(5)),
    ]:
        ours = apply_rule(new, fit_rule(x, codes, settings), settings).argmax(axis=1)
        assert_array_equal(ours, oracle.fit(x, codes).predict(new))


def test_trials_are_recovered_from_shuffled_bare_windows(sessions):
    order = np.random.default_rng(0).permutation(len(sessions[0]))
    found = find_trials(Stack.of(sessions[0].get_data()[order]), sessions[0].events[order, 2])
    trials = sessions[0].metadata["trial"].to_numpy()[order]
    assert_array_equal(found[:, None] == found, trials[:, None] == trials)


def test_files_that_are_no_model_or_would_run_code(sessions, tmp_path):
    path = tmp_path / "model"
    GestureClassifier("tian").fit(sessions[0]).save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    np.save(tmp_path / "pickled.npy", np.array([print], object))
    newer = json.dumps(json.loads(members["header.json"]) | {"format": 99})
    for changed, message in [
        ({"header.json": newer}, "format 99"),
        ({"weights.npy": (tmp_path / "pickled.npy").read_bytes()}, "allow_pickle"),
        ({"weights.npy": members["offsets.npy"]}, "damaged"),
    ]:
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | changed).items():
                archive.writestr(name, content)
        with pytest.raises(ValueError, match=message):
            read_classifier(path)


def test_accuracy_on_real_people(data):
    people = [[gestures.armband(data, p, s)[:2] for s in ("train", "test")] for p in range(1, 7)]
    assert np.mean([GestureClassifier(sfreq=1000).fit(*a).score(*b) for a, b in people]) >= 0.92
    train, test = (gestures.grid(data, session)[:2] for session in ("Train", "Test"))
    assert GestureClassifier(sfreq=1000).fit(*train).score(*test) >= 0.99
    slow = (gestures.shifted(data, person, "training") for person in range(10))
    scores = [
        cross_val_score(GestureClassifier(sfreq=200), x, y, groups=r, cv=LeaveOneGroupOut())
        for x, y, r in slow
    ]
    assert np.mean(scores) >= 0.935
