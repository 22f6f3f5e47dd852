import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.helpers import make_raw, noise, quiet

from mne_epidermal import erp
from mne_epidermal._signals.latency import component_latency
from mne_epidermal._signals.units import set_channel_units
from mne_epidermal.io import read_raw
from mne_epidermal.simulation import simulate_oddball


def steady(sfreq=1000.0, latency=0.35):
    """Sixty trials on Pz, every fourth a target of 10 µV, over almost no noise."""
    onsets = np.round((20 + 1.2137 * np.arange(60)) * sfreq) / sfreq
    times = np.arange(round(120 * sfreq)) / sfreq
    data = noise(4, times.size, scale=1e-8) + 0.01
    for onset in onsets[::4]:
        data[0] += 1e-5 * np.exp(-0.5 * ((times - onset - latency) / 0.04) ** 2)
    raw = make_raw(data, sfreq, ["eeg", "eeg", "eeg", "eog"], ["Pz", "M1", "M2", "EOG"])
    return raw.set_annotations(mne.Annotations(onsets, 0, ["Stimulus/S  2", "1", "1", "3"] * 15))


def cut(raw, **options):
    return erp.oddball_epochs(raw, "S 2", [1, "3"], **options)


@pytest.mark.parametrize("sfreq", [256, 512, 1925.926])
def test_size_and_timing_survive_resampling_and_cropping(history, sfreq):
    epochs = cut(history(steady(sfreq)))
    row = erp.measure_p3(epochs).iloc[0]
    assert epochs.info["sfreq"] == (256 if sfreq == 256 else 250)
    assert (row["n_target"], row["n_standard"]) == (15, 45)
    assert row["amplitude"] == pytest.approx(1e-5 * 0.04 * np.sqrt(2 * np.pi) / 0.2, rel=0.04)
    assert row["latency"] == pytest.approx(0.35, abs=0.001)
    assert epochs["target"].get_data("Pz").std(axis=0).max() < 1e-7  # no trial is out of step


def test_delay_and_a_window_that_misses():
    raw = steady(latency=0.55)
    with pytest.warns(RuntimeWarning, match="misses the peak.*0.55 s"):
        assert erp.measure_p3(cut(raw))["latency"].isna().all()
    assert erp.measure_p3(cut(raw, delay=0.2))["latency"][0] == pytest.approx(0.35, abs=0.002)


def test_rejection_is_absolute_and_eog_regression_saves_the_trial():
    raw = steady()
    bump = np.exp(
        -0.5
        * ((raw.times[:, None] - raw.annotations.onset[[1, 2, 5]] - [0.4, 0.3, 0.5]) / 0.04) ** 2
    )
    raw[0] = raw[0][0] + bump @ [80e-6, 60e-6, 0] - 60e-6 * np.roll(bump[:, 1], 250)
    raw[3] = raw[3][0] + bump @ [400e-6, 0, 0]
    raw.annotations.append(raw.annotations.onset[9], 0.1, "BAD_move")
    log = cut(raw).drop_log
    assert {n: why for n, why in enumerate(log) if why} == {1: ("Pz",), 9: ("BAD_move",)}
    assert not cut(raw, eog=True).drop_log[1]


def test_errors_name_what_to_do():
    raw = steady()
    with pytest.raises(ValueError, match="no marker '9'.*'1', '3', 'Stimulus/S  2'"):
        erp.oddball_epochs(raw, 9, 1)
    with pytest.raises(ValueError, match="mastoids.*None"):
        cut(raw.copy().drop_channels("M2"))
    with pytest.raises(ValueError, match=r"15 target.*Pz \(15\)"):
        cut(raw, max_amplitude=5e-6)
    set_channel_units(raw.info, {"Pz": "counts"})
    with pytest.raises(ValueError, match="microvolts"):
        cut(raw)


def muse(data, day):
    paths = sorted((data / f"oddball_muse/session{day}").glob("*.csv"))
    return mne.concatenate_epochs(
        [erp.oddball_epochs(read_raw(path, unit="uV"), "2", "1") for path in paths]
    )


def test_three_real_days(data):
    days = erp.p3_by_day({day: muse(data, day) for day in (1, 2, 3)})
    assert_allclose(1e6 * days["amplitude"], [1.29, 1.00, 0.13], atol=0.06)
    assert_allclose(1e6 * days["sme"], [0.30, 0.32, 0.24], atol=0.01)
    assert (days["n_target"][0], days["n_standard"][0]) == (183, 956)
    assert days["latency"].isna().tolist() == [False, False, True]
    assert days["component_latency"].isna().tolist() == [False, False, True]
    trend = erp.p3_trend(days).set_index("measure")
    slope, low, high = 1e6 * trend.loc["amplitude", ["slope", "ci_low", "ci_high"]]
    assert slope == pytest.approx(-0.6, abs=0.05) and low < slope < 0 < high
    lost = erp.p3_trend(days.assign(channels_lost=[0, 1, 2])).iloc[-1]
    assert lost["slope"] == 1 and lost[["ci_low", "ci_high", "p"]].isna().all() and lost["reason"]


