"""Follow a scan from a stretch where its period is known to its first and last volume."""

import numpy as np
from scipy import fft

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from .witness import TINY

FEWEST_VOLUMES = 3

_TAPER = 0.03  # of the period, at each end of a volume
_SEARCH = 3  # samples on each side of where a volume is due
_NEIGHBOUR_PEAK = 0.8  # of the best lag's product, below which the expected lag is given up
_CONVERGED = 0.01  # samples; the next step would be a hundred times smaller
_PARTS = 16  # of a volume, each of which must be as loud as usual
_QUIET = 0.1  # of the usual power
_SEED_VOLUMES = 12  # whose median is the first template
_RECENT = 20  # volumes on each side that give the period
_MOST_MISSES = 3  # spoilt volumes in a row
_LEAST_GAIN, _LEAST_CORRELATION = 0.5, 0.1  # for a volume to be there, under a contraction too
_WHOLE_GAIN = 0.97  # below it, a volume may be cut short
_TYPICAL_GAIN, _LEARNING = (0.8, 1.25), 0.03  # such volumes update the template, by this share
_SURE, _MOSTLY_SURE = 0.98, 0.7  # correlation for a delay to be exact; share of such volumes
_STRAY = 0.08  # samples from the line, which estimation alone does not reach
_LOUD_QUANTILE, _LOUD_MARGIN = 0.6, 0.8


class Matcher:
    """Measures where a volume lies, and how much of it is there, against a template."""

    def __init__(self, values: Array, period: float) -> None:
        self.values, self.length = values, int(period)
        self.size = fft.next_fast_len(self.length, True)
        self.omega = (2 * np.pi * fft.rfftfreq(self.size)).astype(np.float32)
        ramp = np.minimum(np.arange(self.length), np.arange(self.length)[::-1]) / (_TAPER * period)
        self.taper = (np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2).astype(np.float32)

    def spectrum(self, tick: float) -> Array | None:
        """Give the volume that begins at ``tick``, if all of it was recorded."""
        first = round(tick)
        if first < 0 or first + self.length > self.values.size:
            return None
        piece = self.values[first : first + self.length] * self.taper
        return self.shifted(fft.rfft(piece.astype(np.float32), self.size), tick - first)

    def shifted(self, spectrum: Array, by: float) -> Array:
        """Read a volume ``by`` samples later."""
        angle, turn = self.omega * np.float32(by), np.empty(self.omega.size, np.complex64)
        turn.real, turn.imag = np.cos(angle), np.sin(angle)
        return spectrum * turn

    def pauses(self, spectrum: Array, template: Array) -> bool:
        """Tell whether the scanner is quiet for a part of a volume in which it should be loud."""
        waves = fft.irfft([spectrum, template], self.size)[:, : self.length // _PARTS * _PARTS]
        own, usual = np.sum(waves.reshape(2, _PARTS, -1) ** 2, axis=2)
        is_saturated = own.min() <= 1e-9 * usual.max() < usual.min()  # no signal at all
        return bool(
            np.any((own < _QUIET * usual) & (usual > usual.mean() / 2)) and not is_saturated
        )

    def match(self, spectrum: Array, template: Array) -> tuple[float, float, float]:
        """Give the delay in samples, the template's gain, and their correlation."""
        cross, delay = spectrum * template.conj(), 0.0
        lags = np.arange(-_SEARCH, _SEARCH + 1)
        near = fft.irfft(cross, self.size)[lags]
        if near[_SEARCH] < _NEIGHBOUR_PEAK * near.max():
            delay = float(lags[np.argmax(near * (1 - np.abs(lags) / 10))])  # the nearer of equals
        curvature = self.omega**2 @ np.abs(cross) + TINY
        for _ in range(3):  # Newton's steps to the peak
            turned = self.shifted(cross, delay)
            step = min(max(float(self.omega @ turned.imag / curvature), -0.5), 0.5)
            delay -= step
            if abs(step) < _CONVERGED:
                break
        product, energy = float(turned.real.sum()), _energy(template) + TINY
        return delay, product / energy, product / np.sqrt(energy * _energy(spectrum) + TINY)

    def typical(self, ticks: Floats) -> tuple[float, Array] | None:
        """Give the median of the volumes that resemble each other, and the tick of one of them."""
        known = {tick: own for tick in ticks if (own := self.spectrum(tick)) is not None}
        if len(known) < 2:
            return None
        spectra = np.array(list(known.values()))
        unit = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + TINY)
        alike = (unit @ unit.conj().T).real - np.eye(len(unit))
        centre = int(alike.sum(axis=1).argmax())
        members = alike[centre] > alike[centre].max() / 2
        members[centre] = True
        template = np.median(spectra[members].view(np.float32), axis=0).view(np.complex64)
        return list(known)[centre] + self.match(spectra[centre], template)[0], template


