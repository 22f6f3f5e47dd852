"""Measurements against time or the like, with a straight line."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mne_epidermal._inference.trends import fit_trend
from mne_epidermal._public import public

from ._axes import COLOURS, GREY, get_axes, plain


@public
def plot_trend(
    x: ArrayLike,
    y: ArrayLike,
    *,
    errors: ArrayLike | None = None,
    xlabel: str,
    ylabel: str,
    line: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw a measure against days of wear or the like, with its least-squares line.

    Parameters
    ----------
    x, y : array, shape (point,)
        The points, such as two columns of :func:`~mne_epidermal.erp.p3_by_day`. NaN in ``y`` is
        left out.
    errors : array, shape (point,) | None
        Half the length of each error bar, in the unit of ``y``. The line takes them for standard
        errors.
    xlabel, ylabel : str
        What ``x`` and ``y`` are, with their units: ``"SNR (dB)"``.
    line : bool
        From three points on, draw the line, and give its slope, 95% interval and two-sided p as
        the title. The test allows for points that resemble their neighbours.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    across, up = np.asarray(x, float), np.asarray(y, float)
    if across.ndim != 1 or across.shape != up.shape:
        raise ValueError(
            f"`x` and `y` need one value for each point, and have the shapes {across.shape} and "
            f"{up.shape}."
        )
    figure, ax = get_axes(ax, (4.8, 3.4))
    ax.errorbar(across, up, errors, fmt="o", color=COLOURS[0], capsize=3)
    known = np.isfinite(across) & np.isfinite(up)
    bars = errors if errors is None or np.ndim(errors) < 2 else np.mean(np.asarray(errors), axis=0)
    if line and np.isfinite((fit := fit_trend(across, up, bars)).slope) and np.ptp(up[known]) > 0:
        ends = np.array([across[known].min(), across[known].max()])
        ax.plot(ends, fit.intercept + fit.slope * ends, "--", color=GREY)
        p = "p < 0.001" if fit.p < 0.001 else f"p = {fit.p:.2g}"
        test = f", {p}\n95% interval {fit.ci_low:.3g} to {fit.ci_high:.3g}"
        untested = "\n" + textwrap.fill(f"not tested: {fit.reason}", 44)
        ax.set_title(f"slope {fit.slope:.3g}{untested if fit.reason else test}", size=9)
    if (across[known] % 1 == 0).all():
        ax.locator_params("x", integer=True)
    if (up[known] % 1 == 0).all():
        ax.locator_params("y", integer=True, min_n_ticks=1)
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    return figure
