import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.regression.linear_model import yule_walker
from support.helpers import make_raw, noise

from mne_epidermal._signals.units import set_channel_units
from mne_epidermal.emg import window_features


def median_frequency(x):
    freqs, power = signal.periodogram(x, 1000, "hamming")
    return np.interp(0.5, np.r_[0, np.cumsum(power)] / power.sum(), np.r_[freqs, 505] - 2.5)


FORMULAS = {
    "mav": lambda x: np.mean(np.abs(x)),
    "max": np.max,
    "min": np.min,
    "range": np.ptp,
    "rms": lambda x: np.sqrt(np.mean(x**2)),
    "var": lambda x: np.var(x, ddof=1),
    "std": lambda x: np.std(x, ddof=1),
    "zc": lambda x: np.sum(x[1:] * x[:-1] < 0),
    "wl": lambda x: np.sum(np.abs(np.diff(x))),
    "ssc": lambda x: np.sum((x[1:-1] - x[:-2]) * (x[1:-1] - x[2:]) > 0),
    "wamp": lambda x: np.sum(np.abs(np.diff(x)) > 50e-6),
    "mnf": lambda x: np.average(
        *[*signal.periodogram(x, 1000, "hamming")][:1],
        weights=signal.periodogram(x, 1000, "hamming")[1],
    ),
    "mdf": median_frequency,
    **{f"ar{k + 1}": lambda x, k=k: yule_walker(x, 3, "mle")[0][k] for k in range(3)},
}


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("step", [0.025, 0.033, 0.2, 0.31])
def test_each_feature_against_its_formula(step):
    data = np.round(signal.lfilter([1], [1, -0.6], noise(2, 1000, scale=50))) * 1.01e-6
    found = window_features(make_raw(data), list(FORMULAS), duration=0.2, step=step)
    starts = range(0, 801, round(step * 1000))
    expected = [
        [[formula(x[s : s + 200]) for formula in FORMULAS.values()] for x in data] for s in starts
    ]
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("length", [2, 3, 26, 27, 255, 256, 257, 258, 600])
@pytest.mark.parametrize("step", [1, 25, 255, 256, 700])
def test_sums_at_any_length_and_step_when_every_sample_counts(length, step):
    data = (-1.0) ** np.arange(1500) * (1e-3 + np.abs(noise(1500)))
    names = ["mav", "zc", "ssc", "wl", "wamp"]
    found = window_features(make_raw(data), names, duration=length / 1e3, step=step / 1e3)
    starts = range(0, 1501 - length, step)
    expected = [[FORMULAS[name](data[s : s + length]) for name in names] for s in starts]
    assert_allclose(found[:, 0], expected, rtol=1e-12)


def test_exact_after_two_hours_with_an_offset_and_a_jump():
    data = noise(7_200_000, scale=1e-6) + 0.3
    data[-400:-300] += 100
    names = ["mav", "rms", "var", "wl", "ssc"]
    found = window_features(make_raw(data), names, duration=0.2, step=0.1)[-1, 0]
    assert_allclose(found, [FORMULAS[name](data[-200:]) for name in names], rtol=1e-9)


def test_joins_flat_channels_and_mistakes():
    raw = mne.concatenate_raws([make_raw(np.full(330, 0.1)), make_raw(np.full(400, 0.7))])
    found, times = window_features(
        raw, ["range", "mnf", "mdf", "ar"], duration=0.2, step=0.1, return_times=True
    )
    assert_allclose(times, [0, 0.1, 0.33, 0.43, 0.53])
    assert not found.any()
    set_channel_units(raw.info, {"ch1": "counts"})
    for features, duration, message in [
        ("rsm", 0.2, "mean 'rms'"),
        ("rms", 200, "200 s long"),
        ("wamp", 0.2, "microvolts"),
    ]:
        with pytest.raises(ValueError, match=message):
            window_features(raw, features, duration=duration, step=0.1)
