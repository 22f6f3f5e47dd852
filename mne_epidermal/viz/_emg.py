"""Traces and spectra of EMG."""

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.filters import without_offset
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import is_movement, times_of
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal._types import Verbose
from mne_epidermal.emg import find_contractions, signal_quality

from ._axes import COLOURS, GREY, get_axes, label_rows, require_columns

_COLUMNS = 2000  # of a trace, each drawn from its lowest to its highest sample


@public
def plot_contractions(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    ax: Axes | None = None,
    verbose: Verbose = None,
) -> Figure:
    """Draw the channels one above the other, with the contractions shaded.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG. Its offset is removed for the figure.
    contractions : mne.Annotations | None
        What to shade. The default is to call :func:`~mne_epidermal.emg.find_contractions`.
    picks : str | list | None
        The channels to draw. The default is up to 16 good EMG channels, evenly chosen.
    ax : Axes | None
        Where to draw. The default is a new figure.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    chosen = chosen if picks is not None else chosen[:: -(-len(chosen) // 16)]
    found = find_contractions(raw) if contractions is None else contractions
    figure, ax = get_axes(ax, (9, 2 + 0.28 * len(chosen)))
    edges = np.arange(0, raw.n_times, max(raw.n_times // _COLUMNS, 1))
    traces = (without_offset(raw, index) for index in chosen)
    bands = np.array(
        [[np.minimum.reduceat(x, edges), np.maximum.reduceat(x, edges)] for x in traces]
    )
    apart = 2.5 * np.median(np.quantile(np.abs(bands), 0.99, axis=(1, 2))) or 1.0
    for row, band in enumerate(bands):
        ax.fill_between(
            edges / raw.info["sfreq"],
            *(row - (band / apart).clip(-1, 1)),
            color="#222222",
            linewidth=0.3,
        )
    names = [raw.ch_names[index] for index in chosen]
    for start, note in zip(times_of(found, raw), found, strict=True):
        if is_movement(note["description"]):
            rows = [names.index(name) for name in note.get("ch_names", ()) if name in names]
            for top, height in (
                [(row - 0.5, 1) for row in rows] if note.get("ch_names") else [(-1, len(names) + 1)]
            ):
                ax.broken_barh(
                    [(start, note["duration"])],
                    (top, height),
                    color=COLOURS[4],
                    alpha=0.3,
                    linewidth=0,
                    zorder=0,
                )
    factor, unit = display_unit(channel_units(raw.info)[chosen[0]])
    label_rows(ax, names)
    ax.set(
        xlabel="Time (s)",
        ylabel=f"Channels, {apart * factor:.4g} {unit} apart",
        xlim=(0, raw.times[-1]),
        ylim=(len(names), -1),
    )
    return figure


@public
def plot_spectra(
    raw: mne.io.BaseRaw | pd.DataFrame,
    contractions: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    ax: Axes | None = None,
    verbose: Verbose = None,
) -> Figure:
    """Draw the spectra of task and of rest: the median channel, and the band of the middle half.

    Parameters
    ----------
    raw : mne.io.Raw | DataFrame
        The EMG, or its spectra from :func:`~mne_epidermal.emg.signal_quality` with
        ``return_spectra=True``, which spares measuring a long recording twice.
    contractions : mne.Annotations | None
        When muscles were active in a ``Raw``. The default is to find them.
    picks : str | list | None
        The channels, of a table by name only. The default is the good EMG channels of a ``Raw``,
        and all of a table. Flat channels are left out.
    ax : Axes | None
        Where to draw. The default is a new figure.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    if isinstance(raw, pd.DataFrame):
        spectra = _measured(raw, contractions, picks)
    else:
        chosen = pick(raw.info, picks, default=("emg",), bads=False)
        spectra = signal_quality(raw, contractions, picks=chosen, return_spectra=True)[1]
    figure, ax = get_axes(ax, (6.4, 3.6))
    factor, unit = display_unit(spectra["unit"].iloc[0])
    shown = spectra[spectra["frequency"].between(10, 500)].dropna(subset="power")
    for state, name, colour in (("contraction", "Task", COLOURS[1]), ("rest", "Rest", GREY)):
        if len(own := shown[shown["state"] == state]):
            quartiles = own.groupby("frequency")["power"].quantile([0.25, 0.5, 0.75]).unstack()
            low, middle, high = quartiles.to_numpy().T * factor**2
            ax.semilogy(quartiles.index, middle, color=colour, label=name)
            ax.fill_between(quartiles.index, low, high, color=colour, alpha=0.25, linewidth=0)
            ax.legend()
    ax.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    return figure


def _measured(
    spectra: pd.DataFrame, contractions: mne.Annotations | None, picks: Picks
) -> pd.DataFrame:
    """Check a table of spectra, and give the rows of the picked channels."""
    columns = ["channel", "state", "frequency", "power", "unit"]
    require_columns(spectra, columns, "signal_quality(raw, return_spectra=True)[1]")
    if contractions is not None:
        raise ValueError("These spectra are measured already, so `contractions` cannot apply.")
    known = spectra["channel"].unique().tolist()
    names = known if picks is None else np.atleast_1d(picks).tolist()
    if not names or not set(names) <= set(known):
        raise ValueError(f"picks={picks!r} must name channels of the table: {listing(known)}.")
    return spectra[spectra["channel"].isin(names)]
