"""A test of whether one person has a P3."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import ndimage

from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.oddball import WINDOW, Trials, Window
from mne_epidermal._signals.picks import Picks
from mne_epidermal._types import Array, Floats

_SMOOTH = 0.1  # s, about the width of a P3


@dataclass(frozen=True, eq=False)
class P3Test:
    """The result of :func:`detect_p3`.

    Attributes
    ----------
    p : float
        The chance of so large a positive difference anywhere, if targets were like standards.
    channel : str
        Where t is largest.
    time : float
        When it is largest, in seconds after the stimulus.
    t : DataFrame
        Welch's t, by time (rows) and channel.
    threshold : float
        The t above which p < 0.05, for all times and channels together.
    """

    p: float
    channel: str
    time: float
    threshold: float
    t: pd.DataFrame = field(repr=False)

    def _repr_html_(self) -> str:
        facts = {
            "p": self.p,
            "Largest t": float(self.t.max(axis=None)),
            "Channel": self.channel,
            "Time (s)": self.time,
            "Threshold of t at 0.05": self.threshold,
        }
        return summary_html("P3Test", facts)


@public
def detect_p3(
    epochs: mne.BaseEpochs,
    *,
    picks: Picks = None,
    window: Window = WINDOW,
    combine: bool = False,
    n_permutations: int = 2000,
    seed: int = 0,
    n_jobs: int | None = None,
) -> P3Test:
    """Test whether targets are more positive than standards anywhere in the window.

    Trials are smoothed over 100 ms within the window. The largest Welch's t over times and channels
    is compared with that under shuffled labels, which is exact for noise of any shape, and with
    that under random signs, which holds when the few targets are noisier than the standards. The
    larger p counts. With n trials of the rarer kind it is at least 2 ** -n, so five are needed.

    Parameters
    ----------
    epochs : mne.Epochs
        With the events ``target`` and ``standard``, as from :func:`oddball_epochs`.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EEG channels.
    window : tuple of float
        First and last time, in seconds after the stimulus. Choose it before looking at the data.
    combine : bool
        Take the mean of the channels, as one channel.
    n_permutations : int
        Shuffles of the labels, and as many of the signs; 19 or more. The smallest p is
        1 / (1 + ``n_permutations``).
    seed : int
        For the shuffles; the same seed gives the same result, whatever ``n_jobs``.
    n_jobs : int | None
        Threads that share the shuffles; -1 is one for each core. The default is one, unless
        ``joblib.parallel_config`` says otherwise.

    Returns
    -------
    test : P3Test
        The p value, corrected for all times and channels, and the t values behind it.

    References
    ----------
    Groppe DM, Urbach TP, Kutas M (2011). Mass univariate analysis of event-related brain
    potentials/fields I: A critical tutorial review. Psychophysiology 48(12), 1711-1725.
    https://doi.org/10.1111/j.1469-8986.2011.01273.x

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.simulate_oddball(200, n_channels=4)
    >>> epochs = epi.erp.oddball_epochs(raw, "target", "standard")
    >>> epi.erp.detect_p3(epochs).p < 0.05
    True
    """
    if n_permutations < 19:
        raise ValueError(f"{n_permutations} permutations cannot give p < 0.05; take 19 or more.")
    trials, rng = Trials.of(epochs, picks, combine), np.random.default_rng(seed)
    inside = trials.inside(window)
    width = round(_SMOOTH / 2 / (trials.times[1] - trials.times[0])) * 2 + 1
    values = ndimage.uniform_filter1d(trials.data[..., inside], width).reshape(len(trials.data), -1)
    values -= values.mean(axis=0)
    values /= np.linalg.norm(values, axis=0) + 1e-300
    is_target, ones = trials.is_target, np.ones((1, len(values)))
    observed = _welch(is_target[None], ones, values)[0]

    def shuffles() -> Iterator[tuple[Array, Floats]]:
        for size in np.diff(np.r_[:n_permutations:250, n_permutations]):
            yield rng.permuted(np.tile(is_target, (size, 1)), axis=1), ones
            yield is_target[None], rng.choice([-1.0, 1.0], (size, len(values)))

    found = Parallel(n_jobs, prefer="threads")(
        delayed(_largest)(*own, values) for own in shuffles()
    )
    largest = np.array([np.concatenate(found[kind::2]) for kind in (0, 1)])
    p = (1 + np.sum(largest >= observed.max() - 1e-9, axis=1).max()) / (1 + n_permutations)
    threshold = np.quantile(largest, 0.95, axis=1, method="higher").max()
    least = 0.5 ** min(is_target.sum(), np.sum(~is_target))  # that they all lie on one side
    t = observed.reshape(len(trials.names), -1)
    row, column = np.unravel_index(t.argmax(), t.shape)
    return P3Test(
        float(max(p, least)),
        trials.names[row],
        float(trials.times[inside][column]),
        float(threshold) if least < 0.05 else np.inf,
        pd.DataFrame(t.T, pd.Index(trials.times[inside], name="time"), trials.names),
    )


def _welch(is_target: Array, signs: Floats, values: Floats) -> Floats:
    """Give t for each row of labels or of signs, (row, trial), and each column of ``values``."""
    squares, means, variance = values**2, [], np.zeros(1)
    for members in (is_target, ~is_target):
        n = members[0].sum()
        means.append((members * signs / n) @ values)
        variance = variance + ((members / n) @ squares - means[-1] ** 2) / (n - 1)
    return (means[0] - means[1]) / np.sqrt(np.maximum(variance, 1e-15))


def _largest(is_target: Array, signs: Floats, values: Floats) -> Floats:
    """Give the highest t of each row."""
    return _welch(is_target, signs, values).max(axis=1)
