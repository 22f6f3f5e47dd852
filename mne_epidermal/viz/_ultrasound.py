"""Figures 5 and 6 of Leitner et al."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike
from scipy import ndimage

from mne_epidermal._geometry.regions import centres
from mne_epidermal._types import Array, Floats
from mne_epidermal.stats import CurveTest
from mne_epidermal.ultrasound._read import BModeImage, Images, frames_of

from ._axes import COLOURS, GREY, get_axes, label_rows, new_axes, plain

_MARGIN = 3.0  # mm around the regions


def plot_regions(
    sets: Mapping[str, Images],
    *,
    target: Sequence[float] | None = None,
    backgrounds: ArrayLike = (),
    radius: float = 0.0,
    points: ArrayLike | None = None,
    ax: Any = None,
) -> Figure:
    """Draw the first frame of each set on one grey scale, with the regions that are measured.

    Only the surroundings of the regions are shown, and the margins beside the scan are blanked,
    since scanners print the patient's name there.

    Parameters
    ----------
    sets : dict of str to BModeImage
        By the title of their panel.
    target, backgrounds, radius, points
        As for :func:`~mne_epidermal.ultrasound.compare_images`.
    ax : array of Axes | None
        One for each set.

    Returns
    -------
    figure : Figure
    """
    circles = np.empty((0, 2)) if target is None else centres(target, backgrounds, radius)
    spots = np.reshape(np.asarray([] if points is None else points, float), (-1, 2))
    corners = np.vstack([circles - radius, circles + radius, spots])
    if not corners.size:
        raise ValueError("Give a `target`, `points`, or both.")
    axes = np.ravel(new_axes(1, len(sets), (1 + 4.2 * len(sets), 3.8))[1] if ax is None else ax)
    firsts = {title: frames_of(images)[0] for title, images in sets.items()}
    white = max(image.white or frame.max() for frame, image in firsts.values())
    for own, (title, (frame, image)) in zip(axes, firsts.items(), strict=True):
        size = np.array(image.pixel_size)
        first = np.maximum((corners.min(axis=0) - _MARGIN) / size, 0).astype(int)
        last = np.minimum((corners.max(axis=0) + _MARGIN) / size, frame.shape[::-1]).astype(int)
        shown = _without_text(frame, image, np.vstack([circles, spots]))[
            first[1] : last[1], first[0] : last[0]
        ]
        (left, top), (right, bottom) = (first - 0.5) * size, (last - 0.5) * size
        drawn = own.imshow(
            shown, cmap="gray", vmin=0, vmax=white, extent=(left, right, bottom, top)
        )
        for number, centre in enumerate(circles):
            own.add_patch(
                Circle(
                    centre,
                    radius,
                    fill=False,
                    color=COLOURS[1 if number else 5],
                    ls="--" if number else "-",
                )
            )
        own.plot(*spots.T, "s", mfc="none", mec=COLOURS[4], ms=16)
        own.set(title=plain(title), xlabel="x (mm)", ylabel="Depth (mm)")
    figure = get_axes(axes[0])[0]
    figure.colorbar(drawn, ax=list(axes), label="Grey level", shrink=0.7)
    return figure


def _without_text(frame: Array, image: BModeImage, places: Floats) -> Array:
    """Keep what is broad and not black, with its holes, and 1.5 mm around each place."""
    size = np.array(image.pixel_size[::-1])
    reach = np.maximum(np.round(1.5 / size), 1).astype(int)
    lit = frame > frame.min() + 0.01 * np.ptp(frame)
    broad = ndimage.maximum_filter(ndimage.minimum_filter(lit, reach), reach)
    marks = np.zeros(frame.shape, bool)
    marks[
        tuple(np.round(places[:, ::-1] / size).clip(0, np.array(frame.shape) - 1).astype(int).T)
    ] = True
    return frame * (ndimage.binary_fill_holes(broad) | ndimage.maximum_filter(marks, 2 * reach))


def plot_curves(
    curves: Mapping[str, ArrayLike],
    test: CurveTest,
    *,
    x: ArrayLike | None = None,
    xlabel: str = "Point",
    ylabel: str = "Value",
    ax: Any = None,
) -> Figure:
    """Draw two sets of curves as mean and standard deviation, over their t and its threshold.

    Parameters
    ----------
    curves : dict of str to array, shape (curve, point)
    test : CurveTest
    x : array | None
        Where the points lie.
    xlabel, ylabel : str
        With their units.
    ax : array of two Axes | None

    Returns
    -------
    figure : Figure
    """
    upper, lower = (
        new_axes(2, 1, (7, 4.4), sharex=True, height_ratios=[2, 1])[1] if ax is None else ax
    )
    along = np.arange(test.t.size) if x is None else np.asarray(x)
    for colour, (name, own) in zip(COLOURS, curves.items(), strict=False):
        mean, spread = np.mean(np.asarray(own), axis=0), np.std(np.asarray(own), axis=0, ddof=1)
        upper.fill_between(along, mean - spread, mean + spread, color=colour, alpha=0.25, lw=0)
        upper.plot(along, mean, color=colour, label=plain(name))
    upper.set(ylabel=plain(ylabel))
    upper.legend(fontsize=8)
    lower.plot(along, test.t, color="black", lw=1)
    lower.hlines([-test.threshold, test.threshold], along[0], along[-1], GREY, "dashed")
    for start, stop in test.clusters:
        lower.axvspan(along[start], along[stop - 1], color=COLOURS[4], alpha=0.4)
    lower.set(xlabel=plain(xlabel), ylabel=f"t({test.df})")
    return get_axes(upper)[0]


def plot_phases(
    values: Floats, sfreq: float, phases: pd.DataFrame, names: Sequence[str], label: str
) -> Figure:
    """Draw a channel, coloured by the condition of each phase."""
    figure, ax = new_axes(1, 1, (9, 2.6))
    step, seen = -(-values.size // 4000), set()
    for phase in phases.itertuples():
        own = values[round(phase.onset * sfreq) :][: round(phase.duration * sfreq)]
        starts = np.arange(0, own.size, step)
        ax.fill_between(
            phase.onset + starts / sfreq,
            np.minimum.reduceat(own, starts),
            np.maximum.reduceat(own, starts),
            color=COLOURS[list(names).index(phase.condition)],
            lw=0.3,
            label=None if phase.condition in seen else plain(phase.condition),
        )
        seen.add(phase.condition)
    ax.set(xlabel="Time (s)", ylabel=plain(label))
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_condition_spectra(
    spectra: Mapping[str, tuple[Floats, Floats]], unit: str, *, ax: Axes | None = None
) -> Figure:
    """Draw each condition's spectrum, with a dotted line at its mean frequency."""
    figure, ax = get_axes(ax, (7, 2.8))
    for colour, (name, (freqs, power)) in zip(COLOURS, spectra.items(), strict=False):
        ax.plot(freqs[freqs <= 400], power[freqs <= 400], color=colour, lw=1, label=plain(name))
        ax.axvline(freqs @ power / power.sum(), color=colour, ls=":")
    ax.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    ax.legend(fontsize=8)
    return figure


def plot_equivalence(table: pd.DataFrame, alpha: float) -> Figure:
    """Draw each difference in units of its margin, with the interval that the test uses."""
    from scipy import stats

    figure, ax = new_axes(1, 1, (7, 1.2 + 0.3 * len(table)))
    error = (table["ci_high"] - table["ci_low"]) / 2 / stats.t.isf(alpha / 2, table["df"])
    reach = error * stats.t.isf(alpha, table["df"]) / table["margin"]
    ax.axvspan(-1, 1, color=COLOURS[2], alpha=0.2)
    ax.errorbar(
        table["difference"] / table["margin"],
        range(len(table)),
        xerr=reach,
        fmt="o",
        color=COLOURS[0],
        capsize=3,
    )
    label_rows(ax, list(table["name"]))
    ax.set(
        xlabel=f"Difference (margins), with its {1 - 2 * alpha:.0%} interval",
        ylim=(len(table) - 0.5, -0.5),
    )
    return figure
