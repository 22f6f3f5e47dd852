"""Who and what may be pooled at the group level, and the group's answer from that."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from mne_epidermal._log import listing, warn
from mne_epidermal.stats import summarize_group

from .job import Group


def tell(group: Group, note: str) -> None:
    """Say what was left out, in the report and on the terminal."""
    group.page.alert(note)
    warn(note)


def with_places(group: Group, known: Collection[str]) -> dict[str, dict[str, Any]]:
    """Give the people whose stored result is ``known`` to say where they were measured."""
    if old := [f"sub-{subject}" for subject in group.people if subject not in known]:
        tell(
            group,
            f"Left out of the means and tests over people: {', '.join(old)}, whose stored results "
            "do not say which channels were measured. Run the participant level again.",
        )
    return {subject: own for subject, own in group.people.items() if subject in known}


def in_all(lists: Collection[Collection[str]]) -> list[str]:
    """Give the names that every list has, in the order of the first."""
    return [name for name in next(iter(lists), ()) if all(name in own for own in lists)]


def shared(
    group: Group,
    people: Mapping[str, Collection[Collection[str]]],
    what: str,
    noun: str = "channel",
) -> tuple[list[str], list[str]]:
    """Give as many people as have some channel in common, and all the channels that those share.

    ``people`` has the good channels of each of a person's sessions.
    """
    steady = {subject: in_all(sessions) for subject, sessions in people.items()}
    counts = Counter(name for own in steady.values() for name in own)
    # Of channels that as many people have, Pz is where the P3 is measured by default.
    best = max(counts, key=lambda name: (counts[name], name == "Pz"), default=None)
    kept = [subject for subject, own in steady.items() if best in own]
    for subject in (subject for subject in people if subject not in kept):
        why = f"{best} is bad or absent" if best else f"no {noun} is good in every session"
        tell(group, f"Left out of {what}: sub-{subject}, in whom {why}.")
    names = in_all([steady[subject] for subject in kept])
    every = dict.fromkeys(name for subject in kept for own in people[subject] for name in own)
    if lost := [name for name in every if name not in names]:
        lacking = {name: [f"sub-{s}" for s in kept if name not in steady[s]] for name in lost}
        whose = (f"{name} (bad or absent in {', '.join(own)})" for name, own in lacking.items())
        noun += "s" * (len(lacking) > 1)
        tell(group, f"Left out of {what}, for everybody: the {noun} {'; '.join(whose)}.")
    return kept, names


def alike(
    group: Group, people: Mapping[str, Mapping[str, Sequence[str]]], what: str, advice: str
) -> list[str]:
    """Give the largest set of people who agree in what their measures depend on.

    This is for measures that cannot be taken again from what is stored. ``people`` has lists of
    names by their kind, such as ``{"channels": [...]}``. Of equal sets, the best equipped wins.
    """
    kinds = {
        subject: frozenset((kind, name) for kind, names in own.items() for name in names)
        for subject, own in people.items()
    }
    counts = Counter(kinds.values())
    usual = max(counts, key=lambda own: (counts[own], len(own)), default=frozenset())
    for subject, own in kinds.items():
        parts = [
            f"{kind} {verb} {listing(names, 20)}"
            for kind in people[subject]
            for verb, odd in (("lack (as bad or absent)", usual - own), ("include", own - usual))
            if (names := sorted(name for of, name in odd if of == kind))
        ]
        if parts:
            tell(
                group,
                f"Left out of {what}: sub-{subject}, whose {' and whose '.join(parts)}, unlike "
                f"the others'. {advice}",
            )
    return [subject for subject, own in kinds.items() if own == usual]


def answer(
    group: Group, rows: Sequence[Mapping[str, Any]], between: str, name: str, caption: str
) -> None:
    """Show and save the means over people and the paired tests, and save the values behind them."""
    if not rows:
        return
    values = pd.DataFrame(rows).astype({"value": float})
    means, differences = summarize_group(values, between=between)
    for measure, units in means.groupby("measure", sort=False)["unit"].unique().items():
        if len(units) > 1:
            tell(group, f"{measure} is in the units {listing(units)}, which are kept apart.")
    group.tables |= {f"desc-{name}_values": values, f"desc-{name}_means": means}
    group.page.heading("Mean over people" + ("" if name == "group" else f": {name}"))
    group.page.text(
        f"{caption} Each person counts once; an interval needs three people who differ."
    )
    group.page.table(means.rename(columns={"n": "people"}))
    if len(differences):
        group.tables[f"desc-{name}_differences"] = differences
        group.page.heading(f"Paired tests between {between}s", 5)
        group.page.text(
            "The other less the reference, in the people who have both, with Student's paired t "
            "from three people on. Holm's p allows for all pairs of that measure."
        )
        group.page.table(differences.drop(columns="sd").rename(columns={"n": "people"}))
