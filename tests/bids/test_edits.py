"""What is in a dataset already outlasts an import."""

import json
from datetime import UTC, datetime
from pathlib import Path

import mne
import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import assert_valid_bids, make_raw, noise, snapshot

from mne_epidermal.bids import import_files, read_raw_bids, write_raw_bids

DATE = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)
STEM = "bids/sub-01/emg/sub-01_task-grip"
EVENTS, CHANNELS = Path(f"{STEM}_events.tsv"), Path(f"{STEM}_channels.tsv")
SCANS, DATA = Path("bids/sub-01/sub-01_scans.tsv"), Path(f"{STEM}_emg.bdf")


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source()


def source(seed=0, events=((1, "fist"), (2, "open")), date=DATE, scale=1e-5, kind="emg"):
    raw = make_raw(noise(2, 3000, seed=seed, scale=scale), types=kind).set_meas_date(date)
    raw.info["device_info"] = {"type": "Acme"}
    for onset, name in events:
        raw.annotations.append(onset, 0.5, name)
    raw.save("01_raw.fif", overwrite=True)


def run(**options):
    return import_files("{subject}_raw.fif", "bids", **{"task": "grip"} | options)


def edit(path, column, value):
    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    table.loc[0, column] = value
    table.to_csv(path, sep="\t", index=False)


def names(path=DATA):
    return list(read_raw_bids(path).annotations.description)


def test_a_table_that_was_put_in_place_is_kept_or_added_to():
    EVENTS.parent.mkdir(parents=True)
    EVENTS.write_text(text := "onset\tduration\ttrial_type\n1.50\t0\tcue\n")
    with pytest.raises(FileExistsError, match="lacks 2 of the recording's events"):
        run()
    run(overwrite=True)
    assert names() == ["fist", "cue", "open"]
    DATA.unlink()
    EVENTS.write_text(text)
    source(events=())
    run()
    run(overwrite=True)
    assert EVENTS.read_text() == text


@pytest.mark.parametrize("scale", [1e-5, 1e-2], ids=["same file", "unit corrected"])
@pytest.mark.parametrize("when", ["1920-01-01T09:30:00", "n/a"])
def test_edits_outlast_an_overwrite_and_the_header_hides_the_date(scale, when):
    run()
    edit(SCANS, "acq_time", when)
    edit(CHANNELS, "status", "bad")
    edit(CHANNELS, "type", "ECG")
    edit(EVENTS, "trial_type", "pinch")
    sidecar = DATA.with_suffix(".json")
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | {"Manufacturer": "ACME Ltd"}))
    source(scale=scale)
    run(overwrite=True, line_freq=50)
    raw = read_raw_bids(DATA)
    assert (raw.info["bads"], raw.get_channel_types()) == (["ch1"], ["ecg", "emg"])
    assert (names(), raw.info["device_info"]["type"]) == (["pinch", "open"], "ACME Ltd")
    assert raw.get_data().std() == pytest.approx(scale, rel=0.1) and raw.info["line_freq"] == 50
    assert when in SCANS.read_text() and b"17.05.24" not in DATA.read_bytes()[:256]


def test_what_nobody_edited_follows_the_file():
    run()
    source(seed=1, events=[(0.5, "flex")], date=DATE.replace(day=18))
    run(overwrite=True)
    assert (names(), read_raw_bids(DATA).info["meas_date"].day) == (["flex"], 18)


def test_where_both_changed_it_is_said():
    run()
    edit(EVENTS, "trial_type", "pinch")
    source(events=[(1, "fist"), (2, "open"), (2.5, "flex")])
    with pytest.warns(RuntimeWarning, match="events.tsv was edited"):
        run(overwrite=True)
    assert names() == ["pinch", "open", "flex"]
    edit(SCANS, "acq_time", "1920-01-01T09:30:00")
    edit(CHANNELS, "type", "ECG")
    source(seed=1, events=[(0.5, "flex")])
    with pytest.warns(RuntimeWarning) as caught:
        run(overwrite=True)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(table in said for table in ("events.tsv", "scans.tsv", "channels.tsv"))
    assert (names(), read_raw_bids(DATA).info["meas_date"].year) == (["flex"], 1920)


@pytest.mark.parametrize(("first", "second"), [("emg", "eeg"), ("ecg", "emg"), ("eeg", "ecg")])
def test_another_type_replaces_the_old_copy(first, second):
    source(kind=first)
    run()
    edit(SCANS, "acq_time", "1920-01-01T09:30:00")
    edit(next(Path("bids").rglob("*_events.tsv")), "trial_type", "pinch")
    source(kind=second)
    with pytest.raises(FileExistsError, match="under another type"):
        run()
    run(overwrite=True)
    raw = read_raw_bids(BIDSPath("01", task="grip", root="bids"))
    assert (raw.get_channel_types()[0], raw.annotations.description[0]) == (second, "pinch")
    assert raw.info["meas_date"].year == 1920 and len(SCANS.read_text().splitlines()) == 2
    assert len(list(SCANS.parent.glob("*/"))) == 1


def test_another_device_in_the_same_task_is_no_old_copy():
    run()
    source(seed=1, kind="eeg")
    run(overwrite=True)
    assert sorted(path.name for path in SCANS.parent.glob("*/")) == ["eeg", "emg"]
    assert_valid_bids("bids")


@pytest.mark.parametrize("name", [DATA, CHANNELS, SCANS])
def test_a_file_that_is_not_fetched_stays_and_says_so(name):
    run()
    name.unlink()
    try:
        name.symlink_to("../../.git/annex/objects/absent")
    except OSError:
        pytest.skip("no links here")
    source(seed=1)
    with pytest.raises(OSError, match="datalad get" if name == DATA else "exists"):
        run()
    assert name.is_symlink()
    with pytest.raises(FileNotFoundError, match=f"{name.name}.*datalad get"):
        read_raw_bids(DATA)


def test_macos_companions_are_passed_over():
    run()
    for path in [*Path().rglob("*")]:
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\x16\7")
    assert run(overwrite=True)["status"].tolist() == ["written"]
    with pytest.raises(FileNotFoundError, match="No file matches"):
        import_files(".*_raw.fif", "bids", subject="02", task="grip")


@pytest.mark.parametrize(
    "labels", [{"subject": "A"}, {"session": "PRE"}, {"task": "Grip"}, {"run": "01"}]
)
def test_labels_that_mean_the_same_are_refused(labels):
    raw = mne.io.read_raw("01_raw.fif")
    where = BIDSPath("a", "pre", "grip", run="1", root="bids")
    write_raw_bids(raw, where)
    before = snapshot(Path("bids"))
    with pytest.raises(FileExistsError, match="only in case|same run"):
        write_raw_bids(raw, where.update(**labels), overwrite=True)
    assert snapshot(Path("bids")) == before


def test_an_import_with_such_a_label_writes_nothing_at_all():
    write_raw_bids(mne.io.read_raw("01_raw.fif"), BIDSPath("b", task="grip", root="bids"))
    Path("B_raw.fif").write_bytes(Path("01_raw.fif").read_bytes())
    with pytest.raises(FileExistsError, match="only in case"):
        run(keep_going=True)
    assert not Path("bids/sub-01").exists()
