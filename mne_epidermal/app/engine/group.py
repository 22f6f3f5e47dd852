"""The group level: ``summary.tsv`` and ``index.html``, from each person's stored result."""

from pathlib import Path
from typing import Any

import pandas as pd

from mne_epidermal._files.atomic import finish_interrupted, transaction
from mne_epidermal._files.bids_names import parse_name
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import NA, format_results
from mne_epidermal._log import listing, warn
from mne_epidermal.app.report import people
from mne_epidermal.app.report.page import Page

from .checksums import Checksums
from .dataset import Study
from .execute import describe
from .index import task_section, write_index
from .job import Group
from .registry import load_analysis
from .results import Result, describe_output, read_result, result_file
from .settings import TaskSettings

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
        absent += [{"subject": subject, "task": task, "reason": str(reason)} for reason in reasons]
        if result is not None and not problem and not result.error:
            results.append(result)
    missing = [f"sub-{row['subject']} task-{row['task']}: {row['reason']}" for row in absent]
    rows = [{"subject": r.subject, "task": r.task, **row} for r in results for row in r.measures]
    summary = pd.DataFrame(rows, columns=COLUMNS).astype({"value": float})

    tables = {
        "summary": summary,
        "missing": pd.DataFrame(absent, columns=["subject", "task", "reason"]),
    }
    groups = {
        task: Group(
            summary[summary["task"] == task],
            {result.subject: result.for_group for result in results if result.task == task},
            Page(),
        )
        for task in study.tasks
    }
    sections = []
    for task, group in groups.items():
        finding, methods, failure = _analyse(group, study.tasks[task])
        missing += [f"task-{task}: {failure}"] if failure else []
        own = [result for result in results if result.task == task]
        lacking = [row for row in absent if row["task"] == task]
        sections.append(task_section(study, task, group, own, lacking, finding, methods))
        tables |= {f"task-{task}_{ending}": table for ending, table in group.tables.items()}

    describe_output(output, study.root, {task: study.settings(task) for task in study.tasks})
    with transaction(output) as change:
        for old in output.glob("task-*_desc-*"):
            task = parse_name(old)[0]["task"]  # another study file's tasks keep their tables
            if task in study.tasks or not any(output.glob(f"sub-*/*_task-{task}_result.json")):
                change.remove(old)
        for name, table in tables.items():
            change.path(output / f"{name}.tsv").write_bytes(format_results(table).encode())
        for task, group in groups.items():
            for ending, content in group.files.items():
                change.path(output / f"task-{task}_{ending}").write_bytes(content)
        write_index(change, study, sections, summary, results, _cautions(study, results))
    return missing


def _analyse(group: Group, settings: TaskSettings) -> tuple[str, str, str]:
    """Run a task's group level. Give its finding, its methods, and why it failed if it did."""
    analysis = load_analysis(settings.analysis)
    if not group.people:
        return "Nobody has a result.", "", ""
    try:
        if analysis.group:
            analysis.group(group, settings)
        if (summary := analysis.summary) is None:
            return "", "", ""
        _show_people(group, summary.plotted)
        methods = summary.group_methods(group, settings) if summary.group_methods else ""
        return summary.group_finding(group, settings), methods, ""
    except Exception as error:  # the other tasks, and this one's table, still stand
        group.page.alert(failure := f"The group's analysis failed. {describe(error)}")
        return "There is no result for the group.", "", failure[0].lower() + failure[1:]


def _show_people(group: Group, measures: tuple[str, ...]) -> None:
    """Open the task's page with the values that were pooled."""
    values = group.tables.get("desc-group_values", group.summary)
    values = values[values["measure"].isin(measures)].dropna(subset="value")
    if len(values):
        opening = Page()
        sessions = values.get("session", NA)
        opening.figure(
            people.plot_people(values.assign(session=sessions)), people.CAPTION, key=True
        )
        group.page.parts[:0] = opening.parts


def _cautions(study: Study, results: list[Result]) -> list[str]:
    """Warn of what concerns all tasks."""
    cautions = []
    if study.not_asked_for:
        cautions.append(f"This summary leaves out {listing(study.not_asked_for, 30)}, as asked.")
    if outdated := [result.name for result in results if result.is_outdated]:
        cautions.append(
            f"{listing(outdated, 30)} were analysed by another version of mne-epidermal, whose "
            "numbers may differ from this one's. Run the participant level again."
        )
    for caution in cautions:
        warn(caution)
    return cautions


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
