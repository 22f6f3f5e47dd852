"""The participant level: redo what has changed, and write each person's report."""

import hashlib
import json
from collections import Counter
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path

from tqdm.auto import tqdm

from mne_epidermal._files.atomic import finish_interrupted, transaction
from mne_epidermal._files.links import require_fetched
from mne_epidermal.app.report.document import Section, save_report
from mne_epidermal.app.report.page import Page

from .checksums import Checksums
from .dataset import Study
from .execute import describe, run_job
from .inputs import Inputs
from .registry import topic_of
from .results import (
    Result,
    describe_output,
    methods_file,
    read_result,
    remove_result,
    result_file,
    stored_tasks,
    versions,
    write_result,
)
from .workers import WorkerDied, run_calls


class _Progress(tqdm):  # type: ignore[misc]
    monitor_interval = 0  # its thread would rule out forking


@dataclass
class Outcome:
    """What a run did, each task named as in ``sub-01 task-grip``."""

    done: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)


def run_participants(
    study: Study,
    output: Path,
    *,
    nprocs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
) -> Outcome:
    """Analyse everybody whose result is not up to date. One's failure stops nobody else."""
    output = output.absolute()
    describe_output(output, study.root, {task: study.settings(task) for task in study.tasks})
    finish_interrupted(output)
    outcome, due, checksums = Outcome(removed=_remove_unasked(study, output)), [], Checksums(output)
    for subject in study.subjects:
        for task in (task for task in study.tasks if (subject, task) in study.recordings):
            own = versions(study.tasks[task].analysis)
            blank = Result(subject, task, study.settings(task), {}, own, source=study.source)
            try:
                inputs = study.inputs(subject, task, output, checksums)
                if force or not _is_up_to_date(blank, inputs, output):
                    due.append(blank)
                else:
                    outcome.skipped.append(blank.name)
            except FileNotFoundError as error:
                outcome.failures.append(f"{blank.name}: {error} Or replace it, with --force.")
    checksums.save()
    if nprocs > 1 or scheduler:  # the largest first, so that no worker is left alone with one
        due.sort(key=lambda blank: -_size(study.recordings[blank.subject, blank.task]))
    unstored: list[Result] = []
    remaining = Counter(blank.subject for blank in due)
    for subject in (subject for subject in study.subjects if not remaining[subject]):
        write_report(study, output, subject)
    calls = [
        partial(
            run_job,
            study.root,
            output,
            study.recordings[own.subject, own.task],
            study.tasks[own.task],
            own,
        )
        for own in due
    ]
    with closing(run_calls(calls, nprocs, scheduler)) as results:
        for number, failures in _Progress(
            results, "participant", len(due), unit="analysis", disable=not due
        ):
            blank = due[number]
            if isinstance(failures, WorkerDied):
                with transaction(output) as change:
                    write_result(change, replace(blank, error=str(failures)))
            if isinstance(failures, BaseException):
                unstored += [] if isinstance(failures, WorkerDied) else [blank]
                failures = [describe(failures)]
            outcome.failures += [f"{blank.name}: {text}" for text in failures]
            outcome.done += [] if failures else [blank.name]
            remaining[blank.subject] -= 1
            if not remaining[blank.subject]:
                lost = [result for result in unstored if result.subject == blank.subject]
                write_report(study, output, blank.subject, lost)
    return outcome


def _size(recordings: list[Path]) -> int:
    files = (file for path in recordings for file in path.parent.glob(f"{path.stem}.*"))
    return sum(file.stat().st_size for file in files if file.is_file())


def _remove_unasked(study: Study, output: Path) -> list[str]:
    """Delete what this study file asked for once, and no longer does. Other files' results stay."""
    present = [path.name.removeprefix("sub-") for path in output.glob("sub-*") if path.is_dir()]
    removed = []
    for subject in sorted(present) if study.is_everybody else study.subjects:
        tasks = stored_tasks(output, subject)
        unasked = [
            result
            for task in tasks
            if (subject, task) not in study.recordings
            and (result := read_result(output, subject, task))
            and result.source == study.source
        ]
        if unasked:
            with transaction(output) as change:
                for result in unasked:
                    remove_result(change, subject, result.task)
                change.remove(output / f"sub-{subject}.html")
            if len(unasked) < len(tasks) and subject not in study.subjects:
                write_report(study, output, subject)
        removed += [result.name for result in unasked]
    return removed


def _is_up_to_date(blank: Result, inputs: Inputs, output: Path) -> bool:
    stored = read_result(output, blank.subject, blank.task)
    files = [output / name for name in stored.files] if stored else []
    require_fetched(result_file(output, blank.subject, blank.task), *files)
    return (
        stored is not None
        and not stored.failures
        and stored.answers(blank)
        and inputs.are_as(stored.inputs)
        and stored.sizes
        == [(output / name).is_file() and (output / name).stat().st_size for name in stored.files]
    )


def write_report(
    study: Study, output: Path, subject: str, unstored: list[Result] | None = None
) -> None:
    """Put a person's stored results into one ``mne.Report``, unless it has them already."""
    tasks = [task for task in study.tasks if (subject, task) in study.recordings]
    others = [task for task in stored_tasks(output, subject) if task not in tasks]
    stored = (read_result(output, subject, task) for task in tasks + others)
    results = {result.task: result for result in stored if result is not None}
    for blank in unstored or ():
        results[blank.task] = replace(blank, error="Its result could not be stored. Run it again.")
    content = json.dumps([study.name, others, *map(asdict, results.values())])
    path, mark = (
        output / f"sub-{subject}.html",
        f"<!-- {hashlib.sha256(content.encode()).hexdigest()} -->\n".encode(),
    )
    if path.is_file() and path.read_bytes().endswith(mark):
        return
    sections = [section_of(result, task in others) for task, result in results.items()]
    with transaction(output) as change:
        save_report(
            change.path(path),
            f"sub-{subject}: {study.name}",
            sections,
            introduction=Page(),
            text_files=[
                methods_file(subject, own.task).as_posix() for own in sections if own.methods
            ],
        )
        with change.path(path).open("ab") as file:
            file.write(mark)


def section_of(result: Result, is_unchecked: bool = False) -> Section:
    """Give a result as a part of its person's report."""
    alerts = [*result.left_out, *result.warnings]
    if result.error:
        alerts.insert(0, f"This analysis failed: {result.error}")
    if is_unchecked:
        alerts.insert(
            0, "The last run's study file lacks this task, so it was not checked to be up to date."
        )
    record = {"settings": result.settings, "versions": result.versions}
    analysis = result.settings["analysis"]
    finding = "There is no result." if result.error else result.finding
    return Section(
        result.task,
        analysis,
        topic_of(analysis),
        finding,
        alerts,
        result.html,
        result.methods,
        record,
    )
