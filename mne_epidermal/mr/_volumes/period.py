"""The period at which a stretch of signal repeats, to a small fraction of a sample."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._types import Array, Floats

from .witness import TINY

SHORTEST_TR, LONGEST_TR = 0.25, 20.0  # s
SHORTEST_SLICE = 0.02  # s
ALIASING_RATE = 1500.0  # Hz; below it, read-out gradients may well lie beyond Nyquist
UPSAMPLING = 4  # of a correlation, before its peaks are interpolated

LONGEST_LAG = 12.0  # s; a longer TR has silences, and is found by its bursts
_PIECE = 6.0  # s that are correlated with what follows them
_N_PIECES, _N_ALIASED_PIECES = 3, 15  # whose median is taken
_TAPER = 0.05  # share of a piece
_LEAST_TOLERANCE, _NOISE_TOLERANCE = 3e-4, 0.015  # of a correlation: rounding; the body's signal
_SUBMULTIPLE = 0.9  # of the best correlation, for a shorter lag that beats the slices' to be the TR
_SLICE_CORRELATION = 0.6  # of the volumes' correlation, for a short lag to be a slice
_FIRST_SLICE = 0.85  # of the best short lag's: the first that reaches it is one slice
_LINE_HEIGHT, _LINE_RANGE, _LINE_REACH = 20, 1e-4, 40  # times the median, of the top, within bins

_FINE = 8  # upsampling of the correlation at multiples of the period
_MOST_MULTIPLES, _MOST_TRIED = 600, 4000
_RESOLUTION = 0.01  # samples, at the last multiple
_NEAR_WHOLE = 0.12  # samples; at such lags even an aliased wave repeats
_NOT_ALIASED = 0.93  # of the correlation at those lags, which interpolation then reaches

_POLISHED_VOLUMES, _POLISHED_SAMPLES, _POLISH_DEGREE = 200, 300, 20
_POLISH_REACHES = (0.5, 0.05, 0.005)  # samples at the last volume
_POLISHED_MISFIT = 0.8  # of the misfit before; less of a gain may be chance


@dataclass
class Repeats:
    """The peaks of a signal's autocorrelation: their lags in samples, and their heights."""

    lags: Floats
    correlations: Floats

    def at(self, lag: float, within: float) -> tuple[float, float]:
        """Give the best peak near a lag; its correlation is -1 if there is none."""
        near = np.flatnonzero(np.abs(self.lags - lag) <= within)
        if not near.size:
            return lag, -1.0
        best = near[self.correlations[near].argmax()]
        return float(self.lags[best]), float(self.correlations[best])


@dataclass
class Period:
    """``samples`` is the TR if that ``is_known``; otherwise all slices are alike, and it is any."""

    samples: float
    correlation: float
    is_known: bool
    slice_samples: float | None


def peaks_of(curve: Floats) -> tuple[Floats, Floats]:
    """Give the places and heights of a finely sampled curve's positive peaks, between samples."""
    middle = curve[1:-1]
    index = np.flatnonzero((middle > curve[:-2]) & (middle >= curve[2:]) & (middle > 0)) + 1
    before, top, after = (curve[index + n].astype(float) for n in (-1, 0, 1))
    # Three points fix a cosine, which follows a narrow peak better than a parabola does.
    pitch = np.arccos(np.clip((before + after) / (2 * top), -0.99, 1 - 1e-12))
    phase = np.arctan((after - before) / (2 * top * np.sin(pitch)))
    return index + phase / pitch, top / np.cos(phase)


def correlate(piece: Array, stretch: Array) -> Floats:
    """Correlate a piece with each part of a stretch, at ``UPSAMPLING`` lags a sample."""
    size, count = fft.next_fast_len(stretch.size + 64, True), stretch.size - piece.size
    taper, stretch = signal.windows.tukey(piece.size, _TAPER), stretch.astype(float)
    cross = fft.rfft(stretch, size) * fft.rfft(piece * taper, size).conj()
    energy = fft.irfft(fft.rfft(stretch**2, size) * fft.rfft(taper, size).conj(), size)[:count]
    energy = np.maximum(energy, 1e-9 * energy.max()) * (taper @ piece.astype(float) ** 2)
    fine = UPSAMPLING * fft.irfft(cross, UPSAMPLING * size)[: UPSAMPLING * count]
    return fine / np.repeat(np.sqrt(energy) + TINY, UPSAMPLING)


