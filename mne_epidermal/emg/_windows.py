"""Features in sliding windows over a recording."""

from collections.abc import Sequence

import mne
import numpy as np
from joblib import Parallel, delayed

from mne_epidermal._public import public
from mne_epidermal._signals.features import (
    WILLISON_THRESHOLD,
    Windows,
    compute_features,
    feature_names,
    window_samples,
)
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, segments, true_spans
from mne_epidermal._signals.units import require_volts
from mne_epidermal._types import Array, Floats


@public
def window_features(
    raw: mne.io.BaseRaw,
    features: str | Sequence[str],
    *,
    duration: float,
    step: float,
    picks: Picks = None,
    threshold: float | None = None,
    return_times: bool = False,
    n_jobs: int | None = None,
) -> Floats | tuple[Floats, Floats]:
    """Compute features of EMG in sliding windows.

    Windows start at the first sample and again after each join; none crosses one. The features of a
    window that touches a ``BAD`` annotation are NaN, in the channels that it concerns.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which need not be loaded. It is not filtered here.
    features : str | list of str
        Any of ``mav``, ``max``, ``min``, ``range``, ``rms``, ``var``, ``std``, ``zc``, ``wl``,
        ``mnf``, ``mdf``, ``ssc``, ``wamp`` and ``ar1``, ``ar2``, ... (coefficients of one model,
        whose order is the highest named). ``"rosati"`` stands for the first eleven, ``"hudgins"``
        for ``mav, zc, ssc, wl`` and ``"ar"`` for ``ar1`` to ``ar4``.
    duration, step : float
        Length of a window and distance between their starts, in seconds, rounded to samples.
    picks : str | list | None
        The default is all EMG channels. A bad one keeps its place but is NaN, unless it is named.
    threshold : float | None
        The step between samples that ``wamp`` counts, in the data's unit. The default is 50 µV.
    return_times : bool
        Also give each window's start, in seconds from the first sample.
    n_jobs : int | None
        Threads that share the windows; -1 is one for each core. The result does not depend on it.

    Returns
    -------
    features : ndarray, shape (window, channel, feature)
        In the order in which they were named. Amplitudes are in the data's unit (``var`` in its
        square), ``mnf`` and ``mdf`` in Hz, and ``zc``, ``ssc`` and ``wamp`` are counts.
    times : ndarray, shape (window,)
        Each window's start in seconds. Only with ``return_times``.

    References
    ----------
    Hudgins B, Parker P, Scott RN (1993). A new strategy for multifunction myoelectric control. IEEE
    Transactions on Biomedical Engineering 40(1), 82-94. doi:10.1109/10.204774

    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1)  # 16 s of 8 channels
    >>> epi.emg.window_features(raw, ["rms", "mdf"], duration=0.2, step=0.1).shape
    (159, 8, 2)
    """
    names, sfreq = feature_names(features), raw.info["sfreq"]
    chosen = pick(raw.info, picks, default=("emg",))
    length, hop = window_samples(duration, step, sfreq)
    if "wamp" in names and threshold is None:
        require_volts(raw.info, chosen, "Willison amplitude without a `threshold`")
    limit = WILLISON_THRESHOLD if threshold is None else threshold
    starts = [np.arange(start, stop - length + 1, hop) for start, stop in segments(raw)]
    if not any(map(len, starts)):
        raise ValueError(f"No unbroken stretch of the recording is {duration:g} s long.")
    result = np.empty((sum(map(len, starts)), len(chosen), len(names)))
    size = max(2**17 // (len(chosen) * hop), 1)
    parts = [own[n : n + size] for own in starts for n in range(0, own.size, size)]

    spoilt = _spoilt(raw, picks, chosen, np.concatenate(starts), length)

    def measure(part: Array, done: int) -> None:
        x = raw.get_data(chosen, int(part[0]), int(part[-1]) + length)
        for row in np.flatnonzero(spoilt[done : done + part.size].any(axis=0)):
            # Running sums would carry an artifact's rounding into the windows after it.
            used = np.zeros(x.shape[1], bool)
            for start in part[~spoilt[done : done + part.size, row]] - part[0]:
                used[start : start + length] = True
            x[row, ~used] = 0
        if not np.isfinite(x.sum()):
            row, column = np.argwhere(~np.isfinite(x))[0]
            raise ValueError(
                f"{raw.ch_names[chosen[row]]!r} has a non-finite sample at "
                f"{(part[0] + column) / sfreq:.3f} s. Interpolate or drop it."
            )
        values = compute_features(Windows(x, length, hop, sfreq, limit), names)
        result[done : done + part.size] = values.transpose(1, 0, 2)

    before = np.cumsum([0, *map(len, parts[:-1])])
    Parallel(n_jobs, require="sharedmem")(map(delayed(measure), parts, before))
    result[spoilt] = np.nan
    return (result, np.concatenate(starts) / sfreq) if return_times else result


def _spoilt(
    raw: mne.io.BaseRaw, picks: Picks, chosen: list[int], starts: Array, length: int
) -> Array:
    """Mark the windows that hold bad data, shape (window, channel)."""
    named = {
        item % raw.info["nchan"] if isinstance(item, int) else item
        for item in np.atleast_1d([] if picks is None else picks).tolist()
    }
    spoilt = np.empty((starts.size, len(chosen)), bool)
    for column, index in enumerate(chosen):
        name = raw.ch_names[index]
        first, stop = true_spans(bad_samples(raw, [name])).T
        touched = np.searchsorted(first, starts + length) > np.searchsorted(stop, starts, "right")
        spoilt[:, column] = touched | (name in raw.info["bads"] and not {name, index} & named)
    return spoilt
