"""A group's measures as a figure: each person's value, and the mean with its interval."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mne_epidermal._files.tables import NA
from mne_epidermal.stats import summarize_group

from .glossary import label
from .numbers import readable

CAPTION = "Each person (grey), and the mean with its 95% interval."


def plot_people(values: pd.DataFrame) -> Figure:
    """Draw a panel for each measure and unit. Lines join a person's sessions."""
    panels = values.groupby(["measure", "unit"], sort=False)
    figure = Figure((max(3.2 * len(panels), 4.5), 3), layout="constrained")
    for ax, ((measure, unit), own) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        scale, shown = readable(1, unit)
        wide = scale * own.pivot_table("value", "subject", "session", sort=False)
        places = np.arange(wide.shape[1])
        for shift, row in zip(np.linspace(-0.12, 0, len(wide)), wide.to_numpy(), strict=True):
            ax.plot(places + shift, row, "o-", color="0.6", lw=0.7, ms=4)
        each = own.groupby(["subject", "session", "measure", "unit"], as_index=False)["value"]
        means = summarize_group(each.mean())[0].set_index("session").loc[wide.columns]
        mean, high = (scale * means[key].to_numpy(float) for key in ("mean", "ci_high"))
        ax.errorbar(places + 0.15, mean, high - mean, fmt="s", color="#0072b2", capsize=4)
        names = ["" if name == NA else name.replace("$", r"\$") for name in wide.columns]
        ax.set_xticks(places, names, rotation=45 * (len(names) > 4))
        ax.set(xlim=(-0.6, len(names) - 0.4), ylabel=label(measure, shown))
        if not wide.any(axis=None):
            ax.set_ylim(-0.1, 1)
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=unit == "count"))
    return figure
