import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.helpers import quiet
from support.muscle import grips, rest
from support.real_emg import graded_grips, maximal_hold, muscle, real_grips

from mne_epidermal.fatigue import FatigueMonitor, read_monitor
from mne_epidermal.simulation import simulate_grip
from mne_epidermal.viz import plot_fatigue


@pytest.mark.parametrize("slowed", [0, 0.25])
def test_emg_that_falls_with_the_force_is_fatigue_only_if_it_slows(slowed):
    raw = maximal_hold(np.random.default_rng(0), slowed=slowed)
    index = FatigueMonitor(fresh=15).fit(raw).transform(raw)
    assert index["slowing"].iloc[-1] == pytest.approx(slowed, abs=0.06)
    assert index["fatigued"].iloc[-2:].all() if slowed else not index["fatigued"].any()
    assert index["fatigued"].equals(index["fatigue_index"] > index["fresh_limit"])


def test_unsteady_fresh_grips_stay_in_the_band():
    rng, left = np.random.default_rng(0), 0
    for _ in range(12):
        raw = graded_grips(rng)
        index = FatigueMonitor(fresh=10).fit(raw).transform(raw, verbose="error")
        left += (index["fatigue_index"] > index["fresh_limit"]).any()
    assert left <= 1


def test_a_real_grip_that_is_lost_in_noise_has_no_index(data):
    raw = next(own for own in real_grips(data) if len(own.ch_names) == 3)
    noise = 1e-4 * muscle(np.random.default_rng(0), raw.n_times, (20, 400))
    raw.apply_function(lambda values: values + noise, picks="emg")
    with pytest.warns(RuntimeWarning, match="too faint"):
        index = FatigueMonitor(raw.ch_names[0], fresh=10).fit(raw).transform(raw)
    assert len(index) >= 5 and (index["fatigue_index"] < index["fresh_limit"]).all()
    assert index["force_deficit"].abs().max() < 0.5


@pytest.fixture(scope="module")
def hold():
    raw = simulate_grip(np.r_[rest(3), grips(80, False), rest(3)], endurance=150)[0]
    return raw, FatigueMonitor(method="yang").fit(raw)


def test_the_published_index_is_equation_7(hold):
    raw, monitor = hold
    index, forces = monitor.transform(raw), monitor.predict(raw)
    errors, times = forces["force"] - forces["prediction"], forces["time"]
    fresh = errors[(forces["force"] > 0.05 * forces["force"].max()).idxmax() :][:100]  # 20 s
    edges = [-np.inf, *np.quantile(fresh, np.arange(1, 10) / 10), np.inf]
    for row in index[3:-3].itertuples():
        present = errors[times.between(row.time - 5, row.time + 5)]
        p, q = (np.histogram(own, edges)[0] / own.size for own in (fresh, present))
        assert row.fatigue_index == pytest.approx(stats.entropy(p, q + 0.01), abs=1e-9)
    assert stats.spearmanr(index["time"], index["fatigue_index"])[0] > 0.8
    assert monitor.model_.coef_.size == 4 and index["fresh_limit"].isna().all()


def test_the_published_index_is_saved_drawn_and_has_the_default_verdict(hold, tmp_path):
    raw, monitor = hold
    monitor.save(tmp_path / "yang.zip")
    index, again = monitor.transform(raw), read_monitor(tmp_path / "yang.zip")
    assert again.method == "yang"
    pd.testing.assert_frame_equal(again.transform(raw), index)
    shared = ["time", "fatigued", "force_deficit", "slowing"]
    pd.testing.assert_frame_equal(FatigueMonitor().fit(raw).transform(raw)[shared], index[shared])
    assert "fresh band" not in plot_fatigue({"day": index}).axes[0].get_legend_handles_labels()[1]
    with quiet(), pytest.raises(ValueError, match="must be one of 'gain', 'yang'"):
        FatigueMonitor(method="kl").fit(raw)


@pytest.mark.parametrize(("endurance", "tired"), [(150, True), (1e6, False)])
def test_posture_does_not_explain_what_is_lost_during_one_hold(endurance, tired):
    raw = simulate_grip(np.repeat([0, 0.9, 0], [5000, 60_000, 5000]), endurance=endurance)[0]
    index = FatigueMonitor().fit(raw).transform(raw)
    assert index["slowing"].max() < 0.1  # too little to count by itself
    assert index["fatigued"].iloc[-3:].all() if tired else not index["fatigued"].any()
