"""One person's part of the analysis."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal import ecg
from mne_epidermal._log import listing
from mne_epidermal._signals.picks import pick
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import by_session

from ._report import MEASURES, report_recording
from ._settings import Settings


def analyse_person(job: Job, settings: Settings) -> None:
    paths = [path for path in job.recordings if _has_leads(job, settings, path)]
    if not paths:
        raise ValueError(
            f"No recording has the channels {listing(settings.channels)}."
            if settings.channels
            else "No recording has an ECG channel. Name the leads in `channels`."
        )
    if others := [path.name for path in job.recordings if path not in paths]:
        job.page.alert(f"Left out, having no such leads: {listing(others)}.")
    job.for_group = {"snr": []}
    for session, own in by_session(paths).items():
        outside = [path for path in own if settings.outside and settings.outside.includes(path)]
        inside = [path for path in own if path not in outside]
        for place, chosen in ("", inside), ("_outside", outside):
            if chosen:
                found = [_recording(job, settings, path, cleaned=not place) for path in chosen]
                _summarize(job, session, place, found)


def _has_leads(job: Job, settings: Settings, path: Path) -> bool:
    raw = job.read(path, cleaned=False, preload=False)
    if settings.channels:
        return not set(settings.channels).isdisjoint(raw.ch_names)
    return "ecg" in raw.get_channel_types()


def _leads(raw: mne.io.BaseRaw, settings: Settings) -> mne.io.BaseRaw:
    """Keep the good leads alone: beats from the EEG are too loosely timed for their variability."""
    names = [raw.ch_names[n] for n in pick(raw.info, settings.channels, default=("ecg",))]
    if not (good := [name for name in names if name not in raw.info["bads"]]):
        raise ValueError(f"The leads {listing(names)} are all marked bad.")
    return raw.pick(good).set_channel_types(dict.fromkeys(good, "ecg"), on_unit_change="ignore")


def _recording(
    job: Job, settings: Settings, path: Path, cleaned: bool
) -> tuple[pd.Series, pd.DataFrame]:
    """Measure, save and show one recording; give its variability and its table of leads."""
    raw = job.read(path, cleaned=cleaned)
    with job.about(path):
        raw = _leads(raw, settings)
        beats = ecg.find_heartbeats(raw)
        intervals = ecg.beat_intervals(beats, raw=raw)
        measures = ecg.heart_rate_variability(beats, raw=raw)
        leads = ecg.beat_snr(raw, beats)
    job.save_table(intervals, "desc-ecg_intervals", path)
    job.save_table(measures.to_frame().T, "desc-ecg_variability", path)
    job.save_table(leads, "desc-ecg_channels", path)
    report_recording(job, path, raw, beats, intervals, measures, leads)
    return measures, leads


def _summarize(
    job: Job, session: str, place: str, found: list[tuple[pd.Series, pd.DataFrame]]
) -> None:
    """Give a session the mean of its recordings, each weighted by its normal intervals."""
    table = pd.DataFrame([measures for measures, _ in found])
    for name, (unit, *_) in MEASURES.items():
        own = table.dropna(subset=name)
        value = np.average(own[name], weights=own["duration"]) if len(own) else np.nan
        job.measure(name + place, value, unit, session)
    for name in ("n_normal", "n_ectopic", "n_gaps", "n_bad"):
        job.measure(name + place, table[name].sum(), "count", session)
    leads = pd.concat([leads for _, leads in found]).groupby("channel", sort=False)["snr"].mean()
    for channel, snr in leads.items():
        job.measure(f"snr{place}_{channel}", snr, "dB", session)
        if np.isfinite(snr):
            row = {"session": session, "measure": f"snr{place}", "channel": channel, "value": snr}
            job.for_group["snr"].append(row)
