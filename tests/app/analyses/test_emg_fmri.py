import json
import shutil
from functools import cache
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from support.helpers import assert_valid_bids

from mne_epidermal._images.brain import MOTION, template
from mne_epidermal._images.nifti import image_like
from mne_epidermal.app.analyses.emg_fmri._group import analyse_group, for_group
from mne_epidermal.app.analyses.emg_fmri._settings import Settings
from mne_epidermal.app.demo.examples import FIST, write_fist
from mne_epidermal.app.engine.job import Group
from mne_epidermal.app.report.page import Page
from mne_epidermal.cli import main


def run(folder, more=""):
    (folder / "study.toml").write_text(FIST + more)
    main(
        [
            "run",
            str(folder / "bids"),
            str(folder / "out"),
            "participant",
            "--config",
            str(folder / "study.toml"),
        ]
    )
    return json.loads((folder / "out/sub-1/sub-1_task-fist_result.json").read_text())


def clusters(folder):
    (path,) = folder.glob("out/sub-1/func/*_clusters.tsv")
    return pd.read_csv(path, sep="\t")


def test_the_whole_experiment(tmp_path):
    truths = write_fist(tmp_path / "bids", "1", 5, n_channels=2, voxel_size=6)
    (tmp_path / "bids/sub-1/anat").mkdir()
    template(2)[0].to_filename(tmp_path / "bids/sub-1/anat/sub-1_T1w.nii.gz")
    assert_valid_bids(tmp_path / "bids")
    assert run(tmp_path, "voxel_size = 5")["error"] is None
    found = clusters(tmp_path)
    np.testing.assert_allclose(found[["x", "y", "z"]], [[-32, -28, 56], [20, -56, -20]], atol=5)
    assert set(found["space"]) == {"MNI152NLin2009aSym"}
    trials = pd.concat(
        pd.read_csv(p, sep="\t") for p in sorted(tmp_path.glob("out/sub-1/emg/*_events.tsv"))
    )
    assert np.corrcoef(trials["amplitude"], pd.concat(truths)["effort"])[0, 1] > 0.98


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    root = tmp_path_factory.mktemp("fist")
    return root, write_fist(
        root, "1", 1, n_channels=2, voxel_size=10, interval=12, n_trials=24, sfreq=2000
    )[0]


