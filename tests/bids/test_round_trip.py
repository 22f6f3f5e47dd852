import json
import subprocess
import sys
from pathlib import Path

import edfio
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import assert_valid_bids, make_raw, noise, quiet, snapshot

from mne_epidermal._signals.units import channel_units, set_channel_units
from mne_epidermal.bids import read_raw_bids, write_raw_bids

NAMES = ["Flexor carpi radialis left 1", "Flexor carpi ulnaris left 1", "Éxtensor", "Extensor",
         "ECG", "force", "Acceleration along x", "Trigger"]  # fmt: skip


def awkward(kind="emg", n_times=7919, sfreq=1925.926):
    data = noise(8, n_times, scale=1) * np.c_[[1e-3, 1e-7, 1e-5, 300, 1e-3, 40, 1e-9, 0]]
    data[2] += 0.06
    data[3] = data[3].round()
    data[7, 100:110] = 65535
    raw = make_raw(data, sfreq, [kind] * 4 + ["ecg", "misc", "misc", "stim"], NAMES)
    set_channel_units(raw.info, {"Extensor": "counts", "force": "N", NAMES[6]: "g"})
    raw.info["bads"] = [NAMES[1]]
    return raw.set_annotations(
        mne.Annotations(
            [0, 0.5, 1],
            [0.2, 0, 0.3],
            ["007", 'fïst, "1,5"', "BAD_gap"],
            ch_names=[[], [], NAMES[:2]],
        )
    )


@pytest.fixture
def where(tmp_path):
    return BIDSPath(subject="01", session="a", task="grip", root=tmp_path / "bids")


@pytest.mark.parametrize("kind", ["emg", "eeg", "ecg"])
def test_round_trip_is_whole(where, history, kind):
    raw = history(awkward(kind))
    written = write_raw_bids(raw, where)
    for back in (read_raw_bids(written), read_raw_bids(where)):
        assert (back.n_times, back.info["sfreq"], back.ch_names) == (7919, 1925.926, NAMES)
        assert back.get_channel_types() == raw.get_channel_types()
        assert channel_units(back.info) == channel_units(raw.info)
        assert back.info["bads"] == raw.info["bads"]
        error = np.abs(back.get_data() - raw.get_data()).max(axis=1)
        assert np.all(error < 1e-5 * raw.get_data().std(axis=1))
        assert_array_equal(back.get_data([3, 7]), raw.get_data([3, 7]))
        assert_allclose(back.annotations.onset, [0, 0.5, 1], atol=2e-6)
        assert_allclose(back.annotations.duration, raw.annotations.duration, atol=2e-6)
        assert list(back.annotations.description) == list(raw.annotations.description)
        assert back.annotations.ch_names[2] == tuple(NAMES[:2])
        assert (back.info["meas_date"] is None) == (raw.info["meas_date"] is None)


def test_other_readers_and_the_validator_accept_it(where):
    for kind in ("emg", "eeg", "ecg"):
        raw = awkward(kind)
        written = write_raw_bids(raw, where.copy().update(task=kind))
        if kind != "ecg":
            theirs = mne_bids.read_raw_bids(written)
            assert theirs.info["sfreq"] == pytest.approx(1925.926, rel=1e-6)
            assert_allclose(theirs.get_data()[:6], raw.get_data()[:6], atol=1e-4)
            assert theirs.get_channel_types() == raw.get_channel_types()
            assert_allclose(
                edfio.read_bdf(written.fpath).signals[5].data, raw.get_data()[5], atol=1e-4
            )
    assert_valid_bids(where.root)


@pytest.mark.parametrize(
    ("n_times", "sfreq"), [(1, 100), (1009, 1000), (4096, 2048), (60001, 992.9697)]
)
def test_no_padding_and_flat_channels(where, n_times, sfreq):
    raw = make_raw(np.vstack([noise(n_times), np.zeros(n_times), np.full(n_times, -0.25)]), sfreq)
    back = read_raw_bids(write_raw_bids(raw, where))
    assert back.info["sfreq"] == sfreq
    assert_allclose(back.get_data(), raw.get_data(), atol=1e-10)


def test_montage_and_band_survive(where):
    raw = (
        make_raw(noise(3, 2000), 200, "eeg", ["Fz", "Cz", "Pz"])
        .set_montage("easycap-M1")
        .filter(2, 30)
    )
    back = read_raw_bids(write_raw_bids(raw, where))
    assert (back.info["highpass"], back.info["lowpass"]) == (2, 30)
    assert_allclose(
        [ch["loc"][:3] for ch in back.info["chs"]],
        [ch["loc"][:3] for ch in raw.info["chs"]],
        atol=1e-7,
    )
    assert_valid_bids(where.root)


def test_nothing_is_invented(where):
    path = write_raw_bids(awkward(), where).fpath
    fields = json.loads(path.with_suffix(".json").read_text())
    assert "Manufacturer" not in fields
    assert fields["PowerLineFrequency"] == fields["EMGReference"] == "n/a"
    assert fields["EMGPlacementSchemeDescription"].startswith("Unknown")
    channels = pd.read_csv(next(path.parent.glob("*channels.tsv")), sep="\t")
    assert list(channels["units"][3:7]) == ["arbitrary", "uV", "N", "g"]


