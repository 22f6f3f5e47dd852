"""The mean beat of each lead, and how far single beats stand above what differs from it."""

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from mne_epidermal._beats.given import checked_beats
from mne_epidermal._beats.reading import read_good
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.slow import band
from mne_epidermal._signals.timing import segments, set_info
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Verbose

from ._find.heartbeats import find_heartbeats
from ._find.matching import blocks
from ._normal import ECTOPIC, classify

_RATE = 500.0  # Hz
_BAND = (0.5, 150.0)  # Hz; that of a diagnostic ECG, less the wander of its baseline
_WINDOW = (0.25, 0.45)  # s before and after the R wave: from the P wave to the T wave
_BASELINE = 0.03  # s at the window's start
_QRS = 0.08  # s on each side
_FEWEST_BEATS = 5
_SPLINE = 5  # order; beats are aligned between samples, or their slopes would count as noise


@public
def mean_beat(
    raw: mne.io.BaseRaw,
    heartbeats: ArrayLike | None = None,
    *,
    picks: Picks = None,
    verbose: Verbose = None,
) -> mne.EvokedArray:
    """Average the normal beats of each lead, from 0.25 s before the R wave to 0.45 s after it.

    The band is 0.5 to 150 Hz. All leads share the same beats: those that are not ectopic, not
    followed by an ectopic one, and not marked ``BAD`` in any of the leads.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    heartbeats : array | None
        Times of the R waves in seconds from the first sample. The default is to find them with
        :func:`find_heartbeats`.
    picks : str | list | None
        Names, types or indices of the leads. The default is the good ECG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    beat : mne.Evoked
        The mean, whose ``nave`` is the number of beats. From 1 kHz on, it is decimated.
    """
    chosen = pick(raw.info, picks, default=("ecg",), bads=False)
    beats, sfreq, _ = _normal_beats(raw, heartbeats, chosen, picks)
    mean, info = beats.mean(axis=0, dtype=float), mne.pick_info(raw.info, chosen)
    lowpass = min(info["lowpass"], _BAND[1], 0.45 * sfreq)
    set_info(info, sfreq=sfreq, highpass=max(info["highpass"], _BAND[0]), lowpass=lowpass)
    mean -= mean[:, : round(_BASELINE * sfreq) + 1].mean(axis=1, keepdims=True)
    tmin = -round(_WINDOW[0] * sfreq) / sfreq
    return mne.EvokedArray(mean, info, tmin, "mean beat", len(beats), verbose="warning")


@public
def beat_snr(
    raw: mne.io.BaseRaw,
    heartbeats: ArrayLike | None = None,
    *,
    picks: Picks = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure each lead's signal-to-noise ratio, to compare electrodes.

    The signal is the :func:`mean_beat`. The noise is what is left of single beats when the mean is
    taken from each in its own size, since breathing changes that. So the ratio is that of one beat,
    and does not grow with the length of the recording.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    heartbeats : array | None
        Times of the R waves in seconds from the first sample. The default is to find them with
        :func:`find_heartbeats`.
    picks : str | list | None
        Names, types or indices of the leads. The default is the good ECG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    table : DataFrame
        A row for each ``channel``: the mean QRS complex's ``amplitude`` from peak to peak, and the
        RMS of the ``signal`` and of the ``noise``, all in ``unit``; their ratio ``snr`` in dB,
        which is NaN for a lead that shows no beat; and ``n_beats``.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.simulate_ecg(60, noise={"gel": 1e-5, "tattoo": 4e-5})
    >>> snr = epi.ecg.beat_snr(raw).set_index("channel")["snr"]
    >>> round(snr["gel"] - snr["tattoo"])
    12
    """
    chosen = pick(raw.info, picks, default=("ecg",), bads=False)
    beats, sfreq, interval = _normal_beats(raw, heartbeats, chosen, picks)
    lags = (np.arange(beats.shape[2]) - round(_WINDOW[0] * sfreq)) / sfreq
    # At a fast rate the window shrinks, to keep the neighbouring beats out.
    shrink = min(interval / sum(_WINDOW), 1)
    inside = (lags >= -shrink * _WINDOW[0]) & (lags <= shrink * _WINDOW[1])
    rows, units = [], channel_units(raw.info)
    for channel, own in zip(chosen, beats.transpose(1, 0, 2), strict=True):
        amplitude = np.ptp(own.mean(axis=0, dtype=float)[np.abs(lags) <= _QRS])
        signal, noise = _powers(own[:, inside].astype(float))
        rows.append(
            {
                "channel": raw.ch_names[channel],
                "amplitude": amplitude,
                "signal": np.sqrt(signal),
                "noise": np.sqrt(noise),
                "unit": units[channel],
                "snr": 10 * np.log10(signal / noise) if signal and noise else np.nan,
                "n_beats": len(beats),
            }
        )
    return pd.DataFrame(rows)


def _powers(beats: Array) -> tuple[float, float]:
    """Give the power of the mean of (beat, time), and of what it leaves of the beats."""
    beats = beats - beats.mean(axis=1, keepdims=True)
    mean, count = beats.mean(axis=0), len(beats)
    sizes = beats @ mean / (mean @ mean or 1)
    noise = np.mean((beats - sizes[:, None] * mean) ** 2) * count / (count - 1)
    # The mean holds its share of the noise; less than as much again is no evidence of a beat.
    signal = np.mean(mean**2) - noise / count
    return signal * (signal > noise / count), noise


def _normal_beats(
    raw: mne.io.BaseRaw, heartbeats: ArrayLike | None, chosen: list[int], picks: Picks
) -> tuple[Array, float, float]:
    """Give (beat, channel, time), its rate, and the median interval."""
    times = (
        find_heartbeats(raw, picks=picks) if heartbeats is None else checked_beats(heartbeats, raw)
    )
    interval = float(np.median(np.diff(times))) if times.size > 1 else np.inf
    # Both an early beat and the one before it begin an ectopic interval. The last beat ends one.
    is_normal = classify(times, raw) != ECTOPIC
    times = times[np.r_[is_normal, is_normal[-1:].all()][: times.size]]
    found = []
    for span in segments(raw):
        for block, own in blocks(span, raw.info["sfreq"]):
            centres = times * raw.info["sfreq"]
            centres = centres[(centres >= own[0]) & (centres < own[1])]
            if not centres.size:
                continue
            values, good, step = read_good(raw, chosen, block, _RATE)
            sfreq = raw.info["sfreq"] / step
            lags = np.arange(-round(_WINDOW[0] * sfreq), round(_WINDOW[1] * sfreq) + 1)
            at = (centres[:, None] - block[0]) / step + lags
            at = at[(at[:, 0] >= 0) & (at[:, -1] <= values.shape[1] - 1)]
            at = at[good.min(axis=0)[np.round(at).astype(int)].all(axis=1)]
            if at.size:
                rows = band(values, *_BAND, sfreq)
                cut = [
                    ndimage.map_coordinates(row, [at], order=_SPLINE, mode="mirror") for row in rows
                ]
                found.append(np.stack(cut, axis=1))
    if (count := sum(map(len, found))) < _FEWEST_BEATS:
        raise ValueError(
            f"Only {count} normal beats are whole and not marked bad in "
            f"{listing(raw.ch_names[n] for n in chosen)}; a mean needs {_FEWEST_BEATS}. Leave out "
            "a lead that is mostly bad with `picks`."
        )
    return np.concatenate(found), sfreq, interval