def find_repeats(values: Array, sfreq: float) -> Repeats:
    """Correlate pieces with what follows them. The median ignores a piece at the scan's edge."""
    length = int(min(values.size / 3, _PIECE * sfreq))
    most = int(min(values.size / 2, LONGEST_LAG * sfreq))
    count = _N_PIECES if sfreq > ALIASING_RATE else _N_ALIASED_PIECES
    starts = np.linspace(0, values.size - length - most - 1, count).astype(int)
    curves = [correlate(values[n : n + length], values[n : n + length + most]) for n in starts]
    lags, correlations = peaks_of(np.sort(curves, axis=0)[count // 2])
    keep = lags >= UPSAMPLING * SHORTEST_SLICE * sfreq
    return Repeats(lags[keep] / UPSAMPLING, correlations[keep])


def tolerance(correlation: float) -> float:
    """Give the difference in correlation that noise alone can make."""
    spread = np.sqrt(max(1 - correlation, 0) * max(correlation, 0))
    return _LEAST_TOLERANCE + _NOISE_TOLERANCE * spread


def choose_period(repeats: Repeats, sfreq: float) -> Period | None:
    """Take the shortest lag that repeats as well as any."""
    long = repeats.lags >= SHORTEST_TR * sfreq
    if not long.any():
        return None
    best = np.flatnonzero(long)[repeats.correlations[long].argmax()]
    samples, top = float(repeats.lags[best]), float(repeats.correlations[best])
    slack, of_slices = tolerance(top), repeats.correlations[~long].max(initial=0)
    for parts in range(int(samples / (SHORTEST_TR * sfreq)), 1, -1):
        lag, own = repeats.at(samples / parts, 1.0)
        beats_slices = own > max(_SUBMULTIPLE * top, of_slices + slack)
        if own >= top - slack or (beats_slices and own >= repeats.at(lag, lag / 3)[1]):
            samples, top = samples / parts, own
            break
    short = ~long & (repeats.correlations > _SLICE_CORRELATION * top)
    if not short.any():
        return Period(samples, top, True, None)
    first = repeats.lags[np.argmax(short & (repeats.correlations > _FIRST_SLICE * of_slices))]
    one_slice = repeats.at(first, first / 5)[0]
    slices = samples / one_slice
    # Slices that fill the period evenly and all look alike leave no sign of where volumes begin.
    misfit = abs(slices - round(slices)) * one_slice  # in samples, and it grows with each slice
    if misfit < 0.2 + _RESOLUTION * slices and of_slices >= top - slack:
        return Period(samples, top, False, samples / round(slices))
    return Period(samples, top, True, one_slice)


def count_lines(values: Array, period: float) -> int:
    """Count the spectral lines at harmonics of a period. A tone has one, a scanner dozens."""
    size = fft.next_fast_len(values.size, True)
    power = np.abs(fft.rfft(values * np.hanning(values.size), size)) ** 2
    apart = max(values.size / period, 3)
    tall = signal.find_peaks(power, height=_LINE_RANGE * power.max(), distance=apart)[0]
    around = np.clip(tall[:, None] + np.arange(-_LINE_REACH, _LINE_REACH + 1), 0, power.size - 1)
    return int(np.sum(power[tall] > _LINE_HEIGHT * np.median(power[around], axis=1)))


def refine_period(values: Array, period: float, spread: float) -> tuple[float, float, bool]:
    """Find the period to within ``spread``; give it, its correlation, and whether it is aliased.

    An aliased wave cannot be interpolated, so it repeats only at the multiples of the period that
    come close to a whole number of samples.
    """
    size = fft.next_fast_len(2 * values.size, True)
    power = np.abs(fft.rfft(values, size)) ** 2
    broad = ndimage.uniform_filter1d(power, power.size // 10 + 1)
    power /= broad + broad.mean() / 10 + TINY  # one strong tone would repeat at many periods
    fine = fft.irfft(power, _FINE * size)[: _FINE * values.size]
    fine /= fine[0] + TINY
    multiples = np.arange(1, min(int(0.8 * values.size / period), _MOST_MULTIPLES) + 1)
    overlap = 1 - multiples * period / values.size
    step = _RESOLUTION / multiples[-1]
    reach = min(int(spread / step), _MOST_TRIED)
    tried = period + step * np.arange(-reach, reach + 1)
    lags = tried[:, None] * multiples
    smooth = _cubic(fine, _FINE * lags).sum(axis=1) / overlap.sum()
    closeness = np.maximum(1 - np.abs(lags - np.round(lags)) / _NEAR_WHOLE, 0)
    total = (closeness * fine[_FINE * np.round(lags).astype(int)]).sum(axis=1)
    best = int(np.argmax(total / np.sqrt(closeness**2 @ overlap + TINY)))
    weight = closeness[best] @ overlap
    if smooth.max() >= _NOT_ALIASED * total[best] / (weight + TINY):
        return float(tried[smooth.argmax()]), float(smooth.max()), False
    return float(tried[best]), float(total[best] / (weight + 0.5)), True  # few lags count for less


def polish_period(values: Array, period: float) -> float:
    """Give the period nearby under which a volume's fraction of a sample best explains its wave.

    That holds however aliased the wave is, and is sharper than its correlation.
    """
    numbers = np.arange(int(values.size / period) - 1)
    numbers, degree = numbers[:_POLISHED_VOLUMES], min(numbers.size // 3, _POLISH_DEGREE)
    if degree < 3:
        return period
    samples = np.argsort(-np.abs(values[: int(period) - 2]))[:_POLISHED_SAMPLES] + 1

    def misfit(tried: float) -> float:
        firsts, fractions = np.divmod(numbers * tried + 0.5, 1)
        volumes = values[firsts.astype(int)[:, None] + samples]
        basis = np.polynomial.chebyshev.chebvander(2 * fractions - 1, degree)
        return float(np.sum((volumes - basis @ (np.linalg.pinv(basis, 1e-4) @ volumes)) ** 2))

    best = period
    for reach in _POLISH_REACHES:
        best = min(best + np.linspace(-reach, reach, 21) / numbers.size, key=misfit)
    return best if misfit(best) < _POLISHED_MISFIT * misfit(period) else period


def _cubic(curve: Floats, places: Floats) -> Floats:
    """Read a curve between its points, by Lagrange's polynomial through four."""
    below, x = np.divmod(places, 1)
    a, b, c, d = (curve[below.astype(int) + n] for n in (-1, 0, 1, 2))
    return (x - 1) * (x - 2) * (b * (x + 1) / 2 - a * x / 6) + x * (x + 1) * (
        d * (x - 1) / 6 - c * (x - 2) / 2
    )
