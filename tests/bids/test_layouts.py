"""Valid datasets that other software laid out."""

import csv
import gzip
import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose
from scipy.io import savemat
from support.helpers import assert_valid_bids, make_raw, noise

from mne_epidermal._files.brainvision import write_brainvision_header
from mne_epidermal.bids import read_raw_bids, write_raw_bids


@pytest.fixture
def stem(tmp_path):
    (tmp_path / "sub-1/eeg").mkdir(parents=True)
    return tmp_path / "sub-1/eeg/sub-1_task-a"


def physio(stem, columns, suffix="physio", **fields):
    fields = {"SamplingFrequency": 100, "StartTime": 0, "Columns": list(columns)} | fields
    Path(f"{stem}_{suffix}.json").write_text(json.dumps(fields))
    rows = pd.DataFrame(columns).to_csv(sep="\t", header=False, index=False, na_rep="n/a")
    (path := Path(f"{stem}_{suffix}.tsv.gz")).write_bytes(gzip.compress(rows.encode()))
    return path


def events(stem, *rows, header="onset duration trial_type"):
    lines = [header.split(), *rows]
    Path(f"{stem}_events.tsv").write_text("".join("\t".join(map(str, x)) + "\n" for x in lines))


def marks(raw):
    return [(round(note["onset"], 4), note["description"]) for note in raw.annotations]


@pytest.mark.parametrize("others", [0, 1], ids=["alone", "beside a column that starts later"])
@pytest.mark.parametrize("lead", [1, 6000])
def test_missing_rows_keep_their_place_and_their_mark(stem, lead, others):
    values = noise(2, 20_000, scale=0.01)
    values[0, 9000] = 1
    values[:, :lead] = values[:, 7000:7100] = values[:, -50:] = values[1, : lead + 30] = np.nan
    columns = dict(zip(["cardiac", "respiratory"][: 1 + others], values, strict=False))
    path = physio(stem, columns, StartTime=-7, cardiac={"Units": "mV"})
    events(stem, (83, 0, "spike"))
    with pytest.warns(RuntimeWarning, match="gap"):
        raw = read_raw_bids(path)
    assert (raw.n_times, raw.get_data()[0].argmax()) == (20_000, 9000)
    assert (90, "spike") in marks(raw)
    masked = np.isnan(raw.get_data(reject_by_annotation="NaN")[0])
    assert masked[np.isnan(values[0])].all() and masked.sum() <= np.isnan(values[1]).sum()


def test_a_column_is_typed_by_what_is_said_of_it(stem):
    about = {
        "a": ({"Description": "Surface EMG, with the ECG removed", "Units": "uV"}, "emg"),
        "b": ({"LongName": "Left tibialis anterior", "Units": "mV"}, "emg"),
        "rFDI": ({"Units": "uV"}, "emg"),
        "c": ({"Description": "Electrocardiogram, lead II", "Units": "mV"}, "ecg"),
        "d": ({"Description": "Trigger of the EMG amplifier", "Units": "V"}, "misc"),
        "e": ({"Description": "Recorded with the EMG", "Units": "N"}, "misc"),
        "f": ({"Description": "Grip force, through the EMG amplifier", "Units": "V"}, "misc"),
    }
    columns = dict(zip(about, noise(len(about), 100, scale=1), strict=True))
    with pytest.warns(RuntimeWarning, match="no type for 'd', 'f'"):
        raw = read_raw_bids(physio(stem, columns, **{name: about[name][0] for name in about}))
    assert raw.get_channel_types() == [kind for _, kind in about.values()]


@pytest.mark.parametrize(
    ("source", "onsets"), [("timestamp", [13894432829, 13894433334]), ("n/a", [50, 100.5])]
)
def test_physio_events_by_time_stamp_or_by_row(stem, source, onsets):
    columns = {"timestamp": 13894432329 + 10 * np.arange(200), "cardiac": noise(200)}
    path = physio(stem, columns, StartTime=-1, cardiac={"Units": "V"})
    physio(stem, {"onset": onsets, "message": ["ready", "a b"]}, "physioevents", OnsetSource=source)
    events(stem, (0.5, 0, "cue"))
    assert marks(read_raw_bids(path)) == [(0.5, "ready"), (1.005, "a b"), (1.5, "cue")]


