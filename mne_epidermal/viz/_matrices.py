"""Square tables as coloured matrices."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._axes import get_axes, plain


def _plot_matrix(
    table: pd.DataFrame, ax: Axes | None, label: str, limits: tuple[float, float], digits: int
) -> tuple[Figure, Axes]:
    height, width = (min(2 + 0.4 * count, 10) for count in table.shape)
    figure, ax = get_axes(ax, (width + 1.5, max(height, 3)))
    values = table.to_numpy(float)
    image = ax.imshow(values, cmap="Blues", vmin=limits[0], vmax=limits[1], aspect="auto")
    figure.colorbar(image, ax=ax, label=label)
    slanted = max(len(str(name)) for name in table.columns) > 3
    ax.set_xticks(range(values.shape[1]), list(map(plain, table.columns)),
                  rotation=45 * slanted, ha="right" if slanted else "center")  # fmt: skip
    ax.set_yticks(range(values.shape[0]), list(map(plain, table.index)))
    if max(values.shape) <= 16:
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value) and (digits or value >= 0.5):
                colour = "white" if value > limits[0] + 0.6 * np.ptp(limits) else "black"
                ax.text(
                    column, row, f"{value:.{digits}f}", ha="center", va="center", c=colour, size=8
                )
    return figure, ax


def plot_confusion(confusion: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw a confusion matrix, each row as percentages of that gesture's windows.

    Parameters
    ----------
    confusion : DataFrame
        Counts of windows, with the true gestures as rows and the decoded ones as columns.
    ax : Axes | None
        Where to draw.

    Returns
    -------
    figure : Figure
    """
    shares = 100 * confusion.div(confusion.sum(axis=1), axis=0)
    figure, ax = _plot_matrix(shares, ax, "Windows of the true gesture (%)", (0, 100), 0)
    ax.set(xlabel="Decoded gesture", ylabel="True gesture")
    return figure


def plot_similarity(similarity: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the similarity across repetitions, as in Rosati's figure 2.

    Parameters
    ----------
    similarity : DataFrame
        A row for each person or session and a column for each gesture, or one result of
        :func:`mne_epidermal.emg.pattern_similarity`.
    ax : Axes | None

    Returns
    -------
    figure : Figure
    """
    if {"gesture", "similarity"} <= set(similarity.columns):
        similarity = similarity.set_index("gesture")[["similarity"]].T
    figure, ax = _plot_matrix(similarity, ax, "Similarity (Spearman r)", (0, 1), 2)
    ax.set(xlabel="Gesture", ylabel=plain(similarity.index.name or ""))
    return figure


def plot_dissimilarity(dissimilarity: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the result of :func:`mne_epidermal.emg.pattern_dissimilarity` (Rosati's figure 3)."""
    figure, ax = _plot_matrix(dissimilarity, ax, "Dissimilarity (1 − Spearman r)", (0, 2), 2)
    ax.set(xlabel="Gesture", ylabel="Gesture")
    return figure
