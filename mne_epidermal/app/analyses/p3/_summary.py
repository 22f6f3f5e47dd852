"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal._signals.oddball import MAX_AMPLITUDE
from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary

from ._settings import Settings


def _finding(job: Job, settings: Settings) -> str:
    clear, place = job.facts["is_clear"], words.in_a_row(job.facts["channels"])
    if words.measured(job, "p3_amplitude").empty:
        return f"Pz is lost, so there is no P3 at Pz. The sections below show {place} instead."
    sessions = f" in {sum(clear)} of {len(clear)} sessions" * (len(clear) > 1)
    verdict = f"The P3 is clear{sessions}" if any(clear) else "The P3 is not clear"
    return f"{verdict} at {place}. Its amplitude is {words.over_sessions(job, 'p3_amplitude')}."


def _group_finding(group: Group, settings: Settings) -> str:
    latency = words.over_people(group, "p3_component_latency")
    further = [
        f" The {name.upper()} is {words.over_people(group, f'{name}_amplitude', 'components')}."
        for name in settings.components
    ]
    return (
        f"The P3, targets less standards, is {words.over_people(group, 'p3_amplitude')}."
        f"{words.change(group, 'p3_amplitude')}"
        + f" Its latency is {latency}." * (latency != "unknown")
        + "".join(further)
    )


def _milliseconds(span: tuple[float, float]) -> str:
    return f"{1e3 * span[0]:.0f} to {1e3 * span[1]:.0f} ms"


def _methods(job: Job, settings: Settings) -> str:
    reference, limit = job.facts["reference"], settings.max_amplitude
    referenced = (
        "re-referenced to the mean of " + words.in_a_row(reference)
        if reference
        else "kept in its own reference"
    )
    if settings.reference == ["average"]:
        referenced = "re-referenced to the average of the good channels"
    limits = dict(limit) if isinstance(limit, dict) else {"eeg": limit}
    usual = limits.pop("eeg", MAX_AMPLITUDE)
    limits[f"any {'other' if limits else 'good'} EEG channel"] = usual
    rejected = words.in_a_row(f"±{1e6 * v:g} µV in {name}" for name, v in limits.items())
    return " ".join(
        [
            f"The EEG was filtered from 0.1 to 30 Hz (FIR) and {referenced}.",
            "The EOG was regressed out." * bool(settings.eog),
            "Independent components that followed the blinks were removed." * bool(settings.ica),
            f"Markers were shifted by {1e3 * settings.delay:g} ms." * bool(settings.delay),
            "Epochs ran from −200 to 800 ms, with the time before the stimulus as baseline, and "
            f"were rejected beyond {rejected} (Tian et al., 2019). The P3 was the mean of targets "
            f"less standards from {_milliseconds(settings.span)} at "
            f"{words.in_a_row(job.facts['channels'])}, given with its standardized measurement "
            "error (Luck et al., 2021), and tested in each session by permutation of the largest t "
            "(Groppe et al., 2011). Its latency was the time that halves the component's area "
            "(Liesefeld, 2018).",
            *(
                f"The {name.upper()} was measured likewise, as a {own.polarity} wave from "
                f"{_milliseconds(own.span)}, in the condition {own.condition!r}."
                for name, own in settings.components.items()
            ),
        ]
    )


SUMMARY = Summary(
    "the P3",
    _finding,
    _methods,
    _group_finding,
    words.pooled,
    (Check("n_target", True, 15), Check("p3_sme", False, 1), Check("channels_lost", False, 2)),
)
