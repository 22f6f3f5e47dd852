"""The group's part of the analysis."""

from mne_epidermal import viz
from mne_epidermal.app.engine.job import Group

from ._settings import Settings


def analyse_group(group: Group, settings: Settings) -> None:
    table = group.summary.pivot(index="subject", columns="measure", values="value").loc[
        list(group.people)
    ]
    scores = table.filter(regex="^accuracy").rename(columns={"accuracy": settings.method[0]})
    scores.columns = scores.columns.str.removeprefix("accuracy_")
    means = ", ".join(f"{value:.1%} ({name})" for name, value in scores.mean().items())
    group.page.text(
        f"Mean accuracy over {len(table)} {'person' if len(table) == 1 else 'people'}: {means}."
    )
    group.page.figure(
        viz.plot_accuracy(scores, chance=table["chance"].mean()),
        "Each person's accuracy. The dashed line is chance.",
    )
