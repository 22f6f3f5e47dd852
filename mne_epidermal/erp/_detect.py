"""A test of whether one person has a P3."""

from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd
from scipy import ndimage

from mne_epidermal._signals.oddball import WINDOW, Trials, Window
from mne_epidermal._signals.picks import Picks
from mne_epidermal._types import Floats

_SMOOTH = 0.1  # s, about the width of a P3


@dataclass(frozen=True, eq=False)
class P3Test:
    """The result of :func:`detect_p3`.

    Attributes
    ----------
    p : float
        Of so large a positive difference anywhere, if targets were like standards.
    channel, time : str, float
        Where it is largest.
    t : DataFrame
        Student's t, by time (rows) and channel.
    threshold : float
        The t above which p < 0.05, for all times and channels together.
    """

    p: float
    channel: str
    time: float
    threshold: float
    t: pd.DataFrame = field(repr=False)


def detect_p3(
    epochs: mne.BaseEpochs,
    *,
    picks: Picks = None,
    window: Window = WINDOW,
    combine: bool = False,
    n_permutations: int = 2000,
    seed: int = 0,
) -> P3Test:
    """Test whether targets are more positive than standards anywhere in the window.

    Trials are smoothed over 100 ms within the window. The largest t over times and channels is
    compared with that under shuffled labels, which keeps the error rate whatever the noise.

    Parameters
    ----------
    epochs, picks, window, combine
        As for :func:`measure_p3`.
    n_permutations, seed : int

    Returns
    -------
    test : P3Test
    """
    if n_permutations < 19:
        raise ValueError(f"{n_permutations} permutations cannot give p < 0.05; take 19 or more.")
    trials, rng = Trials.of(epochs, picks, combine), np.random.default_rng(seed)
    inside = trials.inside(window)
    width = round(_SMOOTH / 2 / (trials.times[1] - trials.times[0])) * 2 + 1
    values = ndimage.uniform_filter1d(trials.data[..., inside], width).reshape(len(trials.data), -1)
    values -= values.mean(axis=0)
    values /= np.linalg.norm(values, axis=0) + 1e-300
    labels = trials.is_target - trials.is_target.mean()
    labels /= np.linalg.norm(labels)

    def student(r: Floats) -> Floats:  # t rises with the correlation between labels and values
        return r * np.sqrt((labels.size - 2) / np.maximum(1 - r**2, 1e-12))

    observed = labels @ values
    batches = (
        rng.permuted(np.tile(labels, (size, 1)), axis=1)
        for size in np.diff(np.r_[:n_permutations:250, n_permutations])
    )
    largest = np.concatenate([(batch @ values).max(axis=1) for batch in batches])
    t = student(observed).reshape(len(trials.names), -1)
    row, column = np.unravel_index(t.argmax(), t.shape)
    return P3Test(
        float((1 + np.sum(largest >= observed.max() - 1e-12)) / (1 + n_permutations)),
        trials.names[row],
        float(trials.times[inside][column]),
        float(student(np.quantile(largest, 0.95, method="higher"))),
        pd.DataFrame(t.T, pd.Index(trials.times[inside], name="time"), trials.names),
    )
