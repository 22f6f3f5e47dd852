"""The group's part of the analysis."""

from typing import Any

import numpy as np
import pandas as pd

from mne_epidermal._log import listing
from mne_epidermal._signals.latency import component_latency, smoothing_for
from mne_epidermal._signals.oddball import in_window
from mne_epidermal._types import Floats
from mne_epidermal.app.engine import pooling
from mne_epidermal.app.engine.job import Group
from mne_epidermal.app.report.glossary import label

from ._report import as_evoked, draw_waves
from ._settings import Component, Settings

People = dict[str, dict[str, Any]]  # by subject and session
_WHAT = "the group's P3"


def analyse_group(group: Group, settings: Settings) -> None:
    known = [s for s, own in group.people.items() if all("channels" in w for w in own.values())]
    people = pooling.with_places(group, known)
    if not people:
        group.page.alert("The grand average may therefore mix different channels.")
        _grand_average(group, settings, group.people, "each person's own channels")
        return
    people = _with_one_reference(group, people)
    places = {s: [w["measured"] for w in own.values()] for s, own in people.items()}
    kept, names = pooling.shared(group, places, _WHAT)
    if kept:
        if next(iter(people[kept[0]].values()))["reference"] == ["average"]:
            people = _with_one_average(group, {subject: people[subject] for subject in kept})
        waves = {
            subject: {session: _waves(own, names) for session, own in people[subject].items()}
            for subject in kept
        }
        _grand_average(group, settings, waves, listing(names, 20))
        rows = [
            {"subject": subject, "session": session, **row}
            for subject in kept
            for session, own in waves[subject].items()
            for row in _measures(own, people[subject][session]["has_latency"], settings)
        ]
        pooling.answer(
            group,
            rows,
            "session",
            "group",
            f"Measured at {listing(names, 20)}. Only people with a clear P3 have a latency.",
        )
    _compare_electrodes(group, settings, people)
    _components(group, settings, people)


def _with_one_reference(group: Group, people: People) -> People:
    """Keep those with the commonest reference."""
    references = {
        subject: {"reference channels": [n for w in own.values() for n in w["reference"]]}
        for subject, own in people.items()
    }
    kept = pooling.alike(group, references, _WHAT, "Name one `reference` for all.")
    return {subject: people[subject] for subject in kept}


def _with_one_average(group: Group, people: People) -> People:
    """Take the average reference again, over the channels that all have."""
    good = {subject: [w["channels"] for w in own.values()] for subject, own in people.items()}
    kept, names = pooling.shared(group, good, "the average reference")

    def against_average(session: dict[str, Any]) -> dict[str, Any]:
        mean = np.mean([session["channels"][name] for name in names], axis=0)
        return session | {"channels": {n: own - mean for n, own in session["channels"].items()}}

    return {s: {session: against_average(w) for session, w in people[s].items()} for s in kept}


def _waves(session: dict[str, Any], names: list[str]) -> dict[str, Floats]:
    standard, target = np.mean([session["channels"][name] for name in names], axis=0)
    waves = {"Standard": standard, "Target": target, "Difference": target - standard}
    return waves | {"times": np.array(session["times"])}


def _amplitude(waves: dict[str, Floats], settings: Settings) -> dict[str, Any]:
    value = waves["Difference"][in_window(waves["times"], settings.span)].mean()
    return {"measure": "p3_amplitude", "unit": "µV", "value": 1e6 * value}


def _measures(waves: dict[str, Floats], is_clear: bool, settings: Settings) -> list[dict[str, Any]]:
    (found,), (is_whole,) = component_latency(
        waves["Difference"][None], waves["times"], settings.span
    )
    latency = found if is_clear and is_whole else np.nan
    return [
        _amplitude(waves, settings),
        {"measure": "p3_component_latency", "unit": "s", "value": latency},
    ]


