"""What is marked bad enters no result."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_epidermal import erp
from mne_epidermal._signals.timing import annotate
from mne_epidermal.simulation import simulate_oddball

MARKED = [(0, 4), (20.003, 21.5), (21.9, 22.2), (40, 40.1), (62, 66)]  # s


def recording(sfreq):
    raw = simulate_oddball(100, n_channels=3, noise=4e-6, sfreq=sfreq)[0].crop(0, 66)
    raw.info["bads"] = ["E3"]
    starts, stops = np.transpose(MARKED)
    annotate(raw, starts, stops - starts, "BAD_lifted")
    return raw


def cut(raw, **options):
    return erp.oddball_epochs(raw, "target", "standard", **options)


def every_measure(epochs):
    return [
        erp.measure_p3(epochs),
        erp.measure_p3(epochs, picks=["E1", "Pz"], combine=True),
        erp.detect_p3(epochs, n_permutations=19).t,
        erp.split_half_reliability(epochs, n_splits=5),
        erp.precision_by_trials(epochs),
        erp.compare_electrodes(epochs, {"E1": "Pz", "E3": "Pz"}, verbose="error"),
        erp.p3_by_day({1: epochs}, picks=["E1", "E3"], verbose="error"),
    ]


@pytest.mark.parametrize(
    ("sfreq", "value", "options"),
    [(250, 0.05, {}), (1000, np.nan, {"eog": True}), (512, -1e3, {"reference": "average"})],
)
def test_marked_samples_and_bad_channels_change_nothing(history, sfreq, value, options):
    raw = recording(sfreq)
    spoilt = raw.copy()
    for start, stop in MARKED:
        spoilt[:, round(start * sfreq) : round(stop * sfreq)] = value
    spoilt["E3"] = value * np.sin(raw.times)
    right, found = cut(raw, **options), cut(history(spoilt), **options)
    assert found.drop_log == right.drop_log and len(found) > 50
    for a, b in zip(every_measure(right), every_measure(found), strict=True):
        pd.testing.assert_frame_equal(a, b, rtol=1e-9, atol=0)


def test_a_new_level_after_the_mark_does_not_ring_nor_does_drift_or_mains():
    raw = recording(1000)
    lifted, mains = raw.copy(), 5e-4 * np.sin(2 * np.pi * 50 * raw.times + 1)
    lifted["Pz"] = raw["Pz"][0] + 0.05 * (raw.times > 21) + 1e-4 * raw.times + mains
    raw["Pz"] = raw["Pz"][0] + 1e-4 * raw.times
    raw.annotations.delete(np.flatnonzero(raw.annotations.description == "BAD_lifted"))
    right, found = cut(raw, max_amplitude=None), cut(lifted, max_amplitude=None)
    off = found.get_data("Pz") - right.get_data("Pz")[found.selection]
    assert np.abs(off[..., 112:163].mean(axis=2)).max() < 1e-6


def test_a_mark_on_one_channel_counts_if_that_channel_does():
    raw = recording(250)
    for name in ("E3", "EOG"):
        annotate(raw, [30], [3], f"BAD_{name}", [[name]])
    spoilt = raw.copy()
    spoilt[["E3", "EOG"], 7500:8250] = 0.1
    assert_array_equal(cut(spoilt).get_data("Pz"), cut(recording(250)).get_data("Pz"))
    assert_array_equal(cut(spoilt, eog=True).get_data(), cut(raw, eog=True).get_data())
    assert ("BAD_EOG",) in cut(spoilt, eog=True).drop_log


def test_a_pair_with_a_bad_channel_is_not_compared():
    with pytest.warns(RuntimeWarning, match="'E3' are marked bad"):
        table = erp.compare_electrodes(cut(recording(250)), {"E3": "Pz", "E1": "Pz"})
    assert table["difference"].isna().tolist() == [True, False]


def test_days_share_one_reference():
    raw = recording(250)
    later = raw.copy()
    later.info["bads"] += ["E1"]
    options = {"reference": "average", "max_amplitude": None}
    days = erp.p3_by_day({1: cut(raw, **options), 2: cut(later, **options)}, picks="Pz")
    assert_allclose(*days["amplitude"])
    with pytest.warns(RuntimeWarning, match="different references"):
        erp.p3_by_day({1: cut(raw), 2: cut(raw, reference="M1")}, picks="Pz")
