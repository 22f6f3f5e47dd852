"""The ``p3`` analysis: an oddball task over days, with the panels of Tian's figure 3."""

from datetime import datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from scipy import stats

from .. import erp
from .._log import collect_warnings, warn
from .._timing import start_date
from ..bids._layout import sibling
from ..bids._read import bad_channels
from ..erp._compare import steady_channels
from ..erp._trials import Trials, difference
from ..viz import _erp as draw
from ..viz._axes import new_axes
from ..viz._trend import plot_trend
from ._job import Analysis, Group, Job
from ._names import by_session, days_of_wear
from ._settings import Labels, TaskSettings, as_labels

_MOST_MAPS = 5


class Settings(TaskSettings):
    """The keys of a ``p3`` task."""

    target: list[str] = Field(min_length=1)
    standard: list[str] = Field(min_length=1)
    reference: list[str] = ["auto"]
    channels: Labels = None
    window: list[float] = Field(default=[0.25, 0.45], min_length=2, max_length=2)
    max_amplitude: float = Field(default=70e-6, gt=0)
    delay: float = 0.0
    eog: bool | list[str] = False
    compare: dict[str, str] = {}

    _labels = field_validator("target", "standard", "reference", "channels", mode="before")(
        as_labels
    )

    @field_validator("max_amplitude")
    @classmethod
    def _in_volts(cls, value: float) -> float:
        if value >= 1:
            raise ValueError("It should be in volts: 70 µV is 70e-6.")
        return value

    @property
    def span(self) -> tuple[float, float]:
        """The window, as the functions take it."""
        return self.window[0], self.window[1]


def _epochs(
    job: Job, settings: Settings, paths: list[Path]
) -> tuple[mne.BaseEpochs, datetime | None]:
    """Give a session's runs as one, and its date. A channel bad in one run is bad in all."""
    bads = sorted({name for path in paths for name in bad_channels(path, job.root)})
    reference = None if settings.reference == ["none"] else settings.reference
    options = settings.model_dump(include={"max_amplitude", "delay", "eog"})
    runs, dates = [], []
    for path in paths:
        raw = job.read(path)
        raw.info["bads"] = [
            name for name in raw.ch_names if name in bads or name in raw.info["bads"]
        ]
        try:
            runs.append(
                erp.oddball_epochs(
                    raw, settings.target, settings.standard, reference=reference, **options
                )
            )
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from error
        dates.append(start_date(raw))
    return mne.concatenate_epochs(runs, verbose="error"), dates[0]


