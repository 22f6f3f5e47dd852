"""The group level pools like with like, and says who and what it left out."""

import html
import json

import matplotlib
import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose
from scipy import stats
from support.helpers import make_raw, run_study

from mne_epidermal import simulation
from mne_epidermal.app.report.page import Page
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.simulation import simulate_gestures, simulate_grip, simulate_oddball

P3 = '[task.a]\nanalysis = "p3"\ntarget = "target"\nstandard = "standard"\n'


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    """Rendering takes most of a study's time."""
    monkeypatch.setattr(Page, "figure", lambda page, figure, caption, **_: figure.clear())
    monkeypatch.setitem(matplotlib.rcParams, "figure.max_open_warning", 0)


def write(folder, raw, subject, session=None, bads=()):
    raw.info["bads"] = list(bads)
    write_raw_bids(raw, BIDSPath(str(subject), session, "a", root=folder / "bids"))


def table(folder, name):
    return pd.read_csv(folder / f"out/task-a_desc-{name}.tsv", sep="\t")


def report(folder):
    return html.unescape((folder / "out/index.html").read_text(encoding="utf-8"))


def oddball(seed=0):
    return simulate_oddball(70, n_channels=2, noise=2e-6, sfreq=125, seed=seed)[0]


def test_a_bad_pz_is_left_out_and_electrodes_are_paired(tmp_path):
    for subject in range(4):
        write(tmp_path, oddball(subject), subject, bads=["Pz"] * (subject == 3))
    summary = run_study(tmp_path, P3 + 'compare = { E2 = "Pz" }').set_index("measure")["value"]
    assert summary["p3_amplitude"].isna().tolist() == [False, False, False, True]
    means = table(tmp_path, "group_means").set_index("measure")
    for name, row in means.iterrows():
        expected = stats.ttest_1samp(summary[name][:3], 0).confidence_interval()
        assert_allclose(row[["ci_low", "ci_high"]].astype(float), expected)
    assert means["mean"]["p3_component_latency"] == pytest.approx(0.35, abs=0.01)
    assert "sub-3, in whom Pz is bad" in report(tmp_path)
    own = [pd.read_csv(path, sep="\t") for path in tmp_path.rglob("*_comparison.tsv")]
    expected = stats.ttest_1samp(pd.concat(own)["difference"], 0)
    assert_allclose(table(tmp_path, "electrodes_differences")[["t", "p"]].iloc[0], expected)

    # As release 0.1.0 stored it.
    path = tmp_path / "out/sub-0/sub-0_task-a_result.json"
    result = json.loads(path.read_text(encoding="utf-8"))
    for key in ("channels", "measured", "reference", "has_latency"):
        del result["for_group"]["n/a"][key]
    path.write_text(json.dumps(result))
    bids, out, study = (str(tmp_path / name) for name in ("bids", "out", "study.toml"))
    assert main(["run", bids, out, "group", "--config", study]) == 0
    means = table(tmp_path, "group_means")
    assert (means["n"] == 2).all() and means["ci_low"].isna().all()
    assert "sub-0, whose stored results do not say" in report(tmp_path)


def test_p3_channels_and_the_average_reference_are_those_that_all_share(tmp_path):
    for subject, bads in enumerate([[], ["E2"]]):
        write(tmp_path, oddball(), subject, bads=bads)
    run_study(tmp_path, P3 + 'channels = ["E2", "Pz"]\nreference = "average"\nmax_amplitude = 0.1')
    assert_allclose(*table(tmp_path, "group_values").query("measure == 'p3_amplitude'")["value"])
    assert "E2 (bad or absent in sub-1)" in report(tmp_path)


def test_a_lost_channel_is_no_change_of_quality(tmp_path):
    for subject in range(3):
        raw = simulate_gestures(("fist", "open"), n_repetitions=2, hold=1, pause=1, person=subject)
        raw.pick(raw.ch_names[:4])
        write(tmp_path, raw, subject, "1")
        raw[0] = 100 * raw[0][0]
        write(tmp_path, raw, subject, "2", raw.ch_names[:1])
    run_study(tmp_path, '[task.a]\nanalysis = "quality"')
    tests = table(tmp_path, "group_differences").set_index("measure")
    assert (tests["n"] == 3).all()
    assert_allclose(tests["difference"][["snr", "rms_contraction", "similarity"]], 0, atol=1e-6)
    assert f"{raw.ch_names[0]} (bad or absent in sub-0, sub-1, sub-2)" in report(tmp_path)


