"""Conduction velocity under a grid, and over time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mne_epidermal._public import public

from ._axes import COLOURS, Panels, get_panels, plain, require_columns

_MOST_NAMES = 13  # of columns in a legend


@public
def plot_conduction_velocity(velocities: pd.DataFrame, *, ax: Panels | None = None) -> Figure:
    """Draw each column's velocity, over time if there is a time course, and its innervation zone.

    Parameters
    ----------
    velocities : DataFrame
        From :func:`~mne_epidermal.emg.conduction_velocity`. What is NaN is left out.
    ax : list of two Axes | None
        For the velocity and for the zone. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    require_columns(
        velocities, ["grid", "column", "velocity", "innervation_zone"], "conduction_velocity"
    )
    figure, (speed, zone) = get_panels(ax, 1, 2, (9, 3.4), width_ratios=[2, 1])
    columns, names = velocities.groupby(["grid", "column"], sort=False, dropna=False), []
    for place, ((grid, column), own) in enumerate(columns):
        names.append(plain(f"{grid if pd.notna(grid) else ''} {column}".strip()))
        colour = COLOURS[place % len(COLOURS)]
        if "onset" in own:
            middles = own["onset"] + own["duration"] / 2
            speed.plot(middles, own["velocity"], ".-", color=colour, linewidth=0.8, label=names[-1])
        else:
            speed.plot(place, own["velocity"].iloc[0], "o", color=colour)
        zone.plot(place, 1e3 * own["innervation_zone"].iloc[0], "o", color=colour)
    for panel in (zone,) if "onset" in velocities else (speed, zone):
        panel.set_xticks(np.arange(len(names)), names, rotation=90 * (len(names[0]) > 2))
        panel.set(xlabel="Column", xlim=(-0.5, len(names) - 0.5))
    if "onset" in velocities:
        speed.set_xlabel("Time (s)")
        if len(names) <= _MOST_NAMES:
            speed.legend(title="Column", fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    speed.set_ylabel("Conduction velocity (m/s)")
    deepest = 1e3 * velocities["innervation_zone"].fillna(0).max()
    zone.set(ylabel="Innervation zone (mm from row 1)", ylim=(1.2 * deepest + 10, 0))
    return figure
