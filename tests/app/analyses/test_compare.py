import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import make_raw, run_study

from mne_epidermal.app.demo.examples import PROBE, write_probe
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.simulation import add_gradient_artifact, simulate_probe


def test_probe_and_images(tmp_path):
    for subject in range(3):
        write_probe(tmp_path / "bids", str(subject), subject)
    summary = run_study(tmp_path, PROBE).groupby("measure")["value"].mean()
    assert summary["cnr_difference"] == pytest.approx(-0.95, abs=0.25)
    assert summary["lateral_difference"] == pytest.approx(0.12, abs=0.01)
    report = (tmp_path / "out/sub-1.html").read_text()
    assert "the same within the margin: rms_rest, mean_frequency_contraction" in report
    assert "Neither a difference nor its absence is shown" in report and "probe on first" in report
    assert "Each person is one observation" in (tmp_path / "out/index.html").read_text()


def test_two_electrodes_at_once_are_paired(tmp_path):
    emg, grip, _ = simulate_probe(3, hold=2).get_data()
    write_raw_bids(
        make_raw([emg, 0.9 * emg, grip], types=["emg", "emg", "stim"]),
        BIDSPath("1", task="a", root=tmp_path / "bids"),
    )
    run_study(
        tmp_path,
        '[task.a]\nanalysis = "compare"\ncontraction = "ch3"\n'
        'conditions.gel.channels = ["ch1"]\nconditions.tattoo.channels = ["ch2"]',
    )
    row = pd.read_csv(next((tmp_path / "out/sub-1").rglob("*_emg.tsv")), sep="\t").iloc[1]
    assert (row["channel"], row["df"], row["verdict"]) == ("ch1 / ch2", 5, "different")
    assert row["other_mean"] / row["reference_mean"] == pytest.approx(0.9, abs=1e-3)


def test_only_the_condition_in_the_scanner_is_cleaned(tmp_path):
    outside = simulate_probe(3, hold=2, sfreq=5000)
    inside = add_gradient_artifact(outside, start=0.5, peak=1e-2)[0]
    for name, raw in (("in", inside), ("out", outside)):
        write_raw_bids(raw, BIDSPath("1", task="a", acquisition=name, root=tmp_path / "bids"))
    run_study(
        tmp_path,
        '[task.a]\nanalysis = "compare"\ncontraction = "grip"\nscanner = true\n'
        'conditions.outside = { acquisition = "out", in_scanner = false }\n'
        'conditions.inside = { acquisition = "in" }',
    )
    row = pd.read_csv(next((tmp_path / "out/sub-1").rglob("*_emg.tsv")), sep="\t").iloc[1]
    assert row["other_mean"] / row["reference_mean"] == pytest.approx(1, abs=0.05)
    (cleaned,) = (tmp_path / "out").rglob("*_desc-residue_channels.tsv")
    assert "acq-in_" in cleaned.name
