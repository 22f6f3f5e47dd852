"""The group's part of the analysis."""

from mne_epidermal import viz
from mne_epidermal.app.engine import pooling
from mne_epidermal.app.engine.job import Group

from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    table = group.summary.pivot(index="subject", columns="measure", values="value").loc[
        list(group.people)
    ]
    main = settings.method[0]
    scores = table.filter(regex="^accuracy").rename(
        columns={"accuracy": main, "accuracy_unadapted": f"{main}, unadapted"}
    )
    scores.columns = scores.columns.str.removeprefix("accuracy_")
    chance = table["chance"]
    has_one_chance = chance.max() - chance.min() < 0.01  # as good as one line on the figure
    group.page.figure(
        viz.plot_accuracy(scores, chance=chance.mean() if has_one_chance else None),
        "Each person's accuracy. "
        + ("The dashed line is chance." if has_one_chance else "Chance differs: see the table."),
    )
    people = pooling.with_places(group, [s for s, own in group.people.items() if "design" in own])
    kept = pooling.alike(
        group,
        {subject: own["design"] for subject, own in people.items()},
        "the mean accuracy",
        "`bads` and `labels` give everybody the same channels and gestures, and `train` and `test` "
        "the same test.",
    )
    rows = [
        {
            "subject": subject,
            "method": method,
            "measure": "accuracy",
            "unit": "fraction",
            "value": x,
        }
        for subject in kept
        for method, x in scores.loc[subject].items()
    ]
    pooling.answer(group, rows, "method", "group", "On the same channels and gestures.")
