"""The EMG and the BOLD responses of Tian's figure 5, and the design behind its map."""

from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._images.nifti import Image
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal.fmri import SelectiveAverage

from ._axes import COLOURS, GREY, Panels, get_axes, get_panels, label_rows, plain

_MOST_CHANNELS = 10


@public
def plot_levels(places: Mapping[str, mne.BaseEpochs], *, ax: Panels | None = None) -> Figure:
    """Draw the mean rectified EMG of each level of contraction, with its standard error.

    Parameters
    ----------
    places : dict of str to mne.Epochs
        From :func:`~mne_epidermal.fmri.contraction_epochs`, by the title of their panel, such as
        inside and outside the scanner. Channels are averaged.
    ax : array of Axes | None
        One for each panel. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """
    figure, axes = get_panels(ax, 1, len(places), (1 + 3.6 * len(places), 3.2), sharey=True)
    levels = sorted({name for epochs in places.values() for name in epochs.event_id})
    for own, (title, epochs) in zip(axes, places.items(), strict=True):
        factor, unit = display_unit(channel_units(epochs.info)[0])
        data = factor * epochs.get_data("all").mean(axis=1)
        for number, level in enumerate(levels):
            trials = data[epochs.events[:, 2] == epochs.event_id.get(level)]
            if len(trials):
                mean, colour = trials.mean(axis=0), COLOURS[number % len(COLOURS)]
                error = trials.std(axis=0) / np.sqrt(max(len(trials) - 1, 1))
                own.fill_between(
                    epochs.times, mean - error, mean + error, color=colour, alpha=0.25, lw=0
                )
                own.plot(
                    epochs.times,
                    mean,
                    color=colour,
                    lw=0.6,
                    label=plain(f"{level} ({len(trials)})"),
                )
        own.set(
            title=plain(title), xlabel="Time from the cue (s)", ylabel=f"Rectified EMG ({unit})"
        )
        own.legend(fontsize=8, loc="upper right")
    return figure


@public
def plot_trial(
    raw: mne.io.BaseRaw,
    cleaned: mne.io.BaseRaw,
    onset: float,
    *,
    picks: Picks = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw one trial's channels as recorded and as cleaned, from 1 s before its cue to 4 s after.

    Parameters
    ----------
    raw, cleaned : mne.io.Raw
        The recording before and after cleaning. Their sampling rates may differ.
    onset : float
        The cue, in seconds from the first sample.
    picks : str | list | None
        The channels to draw. The default is the first ten good EMG channels of each.
    ax : pair of Axes | None
        For before and after, each on a scale of its own. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    end = min(own.n_times / own.info["sfreq"] for own in (raw, cleaned))
    if not 0 <= onset < end:
        raise ValueError(f"onset={onset} must be seconds within the recording, 0 to {end:g}.")
    figure, axes = get_panels(ax, 1, 2, (9, 3.6))
    for panel, own, title in zip(axes, (raw, cleaned), ("As recorded", "Cleaned"), strict=True):
        chosen = pick(own.info, picks, default=("emg",), bads=False)
        chosen = chosen[:_MOST_CHANNELS] if picks is None else chosen
        first, last = own.time_as_index([max(onset - 1, 0), onset + 4])
        data, times = own[chosen, first:last]
        factor, unit = display_unit(channel_units(own.info)[chosen[0]])
        data -= data.mean(axis=1, keepdims=True)
        spacing = 2 * np.quantile(np.abs(data), 0.9995) or 1
        panel.plot(times - onset, np.arange(len(data)) - data.T / spacing, color=COLOURS[0], lw=0.3)
        label_rows(panel, [own.ch_names[n] for n in chosen])
        panel.invert_yaxis()
        panel.set(
            xlabel="Time from the cue (s)",
            ylabel=f"Channel (rows {factor * spacing:.0f} {unit} apart)",
            title=title,
        )
    return figure


@public
def plot_time_courses(
    average: SelectiveAverage, mask_img: Image, *, ax: Axes | None = None
) -> Figure:
    """Draw a region's BOLD response to each kind of trial, at the middle of each volume.

    Parameters
    ----------
    average : SelectiveAverage
        From :func:`~mne_epidermal.fmri.selective_average`.
    mask_img : image | path-like
        The region, on the runs' grid: its voxels above zero are averaged. The result of
        :meth:`~mne_epidermal.fmri.Association.threshold` will do.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """
    courses, t_r = average.time_courses(mask_img), average.times[1] - average.times[0]
    figure, ax = get_axes(ax, (4.8, 3.2))
    for number, (name, values) in enumerate(courses.items()):
        ax.plot(
            values.index + t_r / 2,
            values,
            "o-",
            color=COLOURS[number % len(COLOURS)],
            label=plain(name),
        )
    ax.axhline(0, color=GREY, lw=0.5)
    ax.set(xlabel="Time from the cue (s)", ylabel="BOLD change (image units)")
    ax.legend(fontsize=8)
    return figure


@public
def plot_design(design: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the design matrix of a trial-wise model, each column scaled to its largest value.

    Parameters
    ----------
    design : DataFrame
        From :meth:`~mne_epidermal.fmri.TrialwiseModel.design`: a row for each trial, and a column
        for each regressor.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    figure, ax = get_axes(ax, (min(2.5 + 0.22 * design.shape[1], 10), 4.4))
    values = design.to_numpy() / np.abs(design.to_numpy()).max(axis=0).clip(1e-300)
    image = ax.imshow(
        values, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest"
    )
    ax.set_xticks(range(design.shape[1]), map(plain, design.columns), rotation=90, size=7)
    ax.set(ylabel="Trial (number)")
    figure.colorbar(image, ax=ax, label="Value over the column's largest")
    return figure
