"""Comparisons in words that claim no more than the tests show."""

import numpy as np
import pandas as pd

from mne_epidermal import viz
from mne_epidermal._signals.units import display_unit
from mne_epidermal.app.report.glossary import label
from mne_epidermal.app.report.numbers import number
from mne_epidermal.app.report.page import Page

VERDICTS = {
    "equivalent": "Shown to be the same within the margin",
    "different, but within the margin": "Different, but by less than the margin",
    "different": "Different",
    "inconclusive": "Neither a difference nor its absence is shown",
    "not tested": "Not tested",
}


def show_comparison(
    page: Page, table: pd.DataFrame, names: list[str], alpha: float, *, brief: bool = False
) -> None:
    """Add a table of comparisons; and unless ``brief``, its verdicts and their figure."""
    several = "channel" in table and table["channel"].nunique() > 1
    table = table.assign(
        name=(table["channel"] + ": " if several else "") + table["measure"].map(label)
    )
    rows = []
    for row in table.itertuples():
        factor, unit = display_unit(row.unit)
        cells = {"Measure": f"{row.name} ({unit})", "verdict": row.verdict}
        for name, role in zip(names, ("reference", "other"), strict=True):
            mean, sd, n = (getattr(row, f"{role}_{part}") for part in ("mean", "sd", "n"))
            cells[f"{name}: mean ± SD, n"] = (
                f"{number(factor * mean)} ± {number(factor * sd, 2)}, {n}"
            )
        low, middle, high = factor * np.array([row.ci_low, row.difference, row.ci_high])
        cells[f"difference [{1 - alpha:.0%} CI]"] = (
            f"{number(middle, 2)} [{number(low, 2)}, {number(high, 2)}]"
        )
        rows.append(
            cells
            | {
                "t": row.t,
                "df": row.df,
                "p": row.p,
                "margin": factor * row.margin,
                "p_equivalence": row.p_equivalence,
            }
        )
    page.table(pd.DataFrame(rows))
    if brief:
        return
    for verdict, wording in VERDICTS.items():
        if (own := table["name"][table["verdict"] == verdict]).size:
            page.text(f"{wording}: {', '.join(own)}.")
    untested = table[table["verdict"] == "not tested"].to_dict("records")
    reasons = (own.get("reason") for own in untested)
    usual = "there are too few values, or they do not vary"
    for reason in dict.fromkeys(own if isinstance(own, str) else usual for own in reasons):
        page.text(f"There is no test where {reason}.")
    if ((table["verdict"] == "inconclusive") & table["margin"].isna()).any():
        page.text(
            "To show that there is no effect that matters, give each measure one of the "
            "`margins`, before seeing the data."
        )
    if table["p_equivalence"].notna().any():
        page.figure(
            viz.plot_equivalence(table.assign(measure=table["measure"].map(label)), alpha=alpha),
            f"{names[1]!r} less {names[0]!r}. An interval that lies within the band shows "
            f"equivalence.",
            key=True,
        )
