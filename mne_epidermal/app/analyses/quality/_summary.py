"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal._log import counted
from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary

from ._settings import Settings

_SOURCES = {
    "events": "taken from the events that have a duration",
    "detect": "detected from the EMG's power above rest",
    "snap": "taken from the cues, each moved onto the activity that was detected near it",
}


def _finding(job: Job, settings: Settings) -> str:
    sessions = job.for_group["sessions"].values()
    bad = dict.fromkeys(n for own in sessions for n, is_bad in own["looks_bad"].items() if is_bad)
    verdict = (
        f"{counted(len(bad), 'channel looks', 'channels look')} bad: {words.in_a_row(bad)}."
        if bad
        else "No channel looks bad."
    )
    return f"The median channel's SNR is {words.over_sessions(job, 'snr')}. {verdict}"


def _group_finding(group: Group, settings: Settings) -> str:
    return (
        f"The median channel's SNR is {words.over_people(group, 'snr')}."
        f"{words.change(group, 'snr')}"
    )


def _methods(job: Job, settings: Settings) -> str:
    as_recorded = settings.model_copy(update={"interpolate_bads": False})
    prepared = words.preparation(job, as_recorded, "rosati", causal=False)
    repeatability = (
        " Repeatability was Spearman's correlation between the RMS patterns of a gesture's "
        "repetitions (Rosati et al., 2021)."
    ) * (not words.measured(job, "similarity").empty)
    return (
        f"Contractions were {' or '.join(_SOURCES[own] for own in job.facts['sources'])}. For each "
        "channel, the RMS at rest and in contraction, their ratio as the SNR, the median frequency "
        "and the share of mains were measured above 10 Hz, and each session was summarised by its "
        f"median channel. {prepared} The band and the notches were not applied to those measures."
        f"{repeatability}"
    )


SUMMARY = Summary(
    "electrode quality",
    _finding,
    _methods,
    _group_finding,
    words.pooled,
    (Check("snr", True, 6), Check("bad_channels", False, 1)),
    ("snr", "rms_rest"),
)
