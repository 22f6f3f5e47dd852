"""Input from which nothing can be decoded is said to be so."""

import numpy as np
import pytest

from mne_epidermal.decoding import (
    EMGRegressor,
    GestureClassifier,
    StreamDecoder,
    evaluate,
    make_windows,
)
from mne_epidermal.emg import filter_emg
from mne_epidermal.simulation import simulate_gestures, simulate_grip


@pytest.fixture
def grip():
    return simulate_grip(0.3 * np.sin(np.arange(12_000) / 1000) ** 2)[0]


def test_a_target_that_was_filtered_as_emg(grip):
    make_windows(filter_emg(grip, 20, 450), target="force")
    grip.info["chs"][-1].update(kind=grip.info["chs"][0]["kind"], unit=grip.info["chs"][0]["unit"])
    make_windows(grip, target="force")
    with pytest.warns(RuntimeWarning, match="high-passed with the EMG"):
        make_windows(filter_emg(grip, 20, 450), target="force")


def test_windows_without_any_signal(grip):
    grip[0, 5000:7000] = 0
    with pytest.warns(RuntimeWarning, match="Every channel is flat or bad"):
        evaluate(EMGRegressor(), make_windows(grip, target="force", step=0.1))


def test_a_channel_that_streams_nan_is_told_of_once():
    raw = simulate_gestures(("rest", "fist"), n_repetitions=2)
    decoder = StreamDecoder(GestureClassifier("tian").fit(make_windows(raw, step=0.2)))
    samples = raw.get_data()[:, :3000]
    decoder.push(np.full_like(samples, np.nan))  # a gap is no fault
    samples[2] = np.nan
    with pytest.warns(RuntimeWarning, match="keep giving NaN") as said:
        assert not any(decoder.push(chunk) for chunk in np.hsplit(samples, 30))
    assert len(said) == 1
