from itertools import pairwise

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from support.fibres import motor_units, vastus
from support.helpers import make_raw, noise

from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.emg import conduction_velocity, interpolate_bads
from mne_epidermal.simulation import simulate_grid


def column(seconds=3, **options):
    return simulate_grid(np.ones(2048 * seconds), shape=(13, 1), **options)


@pytest.mark.parametrize(("velocity", "zone"), [(3, 0.012), (4.5, 0.06), (6, -0.02)])
def test_motor_units_of_known_velocity(velocity, zone):
    found = conduction_velocity(*motor_units(velocity, zone, snr=10, seconds=2)).iloc[0]
    assert found["velocity"] == pytest.approx(velocity, rel=0.015)
    expected = zone if zone > 0 else np.nan
    assert found["innervation_zone"] == pytest.approx(expected, abs=0.004, nan_ok=True)


def test_the_vastus_against_the_peaks_of_cross_correlations(data):
    raw, array = vastus(data)
    found = conduction_velocity(raw, array)
    doubles = np.diff(raw.get_data().reshape(13, 5, -1)[1:9, 2], 2, axis=0)
    fine = signal.resample_poly(doubles, 16, 1, axis=1)
    lags = [signal.correlate(a, b).argmax() - a.size + 1 for a, b in pairwise(fine)]
    assert found["velocity"][2] == pytest.approx(0.008 * 16 * 2048 / np.mean(lags), rel=0.03)
    assert found["velocity"].median() == pytest.approx(3.85, abs=0.1)
    assert found["innervation_zone"][1:4].between(0.064, 0.08).all()
    assert np.isnan(found["velocity"][0]) and found["reason"][0]


def test_what_stands_still_has_no_velocity():
    own, gains = noise(60, 6000), np.random.default_rng(1).normal(1, 0.3, (60, 1))
    hum = 3e-4 * gains * np.sin(2 * np.pi * 50.2 * np.arange(6000) / 2000 + 5 * gains)
    for values in (own, own + hum, own + 20 * gains * noise(6000, seed=2), 0 * own):
        found = conduction_velocity(make_raw(values, 2000), ElectrodeArray.grid(10, 6, 0.008))
        assert found[["velocity", "innervation_zone"]].isna().all(axis=None)
        assert found["reason"].all()


def test_a_time_course_without_rest_and_bad_stretches(history):
    truth, effort = np.linspace(5, 4, 6 * 2048), np.repeat([1, 1, 0, 1, 1, 1], 2048)
    raw, array = simulate_grid(effort, velocity=truth, shape=(13, 1))
    raw["E8", 4 * 2048 : 5 * 2048] = np.nan
    raw.set_annotations(mne.Annotations(4, 1, "BAD_lift", ch_names=[["E8"]]))
    course = conduction_velocity(history(raw), array, duration=1)
    assert course["onset"].tolist() == list(range(6))
    assert_allclose(course["velocity"], truth[1024::2048] * [1, 1, np.nan, 1, np.nan, 1], rtol=0.01)
    assert "rests" in course["reason"][2] and "BAD" in course["reason"][4]


def test_bad_flat_and_interpolated_channels_have_no_say():
    raw, array = column()
    raw["E9"] = 0
    flat = conduction_velocity(raw, array)
    assert flat["velocity"][0] == pytest.approx(4, rel=0.01)
    raw["E9"], raw.info["bads"] = np.nan, ["E9"]
    pd.testing.assert_frame_equal(conduction_velocity(raw, array), flat)
    filled = interpolate_bads(raw, array, verbose="error")
    pd.testing.assert_frame_equal(conduction_velocity(filled, array), flat)


def test_bipolar_channels_mains_offsets_and_two_grids_in_any_order():
    raw, array = column(velocity=3.5)
    expected = conduction_velocity(raw, array)
    pd.testing.assert_frame_equal(conduction_velocity(array.bipolar(raw), array), expected)
    own = noise(13, 1, scale=1)
    spoilt = raw.get_data() + 0.1 * own + 1e-3 * own * np.sin(2 * np.pi * 60 * raw.times + own)
    other = column(velocity=5)[0].get_data()
    parts = [array.electrodes.assign(name=lambda t, g=g: g + t["name"], group=g) for g in "ab"]
    both = make_raw(np.vstack([spoilt, other]), 2048, names=list(pd.concat(parts)["name"]))
    shuffled = ElectrodeArray.from_table(pd.concat(parts).sample(frac=1, random_state=0))
    found = conduction_velocity(both, shuffled).set_index("grid")["velocity"]
    assert found.to_dict() == pytest.approx({"a": 3.5, "b": 5}, rel=0.01)


def test_what_cannot_be_measured_says_why():
    raw, array = column(1)
    assert "four good" in conduction_velocity(raw, ElectrodeArray.grid(1, 13, 0.008))["reason"][0]
    uneven = ElectrodeArray.from_table(
        array.electrodes.assign(y=lambda t: t["y"] + 3 * t["y"] ** 2)
    )
    assert "evenly" in conduction_velocity(raw, uneven)["reason"][0]
    for arguments, options, text in (
        ((raw, ElectrodeArray.ring(13, 0.2)), {}, "is a ring"),
        ((array.double_differential(raw), array), {}, "monopolar or bipolar"),
        ((make_raw(noise(13, 400), 200), array), {}, "500 Hz or more"),
        ((raw, array), {"duration": 500}, "must be seconds"),
    ):
        with pytest.raises(ValueError, match=text):
            conduction_velocity(*arguments, **options)
