"""The group's part of the analysis."""

import numpy as np
import pandas as pd

from mne_epidermal._log import listing
from mne_epidermal.app.engine import pooling
from mne_epidermal.app.engine.job import Group

from ._settings import Settings
from ._velocity import MEASURES

_OF_THE_MODEL = ("fatigue_index_max", "force_deficit_max", "n_bouts_fatigued")
_SLOPES = ("mean_frequency", "median_frequency")


def slopes_by_channel(slopes: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Give what the group needs of one recording's ``index_slopes``."""
    table = slopes.pivot(index="channel", columns="index", values="slope")
    return table[list(_SLOPES)].dropna().to_dict("index")


def analyse_group(group: Group, settings: Settings) -> None:
    people = pooling.with_places(group, [s for s, own in group.people.items() if "model" in own])
    places = {
        subject: [own for recordings in stored["slopes"].values() for own in recordings]
        for subject, stored in people.items()
        if stored["slopes"]
    }
    if lacking := [f"sub-{subject}" for subject in people if subject not in places]:
        pooling.tell(group, f"Left out of the slopes, having none: {', '.join(lacking)}.")
    kept, names = pooling.shared(group, places, "the slopes")
    rows = [
        {
            "subject": subject,
            "session": session,
            "measure": f"{index}_slope",
            "unit": "Hz/min",
            "value": np.mean([own[name][index] for own in recordings for name in names]),
        }
        for subject in kept
        for session, recordings in people[subject]["slopes"].items()
        for index in _SLOPES
    ]
    where = [f"The slopes are the mean of {listing(names, 20)}."] if kept else []
    models = {s: {"channels": own["model"]} for s, own in people.items() if own["model"]}
    if kept := pooling.alike(
        group, models, "the fatigue index", "Name the same `channels` for all."
    ):
        own = group.summary[
            group.summary["subject"].isin(kept) & group.summary["measure"].isin(_OF_THE_MODEL)
        ]
        rows += own.drop(columns="task").to_dict("records")
        where.append(f"The index is of {listing(models[kept[0]]['channels'], 20)}.")
    velocities = group.summary[group.summary["measure"].str.startswith(tuple(MEASURES))]
    if len(velocities):
        rows += velocities.drop(columns="task").to_dict("records")
        where.append("Conduction velocity is of the columns in which a person's potentials travel.")
    pooling.answer(group, rows, "session", "group", " ".join(where))
