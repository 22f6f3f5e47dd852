"""A whole report, of a person or of the group: an ``mne.Report`` that opens with a summary."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import mne
from markupsafe import Markup, escape

from .html import piece, static
from .page import Page
from .references import cited

# A stored page is HTML of our own making, in this release or an earlier one.
_ALERT = re.compile(r'<p class="alert">(.*?)</p>', re.DOTALL)
_FIGURE = re.compile(r"<figure\b.*?</figure>", re.DOTALL)
_HEADING = re.compile(r"<h([2-5])>")


@dataclass
class Note:
    """Something that needs attention, and where to read more."""

    text: str
    link: str


@dataclass
class Section:
    """One task: its finding, its page, and the methods, settings and versions behind it.

    ``alerts`` go in front of the page. ``elsewhere`` is what needs attention on other pages.
    """

    task: str
    analysis: str
    subject_matter: str
    finding: str
    alerts: list[str]
    html: str
    methods: str = ""
    record: dict[str, Any] = field(default_factory=dict)
    elsewhere: list[Note] = field(default_factory=list)

    @property
    def title(self) -> str:
        """As in ``task-oddball: the P3``."""
        return f"task-{self.task}: {self.subject_matter}"

    @property
    def anchor(self) -> str:
        """Its place in the report."""
        return f"about-{self.task}"

    @property
    def figure(self) -> Markup:
        """The figure that goes with the finding."""
        figures = _FIGURE.findall(self.html)
        keys = [own for own in figures if own.startswith('<figure class="key"')]
        return Markup("".join(keys[-1:] or figures[:1]))

    @property
    def attention(self) -> list[Note]:
        """Each different alert, with the link to its first place."""
        notes: dict[str, Note] = {}
        for number, html in enumerate(_ALERT.findall(self._with_alerts()), 1):
            text = Markup(html).unescape()
            notes.setdefault(text, Note(text, f"#{self.anchor}-{number}"))
        return [*notes.values(), *self.elsewhere]

    @property
    def body(self) -> Markup:
        """The page, with an anchor for each alert and its sections folded away."""
        numbers = count(1)
        html = _ALERT.sub(
            lambda found: (
                f'<p class="alert" id="{escape(self.anchor)}-{next(numbers)}">{found[1]}</p>'
            ),
            self._with_alerts(),
        )
        level = min(_HEADING.findall(html), default="4")
        opening, *parts = re.split(f"<h{level}>(.*?)</h{level}>", html)
        folds = (
            piece("fold", Markup(title), Markup(body), body.count('class="alert"'))
            for title, body in zip(parts[::2], parts[1::2], strict=True)
        )
        return Markup(opening + "\n".join(folds))

    def _with_alerts(self) -> str:
        return "\n".join([*(piece("alert", text) for text in self.alerts), self.html])


def save_report(
    path: Path,
    title: str,
    sections: list[Section],
    *,
    introduction: Page,
    text_files: list[str],
    general: Sequence[Note] = (),
    checks: Page | None = None,
) -> None:
    """Write the report. ``general`` needs attention whatever the task."""
    report = mne.Report(title=str(escape(title)), verbose="warning")
    report.add_custom_css(static("report.css"))
    report.add_custom_js(static("report.js"))

    def add(html: Markup, heading: str, tag: str) -> None:
        report.add_html(str(html), title=str(escape(heading)), tags=(tag,))

    add(piece("summary", Markup(introduction.html), general, sections), "Summary", "summary")
    if checks is not None:
        add(piece("section", "checks", "", Markup(checks.html), ""), "People and checks", "summary")
    for own in sections:
        record = own.record and json.dumps(own.record, indent=2, ensure_ascii=False)
        add(piece("section", own.anchor, own.finding, own.body, record), own.title, own.analysis)
    if paragraphs := [(own.title, own.methods) for own in sections if own.methods]:
        references = cited(" ".join(text for _, text in paragraphs))
        add(piece("methods", paragraphs, references, text_files), "Methods", "methods")
    report.save(path, open_browser=False, overwrite=True, verbose="warning")
