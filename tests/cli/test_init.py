import pytest
from mne_bids import BIDSPath

from mne_epidermal import simulation
from mne_epidermal.app.engine.study import DEFAULT_PLACE, read_study
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import main


@pytest.fixture
def root(tmp_path):
    eeg = simulation.simulate_eeg(10, n_channels=2)
    recordings = {
        "hands": simulation.simulate_gestures(n_repetitions=2),
        "tones": simulation.simulate_oddball(80, n_channels=2, sfreq=125)[0],
        "grip": simulation.simulate_grip([0.5] * 5000)[0],
        "heart": simulation.simulate_ecg(10)[0],
        "scan": simulation.add_gradient_artifact(eeg)[0],
        "sleep": eeg,
    }
    for task, raw in recordings.items():
        write_raw_bids(raw, BIDSPath("01", task=task, root=tmp_path / "bids"))
    return tmp_path / "bids"


def test_each_task_gets_its_analysis_and_an_unclear_one_is_left_to_the_user(root):
    assert main(["init", str(root)]) == 0
    tasks = read_study(root / DEFAULT_PLACE, ["hands", "tones", "grip", "heart", "scan", "sleep"])
    assert {name: own.analysis for name, own in tasks.items()} == {
        "hands": "gestures",
        "tones": "p3",
        "grip": "fatigue",
        "heart": "ecg",
        "scan": "scanner",
    }
    assert (tasks["tones"].target, tasks["tones"].standard) == (["target"], ["standard"])
    assert "# [task.sleep]" in (root / DEFAULT_PLACE).read_text(encoding="utf-8")


def test_a_study_file_is_replaced_only_when_asked(root, capsys):
    (root / DEFAULT_PLACE).parent.mkdir(exist_ok=True)
    (root / DEFAULT_PLACE).write_text("# mine")
    assert main(["init", str(root)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (root / DEFAULT_PLACE).read_text() == "# mine"
    assert main(["init", str(root), "--overwrite"]) == 0
    assert main(["init", str(root / "sub-01")]) == 1
    assert "not a BIDS dataset" in capsys.readouterr().err
