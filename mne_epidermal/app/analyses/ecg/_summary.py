"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal._log import counted
from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary

from ._settings import Settings


def _finding(job: Job, settings: Settings) -> str:
    place = "" if len(words.measured(job, "mean_hr")) else "_outside"
    n_ectopic = words.measured(job, f"n_ectopic{place}").sum()
    return (
        f"The heart rate is {words.over_sessions(job, f'mean_hr{place}')}, and RMSSD "
        f"{words.over_sessions(job, f'rmssd{place}')}, without "
        f"{counted(n_ectopic, 'interval')} at ectopic beats."
    )


def _group_finding(group: Group, settings: Settings) -> str:
    return (
        f"The heart rate is {words.over_people(group, 'mean_hr')}, and RMSSD "
        f"{words.over_people(group, 'rmssd')}.{words.change(group, 'rmssd')}"
    )


def _methods(job: Job, settings: Settings) -> str:
    leads = words.in_a_row(dict.fromkeys(row["channel"] for row in job.for_group["snr"]) or ["ECG"])
    return (
        f"Heartbeats were detected in {leads}. Heart rate variability was measured in time and "
        "frequency (Task Force, 1996) on normal-to-normal intervals, without those at ectopic "
        "beats, gaps or stretches marked bad. A lead's SNR was that of a single beat about the "
        "mean beat."
    )


SUMMARY = Summary(
    "the heart",
    _finding,
    _methods,
    _group_finding,
    words.pooled,
    (Check("n_ectopic", False, 20),),
    ("mean_hr", "rmssd"),
)
