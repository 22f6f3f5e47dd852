"""The group's part of the analysis."""

from mne_epidermal.app.engine import pooling
from mne_epidermal.app.engine.job import Group

from ._report import MEASURES
from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    # The intervals are the same in any lead, so everybody is pooled.
    own = group.summary[group.summary["measure"].str.removesuffix("_outside").isin(list(MEASURES))]
    pooling.answer(
        group,
        own.drop(columns="task").to_dict("records"),
        "session",
        "group",
        "The heart's rate and variability, from normal-to-normal intervals.",
    )
    rows = [
        {"subject": subject, "unit": "dB", **row}
        for subject, stored in group.people.items()
        for row in stored["snr"]
    ]
    pooling.answer(group, rows, "channel", "electrodes", "The SNR of a single beat in each lead.")
