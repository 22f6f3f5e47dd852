"""One task of one person, from its recordings to a stored result."""

import threading
from dataclasses import replace
from pathlib import Path

import matplotlib
import mne
from threadpoolctl import threadpool_limits

from mne_epidermal._files.atomic import Transaction, lacks_room, transaction
from mne_epidermal._log import collect_warnings, logger
from mne_epidermal.app.report.references import with_references

from . import words
from .checksums import Checksums
from .inputs import Inputs
from .job import Job, RecordingError, Summary
from .names import session_of
from .registry import load_analysis
from .results import Result, methods_file, versions, write_result
from .settings import TaskSettings

# Warnings, MNE's log level and pyplot are global, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


def run_job(
    root: Path, output: Path, recordings: list[Path], settings: TaskSettings, blank: Result
) -> list[str]:
    """Analyse, store the result or the failure, and give what failed."""
    if (here := versions(settings.analysis)) != blank.versions:
        raise RuntimeError(f"The worker has {here}, where the command has {blank.versions}.")
    matplotlib.use("agg")
    # One BLAS thread gives the same sums however many jobs run, and oversubscribes nothing.
    checksums = Checksums(output)
    with (
        _ONE_AT_A_TIME,
        threadpool_limits(1),
        mne.use_log_level("warning"),
        transaction(output) as change,
    ):
        with Inputs(root, output, recordings, checksums).watched() as inputs:
            result = _analyse(root, recordings, settings, blank, change)
        write_result(change, replace(result, inputs=inputs))
    checksums.save()
    return result.failures


def _analyse(
    root: Path, recordings: list[Path], settings: TaskSettings, blank: Result, change: Transaction
) -> Result:
    analysis, left_out = load_analysis(settings.analysis), list[str]()
    while True:
        job, failure = Job(root, blank.subject, blank.task, settings, recordings, change), None
        with collect_warnings() as messages:
            try:
                analysis.participant(job, settings)
                finding, methods = _in_words(job, analysis.summary)
            except Exception as error:  # whatever it is, the report must say it
                logger.debug("sub-%s task-%s failed", blank.subject, blank.task, exc_info=True)
                failure = error
        if failure is None:
            files = {
                path.as_posix(): change.path(change.root / path).stat().st_size
                for path in job.files
            }
            return replace(
                blank,
                warnings=messages,
                left_out=left_out,
                measures=job.measures,
                for_group=job.for_group,
                html=job.page.html + job.appendix.html,
                finding=finding,
                methods=methods,
                files=list(files),
                sizes=list(files.values()),
            )
        change.discard()
        _raise_if_output_failed(failure, change.scratch)
        rest, what = [], ""
        if isinstance(failure, RecordingError) and analysis.apart == "recording":
            rest, what = [path for path in recordings if path != failure.path], "That recording"
        elif isinstance(failure, RecordingError) and analysis.apart == "session":
            rest, what = (
                [p for p in recordings if session_of(p) != session_of(failure.path)],
                "Its session",
            )
        if not 0 < len(rest) < len(recordings):
            return replace(blank, warnings=messages, left_out=left_out, error=describe(failure))
        left_out.append(f"{describe(failure)} {what} is left out.")
        recordings = rest


def _in_words(job: Job, summary: Summary | None) -> tuple[str, str]:
    """Give the finding and the methods paragraph, and save that as text."""
    if summary is None:
        return "", ""
    bads = job.settings.bads
    parts = [
        words.software(job),
        f"The analysis treated {words.in_a_row(bads)} as bad." if bads else "",
        words.cleaning(job.settings.scanner),
        summary.methods(job, job.settings),
    ]
    methods = " ".join(" ".join(parts).split())
    job.files.append(methods_file(job.subject, job.task))
    job.change.path(job.change.root / job.files[-1]).write_bytes(with_references(methods).encode())
    return summary.finding(job, job.settings), methods


def _raise_if_output_failed(error: BaseException | None, stage: Path) -> None:
    """Keep a full disk from replacing an earlier result with a failure."""
    while error is not None:
        if isinstance(error, OSError) and (
            lacks_room(error) or str(error.filename).startswith(str(stage))
        ):
            raise error
        error = error.__cause__


def describe(error: BaseException) -> str:
    """Give an error's message, with its kind unless that is one of those for bad input."""
    text = (
        str(error)
        if isinstance(error, ValueError | OSError)
        else f"{type(error).__name__}: {error}"
    )
    return " ".join([text, *getattr(error, "__notes__", [])])
