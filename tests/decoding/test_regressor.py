from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error
from support import gestures
from support.helpers import make_raw, noise, run_study

from mne_epidermal._signals.units import set_channel_units
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import _lsl, main
from mne_epidermal.decoding import (
    EMGRegressor,
    RegressionEvaluation,
    StreamDecoder,
    evaluate,
    make_splits,
    make_windows,
    read_classifier,
    read_regressor,
)
from mne_epidermal.emg import filter_emg

BOTH = ["force", "angle"]


def arm(seed=0, duration=20):
    """Two antagonists under three electrodes: force is their sum, and angle their difference."""
    times = np.arange(500 * duration) / 500
    effort = np.sin([[2.0], [1.3]] * times + seed).clip(0)
    emg = [[1, 0.1], [0.5, 0.5], [0.1, 1]] @ (effort * noise(2, times.size, seed=seed, scale=1e-4))
    emg += noise(3, times.size, seed=seed + 99, scale=3e-6)
    data = [*emg, 50 * effort.sum(axis=0), 40 * (effort[0] - effort[1])]
    raw = make_raw(data, 500, ["emg"] * 3 + ["misc"] * 2, ["a", "b", "c", *BOTH])
    set_channel_units(raw.info, {"force": "N", "angle": "deg"})
    return raw


def windows_of(raw, target=BOTH):
    return make_windows(filter_emg(raw, 20, 200, causal=True), step=0.05, target=target)


@pytest.fixture(scope="module")
def regressor():
    return EMGRegressor().fit(windows_of(arm()))


def test_targets_are_those_at_the_end_and_never_an_input(history):
    raw = make_raw([noise(1000), np.arange(1000.0)], names=["a", "f"])
    raw[1, 899] = np.nan
    notes = mne.Annotations([0.35, 0], [0.01, 0.5], ["BAD_slip", "hold"], ch_names=[["f"], []])
    with pytest.warns(RuntimeWarning, match="1 windows are left out"):
        windows = make_windows(history(raw.set_annotations(notes)), step=0.1, target="f")
    assert windows.ch_names == ["a"]
    assert windows.metadata["f"].tolist() == [199, 299, 599, 699, 799, 999]
    assert make_windows(raw, step=0.1, target="f", labels=["hold"]).metadata["f"].size == 2
    for target, message in [("g", "must name channels"), (["a", "f"], "No channel is left")]:
        with pytest.raises(ValueError, match=message):
            make_windows(raw, target=target)
    raw.info["bads"] = ["f"]
    with pytest.raises(ValueError, match="marked bad"):
        make_windows(raw, target="f")


def test_two_targets_on_another_day(regressor):
    windows = windows_of(arm(1))
    result = RegressionEvaluation.from_model(regressor, {"later": windows})
    table, true, found = result.to_dataframe(), windows.metadata[BOTH], regressor.predict(windows)
    oracles = {"r2": r2_score, "rmse": root_mean_squared_error, "mae": mean_absolute_error}
    for name, oracle in oracles.items():
        assert_allclose(table[name], oracle(true, found, multioutput="raw_values"))
    assert table["unit"].tolist() == ["N", "deg"] and table["r2"].min() > 0.88
    assert result.r2 == pytest.approx(regressor.score(windows))
    assert found[:, 0].min() == 0  # a force rests at the end of its range
    assert result.plot("angle").axes[0].get_ylabel() == "angle (deg)"
    assert_allclose(regressor.predict(0.01 - windows.get_data()), found, atol=1e-6)
    windows.info["bads"] = ["b"]
    assert regressor.score(windows) > 0.85
    with pytest.raises(ValueError, match="The model estimates"):
        regressor.score(windows_of(arm(1), BOTH[::-1]))


def test_no_fold_learns_from_samples_that_it_is_tested_on():
    raw = arm()
    raw[:3] = noise(3, raw.n_times)
    windows = make_windows(raw, step=0.02, target="force")
    onsets, splits = windows.metadata["onset"].to_numpy(), make_splits(windows)
    assert_array_equal(np.concatenate([test for _, test in splits]), np.arange(len(windows)))
    assert min(np.abs(onsets[a, None] - onsets[b]).min() for a, b in splits) > 0.39
    assert evaluate(EMGRegressor(), windows).r2 < 0.05


