"""After any edits, a rerun's outputs are those of a run into an empty folder."""

import json
import random
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import make_raw, noise

from mne_epidermal import app
from mne_epidermal._files.tables import format_tsv, read_tsv
from mne_epidermal.app.engine import registry
from mne_epidermal.app.engine.job import Analysis
from mne_epidermal.app.engine.settings import TaskSettings
from mne_epidermal.bids import write_raw_bids

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Settings(TaskSettings):
    weights: dict[str, float] = {}  # noqa: RUF012


def describe(job, settings):
    """An analysis that is quick, and whose result changes with all that a recording can hold."""
    for path in job.recordings:
        raw = job.read(path)
        facts = [raw.get_data().sum(), raw.get_channel_types(), raw.annotations.to_data_frame()]
        facts += [raw.info[key] for key in ("bads", "line_freq", "meas_date")]
        facts += [raw.annotations.ch_names, list(settings.weights.items())]
        facts += [file.read_text() for file in sorted(job.root.glob("sourcedata/*.txt"))]
        job.save_table(pd.DataFrame({"fact": list(map(str, facts))}), "desc-all_facts", path)
        job.measure("size", sum(map(len, map(str, facts))), "count")


def pool(group, settings):
    group.tables["desc-all_sizes"] = group.summary


ANALYSIS = Analysis(Settings, (("emg",),), describe, pool, apart="recording")


class Study:
    def __init__(self, root, seed):
        self.root, self.rng = root, random.Random(seed)
        self.tasks = {"a": ["x = 1", "y = 2"], "b": []}
        for subject in "12":
            for task in "ab":
                self.record(subject, task)
        (root / "code").mkdir()
        (root / "sourcedata").mkdir()

    def record(self, subject=None, task=None):
        raw = make_raw(noise(2, 100, seed=self.rng.randrange(999)), 100)
        raw.annotations.append(0.1, 0.2, "BAD_cable", ch_names=[["ch1", "ch2"]])
        labels = subject or self.rng.choice("123"), None, task or self.rng.choice("ab")
        where = BIDSPath(*labels, run=1 if subject else self.rng.choice([1, 2]), root=self.root)
        with suppress(ValueError):  # over a damaged sidecar
            write_raw_bids(raw, where, overwrite=True)

    def any(self, ending):
        return self.rng.choice(sorted(self.root.glob(f"sub-*/**/*{ending}")))

    def set_cell(self, ending, column, value):
        rows = read_tsv(path := self.any(ending))
        self.rng.choice(rows)[column] = value
        path.write_text(format_tsv(rows))

    def mark_bad(self):
        self.set_cell("channels.tsv", "status", "bad")

    def date(self):
        self.set_cell("scans.tsv", "acq_time", f"2001-01-{self.rng.randint(10, 28)}T09:00:00")

    def delimiter(self):
        self.any("events.json").write_text(json.dumps({"channel": {"Delimiter": ","}}))

    def inherit(self):
        self.any("events.tsv").unlink()
        rows = f"onset\tduration\ttrial_type\n0.{self.rng.randrange(9)}\t0\tcue\n"
        (self.root / f"task-{self.rng.choice('ab')}_events.tsv").write_text(rows)

    def damage(self):
        self.any("emg.json").write_text("{")

    def note(self):
        (self.root / f"sourcedata/{self.rng.randrange(2)}.txt").write_text(str(self.rng.random()))

    def swap(self):
        self.tasks["a"].reverse()

    def drop_or_add_task(self):
        if self.tasks.pop("b", None) is None:
            self.tasks["b"] = []

    def drop_person(self):
        shutil.rmtree(self.root / f"sub-{self.rng.choice('23')}", ignore_errors=True)

    def run(self, output):
        tables = (
            f'[task.{task}]\nanalysis = "facts"\nweights = {{ {", ".join(weights)} }}\n'
            for task, weights in self.tasks.items()
        )
        (self.root / "code/mne_epidermal.toml").write_text("".join(tables))
        study = app.open_study(self.root, None, None)
        outcome = app.run_participants(study, output)
        app.run_group(study, output)
        return outcome


def contents(folder):
    """A page holds the time of its making, and ends with a digest of what it shows."""
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes().rpartition(b"</html>")[2]
        for path in folder.rglob("*")
    }


@pytest.fixture(autouse=True)
def _facts(monkeypatch):
    monkeypatch.setitem(registry.ANALYSES, "facts", __name__)


@pytest.mark.parametrize("seed", range(2))
def test_a_rerun_equals_a_fresh_run(tmp_path, seed):
    study = Study(tmp_path / "bids", seed)
    names = "record mark_bad date delimiter inherit damage note swap drop_or_add_task drop_person"
    edits, n_skipped = np.random.default_rng(seed).permutation(names.split()), 0
    study.run(tmp_path / "out")
    for number, edit in enumerate(edits):
        getattr(study, edit)()
        n_skipped += len(study.run(tmp_path / "out").skipped)
        study.run(tmp_path / f"fresh{number}")
        assert contents(tmp_path / "out") == contents(tmp_path / f"fresh{number}"), edit
    assert n_skipped >= len(edits)  # and not because everything is redone


def test_the_group_level_notices_swapped_settings_and_a_new_sidecar(tmp_path):
    study = Study(tmp_path / "bids", 0)
    study.run(tmp_path / "out")
    path = study.root / "code/mne_epidermal.toml"
    path.write_text(path.read_text().replace("x = 1, y = 2", "y = 2, x = 1"))
    (study.root / "sub-2/sub-2_task-b_emg.json").write_text("{}")
    missing = app.run_group(app.open_study(study.root, None, None), tmp_path / "out")
    assert [text.split(";")[0] for text in missing] == [
        "sub-1 task-a: analysed with other settings",
        "sub-2 task-a: analysed with other settings",
        "sub-2 task-b: its files have changed since the analysis",
    ]


def test_another_study_files_results_stay(tmp_path):
    study = Study(tmp_path / "bids", 0)
    study.run(tmp_path / "out")
    (other := tmp_path / "other.toml").write_text('[task.a]\nanalysis = "facts"')
    opened = app.open_study(study.root, other, None)
    assert not app.run_participants(opened, tmp_path / "out").removed
    app.run_group(opened, tmp_path / "out")
    assert len(list(tmp_path.glob("out/**/*task-b*"))) == 5


def test_unfetched_files_companions_and_twin_labels(tmp_path):
    study, out = Study(tmp_path / "bids", 0), tmp_path / "out"
    study.run(out)
    for path in [*study.root.rglob("*"), *out.rglob("*")]:
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X")
    assert len(study.run(out).skipped) == 4
    for link in (next(study.root.glob("sub-1/emg/s*a_run*.bdf")), next(out.glob("sub-2/emg/s*"))):
        link.unlink()
        link.symlink_to("../../.git/annex/objects/absent")
    failures = study.run(out).failures
    assert len(failures) == 2 and all("Fetch it" in text for text in failures)
    assert link.is_symlink()
    (twin := study.any("b_run-1_emg.bdf")).with_name(twin.name.replace("run-1", "run-01")).touch()
    with pytest.raises(ValueError, match="labels that mean the same"):
        study.run(tmp_path / "never")
    assert not (tmp_path / "never").exists()
