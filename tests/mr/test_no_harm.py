"""The default is never worse than a plain sliding average, and never adds what was not there."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support.helpers import make_raw, quiet, rms
from support.scanner import scan_error, scanner_case
from support.stress import harm, random_scan, sliding_average

from mne_epidermal.io import read_raw
from mne_epidermal.mr import find_volumes, measure_residue, remove_gradient_artifact
from mne_epidermal.mr._gradient import blocks, remove
from mne_epidermal.simulation import add_gradient_artifact, simulate_eeg


@pytest.mark.parametrize("seed", range(100, 130))
def test_on_real_signals_under_any_scan(data, seed):
    scan = random_scan(seed)
    with quiet():
        ours = harm(remove_gradient_artifact(scan.raw), scan)
    plain = harm(sliding_average(scan.raw, scan.onsets), scan)
    assert rms(ours[0]) <= rms(plain[0]), scan.about
    # The worst of up to 64 channels gets some room: both methods' errors are random.
    assert np.all(ours[0] <= 1.2 * plain[0]), scan.about
    assert np.all(ours[1] <= 2 * plain[1]), scan.about  # at its worst moment
    assert np.all(ours[2] <= np.maximum(2 * plain[2], 0.5)), scan.about  # and without a jump


@pytest.mark.parametrize(("lowpass", "peak"), [(None, 3e-4), (100, 5e-3), (40, 5e-3)])
def test_a_lone_ecg_lead_gains_no_deflections(data, lowpass, peak):
    lead = read_raw(data / "ecg_mitdb/100.hea").get_data(0, tmax=90)
    truth = make_raw(signal.resample_poly(lead - lead.mean(), 25, 9, axis=1), 1000, "ecg")
    raw, onsets = add_gradient_artifact(truth, peak=peak)
    for each in (raw, truth) if lowpass else ():
        each[:] = mne.filter.filter_data(each.get_data(), 1000, None, lowpass)
    cleaned = remove_gradient_artifact(raw)
    ours, plain = (
        (values - truth.get_data())[0, 6000:84_000]
        for values in (cleaned.get_data(), sliding_average(raw, onsets))
    )
    assert np.abs(ours).max() <= np.abs(plain).max()
    assert np.abs(np.diff(ours)).max() <= 50e-6
    assert "movement" not in measure_residue(raw, cleaned)["steps"][0]


def real_traces(data):
    table = np.loadtxt(next((data / "scanner_ecg").glob("*.tsv.gz")))
    yield table[:, 0], 496, np.flatnonzero(table[:, 2]) / 496
    with np.load(data / "scanner_ecg_7t/ecg.npz") as seven:
        yield seven["ecg"], 500, seven["volumes"]


def test_no_band_of_a_real_recording_rises(data):
    for values, sfreq, onsets in real_traces(data):
        raw = make_raw(1e-6 * values, sfreq, "ecg").set_annotations(
            mne.Annotations(onsets, 0, "Volume")
        )
        with quiet():
            cleaned = remove_gradient_artifact(raw)
        (freqs, before), (_, after) = (
            signal.welch(x.get_data(tmin=onsets[0], tmax=onsets[-1])[0], sfreq, nperseg=10 * sfreq)
            for x in (raw, cleaned)
        )
        rises = [
            np.median((after / before)[(freqs > f) & (freqs < f + 10)]) for f in range(1, 240, 10)
        ]
        assert 10 * np.log10(max(rises)) < 0.5
        assert not measure_residue(raw, cleaned)["poor"].any()
    assert after[freqs > 100].sum() < 0.03 * before[freqs > 100].sum()  # the artifact at 7 T


@pytest.mark.parametrize("method", ["adaptive", "average"])
def test_drift_does_not_become_a_sawtooth(method):
    eeg = simulate_eeg(70, n_channels=2, sfreq=2000)
    truth = make_raw(eeg.get_data() + 2e-4 * eeg.times + 1e-6 * eeg.times**2, 2000, "eeg")
    raw, onsets = add_gradient_artifact(truth, n_volumes=30, peak=5e-3)
    wrong = remove_gradient_artifact(raw, method=method).get_data() - truth.get_data()
    edges = np.round(onsets * 2000).astype(int)[1:, None]
    jumps = wrong[:, edges + np.arange(50, 100)].mean(2) - wrong[
        :, edges - np.arange(50, 100)
    ].mean(2)
    assert np.abs(jumps).max() < 1e-5  # the drift is 4e-4 in a volume
    assert rms(wrong) < 0.22 * rms(eeg.get_data())


@pytest.mark.parametrize("marker", ["R128", None])
def test_an_erratic_channel_spoils_no_other_and_is_named(marker):
    truth, raw, onsets, band = scanner_case("EEG", 5, 25, sfreq=2000, lowpass=150, marker=marker)
    artifact, rng = (raw.get_data() - truth.get_data())[3], np.random.default_rng(0)
    for start in np.round(onsets * 2000).astype(int):
        artifact[start : start + 4000] = 5 * np.roll(
            artifact[start : start + 4000], rng.integers(160)
        )
    raw[3] = truth.get_data()[3] + artifact
    volumes = find_volumes(raw)
    assert np.ptp(volumes.onsets - onsets) * 2000 < 0.01
    cleaned = remove_gradient_artifact(raw, volumes)
    assert list(measure_residue(raw, cleaned, volumes).query("poor")["channel"]) == ["EEG4"]
    assert (
        scan_error(cleaned.drop_channels("EEG4"), truth.drop_channels("EEG4"), onsets, band) < 0.1
    )


def test_a_heartbeat_at_an_edge_is_kept_and_ringing_is_not():
    truth = simulate_eeg(50, n_channels=2)
    options = {
        "n_volumes": 20,
        "gap": 0,
        "n_slices": 50,
        "lowpass": 100,
        "clock_ppm": 30,
        "peak": 5e-3,
    }
    raw, onsets = add_gradient_artifact(truth, **options)
    assert np.abs(remove_gradient_artifact(raw).get_data() - truth.get_data()).max() < 1e-4
    truth[:] = truth.get_data() + 1e-3 * np.exp(-0.5 * ((truth.times - onsets[0]) / 0.008) ** 2)
    raw = add_gradient_artifact(truth, n_volumes=20, gap=0.1, peak=5e-3)[0]
    assert np.abs(remove_gradient_artifact(raw).get_data() - truth.get_data()).max() < 2e-5


@pytest.mark.parametrize("method", ["adaptive", "average"])
def test_what_is_marked_bad_changes_no_other_sample(method):
    truth, raw, _, _ = scanner_case("EEG, nods", 3, 30, sfreq=1000, lowpass=100)
    volumes = find_volumes(raw, verbose="error")
    raw.annotations.append([20.3, 44], [1.2, 3], "BAD_cable", [[], ["EEG2"]])
    spoilt = raw.copy()
    spoilt[:, 20_300:21_500], spoilt[1, 44_000:47_000] = 0.05, np.nan
    one, other = (
        remove_gradient_artifact(x, volumes, method=method, verbose="error").get_data()
        for x in (raw, spoilt)
    )
    same = raw.get_data() == spoilt.get_data()
    assert_allclose(one[same], other[same], atol=1e-10)
    if method == "adaptive":
        assert rms((one - truth.get_data())[same]) < 0.2 * rms(truth.get_data())
    assert rms((one - truth.get_data())[~same]) < 0.05 * rms(
        (raw.get_data() - truth.get_data())[~same]
    )


def test_the_result_says_which_steps_ran():
    def steps(name, **options):
        raw = scanner_case(name, 4, 30, sfreq=1000, **options)[1]
        return set(measure_residue(raw, remove_gradient_artifact(raw))["steps"])

    assert steps("EEG", clock_ppm=0, start=5) == {"template"}
    assert all("aliasing" in own for own in steps("EEG", lowpass=250))
    assert all("movement" in own for own in steps("EEG, nods", lowpass=150, clock_ppm=0, start=5))


def test_the_residue_notices_what_was_added():
    truth, raw, _, _ = scanner_case("EEG", 3, 20, sfreq=1000, lowpass=100)
    spoilt = truth.get_data()
    spoilt[1, np.random.default_rng(0).integers(5000, 45000, 60)] += 3e-4
    table = measure_residue(raw, make_raw(spoilt, 1000, "eeg", truth.ch_names))
    assert list(table["poor"]) == [False, True, False]
    assert table["added"][1] > 0.8 > 0.2 > table["added"][0]
    with pytest.raises(ValueError, match="before cropping or resampling"):
        measure_residue(raw, truth.crop(1))


def test_blocks_groups_threads_and_cleaning_in_place_agree(monkeypatch):
    truth, raw, onsets, band = scanner_case(
        "EEG, nods", 6, 130, sfreq=1000, lowpass=100, tr=0.5, n_slices=8
    )
    whole = remove_gradient_artifact(raw)
    assert_array_equal(remove_gradient_artifact(raw, n_jobs=2).get_data(), whole.get_data())
    for module in (blocks, remove):
        monkeypatch.setattr(module, "MOST_VALUES", 100_000)
    parts = remove_gradient_artifact(raw)
    assert scan_error(parts, truth, onsets, band) < 0.12
    assert_allclose(
        remove_gradient_artifact(raw, copy=False).get_data(), parts.get_data(), atol=1e-12
    )


def test_the_residue_notices_what_a_tool_skipped():
    truth, raw, _, _ = scanner_case("EEG", 3, 20, sfreq=1000, lowpass=100)
    raw[2] = truth.get_data(2)  # this channel has no artifact, and needs no cleaning
    cleaned = truth.copy()
    cleaned[1] = raw.get_data(1)
    assert list(measure_residue(raw, cleaned)["poor"]) == [False, True, False]
    cleaned = truth.copy()
    cleaned[:, 15_000:19_010] = raw.get_data(start=15_000, stop=19_010)
    assert list(measure_residue(raw, cleaned, by="volume").query("poor")["volume"]) == [6, 7]


def test_the_residue_passes_over_nan_that_is_marked_bad():
    truth, raw, _, _ = scanner_case("EEG", 2, 20, sfreq=1000, lowpass=100)
    volumes = find_volumes(raw)
    raw[:, 20_000:20_500] = truth[:, 20_000:20_500] = np.nan
    assert not measure_residue(raw, truth, volumes)["poor"].any()
