"""The group's part of the analysis."""

from typing import Any

import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal._log import listing
from mne_epidermal.app.engine import pooling
from mne_epidermal.app.engine.job import Group

from ._settings import Settings

People = dict[str, dict[str, Any]]  # by subject and session
Similarities = dict[tuple[str, str], pd.Series]  # of each gesture, by subject and session
_FEWEST_CHANNELS = 3  # to rank
_FEWEST_PEOPLE = 3  # for a test


def analyse_group(group: Group, settings: Settings) -> None:
    known = pooling.with_places(group, [s for s, own in group.people.items() if "sessions" in own])
    people = {subject: own["sessions"] for subject, own in known.items()}
    places = {s: [stored["good"] for stored in own.values()] for s, own in people.items()}
    kept, names = pooling.shared(group, places, "the group's quality")
    people = {subject: people[subject] for subject in kept}
    sessions = [(s, name, stored) for s, own in people.items() for name, stored in own.items()]
    rows = [
        {
            "subject": subject,
            "session": session,
            "measure": measure,
            "unit": unit,
            "value": pd.Series(stored["channels"][measure], dtype=float)[names].median(),
        }
        for subject, session, stored in sessions
        for measure, unit in stored["units"].items()
    ]
    recorded = pooling.in_all([stored["looks_bad"] for *_, stored in sessions])
    rows += [
        {
            "subject": subject,
            "session": session,
            "measure": "bad_channels",
            "unit": "count",
            "value": sum(stored["looks_bad"][name] for name in recorded),
        }
        for subject, session, stored in sessions
    ]
    within = _similarities(people, names)
    rows += _mean_similarity(group, within)
    pooling.answer(
        group,
        rows,
        "session",
        "group",
        f"The median of {listing(names, 20)}. Bad channels are counted among the {len(recorded)} "
        "that everybody recorded.",
    )
    if known:
        _draw_similarity(group, within, "the channels that all share")
    else:
        old = {
            (subject, session): pd.Series(values)
            for subject, own in group.people.items()
            for session, values in own.get("similarity", {}).items()
        }
        _draw_similarity(group, old, "each person's own channels")
    _across_people(group)


def _similarities(people: People, names: list[str]) -> Similarities:
    """Give how alike each gesture's RMS pattern is across its repetitions."""
    tables = {
        (subject, session): emg.pattern_similarity(pd.DataFrame(**stored["trials"])[names])
        for subject, own in people.items()
        for session, stored in own.items()
        if "trials" in stored and len(names) >= _FEWEST_CHANNELS
    }
    found = {key: own.set_index("gesture")["similarity"].dropna() for key, own in tables.items()}
    return {key: own for key, own in found.items() if len(own)}


def _draw_similarity(group: Group, within: Similarities, where: str) -> None:
    if within:
        rows = {" ".join(key).removesuffix(" n/a"): own.to_dict() for key, own in within.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Person and session")
        group.page.heading("Repeatability")
        group.page.figure(
            viz.plot_similarity(table),
            f"Similarity of each gesture's RMS pattern across repetitions, on {where}.",
        )


def _across_people(group: Group) -> None:
    people = [
        pd.DataFrame.from_dict(own["patterns"], orient="index")
        for own in group.people.values()
        if "patterns" in own
    ]
    if len(people) > 1 and (shared := pd.concat(people, join="inner")).shape[1] >= _FEWEST_CHANNELS:
        group.page.text(
            f"Similarity across people (first session, the {shared.shape[1]} channels that all "
            "have), with Friedman's test from three people on:"
        )
        table = emg.pattern_similarity(shared)
        group.page.table(table.assign(p=table["p"].where(table["n"] >= _FEWEST_PEOPLE)))


def _mean_similarity(group: Group, within: Similarities) -> list[dict[str, Any]]:
    repeated = {s: [own.index for key, own in within.items() if key[0] == s] for s, _ in within}
    kept, gestures = pooling.shared(group, repeated, "the mean similarity", "gesture")
    return [
        {
            "subject": subject,
            "session": session,
            "measure": "similarity",
            "unit": "r",
            "value": own[gestures].mean(),
        }
        for (subject, session), own in within.items()
        if subject in kept
    ]
