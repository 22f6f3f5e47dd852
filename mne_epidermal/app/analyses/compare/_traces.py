"""Figure 6 of Leitner et al.: each condition's envelope and spectrum."""

from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd

from mne_epidermal import emg
from mne_epidermal._log import warn
from mne_epidermal._signals.spectra import spectrum
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._types import Floats
from mne_epidermal.app.engine.job import Job
from mne_epidermal.stats import compare_curves
from mne_epidermal.viz import _ultrasound as draw

from ._settings import Settings

_AROUND = np.arange(-50, 101) / 100  # s from each contraction's start


@dataclass
class Traces:
    """What figure 6 needs of one condition, from its first channel."""

    curves: list[Floats] = field(default_factory=list)
    spectra: list[tuple[Floats, Floats]] = field(default_factory=list)


def keep_traces(
    raw: mne.io.BaseRaw, index: int, factor: float, phases: pd.DataFrame, traces: dict[str, Traces]
) -> None:
    values, sfreq = factor * raw.get_data([index])[0], raw.info["sfreq"]
    smooth = factor * emg.envelope(raw, picks=[index]).get_data([index])[0]
    good = ~bad_samples(raw, [raw.ch_names[index]])
    for before, phase in zip(phases.shift().itertuples(), phases.itertuples(), strict=True):
        if phase.state == "contraction":
            own = slice(round(phase.onset * sfreq), round((phase.onset + phase.duration) * sfreq))
            traces[phase.condition].spectra.append(spectrum(values[own], good[own], sfreq))
            samples = np.round((phase.onset + _AROUND) * sfreq).astype(int)
            if (
                before.state == "rest"
                and samples[0] >= 0
                and samples[-1] < good.size
                and good[samples].all()
            ):
                traces[phase.condition].curves.append(smooth[samples])


def report_traces(
    job: Job, settings: Settings, traces: dict[str, Traces], unit: str, paired: bool
) -> None:
    curves = {name: np.array(own.curves) for name, own in traces.items()}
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
            draw.plot_curves(
                curves,
                test,
                x=_AROUND,
                xlabel="Time from the contraction's start (s)",
                ylabel=f"Envelope ({unit})",
            ),
            f"The first channel's envelope, as mean and standard deviation. {found} (p = "
            f"{test.p:.2g}, {test.method}).",
        )
    spectra = {}
    for name, own in traces.items():
        if known := [(freqs, power) for freqs, power in own.spectra if power.sum() > 0]:
            spectra[name] = (
                known[0][0],
                np.mean([np.interp(known[0][0], *one) for one in known], axis=0),
            )
    job.page.figure(
        draw.plot_condition_spectra(spectra, unit),
        "Its spectrum in contraction; dotted lines are the mean frequencies.",
    )
