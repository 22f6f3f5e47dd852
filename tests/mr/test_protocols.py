"""Protocols that labs run, and what else goes on in a scanner."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import make_raw, quiet, rms
from support.scanner import grips, scan_error

from mne_epidermal.mr import align_scan, find_volumes, remove_gradient_artifact
from mne_epidermal.simulation import add_gradient_artifact, simulate_eeg, simulate_emg


def error(cleaned, truth):
    return rms(cleaned.get_data() - truth.get_data()) / rms(truth.get_data())


def marks(raw, name="BAD_scanner"):
    notes = raw.annotations[raw.annotations.description == name]
    return np.c_[notes.onset, notes.onset + notes.duration] - raw.first_time


@pytest.mark.parametrize("trust", ["auto", "markers"])
def test_exact_markers_are_kept_where_the_artifact_is_aliased(trust):
    truth = simulate_eeg(80, n_channels=4, sfreq=1000)
    options = {"n_volumes": 28, "tr": 2.5, "n_slices": 29, "gap": 0.1, "lowpass": 500}
    raw, onsets = add_gradient_artifact(truth, clock_ppm=50, **options)
    volumes = find_volumes(raw, trust=trust)
    assert_allclose(volumes.onsets, onsets, atol=5.1e-4)
    # The volumes begin at eight fractions of a sample, so each has but 3 or 4 of its own kind.
    assert scan_error(remove_gradient_artifact(raw, volumes), truth, onsets, (1, 100)) < 3.5**-0.5


def test_trusted_markers_are_never_second_guessed(history):
    truth = simulate_eeg(60, n_channels=2)
    raw, onsets = add_gradient_artifact(truth, n_volumes=25, n_dummies=2, clock_ppm=40)
    raw = history(raw)
    with pytest.warns(RuntimeWarning, match="also ran from"):
        volumes = find_volumes(raw, trust="markers")
    assert_allclose(volumes.onsets, np.round(onsets[2:] * 5000) / 5000, atol=1e-9)
    with pytest.warns(RuntimeWarning, match="BAD_scanner"):
        cleaned = remove_gradient_artifact(raw, volumes)
    assert_allclose(marks(cleaned), [[5, 9]], atol=0.21)
    assert scan_error(cleaned, truth, onsets[3:], (1, 100)) < 0.09
    assert_allclose(
        raw.copy().set_annotations(volumes.to_annotations()).annotations.onset - raw.first_time,
        volumes.onsets,
        atol=1e-5,
    )

    raw.annotations.append(raw.annotations.onset[3] + 0.002, 0, "R128")
    with pytest.raises(ValueError, match="2.0 ms apart"):
        find_volumes(raw, trust="markers")
    with pytest.raises(ValueError, match="no markers are known"):
        find_volumes(raw.set_annotations(None), trust="markers")


@pytest.mark.parametrize(
    ("tr", "sfreq", "marker", "ppm"),
    [
        (8, 5000, "R128", 0),
        (12, 2000, "R128", 30),
        (9, 2000, None, -20),
        (10, 1000, "S 7", 0),
        (8, 500, "R128", 0),
    ],
)
def test_sparse_imaging(tr, sfreq, marker, ppm):
    truth = simulate_eeg(10 + 12 * tr, n_channels=3, sfreq=sfreq)
    options = {"n_volumes": 12, "marker": marker, "clock_ppm": ppm, "lowpass": min(sfreq / 8, 250)}
    raw, onsets = add_gradient_artifact(truth, tr=tr, gap=tr - 2, **options)
    volumes = find_volumes(raw)
    assert_allclose(volumes.onsets, onsets, atol=1e-3 if marker else 5e-3)
    assert error(remove_gradient_artifact(raw, volumes), truth) < 0.11  # a sliding average's


def gated(spread, sfreq=5000, late=0.0, name="R128"):
    """Each volume waits for a while of its own, between samples."""
    truth = simulate_eeg(5 + 20 * (2.1 + spread), n_channels=3, sfreq=sfreq)
    starts = 0.7 + np.cumsum(2.1 + np.random.default_rng(0).uniform(0, spread, 19))
    values, blank = truth.get_data(), make_raw(np.zeros((3, round(2.2 * sfreq))), sfreq, "eeg")
    for start in starts:
        first = int(start * sfreq)
        options = {"n_volumes": 1, "peak": 5e-3, "lowpass": sfreq / 20}
        values[:, first : first + blank.n_times] += add_gradient_artifact(
            blank, start=start - first / sfreq, **options
        )[0].get_data()
    notes = mne.Annotations(np.round((starts + late) * sfreq) / sfreq, 0, name)
    return truth, make_raw(values, sfreq, "eeg").set_annotations(notes), starts + late


@pytest.mark.parametrize(
    ("spread", "options"),
    [(0.003, {}), (0.25, {}), (0.6, {"late": 0.012, "name": "S 99"}), (0.1, {"sfreq": 1000})],
)
def test_gated_and_jittered_volumes(spread, options):
    truth, raw, starts = gated(spread, **options)
    with pytest.warns(RuntimeWarning, match="TR varies"):
        volumes = find_volumes(raw)
    assert_allclose(volumes.onsets, starts, atol=1e-3)
    assert error(remove_gradient_artifact(raw, volumes), truth) < 0.15
    if spread > 0.5:
        with pytest.raises(ValueError, match="gated"):
            align_scan(raw, volumes.tr * np.arange(19), volumes=volumes)


@pytest.mark.parametrize("marker", ["R128", None])
def test_the_helium_pump_is_no_scan(marker):
    eeg = simulate_eeg(90, n_channels=2, sfreq=2000)
    since = eeg.times % 0.417
    knocks = np.exp(-since / 0.06) * (np.sin(295 * since) + 0.5 * np.sin(817 * since))
    truth = make_raw(eeg.get_data() + 3e-5 * np.c_[[1, -0.7]] * knocks, 2000, "eeg")
    with pytest.raises(ValueError, match="No scanning"):
        find_volumes(truth)
    raw, onsets = add_gradient_artifact(truth, start=50, n_volumes=18, peak=5e-3, marker=marker)
    assert_allclose(find_volumes(raw).onsets, onsets, atol=5e-3)
    assert_array_equal(remove_gradient_artifact(raw).get_data(tmax=49), raw.get_data(tmax=49))


def anatomical(times):
    """Trains of 160 like repetitions of 7.3 ms, every 2.3 s."""
    wave = sum(np.sin(2 * np.pi * k * times / 0.0073 + k) / k for k in range(1, 4))
    return 1e-3 * wave * (times % 2.3 < 1.168) * (times > 4.6) * (times < 29)


@pytest.mark.parametrize("marker", ["R128", None])
@pytest.mark.parametrize("other", ["preparation", "anatomical"])
def test_another_sequence_is_marked_and_not_cleaned(other, marker, history):
    raw, span = simulate_eeg(80, n_channels=3, sfreq=2000), [4.6, 28.8]
    if other == "preparation":
        options = {"tr": 0.5, "n_slices": 5, "n_volumes": 8, "marker": None, "seed": 3}
        raw, span = add_gradient_artifact(raw, peak=3e-3, **options)[0], [5, 9]
    else:
        raw[:] = raw.get_data() + np.c_[[1, -0.6, 0.8]] * anatomical(raw.times)
    raw, onsets = add_gradient_artifact(raw, start=35, n_volumes=20, peak=5e-3, marker=marker)
    raw = history(raw)
    with pytest.warns(RuntimeWarning, match="no fMRI"):
        volumes = find_volumes(raw)
    assert_allclose(volumes.onsets, onsets, atol=5e-3)
    with pytest.warns(RuntimeWarning, match="another sequence"):
        cleaned = remove_gradient_artifact(raw, volumes)
    assert_allclose(marks(cleaned), [span], atol=0.25)
    assert_array_equal(cleaned.get_data(tmax=34), raw.get_data(tmax=34))


def test_strong_contractions_outside_the_scan_are_no_sequence():
    truth = simulate_emg(grips(70, 2000, 5), n_channels=2, sfreq=2000)
    raw = add_gradient_artifact(truth, start=40, n_volumes=12, peak=1e-3)[0]
    assert not marks(remove_gradient_artifact(raw)).size


def test_volumes_that_differ_as_in_diffusion_are_cleaned_or_marked():
    truth = simulate_eeg(70, n_channels=3, sfreq=2000)
    raw, onsets = add_gradient_artifact(truth, n_volumes=20, tr=3, n_slices=30, peak=5e-3)
    rng, since = np.random.default_rng(0), (raw.times - 5) % 3 % (2.99 / 30)
    for onset in onsets[2:]:  # each volume's own pair of lobes, at a time of its own
        own, at = (raw.times >= onset) & (raw.times < onset + 2.99), rng.uniform(0.06, 0.08)
        lobes = sum(
            s * np.exp(-0.5 * ((since - at - d) / 0.002) ** 2) for s, d in ((1, 0), (-1, 0.01))
        )
        raw[:] = raw.get_data() + rng.normal(0, 2e-3, (3, 1)) * lobes * own
    with pytest.warns(RuntimeWarning, match="could not be cleaned.*diffusion"):
        cleaned = remove_gradient_artifact(raw)
    unmarked = np.isfinite(cleaned.get_data(reject_by_annotation="NaN")[0])
    assert rms((cleaned.get_data() - truth.get_data())[:, unmarked]) < rms(truth.get_data())


def test_unpicked_channels_are_named_only_if_they_carry_the_artifact():
    raw, onsets = add_gradient_artifact(simulate_eeg(50, n_channels=3), n_volumes=20, clock_ppm=40)
    pulses = np.isin(np.arange(raw.n_times), np.round(onsets * 5000))
    idle = (
        1e-4 * np.sin(100 * np.pi * raw.times) + simulate_eeg(50, n_channels=1, seed=5).get_data()
    )
    names, types = ["E", "Belt", "Force", "TTL", "Hum"], ["eeg", "resp", "misc", "misc", "misc"]
    with pytest.warns(RuntimeWarning, match="^'Belt', 'Force' carry"):
        remove_gradient_artifact(
            make_raw(np.vstack([raw.get_data(), pulses, idle]), 5000, types, names)
        )


def test_events_that_keep_step_with_the_volumes_are_warned_of(history):
    raw = add_gradient_artifact(simulate_eeg(90, n_channels=1, sfreq=2000), n_volumes=40)[0]
    rng = np.random.default_rng(0)
    for number in range(20):
        raw.annotations.append(rng.uniform(5, 85, rng.integers(3, 200)), 0, f"free {number}")
    raw.annotations.append(np.arange(0.3, 89, 2), 0, "SyncStatus/Sync On")
    remove_gradient_artifact(history(raw))
    raw.annotations.append(5.5 + 4 * np.arange(20), 0, "Stimulus/S  7")
    with pytest.warns(RuntimeWarning, match=r"'Stimulus/S  7' keep step.* 4\d%"):
        remove_gradient_artifact(history(raw))


def test_a_pause_of_whole_volumes_between_marked_runs_is_not_filled_in():
    truth = simulate_eeg(60, n_channels=2, sfreq=2000)
    raw, first = add_gradient_artifact(truth, start=3, n_volumes=12, peak=5e-3)
    raw, later = add_gradient_artifact(raw, start=31, n_volumes=12, peak=5e-3)
    assert_allclose(find_volumes(raw).onsets, np.r_[first, later], atol=1e-4)
    with quiet():
        assert error(remove_gradient_artifact(raw), truth) < 0.2


@pytest.mark.parametrize("trust", ["auto", "markers"])
@pytest.mark.parametrize("late", [0.002, 0.01, 0.3, 1.0])
def test_late_markers_put_no_artifact_into_a_sparse_scans_silence(late, trust):
    truth = simulate_eeg(105, n_channels=2, sfreq=2000)
    options = {"n_volumes": 9, "tr": 10, "gap": 8, "clock_ppm": 40, "lowpass": 150}
    raw, _ = add_gradient_artifact(truth, **options)
    raw.annotations.onset += late
    cleaned = remove_gradient_artifact(raw, find_volumes(raw, trust=trust))
    assert np.abs(cleaned.get_data() - truth.get_data()).max() < 1e-4


def test_trusted_markers_give_each_run_its_own_tr_and_tell_of_a_lost_one():
    raw = simulate_eeg(60, n_channels=2, sfreq=2000)
    raw, _ = add_gradient_artifact(raw, n_volumes=10, lowpass=150)
    raw, _ = add_gradient_artifact(raw, start=30, n_volumes=15, tr=1.2, n_slices=15, lowpass=150)
    runs = find_volumes(raw, trust="markers").runs
    assert [(len(run), round(run.tr, 3)) for run in runs] == [(10, 2), (15, 1.2)]
    raw.annotations.delete(4)
    with pytest.warns(RuntimeWarning, match="varies from 2.000 to 4.000 s"):
        find_volumes(raw, trust="markers")
