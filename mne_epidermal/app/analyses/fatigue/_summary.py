"""The analysis in a sentence, and in a methods paragraph."""

from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.job import Group, Job, Summary
from mne_epidermal.app.report.numbers import percent

from ._settings import Settings


def _finding(job: Job, settings: Settings) -> str:
    slopes = words.over_sessions(job, "median_frequency_slope")
    spectrum = f"The slope of the median frequency is {slopes}."
    if not settings.force:
        return spectrum
    tired, bouts = (
        int(words.measured(job, name).sum()) for name in ("n_bouts_fatigued", "n_bouts")
    )
    deficit = percent(words.measured(job, "force_deficit_max").max())
    verdict = f"fatigued at the end of {tired} of {bouts} bouts"
    if bouts == 1:
        verdict = f"{'' if tired else 'not '}fatigued at the end of its one bout"
    return f"The muscle is {verdict}, and loses at most {deficit} of its force per EMG. {spectrum}"


def _group_finding(group: Group, settings: Settings) -> str:
    slope = words.over_people(group, "median_frequency_slope")
    sentence = f"The slope of the median frequency is {slope}."
    if settings.force:
        sentence += (
            f" Force per EMG falls by up to {words.over_people(group, 'force_deficit_max')}."
        )
    return sentence


def _methods(job: Job, settings: Settings) -> str:
    index = (
        "the Kullback-Leibler divergence between the histograms of its one-step errors there and "
        "in the fresh data"
        if settings.method == "yang"
        else "derived from the loss of force per EMG and the slowing of the spectrum against the "
        "fresh data"
    )
    has_velocity = any(row["measure"].startswith("conduction") for row in job.measures)
    return " ".join(
        [
            words.preparation(job, settings),
            (
                "An ARMAX model of the force from the EMG's amplitude and spectral moments was "
                f"fitted to the first {settings.fresh:g} s of exercise (Yang et al., 2019). In "
                f"windows of {settings.window:g} s, the fatigue index was {index}."
            )
            * bool(settings.force),
            "The mean and median frequency of each contraction, or of each 10 s of a long one, "
            "were regressed on time over the longest bout.",
            "Conduction velocity was estimated by multichannel maximum likelihood on double "
            "differentials (Farina and Merletti, 2004)." * has_velocity,
        ]
    )


SUMMARY = Summary(
    "fatigue",
    _finding,
    _methods,
    _group_finding,
    words.pooled,
    plotted=("median_frequency_slope", "force_deficit_max"),
)
