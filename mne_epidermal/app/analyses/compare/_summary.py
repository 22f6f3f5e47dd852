"""The analysis in a sentence, and in a methods paragraph."""

from collections.abc import Iterable

import pandas as pd

from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.job import Group, Job, Summary
from mne_epidermal.app.report.glossary import label, lower

from ._report import VERDICTS
from ._settings import Settings


def _verdicts(tables: Iterable[pd.DataFrame]) -> str:
    if not (tables := list(tables)):
        return "Nothing could be compared."
    table = pd.concat(tables)
    names = [lower(label(name)) for name in table["measure"]]
    if "channel" in table and table["channel"].nunique() > 1:
        places = table["channel"].fillna("")
        names = [f"{own} {name}".strip() for own, name in zip(places, names, strict=True)]
    table = table.assign(name=names)
    return " ".join(
        f"{wording}: {words.in_a_row(own)}."
        for verdict, wording in VERDICTS.items()
        if len(own := table["name"][table["verdict"] == verdict])
    )


def _finding(job: Job, settings: Settings) -> str:
    return _verdicts(job.facts["comparisons"])


def _group_finding(group: Group, settings: Settings) -> str:
    return _verdicts(group.tables.values())


def _methods(job: Job, settings: Settings) -> str:
    reference, other = settings.names
    compared = "the probe on and off" if settings.probe else f"{other} and {reference}"
    margins = [f"{lower(label(name))} {size}" for name, size in settings.margins.items()]
    return " ".join(
        [
            words.preparation(job, settings, "leitner", causal=False),
            "RMS and mean frequency at rest and in contraction, and their SNR, were compared "
            f"between {compared} (Leitner et al., 2021), each phase being one observation, by "
            f"{'paired t tests' if job.facts['paired'] else 'Welch’s t tests'} at "
            f"{settings.alpha:g} that allow for serial correlation, without correction for their "
            "number.",
            "The ultrasound images were measured for contrast-to-noise ratio and resolution, each "
            "placement of the probe being one observation." * bool(settings.images),
            "Equivalence was tested by two one-sided tests (Schuirmann, 1987), with these margins: "
            f"{words.in_a_row(margins)}."
            if margins
            else "",
        ]
    )


def _group_methods(group: Group, settings: Settings) -> str:
    return "Over people, each person's means were one pair of observations in a paired t test."


SUMMARY = Summary("two conditions compared", _finding, _methods, _group_finding, _group_methods)
