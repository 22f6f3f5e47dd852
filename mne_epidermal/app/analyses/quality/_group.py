"""The group's part of the analysis."""

import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal.app.engine.job import Group

from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    rows = {
        f"{subject} {session}".removesuffix(" n/a"): values
        for subject, own in group.people.items()
        for session, values in own.get("similarity", {}).items()
    }
    if rows:
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Person and session")
        group.page.figure(
            viz.plot_similarity(table),
            "Similarity of each gesture's RMS pattern across repetitions.",
        )
    people = [
        pd.DataFrame.from_dict(own["patterns"], orient="index")
        for own in group.people.values()
        if "patterns" in own
    ]
    if len(people) > 1 and (patterns := pd.concat(people, join="inner")).shape[1] >= 3:
        group.page.text(
            "Similarity across people (first session, channels that all share), with Friedman's "
            "test:"
        )
        group.page.table(emg.pattern_similarity(patterns))
