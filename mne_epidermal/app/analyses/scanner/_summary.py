"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary

from ._settings import Settings


def _finding(job: Job, settings: Settings) -> str:
    if not settings.scanner.gradient:
        return "The recordings were cleaned as asked, without removing a gradient artifact."
    return (
        "What is left of the gradient artifact, as a share of the cleaned amplitude, is "
        f"{words.over_sessions(job, 'residue_median')} in the median channel and "
        f"{words.over_sessions(job, 'residue_max')} in the worst."
    )


def _group_finding(group: Group, settings: Settings) -> str:
    if not settings.scanner.gradient:
        return "The recordings were cleaned as asked, without removing a gradient artifact."
    return (
        "In a person's worst channel, the residue of the gradient artifact is "
        f"{words.over_people(group, 'residue_max')} of the cleaned amplitude."
    )


def _methods(job: Job, settings: Settings) -> str:
    return (
        "The residue was the amplitude left at the artifact's frequencies, as a share of the "
        "cleaned signal's."
    ) * settings.scanner.gradient


SUMMARY = Summary(
    "scanner cleaning",
    _finding,
    _methods,
    _group_finding,
    checks=(Check("residue_max", False, 0.2),),
    plotted=("residue_median", "residue_max"),
)
