"""Other components than the P3, blinks, and limits for single channels."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.helpers import make_raw, noise, rms

from mne_epidermal import erp, viz
from mne_epidermal.io import read_raw
from mne_epidermal.simulation import simulate_oddball

TIMES = np.arange(-50, 201) / 250


def bump(at, width):
    return 1e-6 * np.exp(-0.5 * ((TIMES - at) / width) ** 2)


def made(standard, target, names=("standard", "target")):
    is_target = np.arange(200) % 5 == 0
    data = noise(200, 1, TIMES.size, scale=2e-6) + np.where(
        is_target[:, None, None], target, standard
    )
    events = np.column_stack([np.arange(200), 0 * is_target, 1 + is_target])
    info = mne.create_info(["Cz"], 250, "eeg")
    return mne.EpochsArray(data, info, events, -0.2, dict(zip(names, (1, 2), strict=True)))


def cut(raw, **options):
    return erp.oddball_epochs(raw, "target", "standard", **options)


def test_an_n100_between_its_neighbours_and_a_mismatch_negativity():
    every = 2 * bump(0.05, 0.012) - 5 * bump(0.1, 0.018) + 6 * bump(0.18, 0.025)
    epochs, options = made(every, every - 3 * bump(0.17, 0.03)), {"polarity": "negative"}
    n100 = erp.measure_component(epochs, (0.08, 0.12), condition="standard", **options).iloc[0]
    means = epochs["standard"].copy().crop(0.08, 0.12).get_data().mean(axis=(1, 2))
    assert_allclose([n100["amplitude"], n100["sme"]], [means.mean(), stats.sem(means)])
    assert n100["component_latency"] == pytest.approx(0.1, abs=0.002)
    assert (n100["n_trials"], n100["n_subtracted"]) == (160, 0) and n100["peak_amplitude"] < -4e-6
    assert erp.measure_component(epochs["standard"], (0.08, 0.12), **options).iloc[0].equals(n100)
    mismatch = erp.measure_component(epochs, (0.1, 0.25), **options).iloc[0]
    assert mismatch["component_latency"] == pytest.approx(0.17, abs=0.004)
    wrong = erp.measure_component(epochs, (0.1, 0.25), polarity="positive").iloc[0]
    assert wrong["amplitude"] == mismatch["amplitude"] < 0 and np.isnan(wrong["component_latency"])
    with pytest.warns(RuntimeWarning, match="misses the peak"):
        assert erp.measure_component(epochs, (0.1, 0.15), **options)["latency"].isna().all()


def test_a_real_visual_p2_against_mnes_own_peak(data):
    raw = read_raw(data / "oddball_numbers/Dod_2015_10.vhdr")
    epochs = erp.oddball_epochs(raw, "S 1", [f"S {n}" for n in range(2, 10)], reference=None)
    wave = epochs.average("Fz")
    _, peak = wave.get_peak(tmin=0.2, tmax=0.3, mode="pos")
    row = erp.measure_component(
        epochs, (0.2, 0.3), polarity="positive", condition="all", picks="Fz"
    ).iloc[0]
    assert row["amplitude"] == pytest.approx(wave.crop(0.2, 0.3).data.mean())
    assert row["component_latency"] == pytest.approx(peak, abs=0.004)


def test_the_p3_is_one_of_them_and_other_events_need_naming():
    expected = erp.measure_p3(made(0, 5 * bump(0.35, 0.06))).to_numpy()
    epochs = made(0, 5 * bump(0.35, 0.06), ("tone/low", "tone/high"))

    def measure(condition, polarity="positive"):
        return erp.measure_component(epochs, (0.25, 0.45), polarity=polarity, condition=condition)

    assert (measure(("high", "low")).to_numpy() == expected).all()
    assert measure("all").equals(measure("tone"))
    for condition, text in ((None, "Give `condition`"), ("x", "need"), (("tone", "low"), "share")):
        with pytest.raises(ValueError, match=text):
            measure(condition)
    with pytest.raises(ValueError, match="'positive' or 'negative'"):
        measure("all", "neg")


def test_ica_takes_the_blinks_and_leaves_the_p3(history):
    raw = simulate_oddball(100, n_channels=12, sfreq=125)[0]
    before, rng = cut(raw, max_amplitude=None, reference=None), np.random.default_rng(0)
    blinks = np.convolve(rng.random(raw.n_times) < 0.4 / 125, 300 * bump(0.3, 0.12), "same")
    forwards = np.r_[[ch["loc"][1] / 0.09 for ch in raw.info["chs"][:-1]], 1.3]
    raw[:] = raw.get_data() + np.outer(np.exp(2 * (forwards - 1)), blinks)
    raw["E1"], raw[:, 2500:2625], raw.info["bads"] = np.nan, np.nan, ["E1"]
    raw.annotations.append(20, 1, "BAD_gap")
    raw = history(raw)
    ica = erp.fit_blink_ica(raw)
    after = cut(raw, ica=ica, reference=None)
    assert len(ica.exclude) == 1 and len(after) >= 95
    assert len(cut(raw, reference=None, verbose="error")) < 75
    kept = before[np.isin(before.selection, after.selection)]
    found, expected = (erp.measure_p3(e, picks="Pz", verbose="error") for e in (after, kept))
    assert found["amplitude"][0] == pytest.approx(expected["amplitude"][0], abs=1e-6)
    assert "removed" in viz.plot_blink_components(ica, raw).axes[1].get_title()
    raw.info["bads"] += ["E2"]
    with pytest.raises(ValueError, match="'E2', which are bad"):
        cut(raw, ica=ica)


def test_real_blinks_go_and_real_alpha_stays(data):
    path = next(data.glob("devices/openbci/*.txt"))
    raw = read_raw(path, ch_types="eeg", verbose="error").load_data()
    raw.pick(raw.ch_names[:8])
    with pytest.raises(ValueError, match="nearest the eyes"):
        erp.fit_blink_ica(raw)
    ica = erp.fit_blink_ica(raw, eog=raw.ch_names[:2])
    both = raw.filter(1, 30), ica.apply(raw.copy())
    blinks, alpha = (
        [rms(own.get_data([n], tmin=start, tmax=stop)) for own in both]
        for n, start, stop in ((0, 15, 17), (6, 30, 70))
    )
    assert blinks[1] < 0.2 * blinks[0] and alpha[1] == pytest.approx(alpha[0], rel=0.05)


def test_a_headbands_blinks_are_behind_the_ears(data):
    raw = read_raw(sorted(data.glob("oddball_muse/session1/*.csv"))[0], unit="uV")
    with pytest.warns(RuntimeWarning, match="4 independent channels"):
        named = erp.fit_blink_ica(raw, eog=["TP9", "TP10"])
    (blink,) = named.exclude
    assert np.abs(named.get_components()[:, blink]).argmax() in (0, 3)
    assert set(erp.fit_blink_ica(raw, verbose="error").exclude) <= {blink}


def trials_with_swings(every):
    values = noise(4, 125 * 70, scale=2e-6)
    for onset in range(5, 65, every):
        values[0, 125 * onset + 30 :][:20] += 1.2e-4 * np.hanning(20)
    raw = make_raw(values, 125, ["eeg"] * 3 + ["eog"], ["Fp1", "Cz", "Pz", "EOG"])
    return raw.set_annotations(mne.Annotations(range(5, 65), 0, ["target", "standard"] * 30))


def test_limits_for_each_channel_and_the_channel_to_blame():
    raw = trials_with_swings(3)
    with pytest.warns(RuntimeWarning, match="'Fp1' alone caused 20 of the 20"):
        assert len(cut(raw, reference=None, max_amplitude={"Cz": 2e-4})) == 40
    for limits in ({"Fp1": 2e-4}, {"Fp1": None}, {"eeg": 2e-4, "Cz": 5e-5}):
        assert len(cut(raw, reference=None, max_amplitude=limits)) == 60
    assert len(cut(trials_with_swings(15), reference=None)) == 56  # too few to warn of
    for limits, text in (
        ({"EOG": 1e-7}, r"EOG \(30\)"),
        ({"Oz": 1e-4}, "'Oz'"),
        ({"Cz": 70}, "volts"),
    ):
        with pytest.raises(ValueError, match=text):
            cut(raw, reference=None, max_amplitude=limits)


def test_without_blinks_nothing_is_removed():
    raw = make_raw(noise(9, 5000), 125, ["eeg"] * 8 + ["eog"])
    with pytest.warns(RuntimeWarning, match="removes nothing"):
        assert erp.fit_blink_ica(raw).exclude == []
    with pytest.raises(ValueError, match="30 s"):
        erp.fit_blink_ica(raw.crop(0, 20))
