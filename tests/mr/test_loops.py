import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support.helpers import make_raw, rms

from mne_epidermal.mr import regress_reference
from mne_epidermal.simulation import simulate_eeg

LOOPS = ["L1", "L2", "L3", "L4"]


def with_loops(eeg, sfreq, size=4, period=90, top=30, seed=0):
    """Each channel hears each loop with a lag of its own, and a coupling that drifts by half."""
    rng, times = np.random.default_rng(seed), np.arange(eeg.shape[1]) / sfreq
    sos = signal.butter(4, top, fs=sfreq, output="sos")
    loops = signal.sosfilt(sos, rng.standard_normal((4, times.size)))
    loops[0] += 0.2 * np.sin(2 * np.pi * 47 * times)  # the pump
    artifact = np.zeros_like(eeg)
    for row in artifact:
        for loop in loops:
            drift = 1 + 0.5 * np.sin(2 * np.pi * times / period + rng.uniform(0, 7))
            row += rng.normal() * drift * np.roll(loop, round(rng.uniform(-0.025, 0.025) * sfreq))
    artifact *= size * eeg.std() / artifact.std()
    loops = 1e-4 * (loops + rng.normal(0, 0.01 * loops.std(), loops.shape)) + 1e-3
    names = [f"E{n}" for n in range(len(eeg))] + LOOPS
    return make_raw(
        np.vstack([eeg + artifact, loops]), sfreq, ["eeg"] * len(eeg) + ["misc"] * 4, names
    )


def error(cleaned, eeg):
    return np.std(cleaned.get_data("eeg") - eeg, axis=1).mean() / eeg.std(axis=1).mean()


@pytest.mark.parametrize(
    ("n_channels", "sfreq", "duration", "options"),
    [
        (8, 250, 120, {}),
        (1, 500, 120, {"top": 100}),
        (3, 2048, 120, {}),
        (2, 200, 600, {"period": 200}),
    ],
)
def test_lags_and_a_drifting_coupling(n_channels, sfreq, duration, options):
    eeg = simulate_eeg(duration, n_channels=n_channels, sfreq=sfreq).get_data()
    raw = with_loops(eeg, sfreq, **options)
    cleaned = regress_reference(raw, LOOPS)
    assert error(cleaned, eeg) < 0.25
    assert_array_equal(cleaned.get_data(LOOPS), raw.get_data(LOOPS))
    assert_allclose(
        regress_reference(raw, LOOPS, copy=False).get_data(), cleaned.get_data(), atol=1e-12
    )


@pytest.mark.parametrize("size", [0, 4])
def test_real_eeg_and_idle_loops(data, size):
    real = mne.io.read_raw(data / "oddball_numbers/Dod_2015_03.vhdr", verbose="error").crop(10, 130)
    eeg = real.load_data().filter(0.5, None).resample(250).get_data()[:3]
    assert error(regress_reference(with_loops(eeg, 250, size), LOOPS), eeg) < (
        0.25 if size else 0.02
    )


def test_a_bad_stretch_takes_no_part_in_the_fit(history):
    eeg = simulate_eeg(80, n_channels=2, sfreq=250).get_data()
    raw = with_loops(eeg, 250).set_annotations(mne.Annotations(30, 4, "BAD_scanner"))
    spoilt = raw.copy()
    spoilt[:, 7500:8500] = np.random.default_rng(0).normal(0, 0.01, (6, 1000))
    one, other = (regress_reference(history(x), LOOPS).get_data()[:, 8600:] for x in (raw, spoilt))
    assert rms(one - other) < 1e-3 * rms(eeg)


def test_bad_input():
    raw = with_loops(simulate_eeg(5, n_channels=2, sfreq=250).get_data(), 250)
    with pytest.raises(ValueError, match="no 'CWL1'.*'L1'"):
        regress_reference(raw, ["CWL1"])
    with pytest.raises(ValueError, match="at least one other channel"):
        regress_reference(raw, ["E0", "E1"])
    with pytest.warns(RuntimeWarning, match="not cleaned"):
        assert_array_equal(regress_reference(raw, LOOPS).get_data(), raw.get_data())


def test_a_loops_own_drift_stays_out_of_the_channels():
    eeg = simulate_eeg(120, n_channels=3, sfreq=250).get_data()
    raw = with_loops(eeg, 250)
    raw[3:5] = raw.get_data([3, 4]) + 1e-3 * np.array([raw.times / 120, np.sin(raw.times / 10)])
    assert error(regress_reference(raw, LOOPS), eeg) < 0.5  # the slowest artifact stays


@pytest.mark.parametrize("is_marked", [False, True])
def test_a_pop_in_one_loop_reaches_no_channel(is_marked):
    eeg = simulate_eeg(120, n_channels=3, sfreq=250).get_data()
    raw = with_loops(eeg, 250)
    raw["L1", 10_000:10_050] = np.nan if is_marked else 5e-3
    if is_marked:
        raw.annotations.append(39.9, 0.5, "BAD_pop", [["L1"]])
    with pytest.warns(RuntimeWarning, match=r"at '3\d\.\d to 4\d\.\d s'.* not cleaned"):
        wrong = regress_reference(raw, LOOPS).get_data("eeg") - eeg
    assert rms(np.delete(wrong, np.s_[9500:10_500], axis=1)) < 0.3 * rms(eeg)
    assert np.abs(wrong).max() < np.abs(raw.get_data("eeg") - eeg).max()


def test_a_mark_on_one_channel_leaves_the_others_their_fit():
    eeg = simulate_eeg(120, n_channels=3, sfreq=250).get_data()
    raw = with_loops(eeg, 250)
    raw.annotations.append(0, 90, "BAD_lead", [["E2"]])
    assert rms(regress_reference(raw, LOOPS).get_data([0, 1]) - eeg[:2]) < 0.25 * rms(eeg)
