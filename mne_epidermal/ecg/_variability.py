"""Heart rate variability, as the Task Force of 1996 defines it."""

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import interpolate, signal

from mne_epidermal._beats.given import checked_beats
from mne_epidermal._beats.rhythm import SHORTEST_RR
from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats, Verbose

from ._normal import BAD, ECTOPIC, GAP, NORMAL, classify

# The edges in Hz, and the seconds without a gap that the Task Force asks for.
_BANDS = {"vlf": (0.003, 0.04, 300.0), "lf": (0.04, 0.15, 120.0), "hf": (0.15, 0.4, 60.0)}
_SHORTEST = 10.0  # s of normal intervals for a measure of time: a routine ECG, and two breaths
_SHORTEST_HISTOGRAM = 1200.0  # s for the triangular index
_SEGMENT = 300.0  # s; the standard short recording
_NEARLY = 0.9  # of a duration will do, since beats begin after a recording and end before it
_FEWEST = 5  # intervals, or differences between them
_NN50 = 0.05  # s
_BIN = 1 / 128  # s; the standard width for the triangular index
_RATE = 4.0  # Hz at which intervals are resampled
_LONGEST_HOLE = 4.0  # s that are interpolated: an ectopic beat or two
_MOST_LEFT_OUT = 0.2  # of the intervals; with more, the rest may not stand for the whole
_SLOWEST = 5.0  # s; a longer median interval is in another unit
_ERRATIC = 0.15  # RMSSD over the mean interval; fibrillation has more, a sinus rhythm seldom


@public
def heart_rate_variability(
    beats: ArrayLike, *, raw: mne.io.BaseRaw | None = None, verbose: Verbose = None
) -> pd.Series:
    """Measure the heart's rate and its variability, from normal-to-normal (NN) intervals.

    A beat that is too early for the variability around it is ectopic, and the intervals on both
    sides of it are left out. So is an interval that is too long, where beats were missed. No
    difference is taken across what was left out.

    Parameters
    ----------
    beats : array, shape (n_beats,)
        Times of all beats in seconds, in order, as :func:`find_heartbeats` gives them.
    raw : mne.io.Raw | None
        The recording from whose first sample they count. Give it if you can: beats of another
        shape in its ECG are then ectopic even if they are on time, and intervals that touch a break
        or a stretch marked ``BAD`` are left out. Without it, such a stretch shows only as a gap.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    measures : Series
        A measure is NaN if there is less of the recording than stands in brackets.

        - ``mean_hr`` (a minute) and ``mean_nn`` (s).
        - ``sdnn`` and ``rmssd`` (s), and ``pnn50``, a fraction (10 s).
        - ``sdann`` and ``sdnn_index`` (s; 10 min), and ``triangular_index`` (20 min).
        - The powers ``hf`` (1 min), ``lf`` (2 min), ``vlf`` and ``total_power`` (5 min) in s², from
          stretches of that length without a gap; ``lf_hf``; and ``lf_nu`` and ``hf_nu``, which are
          percentages of their sum.
        - ``n_beats``; the numbers of intervals ``n_normal``, ``n_ectopic``, ``n_gaps`` and
          ``n_bad``; and ``duration``, the sum of the normal ones (s).

    References
    ----------
    Task Force of the European Society of Cardiology and the North American Society of Pacing and
    Electrophysiology (1996). Heart rate variability: standards of measurement, physiological
    interpretation and clinical use. Circulation 93(5), 1043-1065.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.simulate_ecg(120, rate=60, ectopic=0.03)
    >>> measures = epi.ecg.heart_rate_variability(epi.ecg.find_heartbeats(raw), raw=raw)
    >>> round(measures["mean_hr"])
    60
    """
    times = _checked(beats, raw)
    intervals, kinds = np.diff(times), classify(times, raw)
    is_normal = kinds == NORMAL
    measures = _of_time(times[1:], intervals, is_normal) | _of_frequency(
        times[1:][is_normal], intervals[is_normal]
    )
    counted = {"n_normal": NORMAL, "n_ectopic": ECTOPIC, "n_gaps": GAP, "n_bad": BAD}
    counts = {name: np.sum(kinds == kind) for name, kind in counted.items()}
    left_out, unmarked = counts["n_ectopic"] + counts["n_gaps"], np.sum(kinds != BAD)
    if left_out > _MOST_LEFT_OUT * unmarked:
        warn(
            f"{left_out} of {unmarked} intervals were left out, for ectopic beats or gaps. The "
            "measures are of the rest, and mean nothing if the rhythm is fibrillation."
        )
    elif measures["rmssd"] > _ERRATIC * measures["mean_nn"]:
        warn(
            f"Successive intervals differ by {measures['rmssd'] / measures['mean_nn']:.0%}, which "
            "is much for a sinus rhythm. Look at the ECG for fibrillation or misplaced beats."
        )
    return pd.Series(
        measures | {"n_beats": times.size} | counts | {"duration": intervals[is_normal].sum()},
        dtype=float,
    )


