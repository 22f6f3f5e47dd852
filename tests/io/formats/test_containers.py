"""MATLAB exports and binary formats, written by their field's libraries or from their layout."""

import sys
import wave

import ezc3d
import h5py
import mne
import nptdms
import numpy as np
import openpyxl
import pybv
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose
from scipy.io import savemat
from support.exports import X, poly5, xdf
from support.helpers import make_raw

import mne_epidermal as epi
from mne_epidermal.io import read_raw

TRIALS = X.reshape(2, 6, 100).transpose(1, 0, 2)
NAMES = ["EMG 1", "EMG 2"]


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def marks(raw):
    notes = raw.annotations
    return [(round(t, 3), d) for t, d in zip(notes.onset, notes.description, strict=True)]


SPIKE2 = {"interval": 1e-3, "scale": 0.1, "offset": 0.0, "start": 2.0}
MATLAB = {
    "LabChart": {
        "data": np.r_[X[0], X[1] / 1e3], "datastart": [[1], [601]], "dataend": [[600], [1200]],
        "titles": NAMES, "samplerate": [[1e3], [1e3]], "tickrate": 1e3, "unittext": ["uV", "mV"],
        "unittextmap": [[1], [2]], "com": [[-1, 1, 250, 1, 1]], "comtext": ["Keyboard/a"],
    },
    "Spike2": {
        "a": SPIKE2 | {"title": "EMG 1", "units": "uV", "values": np.rint(10 * X[0]).astype("i2")},
        "b": SPIKE2 | {"title": "EMG 2", "units": "mV", "values": X[1] / 1e3},
        "c": {"title": "Keyboard", "resolution": 1e-5, "times": 2.25, "codes": [[97, 0, 0, 0]]},
    },
    "structures": {
        "EMG_1": {"data": X[0], "fs": 1e3, "unit": "uV"},
        "EMG_2": {"data": X[1] / 1e3, "fs": 1e3, "unit": "mV"},
    },
    "three axes": {"data": TRIALS.transpose(2, 0, 1), "fs": 1e3, "labels": NAMES, "unit": "uV"},
    "cells": {"emg": cells(TRIALS), "fs": 1e3, "unit": "uV"},
    "FieldTrip": {
        "ft": {"trial": cells(TRIALS), "time": cells([np.arange(100) / 1e3] * 6),
               "label": cells(NAMES), "hdr": {"label": cells(NAMES), "chanunit": cells(["uV"] * 2)}}
    },
}  # fmt: skip


@pytest.mark.parametrize("kind", MATLAB)
def test_matlab_exports(tmp_path, kind):
    savemat(tmp_path / "a.mat", MATLAB[kind])
    raw = read_raw(tmp_path / "a.mat")
    assert (raw.info["sfreq"], raw.get_channel_types()) == (pytest.approx(1000), ["emg", "emg"])
    assert_allclose(raw.get_data(), 1e-6 * X, atol=1e-12)
    if kind in ("LabChart", "Spike2"):
        assert marks(raw) == [(0.25, "Keyboard/a")]
    elif kind != "structures":
        assert [t for t, name in marks(raw) if name == "trial"] == [0, 0.1, 0.2, 0.3, 0.4, 0.5]
        assert (0.1, "EDGE boundary") in marks(raw)


