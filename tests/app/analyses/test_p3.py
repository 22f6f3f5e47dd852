import re

import mne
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
