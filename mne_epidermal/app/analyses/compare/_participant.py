"""One person's part of the analysis."""

from pathlib import Path

import mne
import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal._inference.margins import EMG_MEASURES
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.units import display_unit
from mne_epidermal.app.engine.job import Job

from ._images import report_images
from ._report import show_comparison
from ._settings import Condition, Settings
from ._traces import Trace, report_traces, trace_of

_CANDIDATES = 4  # channels kept in memory, of which the first that is never bad is drawn


def _sources(job: Job, settings: Settings) -> list[tuple[Path, str | None, Condition]]:
    if settings.conditions is None:
        return [(path, None, Condition()) for path in job.recordings]
    first, second = settings.conditions.values()
    if first.channels == second.channels and any(
        first.includes(p) and second.includes(p) for p in job.recordings
    ):
        raise ValueError(
            "The two `conditions` share a recording, and name the same channels in it."
        )
    if len(first.channels or ()) != len(second.channels or ()):
        raise ValueError(
            "The two `conditions` must name as many channels each, which are compared in turn."
        )
    found: list[tuple[Path, str | None, Condition]] = [
        (path, name, own)
        for name, own in settings.conditions.items()
        for path in job.recordings
        if own.includes(path)
    ]
    for name in settings.conditions.keys() - {name for _, name, _ in found}:
        raise ValueError(f"The condition {name!r} fits none of the recordings.")
    return found


def analyse_person(job: Job, settings: Settings) -> None:
    names, sources, tables = settings.names, _sources(job, settings), []
    traces: dict[str, list[Trace]] = {}
    lists = [own.channels for own in (settings.conditions or {}).values() if own.channels]
    labels = [" / ".join(dict.fromkeys(pair)) for pair in zip(*lists, strict=True)]
    for number, (path, name, condition) in enumerate(sources):
        with job.about(path):
            raw = job.read_emg(path, settings, filtered=False, cleaned=condition.in_scanner)[0]
            emg.filter_emg(
                raw, *settings.edges("leitner"), line_freq=settings.line_freq, copy=False
            )
            cues = settings.contraction or job.cues(raw, settings)
            phases = emg.find_phases(raw, cues, settings.probe, delay=settings.delay)
            phases = phases.assign(condition=name) if name else phases
            table, good = _measure(raw, phases, condition, labels)
        if number == 0 and good:
            job.page.heading("Phases")
            job.page.figure(
                viz.plot_phases(raw, phases, picks=list(good.values()), conditions=names),
                f"The phases of {path.name}.",
            )
            traces = {label: [] for label in list(good)[:_CANDIDATES]}
        traces = {
            label: [*own, trace_of(raw, good[label], phases, path)]
            for label, own in traces.items()
            if label in good
        }
        first = phases["condition"][phases["state"] == "contraction"].iloc[0]
        tables.append(table.assign(recording=path.name, order="all" if name else f"{first} first"))
    measures = pd.concat(tables, ignore_index=True)
    job.save_table(measures, "desc-compare_phases")
    at_once = {path for path, name, _ in sources if name == names[0]} == {
        path for path, name, _ in sources if name == names[1]
    }
    paired = at_once and settings.conditions is not None
    _report_table(job, settings, measures, paired)
    if traces:
        report_traces(job, settings, *next(iter(traces.items())), paired)
    else:
        job.page.text("No curves are drawn: none of the first channels is good in every recording.")
    if settings.images:
        report_images(job, settings.images, settings.margins, settings.alpha)


def _measure(
    raw: mne.io.BaseRaw, phases: pd.DataFrame, condition: Condition, labels: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Give the phases' measures, which are NaN in bad channels, and the good channels by label."""
    chosen = [raw.ch_names[n] for n in pick(raw.info, condition.channels, default=("emg",))]
    label_of = {name: name for name in chosen} | dict(
        zip(condition.channels or (), labels, strict=True)
    )
    table = emg.measure_phases(raw, phases, band=None, picks=chosen)
    table.loc[table["channel"].isin(raw.info["bads"]), ["rms", "mean_frequency", "snr"]] = None
    good = {label_of[name]: name for name in chosen if name not in raw.info["bads"]}
    return table.assign(channel=table["channel"].map(label_of)), good


def _report_table(job: Job, settings: Settings, measures: pd.DataFrame, paired: bool) -> None:
    margins = {name: size for name, size in settings.margins.items() if name in EMG_MEASURES}
    orders = {"all": measures}
    both = measures.groupby("order").filter(lambda own: own["condition"].nunique() == 2)
    if both["order"].nunique() > 1:
        orders |= dict(iter(both.groupby("order")))
    tables = {
        order: emg.compare_conditions(
            own,
            settings.names[0],
            settings.names[1],
            margins=margins,
            paired=paired,
            alpha=settings.alpha,
        )
        for order, own in orders.items()
    }
    job.save_table(pd.concat(tables, names=["order"]).reset_index(0), "desc-compare_emg")
    job.page.heading("EMG")
    job.page.text(
        f"Each phase is one observation; the tests are {'paired' if paired else 'Welch’s'}, and "
        f"not corrected for their number. Their errors allow for phases that resemble the next. "
        f"They speak of these recordings, and not of other placements or people."
    )
    for order, table in tables.items():
        if order != "all":
            job.page.heading(f"Recordings with the probe {order}", 5)
        show_comparison(job.page, table, settings.names, settings.alpha, brief=order != "all")
    job.facts |= {"comparisons": [tables["all"]], "paired": paired}
    _keep_for_group(job, tables["all"])


def _keep_for_group(job: Job, table: pd.DataFrame) -> None:
    """Store each measure in the channels that have it in both conditions."""
    both = table.dropna(subset=["reference_mean", "other_mean"])
    channels: dict[str, dict[str, list[float]]] = {name: {} for name in both["channel"]}
    job.for_group["channels"] = channels
    for row in both.itertuples():
        channels[row.channel][row.measure] = [row.reference_mean, row.other_mean]
    if lost := [name for name in table["channel"].unique() if name not in channels]:
        warn(f"Not compared, being bad or absent in a condition: {listing(lost, 20)}.")
    for name, own in table.groupby("measure", sort=False):
        factor, unit = display_unit(own["unit"].iloc[0])
        job.measure(f"{name}_difference", factor * own["difference"].mean(), unit)
        job.for_group[name] = {"unit": own["unit"].iloc[0]}
