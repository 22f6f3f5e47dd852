"""The group's part of the analysis."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mne_epidermal.app.engine.job import Group
from mne_epidermal.viz import _erp as draw

from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    times = np.array(next(iter(next(iter(group.people.values())).values()))["times"])

    def grand(name: str, session: str | None) -> tuple[Any, Any]:
        people = [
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
        half = stats.t.isf(0.025, len(people) - 1) * stats.sem(people) if len(people) > 1 else None
        return np.mean(people, axis=0), half

    waves = {name: grand(name, None) for name in ("Standard", "Target", "Difference")}
    group.page.figure(
        draw.draw_waves(times, waves, settings.span, f"Grand average of {len(group.people)}"),
        "Each person counts the same, at their measured channels. Bands are 95% intervals across "
        "people.",
    )
    sessions = list(dict.fromkeys(session for own in group.people.values() for session in own))
    if len(sessions) > 1:
        by_day = {session: (grand("Difference", session)[0], None) for session in sessions}
        group.page.figure(
            draw.draw_waves(times, by_day, settings.span, "Grand average by session"),
            "Targets less standards.",
        )
    group.tables["desc-grandaverage_erp"] = pd.DataFrame(
        {"time": times} | {name.lower(): wave for name, (wave, _) in waves.items()}
    )
