import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from support.helpers import make_raw, noise

from mne_epidermal.emg import (
    pattern_dissimilarity,
    pattern_similarity,
    rms_patterns,
    signal_quality,
)
from mne_epidermal.simulation import simulate_gestures

TIMES = np.arange(40000) / 1000
HELD = mne.Annotations(np.arange(2, 40, 5), 2, "fist")


def recording():
    muscle = signal.sosfiltfilt(
        signal.butter(8, [60, 140], "band", fs=1000, output="sos"), noise(10, TIMES.size)
    )
    return (
        noise(10, TIMES.size, seed=1, scale=5e-6)
        + 5e-5 * muscle / muscle.std() * ((TIMES - 2) % 5 < 2)
        + 0.02
    )


@pytest.mark.parametrize("given", ["none", "made for it", "its own"])
def test_measures_match_the_truth(history, given):
    raw = history(make_raw(recording()).set_annotations(HELD))
    table = signal_quality(
        raw, {"none": None, "made for it": HELD, "its own": raw.annotations}[given]
    )
    assert_allclose(table["rms_rest"], 5e-6, rtol=0.03)
    assert_allclose(table["snr"], 10 * np.log10(101), atol=0.5)
    assert_allclose(table[["mean_frequency", "median_frequency"]], 100, atol=4)
    assert_allclose(table["power_rest"], 25e-12 * 236 / 500, rtol=0.06)
    assert_allclose(table["power_task"], 25e-10, rtol=0.1)
    assert table["mains_share"].max() < 0.03
    assert not table["bad"].any()


def test_each_fault_gets_its_reason():
    data = recording()
    data[0] = 0.01
    data[1] = data[1].clip(0.02 - 7e-5, 0.02 + 7e-5)
    data[2] = data[3] + noise(TIMES.size, seed=2, scale=1e-6)
    data[4] += 3 * np.sqrt(2) * data[4].std() * np.sin(2 * np.pi * 60 * TIMES)
    data[5] += noise(TIMES.size, seed=3, scale=4e-5)
    data[6] = noise(TIMES.size, seed=4, scale=5e-6)
    table = signal_quality(make_raw(data), HELD)
    expected = [
        "flat",
        "clipping",
        "bridged with ch4",
        "bridged with ch3",
        "mains",
        "noisy",
        "low SNR",
    ]
    assert [
        reason[: len(start)] for reason, start in zip(table["reason"], expected, strict=False)
    ] == expected
    assert list(table["bad"]) == [True] * 7 + [False] * 3
    assert table["mains_share"][4] == pytest.approx(0.9, abs=0.02)


def test_a_low_rate_and_no_contraction_are_said():
    with (
        pytest.warns(RuntimeWarning, match="Nyquist"),
        pytest.warns(RuntimeWarning, match="no contraction"),
    ):
        table = signal_quality(make_raw(noise(2, 5000), 250))
    assert table["snr"].isna().all()
    assert not table["bad"].any()


def test_repeatability_against_scipy():
    patterns = rms_patterns(simulate_gestures(n_repetitions=5))
    assert list(patterns.index.unique()) == ["fist", "open", "flex", "extend"]
    fist, row = patterns.loc["fist"].to_numpy(), pattern_similarity(patterns).iloc[0]
    assert row["similarity"] == pytest.approx(
        stats.spearmanr(fist.T).statistic[np.triu_indices(5, 1)].mean()
    )
    assert stats.friedmanchisquare(*fist.T).pvalue < row["p"] < 0.01  # effort moves all channels
    means = patterns.groupby("gesture", sort=False).mean()
    assert_allclose(
        pattern_dissimilarity(patterns), 1 - stats.spearmanr(means.T).statistic, atol=1e-12
    )
    chance = pd.DataFrame(noise(5000, 8), np.arange(5000) // 5)
    assert np.mean(pattern_similarity(chance)["p"] < 0.05) < 0.06
    friedman = stats.friedmanchisquare(*chance.loc[0].to_numpy().T).pvalue
    assert pattern_similarity(chance)["p"][0] == pytest.approx(friedman)


def test_the_spectra_are_those_behind_the_table():
    data = recording()
    data[3] = 0
    table, spectra = signal_quality(make_raw(data), HELD, return_spectra=True)
    pd.testing.assert_frame_equal(table, signal_quality(make_raw(data), HELD))
    assert list(spectra) == ["channel", "state", "frequency", "power", "unit"]
    band = spectra[spectra["frequency"].between(15, 250)]
    power = band.groupby(["channel", "state"], sort=False)["power"].sum(min_count=1).unstack()
    power = power.loc[table["channel"], ["contraction", "rest"]]
    assert_allclose(power, table[["power_task", "power_rest"]].mask(table["flat"], axis=0))


def test_threads_change_neither_results_nor_warnings():
    raw = make_raw(recording(), sfreq=400)
    alone = signal_quality(raw, HELD, return_spectra=True, verbose="error")
    with pytest.warns(RuntimeWarning, match="Nyquist"):
        shared = signal_quality(raw, HELD, return_spectra=True, n_jobs=2)
    for one, other in zip(alone, shared, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    signal_quality(raw, HELD, n_jobs=2, verbose="error")
