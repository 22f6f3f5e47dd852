import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.helpers import make_raw, noise, quiet
from support.scanner import grips, scanner_case

from mne_epidermal.io import read_raw
from mne_epidermal.mr import find_volumes
from mne_epidermal.simulation import add_gradient_artifact, simulate_eeg, simulate_emg

SFREQ = 5000


@pytest.fixture(scope="module")
def scan():
    _, raw, onsets, _ = scanner_case("EEG", n_channels=2, n_volumes=20, marker=None, clock_ppm=-53)
    return raw, onsets


def marked(raw, times, name="R128"):
    return raw.copy().set_annotations(
        mne.Annotations(np.round(np.array(times) * SFREQ) / SFREQ, 0, name)
    )


def assert_onsets(found, truth, offset=0.5):
    """Equal up to a constant: markers give it to half a sample, the signal to some milliseconds."""
    assert len(found) == len(truth)
    miss = (found - truth) * SFREQ
    assert np.ptp(miss) < 0.05
    assert abs(miss.mean()) <= offset


def test_lost_doubled_and_late_markers_are_repaired_and_reported(scan, history):
    raw, onsets = scan
    times = np.r_[
        np.delete(onsets, [0, 1, 7, 8, 12, 15, 19]), onsets[[12, 15]] + 0.04, onsets[4] + 0.002
    ]
    with pytest.warns(RuntimeWarning, match="2 volume.*3 lost.*1 doubled.*2 'odd' marker.*40 ms"):
        volumes = find_volumes(history(marked(raw, times, "odd")))
    assert_onsets(volumes.onsets, onsets)
    assert volumes.tr == pytest.approx(2 * (1 - 53e-6), abs=1e-7)


def test_late_markers_are_believed_if_they_are_even_and_else_moved(scan):
    raw, onsets = scan
    assert_onsets(find_volumes(marked(raw, onsets + 0.04)).onsets, onsets + 0.04)
    delays = np.random.default_rng(0).uniform(0.01, 0.06, 20)
    with pytest.warns(RuntimeWarning, match="were moved"):
        assert_onsets(find_volumes(marked(raw, onsets + delays)).onsets, onsets, 20)


def test_signal_alone_and_misleading_markers(scan):
    raw, onsets = scan
    assert_onsets(find_volumes(raw).onsets, onsets, 20)
    assert_onsets(find_volumes(marked(raw, onsets + 0.7, "Stimulus/S  1")).onsets, onsets, 20)
    assert_onsets(
        find_volumes(marked(raw, np.arange(0.3, 49, 2), "SyncStatus/Sync On")).onsets, onsets, 20
    )


def test_slice_markers_and_a_trigger_channel(scan):
    raw, onsets = scan
    slices = (onsets[:, None] + np.arange(25) * 0.0796 * (1 - 53e-6)).ravel()
    assert_onsets(find_volumes(marked(raw, np.delete(slices, [30, 31, 207]), "S")).onsets, onsets)
    pulses = np.zeros(raw.n_times)
    pulses[np.round(onsets * SFREQ).astype(int)[:, None] + np.arange(20)] = 128
    pulses[7000::9371] += 3
    both = make_raw(np.vstack([raw.get_data(), pulses]), SFREQ, ["eeg", "eeg", "stim"])
    assert_onsets(find_volumes(both).onsets, onsets)


@pytest.mark.parametrize("with_markers", [True, False])
def test_cropped_at_both_ends(scan, with_markers):
    raw, onsets = scan
    raw = marked(raw, onsets) if with_markers else raw.copy()
    with pytest.warns(RuntimeWarning, match="cut short"):
        volumes = find_volumes(raw.crop(10.2, 39.8))
    assert_onsets(volumes.onsets, onsets[3:18] - 10.2, 0.5 if with_markers else 20)


@pytest.mark.parametrize("marker", ["R128", None])
@pytest.mark.parametrize(("second", "tr"), [(27, 2), (24.321, 2), (31.7, 0.8)])
def test_several_runs(marker, second, tr):
    options = {"marker": marker, "peak": 5e-3, "clock_ppm": 20}
    raw, first = add_gradient_artifact(
        simulate_eeg(62, n_channels=2), start=1, n_volumes=10, **options
    )
    raw, later = add_gradient_artifact(
        raw, start=second, n_volumes=14, tr=tr, n_slices=12, **options
    )
    volumes = find_volumes(raw)
    assert len(volumes.runs) == 2
    for run, truth in zip(volumes.runs, (first, later), strict=True):
        assert_onsets(run.onsets, truth, 20)
    if tr != 2:
        with pytest.raises(ValueError, match="different TRs"):
            _ = volumes.tr


