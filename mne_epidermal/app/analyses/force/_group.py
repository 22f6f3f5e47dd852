"""The group's part of the analysis."""

from mne_epidermal.app.engine import pooling
from mne_epidermal.app.engine.job import Group

from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    kept = pooling.alike(
        group,
        {subject: own["design"] for subject, own in group.people.items()},
        "the mean scores",
        "`bads` gives everybody the same channels, and `train` and `test` the same test.",
    )
    # A person has one score, whichever sessions it was tested on.
    own = group.summary[group.summary["subject"].isin(kept)].assign(method="EMGRegressor")
    rows = own[["subject", "method", "measure", "unit", "value"]].to_dict("records")
    pooling.answer(group, rows, "method", "group", "On the same channels and targets.")
