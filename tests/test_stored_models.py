"""Models that earlier releases saved open, and give what they gave then."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.helpers import make_raw

from mne_epidermal._signals.units import set_channel_units
from mne_epidermal.decoding import StreamDecoder, read_classifier, read_regressor
from mne_epidermal.fatigue import read_monitor


@pytest.fixture(params=["format_1"])
def stored(request):
    folder = Path(__file__).parent / "stored" / request.param
    with np.load(folder / "expected.npz") as expected:
        return folder, dict(expected)


@pytest.mark.parametrize("method", ["auto", "tian", "rosati_da", "rosati_svm", "rosati_knn"])
def test_classifiers(stored, method):
    folder, expected = stored
    classifier = read_classifier(folder / f"{method}.npz")
    assert_allclose(classifier.predict_proba(expected["windows"]), expected[method], atol=1e-7)
    (decision,) = StreamDecoder(classifier).push(expected["windows"][0])
    assert (decision.time, decision.label) == (0.2, "rest")


def grip(expected):
    raw = make_raw(expected["grip"], sfreq=500, names=["EMG", "force"], types=["emg", "misc"])
    set_channel_units(raw.info, {"force": "N"})
    return raw


def test_fatigue_monitor(stored):
    folder, expected = stored
    index = read_monitor(folder / "monitor.zip").transform(grip(expected))
    assert_allclose(index[["fatigue_index", "fresh_limit"]], expected["index"], atol=1e-6)


def test_the_models_of_format_2(stored):
    folder = stored[0].with_name("format_2")
    with np.load(folder / "expected.npz") as file:
        expected = dict(file)
    for name in ("auto.npz", "auto_without_windows.npz"):
        chances = read_classifier(folder / name).predict_proba(expected["windows"])
        assert_allclose(chances, expected["auto"], atol=1e-6)
    force = read_regressor(folder / "regressor.npz").predict(expected["grip_windows"])
    assert_allclose(force, expected["force"], atol=1e-4)
    index = read_monitor(folder / "monitor.zip").transform(grip(stored[1]))
    assert_allclose(index[["fatigue_index", "fresh_limit"]], expected["index"], atol=1e-6)
