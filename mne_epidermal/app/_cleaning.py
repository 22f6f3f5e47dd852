"""Scanner cleaning as the study file asks for it, with its part of the report."""

from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from .. import mr
from .._log import collect_warnings, listing
from .._picks import pick
from ..mr._residue import residue
from ..viz._scanner import plot_beat_average, plot_cleaning, plot_residue
from ._names import short_name
from ._page import Page
from ._settings import Scanner

if TYPE_CHECKING:
    from ._job import Job

_POOR_CHANNEL, _POOR_VOLUME = 0.3, 0.6


def clean(
    job: "Job", raw: mne.io.BaseRaw, path: Path, settings: Scanner, page: Page
) -> mne.io.BaseRaw:
    """Clean one recording, and show on ``page`` how that went."""
    page.heading(f"Scanner cleaning: {short_name(path)}")
    with collect_warnings() as messages:
        if settings.gradient:
            raw = _gradients(job, raw, path, settings, page)
        if settings.pulse:
            raw = _pulse(raw, page)
    for message in messages:
        page.alert(message)
    return raw


def _gradients(
    job: "Job", raw: mne.io.BaseRaw, path: Path, settings: Scanner, page: Page
) -> mne.io.BaseRaw:
    volumes, picks = mr.find_volumes(raw, marker=settings.marker, tr=settings.tr), pick(raw.info)
    cleaned = mr.remove_gradient_artifact(
        raw, volumes, method=settings.method, window=settings.window
    )
    timing = [
        {"run": number, "volumes": run.onsets.size, "TR (s)": f"{run.tr:.6f}",
         "first volume (s)": f"{run.onsets[0]:.4f}", "found from": run.source}
        for number, run in enumerate(volumes._runs, 1)
    ]  # fmt: skip
    page.table(pd.DataFrame(timing))
    by_channel, by_volume = residue(raw, cleaned, volumes, picks)
    names = np.array(raw.ch_names)[picks]
    poor_channels = by_channel > _POOR_CHANNEL
    typical = np.median(by_volume, axis=0)
    if poor_channels.any():
        page.alert(
            f"Poorly cleaned channels (residue above {_POOR_CHANNEL}): "
            f"{listing(names[poor_channels], 64)}."
        )
    if (poor := np.flatnonzero(typical > _POOR_VOLUME) + 1).size:
        page.alert(f"Poorly cleaned volumes (residue above {_POOR_VOLUME}): {listing(poor, 30)}.")
    first = volumes._runs[0]
    page.figure(
        plot_cleaning(raw, cleaned, picks[by_channel.argmax()], (first.start, first.stop)),
        "The channel with the most residue: the start of the scan, and spectra during it.",
    )
    page.figure(
        plot_residue(by_volume, names.tolist()),
        "What remains at the artifact's frequencies, as a share of the cleaned amplitude. In a "
        "single volume, chance alone reaches about 0.3.",
    )
    channels = pd.DataFrame({"channel": names, "residue": by_channel, "poor": poor_channels})
    page.table(channels)
    job.save_table(channels, "desc-residue_channels", path)
    table = {"volume": np.arange(len(volumes)) + 1, "onset": volumes.onsets, "residue": typical}
    job.save_table(
        pd.DataFrame(table).assign(poor=typical > _POOR_VOLUME), "desc-residue_volumes", path
    )
    job.residues[path], job.volumes[path] = by_channel, volumes
    return cleaned


def _pulse(raw: mne.io.BaseRaw, page: Page) -> mne.io.BaseRaw:
    beats = mr.find_heartbeats(raw)
    cleaned = mr.remove_pulse_artifact(raw, beats)
    intervals = np.diff(beats)
    page.figure(
        plot_beat_average(raw, cleaned, beats, pick(raw.info, default=("eeg", "eog"))),
        f"The pulse artifact. {beats.size} beats were found, {intervals.min():.2f} to "
        f"{intervals.max():.2f} s apart (median {np.median(intervals):.2f} s).",
    )
    return cleaned
