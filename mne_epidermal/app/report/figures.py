"""Last touches to a report's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine


def fit_colour_bars(figure: Figure) -> None:
    """Keep a colour bar as tall as its plot, where that has a fixed aspect."""
    is_fixed = any(ax.get_aspect() != "auto" for ax in figure.axes)
    if is_fixed and isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine):
        figure.set_layout_engine("compressed")


def share_scales(figures: list[Figure]) -> None:
    """Give the corresponding panels of like figures one colour scale, or one vertical axis."""
    for panels in zip(*(figure.axes for figure in figures), strict=False):
        if len({(ax.get_ylabel(), ax.get_yscale()) for ax in panels}) > 1 or _is_bar(panels[0]):
            continue
        coloured = [own for ax in panels for own in _coloured(ax)]
        limits = [own.get_clim() for own in coloured] or [ax.get_ylim() for ax in panels]
        low, high = float(np.min(limits)), float(np.max(limits))
        for own in coloured:
            own.set_clim(low, high)
        for ax in () if coloured else panels:
            ax.set_ylim((high, low) if ax.yaxis_inverted() else (low, high))


def _is_bar(ax: Axes) -> bool:
    return ax.get_label() == "<colorbar>"


def _coloured(ax: Axes) -> list[ScalarMappable]:
    drawn = (own for own in (*ax.images, *ax.collections) if not isinstance(own, ContourSet))
    return [own for own in drawn if own.get_array() is not None]
