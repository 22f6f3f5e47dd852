"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary

from ._settings import Settings

_METHODS = {
    "auto": "kernel ridge regression and discriminant analysis on covariances in their tangent "
    "space (Barachant et al., 2012) and on time-domain features (Hudgins et al., 1993)",
    "tian": "linear discriminant analysis on four time-domain features (Hudgins et al., 1993)",
    "rosati_da": "discriminant analysis on eleven features (Rosati et al., 2021)",
    "rosati_svm": "a support vector machine on eleven features (Rosati et al., 2021)",
    "rosati_knn": "nearest neighbours on eleven features (Rosati et al., 2021)",
}


def _finding(job: Job, settings: Settings) -> str:
    accuracy, chance = (words.over_sessions(job, name) for name in ("accuracy", "chance"))
    before = f" Before adapting, it was {words.over_sessions(job, 'accuracy_unadapted')}."
    count = len(job.for_group["design"]["gestures"])
    return (
        f"{count} gestures are decoded with an accuracy of {accuracy}; chance is {chance}."
        + before * settings.adapt
    )


def _group_finding(group: Group, settings: Settings) -> str:
    main = settings.method[0]
    after = words.over_people(group, "accuracy", method=main)
    before = words.over_people(group, "accuracy", method=f"{main}, unadapted")
    return (
        f"Gestures are decoded with an accuracy of {after}."
        + f" Before adapting, it was {before}." * settings.adapt
    )


def _methods(job: Job, settings: Settings) -> str:
    (test,), design = job.for_group["design"]["tests"], job.for_group["design"]
    tested = (
        "tested on separate recordings" if settings.test else f"cross-validated with {test} in turn"
    )
    return " ".join(
        [
            words.preparation(job, settings),
            f"The gestures {words.in_a_row(design['gestures'])} were decoded from "
            f"{len(design['channels'])} channels, in windows of {1e3 * settings.window:g} ms every "
            f"{1e3 * settings.step:g} ms, with "
            f"{words.in_a_row(_METHODS[name] for name in dict.fromkeys(settings.method))}.",
            f"{settings.trim:g} s were left out at each end of a trial." * bool(settings.trim),
            f"Each model was {tested}; accuracy is the share of windows that it got right.",
            "Before the test, it was offered the first test recording, without labels, to adapt to."
            * settings.adapt,
        ]
    )


SUMMARY = Summary(
    "gestures", _finding, _methods, _group_finding, words.pooled, (Check("accuracy", True, 0.15),)
)
