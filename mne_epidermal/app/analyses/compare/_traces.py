"""Figure 6 of Leitner et al.: each condition's envelope and spectrum."""

from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal._log import warn
from mne_epidermal._signals.pieces import excerpt
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._types import Floats
from mne_epidermal.app.engine.job import Job
from mne_epidermal.stats import compare_curves

from ._settings import Settings

_AROUND = np.arange(-50, 101) / 100  # s from each contraction's start


@dataclass
class Traces:
    """What figure 6 needs of the first channel: each condition's onsets, and each recording."""

    curves: dict[str, list[Floats]]
    recordings: list[mne.io.BaseRaw] = field(default_factory=list)
    phases: list[pd.DataFrame] = field(default_factory=list)


def keep_traces(
    raw: mne.io.BaseRaw, index: int, factor: float, phases: pd.DataFrame, traces: Traces
) -> None:
    traces.recordings.append(excerpt(raw, [index], 0, raw.n_times))
    traces.phases.append(phases)
    sfreq = raw.info["sfreq"]
    smooth = factor * emg.envelope(raw, picks=[index]).get_data([index])[0]
    good = ~bad_samples(raw, [raw.ch_names[index]])
    for before, phase in zip(phases.shift().itertuples(), phases.itertuples(), strict=True):
        if phase.state == "contraction":
            samples = np.round((phase.onset + _AROUND) * sfreq).astype(int)
            if (
                before.state == "rest"
                and samples[0] >= 0
                and samples[-1] < good.size
                and good[samples].all()
            ):
                traces.curves[phase.condition].append(smooth[samples])


def report_traces(job: Job, settings: Settings, traces: Traces, unit: str, paired: bool) -> None:
    curves = {name: np.array(own) for name, own in traces.curves.items()}
    try:
        test = compare_curves(
            curves[settings.names[1]],
            curves[settings.names[0]],
            alpha=settings.alpha,
            paired=paired,
        )
    except ValueError as error:
        warn(f"The onsets' curves were not compared. {error}")
    else:
        spans = ", ".join(
            f"{_AROUND[start]:g} to {_AROUND[stop - 1]:g} s" for start, stop in test.clusters
        )
        found = (
            f"They differ at {spans}"
            if spans
            else "No difference was found, which does not show that there is none"
        )
        job.page.figure(
            viz.plot_curves(
                curves,
                test,
                x=_AROUND,
                xlabel="Time from the contraction's start (s)",
                ylabel=f"Envelope ({unit})",
            ),
            f"The first channel's envelope, as mean and standard deviation. {found} (p = "
            f"{test.p:.2g}, {test.method}).",
        )
    job.page.figure(
        viz.plot_phase_spectra(
            traces.recordings, traces.phases, picks=0, conditions=settings.names
        ),
        "Its spectrum in contraction; dotted lines are the mean frequencies.",
    )
