"""The group level: ``summary.tsv`` and ``index.html``, from each person's stored result."""

from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from mne_epidermal._files.atomic import finish_interrupted, transaction
from mne_epidermal._files.bids_names import parse_name
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import NA, format_results
from mne_epidermal._log import listing, warn
from mne_epidermal.app.report.page import Page

from .checksums import Checksums
from .dataset import Study
from .execute import describe
from .job import Group
from .registry import load_analysis
from .results import Result, describe_output, read_result, result_file, versions

COLUMNS = ["subject", "session", "task", "measure", "value", "unit"]


def run_group(study: Study, output: Path) -> list[str]:
    """Write the summary and the index, and give the results that are missing from them."""
    finish_interrupted(output)
    require_fetched(*(result_file(output, *key) for key in study.recordings))
    require_fetched(*output.glob("*.tsv"), output / "index.html")
    stored = {key: read_result(output, *key) for key in study.recordings}
    if not any(stored.values()):
        raise FileNotFoundError(
            f"{output} holds no results yet. Run the `participant` level first."
        )
    results, absent, checksums = [], [], Checksums(output)
    for (subject, task), result in stored.items():
        problem = _staleness(study, result, output, checksums)
        reasons = [problem] if problem or result is None else result.failures
        absent += [{"subject": subject, "task": task, "reason": reason} for reason in reasons]
        if result is not None and not problem and not result.error:
            results.append(result)
    missing = [f"sub-{row['subject']} task-{row['task']}: {row['reason']}" for row in absent]
    rows = [{"subject": r.subject, "task": r.task, **row} for r in results for row in r.measures]
    summary = pd.DataFrame(rows, columns=COLUMNS).astype({"value": float})

    page, tables = (
        Page(),
        {
            "summary": summary,
            "missing": pd.DataFrame(absent, columns=["subject", "task", "reason"]),
        },
    )
    page.heading(study.name, 1)
    links = [
        f'<a href="sub-{quote(subject)}.html">sub-{escape(subject)}</a>'
        for subject in study.subjects
        if (output / f"sub-{subject}.html").exists()
    ]
    page.parts.append(
        f"<p>Each person's report: {', '.join(links)}. All numbers: "
        '<a href="summary.tsv">summary.tsv</a>.</p>'
    )
    if study.not_asked_for:
        page.alert(note := f"This summary leaves out {listing(study.not_asked_for, 30)}, as asked.")
        warn(note)
    if outdated := [result.name for result in results if result.is_outdated]:
        note = (
            f"{listing(outdated, 30)} were analysed by another version of mne-epidermal, whose "
            "numbers may differ from this one's. Run the participant level again."
        )
        page.alert(note)
        warn(note)
    if warned := dict.fromkeys(f"sub-{result.subject}" for result in results if result.warnings):
        page.text(f"Read the warnings in the reports of {', '.join(warned)}.")
    for problem in missing:
        page.alert(f"Missing from the numbers below: {problem}")
    for task, settings in study.tasks.items():
        people = {result.subject: result.for_group for result in results if result.task == task}
        page.heading(f"task-{task} ({settings.analysis})", 2)
        own = summary[summary["task"] == task]
        if people and (group_level := load_analysis(settings.analysis).group):
            group = Group(own, people, page)
            try:
                group_level(group, settings)
            except Exception as error:  # the other tasks, and this one's table, still stand
                missing.append(f"task-{task}: the group's analysis failed. {describe(error)}")
                page.alert(missing[-1])
            tables |= {f"task-{task}_{ending}": table for ending, table in group.tables.items()}
        page.heading("Each person's own values")
        page.table(_wide(own, [row for row in absent if row["task"] == task]))
    for used in dict.fromkeys(
        ", ".join(f"{name} {number}" for name, number in r.versions.items() if name in versions())
        for r in results
    ):
        page.text(f"Analysed with {used}.")

    describe_output(output, study.root, {task: study.settings(task) for task in study.tasks})
    with transaction(output) as change:
        for old in output.glob("task-*_desc-*"):
            task = parse_name(old)[0]["task"]  # another study file's tasks keep their tables
            if task in study.tasks or not any(output.glob(f"sub-*/*_task-{task}_result.json")):
                change.remove(old)
        for name, table in tables.items():
            change.path(output / f"{name}.tsv").write_bytes(format_results(table).encode())
        change.write(output / "index.html", page.document(study.name))
    return missing


def _staleness(
    study: Study, result: Result | None, output: Path, checksums: Checksums
) -> str | None:
    if result is None:
        return "not analysed yet; run the participant level."
    # A key that a later release added is not a change of settings, as long as it has its default.
    settings = study.tasks[result.task]
    if _differs(
        result.settings, study.settings(result.task), settings.model_dump(exclude_unset=True)
    ):
        return "analysed with other settings; run the participant level again."
    inputs = study.inputs(result.subject, result.task, output, checksums)
    if result.inputs and not inputs.are_as(result.inputs, files_only=result.format == 1):
        return "its files have changed since the analysis; run the participant level again."
    return None


def _differs(stored: Any, now: Any, stated: Any) -> bool:
    if not (isinstance(stored, dict) and isinstance(now, dict)):
        return stored != now
    stated = stated if isinstance(stated, dict) else {}
    if [key for key in stored if key in now] != [key for key in now if key in stored]:
        return True  # the first of two conditions is the reference
    keys = stored.keys() | stated.keys()
    return any(_differs(stored.get(key), now.get(key), stated.get(key)) for key in keys)


def _wide(summary: pd.DataFrame, absent: list[dict[str, Any]]) -> pd.DataFrame:
    """Give a row for each person and session, and a column for each measure."""
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for row in summary.itertuples():
        cells = rows.setdefault(
            (row.subject, row.session), {"subject": row.subject, "session": row.session}
        )
        name = row.measure.replace("_", " ")
        cells[name if row.unit == NA else f"{name} ({row.unit})"] = row.value
    gaps = [{"subject": row["subject"], "missing": row["reason"]} for row in absent]
    table = pd.DataFrame([*rows.values(), *gaps])
    return table.fillna({"missing": "", "session": NA})
