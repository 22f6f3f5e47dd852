"""Figure 6 of Leitner et al.: each condition's envelope and spectrum."""

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal._log import warn
from mne_epidermal._signals.pieces import excerpt
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal._types import Floats
from mne_epidermal.app.engine.job import Job
from mne_epidermal.stats import compare_curves

from ._settings import Settings

_AROUND = np.arange(-50, 101) / 100  # s from each contraction's start


@dataclass
class Trace:
    """One channel of one recording, with its envelope at each contraction's start."""

    recording: mne.io.BaseRaw
    phases: pd.DataFrame
    curves: dict[tuple[str, Path, float], Floats]  # by condition, file and onset


def trace_of(raw: mne.io.BaseRaw, name: str, phases: pd.DataFrame, path: Path) -> Trace:
    own = excerpt(raw, [raw.ch_names.index(name)], 0, raw.n_times)
    smooth = emg.envelope(raw, picks=[name]).get_data([name])[0]
    good, curves = ~bad_samples(raw, [name]), {}
    for before, phase in zip(phases.shift().itertuples(), phases.itertuples(), strict=True):
        samples = np.round((phase.onset + _AROUND) * raw.info["sfreq"]).astype(int)
        if (
            (before.state, phase.state) == ("rest", "contraction")
            and samples[0] >= 0
            and samples[-1] < good.size
            and good[samples[0] : samples[-1] + 1].all()
        ):
            curves[phase.condition, path, phase.onset] = smooth[samples]
    return Trace(own, phases, curves)


def report_traces(
    job: Job, settings: Settings, channel: str, traces: list[Trace], paired: bool
) -> None:
    factor, unit = display_unit(channel_units(traces[0].recording.info)[0])
    found = {key: curve for trace in traces for key, curve in trace.curves.items()}
    if paired:  # a contraction that is bad in one channel goes from both
        found = {
            key: curve
            for key, curve in found.items()
            if all((name, *key[1:]) in found for name in settings.names)
        }
    curves = {
        name: factor * np.array([curve for key, curve in found.items() if key[0] == name])
        for name in settings.names
    }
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
        finding = (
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
            f"The envelope of {channel}, as mean and standard deviation. {finding} (p = "
            f"{test.p:.2g}, {test.method}). This test takes the contractions for independent.",
        )
    job.page.figure(
        viz.plot_phase_spectra(
            [own.recording for own in traces],
            [own.phases for own in traces],
            picks=0,
            conditions=settings.names,
        ),
        "Its spectrum in contraction; dotted lines are the mean frequencies.",
    )
