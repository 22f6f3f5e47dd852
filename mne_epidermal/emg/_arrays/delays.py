"""How long potentials take from one row to the next, from the cross-spectra of a column."""

from dataclasses import dataclass
from itertools import combinations, groupby
from typing import Self

import numpy as np
from scipy import fft, linalg, ndimage, signal

from mne_epidermal._types import Array, Floats

FRAME = 0.25  # s, far longer than a potential takes along a column
_BAND = (20, 500)  # Hz
_NOISE_BINS = 10  # that share one level of noise: 40 Hz
_LINE_BINS = 15  # among which a line of the mains stands out: 60 Hz
VELOCITIES = (1.5, 10.0)  # m/s; human fibres conduct at 2 to 7
_LEAST_CORRELATION = 0.6  # of neighbours at their delay; unrelated electrodes reach 0.4
_ONE_WAY = 0.3  # by which that exceeds the correlation at the opposite delay
_BEYOND_CHANCE = 4.0  # standard errors that this excess must reach too
_SCATTER = 1.5  # factor by which a pair's delay may differ from the column's
_ZONE_REACH = 3  # rows within which single differentials are compared
_GRAZED = 0.25  # rows by which a pair may reach beyond the zone
_MIRRORED = 0.3  # correlation of the potentials on one side of a zone with those on the other


