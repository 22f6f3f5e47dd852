import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from support.helpers import make_raw

from mne_epidermal import viz
from mne_epidermal.ecg import beat_intervals, beat_snr, mean_beat
from mne_epidermal.simulation import simulate_ecg


@pytest.mark.parametrize("sfreq", [250, 2000])
def test_the_noise_is_that_which_was_added(sfreq):
    raw, beats = simulate_ecg(60, ectopic=0.1, noise={"a": 2e-5, "b": 2e-4}, sfreq=sfreq)
    table = beat_snr(raw, beats)
    # White noise, of which the filter passes about nine tenths of its band.
    share = np.sqrt(0.9 * min(150, 0.45 * sfreq) / (sfreq / 2))
    assert table["noise"][1] == pytest.approx(2e-4 * share, rel=0.07)
    assert table["snr"][0] - table["snr"][1] == pytest.approx(20, abs=2)
    assert table["amplitude"].tolist() == pytest.approx([1.27e-3] * 2, rel=0.08)


def test_bad_stretches_and_channels_stay_out_of_the_mean(history):
    raw, _ = simulate_ecg(30, noise={"a": 1e-5, "b": 1.0})
    expected = mean_beat(raw, picks="a")
    raw[0, 5000:7500] = 0.5
    raw.info["bads"] = ["b"]
    beat = mean_beat(history(raw.set_annotations(mne.Annotations(10, 5, "BAD_off"))))
    assert beat.ch_names == ["a"] and 5 <= expected.nave - beat.nave <= 8
    assert beat.times[beat.data.argmax()] == pytest.approx(0, abs=0.005)
    np.testing.assert_allclose(beat.data, expected.data, atol=3e-5)


def test_a_lead_without_beats_has_no_snr():
    raw, beats = simulate_ecg(30)
    others = np.random.default_rng(0).normal(0, 1e-4, raw.n_times) * np.c_[[0, 1]]
    table = beat_snr(make_raw(np.vstack([raw.get_data(), others]), 500, "ecg"), beats)
    assert table["snr"].isna().tolist() == [False, True, True]
    with pytest.raises(ValueError, match="a mean needs 5"):
        mean_beat(raw, beats[:3])


def test_figures():
    raw, beats = simulate_ecg(30, ectopic=0.1)
    table, beat = beat_intervals(beats), mean_beat(raw, beats)
    figure, axes = plt.subplots(2)
    assert (
        viz.plot_intervals(table, ax=axes[0])
        is viz.plot_mean_beat(raw, beats, ax=axes[1])
        is figure
    )
    ectopic = table.query("kind == 'ectopic'")
    np.testing.assert_allclose(axes[0].lines[1].get_ydata(), 1e3 * ectopic["interval"])
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), 1e6 * beat.data[0])


def test_an_ectopic_last_beat_stays_out_of_the_mean():
    raw, beats = simulate_ecg(150, rate=62, ectopic=0.02, noise={"gel": 1.5e-5}, sfreq=250, seed=0)
    assert np.diff(beats)[-1] < 0.7 * np.median(np.diff(beats))
    assert beat_snr(raw, beats)["noise"].item() == pytest.approx(1.5e-5, rel=0.15)
