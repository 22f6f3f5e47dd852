"""The group's table of people against checks, in which those who differ stand out."""

from dataclasses import dataclass
from urllib.parse import quote

import numpy as np
import pandas as pd

from mne_epidermal.app.report.glossary import label, lower
from mne_epidermal.app.report.numbers import quantity, readable
from mne_epidermal.app.report.tables import Column, for_people

FEWEST_PEOPLE = 4  # among whom one can be told to differ
FAR = 3.5  # robust standard deviations from the median (Iglewicz and Hoaglin 1993)
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Check:
    """A measure of a person's data, of which the worst session counts.

    ``matters`` is the least difference from the others that is worth a look, in its unit.
    """

    measure: str
    higher_is_better: bool
    matters: float


def check_people(
    summary: pd.DataFrame, checks: tuple[Check, ...], subjects: list[str], task: str
) -> tuple[list[Column], list[tuple[str, str]]]:
    """Give a column for each check of one task, and each outlier with a sentence about them."""
    columns, outliers = [], []
    for check in checks:
        rows = summary[summary["measure"] == check.measure].dropna(subset="value")
        if rows.empty or rows["unit"].nunique() > 1:
            continue
        sign, unit = -1 if check.higher_is_better else 1, rows["unit"].iloc[0]
        worst = sign * (sign * rows["value"]).groupby(rows["subject"]).max().reindex(subjects)
        excess = sign * (worst - worst.median())
        far = max(FAR * _MAD_TO_SD * excess.abs().median(), check.matters)
        marked = np.flatnonzero((excess >= far) & (worst.count() >= FEWEST_PEOPLE))
        scale, shown = readable(1, unit)
        (column,) = for_people(pd.DataFrame({"values": scale * worst}))
        column.title = f"{task}: {lower(label(check.measure, shown))}"
        column.marked = tuple(marked.tolist())
        columns.append(column)
        outliers += [
            (
                subjects[row],
                f"sub-{subjects[row]} stands out. {label(check.measure)}: "
                f"{quantity(worst.iloc[row], unit)}, against a median of "
                f"{quantity(worst.median(), unit)}.",
            )
            for row in marked
        ]
    return columns, outliers


def page_of(subject: str, task: str | None = None) -> str:
    """Give the link to a person's report, or to one task in it."""
    return quote(f"sub-{subject}.html") + (f"#about-{quote(task)}" if task else "")
