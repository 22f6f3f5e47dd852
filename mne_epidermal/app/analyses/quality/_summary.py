"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal._log import counted
from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary

from ._settings import Settings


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
    source = {
        "auto": "the events that have a duration or, failing those, were detected in the EMG",
        "events": "the events that have a duration",
        "detect": "a detector of the EMG's power above rest",
        "snap": "the cues, each moved onto the activity that was detected near it",
    }[settings.contractions]
    as_recorded = settings.model_copy(update={"interpolate_bads": False})
    prepared = words.preparation(job, as_recorded, "rosati", causal=False)
    return (
        f"Contractions were taken from {source}. For each channel, the RMS at rest and in "
        "contraction, their ratio as the SNR, the median frequency and the share of mains were "
        f"measured, and each session was summarised by its median channel. {prepared} The filters "
        "served the traces and the repeatability alone. Repeatability "
        "was Spearman's correlation between the RMS patterns of a gesture's repetitions (Rosati et "
        "al., 2021)."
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
