"""The period at which a stretch of signal repeats, to a small fraction of a sample."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._types import Array, Floats

SHORTEST_TR, LONGEST_TR = 0.25, 12.0  # s
SHORTEST_SLICE = 0.02  # s
_FINER = 4


@dataclass
class Repeats:
    """The peaks of a signal's likeness to itself: their lags in samples, and their correlations."""

    lags: Floats
    likeness: Floats

    def at(self, lag: float, within: float) -> tuple[float, float]:
        """Give the best peak near a lag; its likeness is -1 if there is none."""
        near = np.flatnonzero(np.abs(self.lags - lag) <= within)
        if not near.size:
            return lag, -1.0
        best = near[self.likeness[near].argmax()]
        return float(self.lags[best]), float(self.likeness[best])


@dataclass
class Period:
    """``samples`` is the volume's period, unless ``shown`` is false: then all slices are alike."""

    samples: float
    likeness: float
    shown: bool
    slice_samples: float | None


def peaks_of(curve: Floats) -> tuple[Floats, Floats]:
    """Give the places and heights of a finely sampled curve's positive peaks, between samples."""
    middle = curve[1:-1]
    index = np.flatnonzero((middle > curve[:-2]) & (middle >= curve[2:]) & (middle > 0)) + 1
    before, top, after = curve[index - 1], curve[index], curve[index + 1]
    # Three points fix a cosine, which follows a narrow peak better than a parabola does.
    pitch = np.arccos(np.clip((before + after) / (2 * top), -0.99, 1 - 1e-12))
    phase = np.arctan((after - before) / (2 * top * np.sin(pitch)))
    return index + phase / pitch, top / np.cos(phase)


