"""The group's report, ``index.html``: each task's finding, and who needs a look."""

from collections import Counter, defaultdict

import pandas as pd

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.tables import NA
from mne_epidermal._log import counted
from mne_epidermal.app.report.document import Note, Section, save_report
from mne_epidermal.app.report.html import piece
from mne_epidermal.app.report.numbers import readable
from mne_epidermal.app.report.page import Page
from mne_epidermal.app.report.references import with_references
from mne_epidermal.app.report.tables import Column, for_people

from .checks import FAR, FEWEST_PEOPLE, check_people, page_of
from .dataset import Study
from .job import Group
from .participant import section_of
from .registry import load_analysis, topic_of
from .results import Result, versions
from .words import in_a_row

_MOST_NAMED = 4  # people who share a warning


def task_section(
    study: Study,
    task: str,
    group: Group,
    results: list[Result],
    lacking: list[dict[str, str]],
    finding: str,
    group_methods: str,
) -> Section:
    """Give one task's part of the report, with the warnings of everybody's own."""
    if len(group.summary):
        group.page.heading("Each person's own values")
        group.page.table(_wide(group.summary))
    alerts = [
        f"Missing from the numbers below: sub-{row['subject']} task-{task}: {row['reason']}"
        for row in lacking
    ]
    methods, name = "", study.tasks[task].analysis
    values = group.tables.get("desc-group_values", group.summary)
    pooled = [own for own in results if own.subject in set(values["subject"])] or results
    if paragraphs := Counter(result.methods for result in pooled if result.methods):
        (usual, count), *_ = paragraphs.most_common()
        others = [f"sub-{own.subject}" for own in pooled if own.methods != usual]
        note = (
            f" [This holds for {counted(count, 'person', 'people')}; see the own paragraphs of "
            f"{in_a_row(others)}.]"
            if others
            else ""
        )
        methods = f"{usual}{note} {group_methods}".strip()
    return Section(
        task,
        name,
        topic_of(name),
        finding,
        alerts,
        group.page.html,
        methods,
        {},
        _warnings(results),
    )


def _wide(summary: pd.DataFrame) -> list[Column]:
    """Give a row for each person and session, and a column for each measure."""
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for row in summary.itertuples():
        names = {"subject": f"sub-{row.subject}", "session": row.session}
        value, unit = readable(row.value, row.unit)
        key = row.measure if row.unit == NA else f"{row.measure} ({unit})"
        rows.setdefault((row.subject, row.session), names)[key] = value
    return for_people(pd.DataFrame(rows.values()))


def _warnings(results: list[Result]) -> list[Note]:
    """Give each warning once, with those whom it concerns and a link to the first of them."""
    concerned: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for result in results:
        for note in section_of(result).attention:
            if note.text not in result.left_out:  # which is listed as missing
                concerned[note.text].append((result.subject, note.link))
    notes = []
    for text, people in sorted(concerned.items(), key=lambda item: len(item[1])):
        who = in_a_row(f"sub-{subject}" for subject, _ in people)
        who = f"{len(people)} people" if len(people) > _MOST_NAMED else who
        notes.append(Note(f"{who}: {text}", page_of(people[0][0]) + people[0][1]))
    return notes


def write_index(
    change: Transaction,
    study: Study,
    sections: list[Section],
    summary: pd.DataFrame,
    results: list[Result],
    cautions: list[str],
) -> None:
    """Write the report, and its methods as text."""
    introduction = Page()
    introduction.parts.append(
        piece(
            "text",
            f"{counted(len(study.subjects), 'person', 'people')}, "
            f"{counted(len(sections), 'task')}. All numbers are in "
            + piece("link", "summary.tsv", "summary.tsv")
            + "; each person's report is linked under "
            + piece("link", "People and checks", "#checks")
            + ".",
        )
    )
    for caution in cautions:
        introduction.alert(caution)
    checks = _checks(change, study, sections, summary, results)
    paragraphs = [f"{own.title}. {own.methods}" for own in sections if own.methods]
    change.write(change.root / "methods.txt", with_references("\n\n".join(paragraphs)))
    save_report(
        change.path(change.root / "index.html"),
        study.name,
        sections,
        introduction=introduction,
        text_files=["methods.txt"],
        checks=checks,
    )


def _checks(
    change: Transaction,
    study: Study,
    sections: list[Section],
    summary: pd.DataFrame,
    results: list[Result],
) -> Page:
    """Give the table of people against checks, and add its outliers to their tasks' notes."""
    subjects, page = study.subjects, Page()
    links = [page_of(own) * (change.root / f"sub-{own}.html").exists() for own in subjects]
    lacking = Counter(subject for subject, _ in study.recordings)
    lacking.subtract(result.subject for result in results if not result.left_out)
    warned = Counter[str]()
    for result in results:
        warned[result.subject] += len(section_of(result).attention)
    columns = [
        Column("Person", [f"sub-{own}" for own in subjects], False, links=tuple(links)),
        Column(
            "Tasks with data missing",
            [str(lacking[own]) for own in subjects],
            True,
            tuple(row for row, own in enumerate(subjects) if lacking[own]),
        ),
        Column("Warnings", [str(warned[own]) for own in subjects], True),
    ]
    for section in sections:
        if wording := load_analysis(section.analysis).summary:
            own = summary[summary["task"] == section.task]
            more, outliers = check_people(own, wording.checks, subjects, section.task)
            columns += more
            section.elsewhere[:0] = [
                Note(text, page_of(who, section.task)) for who, text in outliers
            ]
    page.text(
        f"Each check is of a person's worst session. Among {FEWEST_PEOPLE} or more people, one is "
        f"marked who is worse than the median by {FAR:g} robust standard deviations, and by enough "
        "to matter. A mark is a reason to look, and excludes nobody."
    )
    page.table(columns)
    used = (
        ", ".join(f"{name} {number}" for name, number in own.versions.items() if name in versions())
        for own in results
    )
    for software in dict.fromkeys(used):
        page.text(f"Analysed with {software}.")
    return page
