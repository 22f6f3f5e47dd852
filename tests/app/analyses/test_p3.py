import re

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import assert_valid_bids

from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.simulation import add_gradient_artifact, simulate_oddball


def run(tmp_path, keys):
    (tmp_path / "study.toml").write_text(f'[task.oddball]\nanalysis = "p3"\n{keys}')
    for level in ("participant", "group"):
        paths = [str(tmp_path / name) for name in ("bids", "out", "study.toml")]
        assert main(["run", *paths[:2], level, "--config", paths[2]]) == 0
    return pd.read_csv(tmp_path / "out/summary.tsv", sep="\t").query("measure == 'p3_amplitude'")[
        "value"
    ]


def test_three_real_days_of_which_the_last_has_no_p3(data, tmp_path):
    options = "--subject 1 --task oddball --unit uV --montage easycap-M1".split()
    assert (
        main(
            [
                "import",
                f"{data}/oddball_muse/session{{session}}/*.csv",
                str(tmp_path / "bids"),
                *options,
            ]
        )
        == 0
    )
    assert_valid_bids(tmp_path / "bids")
    assert run(tmp_path, "target = 2\nstandard = 1").tolist() == pytest.approx(
        [1.29, 1.00, 0.13], abs=0.1
    )
    verdicts = re.findall("There is a P3|No clear P3", (tmp_path / "out/sub-1.html").read_text())
    assert verdicts == ["There is a P3", "There is a P3", "No clear P3"]
    assert_valid_bids(tmp_path / "out")
    folder = tmp_path / "out/sub-1/ses-1/eeg"
    assert (
        len(mne.read_epochs(folder / "sub-1_ses-1_task-oddball_desc-p3_epo.fif")["target"]) == 183
    )
    assert (
        mne.read_evokeds(folder / "sub-1_ses-1_task-oddball_desc-p3_ave.fif", "target").nave == 183
    )


def test_after_scanner_cleaning(tmp_path):
    raw, truth = simulate_oddball(150, n_channels=4, noise=3e-6, sfreq=5000)
    write_raw_bids(
        add_gradient_artifact(raw, clock_ppm=20)[0],
        BIDSPath("1", task="oddball", root=tmp_path / "bids"),
    )
    (found,) = run(tmp_path, 'target = "target"\nstandard = "standard"\nscanner = true')
    assert found == pytest.approx(1e6 * truth["Pz"], abs=1.2)
    assert "across the scalp" in (tmp_path / "out/sub-1.html").read_text()


def test_further_components_blinks_and_a_channel_that_costs_trials(tmp_path):
    raw, _ = simulate_oddball(150, n_channels=8, noise=3e-6, sfreq=125)
    swings = 1e-4 * np.sin(2 * np.pi * 5 * raw.times) * (abs(raw.times - 50) < 4)
    raw["E3"] = raw.get_data("E3") + swings
    write_raw_bids(raw, BIDSPath("1", task="oddball", root=tmp_path / "bids"))
    keys = """target = "target"
standard = "standard"
ica = true
max_amplitude = { E8 = 2e-4 }
[task.oddball.components]
n100 = { window = [0.08, 0.14], polarity = "negative", condition = "all", channels = ["E6", "E7"] }
late = { window = [0.25, 0.45], polarity = "positive" }
"""
    (p3,) = run(tmp_path, keys)
    own, pooled = (
        pd.read_csv(path, sep="\t").set_index("measure")["value"]
        for path in (tmp_path / "out/summary.tsv", *tmp_path.rglob("*components_values.tsv"))
    )
    assert own["n100_component_latency"] == pytest.approx(0.11, abs=0.01)
    assert own["n100_amplitude"] < -0.5 and own["late_amplitude"] == p3
    assert pooled.tolist() == pytest.approx(own[pooled.index].tolist(), rel=1e-4)
    assert len(mne.preprocessing.read_ica(next(tmp_path.rglob("*_ica.fif"))).exclude) == 1
    report = (tmp_path / "out/sub-1.html").read_text()
    assert "E3&#39; alone caused" in report and "independent components were removed" in report
