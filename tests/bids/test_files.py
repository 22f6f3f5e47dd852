"""Device files into a dataset, and recordings out of it by their paths."""

from pathlib import Path

import numpy as np
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import make_raw, noise, snapshot

from mne_epidermal.bids import import_files, read_array_bids, read_raw_bids, write_raw_bids
from mne_epidermal.electrodes import ElectrodeArray

VALUES = noise(4, 1000, scale=10)
ARRAY = ElectrodeArray.grid(2, 2, 0.01)


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("P1_fist.csv", "P1_open.csv", "P2_fist.csv"):
        np.savetxt(name, VALUES.T, delimiter=",")


def run(**options):
    stated = {"task": "grip", "sfreq": 1000, "ch_types": "emg", "unit": "uV"}
    return import_files(Path("P{subject}_{trial_type}.csv"), "bids", **stated | options)


def test_files_are_planned_joined_and_written_once():
    plan = run(dry_run=True)
    assert plan["name"].tolist() == ["sub-1_task-grip", "sub-2_task-grip"]
    assert plan["trial_types"].tolist() == [("fist", "open"), ("fist",)]
    assert (set(plan["status"]), Path("bids").exists()) == ({"planned"}, False)
    assert set(run(array=ARRAY, line_freq=60, session="a")["status"]) == {"written"}
    path = "bids/sub-1/ses-a/emg/sub-1_ses-a_task-grip_emg.bdf"
    raw = read_raw_bids(path)
    assert_allclose(raw.get_data(), 1e-6 * np.tile(VALUES, 2), atol=1e-10)
    assert {"fist", "open"} <= set(raw.annotations.description)
    assert (raw.info["line_freq"], read_array_bids(path).names) == (60, ARRAY.names)
    before = snapshot(Path("bids"))
    assert set(run(session="a")["status"]) == {"there already"}
    assert snapshot(Path("bids")) == before


def test_other_samples_fail_unless_they_may_overwrite():
    run()
    np.savetxt("P1_open.csv", 2 * VALUES.T, delimiter=",")
    with pytest.raises(FileExistsError, match="other samples"):
        run()
    table = run(keep_going=True)
    assert table["status"].tolist() == ["failed", "there already"]
    assert ["other samples" in text for text in table["error"]] == [True, False]
    assert set(run(overwrite=True)["status"]) == {"written"}


def test_what_an_import_says():
    with pytest.raises(TypeError, match="sfrq"):
        run(sfrq=1000, keep_going=True)
    with pytest.raises(FileNotFoundError, match="No file matches"):
        import_files("{subject}.edf", "bids", task="grip")
    run()
    with pytest.warns(RuntimeWarning, match="without a layout"):
        run(array=ARRAY)
    run(array=ARRAY, verbose="error")


@pytest.mark.parametrize("kind", ["emg", "eeg", "ecg"])
@pytest.mark.parametrize("session", [None, "a"])
def test_a_path_reads_as_its_bids_path_does(kind, session, monkeypatch):
    raw = make_raw(1e-6 * VALUES, types=kind)
    raw.info["bads"] = ["ch2"]
    raw.annotations.append(0.5, 0.1, "go")
    where = BIDSPath("1", session, "grip", root=Path("bids").absolute())
    written = write_raw_bids(raw, where, array=ARRAY if kind == "emg" else None)
    wanted, path = read_raw_bids(written), written.fpath
    monkeypatch.chdir(path.parent)
    for given in (path, str(path), path.name, f"../{path.parent.name}/{path.name}"):
        found = read_raw_bids(given)
        assert_array_equal(found.get_data(), wanted.get_data())
        assert (found.info["bads"], list(found.annotations.description)) == (["ch2"], ["go"])
        if kind == "emg":
            assert_allclose(read_array_bids(given).positions, ARRAY.positions)


@pytest.mark.parametrize("read", [read_raw_bids, read_array_bids])
def test_other_paths_are_refused(read):
    run(array=ARRAY)
    stem = "bids/sub-1/emg/sub-1_task-grip"
    Path("sub-1_task-grip_emg.bdf").write_bytes(Path(f"{stem}_emg.bdf").read_bytes())
    for path in ("P1_fist.csv", "bids", f"{stem}_emg.json", "sub-1_task-grip_emg.bdf"):
        with pytest.raises(ValueError, match="not the data file of a recording"):
            read(path)
    with pytest.raises(FileNotFoundError, match="There is no file"):
        read(f"{stem}_run-2_emg.bdf")