def _energy(spectrum: Array) -> float:
    return float(np.vdot(spectrum, spectrum).real)


def follow_wave(values: Array, period: float, seed: tuple[float, float]) -> Floats:
    """Walk from the middle of the seed to both ends of the run, a period at a time."""
    matcher, starts = Matcher(values, period), np.arange(seed[0], seed[1] - period + 1, period)
    typical = matcher.typical(starts[max(starts.size - _SEED_VOLUMES, 0) // 2 :][:_SEED_VOLUMES])
    if typical is None:
        return np.empty(0)
    found, correlations = {0: typical[0]}, {0: 1.0}
    for direction in (1, -1):
        number, misses, recent = 0, 0, typical[1]
        while misses < _MOST_MISSES:
            number += direction
            last = number - direction * (misses + 1)
            near = [n for n in range(last - _RECENT, last + _RECENT + 1) if n in found]
            if len(near) > 4:
                period = (found[near[-1]] - found[near[0]]) / (near[-1] - near[0])
            expected = found[last] + (number - last) * period
            if (spectrum := matcher.spectrum(expected)) is None:
                break
            delay, gain, correlation = matcher.match(spectrum, recent)
            if gain < _WHOLE_GAIN and matcher.pauses(spectrum, recent):
                break
            if gain > _LEAST_GAIN and correlation > _LEAST_CORRELATION:
                found[number], correlations[number], misses = expected + delay, correlation, 0
                if _TYPICAL_GAIN[0] < gain < _TYPICAL_GAIN[1]:
                    recent = recent + _LEARNING * (matcher.shifted(spectrum, delay) - recent)
            elif _energy(spectrum) < _QUIET * _energy(recent):
                break  # silence; a volume that is only spoilt is passed over
            else:
                misses += 1
    return _even_ticks(found, correlations) if len(found) >= FEWEST_VOLUMES else np.empty(0)


def _even_ticks(found: dict[int, float], correlations: dict[int, float]) -> Floats:
    """Put the volumes on a straight line, unless they clearly stray from one."""
    numbers = np.array(sorted(found))
    ticks, correlation = (np.array([known[n] for n in numbers]) for known in (found, correlations))
    weights = np.ones(numbers.size)
    for _ in range(5):  # reweighted, so that outliers count less
        line = np.polyfit(numbers, ticks, 1, w=weights)
        stray = ticks - np.polyval(line, numbers)
        weights = 1 / np.maximum(np.abs(stray) / (2 * np.median(np.abs(stray)) + 1e-9), 1)
    every, sure = np.arange(numbers[0], numbers[-1] + 1), correlation > _SURE
    if sure.mean() > _MOSTLY_SURE and np.quantile(np.abs(stray[sure]), 0.9) > _STRAY:
        return line[0] * every + line[1] + np.interp(every, numbers[sure], stray[sure])
    return line[0] * every + line[1]


def follow_loudness(
    values: Array, period: float, seed: tuple[float, float], share: float
) -> Floats:
    """Give the periods round the seed that are as loud as it; ``share`` of that is artifact."""
    ticks = np.arange(seed[0] % period, values.size - period, period)
    power = np.array([np.mean(values[int(tick) : int(tick + period)] ** 2) for tick in ticks])
    seeded = (ticks >= seed[0] - 1) & (ticks + period <= seed[1])
    if not seeded.any():
        return np.empty(0)
    usual = _LOUD_MARGIN * np.quantile(power[seeded], _LOUD_QUANTILE)
    spans = true_spans(power > (1 - share / 2) * usual)
    return ticks[slice(*max(spans, key=lambda span: seeded[slice(*span)].sum(), default=(0, 0)))]


def align_each(values: Array, markers: Floats, most: float) -> Floats:
    """Move each volume by at most ``most`` samples to where it matches the others best."""
    matcher = Matcher(values, np.diff(markers).min())
    ticks, ends = markers.copy(), np.linspace(0, markers.size - 1, _SEED_VOLUMES).astype(int)
    for _ in range(2):  # the second template is of volumes that are aligned already
        if (typical := matcher.typical(ticks[np.unique(ends)])) is None:
            break
        for number, tick in enumerate(ticks):
            if (spectrum := matcher.spectrum(tick)) is not None:
                delay, _, correlation = matcher.match(spectrum, typical[1])
                if correlation > _LEAST_GAIN and abs(tick + delay - markers[number]) <= most:
                    ticks[number] += delay
    return ticks
