"""The P3 across days, and between kinds of electrode."""

from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd
from scipy import stats

from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.oddball import (
    WINDOW,
    Trials,
    Window,
    difference,
    ratio,
    steady_channels,
)
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._types import Array, Floats, Verbose

from ._measure import correlation, measure_p3


@public
def p3_by_day(
    sessions: Mapping[float, mne.BaseEpochs],
    *,
    picks: Picks = None,
    window: Window = WINDOW,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the mean of the same channels on each day.

    Parameters
    ----------
    sessions : dict
        Each day's number, and its epochs from :func:`oddball_epochs`: ``{1: epochs, 2: ...}``.
    picks : str | list | None
        The default is the EEG channels that are good on every day, so that a lost electrode is not
        taken for a change of the P3.
    window : tuple of float
        First and last time, in seconds after the stimulus. Choose it before looking at the data.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    days : DataFrame
        A row for each ``day``, with the columns of :func:`measure_p3` and ``channels_lost``: the
        EEG channels of any day that are bad or absent on this one.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x
    """
    if not sessions:
        raise ValueError(
            "`sessions` is empty. Give the epochs of each day, as {1: epochs, 2: ...}."
        )
    every = {e.ch_names[n] for e in sessions.values() for n in pick(e.info, default=("eeg",))}
    good = {
        day: {e.ch_names[n] for n in pick(e.info, default=("eeg",), bads=False)}
        for day, e in sessions.items()
    }
    names = steady_channels(list(sessions.values()), picks)
    rows = [
        measure_p3(epochs, picks=names, window=window, combine=True).assign(
            day=day, channels_lost=len(every - good[day])
        )
        for day, epochs in sessions.items()
    ]
    return pd.concat(rows).set_index("day").reset_index()


@public
def p3_trend(days: pd.DataFrame) -> pd.DataFrame:
    """Test for a straight-line trend over three or more days.

    Amplitudes are weighted by their precision. The test uses the scatter about the line, so it
    allows for changes from day to day that the trials' noise does not explain.

    Parameters
    ----------
    days : DataFrame
        A row for each day, from :func:`p3_by_day`.

    Returns
    -------
    trend : DataFrame
        A row for each ``measure`` (amplitude, SNR, channels lost): its ``slope`` per day, the 95%
        interval ``ci_low`` to ``ci_high``, and the two-sided ``p``.
    """
    if lacking := {"day", "amplitude", "sme", "snr", "channels_lost"} - set(days.columns):
        raise ValueError(f"`days` must come from p3_by_day; it lacks {listing(sorted(lacking))}.")
    if days["day"].nunique() < 3:
        raise ValueError(f"A trend needs three or more days, not {days['day'].nunique()}.")
    x, rows = days["day"].to_numpy(float), []
    for name in ("amplitude", "snr", "channels_lost"):
        y = days[name].to_numpy(float)
        weights = days["sme"].to_numpy() ** -2.0 if name == "amplitude" else np.ones(x.size)
        across, up = (v - np.average(v, weights=weights) for v in (x, y - y[0]))
        slope = (weights * across) @ up / (weights @ across**2)
        error = np.sqrt(weights @ (up - slope * across) ** 2 / (x.size - 2) / (weights @ across**2))
        half = stats.t.isf(0.025, x.size - 2) * error
        rows.append(
            (
                name,
                slope,
                slope - half,
                slope + half,
                2 * stats.t.sf(abs(ratio(slope, error)), x.size - 2),
            )
        )
    return pd.DataFrame(rows, columns=["measure", "slope", "ci_low", "ci_high", "p"])


@public
def compare_electrodes(
    epochs: mne.BaseEpochs, pairs: Mapping[str, str], *, window: Window = WINDOW
) -> pd.DataFrame:
    """Compare the P3 of epidermal electrodes with that of reference ones, on the same trials.

    Parameters
    ----------
    epochs : mne.Epochs
        With the events ``target`` and ``standard``, as from :func:`oddball_epochs`.
    pairs : dict
        Each epidermal channel, and the one to hold it against: ``{"E1": "Pz"}``.
    window : tuple of float
        First and last time, in seconds after the stimulus. Choose it before looking at the data.

    Returns
    -------
    comparison : DataFrame
        A row for each ``channel`` and its ``reference``: the correlation ``r`` of their difference
        waves after the stimulus, their ``amplitude`` and ``reference_amplitude``, and the
        ``difference`` between those with its 95% interval, ``ci_low`` to ``ci_high`` (V).

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x
    """
    ours, theirs = (
        Trials.of(epochs, list(dict.fromkeys(names))) for names in (pairs, pairs.values())
    )
    order = [theirs.names.index(name) for name in pairs.values()]
    waves = [
        difference(x, ours.is_target)[0][:, ours.times >= 0]
        for x in (ours.data, theirs.data[:, order])
    ]
    means = ours.means(window), theirs.means(window)[:, order]
    apart, error = difference(means[0] - means[1], ours.is_target)
    half = _welch_factor(means[0] - means[1], ours.is_target) * error
    amplitudes = [difference(own, ours.is_target)[0] for own in means]
    columns = {"channel": list(pairs), "reference": list(pairs.values()), "r": correlation(*waves)}
    columns |= {"amplitude": amplitudes[0], "reference_amplitude": amplitudes[1]}
    return pd.DataFrame(
        columns | {"difference": apart, "ci_low": apart - half, "ci_high": apart + half}
    )


def _welch_factor(values: Floats, is_target: Array) -> Floats:
    groups = values[is_target], values[~is_target]
    parts = np.array([own.var(axis=0, ddof=1) / len(own) for own in groups]) + 1e-60
    freedom = parts.sum(axis=0) ** 2 / (np.array([1 / (len(own) - 1) for own in groups]) @ parts**2)
    return stats.t.isf(0.025, freedom)
