"""One person's part of the analysis."""

from datetime import datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_epidermal import erp, viz
from mne_epidermal._files.bids_names import sibling
from mne_epidermal._log import collect_warnings, listing, warn
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.oddball import (
    MAX_AMPLITUDE,
    REFERENCE_NOTE,
    Trials,
    difference,
    main_cause,
    placed_channels,
    steady_channels,
    with_one_reference,
)
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.timing import start_date
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import by_session, days_of_wear

from ._components import channels_of, fit_blinks, report_components
from ._report import report_days, report_session
from ._settings import Settings

_MOST_MAPS = 5
_FEWEST_PLACES = 6  # for a map that shows more than its own extrapolation
_MANY_REJECTED = 25  # percent; a usual limit for keeping a person in an ERP study


def _epochs(
    job: Job, settings: Settings, paths: list[Path]
) -> tuple[mne.BaseEpochs, datetime | None]:
    """Give a session's runs as one, and its date. A channel bad in one run is bad in all."""
    headers = (job.read(path, cleaned=False, preload=False).info for path in paths)
    bads = {name for info in headers for name in info["bads"]}
    reference = None if settings.reference == ["none"] else settings.reference
    options = settings.model_dump(include={"max_amplitude", "delay", "eog"})
    runs, dates = [], []
    for path in paths:
        raw = job.read(path)
        raw.info["bads"] = [
            name for name in raw.ch_names if name in bads or name in raw.info["bads"]
        ]
        with job.about(path):
            ica = fit_blinks(job, settings, path, raw) if settings.ica else False
            runs.append(
                erp.oddball_epochs(
                    raw, settings.target, settings.standard, reference=reference, ica=ica, **options
                )
            )
        dates.append(start_date(raw))
    return mne.concatenate_epochs(runs, verbose="error"), dates[0]


def _channels(settings: Settings, sessions: list[mne.BaseEpochs]) -> tuple[list[str], bool]:
    """Give the channels to measure, and whether they only stand in for a Pz that is lost."""
    has_pz = ["Pz" in epochs.ch_names for epochs in sessions]
    if settings.channels or not any(has_pz):
        return steady_channels(sessions, settings.channels or None), False
    if all(has_pz) and not any("Pz" in epochs.info["bads"] for epochs in sessions):
        return ["Pz"], False
    names = steady_channels(sessions, None)
    warn(
        f"Pz is bad or absent in some session, so this report shows the mean of {listing(names)}. "
        "That is not the P3 at Pz, and stays out of summary.tsv and of the group's. To measure "
        "everybody elsewhere, name the `channels`."
    )
    return names, True


def _for_group(epochs: mne.BaseEpochs, settings: Settings, measured: list[str]) -> dict[str, Any]:
    """Give each good channel's standard and target, as far as the group level may need them."""
    reference = read_note(epochs.info, REFERENCE_NOTE, [])
    wanted = {*measured, *settings.compare, *settings.compare.values()}
    wanted |= {name for own in settings.components.values() for name in own.channels or ()}
    good = [epochs.ch_names[n] for n in pick(epochs.info, "all", bads=False)]
    eeg = [epochs.ch_names[n] for n in pick(epochs.info, "eeg")]
    names = [n for n in good if n in wanted or (reference == ["average"] and n in eeg)]
    means = [epochs[kind].get_data().mean(axis=0) for kind in ("standard", "target")]
    channels = {n: [own[epochs.ch_names.index(n)].tolist() for own in means] for n in names}
    return {"measured": measured, "reference": reference, "channels": channels}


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


def _limits(settings: Settings) -> str:
    given = settings.max_amplitude
    named = dict(given) if isinstance(given, dict) else {"eeg": given}
    usual = f"±{1e6 * named.pop('eeg', MAX_AMPLITUDE):g} µV"
    own = ", ".join(f"{name} ±{1e6 * limit:g}" for name, limit in named.items())
    return f"{usual} ({own})" if own else usual


def analyse_person(job: Job, settings: Settings) -> None:
    paths = by_session(job.recordings)
    read = {session: _epochs(job, settings, own) for session, own in paths.items()}
    sessions = dict(zip(read, with_one_reference([e for e, _ in read.values()]), strict=True))
    names, is_stand_in = _channels(settings, list(sessions.values()))
    measured, further = [] if is_stand_in else names, {}
    places = {
        name: channels_of(component, list(sessions.values()), measured)
        for name, component in settings.components.items()
    }
    for number, (session, epochs) in enumerate(sessions.items()):
        source = sibling(paths[session][0], "eeg", without=("run", "acq"))
        report_session(job, settings, session, epochs, names, source, is_stand_in)
        if len(placed_channels(epochs.info)) >= _FEWEST_PLACES and number < _MOST_MAPS:
            job.page.figure(
                viz.plot_p3_maps(epochs, window=settings.span),
                "The window's mean and peak across the scalp.",
                scale="maps",
            )
        timed = report_components(job, settings, session, epochs, places, source)
        further[session] = {n: {"measured": places[n], "has_latency": timed[n]} for n in timed}
    waves = {session: _waves(epochs, names) for session, epochs in sessions.items()}
    days, label = days_of_wear([date for _, date in read.values()])
    with collect_warnings():
        table = erp.p3_by_day(
            dict(zip(days, sessions.values(), strict=True)), picks=names, window=settings.span
        )
    for (session, epochs), day in zip(sessions.items(), table.itertuples(), strict=True):
        job.measure("channels_lost", day.channels_lost, "count", session)
        job.for_group[session] = (
            {key: values.tolist() for key, values in waves[session].items()}
            | _for_group(epochs, settings, measured)
            | {"has_latency": bool(np.isfinite(day.component_latency))}
            | {"components": further[session], "n_trials": [day.n_standard, day.n_target]}
        )
    if len(sessions) > 1:
        report_days(job, settings, table, label, waves)
    job.page.heading("Trials")
    for session, epochs in sessions.items():
        if advice := main_cause(epochs):
            job.page.alert(advice if session == "n/a" else f"In ses-{session}, {advice}")
        elif (share := epochs.drop_log_stats()) > _MANY_REJECTED:
            job.page.alert(
                f"{share:.0f}% of the trials{f' of ses-{session}' * (session != 'n/a')} were "
                "rejected."
            )
    if any(epochs.drop_log_stats() for epochs in sessions.values()):
        job.page.figure(
            viz.plot_rejections(sessions),
            f"Why trials were rejected: a channel beyond {_limits(settings)}, a stretch marked "
            "BAD, or an end of the recording (TOO_SHORT). A trial may have several causes.",
        )
    else:
        job.page.text(f"No trial was rejected; the limit is {_limits(settings)}.")
    curves = {
        s: erp.precision_by_trials(e, picks=names, window=settings.span, combine=True)
        for s, e in sessions.items()
    }
    job.page.figure(viz.plot_precision(curves), "How the amplitude's error fell as trials came in.")