def _components(group: Group, settings: Settings, people: People) -> None:
    """Take each further component again, at the channels that all have."""
    rows, where = [], []
    for name, component in settings.components.items():
        places = {
            subject: [
                w.get("components", {}).get(name, {}).get("measured", []) for w in own.values()
            ]
            for subject, own in people.items()
        }
        kept, names = pooling.shared(group, places, f"the group's {name}")
        chosen = {subject: people[subject] for subject in kept}
        if kept and next(iter(chosen[kept[0]].values()))["reference"] == ["average"]:
            chosen = _with_one_average(group, chosen)
        where += [f"{label(name)} is measured at {listing(names, 20)}."] * bool(kept)
        rows += [
            {"subject": subject, "session": session, **row}
            for subject, own in chosen.items()
            for session, stored in own.items()
            for row in _component(name, component, stored, names)
        ]
    pooling.answer(group, rows, "session", "components", " ".join(where))


def _component(
    name: str, component: Component, stored: dict[str, Any], names: list[str]
) -> list[dict[str, Any]]:
    waves = _waves(stored, names)
    waves["All"] = np.average([waves["Standard"], waves["Target"]], 0, stored["n_trials"])
    wave, times, span = waves[component.condition.title()], waves["times"], component.span
    upright = wave if component.polarity == "positive" else -wave
    (found,), (is_whole,) = component_latency(upright[None], times, span, smoothing_for(span))
    latency = found if is_whole and stored["components"][name]["has_latency"] else np.nan
    amplitude = 1e6 * wave[in_window(times, span)].mean()
    return [
        {"measure": f"{name}_amplitude", "unit": "µV", "value": amplitude},
        {"measure": f"{name}_component_latency", "unit": "s", "value": latency},
    ]


def _compare_electrodes(group: Group, settings: Settings, people: People) -> None:
    rows = []
    for pair in settings.compare.items():
        title, lacking = " against ".join(pair), []
        for subject, own in people.items():
            for session, stored in own.items():
                if not set(pair) <= set(stored["channels"]):
                    lacking.append(f"sub-{subject} ses-{session}".removesuffix(" ses-n/a"))
                    continue
                rows += [
                    {"subject": subject, "pair": title, "electrode": name}
                    | _amplitude(_waves(stored, [name]), settings)
                    for name in reversed(pair)
                ]
        if lacking:
            pooling.tell(group, f"Left out of {title}, as one is bad: {', '.join(lacking)}.")
    pooling.answer(
        group,
        rows,
        "electrode",
        "electrodes",
        "The electrodes of `compare`, averaged over the sessions in which both of a pair are good.",
    )


def _grand_average(group: Group, settings: Settings, people: People, where: str) -> None:
    times = np.array(next(iter(next(iter(people.values())).values()))["times"])

    def each(name: str, session: str | None) -> list[Floats]:
        return [
            np.mean(
                [
                    np.interp(times, w["times"], w[name])
                    for s, w in own.items()
                    if session in (None, s)
                ],
                axis=0,
            )
            for own in people.values()
            if session in (None, *own)
        ]

    waves = {name: each(name, None) for name in ("Standard", "Target", "Difference")}
    evokeds = {name: [as_evoked(times, wave) for wave in own] for name, own in waves.items()}
    group.page.figure(
        draw_waves(evokeds, settings, f"Grand average of {len(people)}"),
        f"Each person counts the same, at {where}. From three people on, bands are 95% intervals "
        "across people.",
    )
    sessions = {session: each("Difference", session) for own in people.values() for session in own}
    if len(sessions) > 1:
        by_day = {
            f"{session} (n = {len(own)})": as_evoked(times, np.mean(own, axis=0))
            for session, own in sessions.items()
        }
        group.page.figure(
            draw_waves(by_day, settings, "Grand average by session"),
            "Targets less standards, in the people who have that session.",
        )
    group.tables["desc-grandaverage_erp"] = pd.DataFrame(
        {"time": times} | {name.lower(): np.mean(own, axis=0) for name, own in waves.items()}
    )
