import numpy as np
import pytest
from mne_lsl.lsl import StreamInfo

from mne_epidermal.cli._lsl import _channels
from mne_epidermal.decoding import GestureClassifier, StreamDecoder, make_windows
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.emg import filter_emg
from mne_epidermal.simulation import simulate_gestures


def test_an_offset_that_training_lacked_is_said():
    raw = simulate_gestures()
    with pytest.warns(RuntimeWarning, match="has an offset"):
        StreamDecoder(GestureClassifier("tian").fit(make_windows(raw))).push(
            raw.get_data(tmax=1) + 0.01
        )


def test_a_dropout_filled_with_zeros_is_no_movement():
    raw = simulate_gestures().apply_function(lambda x: x + 0.01, picks="all")
    classifier = GestureClassifier().fit(make_windows(filter_emg(raw, 20, 400, causal=True)))
    rest = simulate_gestures(["rest"], seed=1).get_data(tmax=3) + 0.01
    rest[:, 1000:1060] = 0
    assert {decision.label for decision in StreamDecoder(classifier).push(rest)} == {"rest"}


def test_a_model_of_derived_channels_takes_the_recorded_ones():
    raw = simulate_gestures()
    derived = ElectrodeArray.ring(8).bipolar(raw)
    info = StreamInfo("amplifier", "EMG", 8, 1000, "float32", "")
    info.set_channel_names(raw.ch_names[::-1])
    rows, mixing = _channels(
        info, GestureClassifier("tian").fit(make_windows(derived)).source_, "uV"
    )
    np.testing.assert_allclose(
        mixing @ (1e6 * raw.get_data()[::-1][rows]), derived.get_data(), atol=1e-15
    )