def test_matlab_7_3_keeps_cells_and_axes(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        for name, value in {"Data": X, "SamplingFrequency": [[1e3]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
        texts = [f"Arm - IN 1 - ELSCH008 ({n})[uV]" for n in (1, 2)]
        for text in texts:
            codes = file.create_dataset(f"#refs#/{text}", data=[[ord(c)] for c in text])
            codes.attrs["MATLAB_class"] = np.bytes_("char")
        references = [[file[f"#refs#/{text}"].ref for text in texts]]
        file.create_dataset("Description", data=references, dtype=h5py.ref_dtype)
    raw = read_raw(tmp_path / "a.mat")
    assert raw.ch_names == ["Arm 1", "Arm 2"]
    assert_allclose(raw.get_data("emg"), 1e-6 * X)


@pytest.mark.parametrize(
    ("content", "message", "settled"),
    [
        ({"data": TRIALS}, "trials.*`axes`", {"axes": "trial,channel,time"}),
        ({"data": X, "units": "mV", "gain": 1000.0}, "a gain.*`unit`", {}),
        ({"a": {"emg": X, "fs": 1e3}, "b": {"acc": X, "fs": 50}}, "rates", {"variable": "a.emg"}),
        ({"data": X.ravel(), "labels": NAMES}, "end to end", None),
    ],
)
def test_what_an_array_leaves_in_doubt_is_an_error(tmp_path, content, message, settled):
    savemat(path := tmp_path / "a.mat", content)
    with pytest.raises(ValueError, match=message):
        read_raw(path, sfreq=1000, ch_types="emg")
    if settled is not None:
        raw = read_raw(path, sfreq=1000, ch_types="emg", unit="uV", **settled)
        assert_allclose(raw.get_data(), 1e-6 * X)


def test_poly5_and_a_cut_copy(tmp_path):
    (path := tmp_path / "a.Poly5").write_bytes(poly5())
    assert_allclose(read_raw(path).get_data("emg"), 1e-6 * X, rtol=1e-6)
    path.write_bytes(poly5()[:-83])
    with pytest.warns(RuntimeWarning, match="cut short; the 589 samples"):
        read_raw(path)


def test_24_bit_wav_keeps_its_counts_and_events(tmp_path):
    counts = np.rint(1000 * X).astype("<i4")
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 3, 1000, 0, "NONE", ""))
        file.writeframes(counts.T.copy().reshape(-1, 1).view("u1")[:, :3].tobytes())
    (tmp_path / "a-events.txt").write_text("# Marker ID,\tTime (in s)\n3,\t0.2500\n")
    raw = read_raw(tmp_path / "a.wav", ch_types="emg", unit=1e-9)
    assert_allclose(raw.get_data(), 1e-6 * X)
    assert marks(raw) == [(0.25, "3")]


def test_c3d_events_count_from_the_first_frame(tmp_path):
    content = ezc3d.c3d()
    groups = content["parameters"]
    groups["POINT"]["RATE"]["value"], groups["POINT"]["LABELS"]["value"] = [100], ["heel"]
    groups["ANALOG"]["RATE"]["value"], groups["ANALOG"]["LABELS"]["value"] = [1000], NAMES
    groups["ANALOG"]["UNITS"]["value"] = ["uV", "uV"]
    content["header"]["points"]["first_frame"] = 6100
    content["data"]["points"], content["data"]["analogs"] = np.ones((4, 1, 60)), X[None]
    content.add_event([1, 1.25], "Left", "Foot Off")
    content.write(str(tmp_path / "a.c3d"))
    raw = read_raw(tmp_path / "a.c3d")
    assert_allclose(raw.get_data("emg"), 1e-6 * X, rtol=1e-6)
    assert marks(raw) == [(0.25, "Left Foot Off")]


def test_tdms_groups_are_chosen_by_name(tmp_path):
    about = {"wf_increment": 1e-3, "unit_string": "uV"}
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as file:
        file.write_segment([nptdms.ChannelObject("rest", "EMG", X[1], about)])
        file.write_segment([nptdms.ChannelObject("grip", "EMG", X[0], about)])
    with pytest.raises(ValueError, match="2 groups.*'rest', 'grip'.*`variable`"):
        read_raw(tmp_path / "a.tdms")
    assert_allclose(read_raw(tmp_path / "a.tdms", variable="grip").get_data(), 1e-6 * X[:1])


def test_a_workbook_gives_its_sheet_of_samples(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Age", 31])
    sheet = book.create_sheet("EMG")
    for row in [("time (ms)", "EMG (µV)", "marker"), *enumerate(X[0])]:
        sheet.append(row)
    sheet["C252"] = "go"
    book.save(tmp_path / "a.xlsx")
    raw = read_raw(tmp_path / "a.xlsx")
    assert_allclose(raw.get_data(), 1e-6 * X[:1])
    assert marks(raw) == [(0.25, "go")]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="`formats` extra"):
        read_raw(tmp_path / "a.xlsx")


def test_xdf_streams_meet_on_one_clock(tmp_path):
    """Each device has its own offset and drift, and the EMG loses 0.3 s."""
    rng = np.random.default_rng(0)
    fast, slow = 50 + np.r_[:5000, 5150:10_000] / 500.2, 50 + np.arange(2000) / 99.97
    pulse = [np.exp(-(((times - 65) / 0.05) ** 2))[:, None] for times in (fast, slow)]
    content = xdf(
        [
            ("arm", "EMG", 500, fast + rng.normal(0, 5e-4, fast.size), pulse[0], 3.0),
            ("grip", "Force", 100, slow, pulse[1], -7.0),
            ("cues", "Markers", 0, [55.0, 65.0], ["ready", "go"], 11.0),
        ]
    )
    (tmp_path / "a.xdf").write_bytes(content)
    with pytest.warns(RuntimeWarning, match="1 gap"):
        raw = read_raw(tmp_path / "a.xdf")
    assert (raw.info["sfreq"], raw.get_channel_types()) == (500, ["emg", "misc"])
    onsets = dict(zip(raw.annotations.description, raw.annotations.onset, strict=True))
    assert_allclose(raw.times[raw.get_data().argmax(axis=1)], onsets["go"], atol=0.003)
    assert onsets["BAD_gap"] == pytest.approx(10, abs=0.005)


def test_brainvision_names_and_a_greek_mu(tmp_path):
    pybv.write_brainvision(
        data=1e-6 * X, sfreq=1000, ch_names=["Cz", "EMGleft"], fname_base="a", folder_out=tmp_path
    )
    header = (path := tmp_path / "a.vhdr").read_text(encoding="utf-8")
    path.write_text(header.replace("µV", "\N{GREEK SMALL LETTER MU}V"), encoding="utf-8")
    raw = read_raw(path)
    assert raw.get_channel_types() == ["eeg", "emg"]
    assert_allclose(raw.get_data(), 1e-6 * X, atol=1e-11)


def test_arguments_apply_once_to_formats_that_mne_reads(tmp_path):
    mne.io.RawArray(X, mne.create_info(["a", "b"], 1000.0, "misc")).save(tmp_path / "a_raw.fif")
    labels = np.array([("a", "MISC"), ("b", "MISC")], [("labels", "O"), ("type", "O")])
    fields = {"nbchan": 2.0, "pnts": 600.0, "trials": 1.0, "srate": 1e3, "xmin": 0.0, "data": X}
    savemat(tmp_path / "a.set", fields | {"chanlocs": labels, "event": np.array([])})
    for name in ("a_raw.fif", "a.set"):
        raw = read_raw(tmp_path / name, ch_types="emg", unit="uV")
        assert_allclose(raw.get_data("emg"), 1e-6 * X, rtol=1e-6)
    wrong = make_raw(1e-3 * X, 1000, names=NAMES)
    path = epi.bids.write_raw_bids(wrong, BIDSPath("1", task="a", root=tmp_path)).fpath
    with pytest.warns(RuntimeWarning, match="states uV.*`unit` overrides"):
        raw = read_raw(path, unit=dict.fromkeys(NAMES, "nV"))
    assert_allclose(raw.get_data(), 1e-6 * X, atol=1e-10)
    with pytest.raises(ValueError, match="`skip_rows` is for tables"):
        read_raw(path, skip_rows=1)


def test_import_keeps_a_stated_grid(data, tmp_path):
    epi.bids.import_files(
        data / "devices/otb/vastus_lateralis.mat", tmp_path, subject="1", task="a"
    )
    where = BIDSPath("1", task="a", root=tmp_path)
    places = epi.bids.read_array_bids(where).positions[:, :2] / 0.008
    assert len(places) == 64 and np.ptp(places, axis=0) == pytest.approx([4, 12])
    assert_allclose(places[[0, 11, 12, 24, 63]], [[0, 1], [0, 12], [1, 12], [1, 0], [4, 12]])
    # Each electrode's signal is most like that of one which lies next to it.
    alike = np.corrcoef(np.diff(epi.bids.read_raw_bids(where).get_data("emg"))) - np.eye(64)
    assert np.mean(np.linalg.norm(places - places[alike.argmax(axis=1)], axis=1) < 1.5) > 0.8


@pytest.mark.parametrize(
    "foot", ["Total,20,10", "Gesamtwert,20,10", "Mean,5,2.5\nMeasured by hand on 3 May", "Note:,,"]
)
def test_the_foot_of_a_layout_is_no_electrode(tmp_path, foot):
    rows = "name,x (mm),y (mm)\nE1,0,0\nE2,10,0\nE3,0,5\nE4,10,5\n"
    (tmp_path / "a.csv").write_text(rows + foot + "\n")
    with pytest.warns(RuntimeWarning, match="left out"):
        array = epi.electrodes.ElectrodeArray.from_table(tmp_path / "a.csv")
    assert array.names == ["E1", "E2", "E3", "E4"]
