import copy

import numpy as np
import pytest
from support import gestures

from mne_epidermal.decoding import GestureClassifier, make_windows
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.simulation import simulate_gestures

RING = ElectrodeArray.ring(8)


def session(turn, seed, repetitions=3, **options):
    return make_windows(
        simulate_gestures(turn=turn, seed=seed, n_repetitions=repetitions, hold=1, **options),
        step=0.05,
    )


@pytest.mark.parametrize("method", ["auto", "tian"])
@pytest.mark.parametrize("turn", [0, 1, -2.5, 4])
def test_the_turn_is_found_and_missing_gestures_are_kept(method, turn):
    classifier, test = GestureClassifier(method).fit(session(0, 0)), session(turn, 2)
    classifier.adapt(session(turn, 1, 1)[["rest", "fist", "open"]], array=RING)
    assert classifier.shift_ == pytest.approx(turn, abs=0.5)
    assert classifier.score(test) > 0.8


def test_labels_recalibrate_and_may_add_a_gesture():
    classifier = GestureClassifier().fit(session(0, 0)[["rest", "fist", "open", "flex"]])
    new = session(2, 1, 2)[["fist", "open", "extend"]]
    assert classifier.adapt(new, new.metadata["label"], array=RING).score(session(2, 2)) > 0.9


def test_a_grid_that_slid(data):
    (x, y, _), (new, truth, repetition) = (gestures.grid(data, name) for name in ("Train", "Test"))
    rows = np.arange(32).reshape(8, 4)  # one half of the array, in its order on the skin
    classifier = GestureClassifier(sfreq=1000).fit(x[:, rows[:6].ravel()], y)
    new = new[:, rows[2:].ravel()]
    classifier.adapt(new[repetition == 0], array=ElectrodeArray.grid(6, 4, 0.014))
    assert classifier.shift_ == pytest.approx((-2, 0), abs=0.5)
    assert classifier.score(new[repetition > 0], truth[repetition > 0]) > 0.9


def test_real_turned_bands_and_no_harm_when_nothing_moved(data):
    turned, harm = [], []
    for person in range(10):
        x, y, repetition = gestures.shifted(data, person, "training")
        trials = [gestures.shifted(data, person, f"trial_{n}") for n in (1, 2, 3, 4)]
        new, truth, _ = map(np.concatenate, zip(*trials, strict=True))
        first = np.flatnonzero(trials[0][2] == 0)
        classifier = (
            GestureClassifier(sfreq=200)
            .fit(x, y)
            .adapt(np.random.default_rng(0).permutation(new[first]), array=RING)
        )
        turned.append(classifier.score(np.delete(new, first, 0), np.delete(truth, first)))
        before = GestureClassifier(sfreq=200).fit(x[repetition > 1], y[repetition > 1])
        after = copy.deepcopy(before).adapt(x[repetition == 0], array=RING)
        assert abs(after.shift_) < 0.5
        harm.append(
            np.subtract(
                *(model.score(x[repetition == 1], y[repetition == 1]) for model in (before, after))
            )
        )
    assert np.mean(turned) >= 0.93
    assert np.mean(harm) < 0.005


def test_one_unlabelled_gesture_changes_nothing(data):
    x, y, repetition = gestures.shifted(data, 9, "training")
    classifier = GestureClassifier(sfreq=200).fit(x[repetition < 2], y[repetition < 2])
    before = classifier.predict(x)
    with pytest.warns(RuntimeWarning, match="one gesture"):
        classifier.adapt(x[(repetition == 2) & (y == np.unique(y)[2])], array=RING)
    np.testing.assert_array_equal(classifier.predict(x), before)
