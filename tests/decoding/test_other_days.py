import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import gestures

from mne_epidermal.decoding import GestureClassifier, make_windows
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.simulation import simulate_gestures


def session(seed, **options):
    windows = make_windows(simulate_gestures(hold=1, pause=0.1, seed=seed, **options), step=0.1)
    return windows.get_data(), windows.metadata["label"].to_numpy()


@pytest.mark.parametrize("n_channels", [2, 8, 20])
def test_reversed_leads_change_nothing(n_channels):
    (x, y), (new, _) = (session(seed, n_channels=n_channels) for seed in (0, 1))
    classifier, rng = GestureClassifier(sfreq=1000).fit(x, y), np.random.default_rng(0)
    signs = rng.choice([-1, 1], (len(new), n_channels, 1))
    assert_allclose(classifier.predict_proba(new * signs), classifier.predict_proba(new), atol=1e-6)


def test_training_may_mix_polarities():
    (x, y), (new, truth) = session(0), session(1)
    mixed = x.copy()
    mixed[::2, [1, 4]] *= -1
    plain, found = (GestureClassifier(sfreq=1000).fit(own, y) for own in (x, mixed))
    assert np.mean(plain.predict(new) == found.predict(new)) > 0.97
    assert found.score(new, truth) > 0.9


def test_real_days_months_later(data):
    train, test = gestures.days(data, 30, 31), gestures.days(data, 106)
    auto, hudgins = (GestureClassifier(m, 2048).fit(*train).score(*test) for m in ("auto", "tian"))
    assert auto > max(hudgins, 0.93)


@pytest.mark.parametrize("method", ["auto", "tian", "rosati_knn"])
def test_probabilities_are_as_often_right_as_they_say(method):
    rng, sizes = np.random.default_rng(0), np.array([[1, 1], [1.25, 1], [1, 1.25]])

    def trials(count):  # gestures that overlap, with an effort for each trial
        y = np.arange(count) % 3
        scale = sizes[y] * rng.lognormal(0, 0.1, (count, 2))
        return rng.normal(size=(5 * count, 2, 40)) * scale.repeat(5, 0)[..., None], y.repeat(5)

    classifier, (x, y) = GestureClassifier(method, 200).fit(*trials(120)), trials(600)
    shares = classifier.predict_proba(x)
    confidence, right = shares.max(axis=1), shares.argmax(axis=1) == y
    assert 0.4 < right.mean() < 0.8
    for part in np.array_split(confidence.argsort(), 3):
        assert confidence[part].mean() == pytest.approx(right[part].mean(), abs=0.08)


def test_a_model_stays_when_adapting_would_swallow_a_real_gesture(data):
    classifier = GestureClassifier(sfreq=200)
    classifier.fit(*gestures.settled(*(own[..., :4000] for own in gestures.continuous(data, 4, 1))))
    emg = gestures.continuous(data, 4, 2)[0][..., :2000]
    new = emg.reshape(8, 8, 50, 40).swapaxes(1, 2).reshape(-1, 8, 40)
    adapted = copy.deepcopy(classifier).adapt(new, array=ElectrodeArray.ring(8))
    assert not adapted.adapted_
    assert_array_equal(adapted.predict_proba(new), classifier.predict_proba(new))
