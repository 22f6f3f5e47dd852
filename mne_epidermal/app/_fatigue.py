"""The ``fatigue`` analysis: one fresh model for each person, applied to all their sessions."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pydantic import Field

from .. import fatigue
from .._log import warn
from .._timing import make_annotations, start_date
from .._types import Floats
from .._units import channel_units, display_unit
from ..bids._read import listed_date
from ..fatigue._blocks import force_channel
from ..fatigue._monitor import grip_spans
from ..viz import _fatigue as draw
from ._job import Analysis, Job
from ._names import by_session, short_name
from ._settings import EmgSettings, Selection

_UNITS = {
    "start": "s",
    "stop": "s",
    "first": "nats",
    "last": "nats",
    "slope": "nats/min",
    "recovery": "fraction",
    "recovery_slope": "nats/min",
}


class Settings(EmgSettings):
    """The keys of a ``fatigue`` task."""

    force: str | bool = "force"
    fresh: float = Field(default=20.0, ge=3)
    fresh_from: Selection | None = None
    window: float = Field(default=10.0, ge=1)
    channels: list[str] | None = None


def _in_order(job: Job) -> list[Path]:
    dates = {path: listed_date(path) for path in job.recordings}
    known = {path: date for path, date in dates.items() if date is not None}
    return sorted(known, key=known.__getitem__) if len(known) == len(dates) else job.recordings


def _fit(job: Job, settings: Settings, paths: list[Path]) -> fatigue.FatigueMonitor:
    chosen = [
        path for path in paths if not settings.fresh_from or settings.fresh_from.includes(path)
    ]
    if not chosen:
        raise ValueError("`fresh_from` fits none of the recordings.")
    if len(by_session(chosen)) > 1 and not all(map(listed_date, chosen)):
        warn(
            f"The sessions have no dates, so {chosen[0].name} was taken as fresh by its name. If "
            f"it is not, choose with `fresh_from`."
        )
    raw = job.read_emg(chosen[0], settings, filtered=True)[0]
    name = settings.force if isinstance(settings.force, str) else "force"
    monitor = fatigue.FatigueMonitor(
        name, settings.fresh, window=settings.window, picks=settings.channels
    )
    with job.about(chosen[0]):
        monitor.fit(raw)
    monitor.save(job.output("desc-fatigue_model.zip"))
    job.page.text(
        f"The fresh model, an ARMAX of order {monitor.model_.order_}, is of the first "
        f"{settings.fresh:g} s of exercise in {chosen[0].name}."
    )
    job.page.figure(
        draw.plot_grip(raw, monitor.channels_[0], force_channel(raw, name), monitor.predict(raw)),
        "EMG and force of that recording. As the muscle tires, the fresh model expects too much.",
    )
    return monitor


def _participant(job: Job, settings: Settings) -> None:
    paths = _in_order(job)
    monitor = _fit(job, settings, paths) if settings.force else None
    indices, summaries, place = {}, [], len(job.page.parts)
    for session, own in by_session(paths).items():
        tables: list[pd.DataFrame] = []
        slopes, origin, end = [], None, 0.0
        for path in own:
            raw = job.read_emg(path, settings, filtered=True)[0]
            date = start_date(raw)
            origin = origin if tables else date
            begin = max((date - origin).total_seconds(), end) if date and origin else end
            end = begin + raw.times[-1]
            with job.about(path):
                if monitor is not None:
                    table = monitor.transform(raw)
                    job.save_table(table, "desc-fatigue_timeseries", path)
                    earlier = tables[-1]["bout"].max() if tables else 0
                    tables.append(
                        table.assign(time=table["time"] + begin, bout=table["bout"] + earlier)
                    )
                slopes += _classic(
                    job, settings, path, raw, grip_spans(monitor, raw) if monitor else None
                )
        if slopes:
            for name, unit in (("mean_frequency", "Hz/min"), ("median_frequency", "Hz/min")):
                found = pd.concat(slopes).set_index("index").loc[[name], "slope"].mean()
                job.measure(f"{name}_slope", found, unit, session)
        if tables:
            index = indices["" if session == "n/a" else f"ses-{session}"] = pd.concat(
                tables, ignore_index=True
            )
            bouts = fatigue.summarize_bouts(index)
            summaries.append(bouts.assign(session=session)[["session", *bouts]])
            job.measure("fatigue_index_max", index["fatigue_index"].max(), "nats", session)
            job.measure("force_deficit_max", index["force_deficit"].max(), "fraction", session)
            job.measure("n_bouts", len(bouts), "count", session)
            job.measure("n_bouts_fatigued", bouts["fatigued"].sum(), "count", session)
    if summaries:
        classic, job.page.parts = job.page.parts[place:], job.page.parts[:place]
        _report_bouts(job, indices, pd.concat(summaries))
        job.page.parts += classic


def _report_bouts(job: Job, indices: dict[str, pd.DataFrame], bouts: pd.DataFrame) -> None:
    tired = int(bouts["fatigued"].sum())
    job.page.text(
        f"{tired} of {len(bouts)} bout(s) end fatigued." if tired else "No bout ends fatigued."
    )
    job.page.figure(
        draw.plot_days(indices),
        "The fatigue index of each session, with a line through each long bout. Recordings "
        "without a start time are drawn end to end, without the rest between them.",
    )
    job.page.table(
        bouts.rename(columns=lambda name: f"{name} ({_UNITS[name]})" if name in _UNITS else name)
    )
    job.save_table(bouts, "desc-fatigue_bouts")


def _classic(
    job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw, grips: Floats | None
) -> list[pd.DataFrame]:
    """Report the indices that need no force, and give their slopes."""
    cues = job.cues(raw, settings)
    if cues is None and grips is not None:
        cues = make_annotations(raw, grips[:, 0], np.diff(grips)[:, 0], "grip")
    try:
        table = fatigue.contraction_indices(raw, cues, picks=settings.channels)
    except ValueError as error:
        if not settings.force:
            raise
        warn(f"{path.name} has no classic indices. {error}")
        return []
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
        draw.plot_indices(table, unit),
        f"Each contraction of {which}, or each 10 s of a long one; channels are averaged.",
    )
    shown, (factor, label) = (
        slopes.rename(columns={"slope": "slope per minute"}),
        display_unit(unit),
    )
    shown.loc[shown["index"] == "rms", ["first", "last", "slope per minute"]] *= factor
    shown.insert(2, "unit", shown["index"].map({"rms": label, "dimitrov": "Hz⁻⁶"}).fillna("Hz"))
    job.page.table(shown)
    return [slopes]


ANALYSIS = Analysis(Settings, (("emg",), ("eeg",), ("physio",)), _participant)
