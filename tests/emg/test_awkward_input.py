import numpy as np
import pytest
from support.helpers import make_raw, noise

from mne_epidermal.emg import find_contractions, signal_quality
from mne_epidermal.simulation import simulate_gestures


def test_a_dropout_marked_bad_changes_no_measure():
    raw = simulate_gestures().apply_function(lambda x: x + 0.02, picks="all")
    before = signal_quality(raw, raw.annotations)
    raw[:, 3200:3700] = 0
    raw.annotations.append(3.2, 0.5, "BAD_drop")
    after = signal_quality(raw, raw.annotations)
    np.testing.assert_allclose(after["snr"], before["snr"], atol=0.5)
    assert not after["bad"].any()


def test_edited_annotations_stay_where_they_were(history):
    raw = history(simulate_gestures())
    expected = signal_quality(raw, raw.annotations)["snr"]
    renamed, later = raw.annotations.copy().rename({"fist": "Fist"}), raw.annotations.copy()
    later.onset += 0.02
    for notes in (renamed, later):
        np.testing.assert_allclose(signal_quality(raw, notes)["snr"], expected, atol=0.3)


def test_weak_contractions_among_strong_ones():
    gains = np.repeat([[1, gain] for gain in [100] * 8 + [5.6] * 3], 2000)
    found = find_contractions(make_raw(noise(2, gains.size + 2000) * np.r_[gains, np.ones(2000)]))
    assert found.onset == pytest.approx(2 + 4 * np.arange(11), abs=0.03)
