"""The participant level: run each person's analyses, and write their report."""

import json
from html import escape
from pathlib import Path

import mne
from tqdm.auto import tqdm

from .._atomic import transaction
from .._log import collect_warnings, logger
from ._analyses import ANALYSES
from ._dataset import Study
from ._job import Job
from ._page import STYLE, Page
from ._results import Result, describe_output, read_result, write_result


def run_participants(study: Study, output: Path) -> list[str]:
    """Analyse everybody, and give the failures. One person's failure stops nobody else."""
    describe_output(output, study.root, {task: study.settings(task) for task in study.tasks})
    failures = []
    with tqdm(total=len(study.recordings), unit="analysis", desc="participant") as progress:
        for subject in study.subjects:
            for task in (task for task in study.tasks if (subject, task) in study.recordings):
                progress.set_postfix_str(f"sub-{subject} task-{task}")
                result = run_job(study, output, subject, task)
                if result.error:
                    failures.append(f"sub-{subject} task-{task}: {result.error}")
                progress.update()
            write_report(study, output, subject)
    return failures


def run_job(study: Study, output: Path, subject: str, task: str) -> Result:
    """Run one task of one person, and store its result or its failure."""
    settings = study.tasks[task]
    result = Result(subject, task, study.settings(task), study.inputs(subject, task))
    with transaction(output) as change:
        job = Job(study.root, subject, task, settings, study.recordings[subject, task], change)
        with collect_warnings() as messages, mne.use_log_level("warning"):
            try:
                ANALYSES[settings.analysis].participant(job, settings)
            except Exception as error:  # whatever it is, the report must say it
                logger.debug("sub-%s task-%s failed", subject, task, exc_info=True)
                expected = isinstance(error, ValueError | OSError)
                result.error = str(error) if expected else f"{type(error).__name__}: {error}"
                result.error = " ".join([result.error, *getattr(error, "__notes__", [])])
                change.discard()
        result.warnings = messages
        if result.error is None:
            result.measures, result.for_group = job.measures, job.for_group
            result.html = job.page.html + job.appendix.html
            result.files = [path.as_posix() for path in job.files]
        write_result(change, result)
    return result


def write_report(study: Study, output: Path, subject: str) -> None:
    """Put a person's stored results into one ``mne.Report``."""
    report = mne.Report(title=escape(f"sub-{subject}: {study.name}"), verbose="warning")
    report.add_custom_css(STYLE.removeprefix("<style>").removesuffix("</style>"))
    for task in study.tasks:
        result = read_result(output, subject, task) if (subject, task) in study.recordings else None
        if result is None:
            continue
        page = Page()
        if result.error:
            page.alert(f"This analysis failed: {result.error}")
        for message in result.warnings:
            page.alert(message)
        record = escape(
            json.dumps({"settings": result.settings, "versions": result.versions}, indent=2)
        )
        report.add_html(
            f'<div class="epi">{page.html}{result.html}'
            f"<details><summary>Settings and versions</summary><pre>{record}</pre></details></div>",
            title=escape(f"task-{task} ({result.settings['analysis']})"),
            tags=(result.settings["analysis"],),
        )
    with transaction(output) as change:
        staged = change.path(output / f"sub-{subject}.html")
        report.save(staged, open_browser=False, overwrite=True, verbose="warning")
