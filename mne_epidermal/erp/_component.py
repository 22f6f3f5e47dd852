"""The size and latency of any component, in one condition or in a difference."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import mne
import numpy as np
import pandas as pd
from scipy import ndimage, stats

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.latency import smoothing_for
from mne_epidermal._signals.oddball import Trials, Window, conditions_of, difference, ratio
from mne_epidermal._signals.picks import Picks
from mne_epidermal._types import Verbose

from ._measure import measure_positive


@public
def measure_component(
    epochs: mne.BaseEpochs,
    window: Window,
    *,
    polarity: Literal["positive", "negative"],
    condition: str | Sequence[str] | None = None,
    picks: Picks = None,
    combine: bool = False,
    seed: int = 0,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the N100, the mismatch negativity or any other component, as the P3 is measured.

    A warning says so if a clear wave is still growing at an end of the window.

    Parameters
    ----------
    epochs : mne.Epochs
        From :func:`oddball_epochs`, or any others whose baseline has been subtracted.
    window : tuple of float
        First and last time, in seconds after the stimulus. Choose it before looking at the data.
    polarity : "positive" | "negative"
        Which way the component points.
    condition : str | tuple of str | None
        An event's name, ``"all"`` for every trial, or two names for the first less the second. The
        default is targets less standards, or the only event that the epochs have. A component that
        every stimulus evokes, such as the N100, cancels in a difference.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EEG channels.
    combine : bool
        Take the mean of the channels, as one channel.
    seed : int
        For the bootstrap; the same seed gives the same result.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    component : DataFrame
        A row for each ``channel``, with the columns of :func:`measure_p3`: above all the mean
        ``amplitude`` (V), its error ``sme``, and ``component_latency`` (s) with its error. The
        amplitudes and ``snr`` keep their sign. The trials are counted in ``n_trials`` and
        ``n_subtracted`` (0 for one condition). All latencies are NaN unless the amplitude has the
        ``polarity`` at p < 0.005 and the window holds the peak.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.simulate_oddball(400, n_channels=4, noise=3e-6)
    >>> epochs = epi.erp.oddball_epochs(raw, "target", "standard")
    >>> n100 = epi.erp.measure_component(
    ...     epochs, (0.07, 0.15), polarity="negative", condition="standard", combine=True
    ... ).iloc[0]
    >>> print(f"{1e6 * n100.amplitude:.0f} µV at {n100.component_latency:.2f} s")
    -1 µV at 0.11 s
    """
    if polarity not in ("positive", "negative"):
        raise ValueError(f"polarity={polarity!r} must be 'positive' or 'negative'.")
    sign = 1 if polarity == "positive" else -1
    trials = Trials.of(epochs, picks, combine, conditions_of(epochs, condition))
    trials = replace(trials, data=sign * trials.data)
    inside, smoothing = np.flatnonzero(trials.inside(window)), smoothing_for(window)

    wave = difference(trials.data, trials.is_target)[0]
    wave = ndimage.gaussian_filter1d(wave, smoothing * epochs.info["sfreq"], mode="nearest")
    beside = np.clip(inside[[0, -1]] + [-1, 1], 0, wave.shape[1] - 1)
    missed = wave[:, beside].max(axis=1) > wave[:, inside].max(axis=1)
    snr = ratio(*difference(trials.means(window), trials.is_target))
    best = int(snr.argmax())
    if missed[best] and snr[best] > stats.t.isf(0.005 / len(snr), trials.n_rarer - 1):
        warn(
            f"The window {window[0]:g}-{window[1]:g} s misses the peak: at "
            f"{listing([trials.names[best]])}, the {polarity} wave is larger just outside it."
        )
    table = measure_positive(trials, window, missed, smoothing, seed)
    table[["amplitude", "snr", "peak_amplitude"]] *= sign
    return table.rename(columns={"n_target": "n_trials", "n_standard": "n_subtracted"})
