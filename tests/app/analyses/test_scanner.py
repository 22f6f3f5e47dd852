import mne
import pandas as pd
from mne_bids import BIDSPath
from support.helpers import rms, run_study
from support.scanner import scan_error, scan_with_loops, scanner_case

from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.simulation import add_pulse_artifact, simulate_eeg


def test_cleaning_alone_and_the_flags_for_a_poor_one(tmp_path):
    truth, raw, onsets, band = scanner_case("EEG, nods", n_channels=3, n_volumes=30, peak=5e-2)
    for task in ("good", "poor"):
        write_raw_bids(raw, BIDSPath("01", task=task, root=tmp_path / "bids"))
    study = tmp_path / "study.toml"
    study.write_text(
        '[task.good]\nanalysis = "scanner"\n'
        '[task.poor]\nanalysis = "scanner"\nscanner = { method = "average" }\n'
    )
    assert (
        main(
            [
                "run",
                str(tmp_path / "bids"),
                str(tmp_path / "out"),
                "participant",
                "--config",
                str(study),
            ]
        )
        == 0
    )
    folder = tmp_path / "out/sub-01/eeg"
    cleaned = mne.io.read_raw(folder / "sub-01_task-good_desc-clean_raw.fif")
    assert scan_error(cleaned, truth, onsets, band) < 0.15
    for task in ("good", "poor"):
        for kind in ("channels", "volumes"):
            table = pd.read_csv(folder / f"sub-01_task-{task}_desc-residue_{kind}.tsv", sep="\t")
            assert table["poor"].any() == (task == "poor")
    assert "Poorly cleaned channels" in (tmp_path / "out/sub-01.html").read_text()


def test_the_pulse_alone(tmp_path):
    truth = simulate_eeg(60, sfreq=500)
    raw = add_pulse_artifact(truth)[0]
    write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path / "bids"))
    study = '[task.a]\nanalysis = "scanner"\nscanner = { gradient = false, pulse = true }'
    run_study(tmp_path, study)
    cleaned = mne.io.read_raw(next((tmp_path / "out").rglob("*_desc-clean_raw.fif")))
    before, after = (rms(x.get_data("eeg") - truth.get_data()) for x in (raw, cleaned))
    assert after < 0.2 * before


def test_trusted_markers_and_loops(tmp_path):
    raw, eeg = scan_with_loops()
    write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path / "bids"))
    keys = 'scanner = { trust = "markers", reference = ["L1", "L2"] }'
    run_study(tmp_path, f'[task.a]\nanalysis = "scanner"\n{keys}')
    cleaned = mne.io.read_raw(next((tmp_path / "out").rglob("*_desc-clean_raw.fif")))
    assert rms(cleaned.get_data("eeg") - eeg) < 0.25 * rms(eeg)
    assert "as they are" in (tmp_path / "out/sub-1.html").read_text(encoding="utf-8")