def test_overwrite_keeps_what_the_user_added(where):
    path = write_raw_bids(awkward(), where).fpath
    tables = list(where.root.rglob("*.tsv"))
    for table in tables:
        frame = pd.read_csv(table, sep="\t", dtype=str, keep_default_na=False)
        frame.assign(mine=[f"x{n}" for n in frame.index]).to_csv(
            table, sep="\t", index=False, quoting=3
        )
    fields = json.loads(path.with_suffix(".json").read_text()) | {
        "EMGReference": "wrist",
        "Mine": 1,
    }
    path.with_suffix(".json").write_text(json.dumps(fields))
    with pytest.raises(FileExistsError, match="overwrite"):
        write_raw_bids(awkward(), where)
    write_raw_bids(awkward(n_times=5000), where, overwrite=True)
    assert read_raw_bids(where).n_times == 5000
    assert len(tables) == 4
    for table in tables:
        frame = pd.read_csv(table, sep="\t", quoting=3)
        assert list(frame["mine"]) == [f"x{n}" for n in frame.index]
    fields = json.loads(path.with_suffix(".json").read_text())
    assert (fields["EMGReference"], fields["Mine"]) == ("wrist", 1)


def test_overwrite_replaces_what_mne_bids_wrote(where):
    raw = make_raw(noise(2, 1000), 100, "eeg")
    with quiet():
        mne_bids.write_raw_bids(raw, where, format="BrainVision", allow_preload=True)
    write_raw_bids(raw, where, overwrite=True)
    assert not list(where.root.rglob("*.vhdr"))
    assert_valid_bids(where.root)


def test_non_finite_samples_are_refused_and_leave_nothing(where):
    with pytest.raises(ValueError, match="Non-finite.*'ch2'.*0.001 s"):
        write_raw_bids(make_raw([[1, 2], [3, np.nan]]), where)
    assert not where.root.exists()


def test_a_failure_at_any_move_leaves_the_old_recording(where, monkeypatch):
    write_raw_bids(awkward(), where)
    before, replace = snapshot(where.root), Path.replace
    new = awkward(n_times=4000).crop(0.4).pick([0, 1])
    for failing in range(5):
        calls = iter(range(100))

        def flaky(self, target, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError("No space left on device")
            return replace(self, target)

        monkeypatch.setattr(Path, "replace", flaky)
        with pytest.raises(OSError, match="No space"):
            write_raw_bids(new, where, overwrite=True)
        assert snapshot(where.root) == before


def test_a_write_that_is_killed_among_its_moves_is_finished_by_the_reader(where):
    write_raw_bids(awkward(), where)
    script = f"""
import os, pathlib, mne, mne_bids, numpy, mne_epidermal as epi
replace = pathlib.Path.replace
def dying(self, target):
    replace(self, target)
    if str(target).endswith('.bdf'):
        os._exit(9)
pathlib.Path.replace = dying
raw = mne.io.RawArray(numpy.ones((1, 50)), mne.create_info(['new'], 100, 'emg'))
path = mne_bids.BIDSPath(subject='01', session='a', task='grip', root={str(where.root)!r})
epi.bids.write_raw_bids(raw, path, overwrite=True)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert read_raw_bids(where).ch_names == ["new"]
    assert not list(where.root.glob(".*"))


def test_the_standards_examples(data):
    paths = [
        p for p in (data / "bids_emg").glob("*/sub-01/emg/*_emg.edf") if "Multimodal" not in str(p)
    ]
    assert len(paths) == 8
    for path in paths:
        with quiet():
            raw = read_raw_bids(mne_bids.get_bids_path_from_fname(path))
        assert set(raw.get_channel_types()) == {"emg"}
        assert_allclose(
            raw.get_data(), [s.data * 1e-6 for s in edfio.read_edf(path).signals], atol=1e-12
        )
    inheriting = BIDSPath(subject="01", task="isometric", root=data / "bids_emg/emg_TwoHDsEMG")
    assert read_raw_bids(inheriting).info["line_freq"] == 60
    with pytest.raises(ValueError, match="EDF header.*1 byte.*short"):
        read_raw_bids(BIDSPath(subject="01", datatype="emg", root=data / "bids_emg/emg_Multimodal"))


def test_a_name_that_would_inherit_another_recordings_events_is_refused(where):
    write_raw_bids(awkward(), where)
    with pytest.raises(FileExistsError, match="inherit.*'run'"):
        write_raw_bids(awkward(), where.copy().update(run=2))


def test_overwrite_drops_the_old_samples_band_and_date(where):
    raw = make_raw(noise(2, 2000), 200, "eeg")
    write_raw_bids(raw.copy().filter(2, 30).set_meas_date(1e9), where)
    info = read_raw_bids(write_raw_bids(raw, where, overwrite=True)).info
    assert (info["highpass"], info["lowpass"], info["meas_date"]) == (0, 100, None)