def _microvolts(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    scaled = table.assign(**{name: 1e6 * table[name] for name in columns})
    return scaled.rename(columns={name: f"{name} (µV)" for name in columns})


def _session(
    job: Job,
    settings: Settings,
    session: str,
    epochs: mne.BaseEpochs,
    names: list[str],
    source: Path,
) -> None:
    page = job.page
    page.heading("All recordings" if session == "n/a" else f"ses-{session}")
    with collect_warnings() as messages:
        row = erp.measure_p3(epochs, picks=names, window=settings.span, combine=True).iloc[0]
    test = erp.detect_p3(epochs, picks=names, window=settings.span)
    reliability = erp.split_half_reliability(epochs, picks=names, combine=True)["reliability"][0]
    half = stats.t.isf(0.025, min(row["n_target"], row["n_standard"]) - 1) * row["sme"]
    verdict = "There is a P3" if test.p < 0.05 and row["amplitude"] > half else "No clear P3"
    page.text(
        f"{verdict} at {row['channel']} in "
        f"{1e3 * settings.span[0]:.0f}-{1e3 * settings.span[1]:.0f} ms: "
        f"{1e6 * row['amplitude']:.2f} ± {1e6 * row['sme']:.2f} µV (95% interval "
        f"{1e6 * (row['amplitude'] - half):.2f} to {1e6 * (row['amplitude'] + half):.2f}), "
        f"permutation p = {test.p:.2g}, split-half reliability {reliability:.2f}. "
        f"{row['n_target']} targets and {row['n_standard']} standards were kept, and "
        f"{epochs.drop_log_stats():.0f}% of trials rejected."
    )
    if test.p < 0.05 and row["amplitude"] <= half:
        page.text(
            f"Targets are briefly more positive near {1e3 * test.time:.0f} ms, but not over the "
            "window as a whole."
        )
    for message in messages:
        page.alert(message)
    page.figure(
        draw.plot_erp(epochs, picks=names, window=settings.span),
        "Means with their 95% bands. The window is shaded.",
    )
    for name, value, unit in (
        ("p3_amplitude", 1e6 * row["amplitude"], "µV"),
        ("p3_sme", 1e6 * row["sme"], "µV"),
        ("p3_latency", row["latency"], "s"),
        ("p3_snr", row["snr"], "ratio"),
        ("p3_p", test.p, "n/a"),
        ("n_target", row["n_target"], "count"),
        ("n_standard", row["n_standard"], "count"),
    ):
        job.measure(name, value, unit, session)
    with collect_warnings():  # the window was judged above, on the channels that were chosen
        job.save_table(erp.measure_p3(epochs, window=settings.span), "desc-p3_channels", source)
    pairs = {a: b for a, b in settings.compare.items() if not {a, b} & set(epochs.info["bads"])}
    if len(pairs) < len(settings.compare):
        warn(f"In ses-{session}, a channel of `compare` is bad, so its pair was left out.")
    if pairs:
        comparison = erp.compare_electrodes(epochs, pairs, window=settings.span)
        job.save_table(comparison, "desc-electrodes_comparison", source)
        page.table(_microvolts(comparison, *comparison.columns[3:]))
    epochs.save(job.output("desc-p3_epo.fif", source), verbose="warning")
    evoked = [epochs[name].average("all") for name in ("target", "standard")]
    evoked.append(mne.combine_evoked(evoked, [1, -1]))
    evoked[-1].nave = round(evoked[-1].nave)
    mne.write_evokeds(job.output("desc-p3_ave.fif", source), evoked, verbose="warning")


def _waves(epochs: mne.BaseEpochs, names: list[str]) -> dict[str, Any]:
    trials = Trials.of(epochs, names, combine=True)
    means = {
        name: trials.data[own, 0].mean(axis=0)
        for name, own in (("Standard", ~trials.is_target), ("Target", trials.is_target))
    }
    return means | {
        "Difference": difference(trials.data[:, 0], trials.is_target)[0],
        "times": trials.times,
    }


def _participant(job: Job, settings: Settings) -> None:
    paths = by_session(job.recordings)
    read = {session: _epochs(job, settings, own) for session, own in paths.items()}
    sessions = {session: epochs for session, (epochs, _) in read.items()}
    everywhere = all("Pz" in e.ch_names and "Pz" not in e.info["bads"] for e in sessions.values())
    names = steady_channels(
        list(sessions.values()), settings.channels or (["Pz"] if everywhere else None)
    )
    for number, (session, epochs) in enumerate(sessions.items()):
        _session(
            job,
            settings,
            session,
            epochs,
            names,
            sibling(paths[session][0], "eeg", without=("run", "acq")),
        )
        if len(draw.placed_channels(epochs.info)) >= 6 and number < _MOST_MAPS:
            job.page.figure(
                draw.plot_p3_maps(epochs, window=settings.span),
                "The window's mean and peak across the scalp.",
            )
    waves = {session: _waves(epochs, names) for session, epochs in sessions.items()}
    job.for_group = {
        session: {key: values.tolist() for key, values in own.items()}
        for session, own in waves.items()
    }
    days, label = days_of_wear([date for _, date in read.values()])
    with collect_warnings():
        table = erp.p3_by_day(
            dict(zip(days, sessions.values(), strict=True)), picks=names, window=settings.span
        )
    for session, lost in zip(sessions, table["channels_lost"], strict=True):
        job.measure("channels_lost", lost, "count", session)
    if len(sessions) > 1:
        _days(job, settings, table, label, waves)
    job.page.heading("Trials")
    job.page.figure(
        draw.plot_rejections(sessions),
        f"Why trials were rejected: a channel beyond ±{1e6 * settings.max_amplitude:g} µV, a "
        "stretch marked BAD, or an end of the recording (TOO_SHORT). A trial may have several "
        "causes.",
    )
    curves = {
        s: erp.precision_by_trials(e, picks=names, window=settings.span, combine=True)
        for s, e in sessions.items()
    }
    job.page.figure(
        draw.plot_precision(curves), "How the amplitude's error fell as trials came in."
    )


def _days(
    job: Job, settings: Settings, table: pd.DataFrame, label: str, waves: dict[str, dict[str, Any]]
) -> None:
    job.page.heading("Across sessions")
    times = next(iter(waves.values()))["times"]
    overlaid = {
        s: (np.interp(times, own["times"], own["Difference"]), None) for s, own in waves.items()
    }
    job.page.figure(
        draw.draw_waves(times, overlaid, settings.span, table["channel"][0]),
        "Targets less standards, by session.",
    )
    figure, axes = new_axes(1, 3, (10, 3.2))
    for ax, values, errors, name in (
        (axes[0], 1e6 * table["amplitude"], 1.96e6 * table["sme"], "P3 amplitude (µV)"),
        (axes[1], table["snr"], None, "SNR (amplitude / error)"),
        (axes[2], table["channels_lost"], None, "Channels lost (count)"),
    ):
        plot_trend(table["day"], values, errors, (label, name), line=False, ax=ax)
    job.page.figure(figure, "By session; the bars are 95% intervals.")
    job.save_table(table, "desc-p3_sessions")
    if len(table) >= 3:
        trend = erp.p3_trend(table)
        job.save_table(trend, "desc-p3_trend")
        trend.iloc[0, 1:4] *= 1e6
        job.page.text(
            f"Trends against {label.lower()}, with amplitude in µV. A trend that is not "
            "significant may still be large: see its interval."
        )
        job.page.table(trend)


def _group(group: Group, settings: Settings) -> None:
    times = np.array(next(iter(next(iter(group.people.values())).values()))["times"])

    def grand(name: str, session: str | None) -> tuple[Any, Any]:
        people = [
            np.mean(
                [
                    np.interp(times, w["times"], w[name])
                    for s, w in own.items()
                    if session in (None, s)
                ],
                axis=0,
            )
            for own in group.people.values()
            if session in (None, *own)
        ]
        half = stats.t.isf(0.025, len(people) - 1) * stats.sem(people) if len(people) > 1 else None
        return np.mean(people, axis=0), half

    waves = {name: grand(name, None) for name in ("Standard", "Target", "Difference")}
    group.page.figure(
        draw.draw_waves(times, waves, settings.span, f"Grand average of {len(group.people)}"),
        "Each person counts the same, at their measured channels. Bands are 95% intervals across "
        "people.",
    )
    sessions = list(dict.fromkeys(session for own in group.people.values() for session in own))
    if len(sessions) > 1:
        by_day = {session: (grand("Difference", session)[0], None) for session in sessions}
        group.page.figure(
            draw.draw_waves(times, by_day, settings.span, "Grand average by session"),
            "Targets less standards.",
        )
    group.tables["desc-grandaverage_erp"] = pd.DataFrame(
        {"time": times} | {name.lower(): wave for name, (wave, _) in waves.items()}
    )


ANALYSIS = Analysis(Settings, (("eeg",),), _participant, _group, apart="session")