def find_repeats(values: Array, sfreq: float) -> Repeats:
    """Correlate pieces with what follows them. The median ignores a piece at the scan's edge."""
    length = int(min(values.size / 3, 6 * sfreq))
    most = int(min(values.size / 2, LONGEST_TR * sfreq))
    size = fft.next_fast_len(length + most + 64, True)
    curves = []
    for start in np.linspace(0, values.size - length - most - 1, 3 if sfreq > 1500 else 15).astype(
        int
    ):
        stretch = values[start : start + length + most + 1].astype(float)
        taper = signal.windows.tukey(length, 0.05)
        cross = fft.rfft(stretch, size) * fft.rfft(stretch[:length] * taper, size).conj()
        energy = fft.irfft(fft.rfft(stretch**2, size) * fft.rfft(taper, size).conj(), size)[:most]
        energy = np.maximum(energy, 1e-9 * energy.max() + 1e-100)
        fine = _FINER * fft.irfft(cross, _FINER * size)[: _FINER * most]
        curves.append(fine / np.repeat(np.sqrt(energy * energy[0]), _FINER))
    ordered = np.sort(curves, axis=0)
    lags, likeness = peaks_of(ordered[len(curves) // 2])
    keep = lags >= _FINER * SHORTEST_SLICE * sfreq
    return Repeats(lags[keep] / _FINER, likeness[keep])


def tolerance(likeness: float) -> float:
    """Give the difference in likeness that noise alone can make."""
    return 3e-4 + 0.015 * np.sqrt(max(1 - likeness, 0) * max(likeness, 0))


def choose_period(repeats: Repeats, sfreq: float) -> Period | None:
    """Take the shortest lag that repeats as well as any."""
    long = repeats.lags >= SHORTEST_TR * sfreq
    if not long.any():
        return None
    best = np.flatnonzero(long)[repeats.likeness[long].argmax()]
    samples, top = float(repeats.lags[best]), float(repeats.likeness[best])
    slack = tolerance(top)
    for parts in range(int(samples / (SHORTEST_TR * sfreq)), 1, -1):
        lag, likeness = repeats.at(samples / parts, 1.0)
        beats_slices = likeness > max(0.9 * top, repeats.likeness[~long].max(initial=0) + slack)
        if likeness >= top - slack or (beats_slices and likeness >= repeats.at(lag, lag / 3)[1]):
            samples, top = samples / parts, likeness
            break
    short = ~long & (repeats.likeness > 0.6 * top)
    if not short.any():
        return Period(samples, top, True, None)
    lags, likeness_ = repeats.lags[short], repeats.likeness[short]
    first = lags[np.argmax(likeness_ > 0.85 * likeness_.max())]
    one_slice = repeats.at(first, 0.2 * first)[0]
    slices = samples / one_slice
    # Slices that fill the period evenly and all look alike leave no sign of where volumes begin.
    even = abs(slices - round(slices)) * one_slice < 0.2 + 0.01 * slices
    if even and likeness_.max() >= top - slack:
        return Period(samples, top, False, samples / round(slices))
    return Period(samples, top, True, one_slice)


def count_lines(values: Array, period: float) -> int:
    """Count the spectral lines at harmonics of a period. A tone has one, a scanner dozens."""
    power = np.abs(fft.rfft(values * np.hanning(values.size))) ** 2
    tall = signal.find_peaks(
        power, height=1e-4 * power.max(), distance=max(values.size / period, 3)
    )[0]
    around = np.clip(tall[:, None] + np.arange(-40, 41), 0, power.size - 1)
    return int(np.sum(power[tall] > 20 * np.median(power[around], axis=1)))


def refine_period(values: Array, period: float, spread: float) -> tuple[float, float, bool]:
    """Find the period to within ``spread``; give it, its likeness, and whether it is aliased.

    An aliased wave cannot be interpolated, so it repeats only at the multiples of the period that
    come close to a whole number of samples.
    """
    size = fft.next_fast_len(2 * values.size, True)
    power = np.abs(fft.rfft(values, size)) ** 2
    broad = ndimage.uniform_filter1d(power, power.size // 10 + 1)
    power /= broad + 0.1 * broad.mean()  # one strong tone would repeat at many periods
    fine = fft.irfft(power, 8 * size)[: 8 * values.size]
    fine /= fine[0]
    multiples = np.arange(1, min(int(0.8 * values.size / period), 600) + 1)
    overlap = 1 - multiples * period / values.size
    step = 0.01 / multiples[-1]
    tried = period + np.arange(-min(spread, 4000 * step), min(spread, 4000 * step), step)
    lags = tried[:, None] * multiples
    below, part = np.divmod(8 * lags, 1)
    index = below.astype(int)
    around = [fine[index + n] for n in (-1, 0, 1, 2)]
    cubic = [-part * (part - 1) * (part - 2) / 6, (part**2 - 1) * (part - 2) / 2,
             -part * (part + 1) * (part - 2) / 2, part * (part**2 - 1) / 6]  # fmt: skip
    smooth = np.sum(np.multiply(cubic, around), axis=(0, 2)) / overlap.sum()
    closeness = np.maximum(1 - np.abs(lags - np.round(lags)) / 0.12, 0)
    total = (closeness * fine[8 * np.round(lags).astype(int)]).sum(axis=1)
    best = int(np.argmax(total / np.sqrt(closeness**2 @ overlap + 1e-9)))
    weight = closeness[best] @ overlap
    if smooth.max() >= 0.93 * total[best] / (weight + 1e-9):
        return float(tried[smooth.argmax()]), float(smooth.max()), False
    return float(tried[best]), float(total[best] / (weight + 0.5)), True


def periods_from_envelope(envelope: Array, sfreq: float) -> list[Period]:
    """Suggest periods, the likeliest first, where aliasing may spoil the wave.

    The slices make strong lines in its envelope's spectrum.
    Whatever sets one volume off from the next puts small ones on
    both sides of them, one over the TR away.
    """
    size = fft.next_fast_len(16 * envelope.size, True)
    power = np.abs(fft.rfft((envelope - envelope.mean()) * np.hanning(envelope.size), size)) ** 2
    per_hz, coarse = size / sfreq, power[::16]
    floor = ndimage.median_filter(coarse, int(max(3 * per_hz / 16, 41)), mode="mirror")
    height = np.log10(
        1 + power / (np.repeat(floor, 16)[: power.size] + 1e-12 * power.max() + 1e-300)
    )
    top = min(70 * per_hz, power.size - 1)
    bins = np.arange(int(4 * per_hz), int(min(top, per_hz / SHORTEST_SLICE)))
    harmonics = bins[:, None] * [1, 2, 3]
    amplitude = np.where(
        harmonics < top, np.sqrt(power * (height > 1))[np.minimum(harmonics, power.size - 1)], 0
    )
    line = int(bins[np.argmax(amplitude.sum(axis=1) * (height[bins] > 1))])
    if height[line] < 2:
        return []
    places, _ = peaks_of(power[line - 16 : line + 17])
    exact = line - 16 + places[np.abs(places - 16).argmin()] if places.size else line
    one_slice = size / exact
    longest = min(LONGEST_TR * sfreq, envelope.size / 4)
    counts = np.arange(
        max(int(SHORTEST_TR * sfreq / one_slice) + 1, 2), max(int(longest / one_slice), 3) + 1
    )

    def sidebands(order: int) -> Floats:
        centres = np.arange(1, max(int(top / exact), 2))[:4, None, None]
        index = np.round(exact * (centres + np.c_[[-order, order]] / counts)).astype(int)
        return height[np.clip(index, 0, height.size - 1)].mean(axis=(0, 1))

    first = sidebands(1)
    chosen = []
    for best in np.argsort(-first - 0.5 * sidebands(2))[:5]:
        longer = (counts % counts[best] == 0) & (first > max(0.8 * first[best], 0.8))
        chosen += counts[longer][-1:].tolist()
    periods = [Period(one_slice * count, 1.0, True, one_slice) for count in dict.fromkeys(chosen)]
    return [*periods, Period(one_slice, 1.0, False, one_slice)]
