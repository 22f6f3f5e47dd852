"""How well a decoder did: accuracy by person and method, and estimates beside their target."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._log import listing
from mne_epidermal._public import public

from ._axes import COLOURS, GREY, get_axes, plain, require_columns


@public
def plot_accuracy(
    accuracy: pd.DataFrame | pd.Series, *, chance: float | None = None, ax: Axes | None = None
) -> Figure:
    """Draw each person's decoding accuracy as a group of bars, one for each method.

    Parameters
    ----------
    accuracy : DataFrame | Series
        Fractions from 0 to 1, as :func:`~mne_epidermal.decoding.evaluate` measures them, with a row
        for each person and a column for each method.
    chance : float | None
        The fraction that guessing reaches, to draw as a dashed line.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    if not isinstance(accuracy, pd.DataFrame | pd.Series) or accuracy.empty:
        raise ValueError("`accuracy` needs a row for each person and a column for each method.")
    scores = pd.DataFrame(accuracy)
    if scores.max(axis=None) > 1:
        raise ValueError(f"An accuracy is a fraction from 0 to 1, not {scores.max(axis=None):g}.")
    figure, ax = get_axes(ax, (min(4 + 0.25 * scores.size, 11), 3.4))
    places, width = np.arange(len(scores)), 0.8 / scores.shape[1]
    for number, (name, values) in enumerate(scores.items()):
        ax.bar(
            places - 0.4 + width * (number + 0.5),
            100 * values,
            width,
            color=COLOURS[number % len(COLOURS)],
            label=plain(name),
        )
    if chance is not None:
        ax.axhline(100 * chance, color=GREY, linestyle="--")
    ax.set_xticks(places, list(map(plain, scores.index)), rotation=90 * (len(scores) > 12))
    ax.set(xlabel="Person", ylabel="Accuracy (%)", ylim=(0, 100))
    if isinstance(accuracy, pd.DataFrame):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@public
def plot_estimates(
    estimates: pd.DataFrame, target: str | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw a force or an angle and its estimate from EMG, one recording after another.

    Parameters
    ----------
    estimates : DataFrame
        Those of a :class:`~mne_epidermal.decoding.RegressionEvaluation`.
    target : str | None
        Which to draw. The default is the first.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    columns = ["target", "unit", "recording", "time", "true", "estimated"]
    require_columns(estimates, columns, "evaluate")
    names = estimates["target"].unique().tolist()
    if (target := names[0] if target is None and names else target) not in names:
        raise ValueError(f"There is no target {target!r}, only {listing(names)}.")
    rows, start = estimates[estimates["target"] == target], 0.0
    figure, ax = get_axes(ax, (9, 3.2))
    for _, own in rows.groupby("recording"):
        steps = np.diff(own["time"])
        gaps = np.flatnonzero(steps > 1.5 * (np.median(steps) if steps.size else 0)) + 1
        times, true, estimated = np.insert(own[columns[3:]].to_numpy(float), gaps, np.nan, 0).T
        lines = ax.plot(start + times, estimated, color=COLOURS[0], linewidth=0.8)
        lines += ax.plot(start + times, true, color="black", linewidth=1.2)
        if start:
            ax.axvline(start, color=GREY, linestyle=":")
        start += own["time"].max()
    ax.legend(lines, ["estimated", "measured"], loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(xlabel="Time (s)", ylabel=plain(f"{target} ({rows['unit'].iloc[0]})"))
    return figure
