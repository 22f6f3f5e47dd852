"""EMG and BOLD as other people's datasets lay them out."""

import gzip
import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import make_raw, noise

from mne_epidermal._files.atomic import transaction
from mne_epidermal.app import open_study
from mne_epidermal.app.analyses.emg_fmri._bold import find_fmriprep
from mne_epidermal.app.analyses.emg_fmri._pairing import paired_scans, with_emg
from mne_epidermal.app.engine.job import Job
from mne_epidermal.bids import write_raw_bids

STARTS, CUES = (5, 65), {"PA": [4, 16, 28], "AP": [6, 18, 30]}  # PA came first


def bold(root, label, n_volumes=20, cues=None, **fields):
    stem = root / f"sub-1/func/sub-1_task-a_{label}"
    stem.parent.mkdir(parents=True, exist_ok=True)
    nib.Nifti1Image(np.ones((2, 2, 2, n_volumes), "f4"), np.eye(4)).to_filename(f"{stem}_bold.nii")
    stem.with_name(f"{stem.name}_bold.json").write_text(json.dumps({"RepetitionTime": 2, **fields}))
    if cues:
        table = pd.DataFrame({"onset": cues, "duration": 2, "trial_type": "cue", "value": "fist"})
        table.to_csv(f"{stem}_events.tsv", sep="\t", index=False)


def pairs(root, keys=""):
    """Gives each image's label with the time in the recording at which it starts."""
    (root / "dataset_description.json").write_text("{}")
    text = f'[task.a]\nanalysis = "emg_fmri"\nlabels = "fist"\nscanner = false\n{keys}'
    (root / "study.toml").write_text(text)
    study = open_study(root, root / "study.toml", None)
    with transaction(root / "out") as change:
        job = Job(root, "1", "a", study.tasks["a"], study.recordings["1", "a"], change)
        scans = paired_scans(job, job.settings, with_emg(job, job.recordings))
        return {scan.bold.source.name.split("_")[2]: round(scan.clock.start, 2) for scan in scans}


@pytest.mark.parametrize("clue", ["none", "scans.tsv", "sidecar", "volumes", "cues", "key"])
def test_two_scans_in_one_recording_are_told_apart_by_any_clue(tmp_path, clue):
    raw = make_raw(noise(1, 60_000), 500)
    for start, (direction, cues) in zip(STARTS, CUES.items(), strict=True):
        n_volumes = 22 if (clue, direction) == ("volumes", "AP") else 20
        raw.annotations.append(start + 2 * np.arange(n_volumes), 0, "R128")
        raw.annotations.append(np.add(start, cues), 2, "fist")
        time = {"AcquisitionTime": f"{9 + start // 60}:5:3.5"} if clue == "sidecar" else {}
        bold(tmp_path, f"dir-{direction}", n_volumes, cues * (clue == "cues"), **time)
    write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path))
    if clue == "scans.tsv":
        with (tmp_path / "sub-1/sub-1_scans.tsv").open("a") as file:
            for minute, direction in enumerate(CUES):
                file.write(f"func/sub-1_task-a_dir-{direction}_bold.nii\t2000-01-01T09:0{minute}\n")
    if clue == "none":
        with pytest.raises(ValueError, match="more than one order.*scans.tsv.*`scan_order`"):
            pairs(tmp_path)
    else:
        key = 'scan_order.1 = ["dir-PA", "dir-AP"]' * (clue == "key")
        assert pairs(tmp_path, key) == {"dir-PA": 5, "dir-AP": 65}


def test_physio_is_placed_by_its_start_time_beside_eeg_and_a_belt(tmp_path):
    write_raw_bids(make_raw(noise(1, 999), types="eeg"), BIDSPath("1", task="a", root=tmp_path))
    for direction, start in (("AP", 3.0), ("PA", 4.5)):
        bold(tmp_path, f"dir-{direction}", cues=CUES[direction])
        for name in ("left", "respiratory"):
            stem = tmp_path / f"sub-1/func/sub-1_task-a_dir-{direction}_recording-{name}_physio"
            fields = {"SamplingFrequency": 200, "StartTime": -start, "Columns": [name]}
            stem.with_suffix(".json").write_text(json.dumps(fields | {name: {"Units": "uV"}}))
            rows = "\n".join(map(str, noise(10_000, scale=9).round(1))) + "\n"
            stem.with_suffix(".tsv.gz").write_bytes(gzip.compress(rows.encode()))
    with pytest.raises(ValueError, match="No channel.*'left'.*`ch_types"):
        pairs(tmp_path)
    with pytest.warns(RuntimeWarning, match="no type for 'left'"):
        assert pairs(tmp_path, 'ch_types.left = "emg"') == {"dir-AP": 3, "dir-PA": 4.5}


def test_the_newest_fmriprep_is_taken_and_named(tmp_path):
    def derive(name, version, subject="1"):
        (func := tmp_path / f"derivatives/{name}/sub-{subject}/func").mkdir(parents=True)
        (func / f"sub-{subject}_task-a_desc-preproc_bold.nii.gz").touch()
        tool = {"GeneratedBy": [{"Name": "fMRIPrep", "Version": version}]}
        (func.parents[1] / "dataset_description.json").write_text(json.dumps(tool))
        return find_fmriprep(tmp_path, True, tmp_path / "sub-1_task-a_emg.bdf")

    assert derive("b", "9.1.0") == derive("others", "24.0.0", "2") == [tmp_path / "derivatives/b"]
    with pytest.warns(RuntimeWarning, match="newest version was used: derivatives/a"):
        assert derive("a", "23.2.1") == [tmp_path / "derivatives/a"]
    with pytest.raises(ValueError, match="Name the one to use"):
        derive("c", "23.2.1")
