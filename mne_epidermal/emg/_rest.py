"""Each channel's power over time, whitened against its rest and relative to it."""

import mne
import numpy as np
from scipy import linalg, ndimage, signal

from mne_epidermal._signals.filters import finite_channel, separate_stretches
from mne_epidermal._signals.timing import bad_samples, true_spans
from mne_epidermal._types import Array, Floats

USUAL_REST = 0.1  # of a recording: the share that is taken to be rest, unless less is far quieter


def rest_level(power: Array, rate: float, share: float) -> float:
    """Give the mean power of the quietest stretches that last, if ``share`` of it is rest."""
    known = power[np.isfinite(power)]
    smooth = ndimage.uniform_filter1d(known, max(round(0.25 * rate), 1)).clip(0)
    low = np.quantile(smooth, share / 2)
    return float(np.median(smooth[smooth <= 2.5 * low]))


def relative_power(raw: mne.io.BaseRaw, name: str, size: int, share: float) -> tuple[Array, float]:
    """Give the power in bins of ``size`` samples (NaN where unknown), and the RMS that 1 means."""
    sfreq, index = raw.info["sfreq"], raw.ch_names.index(name)
    values, unknown = finite_channel(raw, index), bad_samples(raw, [name])
    values[unknown] = 0
    # Drop-outs and the zeros that some devices start with are no measure of rest.
    still = true_spans(np.diff(values, prepend=np.nan) == 0)
    for start, stop in still[np.diff(still)[:, 0] > 0.05 * sfreq]:
        unknown[start:stop] = True
    edges = np.arange(0, values.size, size)
    missing = np.logical_or.reduceat(unknown, edges)
    if missing.mean() > 0.95:
        return np.full(edges.size, np.nan, np.float32), 0.0

    usable = ~unknown[: values.size // round(0.2 * sfreq) * round(0.2 * sfreq)]
    _whiten(values, separate_stretches(raw, index), usable, sfreq, share)
    power = np.where(missing, np.nan, np.add.reduceat(values**2, edges))
    rest = rest_level(power, sfreq / size, share) + 1e-300
    return (power / rest).clip(max=1e12).astype(np.float32), float(np.sqrt(rest / size))


def _whiten(values: Floats, parts: list[slice], usable: Array, sfreq: float, share: float) -> None:
    """Flatten the spectrum of rest, in place. Forwards only, so no burst shows before it begins."""
    highpass = signal.butter(2, min(20, sfreq / 10), "highpass", fs=sfreq, output="sos")
    for part in (values[own] for own in parts):
        part[:] = signal.sosfilt(highpass, part - part[: round(0.1 * sfreq)].mean())
    length = round(0.2 * sfreq)
    blocks = values[: usable.size].reshape(-1, length)
    whole = np.flatnonzero(usable.reshape(blocks.shape).all(axis=1))
    if not whole.size:
        return
    energy = np.sum(np.diff(blocks) ** 2, axis=1)[whole]
    quiet = blocks[whole[energy <= 2 * np.quantile(energy, share)][:300]] * np.hanning(length)
    order = int(min(0.022 * sfreq, 64, quiet.size / 20))
    lags = np.fft.irfft(np.mean(np.abs(np.fft.rfft(quiet, 2 * length)) ** 2, axis=0))
    lags[0] = lags[0] * (1 + 1e-4) + 1e-300
    taps = np.r_[1, -linalg.solve_toeplitz(lags[:order], lags[1 : order + 1])]
    for part in (values[own] for own in parts):
        part[:] = signal.lfilter(taps, 1, part)
        if part.size > 4 * order:  # until the filters have settled, later samples stand in
            part[: 2 * order] = part[2 * order : 4 * order]
        if sfreq > 800:
            part[:] = signal.sosfilt(signal.butter(2, 350, fs=sfreq, output="sos"), part)
