"""The analysis's part of a person's report."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal import viz
from mne_epidermal._signals.units import display_unit
from mne_epidermal._types import Floats
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import short_name

# The unit in the summary; and the title and the factor with which people read it.
MEASURES = {
    "mean_hr": ("1/min", "heart rate (1/min)", 1),
    "sdnn": ("s", "SDNN (ms)", 1e3),
    "rmssd": ("s", "RMSSD (ms)", 1e3),
    "pnn50": ("fraction", "pNN50 (%)", 100),
    "lf": ("s²", "LF (ms²)", 1e6),
    "hf": ("s²", "HF (ms²)", 1e6),
    "lf_hf": ("ratio", "LF/HF", 1),
}


def report_recording(
    job: Job,
    path: Path,
    raw: mne.io.BaseRaw,
    beats: Floats,
    intervals: pd.DataFrame,
    measures: pd.Series,
    leads: pd.DataFrame,
) -> None:
    job.page.heading(f"The heart: {short_name(path)}")
    shown = {title: factor * measures[name] for name, (_, title, factor) in MEASURES.items()}
    job.page.table(pd.DataFrame([shown]))
    job.page.text(
        f"From {measures['n_normal']:.0f} of {len(intervals)} intervals, "
        f"{measures['duration']:.0f} s in all. HF needs a minute without a gap and LF two; SDNN "
        "grows with the length, so compare it only between recordings of one length."
    )
    job.page.figure(
        viz.plot_intervals(intervals),
        "The intervals between beats. Only the line is measured. A spike in it may be an ectopic "
        "or misplaced beat, which raises RMSSD.",
    )
    job.page.figure(
        viz.plot_mean_beat(raw, beats), "The mean normal beat of each lead, 0.5 to 150 Hz."
    )
    factors, units = zip(*map(display_unit, leads["unit"]), strict=True)
    sizes = {name: leads[name] * np.array(factors) for name in ("amplitude", "signal", "noise")}
    job.page.table(
        leads.assign(**sizes, unit=units).rename(
            columns={"amplitude": "QRS, peak to peak", "snr": "SNR (dB)", "n_beats": "beats"}
        )
    )
