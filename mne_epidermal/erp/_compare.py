"""The P3 across days, and between kinds of electrode."""

from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd
from scipy import stats

from mne_epidermal._inference.trends import fit_trend
from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.oddball import (
    WINDOW,
    Trials,
    Window,
    difference,
    steady_channels,
    with_one_reference,
)
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._types import Array, Floats, Verbose

from ._measure import correlation, measure_p3

_FEW_TRIALS = 10  # below it, Welch's degrees of freedom are too many whenever the variance is low
_COMPARED = ["r", "amplitude", "reference_amplitude", "difference", "ci_low", "ci_high"]


@public
def p3_by_day(
    sessions: Mapping[float, mne.BaseEpochs],
    *,
    picks: Picks = None,
    window: Window = WINDOW,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the mean of the same channels on each day.

    An average reference is taken again, over the channels that are good on every day.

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
        for day, epochs in zip(sessions, with_one_reference(list(sessions.values())), strict=True)
    ]
    return pd.concat(rows).set_index("day").reset_index()


@public
def p3_trend(days: pd.DataFrame) -> pd.DataFrame:
    """Test for a straight-line trend over three or more days.

    The test allows for each amplitude's own error, for true changes from day to day besides, and
    for neighbouring days resembling each other.

    Parameters
    ----------
    days : DataFrame
        A row for each day, from :func:`p3_by_day`.

    Returns
    -------
    trend : DataFrame
        A row for each ``measure`` (amplitude, SNR, channels lost): its ``slope`` per day, the 95%
        interval ``ci_low`` to ``ci_high``, and the two-sided ``p``. Where the values support no
        test, as a few small counts do not, those are NaN and ``reason`` says why.
    """
    if lacking := {"day", "amplitude", "sme", "snr", "channels_lost"} - set(days.columns):
        raise ValueError(f"`days` must come from p3_by_day; it lacks {listing(sorted(lacking))}.")
    if days["day"].nunique() < 3:
        raise ValueError(f"A trend needs three or more days, not {days['day'].nunique()}.")
    rows = []
    for name in ("amplitude", "snr", "channels_lost"):
        line = fit_trend(days["day"], days[name], days["sme"] if name == "amplitude" else None)
        rows.append((name, line.slope, line.ci_low, line.ci_high, line.p, line.reason))
    return pd.DataFrame(rows, columns=["measure", "slope", "ci_low", "ci_high", "p", "reason"])


@public
def compare_electrodes(
    epochs: mne.BaseEpochs,
    pairs: Mapping[str, str],
    *,
    window: Window = WINDOW,
    verbose: Verbose = None,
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
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    comparison : DataFrame
        A row for each ``channel`` and its ``reference``: the correlation ``r`` of their difference
        waves after the stimulus, their ``amplitude`` and ``reference_amplitude``, and the
        ``difference`` between those with its 95% interval, ``ci_low`` to ``ci_high`` (V). A pair
        with a bad channel has NaN.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x
    """
    bads = set(epochs.info["bads"]) & {*pairs, *pairs.values()}
    if bads:
        warn(f"{listing(sorted(bads))} are marked bad, so their pairs were not compared.")
    good = {a: b for a, b in pairs.items() if not {a, b} & bads}
    table = pd.DataFrame({"channel": list(pairs), "reference": list(pairs.values())})
    values = _compare(epochs, good, window) if good or not pairs else np.empty((0, len(_COMPARED)))
    return table.join(pd.DataFrame(values, list(good), _COMPARED), on="channel")


def _compare(epochs: mne.BaseEpochs, pairs: Mapping[str, str], window: Window) -> Floats:
    """Give a row of ``_COMPARED`` for each pair."""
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
    return np.column_stack([correlation(*waves), *amplitudes, apart, apart - half, apart + half])


def _welch_factor(values: Floats, is_target: Array) -> Floats:
    groups = values[is_target], values[~is_target]
    if (fewest := min(map(len, groups))) < _FEW_TRIALS:
        return stats.t.isf(0.025, fewest - 1)
    parts = np.array([own.var(axis=0, ddof=1) / len(own) for own in groups]) + 1e-60
    freedom = parts.sum(axis=0) ** 2 / (np.array([1 / (len(own) - 1) for own in groups]) @ parts**2)
    return stats.t.isf(0.025, freedom)
