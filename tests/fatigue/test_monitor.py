import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from support.helpers import quiet
from support.muscle import grips, motor_units, rest

from mne_epidermal import fatigue
from mne_epidermal.decoding import read_classifier
from mne_epidermal.fatigue import FatigueMonitor
from mne_epidermal.io import read_raw
from mne_epidermal.simulation import simulate_grip


def ours(effort, endurance, seed):
    return simulate_grip(effort, endurance=endurance, seed=seed)[0]


@pytest.mark.parametrize("muscle", [ours, motor_units])
@pytest.mark.parametrize("rhythmic", [False, True])
def test_a_tiring_bout_and_other_days(muscle, rhythmic):
    def day(seed, endurance):
        return muscle(np.r_[rest(3), grips(120, rhythmic, seed), rest(3)], endurance, seed)

    monitor = FatigueMonitor().fit(day(0, 100))
    rested = monitor.transform(day(1, np.inf))
    assert (rested["fatigue_index"] < rested["fresh_limit"]).all()
    for seed in (0, 2):
        index = monitor.transform(day(seed, 100))
        (bout,) = fatigue.summarize_bouts(index).itertuples()
        assert stats.spearmanr(index["time"], index["fatigue_index"])[0] > 0.8
        assert bout.last > 4 * rested["fatigue_index"].mean()
        assert bout.starts_fresh and bout.fatigued and bout.slope > 0 and bout.p < 0.05
    varied = np.r_[
        rest(3),
        grips(20, rhythmic, 3, 0.4),
        rest(6),
        grips(20, rhythmic, 4, 0.95),
        rest(15),
        grips(20, not rhythmic, 5, 0.6),
    ]
    index = monitor.transform(muscle(varied, np.inf, 3))
    assert not index["fatigued"].any() and index["fatigue_index"].max() < bout.last / 2


def test_fatigue_and_recovery():
    probe = np.r_[rest(110), grips(10, False)]
    effort = np.r_[rest(2), grips(120, False), *[probe] * 6, rest(110), grips(120, False)]
    raw = simulate_grip(effort, recovery=150)[0]
    bouts = fatigue.summarize_bouts(FatigueMonitor().fit(raw).transform(raw))
    assert bouts["fatigued"].tolist()[::7] == [True, True] and bouts["starts_fresh"][3:].all()
    assert (
        bouts["recovery_slope"][0] < 0 and 0.3 < bouts["recovery"][1] < 0.9 < bouts["recovery"][6]
    )


@pytest.mark.parametrize("name", ["acp3m1_22_m.csv", "nkp3m1_23_m.csv", "EMGforce2.txt"])
def test_real_grips_without_fatigue(data, name):
    options = {"sfreq": 2000, "ch_types": {"ch1": "force", "ch2": "emg"}} if "txt" in name else {}
    with quiet():
        raw = read_raw(data / "grip" / name, unit="mV", **options)
    monitor = FatigueMonitor(raw.ch_names[0], fresh=10).fit(raw)
    index, table = monitor.transform(raw), monitor.predict(raw)
    assert (index["fatigue_index"] < index["fresh_limit"]).all()
    later = table["time"] > 13
    assert ((table["force"] - table["prediction"])[later] ** 2).mean() < (
        table["force"].diff()[later] ** 2
    ).mean()


def test_classic_indices_of_real_fatigue(data):
    table = fatigue.contraction_indices(read_raw(data / "devices/plux/emg_fatigue.h5"))
    slopes = fatigue.index_slopes(table).set_index("index")
    assert len(table) == 30
    assert slopes.loc["mean_frequency", ["first", "last"]].tolist() == pytest.approx(
        [83, 65], abs=3
    )
    assert np.sign(slopes["slope"]).tolist() == [-1, -1, 1, 1] and (slopes["p"] < 0.05).all()


@pytest.fixture(scope="module")
def bout():
    return ours(np.r_[rest(5), grips(60, True)], 40, 0)


