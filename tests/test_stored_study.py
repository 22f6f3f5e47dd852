"""Datasets, study files and output folders that earlier releases wrote open whole."""

import json
import re
import shutil
import tarfile
from dataclasses import asdict
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.helpers import snapshot
from support.release import recordings_in

import mne_epidermal as epi
from mne_epidermal.app.engine.results import read_result
from mne_epidermal.app.engine.study import read_study
from mne_epidermal.cli import main


@pytest.fixture(params=["format_1"])
def stored(request):
    return Path(__file__).parent / "stored" / request.param


@pytest.fixture
def study(stored, tmp_path):
    with tarfile.open(stored / "study.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.fixture(params=["format_1", "format_2"])
def any_study(request, stored, study):
    """Later formats hold results alone, of the first one's dataset."""
    if request.param != stored.name:
        shutil.rmtree(study / "results")
        with tarfile.open(stored.with_name(request.param) / "results.tar.xz") as archive:
            archive.extractall(study, filter="data")
    return study


def run(study, level):
    return main(["run", str(study / "bids"), str(study / "results"), level])


def includes(new, old):
    """Later releases may add keys."""
    if isinstance(old, dict):
        return all(includes(new[key], value) for key, value in old.items())
    return new == old


def test_a_study_file_with_every_key_means_what_it_meant(stored):
    path = stored / "every_key.toml"
    tasks = read_study(path, re.findall(r"\[task\.(\w+)", path.read_text()))
    for task, old in json.loads((stored / "every_key.json").read_text()).items():
        assert includes(tasks[task].model_dump(mode="json"), old), task


def test_recordings_of_each_datatype_read_as_they_did(study):
    now, then = recordings_in(study / "bids"), json.loads((study / "recordings.json").read_text())
    assert {name.rpartition("_")[2] for name in then} == {"emg.bdf", "eeg.bdf", "physio.tsv.gz"}
    for name, old in then.items():
        for key, values in old.pop("numbers").items():
            assert_allclose(now[name]["numbers"][key], values, rtol=1e-9, err_msg=f"{name} {key}")
        assert includes(now[name], old), name


def test_every_result_and_each_of_its_files_opens(any_study):
    study = any_study
    readers = {
        "raw.fif": lambda path: mne.io.read_raw_fif(path).get_data(),
        "epo.fif": lambda path: mne.read_epochs(path).get_data(),
        "ave.fif": mne.read_evokeds,
        ".nii.gz": lambda path: nib.load(path).get_fdata(),
        ".tsv": lambda path: pd.read_csv(path, sep="\t").columns,
        ".json": lambda path: json.loads(path.read_text()),
        ".bdf": lambda path: mne.io.read_raw_bdf(path).get_data(),
        ".txt": lambda path: path.read_text(encoding="utf-8"),
        ".npz": lambda path: epi.decoding.read_classifier(path).classes_,
        ".zip": lambda path: epi.fatigue.read_monitor(path).channels_,
    }
    analyses = set()
    for path in study.glob("results/sub-01/*_result.json"):
        old = json.loads(path.read_text(encoding="utf-8"))
        assert includes(asdict(read_result(study / "results", "01", old["task"])), old)
        analyses.add(old["settings"]["analysis"])
        for name in old["files"]:
            (read,) = (read for ending, read in readers.items() if name.endswith(ending))
            assert len(read(study / "results" / name)), name
    assert len(analyses) == 7


def test_stored_results_give_their_summary_again(any_study):
    old = (summary := any_study / "results/summary.tsv").read_bytes()
    summary.unlink()
    assert run(any_study, "group") == 0
    assert summary.read_bytes() == old


def test_the_group_level_takes_old_results_and_says_that_they_are_old(study, capsys):
    before = snapshot(study / "results")
    (study / "results/summary.tsv").unlink()
    assert run(study, "group") == 0
    after = snapshot(study / "results")
    assert all(after[name] == old for name, old in before.items() if name.suffix == ".tsv")
    assert "another version" in capsys.readouterr().err
    assert "another version" in (study / "results/index.html").read_text(encoding="utf-8")


def test_old_results_are_computed_again_under_their_old_names(study, capsys):
    before = set(snapshot(study / "results"))
    old = pd.read_csv(study / "results/summary.tsv", sep="\t").set_index(["task", "measure"])
    assert run(study, "participant") == run(study, "group") == 0
    said = capsys.readouterr()
    assert "7 analysed, 0 skipped" in said.out
    assert "another version" not in said.err
    assert before <= set(snapshot(study / "results"))
    new = pd.read_csv(study / "results/summary.tsv", sep="\t").set_index(["task", "measure"])
    assert np.all(new.loc[old.index, "unit"].fillna("") == old["unit"].fillna(""))
