import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import run_study

from mne_epidermal.bids import write_raw_bids
from mne_epidermal.simulation import add_ecg, simulate_ecg, simulate_gestures


def test_two_electrodes_on_three_people(tmp_path):
    for person in range(3):
        noise = {"Gel": 2e-5, "Tattoo": 4e-5}
        raw = simulate_ecg(70, rate=60 + 10 * person, ectopic=0.03, noise=noise, seed=person)[0]
        write_raw_bids(raw, BIDSPath(str(person), task="rest", root=tmp_path / "bids"))
    run_study(tmp_path, '[task.rest]\nanalysis = "ecg"')
    summary = pd.read_csv(tmp_path / "out/summary.tsv", sep="\t").set_index("measure")["value"]
    assert summary["mean_hr"].tolist() == pytest.approx([60, 70, 80], rel=0.01)
    assert summary["lf"].isna().all() and summary["hf"].notna().all()
    tests = pd.read_csv(tmp_path / "out/task-rest_desc-electrodes_differences.tsv", sep="\t")
    assert tests["difference"].item() == pytest.approx(20 * np.log10(0.5), abs=0.5)
    assert tests["p"].item() < 0.01


def test_the_key_of_the_emg_analyses(tmp_path):
    truth = simulate_gestures(("fist",), n_repetitions=4).pick([0, 1])
    raw = add_ecg(truth)[0]
    for task, own in {"true": truth, "left": raw, "removed": raw}.items():
        write_raw_bids(own, BIDSPath("1", task=task, root=tmp_path / "bids"))
    study = '[task.{}]\nanalysis = "quality"\nremove_ecg = {}\n'
    keys = {"true": "false", "left": "false", "removed": "true"}
    run_study(tmp_path, "".join(study.format(*pair) for pair in keys.items()))
    summary = pd.read_csv(tmp_path / "out/summary.tsv", sep="\t")
    rest = summary.query("measure == 'rms_rest'").set_index("task")["value"]
    assert rest["left"] > 2 * rest["true"]
    assert rest["removed"] == pytest.approx(rest["true"], rel=0.2)
