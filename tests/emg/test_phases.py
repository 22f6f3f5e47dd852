import mne
import numpy as np
import pandas as pd
import pytest
from support.helpers import make_raw

from mne_epidermal.emg import compare_conditions, find_phases, measure_phases, rms_patterns
from mne_epidermal.simulation import simulate_probe


@pytest.mark.parametrize("probe_first", [False, True])
@pytest.mark.parametrize("source", ["levels", "presses", "annotations"])
def test_table_two_of_known_tones(history, probe_first, source):
    times = np.arange(20_250) / 1000
    grip, probe = times % 10 >= 5, (times < 10) == probe_first
    active = (times - 0.25) % 10 >= 5
    emg = np.where(
        active & (times > 1),
        np.where(probe, 80, 40) * np.sin(200 * np.pi * times),
        4 * np.sin(300 * np.pi * times),
    )
    if source == "presses":
        grip, probe = (
            np.convolve(np.diff(own, prepend=False), np.ones(100))[: times.size]
            for own in (grip, probe)
        )
    raw = make_raw(
        [1e-6 * emg * np.sqrt(2), 5.0 * grip, probe],
        1000,
        ["emg", "misc", "stim"],
        ["EMG", "grip", "probe"],
    )
    if source == "annotations":
        raw.pick("emg").set_annotations(
            mne.Annotations(
                [5, 15, 0 if probe_first else 10],
                [5, 5, 10 if probe_first else 10.25],
                ["grip", "grip", "probe"],
            )
        )
    raw = history(raw)
    table = measure_phases(raw, find_phases(raw, "grip", "probe")).sort_values(
        ["condition", "onset"]
    )
    assert table["state"].tolist() == ["rest", "contraction"] * 2
    np.testing.assert_allclose(table["rms"], [4e-6, 40e-6, 4e-6, 80e-6], rtol=0.03)
    np.testing.assert_allclose(table["mean_frequency"], [150, 100] * 2, atol=1)
    np.testing.assert_allclose(table["snr"], [np.nan, 20, np.nan, 26.02], atol=0.3)


@pytest.mark.parametrize(
    ("gain", "margin", "verdict"),
    [(1, "10%", "equivalent"), (1, "1%", "inconclusive"), (1.3, "10%", "different")],
)
def test_no_effect_is_claimed_only_when_shown(gain, margin, verdict):
    raw = simulate_probe(12, hold=3, gain=gain)
    table = compare_conditions(
        measure_phases(raw, find_phases(raw, None, "probe")), margins={"rms_contraction": margin}
    )
    row = table.set_index("measure").loc["rms_contraction"]
    assert (row["verdict"], row["reference_n"], row["other_n"]) == (verdict, 12, 12)


@pytest.mark.parametrize("junk", [1.0, np.nan])
@pytest.mark.parametrize("only", [(), ("EMG",)])
def test_bad_data_change_nothing(history, junk, only):
    emg, grip, _ = simulate_probe(1, hold=2).get_data()
    notes = mne.Annotations(
        [2.3, 6.3, 2.9], [1.6, 1.6, 0.4], ["fist", "fist", "BAD_knock"], ch_names=[(), (), only]
    )
    found = []
    for spoil in (False, True):
        data = np.array([emg, emg[::-1], emg, grip])
        if spoil:
            data[: 1 if only else 2, 2900:3300] += junk
            data[2] += junk
        raw = make_raw(data, 1000, ["emg"] * 3 + ["misc"], ["EMG", "other", "loose", "grip"])
        raw.info["bads"] = ["loose"]
        raw = history(raw.set_annotations(notes))
        found.append((measure_phases(raw, find_phases(raw, "grip")), rms_patterns(raw)))
    for clean, spoilt in zip(*found, strict=True):
        pd.testing.assert_frame_equal(clean, spoilt, rtol=1e-9, atol=0)
    assert found[1][0]["rms"].notna().all()


def test_a_knock_on_the_trigger_that_is_marked_bad_sets_no_level():
    raw = simulate_probe(1, hold=2).set_annotations(mne.Annotations(2.9, 0.4, "BAD_knock"))
    clean = find_phases(raw, "grip")
    raw["grip", 3000:3100] = 1000
    pd.testing.assert_frame_equal(find_phases(raw, "grip"), clean)


def test_bad_input():
    raw = simulate_probe(2, hold=2)
    measures = measure_phases(raw, find_phases(raw, "grip"))
    for call, message in (
        (lambda: find_phases(raw, "grp"), "no channel or annotation"),
        (lambda: find_phases(raw, "EMG1"), "no trigger"),
        (lambda: compare_conditions(measures), "No phase has the condition 'on'"),
        (lambda: compare_conditions(measures, margins={"rms": 1}), "no measure 'rms'"),
        (lambda: compare_conditions(measures, margins={"snr": "ten"}), "must be positive"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