def test_each_labelled_physio_recording_has_its_own_valid_events(tmp_path):
    paths = {}
    for label in ("chest", "wrist"):
        raw = make_raw(noise(1, 2000), types="ecg")
        raw.annotations.append(1.2345, 0.5, label, extras=[{"effort": 2}])
        paths[label] = write_raw_bids(raw, BIDSPath("1", task="a", recording=label, root=tmp_path))
    for label, path in paths.items():
        back = read_raw_bids(write_raw_bids(read_raw_bids(path), path, overwrite=True))
        assert (back.ch_names, marks(back)) == (["ch1"], [(1.2345, label)])
        assert back.annotations.extras[0] == {"effort": 2}
    assert_valid_bids(tmp_path)


def test_any_column_names_the_events_but_not_the_bad_stretches(stem):
    path = physio(stem, {"cardiac": noise(500)}, cardiac={"Units": "V"})
    rows = (1, 0, "stimulus", 11), (2, 1, "BAD_move", 3), (4, 0, "response", "n/a")
    events(stem, *rows, header="onset duration trial_type value")
    raw = read_raw_bids(path, event_column="value")
    assert marks(raw) == [(1, "11"), (2, "BAD_move"), (4, "response")]
    with pytest.raises(ValueError, match="no column 'code'.*'value'"):
        read_raw_bids(path, event_column="code")


@pytest.mark.parametrize("listed", [False, True])
def test_a_scanners_markers_come_from_the_vmrk_but_stimuli_do_not(stem, listed):
    raw, volumes = make_raw(noise(1, 30_000), types="eeg"), np.arange(1, 29, 2)
    raw.annotations.append(volumes, 0, "Response/R128")
    raw.annotations.append(volumes + 0.1, 0, "SyncStatus/Sync On")
    raw.annotations.append([2.5, 6.5], 0, "Stimulus/S  1")
    write_brainvision_header(raw, path := Path(f"{stem}_eeg.vhdr"))
    raw.get_data().astype("<f4").tofile(path.with_suffix(".eeg"))
    events(stem, (2.52, 0, "fist"), *((time, 0, "R128") for time in volumes if listed))
    found = read_raw_bids(path).annotations
    assert found.count() == {"fist": 1, "R128" if listed else "Response/R128": 14}
    assert_allclose(found.onset[found.description != "fist"], volumes)


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1e3), ("V", 1), ("V", 1e6), ("µV", 1e6)])
def test_eeglab_is_in_the_unit_of_channels_tsv_unless_mne_bids_wrote_volts(stem, unit, factor):
    values = noise(2, 2000, scale=1e-5)
    table = f"name\ttype\tunits\nCz\tEEG\t{unit}\nPz\tEEG\t{unit}\n"
    Path(f"{stem}_channels.tsv").write_text(table, encoding="utf-8")
    fields = {"nbchan": 2.0, "pnts": 2000.0, "trials": 1.0, "srate": 1000.0, "xmin": 0.0}
    fields |= {"chanlocs": np.array([("Cz",), ("Pz",)], [("labels", object)]), "event": np.zeros(0)}
    savemat(f"{stem}_eeg.set", {"EEG": fields | {"data": factor * values}}, appendmat=False)
    assert_allclose(read_raw_bids(f"{stem}_eeg.set").get_data(), values, rtol=1e-5)


def test_quotes_and_tabs_are_escaped_and_bare_quotes_still_read(tmp_path):
    names = ['"go', "open\twide", '"go" again', '"']
    raw = make_raw(noise(1, 5000)).set_annotations(mne.Annotations([1, 2, 3, 4], 0, names))
    with pytest.warns(RuntimeWarning, match="Tabs"):
        path = write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path))
    stem = tmp_path / "sub-1/emg/sub-1_task-a"
    with Path(f"{stem}_events.tsv").open(newline="") as file:
        assert [row["trial_type"] for row in csv.DictReader(file, delimiter="\t")] == names
    assert list(read_raw_bids(path).annotations.description) == names
    rows = (1, 0, '"go', 'on"'), (2, 0, '"go" again', "x")
    events(stem, *rows, header="onset duration trial_type note")
    assert marks(read_raw_bids(path)) == [(1, '"go'), (2, '"go" again')]