def test_fmriprep_is_used_with_its_confounds_and_motion_is_reported(small, tmp_path):
    shutil.copytree(small[0], tmp_path / "bids")
    img = nib.load(next(small[0].rglob("*_bold.nii.gz")))
    stem = tmp_path / "bids/derivatives/fmriprep/sub-1/func/sub-1_task-fist_run-1"
    stem.parent.mkdir(parents=True)
    img.to_filename(f"{stem}_space-MNI152NLin2009cAsym_res-2_desc-preproc_bold.nii.gz")
    motion = pd.DataFrame(
        np.random.default_rng(0).normal(0, 1e-4, (img.shape[3], 6)), columns=MOTION
    )
    motion.loc[(small[1]["onset"] // 2).astype(int), "trans_z"] += small[1]["effort"].to_numpy()
    motion.assign(dvars=np.nan).to_csv(
        f"{stem}_desc-confounds_timeseries.tsv", sep="\t", na_rep="n/a", index=False
    )
    result = run(tmp_path)
    assert any("Head motion correlates" in text for text in result["warnings"])
    assert "13 degrees of freedom" in result["html"] and "MNI152NLin2009cAsym" in result["html"]
    assert any("confounds_timeseries" in name for name in result["inputs"])


def test_native_space_is_never_called_mni_and_a_wrong_count_stops_it(small, tmp_path):
    shutil.copytree(small[0], tmp_path / "bids")
    result = run(tmp_path)
    assert "native space, not MNI" in result["html"] and not any(
        "MNI" in name for name in result["files"]
    )
    path = next(tmp_path.rglob("*_bold.nii.gz"))
    nib.load(path).slicer[..., 3:].to_filename(path)
    assert (
        "153 (2 of them before the first marker) volumes and the image 148"
        in run(tmp_path)["error"]
    )
    assert "lie up to 6.00 s from those in the EMG" in run(tmp_path, "n_discarded = 3")["error"]


def test_fmriprep_and_normalisation_can_be_declined_and_the_lag_chosen(small, tmp_path):
    shutil.copytree(small[0], tmp_path / "bids")
    (tmp_path / "bids/sub-1/anat").mkdir()
    template(2)[0].to_filename(tmp_path / "bids/sub-1/anat/sub-1_T1w.nii.gz")
    func = tmp_path / "bids/derivatives/fmriprep/sub-1/func"
    func.mkdir(parents=True)
    (func / "sub-1_task-fist_run-1_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz").touch()
    result = run(tmp_path, "fmriprep = false\nnormalize = false\nlag = [0, 2]")
    assert result["error"] is None and "native space, not MNI" in result["html"]
    found = nib.load(next(tmp_path.glob("out/sub-1/func/*_desc-effect_statmap.nii.gz"))).get_fdata()
    bold = nib.load(next(small[0].rglob("*_bold.nii.gz"))).get_fdata()[found != 0]
    cued = (small[1]["onset"] // 2).astype(int).to_numpy()
    chosen, default = (
        np.corrcoef(np.polyfit(small[1]["effort"], bold[:, cued + n].T, 1)[0], found[found != 0])[
            0, 1
        ]
        for n in (0, 3)
    )
    assert chosen > 0.8 and abs(default) < 0.3


@cache
def coarse_template():
    return template(6)


def person(number, space="MNI152NLin2009cAsym", channels=("EMG1", "EMG2"), gain=1.0):
    """What a session keeps for the group: a simulated effect of 1% in the left motor cortex."""
    grid, brain = coarse_template()
    places = nib.affines.apply_affine(grid.affine, np.moveaxis(np.indices(grid.shape), 0, -1))
    effect = np.exp(-np.sum((places - [-32, -28, 56]) ** 2, axis=-1) / 200)
    effect += np.random.default_rng(number).normal(0, 0.03, grid.shape)
    result = SimpleNamespace(
        effect_map=image_like(8 * effect * brain / gain, grid), mask_img=image_like(brain, grid)
    )
    return for_group(result, image_like(800.0 * brain, grid), gain, space, list(channels))


def group_of(sessions, **others):
    people = {str(n): {"maps": own} for n, own in enumerate(sessions, 1)} | others
    group = Group(pd.DataFrame(), people, Page())
    analyse_group(group, Settings(analysis="emg_fmri", labels=["a"]))
    return group


def test_the_group_map_names_its_peak_and_who_is_left_out(tmp_path, monkeypatch):
    atlases = tmp_path / "data/atlases"
    (atlases / "HarvardOxford").mkdir(parents=True)
    (atlases / "HarvardOxford-Cortical.xml").write_text(
        '<atlas><data><label index="0">East</label><label index="1">West</label></data></atlas>'
    )
    halves = np.array([1, 2], "u1").reshape(2, 1, 1)  # stored right to left, as FSL's are
    affine = nib.affines.from_matvec(np.diag([-100, 300, 300]), [50, 0, 0])
    nib.Nifti1Image(halves, affine).to_filename(
        atlases / "HarvardOxford/HarvardOxford-cort-maxprob-thr25-2mm.nii.gz"
    )
    monkeypatch.setenv("FSLDIR", str(tmp_path))
    sessions = [{"a": person(n, gain=10.0**-n)} for n in range(5)]
    sessions += [{"a": person(5, channels=["EMG1"]), "b": person(6)}, {"a": person(7, "native")}]
    with pytest.warns(RuntimeWarning, match="sub-6 lacks .?EMG2"):
        group = group_of(sessions, old={})
    (peak,) = group.tables["desc-emg_clusters"].itertuples()
    assert np.linalg.norm(np.subtract([peak.x, peak.y, peak.z], [-32, -28, 56])) < 10
    assert (peak.region, peak.p_fwe) == ("West", 1 / 64)
    text = group.page.html
    assert "5 degrees of freedom" in text and "sub-7 ses-a (native)" in text
    assert "sub-old" in text and "earlier version" in text


def test_no_group_test_of_few_people_or_of_several_spaces():
    sessions = [{"n/a": person(n)} for n in range(5)]
    for count, words in ((1, "no group map"), (2, "Below three"), (4, "below 1/16")):
        group = group_of(sessions[:count])
        assert words in group.page.html and not group.tables
    with pytest.warns(RuntimeWarning, match="not in one space.*MNI152NLin6Asym for .?sub-6"):
        assert not group_of([*sessions, {"n/a": person(5, "MNI152NLin6Asym")}]).tables
