"""The part of a report that shows how scanner cleaning went."""

from pathlib import Path

import mne
import numpy as np

from mne_epidermal import __version__, mr, viz
from mne_epidermal._files.atomic import transaction
from mne_epidermal._log import listing
from mne_epidermal._types import Floats

from .numbers import percent
from .page import Page

_TITLES = {
    "n_volumes": "volumes",
    "tr": "TR (s)",
    "start": "start (s)",
    "stop": "stop (s)",
    "source": "found from",
}


def show_gradients(
    page: Page, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw, done: mr.FileCleaning
) -> None:
    """Show the timing and the residue."""
    channels, volumes = done.by_channel, done.by_volume
    if channels["poor"].any():
        page.alert(
            f"Poorly cleaned channels: {listing(channels['channel'][channels['poor']], 64)}."
        )
    if volumes["poor"].any():
        page.alert(f"Poorly cleaned volumes: {listing(volumes['volume'][volumes['poor']], 30)}.")
    runs = done.volumes.to_dataframe()
    page.table(runs.assign(tr=runs["tr"].map("{:.6f}".format)).rename(columns=_TITLES))
    worst = channels["channel"][channels["residue"].fillna(0).idxmax()]
    page.figure(
        viz.plot_cleaning(raw, cleaned, done.volumes, picks=worst),
        "The channel with the most residue: the start of the scan, and spectra during it.",
    )
    page.figure(
        viz.plot_residue(done.by_both),
        "What remains at the artifact's frequencies, as a share of the cleaned amplitude. In a "
        "single volume, chance alone reaches about 0.3.",
    )
    page.text(
        "A channel is poor if its residue is above 30%, or if cleaning added more than half of the "
        "amplitude in some octave. A step beyond the template runs only where it predicts data "
        "that it was not fitted to."
    )
    page.table(channels)


def write_cleaning_report(
    path: Path, raw: mne.io.BaseRaw, output: Path, done: mr.FileCleaning, warnings: list[str]
) -> None:
    """Write the one page of the ``clean`` command."""
    page, title = Page(), f"Scanner cleaning: {output.name}"
    page.heading(title, 1)
    page.text(
        f"{len(done.volumes)} volumes in {len(done.by_channel)} channels were cleaned with "
        f"mne-epidermal {__version__}. The median channel's residue is "
        f"{percent(done.by_channel['residue'].median())}."
    )
    for message in warnings:
        page.alert(message)
    cleaned = mne.io.read_raw(output, verbose="error")
    cleaned.rename_channels(dict(zip(cleaned.ch_names, raw.ch_names, strict=True)), verbose="error")
    show_gradients(page, raw, cleaned, done)
    with transaction(path.parent) as change:
        change.write(path, page.document(title))


def show_pulse(page: Page, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw, beats: Floats) -> None:
    """Show the mean beat before and after."""
    intervals = np.diff(beats)
    page.figure(
        viz.plot_beat_average(raw, cleaned, beats),
        f"The pulse artifact. {beats.size} beats were found, {intervals.min():.2f} to "
        f"{intervals.max():.2f} s apart (median {np.median(intervals):.2f} s).",
    )
