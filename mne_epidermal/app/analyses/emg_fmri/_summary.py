"""The analysis in a sentence, and in a methods paragraph."""

import pandas as pd

from mne_epidermal._log import counted
from mne_epidermal.app.engine import words
from mne_epidermal.app.engine.checks import Check
from mne_epidermal.app.engine.job import Group, Job, Summary
from mne_epidermal.app.report.numbers import fixed, p_is

from ._settings import Settings


def _clusters(table: pd.DataFrame) -> str:
    if table.empty:
        return "No cluster of BOLD follows the EMG's amplitude significantly."
    peak = table.iloc[0]
    place = ", ".join(fixed(peak[axis], 0) for axis in "xyz")
    return (
        f"BOLD rises with the EMG's amplitude in {counted(len(table), 'cluster')}; the strongest "
        f"peak is at ({place}) mm, t = {peak['peak_t']:.1f}, family-wise {p_is(peak['p_fwe'])}."
    )


def _finding(job: Job, settings: Settings) -> str:
    found = job.facts["clusters"]
    return " ".join(
        f"In ses-{session}: " * (len(found) > 1) + _clusters(own) for session, own in found.items()
    )


def _group_finding(group: Group, settings: Settings) -> str:
    if "desc-emg_clusters" in group.tables:
        return f"Over people: {_clusters(group.tables['desc-emg_clusters'])}"
    found = group.summary.query("measure == 'n_clusters' and value > 0")["subject"].nunique()
    return (
        f"There is no test over people. {found} of {len(group.people)} have a significant cluster "
        "of their own."
    )


def _methods(job: Job, settings: Settings) -> str:
    steps, correction, extent = (job.facts[key] for key in ("steps", "correction", "extent"))
    named = [f"{step} (Esteban et al., 2019)" if step == "fMRIPrep" else step for step in steps]
    source = "Nichols and Holmes, 2002" if settings.n_permutations else "Worsley et al., 1996"
    confounds = job.facts["confounds"]
    return (
        f"{words.preparation(job, settings)} Each contraction's amplitude was the mean from "
        f"{settings.window[0]:g} to {settings.window[1]:g} s after its cue of the EMG, high-passed "
        "at 10 Hz and rectified (Tian et al., 2019). The images' preprocessing was: "
        f"{words.in_a_row(named or ['none'])}. In each voxel, the BOLD signal from "
        f"{settings.lag[0]:g} to {settings.lag[1]:g} s after the cue was regressed on that "
        "amplitude over trials, with each run's mean and drift"
        f"{f' and the confounds {words.in_a_row(confounds)}' if confounds else ''} in the model, "
        "allowing for noise that is correlated between trials. The t map was thresholded at a "
        f"one-sided family-wise error of {settings.alpha:g} ({correction}; {source}), and clusters "
        f"of fewer than {extent} voxels were left out."
    )


def _group_methods(group: Group, settings: Settings) -> str:
    return (
        "Each person's effect, in percent of the brain's mean signal for each standard deviation "
        "of their amplitudes, entered a one-sample t test in nilearn (Abraham et al., 2014), "
        f"corrected to a one-sided family-wise error of {settings.alpha:g} by flipping people's "
        "signs (Nichols and Holmes, 2002)."
    ) * ("desc-emg_clusters" in group.tables)


SUMMARY = Summary(
    "EMG-informed fMRI",
    _finding,
    _methods,
    _group_finding,
    _group_methods,
    (Check("n_trials", True, 5), Check("motion_correlation", False, 0.4)),
)
