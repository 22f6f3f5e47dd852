"""Trends within bouts of exercise, and recovery between them."""

from typing import Any

import numpy as np
import pandas as pd

from mne_epidermal._inference.trends import fit_trend
from mne_epidermal._log import listing
from mne_epidermal._public import public

_LEAST_DEFICIT = 0.1  # share of the force; a share of a smaller deficit would be mostly noise


@public
def summarize_bouts(index: pd.DataFrame) -> pd.DataFrame:
    """Test each bout for a trend, and measure the recovery after it.

    Parameters
    ----------
    index : DataFrame
        The fatigue index over time, from :meth:`FatigueMonitor.transform`.

    Returns
    -------
    bouts : DataFrame
        ``bout``; the ``start`` and ``stop`` (s) of its windows; the index in its ``first`` and
        ``last`` two windows; ``slope`` (per minute) and ``p``, from three or more windows that do
        not overlap; ``fatigued`` (both last windows are) and ``starts_fresh`` (not both first are,
        nor is over half of an earlier force deficit left).
        ``recovery`` is the share of the last tiring bout's force deficit that was gone at this
        one's start, or NaN if that deficit was under 0.1. A tiring bout, one that ends fatigued
        after a rise of the index or of the deficit, has
        ``recovery_slope`` and ``recovery_p``: the trend from its end over the
        starts of the bouts that follow, up to the next tiring one. The tests allow for values that
        resemble their neighbours, and ``p`` is NaN where the values leave no scatter to judge by.
    """
    if lacking := {"time", "fatigue_index", "fatigued", "force_deficit", "bout", "window"} - set(
        index
    ):
        raise ValueError(
            f"`index` must come from FatigueMonitor; it lacks {listing(sorted(lacking))}."
        )
    rows, lost = [], np.nan
    after: list[tuple[dict[str, Any], list[tuple[float, float]]]] = []
    for bout, own in index.groupby("bout", sort=False):
        first, last = own[:2], own[-2:]
        stride = own["time"].diff().median() / own["window"].iloc[0] if len(own) > 1 else 1
        every = max(round(1 / stride), 1)  # overlapping windows would count each grip five times
        apart = own[every // 2 :: every]
        trend = fit_trend(apart["time"] / 60, apart["fatigue_index"])
        before, at_end = first["force_deficit"].mean(), last["force_deficit"].mean()
        unrecovered = before >= _LEAST_DEFICIT and before > lost / 2
        row = {
            "bout": bout, "start": own["time"].iloc[0], "stop": own["time"].iloc[-1],
            "first": first["fatigue_index"].mean(), "last": last["fatigue_index"].mean(),
            "slope": trend.slope, "p": trend.p,
            "fatigued": len(own) > 1 and last["fatigued"].all(),
            "starts_fresh": not (first["fatigued"].all() or unrecovered),
            "recovery": 1 - before / lost,
        }  # fmt: skip
        rows.append(row)
        if after:
            after[-1][1].append((row["start"] / 60, row["first"]))
        rose = (trend.slope > 0 and trend.p < 0.05) or at_end - before >= _LEAST_DEFICIT
        if row["fatigued"] and rose:
            lost = at_end if at_end >= _LEAST_DEFICIT else np.nan
            after.append((row, [(row["stop"] / 60, row["last"])]))
    for row, points in after:
        trend = fit_trend(*np.transpose(points))
        row["recovery_slope"], row["recovery_p"] = trend.slope, trend.p
    table = pd.DataFrame(rows)
    return table.reindex(columns=list(dict.fromkeys([*table, "recovery_slope", "recovery_p"])))
