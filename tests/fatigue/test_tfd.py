import tracemalloc

import numpy as np
import pytest
from scipy import io, signal
from support.helpers import noise

from mne_epidermal.fatigue import binomial_tfd, instantaneous_features
from mne_epidermal.io import read_raw


def test_the_reference(data):
    reference = io.loadmat(data / "binomial_tfd/reference.mat")
    tfd, freqs = binomial_tfd(
        reference["x"], 1, time_window=reference["g"], lag_window=reference["h"]
    )
    np.testing.assert_allclose(tfd, reference["tfr"], atol=1e-10)
    np.testing.assert_allclose(freqs, reference["f"][:, 0])


@pytest.mark.parametrize("size", [9, 4097, 10_000])
def test_time_marginal_and_no_seam_between_pieces(size):
    x = noise(size, scale=1)
    tfd, z = binomial_tfd(x, 1000)[0], signal.hilbert(x)
    np.testing.assert_allclose(tfd.mean(axis=0), np.abs(z) ** 2, atol=1e-10)
    if size > 5000:
        np.testing.assert_allclose(
            tfd[:, 4000:4200], binomial_tfd(z[3900:4300], 1000)[0][:, 100:300], atol=1e-10
        )


def test_working_memory_does_not_grow():
    extra = []
    for x in (noise(20_000), noise(200_000)):
        tracemalloc.start()
        size = binomial_tfd(x, 1000)[0].nbytes
        extra.append(tracemalloc.get_traced_memory()[1] - size)
        tracemalloc.stop()
    assert extra[1] < 1.05 * extra[0]


@pytest.mark.parametrize(("sfreq", "duration"), [(1000, 0), (2000, 0.05)])
def test_a_chirp(sfreq, duration):
    times = np.arange(8 * sfreq) / sfreq
    table = instantaneous_features(3 * signal.chirp(times, 30, 8, 400), sfreq, duration=duration)
    table = table[table["time"].between(0.2, 7.8)]
    true = 30 + 370 * table["time"] / 8
    np.testing.assert_allclose(table["mean_frequency"], true, atol=1)
    np.testing.assert_allclose(table["second_moment"], true**2, atol=1000)
    np.testing.assert_allclose(table["intensity"], 4.5, rtol=0.02)
    assert (
        table["entropy"].max() < 0.4 < instantaneous_features(noise(8000), sfreq)["entropy"].min()
    )


def test_ranges_on_real_emg_with_silence(data):
    x = read_raw(data / "devices/plux/emg_bursts.h5").get_data("emg")[0]
    table = instantaneous_features(np.append(x - x.mean(), np.zeros(9000)), 1000, duration=0)
    assert (
        (table >= 0).all(axis=None)
        and (table["mean_frequency"] < 500).all()
        and (table["entropy"] <= 1).all()
    )
    assert (table["second_moment"] >= table["mean_frequency"] ** 2 - 1e-6).all()
    with pytest.raises(ValueError, match="sample 2"):
        binomial_tfd([0, 1, np.nan, 1], 1)
