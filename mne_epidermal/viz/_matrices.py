"""Square tables as coloured matrices."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._public import public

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


@public
def plot_confusion(confusion: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw a confusion matrix, each row as percentages of that gesture's windows.

    Parameters
    ----------
    confusion : DataFrame
        Counts of windows, with the true gestures as rows and the decoded ones as columns.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    shares = 100 * confusion.div(confusion.sum(axis=1), axis=0)
    figure, ax = _plot_matrix(shares, ax, "Windows of the true gesture (%)", (0, 100), 0)
    ax.set(xlabel="Decoded gesture", ylabel="True gesture")
    return figure


@public
def plot_similarity(similarity: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the similarity across repetitions, as in Rosati's figure 2.

    Parameters
    ----------
    similarity : DataFrame
        Spearman's r, with a row for each person or session and a column for each gesture, or one
        result of :func:`~mne_epidermal.emg.pattern_similarity`.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5
    """
    if {"gesture", "similarity"} <= set(similarity.columns):
        similarity = similarity.set_index("gesture")[["similarity"]].T
    figure, ax = _plot_matrix(similarity, ax, "Similarity (Spearman r)", (0, 1), 2)
    ax.set(xlabel="Gesture", ylabel=plain(similarity.index.name or ""))
    return figure


@public
def plot_dissimilarity(dissimilarity: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw how much the patterns of each two gestures differ, as in Rosati's figure 3.

    Parameters
    ----------
    dissimilarity : DataFrame
        From :func:`~mne_epidermal.emg.pattern_dissimilarity`: 1 less Spearman's r, from 0 to 2.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5
    """
    figure, ax = _plot_matrix(dissimilarity, ax, "Dissimilarity (1 − Spearman r)", (0, 2), 2)
    ax.set(xlabel="Gesture", ylabel="Gesture")
    return figure
