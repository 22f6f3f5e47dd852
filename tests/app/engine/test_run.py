import json

import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import assert_valid_bids, run_study, snapshot

from mne_epidermal._files.tables import format_results
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.decoding import StreamDecoder, make_windows, read_classifier
from mne_epidermal.simulation import simulate_gestures

STUDY = """\
[task.gestures]
analysis = "gestures"
train = { session = "train" }
test = { session = "test" }
"""
HOSTILE = ["=1+1", "<script>alert(1)</script>", "$\\x$"]


@pytest.fixture
def run(tmp_path, capsys):
    for subject in ("01", "02"):
        for seed, session in enumerate(("train", "test")):
            raw = simulate_gestures(HOSTILE, hold=0.6, pause=0.1, seed=seed)
            write_raw_bids(raw, BIDSPath(subject, session, "gestures", root=tmp_path / "bids"))

    def call(level, study=STUDY, *options):
        (tmp_path / "study.toml").write_text(study)
        paths = [str(tmp_path / name) for name in ("bids", "out", "study.toml")]
        code = main(["run", *paths[:2], level, "--config", paths[2], *options])
        return code, capsys.readouterr().err

    return call


def test_outputs_are_a_derivative_in_which_labels_stay_text(run, tmp_path):
    before, out = snapshot(tmp_path / "bids"), tmp_path / "out"
    assert run("participant")[0] == run("group")[0] == 0
    assert snapshot(tmp_path / "bids") == before
    summary = pd.read_csv(out / "summary.tsv", sep="\t", dtype={"subject": str})
    assert list(summary.columns) == ["subject", "session", "task", "measure", "value", "unit"]
    assert list(summary.query("measure == 'accuracy'")["subject"]) == ["01", "02"]
    assert json.loads((out / "dataset_description.json").read_text())["DatasetType"] == "derivative"
    assert json.loads((out / "code/settings.json").read_text())["task"]["gestures"]["window"] == 0.2
    for page in out.glob("*.html"):
        assert HOSTILE[1] not in page.read_text()
    assert "\t'=1+1" in next(out.rglob("*confusion*.tsv")).read_text()
    assert_valid_bids(out)


def test_without_a_split_it_cross_validates_and_saves_a_model(run, tmp_path):
    assert run("participant", STUDY.partition("train")[0] + "band = [20, 400]")[0] == 0
    assert "each recording was left out" in (tmp_path / "out/sub-01.html").read_text()
    model = read_classifier(
        tmp_path / "out/sub-01/emg/sub-01_task-gestures_desc-classifier_model.npz"
    )
    decisions = StreamDecoder(model).push(
        simulate_gestures(HOSTILE, seed=9).get_data(tmin=1, tmax=3)
    )
    assert {decision.label for decision in decisions} == {HOSTILE[0]}


def test_spreadsheet_cells():
    table = pd.DataFrame({"name": ["-x", "@y", '"=z', "007"], "value": [-1.5, 2, 3, None]})
    assert format_results(table) == 'name\tvalue\n\'-x\t-1.5\n\'@y\t2.0\n"""=z"\t3.0\n"007"\tn/a\n'


def test_a_damaged_recording_is_named_and_its_old_result_is_gone(run, tmp_path):
    run("participant")
    next((tmp_path / "bids/sub-01").rglob("*.bdf")).write_bytes(b"damaged")
    assert "have changed" in run("group")[1]
    code, text = run("participant")
    assert (code, "sub-01_ses-" in text, run("group")[0]) == (1, True, 1)
    assert set(pd.read_csv(tmp_path / "out/summary.tsv", sep="\t")["subject"]) == {2}
    assert not list((tmp_path / "out/sub-01").rglob("*.tsv"))


def test_mistakes_in_the_study_file_name_the_key_and_the_nearest(run):
    for study, message in [
        (STUDY.replace("train =", "trian ="), "'trian' in task.gestures. Did you mean 'train'"),
        (
            STUDY.replace("session", "sesion"),
            "'sesion' in task.gestures.train. Did you mean 'session'",
        ),
        (STUDY.replace('"gestures"', '"gesture"'), "Did you mean 'gestures'"),
        (STUDY.replace("task.gestures", "task.gestrues"), "Did you mean 'gestures'"),
        (STUDY.replace("analysis", "analysys"), "'analysys' meant to be 'analysis'"),
        (STUDY.replace("task.", "tasks."), "Did you mean 'task'"),
        (STUDY + 'window = "long"', "task.gestures.window is 'long'"),
        (STUDY + "window = 0,2", "line 5"),
        (STUDY.replace('"test"', '"train"'), "separate recordings"),
    ]:
        code, text = run("participant", study)
        assert code == 1
        assert message in text


def test_six_real_people_from_files_to_a_report(data, tmp_path):
    (tmp_path / "my data").symlink_to(data / "gestures_3dc")
    pattern = f"{tmp_path}/my data/Participant{{subject}}/{{session}}/EMG/"
    pattern += "3dc_EMG_gesture_{run}_{trial_type}.txt"
    bids, out, study = (tmp_path / name for name in ("bids", "out", "study.toml"))
    options = "--task gestures --sfreq 1000 --type emg --unit counts".split()
    assert main(["import", pattern, str(bids), *options]) == 0
    assert_valid_bids(bids)
    study.write_text(STUDY + 'method = ["auto", "tian"]')
    for level in ("participant", "group"):
        assert main(["run", str(bids), str(out), level, "--config", str(study)]) == 0
    values = pd.read_csv(out / "summary.tsv", sep="\t").groupby("measure")["value"]
    assert values.count()["accuracy"] == 6
    assert values.mean()["accuracy"] >= 0.92
    assert values.mean()["accuracy_tian"] >= 0.84


def test_channels_named_bad_stay_out_of_the_model(tmp_path):
    raw = simulate_gestures(hold=0.6, pause=0.4)
    write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path / "bids"))
    run_study(tmp_path, f'[task.a]\nanalysis = "gestures"\nbads = ["{raw.ch_names[0]}"]')
    model = read_classifier(next((tmp_path / "out").rglob("*_model.npz")))
    changed = raw.copy().apply_function(lambda x: 9 * x, picks=[0])
    before, after = (model.predict_proba(make_windows(x)) for x in (raw, changed))
    assert (before == after).all()
