import numpy as np
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose
from support.helpers import noise, snapshot

from mne_epidermal.bids import read_raw_bids
from mne_epidermal.cli import main

OPTIONS = ["--task", "t", "--sfreq", "100", "--type", "emg", "--unit", "uV"]


@pytest.fixture
def run(tmp_path, capsys):
    source = tmp_path / "my [files]"

    def call(pattern, *options, files=()):
        for number, name in enumerate(files):
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            np.savetxt(source / name, noise(100 + number, 2, seed=number, scale=9), delimiter=",")
        code = main(["import", f"{source}/{pattern}", str(tmp_path / "bids"), *options])
        return code, "".join(capsys.readouterr())

    return call


def test_trial_types_join_and_a_second_import_changes_nothing(run, tmp_path):
    pattern = "{subject}/{session}/{trial_type}.csv"
    assert (
        run(pattern, *OPTIONS, files=["é 1/trial_1/fist.csv", "é 1/trial_1/open hand.csv"])[0] == 0
    )
    raw = read_raw_bids(BIDSPath(subject="e1", session="trial1", root=tmp_path / "bids"))
    spans = {note["description"]: (note["onset"], note["duration"]) for note in raw.annotations}
    assert spans == {
        "fist": (0, 1),
        "open hand": (1, 1.01),
        "BAD boundary": (1, 0),
        "EDGE boundary": (1, 0),
    }
    assert_allclose(raw.get_data(start=100), noise(101, 2, seed=1, scale=9e-6).T, atol=1e-10)
    before = snapshot(tmp_path), [p.stat().st_mtime_ns for p in tmp_path.rglob("*.*")]
    assert "1 there already" in run(pattern, *OPTIONS)[1]
    assert (snapshot(tmp_path), [p.stat().st_mtime_ns for p in tmp_path.rglob("*.*")]) == before
    code, text = run(pattern, *OPTIONS[:-1], "mV")
    assert (code, "--overwrite" in text, snapshot(tmp_path)) == (1, True, before[0])


def test_stars_become_runs_in_order(run, tmp_path):
    files = ["a/x10.csv", "a/x2.csv"]
    assert "sub-a_task-t_run-2" in run("{subject}/*.csv", *OPTIONS, "--dry-run", files=files)[1]
    assert not (tmp_path / "bids").exists()
    run("{subject}/*.csv", *OPTIONS)
    assert read_raw_bids(BIDSPath(subject="a", run=1, root=tmp_path / "bids")).n_times == 101


@pytest.mark.parametrize(
    ("pattern", "options", "message"),
    [
        ("{subject}/r1.csv", OPTIONS, "'a-1' and 'a_1' collide"),
        ("{subject}/*.txt", OPTIONS, "holds: 'r1.csv'"),
        ("{subjet}/*.csv", OPTIONS, "Did you mean {subject}"),
        ("a_{subject}/r1.csv", OPTIONS[2:], "--task"),
        ("a_{subject}/r1.csv", OPTIONS[:2], "--sfreq"),
        ("*/r{run}.csv", [*OPTIONS, "--subject", "1"], "same run"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(run, tmp_path, pattern, options, message):
    code, text = run(pattern, *options, files=["a_1/r1.csv", "a-1/r1.csv"])
    assert code == 1
    assert message in text
    assert not (tmp_path / "bids").exists()


def test_a_log_is_shown_in_the_plan_and_read_by_the_options(run, tmp_path):
    (tmp_path / "a.log").write_text("when,what\n10.5,go\n")
    options = [*OPTIONS, "--events", str(tmp_path / "{subject}.log")]
    text = run("{subject}.csv", *options, "--dry-run", files=["a.csv"])[1]
    assert "a.log  (events)" in text and "holds the onset" in text
    options += ["--event-column", "onset=when", "--event-column", "trial_type=what"]
    assert run("{subject}.csv", *options, "--event-sync", "-10")[0] == 0
    notes = read_raw_bids(BIDSPath(subject="a", root=tmp_path / "bids")).annotations
    assert (list(notes.onset), list(notes.description)) == ([0.5], ["go"])
