"""Measurements against time or the like, with a straight line."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

from ._axes import COLOURS, GREY, get_axes, plain


def plot_trend(
    x: ArrayLike,
    y: ArrayLike,
    errors: ArrayLike | None,
    labels: tuple[str, str],
    *,
    line: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw points with error bars and, from three on, their least-squares line."""
    figure, ax = get_axes(ax, (4.8, 3.4))
    across, up = np.asarray(x, float), np.asarray(y, float)
    ax.errorbar(across, up, errors, fmt="o", color=COLOURS[0], capsize=3)
    across, up = across[np.isfinite(up)], up[np.isfinite(up)]
    if line and across.size >= 3 and np.ptp(across) > 0 and np.ptp(up) > 0:
        fit, ends = stats.linregress(across, up), np.array([across.min(), across.max()])
        ax.plot(ends, fit.intercept + fit.slope * ends, "--", color=GREY)
        ax.set_title(f"slope {fit.slope:.3g} ± {fit.stderr:.2g}, p = {fit.pvalue:.2g}", size=9)
    if (across % 1 == 0).all():
        ax.locator_params("x", integer=True)
    ax.set(xlabel=plain(labels[0]), ylabel=plain(labels[1]))
    return figure
