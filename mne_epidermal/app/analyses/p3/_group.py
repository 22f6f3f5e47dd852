"""The group's part of the analysis."""

import numpy as np
import pandas as pd

from mne_epidermal._types import Floats
from mne_epidermal.app.engine.job import Group

from ._report import as_evoked, draw_waves
from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    times = np.array(next(iter(next(iter(group.people.values())).values()))["times"])

    def people(name: str, session: str | None) -> list[Floats]:
        return [
            np.mean(
                [
                    np.interp(times, w["times"], w[name])
                    for s, w in own.items()
                    if session in (None, s)
                ],
                axis=0,
            )
            for own in group.people.values()
            if session in (None, *own)
        ]

    waves = {name: people(name, None) for name in ("Standard", "Target", "Difference")}
    evokeds = {name: [as_evoked(times, wave) for wave in own] for name, own in waves.items()}
    group.page.figure(
        draw_waves(evokeds, settings, f"Grand average of {len(group.people)}"),
        "Each person counts the same, at their measured channels. Bands are 95% intervals across "
        "people.",
    )
    sessions = list(dict.fromkeys(session for own in group.people.values() for session in own))
    if len(sessions) > 1:
        by_day = {
            session: as_evoked(times, np.mean(people("Difference", session), axis=0))
            for session in sessions
        }
        group.page.figure(
            draw_waves(by_day, settings, "Grand average by session"),
            "Targets less standards.",
        )
    group.tables["desc-grandaverage_erp"] = pd.DataFrame(
        {"time": times} | {name.lower(): np.mean(own, axis=0) for name, own in waves.items()}
    )