@pytest.mark.parametrize("keep_windows", [True, False])
def test_a_saved_regressor_streams_its_offline_estimates(regressor, tmp_path, keep_windows):
    regressor.save(tmp_path / "model.npz", keep_windows=keep_windows)
    saved, raw = read_regressor(tmp_path / "model.npz"), arm(1, 3)
    decoder, offline = StreamDecoder(saved, step=0.05), regressor.predict(windows_of(raw))
    chunks = np.array_split(raw.get_data("emg"), 17, axis=1)
    assert_allclose([d.label for own in chunks for d in decoder.push(own)], offline, atol=1e-6)
    voted = StreamDecoder(saved, step=0.05, vote=5).push(raw.get_data("emg"))
    assert_allclose(voted[-1].label, np.median(offline[-5:], axis=0), atol=1e-6)
    assert saved.targets_ == {"force": "N", "angle": "deg"}
    with pytest.raises(ValueError, match="are for gestures"):
        StreamDecoder(saved, steady=True)
    with pytest.raises(ValueError, match="holds a regressor"):
        read_classifier(tmp_path / "model.npz")


def test_the_command_publishes_estimates_of_a_bursty_stream(regressor, tmp_path, monkeypatch):
    raw, sent = arm(1, 3), []
    bursts = iter(enumerate(np.split(raw.get_data("emg").T, 25), 1))

    def pull_chunk(*_):
        if (burst := next(bursts, None)) is None:
            raise KeyboardInterrupt
        return burst[1], np.full(60, 0.12 * burst[0])

    info = _lsl.lsl.StreamInfo("arm", "EMG", 3, 500, "float64", "")
    inlet = SimpleNamespace(name="arm", get_sinfo=lambda _: info, pull_chunk=pull_chunk)
    outlet = SimpleNamespace(push_sample=lambda *own: sent.append(own))
    monkeypatch.setattr(_lsl, "_connect", lambda *_: inlet)
    monkeypatch.setattr(_lsl.lsl, "StreamOutlet", lambda _: outlet)
    regressor.save(tmp_path / "model.npz")
    assert main(["stream", str(tmp_path / "model.npz"), "--unit", "V", "--step", "0.05"]) == 0
    values, stamps = zip(*sent, strict=True)
    assert_allclose(values, regressor.predict(windows_of(raw)), atol=1e-6)
    assert_allclose(stamps, 0.2 + 0.05 * np.arange(len(sent)), atol=1e-6)


def test_real_grips(data):
    scores = []
    for x, y in gestures.grips(data):
        half = len(y) // 2
        first = EMGRegressor().fit(x[half + 3 :], y[half + 3 :]).predict(x[:half])
        second = EMGRegressor().fit(x[: half - 3], y[: half - 3]).predict(x[half:])
        scores.append(r2_score(y, np.r_[first, second]))
    assert np.mean(scores) > 0.905


def test_the_force_analysis(tmp_path):
    for person, run in np.ndindex(2, 2):
        path = BIDSPath(str(person), task="a", run=run + 1, root=tmp_path / "bids")
        write_raw_bids(arm(2 * person + run, 10), path)
    study = '[task.a]\nanalysis = "force"\nstep = 0.1\ntarget = ["force", "angle"]\n'
    summary = run_study(tmp_path, study + "train = {run = 1}\ntest = {run = 2}")
    found = summary.query("subject == 0").set_index("measure")
    trained = EMGRegressor().fit(make_windows(arm(0, 10), step=0.1, target=BOTH))
    expected = trained.score(make_windows(arm(1, 10), step=0.1, target=BOTH))
    assert found.loc["r2", "value"] == pytest.approx(expected, abs=1e-3)
    assert found.loc["rmse_force", "unit"] == "N"
    saved = read_regressor(next(tmp_path.glob("out/sub-0/emg/*regressor_model.npz")))
    assert list(saved.targets_) == BOTH
    means = pd.read_csv(tmp_path / "out/task-a_desc-group_means.tsv", sep="\t").set_index("measure")
    mean = summary.query("measure == 'r2'")["value"].mean()
    assert means.loc["r2", "mean"] == pytest.approx(mean, abs=1e-4)
