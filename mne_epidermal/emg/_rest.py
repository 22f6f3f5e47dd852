"""Each channel's power over time, whitened against its rest and relative to it."""

from typing import NamedTuple

import mne
import numpy as np
from scipy import linalg, ndimage, signal

from mne_epidermal._signals.filters import finite_channel, separate_stretches
from mne_epidermal._signals.timing import bad_samples, true_spans
from mne_epidermal._types import Array, Floats

BLOCK = 0.2  # s of rest that give a spectrum
USUAL_REST = 0.1  # of a recording: the share that is taken to be rest, unless less is far quieter


def rest_level(power: Array, rate: float, share: float) -> float:
    """Give the mean power of the quietest stretches that last, if ``share`` of it is rest."""
    known = power[np.isfinite(power)]
    smooth = ndimage.uniform_filter1d(known, max(round(0.25 * rate), 1)).clip(0)
    low = np.quantile(smooth, share / 2)
    return float(np.median(smooth[smooth <= 2.5 * low]))


class Power(NamedTuple):
    """One channel's power relative to rest; NaN where it is unknown."""

    whitened: Array  # in bins
    plain: Array  # in blocks of BLOCK, only high-passed
    rms: float  # of the whitened rest, in the channel's unit


def relative_power(raw: mne.io.BaseRaw, name: str, size: int, share: float) -> Power:
    """Measure a channel in bins of ``size`` samples, if ``share`` of it is rest."""
    sfreq, index = raw.info["sfreq"], raw.ch_names.index(name)
    values, unknown = finite_channel(raw, index), bad_samples(raw, [name])
    values[unknown] = 0
    # Drop-outs and the zeros that some devices start with are no measure of rest.
    still = true_spans(np.diff(values, prepend=np.nan) == 0)
    for start, stop in still[np.diff(still)[:, 0] > 0.05 * sfreq]:
        unknown[start:stop] = True
    edges = np.arange(0, values.size, size)
    missing = np.logical_or.reduceat(unknown, edges)
    length = round(BLOCK * sfreq)
    blocks = values[: values.size // length * length].reshape(-1, length)  # a view
    whole = ~unknown[: blocks.size].reshape(blocks.shape).any(axis=1)
    if missing.mean() > 0.95:
        return Power(np.full(edges.size, np.nan, np.float32), np.full(len(blocks), np.nan), 0.0)

    parts = [values[own] for own in separate_stretches(raw, index)]
    plain = np.full(len(blocks), np.nan)
    highpass = signal.butter(2, min(20, sfreq / 10), "highpass", fs=sfreq, output="sos")
    for part in parts:
        part[:] = signal.sosfilt(highpass, part - part[: round(0.1 * sfreq)].mean())
    if whole.any():
        plain[whole] = np.einsum("ij,ij->i", blocks, blocks)[whole]
        plain /= rest_level(plain, 1 / BLOCK, share) + 1e-300
        energy = np.sum(np.diff(blocks) ** 2, axis=1)[whole]
        quiet = np.flatnonzero(whole)[energy <= 2 * np.quantile(energy, share)][:300]
        _whiten(parts, blocks[quiet] * np.hanning(length), sfreq)
    power = np.where(missing, np.nan, np.add.reduceat(values**2, edges))
    rest = rest_level(power, sfreq / size, share) + 1e-300
    return Power((power / rest).clip(max=1e12).astype(np.float32), plain, np.sqrt(rest / size))


def _whiten(parts: list[Floats], quiet: Floats, sfreq: float) -> None:
    """Flatten the spectrum of rest, in place. Forwards only, so no burst shows before it begins."""
    length = quiet.shape[1]
    order = int(min(0.022 * sfreq, 64, quiet.size / 20))
    lags = np.fft.irfft(np.mean(np.abs(np.fft.rfft(quiet, 2 * length)) ** 2, axis=0))
    lags[0] = lags[0] * (1 + 1e-4) + 1e-300
    taps = np.r_[1, -linalg.solve_toeplitz(lags[:order], lags[1 : order + 1])]
    for part in parts:
        part[:] = signal.lfilter(taps, 1, part)
        if part.size > 4 * order:  # until the filters have settled, later samples stand in
            part[: 2 * order] = part[2 * order : 4 * order]
        if sfreq > 800:
            part[:] = signal.sosfilt(signal.butter(2, 350, fs=sfreq, output="sos"), part)