def test_the_permutation_test_keeps_its_error_rate_on_real_eeg(data):
    epochs, rng = muse(data, 1), np.random.default_rng(0)
    assert erp.detect_p3(epochs).p < 0.001
    epochs, found = epochs[:400], []
    for seed in range(400):
        rng.shuffle(epochs.events[:, 2])
        found.append(erp.detect_p3(epochs, n_permutations=199, seed=seed).p <= 0.05)
    assert 0.025 < np.mean(found) < 0.075


def test_guessing_the_number(data):
    lines = (data / "oddball_numbers/info.txt").read_text().split()
    truth, hits = (
        dict(zip((name.lower() for name in lines[::2]), map(int, lines[1::2]), strict=True)),
        0,
    )
    for path in (data / "oddball_numbers").glob("*.vhdr"):
        raw, markers = read_raw(path), [f"S  {n}" for n in range(1, 10)]
        epochs = [
            erp.oddball_epochs(raw, m, sorted(set(markers) - {m}), reference=None) for m in markers
        ]
        with quiet():
            guess = np.argmax(
                [erp.measure_p3(e, picks="Pz", window=(0.35, 0.7))["amplitude"][0] for e in epochs]
            )
        if guess + 1 == truth[path.with_suffix(".eeg").name.lower()]:
            hits += 1
            with pytest.warns(RuntimeWarning, match="misses the peak"):
                erp.measure_p3(epochs[guess], picks="Pz")
    assert hits == 4


def test_intervals_hold_the_truth_over_five_days_of_sixty_electrodes():
    covered, differences = [], []
    for day in range(5):
        raw, truth = simulate_oddball(sfreq=250, seed=day)
        epochs = erp.oddball_epochs(raw, "target", "standard")
        table = erp.measure_p3(epochs, picks=list(truth.index))
        covered += list(np.abs(table["amplitude"] - truth.to_numpy()) < 1.96 * table["sme"])
        pairs = erp.compare_electrodes(epochs, dict.fromkeys(truth.index[:-1], "Pz"))
        apart = truth.to_numpy()[:-1] - truth["Pz"]
        differences += list((pairs["ci_low"] < apart) & (apart < pairs["ci_high"]))
    assert 0.91 < np.mean(covered) < 0.99
    assert np.mean(differences) > 0.9


def test_reliability_precision_and_comparison_against_formulas():
    wave, is_target = np.sin(np.linspace(0, 6 * np.pi, 250)) * np.sqrt(2), np.arange(800) % 2 == 0
    data = noise(800, 2, 250, scale=10) + np.multiply.outer(is_target, [wave, 0.5 * wave])
    events = np.column_stack([np.arange(800), np.zeros(800, int), 1 + is_target])
    epochs = mne.EpochsArray(
        data, mne.create_info(["a", "b"], 250, "eeg"), events, event_id={"standard": 1, "target": 2}
    )
    assert_allclose(
        erp.split_half_reliability(epochs)["reliability"], [1 / 1.5, 0.25 / 0.75], atol=0.1
    )
    curve = erp.precision_by_trials(epochs, picks="a").iloc[50:]
    assert_allclose(curve["sme"], 10 / np.sqrt(50) * np.sqrt(2 / curve["n_target"]), rtol=0.15)
    apart = pd.Series(np.subtract(*data[..., 63:113].mean(axis=2).T))
    expected = stats.ttest_ind(
        apart[is_target], apart[~is_target], equal_var=False
    ).confidence_interval()
    assert_allclose(
        erp.compare_electrodes(epochs, {"a": "b"})[["ci_low", "ci_high"]].iloc[0], expected
    )


@pytest.mark.parametrize("p2", [0, 7, 9, 14])
def test_the_components_latency_ends_at_the_trough_after_a_p2(p2):
    times = np.arange(-50, 201) / 250
    wave = p2 * np.exp(-0.5 * ((times - 0.2) / 0.035) ** 2)
    wave += 10 * np.exp(-0.5 * ((times - 0.35) / 0.06) ** 2)
    assert component_latency(wave[None], times, (0.28, 0.5))[0] == pytest.approx([0.35], abs=0.01)
