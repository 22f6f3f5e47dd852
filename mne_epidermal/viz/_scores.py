"""Accuracy by person and method."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._axes import COLOURS, GREY, get_axes, plain


def plot_scores(scores: pd.DataFrame, chance: float, *, ax: Axes | None = None) -> Figure:
    """Draw fractions (person, method) as groups of bars."""
    figure, ax = get_axes(ax, (min(4 + 0.25 * scores.size, 11), 3.4))
    places, width = np.arange(len(scores)), 0.8 / scores.shape[1]
    for number, (name, values) in enumerate(scores.items()):
        ax.bar(
            places - 0.4 + width * (number + 0.5),
            100 * values,
            width,
            color=COLOURS[number],
            label=plain(name),
        )
    ax.axhline(100 * chance, color=GREY, linestyle="--")
    ax.set_xticks(places, list(map(plain, scores.index)), rotation=90 * (len(scores) > 12))
    ax.set(xlabel="Person", ylabel="Accuracy (%)", ylim=(0, 100))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
