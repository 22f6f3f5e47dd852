"""The size and latency of the P3, and how precisely they are known."""

import mne
import numpy as np
import pandas as pd
from scipy import integrate, ndimage, stats

from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._signals.latency import SMOOTHING, component_latency
from mne_epidermal._signals.oddball import WINDOW, Trials, Window, difference, ratio
from mne_epidermal._signals.picks import Picks
from mne_epidermal._types import Array, Floats, Verbose

_EARLIEST = 0.2  # s; a positive peak before it is no P3
_BROAD = 0.1  # s, about the width of a P3
_RESAMPLES = 400  # which give a bootstrap error to about 4%


@public
def measure_p3(
    epochs: mne.BaseEpochs,
    *,
    picks: Picks = None,
    window: Window = WINDOW,
    combine: bool = False,
    seed: int = 0,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the P3 as targets less standards.

    A warning says so if the largest positive wave after 0.2 s is clear and peaks outside the
    window.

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
    seed : int
        For the bootstrap; the same seed gives the same result.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    p3 : DataFrame
        A row for each ``channel``: the mean ``amplitude`` (V) and its standardized measurement
        error ``sme`` (Luck et al. 2021); the ``latency`` (s) that halves the positive area;
        ``snr``, the amplitude over its error; ``n_target`` and ``n_standard``; and the window's
        highest point, ``peak_amplitude`` and ``peak_latency``. ``latency`` is drawn toward the
        window's middle, so report ``component_latency`` (s), which halves the area of the component
        itself above half its height, wherever that begins and ends (Liesefeld 2018). Its bootstrap
        error is ``component_latency_sme``. All latencies are NaN unless the amplitude is above zero
        at p < 0.005 and the window holds the peak; the component's, also if it outlasts the epoch.

    References
    ----------
    Liesefeld HR (2018). Estimating the timing of cognitive operations with MEG/EEG latency
    measures: A primer, a brief tutorial, and an implementation of various methods. Frontiers in
    Neuroscience 12, 765. https://doi.org/10.3389/fnins.2018.00765

    Luck SJ, Stewart AX, Simmons AM, Rhemtulla M (2021). Standardized measurement error: A universal
    metric of data quality for averaged event-related potentials. Psychophysiology 58, e13793.
    https://doi.org/10.1111/psyp.13793

    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.simulate_oddball(200, n_channels=4)
    >>> epochs = epi.erp.oddball_epochs(raw, "target", "standard")
    >>> p3 = epi.erp.measure_p3(epochs, picks="Pz").iloc[0]
    >>> print(f"{1e6 * p3.amplitude:.0f} ± {1e6 * p3.sme:.0f} µV")
    7 ± 1 µV
    >>> print(f"{p3.component_latency:.2f} s")
    0.35 s
    """
    trials = Trials.of(epochs, picks, combine)
    trials.inside(window)  # refuses a window outside the epochs
    peak_time, peak_size, peak_snr = _broad_peaks(trials, window)
    missed = ((peak_time < window[0]) | (peak_time > window[1])) & (peak_snr > 2)
    best = int(np.argmax(peak_size * np.clip(peak_snr, 0, 3)))
    # The peak was searched for in every channel, and at every width of a P3.
    n_looks = len(trials.names) * max((trials.times[-1] - _EARLIEST) / _BROAD, 1)
    if missed[best] and peak_snr[best] > stats.t.isf(0.05 / n_looks, trials.n_rarer - 1):
        warn(
            f"The window {window[0]:g}-{window[1]:g} s misses the peak: at {trials.names[best]}, "
            f"the largest positive wave is at {peak_time[best]:.2f} s ({peak_snr[best]:.1f} times "
            "its error)."
        )
    return measure_positive(trials, window, missed, SMOOTHING, seed)


def measure_positive(
    trials: Trials, window: Window, missed: Array, smoothing: float, seed: int
) -> pd.DataFrame:
    """Measure a positive component. Where the window has ``missed`` the peak, give no latency."""
    inside = trials.inside(window)
    amplitude, sme = difference(trials.means(window), trials.is_target)
    snr = ratio(amplitude, sme)
    wave, times = difference(trials.data, trials.is_target)[0][:, inside], trials.times[inside]
    present = (snr > stats.t.isf(0.005, trials.n_rarer - 1)) & ~missed
    areas = integrate.cumulative_trapezoid(wave.clip(0), times, initial=0)
    halves = [np.interp(area[-1] / 2, area, times) for area in areas]
    centres, errors = _component_latencies(trials, window, present, smoothing, seed)
    return pd.DataFrame(
        {
            "channel": trials.names,
            "amplitude": amplitude,
            "sme": sme,
            "latency": np.where(present, halves, np.nan),
            "snr": snr,
            "n_target": int(trials.is_target.sum()),
            "n_standard": int(np.sum(~trials.is_target)),
            "peak_amplitude": wave.max(axis=1),
            "peak_latency": np.where(present, times[wave.argmax(axis=1)], np.nan),
            "component_latency": centres,
            "component_latency_sme": errors,
        }
    )


def _component_latencies(
    trials: Trials, window: Window, present: Array, smoothing: float, seed: int
) -> tuple[Floats, Floats]:
    """Give each channel's latency, and its SD when each condition's trials are drawn again."""
    rng = np.random.default_rng(seed)
    weights = np.zeros((1 + _RESAMPLES, len(trials.data)))  # the first row is the data as they are
    for members, sign in ((trials.is_target, 1), (~trials.is_target, -1)):
        if not (n := members.sum()):
            continue
        weights[0, members] = sign / n
        # Drawing n - 1 trials undoes the bootstrap's narrowness with few of them.
        weights[1:, members] = (
            sign * rng.multinomial(n - 1, np.full(n, 1 / n), _RESAMPLES) / (n - 1)
        )
    centres, errors = np.full((2, len(trials.names)), np.nan)
    for row in np.flatnonzero(present):
        found, is_whole = component_latency(
            weights @ trials.data[:, row], trials.times, window, smoothing
        )
        if is_whole[0] and np.isfinite(found[0]):
            centres[row], errors[row] = found[0], np.nanstd(found[1:], ddof=1)
    return centres, errors


def _broad_peaks(trials: Trials, window: Window) -> tuple[Floats, Floats, Floats]:
    """Give the time, size and SNR of each channel's highest point, over 100 ms."""
    late = trials.times >= min(_EARLIEST, window[0])
    width = round(_BROAD / 2 / (trials.times[1] - trials.times[0])) * 2 + 1
    wave, error = difference(
        ndimage.uniform_filter1d(trials.data, width)[..., late], trials.is_target
    )
    top = (np.arange(len(wave)), wave.argmax(axis=1))
    return trials.times[late][top[1]], wave[top], ratio(wave, error)[top]


@public
def split_half_reliability(
    epochs: mne.BaseEpochs,
    *,
    picks: Picks = None,
    combine: bool = False,
    n_splits: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """Give how well the difference wave after the stimulus repeats between halves of the trials.

    Parameters
    ----------
    epochs : mne.Epochs
        With the events ``target`` and ``standard``, as from :func:`oddball_epochs`.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EEG channels.
    combine : bool
        Take the mean of the channels, as one channel.
    n_splits : int
        Random splits to average over.
    seed : int
        For the splits; the same seed gives the same result.

    Returns
    -------
    reliability : DataFrame
        A row for each ``channel``: the halves' mean correlation ``r``, and the ``reliability`` of
        the whole by Spearman and Brown, 2r / (1 + r), which is 0 if r is negative.
    """
    trials, rng = Trials.of(epochs, picks, combine), np.random.default_rng(seed)
    data = trials.data[..., trials.times >= 0]
    weights = np.zeros((2, n_splits, len(data)))
    for members, sign in ((trials.is_target, 1), (~trials.is_target, -1)):
        first = rng.permuted(np.tile(np.arange(members.sum()) % 2, (n_splits, 1)), axis=1)
        weights[..., members] = [sign * half / half[0].sum() for half in (first, 1 - first)]
    r = correlation(*np.tensordot(weights, data, 1)).mean(axis=0)
    return pd.DataFrame(
        {"channel": trials.names, "r": r, "reliability": 2 * r.clip(0) / (1 + r.clip(0))}
    )


def correlation(first: Floats, second: Floats) -> Floats:
    """Give Pearson's r along the last axis; NaN for a flat wave."""
    a, b = (x - x.mean(axis=-1, keepdims=True) for x in (first, second))
    size = np.sqrt(np.vecdot(a, a) * np.vecdot(b, b))
    return np.vecdot(a, b) / np.where(size > 0, size, np.nan)


@public
def precision_by_trials(
    epochs: mne.BaseEpochs, *, picks: Picks = None, window: Window = WINDOW, combine: bool = False
) -> pd.DataFrame:
    """Give the amplitude and its error had the session stopped after each target.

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

    Returns
    -------
    precision : DataFrame
        ``channel``, ``n_target``, ``n_standard``, ``amplitude`` and ``sme`` (V), from five targets
        on.

    References
    ----------
    Luck SJ, Stewart AX, Simmons AM, Rhemtulla M (2021). Standardized measurement error: A universal
    metric of data quality for averaged event-related potentials. Psychophysiology 58, e13793.
    https://doi.org/10.1111/psyp.13793
    """
    trials = Trials.of(epochs, picks, combine)
    means, rows = trials.means(window), []
    for stop in [*(np.flatnonzero(trials.is_target)[4:-1] + 1), len(means)]:
        is_target = trials.is_target[:stop]
        if np.sum(~is_target) >= 2:
            values = zip(trials.names, *difference(means[:stop], is_target), strict=True)
            rows += [(name, is_target.sum(), np.sum(~is_target), *rest) for name, *rest in values]
    return pd.DataFrame(rows, columns=["channel", "n_target", "n_standard", "amplitude", "sme"])
