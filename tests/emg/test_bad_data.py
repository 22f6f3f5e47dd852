"""What lies under a BAD annotation, or in a bad channel, changes no result."""

import mne
import numpy as np
import pandas as pd
import pytest
from support.helpers import make_raw, quiet

from mne_epidermal import decoding, emg, fatigue
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal.simulation import simulate_grip

GOOD = ["a", "b", "c"]
DAMAGE = {
    "huge": lambda x: 1e6 * np.random.default_rng(0).normal(size=x.shape),
    "step": lambda x: x + 0.05,
    "nan": lambda x: x * np.nan,
}


@pytest.fixture(scope="module")
def raw():
    effort = np.r_[np.tile(np.repeat([0, 0.8], [750, 1250]), 5), np.zeros(750)]
    parts = [simulate_grip(effort, sfreq=500, seed=n)[0].get_data() for n in range(4)]
    values = np.vstack([*(part[0] for part in parts), parts[0][1]])
    raw = make_raw(values, 500, ["emg"] * 4 + ["misc"], [*GOOD, "off", "force"])
    raw.info["bads"] = ["off"]
    raw.set_annotations(mne.Annotations(1.5 + 4 * np.arange(5), 2.5, [*"xyxyx"]))
    raw.annotations.append([6.3, 12.2, 18], [0.4, 0.5, 0.3], "BAD_knock", [[], [], ["b"]])
    return raw


def good_samples(raw):
    return [raw.get_data(name)[0, ~bad_samples(raw, [name])] for name in GOOD]


def spans(notes):
    return [notes.onset, notes.duration]


def monitored(raw, method):
    monitor = fatigue.FatigueMonitor(fresh=12, method=method).fit(raw)
    return [monitor.transform(raw), monitor.predict(raw), *spans(monitor.find_grips(raw))]


def decoded(raw):
    windows = decoding.make_windows(raw, step=0.2)
    return [
        windows.get_data(GOOD),
        decoding.EMGFeatures().fit_transform(windows),
        decoding.GestureClassifier().fit(windows).predict_proba(windows),
    ]


MEASURES = {
    "filter": lambda raw: good_samples(emg.filter_emg(raw, 20, 200, line_freq=50)),
    "causal": lambda raw: good_samples(emg.filter_emg(raw, 20, causal=True)),
    "envelope": lambda raw: good_samples(emg.envelope(raw, reference="y", method="rms")),
    "contractions": lambda raw: spans(emg.find_contractions(raw)) + spans(emg.snap_cues(raw)),
    "features": lambda raw: [emg.window_features(raw, "rosati", duration=0.2, step=0.05)],
    "quality": lambda raw: [emg.signal_quality(raw)[:3]],
    "indices": lambda raw: [fatigue.contraction_indices(raw)],
    "gain": lambda raw: monitored(raw, "gain"),
    "yang": lambda raw: monitored(raw, "yang"),
    "decoding": decoded,
}


@pytest.mark.parametrize("name", MEASURES)
def test_bad_data_change_nothing(raw, name):
    expected = MEASURES[name](raw)
    for damage in DAMAGE.values():
        spoilt = raw.copy()
        for channel in raw.ch_names:
            values, bad = raw.get_data(channel)[0], bad_samples(raw, [channel]) | (channel == "off")
            spoilt[channel] = np.where(bad, damage(values), values)
        for found, right in zip(MEASURES[name](spoilt), expected, strict=True):
            if isinstance(right, pd.DataFrame):
                pd.testing.assert_frame_equal(found, right, rtol=1e-9, atol=0)
            else:
                np.testing.assert_allclose(found, right, rtol=1e-9)


def test_features_are_nan_only_where_data_are_bad(raw, history):
    found, times = emg.window_features(
        history(raw), "rms", duration=0.2, step=0.1, return_times=True
    )
    lost = np.isnan(found[..., 0])
    np.testing.assert_allclose(times[lost[:, 0]][:5], [6.2, 6.3, 6.4, 6.5, 6.6])
    assert lost.sum(axis=0).tolist() == [11, 15, 11, times.size]
    assert np.isfinite(emg.window_features(raw, "rms", duration=1, step=1, picks="off")[0]).all()


def test_a_marked_channel_is_no_ones_bridge(raw):
    copied = raw.copy()
    copied["off"] = raw.get_data("a")
    assert emg.signal_quality(copied)["bad"].tolist() == [False, False, False, True]


def test_a_reference_without_good_data(raw):
    reference = raw.copy().crop(1.5, 4)
    reference.info["bads"] = ["a"]
    with pytest.warns(RuntimeWarning, match="'a' are bad in the reference"):
        assert emg.envelope(raw, reference=reference).info["bads"] == ["off", "a"]
    reference.annotations.append(1.5, 1.5, "BAD")
    with pytest.warns(RuntimeWarning) as caught:
        emg.envelope(raw, reference=reference)
    assert "Most of the reference" in str(caught[-1].message)
    reference.annotations.append(3.2, 0.8, "BAD")
    with quiet(), pytest.raises(ValueError, match="free of bad data"):
        emg.envelope(raw, reference=reference)


def test_features_of_a_channel_that_went_bad_after_training(raw):
    windows = decoding.make_windows(raw, step=0.2)
    features = decoding.EMGFeatures("rms").fit(windows)
    windows.info["bads"] = ["b", "off"]
    with pytest.warns(RuntimeWarning, match="good in training"):
        assert np.isnan(features.transform(windows)).all(axis=0).tolist() == [False, True, False]
