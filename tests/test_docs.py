import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.cluster import dask_cluster
from support.helpers import noise

import mne_epidermal as epi
from mne_epidermal.app.engine.registry import ANALYSES, load_analysis
from mne_epidermal.app.engine.study import _tables_in, read_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("grip.csv", noise(100, 2), delimiter=",")
    exec("\n".join(snippets(page, "python")), {})
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def keys_of(model):
    for name, field in model.model_fields.items():
        yield name
        for table in _tables_in(field.annotation):
            yield from keys_of(table)


def test_every_key_and_option_has_its_place():
    def page(name):
        return (ROOT / "docs" / name).read_text(encoding="utf-8")

    keys = {key for name in ANALYSES for key in keys_of(load_analysis(name).settings)}
    assert [key for key in keys if f"`{key}" not in page("study.md")] == []
    options = set(
        re.findall(
            r'"(--[a-z-]+)"',
            "".join(path.read_text() for path in (ROOT / "mne_epidermal/cli").glob("*.py")),
        )
    )
    assert [option for option in options - {"--version"} if option not in page("commands.md")] == []


def test_every_name_in_a_stub_gets_a_page_and_no_other_keeps_one(tmp_path):
    (tmp_path / "names").mkdir()
    (tmp_path / "names/mne_epidermal.mr.gone.rst").touch()
    runpy.run_path(str(ROOT / "docs/_extensions/api_pages.py"))["write_pages"](tmp_path)
    expected = set()
    for subpackage in epi.__all__:
        stub = (ROOT / "mne_epidermal" / subpackage / "__init__.pyi").read_text()
        names = re.findall(r'"(\w+)"', stub.partition("__all__")[2])
        assert set(names) <= set((tmp_path / f"{subpackage}.rst").read_text().split())
        expected |= {f"mne_epidermal.{subpackage}.{name}" for name in names}
    assert {path.stem for path in (tmp_path / "names").iterdir()} == expected


def test_study_files_in_the_docs_are_valid(tmp_path):
    for text in [text for page in PAGES for text in snippets(page, "toml")]:
        (tmp_path / "study.toml").write_text(text)
        assert read_study(tmp_path / "study.toml", re.findall(r"\[task\.(\w+)", text))


def write_lab_files(folder):
    for person in (1, 2):
        for seed, session in enumerate(("train", "test")):
            raw = epi.simulation.simulate_gestures(n_repetitions=1, person=person, seed=seed)
            (folder / f"P{person}" / session).mkdir(parents=True)
            for trial in raw.annotations:
                held = raw.get_data(tmin=trial["onset"], tmax=trial["onset"] + trial["duration"])
                path = folder / f"P{person}" / session / f"{trial['description']}.csv"
                np.savetxt(path, 1e6 * held.T, "%.2f", ",")


@pytest.mark.skipif(sys.platform == "win32", reason="needs bash")
def test_shell_snippets_run(tmp_path):
    scripts = [script for page in PAGES for script in snippets(page, "sh")]
    demo, tests, parallel, job_array, own_files = scripts  # a new one needs its place below
    for setup in (demo, tests):
        assert setup.strip() in (ROOT / ".ci/run").read_text()

    def run(script, **variables):
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(
            ["bash", "-ec", script], cwd=tmp_path, env=os.environ | variables, check=True
        )
        return sorted(path.parent.name for path in tmp_path.glob("out/sub-*/*_result.json"))

    write_lab_files(tmp_path / "lab")
    assert run(own_files) == ["sub-1", "sub-2"]
    summary = pd.read_csv(tmp_path / "out/summary.tsv", sep="\t")
    assert summary.query("measure == 'accuracy'")["value"].min() > 0.6  # chance is 0.2

    drafted = (tmp_path / "bids/code/mne_epidermal.toml").read_text(encoding="utf-8")
    assert tomllib.loads(drafted) == tomllib.loads(snippets(ROOT / "docs/start.md", "toml")[0])

    with dask_cluster(tmp_path) as cluster:
        cluster.add_worker(1)
        for line in parallel.splitlines():
            assert run(re.sub(r"tcp://\S+", cluster.address, line)) == ["sub-1", "sub-2"]
    (tmp_path / "subjects.txt").write_text("1\n2\n")
    assert run(job_array, SLURM_ARRAY_TASK_ID="2") == ["sub-2"]
