import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import noise

import mne_epidermal as epi
from mne_epidermal.app._analyses import ANALYSES, load_analysis
from mne_epidermal.app._study import _tables_in, read_study
from mne_epidermal.cli._main import _parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("grip.csv", noise(100, 2), delimiter=",")
    text = page.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def keys_of(model):
    for name, field in model.model_fields.items():
        yield name
        for table in _tables_in(field.annotation):
            yield from keys_of(table)


def test_every_key_option_and_subpackage_has_its_place():
    def page(name):
        return (ROOT / "docs" / name).read_text(encoding="utf-8")

    keys = {key for name in ANALYSES for key in keys_of(load_analysis(name).settings)}
    assert [key for key in keys if f"`{key}" not in page("study.md")] == []
    options = set(re.findall(r'"(--[a-z-]+)"', (ROOT / "mne_epidermal/cli/_main.py").read_text()))
    assert [option for option in options - {"--version"} if option not in page("commands.md")] == []
    assert set(re.findall(r"automodule:: mne_epidermal\.(\w+)", page("api.md"))) == set(epi.__all__)


def test_study_files_in_the_docs_are_valid(tmp_path):
    pages = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    for text in re.findall(r"```toml\n(.*?)```", pages, re.DOTALL):
        (tmp_path / "study.toml").write_text(text)
        assert read_study(tmp_path / "study.toml", re.findall(r"\[task\.(\w+)", text))


def test_commands_in_the_docs_parse():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    lines = re.findall(r"^mne-epidermal (.*)$", text, re.MULTILINE)
    assert len([_parser().parse_args(shlex.split(line, comments=True)) for line in lines]) >= 5