def cross_spectra(values: Floats, starts: Array, sfreq: float) -> tuple[Floats, Array]:
    """Give frequencies, and the sum over frames of the cross-spectra (frequency, row, row)."""
    size = round(FRAME * sfreq)
    freqs, taper = fft.rfftfreq(size, 1 / sfreq), signal.windows.hann(size, sym=False)
    inside = (freqs >= _BAND[0]) & (freqs <= min(_BAND[1], 0.45 * sfreq))
    ramp = np.linspace(-1, 1, size)
    total = np.zeros((inside.sum(), len(values), len(values)), complex)
    for some in np.array_split(starts, len(starts) // 256 + 1):
        frames = values[:, some[:, None] + np.arange(size)]
        frames -= frames.mean(axis=2, keepdims=True)
        frames -= (frames @ ramp / (ramp @ ramp))[..., None] * ramp
        spectra = fft.rfft(frames * taper)[..., inside].transpose(2, 0, 1)
        total += spectra.conj() @ spectra.transpose(0, 2, 1)
    return freqs[inside], total


@dataclass
class Correlations:
    """Cross-spectra (frequency, channel, channel) of channels of unit power, or of none."""

    freqs: Floats
    spectra: Array
    sizes: Floats  # of the channels before they were scaled
    chance: Floats  # (channel, channel): the standard error of a difference of two correlations

    @classmethod
    def of(cls, freqs: Floats, spectra: Array, electrodes: Floats, n_frames: int) -> Self:
        """Take out the mains and the electrodes' own noise, and scale the rest.

        ``electrodes`` (channel, electrode) is what each channel is made of. Neighbours share
        electrodes, and so noise, which would pull their delay.
        """
        exists = electrodes.any(axis=1)
        spectra = spectra * np.outer(exists, exists)
        power = np.einsum("fkk->f", spectra).real + 1e-300
        floor = ndimage.percentile_filter(power, 30, _LINE_BINS, mode="nearest")
        spectra *= np.minimum(2 * floor / power, 1)[:, None, None] ** 2
        shared, own = electrodes @ electrodes.T, np.ix_(exists, exists)
        variances = np.zeros(shared.shape)
        for band in np.array_split(spectra, max(len(freqs) // _NOISE_BINS, 1)):
            # No more noise than the smallest eigenvalue fits into every channel.
            whole = band.mean(axis=0)
            noise = max(linalg.eigvalsh(whole[own], shared[own])[0], 0)
            gain = 1 - noise * np.trace(shared) / (np.trace(whole).real + 1e-300)  # Wiener's
            powers = gain * np.einsum("fkk->fk", band).real
            variances += 2 * powers.T @ powers / n_frames
            band[:] = gain * (band - noise * shared)
        sizes = np.sqrt(np.einsum("fkk->k", spectra).real.clip(1e-100))
        scale = np.outer(sizes, sizes)
        return cls(freqs, spectra / scale, sizes, np.sqrt(variances) / scale)

    def at(self, first: int, second: int, lags: Floats) -> Floats:
        """Give two channels' correlation if the second comes ``lags`` seconds later."""
        turns = np.exp(2j * np.pi * np.multiply.outer(lags, self.freqs))
        return (turns @ self.spectra[:, first, second]).real


def _travels(r: float, opposite: float, chance: float) -> bool:
    """Tell travel from what stands still, which correlates alike at a delay and at its opposite."""
    return r >= _LEAST_CORRELATION and r - opposite >= max(_ONE_WAY, _BEYOND_CHANCE * chance)


def travelling_pairs(doubles: Correlations, pitch: float) -> dict[int, float]:
    """Give the delay from each channel to the next, where a potential travels between them."""
    lags, found = np.linspace(-1.2, 1.2, 241) * pitch / VELOCITIES[0], {}
    for row in range(doubles.spectra.shape[1] - 1):
        r = doubles.at(row, row + 1, lags)
        best = r.argmax()
        is_possible = pitch / VELOCITIES[1] < abs(lags[best]) < pitch / VELOCITIES[0]
        if is_possible and _travels(r[best], r[::-1][best], doubles.chance[row, row + 1]):
            found[row] = float(lags[best])
    return found


def find_zone(singles: Correlations, exists: Array, pairs: dict[int, float]) -> float:
    """Give the row from which potentials leave in both directions, or NaN.

    Single differentials on the two sides of it are mirror images of opposite sign. The place is
    where a wave with the delay of the travelling ``pairs`` explains their correlations best.
    It counts if pairs travel away on both sides; near an end, the mirror image must show it.
    """
    last, delay = len(exists), np.median(np.abs(list(pairs.values())))
    zones = np.linspace(0, last, 10 * last + 1)
    distances = np.abs(np.arange(last + 1) - zones[:, None])
    signs, arrivals = np.diff(distances), delay * (distances[:, 1:] + distances[:, :-1]) / 2
    # A differential across the zone is small, and its shape tells little.
    trust = np.minimum(singles.sizes / np.median(singles.sizes[exists]), 1)
    fit, size, across, size_across = np.zeros((4, zones.size))
    for first, second in combinations(np.flatnonzero(exists).tolist(), 2):
        if second - first <= _ZONE_REACH:
            weight = signs[:, first] * signs[:, second]
            own = weight * singles.at(first, second, arrivals[:, second] - arrivals[:, first])
            fit, size = fit + trust[first] * trust[second] * own, size + weight**2
            across, size_across = across + own * (weight < 0), size_across - weight.clip(max=0)
    best = np.argmax(fit / np.sqrt(size + 1e-9))
    is_mirrored = size_across[best] >= 1 and across[best] >= _MIRRORED * size_across[best]
    ways = {own > 0 for row, own in pairs.items() if own * (row + 1.5 - zones[best]) > 0}
    return float(zones[best]) if is_mirrored or len(ways) == 2 else np.nan


def clear_runs(
    pairs: dict[int, float], possible: Array, zone: float
) -> list[tuple[int, list[int]]]:
    """Give the direction and the double differentials of each stretch of steady travel.

    A pair is made of the electrode in its row and the next three; ``possible`` has those rows.
    """
    possible = possible[~((possible + _GRAZED < zone) & (zone < possible + 3 - _GRAZED))]
    clear = {
        row: delay
        for row, delay in pairs.items()
        if row in possible and (np.isnan(zone) or delay * (row + 1.5 - zone) > 0)
    }
    usual = np.quantile(np.abs(list(clear.values())), 0.5, method="lower") if clear else np.nan
    steady = [row for row, delay in clear.items() if 1 / _SCATTER < abs(delay) / usual < _SCATTER]
    if len(steady) < min(2, len(possible)):  # one pair among several proves little
        return []
    return [
        (direction, sorted({row + n for row in rows for n in (0, 1)}))
        for direction, rows in groupby(steady, lambda row: 1 if clear[row] > 0 else -1)
    ]


def likeliest_delay(
    doubles: Correlations, runs: list[tuple[int, list[int]]], pitch: float
) -> tuple[float, float]:
    """Give the delay from row to row, or NaN if nothing travels, and the neighbours' correlation.

    The likeliest delay is the one that leaves the least error between each channel and the mean of
    the others, once all are aligned. So it has the largest sum of correlations over all pairs.
    """
    pairs = [
        (a, b, direction * (b - a)) for direction, rows in runs for a, b in combinations(rows, 2)
    ]
    by_distance = np.zeros((doubles.spectra.shape[1], len(doubles.freqs)), complex)
    for a, b, steps in pairs:
        by_distance[b - a] += doubles.spectra[:, a, b] if steps > 0 else doubles.spectra[:, b, a]
    distances = np.flatnonzero(by_distance.any(axis=1))
    phases = 2j * np.pi * np.outer(distances, doubles.freqs).ravel()
    low, high = pitch / VELOCITIES[1], pitch / VELOCITIES[0]
    for n_delays in (60, 21, 21):  # each search is between the neighbours of the best before it
        delays = np.geomspace(low, high, n_delays)
        sums = np.exp(np.outer(delays, phases)) @ by_distance[distances].ravel()
        best = int(sums.real.argmax())
        low, high = delays[max(best - 1, 0)], delays[min(best + 1, n_delays - 1)]
    both_ways = delays[best] * np.array([1, -1])
    neighbours = [(a, b, steps) for a, b, steps in pairs if b == a + 1]
    r, opposite = np.mean([doubles.at(a, b, steps * both_ways) for a, b, steps in neighbours], 0)
    chance = np.mean([doubles.chance[a, b] for a, b, _ in neighbours]) / np.sqrt(len(neighbours))
    travels = 0 < best < n_delays - 1 and _travels(r, opposite, float(chance))
    return delays[best] if travels else np.nan, r
