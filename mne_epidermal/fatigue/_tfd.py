"""The binomial time-frequency distribution (Jeong and Williams 1992), and its moments."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal, special, stats

from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats

FEATURES = ["intensity", "mean_frequency", "second_moment", "entropy"]
_CELLS = 2**18  # of the distribution, computed at once


def _checked(x: ArrayLike, sfreq: float) -> Array:
    values = np.asarray(x)
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1 or values.size < 4 or not sfreq > 0:
        raise ValueError(
            f"`x` must be one signal of four or more samples and `sfreq` positive, not of shape "
            f"{values.shape} at {sfreq} Hz."
        )
    if not np.isfinite(values.sum()):
        raise ValueError(f"`x` has a non-finite value at sample {np.isfinite(values).argmin()}.")
    return values


def _window(values: ArrayLike, name: str) -> Floats:
    """Give a window from its middle on, where it is 1."""
    window = np.ravel(values).astype(float)
    if (
        window.size % 2 == 0
        or not window[window.size // 2] > 0
        or not np.allclose(window, window[::-1])
    ):
        raise ValueError(f"`{name}` must be symmetric, of odd length, and positive in its middle.")
    return window[window.size // 2 :] / window[window.size // 2]


class _Kernel:
    """For each lag, the binomial weights along time."""

    def __init__(
        self, n_freqs: int, time_window: ArrayLike | None, lag_window: ArrayLike | None
    ) -> None:
        if n_freqs < 4:
            raise ValueError(f"n_freqs={n_freqs} must be at least 4.")
        n_lags = (n_freqs + 1) // 2
        taper = signal.windows.hann(2 * n_lags + 1)[1:-1] if lag_window is None else lag_window
        self.lags = _window(taper, "lag_window")[:n_lags]
        along = np.ones(n_lags) if time_window is None else _window(time_window, "time_window")
        self.weights = []
        for lag in range(self.lags.size):
            shifts = np.arange(-min(lag, along.size - 1), min(lag, along.size - 1) + 1)
            self.weights.append(stats.binom.pmf(shifts + lag, 2 * lag, 0.5) * along[np.abs(shifts)])
        self.reach = 2 * self.lags.size

    def products(self, z: Array) -> Array:
        """Give the smoothed local autocorrelation, shape (lag, time)."""
        result = np.zeros((self.lags.size, z.size), complex)
        for lag, weights in enumerate(self.weights[: (z.size + 1) // 2]):
            local = z[2 * lag :] * z[: z.size - 2 * lag].conj()
            known = np.zeros(z.size)
            known[lag : z.size - lag] = 1
            result[lag, lag : z.size - lag] = local
            # Near an end, the weights that still have a product share the whole.
            total = ndimage.correlate1d(known, weights, mode="constant")
            result[lag] = ndimage.correlate1d(result[lag], weights, mode="constant")
            result[lag] *= self.lags[lag] / np.where(total > 3e-16, total, 1)
        return result


@public
def binomial_tfd(
    x: ArrayLike,
    sfreq: float,
    *,
    n_freqs: int = 64,
    time_window: ArrayLike | None = None,
    lag_window: ArrayLike | None = None,
) -> tuple[Floats, Floats]:
    """Compute Cohen's distribution with the binomial kernel.

    Parameters
    ----------
    x : array, shape (time,)
        A real signal is made analytic first; a complex one is taken as it is.
    sfreq : float
        Sampling rate in Hz.
    n_freqs : int
        Bins from 0 up to half the sampling rate.
    time_window, lag_window : array | None
        Symmetric windows of odd length over the kernel's two axes. The defaults are flat along
        time, and Hann along the lag.

    Returns
    -------
    tfd : ndarray, shape (frequency, time)
        Its mean over frequency is the analytic signal's squared magnitude. Cells can be negative.
    freqs : ndarray
        Each row's frequency in Hz.

    References
    ----------
    Jeong J, Williams WJ (1992). Kernel design for reduced interference distributions. IEEE
    Transactions on Signal Processing 40(2), 402-412.
    """
    values, kernel = _checked(x, sfreq), _Kernel(n_freqs, time_window, lag_window)
    tfd = np.empty((n_freqs, values.size))
    # The quadrature signal waits in the result's first row, so that it takes no memory of its own.
    if np.iscomplexobj(values):
        tfd[0] = values.imag
    else:
        spectrum = tfd[2:].ravel()[: 2 * (values.size // 2 + 1)].view(complex)
        tfd[0] = values
        np.fft.rfft(tfd[0], out=spectrum)
        spectrum *= -1j
        np.fft.irfft(spectrum, values.size, out=tfd[0])
    size, before = max(_CELLS // n_freqs, kernel.reach), np.empty(0)
    for start in range(0, values.size, size):
        stop = min(start + size, values.size)
        quadrature = np.concatenate([before, tfd[0, start : stop + kernel.reach]])
        z = values[start - before.size : stop + kernel.reach].real + 1j * quadrature
        own = slice(before.size, before.size + stop - start)
        before = quadrature[own][-kernel.reach :]
        tfd[:, start:stop] = fft.hfft(kernel.products(z)[:, own], n_freqs, axis=0)
    return tfd, np.arange(n_freqs) * sfreq / (2 * n_freqs)


@public
def instantaneous_features(x: ArrayLike, sfreq: float, *, duration: float = 0.05) -> pd.DataFrame:
    """Measure the four moments of the binomial distribution that Yang et al. use.

    The distribution is averaged over blocks of time. For all but the intensity, cells that are
    still negative then count as zero, so that each block is a probability distribution.

    Parameters
    ----------
    x : array, shape (time,)
        EMG without offset.
    sfreq : float
        Sampling rate in Hz.
    duration : float
        Of a block, in seconds; 0 gives a row for each sample.

    Returns
    -------
    features : DataFrame
        ``time`` (s, the block's middle), ``intensity`` (the mean square, in the signal's unit
        squared), ``mean_frequency`` (Hz), ``second_moment`` (Hz²) and ``entropy`` (from 0 for one
        bin to 1 for a flat spectrum). A silent block counts as flat.

    References
    ----------
    Yang K, Nicolini L, Kuang I, Lu N, Djurdjanovic D. Long-term modeling and monitoring of
    neuromusculoskeletal system performance using tattoo-like EMG sensors.

    Jeong J, Williams WJ (1992). Kernel design for reduced interference distributions. IEEE
    Transactions on Signal Processing 40(2), 402-412.
    """
    values, step = _checked(x, sfreq), max(round(duration * sfreq), 1)
    if duration < 0 or step > values.size:
        raise ValueError(f"duration={duration} s must lie between 0 and the signal's length.")
    n_freqs = max(2 * round(sfreq / 32), 64)  # bins of 8 Hz at most
    kernel, freqs = _Kernel(n_freqs, None, None), np.arange(n_freqs) * sfreq / (2 * n_freqs)
    n_blocks, size, margin = (
        values.size // step,
        max(_CELLS // n_freqs // step, 1),
        round(sfreq / 2),
    )
    rows = np.empty((n_blocks, 4))
    for block in range(0, n_blocks, size):
        start, stop = block * step, min(block + size, n_blocks) * step
        first = max(start - margin - kernel.reach, 0)
        z = values[first : stop + margin + kernel.reach]
        if not np.iscomplexobj(z):
            z = signal.hilbert(z, fft.next_fast_len(z.size + margin))[: z.size]
        lead = min(start, kernel.reach)
        products = kernel.products(z[start - lead - first : stop + kernel.reach - first])
        means = (
            products[:, lead : lead + stop - start].reshape(len(products), -1, step).mean(axis=2)
        )
        power = fft.hfft(means, n_freqs, axis=0).clip(0)
        power[:, power.sum(axis=0) == 0] = 1
        power /= power.sum(axis=0)
        entropy = special.entr(power).sum(axis=0) / np.log(n_freqs)
        rows[block : block + size] = np.column_stack(
            [means[0].real / 2, freqs @ power, freqs**2 @ power, entropy.clip(0, 1)]
        )
    table = pd.DataFrame(rows, columns=FEATURES)
    table.insert(0, "time", (np.arange(n_blocks) * step + (step - 1) / 2) / sfreq)
    return table
