"""The fall of conduction velocity, where a grid lay along the fibres."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal._inference.trends import fit_trend
from mne_epidermal._log import listing
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import short_name
from mne_epidermal.app.report.numbers import p_is

from ._settings import Settings

MEASURES = {"conduction_velocity": "m/s", "conduction_velocity_slope": "m/s/min"}
_WINDOW = 1.0  # s
_FEWEST_WINDOWS = 3  # for a line


def report_velocity(
    job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw, contractions: pd.DataFrame
) -> list[tuple[str, float, str]]:
    """Report the velocity in the ``contractions`` of the classic indices, and give its measures."""
    if (array := job.array(path)) is None:
        return []
    job.page.heading(f"Conduction velocity: {short_name(path)}")
    if settings.derive not in (None, "bipolar"):
        raw = job.read_emg(path, settings.model_copy(update={"derive": None}), filtered=False)[0]
    try:
        course = emg.conduction_velocity(raw, array, duration=_WINDOW)
    except ValueError as error:  # not every array is a grid
        job.page.text(f"There is none. {error}")
        return []
    starts, lengths = contractions[["onset", "duration"]].drop_duplicates().to_numpy().T
    middles = (course["onset"] + _WINDOW / 2).to_numpy()[:, None]
    is_held = ((starts <= middles) & (middles < starts + lengths)).any(axis=1)
    held = course[is_held & course["velocity"].notna()]
    if held.empty:
        reasons = listing(dict.fromkeys(course["reason"][is_held]))
        job.page.text(f"There is none in any column. The reasons: {reasons}.")
        return []
    job.save_table(course, "desc-fatigue_velocity", path)
    job.page.figure(
        viz.plot_conduction_velocity(course.assign(velocity=held["velocity"])),
        "Each second of the same contractions. Fatigue slows all columns together. A column "
        "without points had no travelling potentials; a zone beyond the "
        "grid or at its very end is not seen.",
    )
    measures = []
    for grid, own in held.groupby("grid", sort=False):
        values = _trend(job, str(grid), own)
        ending = "_" + "_".join(str(grid).split()) if grid else ""
        measures += [(n + ending, x, MEASURES[n]) for n, x in zip(MEASURES, values, strict=True)]
    return measures


def _trend(job: Job, grid: str, course: pd.DataFrame) -> tuple[float, float]:
    """Give the line's first value and its slope, from the columns' mean."""
    table = course.pivot(index="onset", columns="column", values="velocity")
    # Columns differ, so one that comes and goes would pass for a change. Take the same ones
    # throughout: those that are almost always there.
    steady = table.loc[:, table.count() >= 0.9 * table.count().max()].dropna()
    if len(steady) < _FEWEST_WINDOWS:
        job.page.text(f"{grid} Too few seconds have a velocity for a slope.".strip())
        return np.nan, np.nan
    minutes = (steady.index - steady.index[0]) / 60
    line = fit_trend(minutes, steady.mean(axis=1))
    test = f"95% interval {line.ci_low:.2f} to {line.ci_high:.2f}, {p_is(line.p)}"
    job.page.text(
        "The mean over the columns "
        f"({', '.join(map(str, steady.columns))}){f' of {grid}' * bool(grid)} starts at "
        f"{line.intercept:.2f} m/s and changes by {line.slope:.2f} m/s a minute "
        f"({f'not tested: {line.reason}' if line.reason else test})."
    )
    return line.intercept, line.slope
