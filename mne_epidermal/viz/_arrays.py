"""Values at the places of an array's electrodes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle, Wedge

from mne_epidermal._geometry.electrodes import flat_positions, is_metric, is_ring, match_names
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._types import Floats
from mne_epidermal.electrodes import ElectrodeArray

from ._axes import GREY, get_axes, plain


def _places(array: ElectrodeArray, names: list[str]) -> Floats:
    """Give each channel's place in millimetres, or in its space's own unit."""
    derived = {
        f"{prefix} {name}": name
        for prefix in ("DD", "Lap")
        for name in (*array.names, *array.channels["name"])
    }
    known = {*array.names, *array.channels["name"]}
    parts = {}
    for name in names:
        halves = ([name[:n], name[n + 1 :]] for n, sign in enumerate(name) if sign == "-")
        parts[name] = (
            [name]
            if name in known
            else next((h for h in halves if set(h) <= known), [derived.get(name, name)])
        )
    used = list(dict.fromkeys(part for own in parts.values() for part in own))
    matched = match_names(array, used, used)
    if absent := [name for name in used if name not in matched]:
        raise ValueError(f"The array has no place for {listing(absent)}.")
    places = flat_positions(
        array, [[e for part in parts[name] for e in matched[part]] for name in names]
    )
    if np.isnan(places).all():
        raise ValueError("The positions of the array's electrodes are unknown.")
    return places * (1e3 if is_metric(array) else 1)


def _spacing(places: Floats) -> float:
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    return float(apart[apart > 0].min(initial=np.inf)) if (apart > 0).any() else 10.0


def _draw(
    ax: Axes | None,
    array: ElectrodeArray,
    places: Floats,
    shapes: list[Patch],
    values: Floats,
    label: str,
) -> tuple[Figure, Axes]:
    margin = 0.6 * _spacing(places)
    low, high = np.nanmin(places, axis=0) - margin, np.nanmax(places, axis=0) + margin
    extent = (high - low) / (high - low).max()
    figure, ax = get_axes(ax, (2.4 + 5 * extent[0], 1.2 + 5 * extent[1]))
    patches = PatchCollection(
        shapes,
        cmap=colormaps["viridis"].with_extremes(bad="#dddddd"),
        edgecolor="white",
        linewidth=0.5,
    )
    patches.set_array(np.ma.masked_invalid(values))
    ax.add_collection(patches)
    figure.colorbar(patches, ax=ax, label=plain(label))
    unit = "mm" if is_metric(array) else "%"
    ax.set(
        xlim=(low[0], high[0]),
        ylim=(high[1], low[1]),
        xlabel=f"x ({unit})",
        ylabel=f"y ({unit})",
        aspect="equal",
    )
    return figure, ax


def _name(ax: Axes, places: Floats, names: list[str]) -> None:
    if len(names) <= 16:
        box = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1}
        for (x, y), name in zip(places, names, strict=True):
            ax.text(x, y, plain(name[-12:]), ha="center", va="center", size=7, bbox=box)


@public
def plot_heatmap(
    values: Mapping[str, float] | pd.Series,
    array: ElectrodeArray,
    *,
    label: str,
    ax: Axes | None = None,
) -> Figure:
    """Draw a value for each channel as a cell of a grid, or a sector of a ring. NaN is grey.

    Parameters
    ----------
    values : dict | Series
        By channel name. Names that are not the array's are taken in its order.
    array : ElectrodeArray
        Where the electrodes lie. A bipolar channel is drawn between its two.
    label : str
        What the values are, with their unit: ``"SNR (dB)"``.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    series = pd.Series(values, dtype=float)
    names = list(map(str, series.index))
    places = _places(array, names)
    side = _spacing(places)
    shapes: list[Patch]
    if is_ring(array):
        radius, half = np.linalg.norm(places, axis=1).mean(), 180 / len(array)
        angles = np.degrees(np.arctan2(places[:, 1], places[:, 0]))
        shapes = [
            Wedge((0, 0), radius + side / 3, a - half, a + half, width=2 * side / 3) for a in angles
        ]
    else:
        shapes = [Rectangle(place - side / 2, side, side) for place in places]
    figure, ax = _draw(ax, array, places, shapes, series.to_numpy(), label)
    _name(ax, places, names)
    return figure


@public
def plot_bubbles(
    patterns: pd.DataFrame, array: ElectrodeArray, *, ax: Axes | None = None
) -> Figure:
    """Draw Rosati's bubble plot of one gesture: colour is the mean RMS, diameter its spread.

    Both are shares of the largest RMS over trials and channels. The title gives the scale of sizes.

    Parameters
    ----------
    patterns : DataFrame
        RMS with a row for each trial and a column for each channel, such as
        ``rms_patterns(raw).loc[["fist"]]``.
    array : ElectrodeArray
        Where the electrodes lie. A bipolar channel is drawn between its two.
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
    if not isinstance(patterns, pd.DataFrame) or len(patterns) < 2:
        raise ValueError("A bubble plot needs a table of at least two trials, to have a spread.")
    names, shares = list(map(str, patterns.columns)), patterns / patterns.max(axis=None)
    places, spread = _places(array, names), shares.std().fillna(0).to_numpy()
    radii = 0.5 * _spacing(places) * (0.35 + 0.65 * spread / (spread.max() or 1))
    shapes: list[Patch] = [
        Circle(place, radius) for place, radius in zip(places, radii, strict=True)
    ]
    figure, ax = _draw(
        ax, array, places, shapes, shares.mean().to_numpy(), "Mean RMS (share of largest)"
    )
    gesture = f"{plain(patterns.index[0])}\n" if patterns.index.nunique() == 1 else ""
    ax.set_title(
        f"{gesture}sizes: SD {spread.min():.2f} to {spread.max():.2f}",
        size=9,
        color="black" if gesture else GREY,
    )
    return figure
