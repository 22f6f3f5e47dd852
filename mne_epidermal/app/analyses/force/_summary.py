"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary

from ._settings import Settings


def _finding(job: Job, settings: Settings) -> str:
    return (
        f"In unseen data, the EMG estimates {words.in_a_row(settings.target)} with an R² of "
        f"{words.over_sessions(job, 'r2')}."
    )


def _group_finding(group: Group, settings: Settings) -> str:
    return (
        f"In unseen data, the EMG estimates {words.in_a_row(settings.target)} with an R² of "
        f"{words.over_people(group, 'r2')}."
    )


def _methods(job: Job, settings: Settings) -> str:
    (test,) = job.for_group["design"]["tests"]
    tested = (
        "tested on separate recordings" if settings.test else f"cross-validated with {test} in turn"
    )
    return (
        f"{words.preparation(job, settings)} The course of {words.in_a_row(settings.target)} was "
        f"estimated from the EMG, in windows of {1e3 * settings.window:g} ms every "
        f"{1e3 * settings.step:g} ms, by kernel ridge regression on each channel's amplitude, "
        f"slope and curvature. The model was {tested}, and scored by R² and the RMS error."
    )


SUMMARY = Summary(
    "force from EMG",
    _finding,
    _methods,
    _group_finding,
    words.pooled,
    (Check("r2", True, 0.2),),
    ("r2",),
)
