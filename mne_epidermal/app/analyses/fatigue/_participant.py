"""One person's part of the analysis."""

from pathlib import Path

import pandas as pd

from mne_epidermal import fatigue, viz
from mne_epidermal._files.bids_names import listed_date
from mne_epidermal._log import warn
from mne_epidermal._signals.timing import start_date
from mne_epidermal.app.engine.job import Job, RecordingError
from mne_epidermal.app.engine.names import by_session

from ._group import slopes_by_channel
from ._report import report_bouts, report_classic_indices
from ._settings import Settings
from ._velocity import report_velocity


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
    name = settings.force if isinstance(settings.force, str) else "force"
    monitor = fatigue.FatigueMonitor(
        name,
        settings.fresh,
        window=settings.window,
        picks=settings.channels,
        method=settings.method,
    )
    try:
        with job.about(chosen[0]):
            raw = job.read_emg(chosen[0], settings, filtered=True)[0]
            monitor.fit(raw)
    except RecordingError as error:  # no later session can stand in for the fresh one
        raise ValueError(str(error)) from error
    monitor.save(job.output("desc-fatigue_model.zip"))
    job.page.heading("The fresh model")
    job.page.text(
        f"The fresh model, an ARMAX of order {monitor.model_.order_}, is of the first "
        f"{settings.fresh:g} s of exercise in {chosen[0].name}."
    )
    if settings.method == "yang":
        job.page.text(
            "The index is Yang et al.'s as published, which also rises when effort or rhythm "
            "changes. It has no threshold, so the verdicts are those of the default method."
        )
    job.page.figure(
        viz.plot_grip(raw, monitor),
        "EMG and force of that recording. As the muscle tires, the fresh model expects too much.",
    )
    return monitor


def analyse_person(job: Job, settings: Settings) -> None:
    paths = _in_order(job)
    monitor = _fit(job, settings, paths) if settings.force else None
    job.for_group = {"model": monitor.channels_ if monitor else [], "slopes": {}}
    indices, summaries, place = {}, [], len(job.page.parts)
    for session, own in by_session(paths).items():
        tables: list[pd.DataFrame] = []
        slopes, velocities, origin, end = [], [], None, 0.0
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
                grips = monitor.find_grips(raw) if monitor else None
                if classic_indices := report_classic_indices(job, settings, path, raw, grips):
                    slopes.append(classic_indices[0])
                    velocities += report_velocity(job, settings, path, raw, classic_indices[1])
        by_measure = pd.DataFrame(velocities, columns=["name", "value", "unit"])
        for (name, unit), values in by_measure.groupby(["name", "unit"], sort=False)["value"]:
            job.measure(name, values.mean(), unit, session)
        if known := [found for own in slopes if (found := slopes_by_channel(own))]:
            job.for_group["slopes"][session] = known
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
        report_bouts(job, indices, pd.concat(summaries))
        job.page.parts += classic
