import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import make_raw, run_study

from mne_epidermal._inference.margins import EMG_MEASURES
from mne_epidermal.app.analyses.compare import ANALYSIS
from mne_epidermal.app.demo.examples import PROBE, write_probe
from mne_epidermal.app.engine.job import Group
from mne_epidermal.app.report.page import Page
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.simulation import add_gradient_artifact, simulate_probe


def test_probe_and_images(tmp_path):
    for subject in range(3):
        write_probe(tmp_path / "bids", str(subject), subject)
    summary = run_study(tmp_path, PROBE).groupby("measure")["value"].mean()
    assert summary["cnr_difference"] == pytest.approx(-0.95, abs=0.25)
    assert summary["lateral_difference"] == pytest.approx(0.12, abs=0.01)
    report = (tmp_path / "out/sub-1.html").read_text()
    assert "the same within the margin: RMS at rest, mean frequency in contraction" in report
    assert "Neither a difference nor its absence is shown" in report and "probe on first" in report
    assert "Each person is one observation" in (tmp_path / "out/index.html").read_text()
    images = pd.read_csv(tmp_path / "out/task-probe_desc-compare_images.tsv", sep="\t").iloc[2]
    assert (images["measure"], images["df"], images["verdict"]) == ("lateral", 2, "different")


GEL_AND_TATTOO = (
    '[task.a]\nanalysis = "compare"\ncontraction = "ch3"\n'
    'conditions.gel.acquisition = "gel"\nconditions.tattoo.acquisition = "tattoo"'
)


def test_group_compares_the_same_channels_and_says_what_it_left_out(tmp_path):
    for subject, bad in enumerate(["ch1", None, "ch1"]):
        for number, name in enumerate(["gel", "tattoo"]):
            emg, grip, _ = simulate_probe(2, hold=1.5, seed=subject).get_data()
            emg *= 1 + 0.01 * number * (subject - 1)
            raw = make_raw([3 * emg, emg, grip], types=["emg", "emg", "stim"])
            raw.info["bads"] = [bad] if bad and name == "tattoo" else []
            path = BIDSPath(str(subject), task="a", acquisition=name, root=tmp_path / "bids")
            write_raw_bids(raw, path)
    run_study(tmp_path, GEL_AND_TATTOO)
    row = pd.read_csv(tmp_path / "out/task-a_desc-compare_emg.tsv", sep="\t").iloc[1]
    assert row["reference_n"] == 3 and abs(row["difference"]) < 0.1 * row["reference_mean"]
    assert "ch1 (bad or absent in sub-0, sub-2)" in (tmp_path / "out/index.html").read_text()
    assert "The envelope of ch2" in (tmp_path / "out/sub-0.html").read_text()


def test_stored_means_of_unlike_channels_stay_out_and_two_people_get_no_test():
    means = {"1": [10, 11], "2": [20, 23], "3": [20, 10]}
    people = {
        subject: {name: {"unit": "Hz", "means": own} for name in EMG_MEASURES}
        for subject, own in means.items()
    }
    summary = pd.DataFrame(
        {"subject": subject, "measure": f"{name}_difference", "value": value}
        for subject, value in {"1": 1, "2": 3, "3": 0.5}.items()
        for name in EMG_MEASURES
    )
    group = Group(summary, people, Page())
    with pytest.warns(RuntimeWarning, match="sub-3|do not say"):
        ANALYSIS.group(group, ANALYSIS.settings(analysis="compare", probe="probe"))
    row = group.tables["desc-compare_emg"].iloc[0]
    assert (row["difference"], row["verdict"], pd.isna(row["p"])) == (2, "not tested", True)
    assert "fewer than three people" in group.page.html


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
