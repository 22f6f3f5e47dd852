"""Rosati's repeatability: how alike the pattern of RMS over channels is from trial to trial."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from scipy import stats

from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.filters import without_offset
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, is_movement, sample_spans
from mne_epidermal._types import Floats

_COVARYING = 1.64  # z: from here on, the channels are taken not to vary independently


@public
def rms_patterns(
    raw: mne.io.BaseRaw, *, labels: Sequence[str] | None = None, picks: Picks = None
) -> pd.DataFrame:
    """Give the RMS of each channel in each trial.

    Parameters
    ----------
    raw : mne.io.Raw
        With an annotation for each trial, named after its gesture and as long as it was held.
    labels : list of str | None
        The gestures. The default is all annotations with a duration, but ``rest``.
    picks : str | list | None
        The default is the good EMG channels.

    Returns
    -------
    patterns : DataFrame
        A row for each trial, indexed by gesture, and a column for each channel, in the data's unit.
        Samples marked ``BAD`` are left out, and so is a trial that has no others.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5
    """
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    names = [raw.ch_names[index] for index in chosen]
    good = ~bad_samples(raw, names)
    trials = [
        (str(text), slice(*span))
        for text, span in zip(raw.annotations.description, sample_spans(raw), strict=True)
        if (text in labels if labels else is_movement(text)) and good[slice(*span)].sum() > 1
    ]
    if not trials or set(labels or ()) - {text for text, _ in trials}:
        raise ValueError(
            "Each trial needs an annotation with a "
            f"duration{f' (asked for {listing(labels)})' if labels else ''}. The recording has "
            f"{listing(sorted(set(raw.annotations.description)))}."
        )
    squares = (without_offset(raw, index) ** 2 for index in chosen)
    values = [[np.sqrt(own[span][good[span]].mean()) for _, span in trials] for own in squares]
    return pd.DataFrame(
        np.transpose(values), pd.Index([text for text, _ in trials], name="gesture"), names
    )


def _spearman(patterns: pd.DataFrame) -> Floats:
    if patterns.shape[1] < 3 or patterns.isna().any(axis=None):
        raise ValueError(
            "Ranks need three or more channels with a value in every row; there are "
            f"{patterns.shape[1]}, and {listing(patterns.columns[patterns.isna().any()])} lack "
            "values."
        )
    ranks = stats.rankdata(patterns.to_numpy(), axis=1) - (patterns.shape[1] + 1) / 2
    sizes = np.linalg.norm(ranks, axis=1, keepdims=True)
    ranks /= np.where(sizes > 0, sizes, np.nan)
    return ranks @ ranks.T


def _independent_share(patterns: pd.DataFrame) -> float:
    """Give Huynh and Feldt's epsilon of the rows' departures from their gesture's mean pattern."""
    logs = np.log(patterns) if (patterns > 0).all(axis=None) else patterns
    left = (logs - logs.groupby(level=0).transform("mean")).to_numpy(float)
    df, freedom = len(left) - patterns.index.get_level_values(0).nunique(), left.shape[1] - 1
    left = left - left.mean(axis=1, keepdims=True)
    if df < 2 or freedom < 2 or not np.isfinite(left).all() or not left.any():
        return 1.0
    powers = np.linalg.svd(left, compute_uv=False) ** 2
    dimensions = powers.sum() ** 2 / np.sum(powers**2)
    # John's statistic, which is about standard normal if the channels vary independently.
    if (df * (freedom / dimensions - 1) - freedom - 1) / 2 < _COVARYING:
        return 1.0
    unbiased = ((df + 1) * dimensions - 2) / max(df - dimensions, 1e-9)
    return float(np.clip(unbiased, 1, freedom) / freedom)


@public
def pattern_similarity(patterns: pd.DataFrame) -> pd.DataFrame:
    """Give each gesture's mean Spearman correlation between its rows (Rosati et al. 2021).

    Parameters
    ----------
    patterns : DataFrame
        From :func:`rms_patterns`, for repetitions. For people, join each one's mean patterns:
        ``pd.concat([own.groupby("gesture").mean() for own in people])``.

    Returns
    -------
    similarity : DataFrame
        A row for each gesture: ``gesture``, ``similarity``, ``n`` (rows) and ``p``, from Friedman's
        test that the channels rank alike only by chance. With one row, both are NaN. Channels that
        rise and fall together, as neighbours do, count as fewer in the test.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5
    """
    rows, share = [], _independent_share(patterns)
    for gesture, own in patterns.groupby(level=0, sort=False):
        count, freedom = len(own), own.shape[1] - 1
        mean = _spearman(own)[np.triu_indices(count, 1)].mean() if count > 1 else np.nan
        # With three channels the statistic moves in steps so coarse that half of one is taken off.
        statistic = freedom * (1 + (count - 1) * mean) - (freedom == 2) / count
        rows.append((gesture, mean, count, stats.chi2.sf(share * statistic, share * freedom)))
    return pd.DataFrame(rows, columns=["gesture", "similarity", "n", "p"])


@public
def pattern_dissimilarity(patterns: pd.DataFrame) -> pd.DataFrame:
    """Give one less the Spearman correlation between the mean patterns of each two gestures.

    Parameters
    ----------
    patterns : DataFrame
        A row for each trial, indexed by gesture, and a column for each of three or more channels,
        as from :func:`rms_patterns`.

    Returns
    -------
    dissimilarity : DataFrame
        Gesture by gesture, from 0 to 2. Rosati took gestures above 0.2 as distinct.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5
    """
    means = patterns.groupby(level=0, sort=False).mean()
    return pd.DataFrame((1 - _spearman(means)).clip(0), means.index, means.index.rename(None))
