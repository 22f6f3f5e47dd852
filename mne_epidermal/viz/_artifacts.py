"""What was marked as an artifact, and what was removed as one."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mne.preprocessing import ICA
from scipy import signal

from mne_epidermal._public import public
from mne_epidermal._signals.filters import finite_channel
from mne_epidermal._signals.oddball import placed_channels
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, times_of, true_spans
from mne_epidermal._types import Floats

from ._axes import COLOURS, GREY, Panels, get_axes, get_panels, label_rows, plain

_COLUMNS = 2000  # of a trace, each drawn from its lowest to its highest sample
_MOST_ROWS = 16
_KINDS = ("BAD_contact", "BAD_clipping", "BAD_movement")  # which keep their colours
_FEWEST_PLACES = 6  # for a map


def _band(values: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """Give times, and the lowest and highest sample at each."""
    edges = np.arange(0, values.size, max(values.size // _COLUMNS, 1))
    return edges / sfreq, np.array([f.reduceat(values, edges) for f in (np.fmin, np.fmax)])


@public
def plot_artifacts(
    raw: mne.io.BaseRaw,
    artifacts: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the channels unfiltered, each to its own scale, with their BAD stretches shaded.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG.
    artifacts : mne.Annotations | None
        From :func:`~mne_epidermal.emg.annotate_artifacts`. The default is the recording's own.
    picks : str | list | None
        The channels to draw. The default is the 16 good EMG channels that are marked longest.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    notes = raw.annotations if artifacts is None else artifacts
    marks = [
        (str(note["description"]), start, note["duration"], note.get("ch_names") or raw.ch_names)
        for start, note in zip(times_of(notes, raw), notes, strict=True)
        if note["description"].lower().startswith("bad")
    ]
    marked = {n: [mark[:3] for mark in marks if raw.ch_names[n] in mark[3]] for n in chosen}
    if picks is None:
        chosen = sorted(sorted(chosen, key=lambda n: -sum(m[2] for m in marked[n]))[:_MOST_ROWS])
    kinds = list(dict.fromkeys([*_KINDS, *(mark[0] for mark in marks)]))
    shown = {}
    figure, ax = get_axes(ax, (9, 2 + 0.28 * len(chosen)))
    for row, index in enumerate(chosen):
        times, band = _band(finite_channel(raw, index), raw.info["sfreq"])
        band -= np.median(band)
        band /= 2.2 * np.abs(band).max() or 1
        ax.fill_between(times, *(row - band), color="#222222", linewidth=0.3)
        for kind in dict.fromkeys(mark[0] for mark in marked[index]):
            colour = COLOURS[kinds.index(kind) % len(COLOURS)]
            spans = [mark[1:] for mark in marked[index] if mark[0] == kind]
            ax.broken_barh(spans, (row - 0.5, 1), color=colour, alpha=0.4, linewidth=0.5, zorder=0)
            shown[kind] = Patch(color=colour, alpha=0.4, label=plain(kind))
    if shown:
        ax.legend(handles=shown.values(), fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    label_rows(ax, [raw.ch_names[index] for index in chosen])
    ax.set(xlabel="Time (s)", xlim=(0, raw.times[-1]), ylim=(len(chosen), -1))
    ax.set_ylabel("Channels (own scales)")
    return figure


@public
def plot_blink_components(ica: ICA, raw: mne.io.BaseRaw, *, ax: Panels | None = None) -> Figure:
    """Draw each excluded component, and the largest that is kept: where it lies, and its course.

    A blink is largest near the eyes, and its course is sharp peaks on a quiet line.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        From :func:`~mne_epidermal.erp.fit_blink_ica`.
    raw : mne.io.Raw
        The recording that it was fitted to. With positions for six channels there are maps, and
        otherwise bars.
    ax : array of Axes, shape (component, 2) | None
        A row for each excluded component, and one more. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    info, sfreq = mne.pick_info(raw.info, pick(raw.info, ica.ch_names)), raw.info["sfreq"]
    shown = [*ica.exclude, *[n for n in range(ica.n_components_) if n not in ica.exclude][:1]]
    size = (9, 0.6 + 1.9 * len(shown))
    figure, axes = get_panels(ax, len(shown), 2, size, width_ratios=[1, 3])
    patterns, placed = 1e6 * ica.get_components() * ica.pre_whitener_, placed_channels(info)
    sources, good = ica.get_sources(raw), ~bad_samples(raw, ica.ch_names)
    band = signal.butter(2, [0.5, 30], "band", fs=sfreq, output="sos")
    for number, where, course in zip(shown, axes[::2], axes[1::2], strict=True):
        largest = int(np.abs(patterns[:, number]).argmax())
        pattern = patterns[:, number] / patterns[largest, number]
        if len(placed) >= _FEWEST_PLACES:
            mne.viz.plot_topomap(
                pattern[placed], mne.pick_info(info, placed), axes=where, cmap="RdBu_r",
                vlim=(-1, 1), extrapolate="local", contours=0, show=False,
            )  # fmt: skip
        else:
            where.barh(np.arange(pattern.size), pattern, color=COLOURS[0])
            label_rows(where, ica.ch_names, 8)
            where.set(xlabel="Weight (share of largest)", ylim=(pattern.size - 0.5, -0.5))
        source = patterns[largest, number] * sources.get_data([number])[0]
        values = np.full(raw.n_times, np.nan)
        for start, stop in true_spans(good):
            padlen = min(stop - start - 1, round(sfreq))
            values[start:stop] = signal.sosfiltfilt(band, source[start:stop], padlen=padlen)
        times, limits = _band(values, sfreq)
        is_removed = number in ica.exclude
        course.fill_between(times, *limits, color=COLOURS[1] if is_removed else GREY, linewidth=0.5)
        course.set_title(f"Component {number}: {'removed' if is_removed else 'kept'}", size=10)
        course.set(xlabel="Time (s)", xlim=(0, raw.times[-1]))
        course.set_ylabel(f"At {plain(ica.ch_names[largest])} (µV)")
    return figure
