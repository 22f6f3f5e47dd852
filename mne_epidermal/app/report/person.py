"""One person's report: an ``mne.Report`` with a section for each task."""

import json
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import mne

from .page import STYLE, Page


@dataclass
class Section:
    """One task: what must not be missed, its page, and the settings and versions behind it."""

    task: str
    analysis: str
    alerts: list[str]
    html: str
    record: dict[str, Any]


def save_report(path: Path, title: str, sections: list[Section]) -> None:
    """Write the report."""
    report = mne.Report(title=escape(title), verbose="warning")
    report.add_custom_css(STYLE.removeprefix("<style>").removesuffix("</style>"))
    for section in sections:
        page = Page()
        for message in section.alerts:
            page.alert(message)
        record = escape(json.dumps(section.record, indent=2))
        report.add_html(
            f'<div class="epi">{page.html}{section.html}'
            f"<details><summary>Settings and versions</summary><pre>{record}</pre></details></div>",
            title=escape(f"task-{section.task} ({section.analysis})"),
            tags=(section.analysis,),
        )
    report.save(path, open_browser=False, overwrite=True, verbose="warning")
