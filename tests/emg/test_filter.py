import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import make_raw, noise, rms

from mne_epidermal.emg import envelope, filter_emg

TIMES = np.arange(6000) / 1000


def tone(freq, phase=1.0):
    return np.sin(2 * np.pi * freq * TIMES + phase)


def test_band_and_mains_to_the_very_edges_despite_an_offset():
    raw = make_raw([tone(125), 1e4 + 30 * TIMES + 100 * tone(50) + 30 * tone(150), tone(470)])
    filtered = filter_emg(raw, 20, 300, line_freq=50)
    kept, removed, high = filtered.get_data()
    assert_allclose(kept[500:-500], tone(125)[500:-500], atol=0.01)
    assert np.abs(removed).max() < 0.2
    assert rms(high[100:-100]) < 1e-3
    assert (filtered.info["highpass"], filtered.info["lowpass"], raw.info["highpass"]) == (
        20,
        300,
        0,
    )


def test_causal_filtering_ignores_the_future_and_the_offset():
    data = noise(2, 3000) + 0.3
    whole, part = (
        filter_emg(make_raw(x), "tian", causal=True, line_freq=60).get_data()
        for x in (data, data[:, :999])
    )
    assert_array_equal(whole[:, :999], part)
    assert np.abs(whole).max() < 1e-4


@pytest.mark.parametrize("causal", [False, True])
def test_nothing_crosses_a_join(history, causal):
    parts = [make_raw(noise(1000, seed=n) + n) for n in (0, 1)]
    apart = np.hstack([filter_emg(part, 20, 300, causal=causal).get_data() for part in parts])
    assert_allclose(
        filter_emg(history(mne.concatenate_raws(parts)), 20, 300, causal=causal).get_data(), apart
    )


def test_nyquist_and_other_channels():
    raw = make_raw(noise(3, 1000), 250, ["emg", "eeg", "misc"])
    with pytest.raises(ValueError, match="h_freq=380.*Nyquist.*125"):
        filter_emg(raw, 10, 380)
    with pytest.warns(RuntimeWarning, match="cut to the Nyquist"):
        filtered = filter_emg(raw)
    assert_array_equal(filtered.get_data([1, 2]), raw.get_data([1, 2]))
    assert filtered.info["highpass"] == 0  # the EEG still has its slow waves


def test_envelope_and_its_reference(history):
    strength = np.where(TIMES < 2, 1, np.where(TIMES < 4, 4, 2))
    raw = history(make_raw(strength * tone(97) + 50).set_annotations(mne.Annotations(2, 2, "mvc")))
    at = [1000, 2000, 3000, 5000]
    assert_allclose(
        envelope(raw).get_data()[0, at], np.array([1, 2.5, 4, 2]) * 2 / np.pi, rtol=0.02
    )
    assert_allclose(envelope(raw, method="rms").get_data()[0, 3000], 4 / np.sqrt(2), rtol=0.01)
    assert_allclose(
        envelope(raw, reference="mvc").get_data()[0, at], [0.25, 0.625, 1, 0.5], rtol=0.02
    )
