"""The analysis's part of a person's report."""

from pathlib import Path

import mne
import pandas as pd

from mne_epidermal import emg, fatigue, viz
from mne_epidermal._log import counted, warn
from mne_epidermal._signals.timing import held_movements
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import short_name

from ._settings import Settings

_UNITS = {
    "start": "s",
    "stop": "s",
    "first": "nats",
    "last": "nats",
    "slope": "nats/min",
    "recovery": "fraction",
    "recovery_slope": "nats/min",
}


def report_bouts(job: Job, indices: dict[str, pd.DataFrame], bouts: pd.DataFrame) -> None:
    job.page.heading("The fatigue index")
    tired = int(bouts["fatigued"].sum())
    job.page.text(
        f"The muscle ends fatigued in {tired} of {counted(len(bouts), 'bout')}."
        if tired
        else "No bout ends fatigued."
    )
    job.page.figure(
        viz.plot_fatigue(indices),
        "The fatigue index of each session, with a line through each long bout. Recordings "
        "without a start time are drawn end to end, without the rest between them.",
        key=True,
    )
    job.page.table(
        bouts.rename(columns=lambda name: f"{name} ({_UNITS[name]})" if name in _UNITS else name)
    )
    job.save_table(bouts, "desc-fatigue_bouts")


def report_classic_indices(
    job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw, grips: mne.Annotations | None
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Report the indices that need no force; give their slopes, and the rows behind those."""
    cues = job.cues(raw, settings)
    cues = grips if cues is None else cues
    if cues is None and not len(
        emg.find_contractions(raw, picks=settings.channels, verbose="error")
    ):
        # A hold without rest beside it cannot be detected, but may be annotated.
        cues = raw.annotations[held_movements(raw)]
        if not len(cues) and not settings.force:
            raise ValueError(
                f"No contraction was found in {path.name}. Add them to its events.tsv."
            )
    try:
        table = fatigue.contraction_indices(raw, cues, picks=settings.channels)
    except ValueError as error:
        if not settings.force:
            raise
        warn(f"{path.name} has no classic indices. {error}")
        return None
    job.save_table(table, "desc-fatigue_contractions", path)
    # A line through a bout and the recovery after it would describe neither.
    bout = (
        (table["onset"] - (table["onset"] + table["duration"]).shift() > 10)
        .groupby(table["channel"])
        .cumsum()
    )
    longest = table[bout == table["duration"].groupby(bout).sum().idxmax()]
    which = "the longest bout" if longest["onset"].nunique() >= 5 else "the recording"
    table = longest if which == "the longest bout" else table
    slopes = fatigue.index_slopes(table)
    job.save_table(slopes, "desc-fatigue_slopes", path)
    job.page.heading(f"Classic indices: {short_name(path)}")
    unit = channel_units(raw.info)[raw.ch_names.index(table["channel"][0])]
    job.page.figure(
        viz.plot_contraction_indices(table, unit=unit),
        f"Each contraction of {which}, or each 10 s of a long one; channels are averaged.",
    )
    shown, (factor, label) = (
        slopes.rename(columns={"slope": "slope per minute"}),
        display_unit(unit),
    )
    in_volts = ["first", "last", "slope per minute", "ci_low", "ci_high"]
    shown.loc[shown["index"] == "rms", in_volts] *= factor
    shown.insert(2, "unit", shown["index"].map({"rms": label, "dimitrov": "Hz⁻⁶"}).fillna("Hz"))
    job.page.table(shown)
    return slopes, table