def test_saving_cropping_and_the_forces_sign_and_offset(bout, history, tmp_path):
    monitor = FatigueMonitor().fit(bout)
    monitor.save(tmp_path / "fresh.zip")
    index = monitor.transform(bout)
    pd.testing.assert_frame_equal(
        fatigue.read_monitor(tmp_path / "fresh.zip").transform(history(bout)), index
    )
    turned = bout.copy().apply_function(lambda force: 70 - force / 9.81, picks="force")
    pd.testing.assert_frame_equal(clone(monitor).fit(turned).transform(turned), index, atol=0.02)
    with pytest.raises(ValueError, match="holds a FatigueMonitor"):
        read_classifier(tmp_path / "fresh.zip")


def test_bad_input(bout):
    noisy = bout.copy().apply_function(
        lambda force: np.random.default_rng(0).normal(size=force.size), picks="force"
    )
    for raw, message in (
        (bout.copy().pick("emg"), "no force channel"),
        (bout.copy().apply_function(lambda force: 0 * force + 1, picks="force"), "'force' is flat"),
        (noisy, "is flat, or does not"),
        (bout.copy().crop(0, 15), "Too little fresh data"),
    ):
        with pytest.raises(ValueError, match=message):
            FatigueMonitor().fit(raw)
    with pytest.raises(ValueError, match="needs 'EMG'"):
        FatigueMonitor().fit(bout).transform(bout.copy().rename_channels({"EMG": "x"}))


@pytest.mark.parametrize("lead", [5.0, 5.3, 5.6])
def test_equal_fresh_grips_then_light_ones(lead):
    effort = np.r_[
        rest(lead), np.tile(np.repeat([1.0, 0], 2000), 24) * np.repeat([0.8, 0.25], 48_000)
    ]
    for power in (0.7, 1.4):
        raw = ours(effort, np.inf, 0)
        raw[0, round(1000 * lead) + 48_000 :] = raw[0, round(1000 * lead) + 48_000 :][0] * 0.3 ** (
            power - 1
        )
        index = FatigueMonitor().fit(raw).transform(raw)
        assert (index["fatigue_index"] < index["fresh_limit"]).all()


def test_a_maximal_grip_first_and_artifacts():
    raw = ours(
        np.r_[rest(3), grips(4, False, level=1), rest(60), grips(120, False, level=0.3), rest(20)],
        35,
        0,
    )
    raw[0, 195_000:196_500] = np.random.default_rng(0).normal(0, 3e-3, 1500)
    monitor = FatigueMonitor().fit(raw)
    index = monitor.transform(raw).query("bout == 2")
    assert (
        stats.spearmanr(index["time"], index["fatigue_index"])[0] > 0.7
        and index["fatigued"].iloc[-1]
    )
    raw[0, 100_200:101_000] = 0.01 * np.sin(np.arange(800) * 2)
    raw.annotations.append(100, 1.2, "BAD_knock")
    np.testing.assert_allclose(
        monitor.transform(raw).query("bout == 2")["force_deficit"],
        index["force_deficit"],
        atol=0.03,
    )


def test_recovery_is_no_share_of_a_deficit_near_zero():
    time = np.r_[np.arange(0, 120, 10), 300, 310]
    index = pd.DataFrame({"time": time, "bout": time // 300, "window": 10, "fatigued": time < 300})
    index["fatigue_index"] = time % 300 / 100 + np.random.default_rng(0).normal(0, 0.02, time.size)
    for deficit, expected in ((0.4, 0.95), (0.001, np.nan)):
        bouts = fatigue.summarize_bouts(
            index.assign(force_deficit=np.where(time < 300, deficit, 0.02))
        )
        assert bouts["recovery"][1] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("method", ["gain", "yang"])
def test_a_muscle_that_has_hardly_recovered_does_not_start_fresh(method):
    probes = [np.repeat([0, 0.9], [60_000, 10_000])] * 3
    effort = np.concatenate([np.repeat([0, 0.9], [15_000, 120_000]), *probes, np.zeros(5000)])
    raw = simulate_grip(effort, endurance=30)[0]
    bouts = fatigue.summarize_bouts(FatigueMonitor(method=method).fit(raw).transform(raw))
    assert bouts["starts_fresh"].tolist() == [True, False, False, False]
    assert bouts["recovery"][1:].between(0.1, 0.5).all()
