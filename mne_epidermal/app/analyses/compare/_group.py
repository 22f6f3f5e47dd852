"""The group's part of the analysis."""

import numpy as np
import pandas as pd

from mne_epidermal._inference.margins import EMG_MEASURES
from mne_epidermal.app.engine.job import Group
from mne_epidermal.stats import summarize_difference

from ._report import show_comparison
from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    rows = []
    for name in EMG_MEASURES:
        people = [own[name] for own in group.people.values() if own[name]["means"]]
        if len(people) > 1 and len({own["unit"] for own in people}) == 1:
            samples = list(np.transpose([own["means"] for own in people]))
            rows.append(
                {
                    "measure": name,
                    "unit": people[0]["unit"],
                    **summarize_difference(
                        *samples,
                        margin=settings.margins.get(name),
                        paired=True,
                        alpha=settings.alpha,
                    ),
                }
            )
    if rows:
        group.tables["desc-compare_emg"] = pd.DataFrame(rows)
        group.page.text(
            "Each person is one observation, averaged over channels; the tests are paired."
        )
        show_comparison(group.page, pd.DataFrame(rows), settings.names, settings.alpha)
