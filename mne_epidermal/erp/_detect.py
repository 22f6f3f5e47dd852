"""A test of whether one person has a P3."""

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
from mne_epidermal._types import Floats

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
        Student's t, by time (rows) and channel.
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

    Trials are smoothed over 100 ms within the window. The largest t over times and channels is
    compared with that under shuffled labels, which keeps the error rate whatever the noise.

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
        Shuffles of the labels, 19 or more. The smallest p is 1 / (1 + ``n_permutations``).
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
    labels = trials.is_target - trials.is_target.mean()
    labels /= np.linalg.norm(labels)

    def student(r: Floats) -> Floats:  # t rises with the correlation between labels and values
        return r * np.sqrt((labels.size - 2) / np.maximum(1 - r**2, 1e-12))

    observed = labels @ values
    batches = (
        rng.permuted(np.tile(labels, (size, 1)), axis=1)
        for size in np.diff(np.r_[:n_permutations:250, n_permutations])
    )
    largest = np.concatenate(
        Parallel(n_jobs, prefer="threads")(delayed(_largest)(batch, values) for batch in batches)
    )
    t = student(observed).reshape(len(trials.names), -1)
    row, column = np.unravel_index(t.argmax(), t.shape)
    return P3Test(
        float((1 + np.sum(largest >= observed.max() - 1e-12)) / (1 + n_permutations)),
        trials.names[row],
        float(trials.times[inside][column]),
        float(student(np.quantile(largest, 0.95, method="higher"))),
        pd.DataFrame(t.T, pd.Index(trials.times[inside], name="time"), trials.names),
    )


def _largest(labels: Floats, values: Floats) -> Floats:
    """Give the highest correlation under each row of labels."""
    return (labels @ values).max(axis=1)