def _checked(beats: ArrayLike, raw: mne.io.BaseRaw | None) -> Floats:
    times = np.asarray(beats, float)
    if times.ndim != 1 or not np.isfinite(times).all():
        raise ValueError(
            f"`beats` must be a list of finite times in seconds; its shape is {times.shape}."
        )
    if np.any(np.diff(times) <= 0):
        raise ValueError("`beats` must be rising times. Of intervals, pass `np.cumsum(intervals)`.")
    if times.size > 1 and not SHORTEST_RR / 2 < (usual := np.median(np.diff(times))) < _SLOWEST:
        raise ValueError(f"`beats` are {usual:g} apart, but must be seconds, not samples or ms.")
    return times if raw is None else checked_beats(times, raw)


def _of_time(ends: Floats, intervals: Floats, is_normal: Array) -> dict[str, float]:
    names = "mean_hr mean_nn sdnn rmssd pnn50 sdann sdnn_index triangular_index".split()
    measures, normal = dict.fromkeys(names, np.nan), intervals[is_normal]
    if normal.size:
        measures |= {"mean_hr": 60 / normal.mean(), "mean_nn": normal.mean()}
    if normal.size < _FEWEST or normal.sum() < _SHORTEST * _NEARLY:
        return measures
    measures["sdnn"] = normal.std(ddof=1)
    steps = np.diff(intervals)[is_normal[1:] & is_normal[:-1]]
    if steps.size >= _FEWEST:
        # Rounded, since at many sampling rates a difference is exactly 50 ms.
        measures["pnn50"] = float(np.mean(np.abs(steps).round(9) > _NN50))
        measures["rmssd"] = np.sqrt(np.mean(steps**2))
    segments = pd.Series(normal).groupby((ends[is_normal] - ends[0]) // _SEGMENT)
    if (is_filled := segments.sum() > _SEGMENT / 2).sum() > 1 and (
        np.ptp(ends) >= 2 * _SEGMENT * _NEARLY
    ):
        measures["sdann"] = segments.mean()[is_filled].std()
        measures["sdnn_index"] = segments.std()[is_filled].mean()
    if normal.sum() >= _SHORTEST_HISTOGRAM * _NEARLY:
        measures["triangular_index"] = normal.size / np.bincount((normal / _BIN).astype(int)).max()
    return measures


def _of_frequency(ends: Floats, normal: Floats) -> dict[str, float]:
    """Give the powers by Welch's method, of the stretches that are long enough for each band."""
    powers: dict[str, list[tuple[float, float]]] = {name: [] for name in _BANDS}
    for first, last in true_spans(np.diff(ends) - normal[1:] < _LONGEST_HOLE):
        times, values = ends[first : last + 1], normal[first : last + 1]
        duration = times[-1] - times[0] + values[0]
        if values.sum() < (1 - _MOST_LEFT_OUT) * duration or duration < _BANDS["hf"][2] * _NEARLY:
            continue
        even = interpolate.CubicSpline(times, values)(np.arange(times[0], times[-1], 1 / _RATE))
        size = min(even.size, int(_SEGMENT * _RATE))
        # Segments overlap by half or more, so that the last one ends with the stretch.
        hop = (even.size - size) // max(-(-2 * (even.size - size) // size), 1) or size
        freqs, density = signal.welch(even, _RATE, "hann", size, size - hop, 4096, "linear")
        for name, (low, high, shortest) in _BANDS.items():
            if duration >= shortest * _NEARLY:
                power = density[(freqs >= low) & (freqs < high)].sum() * freqs[1]
                powers[name].append((power, duration))
    vlf, lf, hf = (
        np.average([power for power, _ in own], weights=[time for _, time in own])
        if own
        else np.nan
        for own in powers.values()
    )
    # A metronome has only rounding errors, whose ratios mean nothing.
    share = lf / (lf + hf) if hf > np.finfo(float).eps else np.nan
    return {
        "vlf": vlf,
        "lf": lf,
        "hf": hf,
        "total_power": vlf + lf + hf,
        "lf_hf": share / (1 - share),
        "lf_nu": 100 * share,
        "hf_nu": 100 * (1 - share),
    }


@public
def beat_intervals(beats: ArrayLike, *, raw: mne.io.BaseRaw | None = None) -> pd.DataFrame:
    """List the intervals between beats, and which of them :func:`heart_rate_variability` uses.

    Parameters
    ----------
    beats : array, shape (n_beats,)
        Times of all beats in seconds, in order.
    raw : mne.io.Raw | None
        The recording, for the shapes of its beats, its breaks and the stretches marked ``BAD``.

    Returns
    -------
    intervals : DataFrame
        A row for each: the ``time`` of the beat that ends it and the ``interval``, in seconds, and
        its ``kind``: ``"normal"``, ``"ectopic"`` (before or after an ectopic beat), ``"gap"`` or
        ``"bad"``.
    """
    times = _checked(beats, raw)
    return pd.DataFrame(
        {"time": times[1:], "interval": np.diff(times), "kind": classify(times, raw)}
    )