def test_identical_slices_without_a_pause_need_a_tr():
    _, raw, onsets, _ = scanner_case("EEG", 1, 12, marker=None, gap=0, tr=1.6, n_slices=20)
    with pytest.warns(RuntimeWarning, match="guess"):
        find_volumes(raw)
    assert_onsets(find_volumes(raw, tr=1.6).onsets, onsets, 20)


def test_a_wrong_tr_or_marker_is_refused(scan):
    with pytest.raises(ValueError, match="tr=2.5 s contradicts.*1.9999"):
        find_volumes(scan[0], tr=2.5)
    with pytest.raises(ValueError, match="no marker.*'V1'.*'R128'"):
        find_volumes(marked(*scan), marker="V1")


def test_real_markers(data):
    notes = mne.read_annotations(data / "scanner_markers/me3mb3_tr1600_sl54.vmrk", sfreq=SFREQ)
    raw = make_raw(noise(970 * SFREQ), SFREQ).set_annotations(
        mne.Annotations(notes.onset, 0, notes.description)
    )
    assert_allclose(
        find_volumes(raw).onsets, notes.onset[notes.description == "Response/R128"], atol=1e-6
    )

    notes = mne.read_annotations(data / "scanner_markers/sub-32_task-rest_eeg.vmrk", sfreq=SFREQ)[
        :35
    ]
    raw = simulate_eeg(72, n_channels=1).set_annotations(
        mne.Annotations(notes.onset, 0, notes.description)
    )
    with pytest.raises(ValueError, match="No scanning"):
        find_volumes(raw)
    raw, onsets = add_gradient_artifact(raw, tr=2.16, n_slices=30, marker=None)
    assert_onsets(find_volumes(raw).onsets, onsets, 20)


def test_real_trigger_channel(data):
    volumes = find_volumes(read_raw(next((data / "scanner_ecg").glob("*.tsv.gz"))))
    assert (len(volumes), round(volumes.tr, 3)) == (310, 2.5)


def test_no_scanning(data):
    times = np.arange(60 * SFREQ) / SFREQ
    hum = sum(1e-4 / k * np.sin(2 * np.pi * 50.02 * k * times) for k in range(1, 9))
    paced = np.exp(-0.5 * ((times % 0.8 - 0.4) / 0.004) ** 2) * 1e-3
    for raw in (
        marked(simulate_eeg(60, n_channels=2), np.arange(1, 59), "Stimulus/S  1"),
        simulate_emg(grips(60, SFREQ, 4), n_channels=2),
        make_raw(noise(times.size) + hum, SFREQ),
        make_raw(noise(times.size) + 1e-3 * np.sin(2 * np.pi * 83 * times), SFREQ),
        make_raw(noise(times.size, scale=1e-7) + paced, SFREQ, "ecg"),
        make_raw(np.zeros(times.size), SFREQ),
        read_raw(data / "ecg_mitdb/100.hea").crop(0, 400),
        read_raw(data / "scanner_eeg/pulse_raw.fif"),
        read_raw(data / "oddball_numbers/Dod_2015_03.vhdr"),
    ):
        with quiet(), pytest.raises(ValueError, match="No scanning"):
            pytest.fail(f"{find_volumes(raw)} in {raw}")


def test_runs_whose_pause_is_a_whole_number_of_slices():
    options = {"gap": 0, "peak": 5e-3, "n_volumes": 12}
    raw, first = add_gradient_artifact(simulate_eeg(60, n_channels=2), start=3, **options)
    raw, later = add_gradient_artifact(raw, start=27.8, **options)
    assert_onsets(find_volumes(raw).onsets, np.r_[first, later])


def test_stimuli_in_step_with_a_cropped_scan_are_no_volumes(scan):
    raw, onsets = scan
    assert_onsets(
        find_volumes(marked(raw, onsets + 0.7, "S  1").crop(10.2)).onsets, onsets[3:] - 10.2, 20
    )