def test_methods_are_paired_among_people_with_the_same_channels_and_gestures(tmp_path):
    for subject in range(5):
        gestures = ("fist", "open", "flex")[: 2 if subject == 4 else 3]
        raw = simulate_gestures(gestures, n_repetitions=2, hold=0.6, pause=0.4, person=subject)
        write(tmp_path, raw, subject, bads=raw.ch_names[:1] * (subject == 3))
    study = '[task.a]\nanalysis = "gestures"\nstep = 0.1\nmethod = ["tian", "rosati_knn"]'
    summary = run_study(tmp_path, study).set_index("measure")["value"]
    (row,) = table(tmp_path, "group_differences").itertuples()
    assert (row.reference, row.other, row.n) == ("tian", "rosati_knn", 3)
    expected = summary["accuracy_rosati_knn"][:3].mean() - summary["accuracy"][:3].mean()
    assert row.difference == pytest.approx(expected)
    assert "sub-3, whose channels lack" in report(tmp_path)
    assert "sub-4, whose gestures lack (as bad or absent) 'flex'" in report(tmp_path)


def test_fatigue_is_pooled_over_the_same_muscles(tmp_path):
    effort = np.repeat([0, 0.9, 0], [1500, 16_000, 1500])
    tiring, steady = (simulate_grip(effort, sfreq=500, endurance=e)[0] for e in (20, 1e4))
    data = [tiring.get_data("emg")[0], steady.get_data("emg")[0], tiring.get_data("misc")[0]]
    for subject, bads in enumerate([[], ["b"]]):
        write(
            tmp_path,
            make_raw(data, 500, ["emg", "emg", "misc"], ["a", "b", "force"]),
            subject,
            bads=bads,
        )
    run_study(tmp_path, '[task.a]\nanalysis = "fatigue"\nfresh = 8\nwindow = 4')
    values = table(tmp_path, "group_values").set_index("measure")
    assert_allclose(*values["value"]["median_frequency_slope"], rtol=0.02)
    assert values["subject"]["fatigue_index_max"] == 0
    assert "Left out of the fatigue index: sub-1" in report(tmp_path)


@pytest.mark.parametrize(("first", "second", "dated"), [("pre", "post", False), ("z", "a", True)])
def test_a_change_runs_from_the_earlier_session_to_the_later(tmp_path, first, second, dated):
    for day, (session, rate) in enumerate({first: 60, second: 80}.items(), 1):
        raw = simulation.simulate_ecg(20, rate=rate, sfreq=250)[0]
        raw.set_meas_date(86400.0 * (11000 + day) if dated else None)
        write_raw_bids(raw, BIDSPath("01", session, "t", root=tmp_path / "bids"))
    run_study(tmp_path, '[task.t]\nanalysis = "ecg"')
    tests = pd.read_csv(tmp_path / "out/task-t_desc-group_differences.tsv", sep="\t")
    row = tests.set_index("measure").loc["mean_hr"]
    assert (row["reference"], row["difference"]) == (first, pytest.approx(20, abs=1))
    methods = (tmp_path / "out/methods.txt").read_text(encoding="utf-8")
    assert "t test" not in methods  # one person gives none


def test_a_hold_without_rest_is_not_passed_off_as_rest_and_its_event_is_used(tmp_path):
    raw = simulation.simulate_emg([0.3] * 40_000, n_channels=2, sfreq=1000)
    write_raw_bids(raw, BIDSPath("01", task="bare", root=tmp_path / "bids"))
    raw.set_annotations(mne.Annotations(0, 39, "hold"))
    write_raw_bids(raw, BIDSPath("01", task="held", root=tmp_path / "bids"))
    study = '[task.bare]\nanalysis = "quality"\n[task.held]\nanalysis = "fatigue"\nforce = false'
    summary = run_study(tmp_path, study)
    assert abs(summary.set_index("measure")["value"]["median_frequency_slope"]) < 15
    assert "all of it was taken for rest" in (tmp_path / "out/index.html").read_text("utf-8")


def test_a_hold_without_rest_or_events_asks_for_events(tmp_path, capsys):
    write(tmp_path, simulation.simulate_emg([0.3] * 20_000, n_channels=2, sfreq=1000), 1)
    (study := tmp_path / "study.toml").write_text('[task.a]\nanalysis = "fatigue"\nforce = false')
    folders = (str(tmp_path / name) for name in ("bids", "out"))
    assert main(["run", *folders, "participant", "--config", str(study)]) == 1
    assert "Add them to its events.tsv" in capsys.readouterr().err
