"""The panels of Tian's figure 5, and the checks that belong with them."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.units import channel_units, display_unit

from ._axes import COLOURS, GREY, get_axes, label_rows, new_axes, plain

_MOST_CHANNELS = 10


def plot_levels(places: Mapping[str, mne.BaseEpochs], *, ax: Any = None) -> Figure:
    """Draw the mean rectified EMG of each level of contraction, with its standard error.

    Parameters
    ----------
    places : dict of str to mne.Epochs
        From :func:`~mne_epidermal.fmri.contraction_epochs`, by the title of their panel, such as
        inside and outside the scanner. Channels are averaged.
    ax : array of Axes | None
        One for each panel.

    Returns
    -------
    figure : Figure
    """
    size = (1 + 3.6 * len(places), 3.2)
    axes = np.ravel(new_axes(1, len(places), size, sharey=True)[1] if ax is None else ax)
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
    return get_axes(axes[0])[0]


def plot_trial(before: mne.io.BaseRaw, after: mne.io.BaseRaw, onset: float) -> Figure:
    """Draw one trial's channels as recorded and as cleaned."""
    figure, axes = new_axes(1, 2, (9, 3.6))
    for ax, raw, title in zip(axes, (before, after), ("As recorded", "Cleaned"), strict=True):
        chosen = pick(raw.info, default=("emg",), bads=False)[:_MOST_CHANNELS]
        first, last = raw.time_as_index([max(onset - 1, 0), onset + 4])
        data, times = raw[chosen, first:last]
        factor, unit = display_unit(channel_units(raw.info)[chosen[0]])
        data -= data.mean(axis=1, keepdims=True)
        spacing = 2 * np.quantile(np.abs(data), 0.9995) or 1
        ax.plot(times - onset, np.arange(len(data)) - data.T / spacing, color=COLOURS[0], lw=0.3)
        label_rows(ax, [raw.ch_names[n] for n in chosen])
        ax.invert_yaxis()
        ax.set(
            xlabel="Time from the cue (s)",
            ylabel=f"Channel (rows {factor * spacing:.0f} {unit} apart)",
            title=title,
        )
    return figure


def plot_time_courses(courses: pd.DataFrame, t_r: float, *, ax: Axes | None = None) -> Figure:
    """Draw a region's selective averages at the middle of each volume."""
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


def plot_peaks(img: Any, background: Any, peaks: pd.DataFrame, height: float) -> Figure:
    """Draw a thresholded map through each peak, or through the middle if there is none."""
    from nilearn import plotting

    places = peaks[["x", "y", "z"]].to_numpy().tolist()
    figure, axes = new_axes(max(len(places), 1), 1, (8, 2.7 * max(len(places), 1)))
    figure.set_layout_engine(None)
    figure.subplots_adjust(0, 0, 0.9, 1, hspace=0.05)
    for ax, place in zip(np.ravel(axes), places or [None], strict=True):
        view = plotting.plot_anat(
            background,
            cut_coords=place,
            axes=ax,
            draw_cross=False,
            colorbar=False,
            black_bg=False,
            dim=0,
        )
        if place:
            view.add_overlay(
                img, threshold=1e-6, cmap="inferno", vmin=0, vmax=peaks["peak_t"].max()
            )
    if places:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        scale = ScalarMappable(Normalize(0, peaks["peak_t"].max()), "inferno")
        bar = figure.colorbar(scale, figure.add_axes((0.91, 0.2, 0.015, 0.6)), label="t")
        bar.ax.set_ylim(height, None)
    return figure


def plot_registration(images: Mapping[str, Any], outline: Any) -> Figure:
    """Draw each image under the edge of the brain's mask."""
    from nilearn import plotting

    figure, axes = new_axes(len(images), 1, (8, 2.6 * len(images)))
    figure.set_layout_engine(None)
    figure.subplots_adjust(0, 0, 1, 1, hspace=0.05)
    centre = np.argwhere(np.asarray(outline.dataobj)).mean(axis=0)
    place = (outline.affine @ [*centre, 1])[:3] + np.array([8, 0, 0])
    for ax, (title, img) in zip(np.ravel(axes), images.items(), strict=True):
        view = plotting.plot_anat(
            img, cut_coords=place, axes=ax, title=title, draw_cross=False, colorbar=False, dim=0
        )
        view.add_contours(outline, levels=[0.5], colors=[COLOURS[4]], linewidths=0.8)
    return figure


def plot_design(design: pd.DataFrame) -> Figure:
    """Draw a design matrix, each column scaled to its largest value."""
    figure, ax = new_axes(1, 1, (min(2.5 + 0.22 * design.shape[1], 10), 4.4))
    values = design.to_numpy() / np.abs(design.to_numpy()).max(axis=0).clip(1e-300)
    image = ax.imshow(
        values, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest"
    )
    ax.set_xticks(range(design.shape[1]), map(plain, design.columns), rotation=90, size=7)
    ax.set(ylabel="Trial (number)")
    figure.colorbar(image, label="Value over the column's largest")
    return figure
