"""Follow a scan from a stretch where its period is known to its first and last sample."""

import numpy as np
from scipy import fft

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

FEWEST_VOLUMES = 3


class _Matcher:
    """Measures where a volume lies, and how much of it is there, against a template."""

    def __init__(self, values: Array, period: float) -> None:
        self.values, self.length = values, int(period)
        self.size = fft.next_fast_len(self.length, True)
        self.omega = (2 * np.pi * fft.rfftfreq(self.size)).astype(np.float32)
        ramp = np.minimum(np.arange(self.length), np.arange(self.length)[::-1]) / (0.03 * period)
        self.taper = (np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2).astype(np.float32)

    def spectrum(self, tick: float) -> Array | None:
        first = round(tick)
        if first < 0 or first + self.length > self.values.size:
            return None
        piece = self.values[first : first + self.length] * self.taper
        return self.shifted(fft.rfft(piece.astype(np.float32), self.size), tick - first)

    def shifted(self, spectrum: Array, by: float) -> Array:
        angle = self.omega * np.float32(by)
        return spectrum * (np.cos(angle) + 1j * np.sin(angle))

    def pauses(self, spectrum: Array, template: Array) -> bool:
        """Tell whether the scanner is quiet for a part of a volume in which it should be loud."""
        waves = fft.irfft([spectrum, template], self.size)[:, : self.length // 16 * 16]
        own, usual = np.sum(waves.reshape(2, 16, -1) ** 2, axis=2)
        # No signal at all is an amplifier at its limit.
        return bool(
            np.any((own < 0.1 * usual) & (usual > 0.5 * usual.mean()))
            and own.min() > 1e-9 * usual.max()
        )

    def match(self, spectrum: Array, template: Array) -> tuple[float, float, float]:
        """Give the shift, the template's gain, and their correlation."""
        cross = spectrum * template.conj()
        energy = np.vdot(template, template).real + 1e-30
        lags = np.arange(-3, 4)
        near = fft.irfft(cross, self.size)[lags]
        shift = (
            float(lags[np.argmax(near * (1 - 0.1 * np.abs(lags)))])
            if near[3] < 0.8 * near.max()
            else 0.0
        )
        curvature = self.omega**2 @ np.abs(cross) + 1e-30
        for _ in range(3):
            turned = self.shifted(cross, shift)
            shift -= float(np.clip(self.omega @ turned.imag / curvature, -0.5, 0.5))
        product = float(turned.real.sum())
        return (
            shift,
            product / energy,
            product / np.sqrt(energy * np.vdot(spectrum, spectrum).real + 1e-30),
        )


def follow_wave(values: Array, period: float, seed: slice) -> Floats:
    """Walk from the middle of the seed to both ends of the run, a period at a time."""
    matcher = _Matcher(values, period)
    count = int((seed.stop - seed.start) // period)
    starts = seed.start + period * np.arange(count)
    starts = starts[max(count // 2 - 6, 0) : count // 2 + 6]
    spectra = np.array([s for s in map(matcher.spectrum, starts) if s is not None])
    if len(spectra) < 2:
        return np.empty(0)
    unit = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-30)
    alike = (unit @ unit.conj().T).real - np.eye(len(unit))
    centre = int(alike.sum(axis=1).argmax())
    members = alike[centre] > 0.5 * alike[centre].max()
    members[centre] = True
    template = np.median(spectra[members].real, axis=0) + 1j * np.median(
        spectra[members].imag, axis=0
    )
    origin = starts[centre] + matcher.match(spectra[centre], template)[0]
    found, strength = {0: origin}, {0: 1.0}
    for direction in (1, -1):
        number, misses, recent = 0, 0, template
        while misses < 3:
            number += direction
            last = number - direction * (misses + 1)
            if len(found) > 4:
                near = [n for n in range(last - 20, last + 21) if n in found]
                period = np.polyfit(near, [found[n] for n in near], 1)[0]
            expected = found[last] + (number - last) * period
            if (spectrum := matcher.spectrum(expected)) is None:
                break
            shift, gain, likeness = matcher.match(spectrum, recent)
            if gain < 0.97 and matcher.pauses(spectrum, recent):
                break
            if gain > 0.5 and likeness > 0.1:
                found[number], strength[number], misses = expected + shift, likeness, 0
                if 0.8 < gain < 1.25:
                    recent = 0.97 * recent + 0.03 * matcher.shifted(spectrum, shift)
            elif np.vdot(spectrum, spectrum).real < 0.1 * np.vdot(recent, recent).real:
                break  # silence; a volume that is only spoilt is passed over
            else:
                misses += 1
    return _even_ticks(found, strength) if len(found) >= FEWEST_VOLUMES else np.empty(0)


def _even_ticks(found: dict[int, float], strength: dict[int, float]) -> Floats:
    """Put the volumes on a straight line, unless they clearly stray from one."""
    numbers = np.array(sorted(found))
    ticks, likeness = (np.array([known[n] for n in numbers]) for known in (found, strength))
    weights = np.ones(numbers.size)
    for _ in range(5):
        line = np.polyfit(numbers, ticks, 1, w=weights)
        stray = ticks - np.polyval(line, numbers)
        weights = 1 / np.maximum(np.abs(stray) / (2 * np.median(np.abs(stray)) + 1e-9), 1)
    every = np.arange(numbers[0], numbers[-1] + 1)
    sure = likeness > 0.98
    if sure.mean() > 0.7 and np.quantile(np.abs(stray[sure]), 0.9) > 0.08:
        return np.polyval(line, every) + np.interp(every, numbers[sure], stray[sure])
    return line[0] * every + line[1]


def follow_loudness(values: Array, period: float, seed: slice, share: float) -> Floats:
    """Give the periods round the seed that are as loud as it; ``share`` of that is artifact."""
    ticks = np.arange(seed.start % period, values.size - period, period)
    power = np.array([np.mean(values[int(tick) : int(tick + period)] ** 2) for tick in ticks])
    seeded = (ticks >= seed.start - 1) & (ticks + period <= seed.stop)
    if not seeded.any():
        return np.empty(0)
    spans = true_spans(power > (1 - share / 2) * np.quantile(power[seeded], 0.6) * 0.8)
    return ticks[slice(*max(spans, key=lambda span: seeded[slice(*span)].sum(), default=(0, 0)))]


def _piece(values: Array, start: float, length: int) -> Floats:
    """Give ``length`` samples from a start between samples."""
    first = round(start)
    index = np.clip(np.arange(first - 32, first + length + 32), 0, values.size - 1)
    turn = np.exp(2j * np.pi * fft.rfftfreq(index.size) * (start - first))
    return fft.irfft(fft.rfft(values[index]) * turn, index.size)[32:-32]


def find_edges(values: Array, ticks: Floats, period: float, *, rough: int) -> tuple[float, float]:
    """Find the first and the last sample that look like those a few periods further in.

    For an envelope, ``rough`` is by how many samples an edge may be in doubt; for a wave it is 0.
    """
    edges = []
    for direction, outer in ((-1, ticks[0]), (1, ticks[-1] + period)):
        reach = (0.8, 1.5)  # periods inside and outside the last whole volume
        bounds = sorted(outer + direction * period * np.array([-reach[0], reach[1]]))
        first, stop = np.clip(np.round(bounds).astype(int), 0, values.size)
        shifts = [n for n in range(2, 7) if n + 1 <= ticks.size] or [2]
        model = np.median(
            [_piece(values, first - direction * n * period, stop - first) for n in shifts], axis=0
        )
        own = values[first:stop]
        if rough:
            floor = min(np.quantile(own, 0.25), 0.6 * np.quantile(model, 0.8))  # the body's own
            model = np.maximum(model - 1.5 * floor, 0)
            own = np.clip(own - floor, 0, 1.5 * model)  # a heartbeat is no evidence
        evidence = np.cumsum((own**2 - (own - model) ** 2)[::direction])
        best = np.maximum.accumulate(evidence)
        lost = (best - evidence > 0.15 * best) & (np.arange(best.size) > 0.7 * period)
        evidence = evidence[: lost.argmax() if lost.any() else None]  # what follows is another run
        # In the silence after a volume the evidence is level; the edge is where it first got there.
        noise = np.median((own - model)[::direction][: int(0.5 * period)] ** 2)
        length = (
            int(
                np.argmax(
                    evidence
                    >= evidence.max() - 30 * noise - (1e-2 if rough else 3e-5) * abs(evidence.max())
                )
            )
            + 1
        )
        if rough:  # an envelope hides the soft beginning of a slice
            length += int(evidence[length - 1 : length + rough].argmax())
        edges.append(first + length if direction == 1 else stop - length)
    return float(edges[0]), float(edges[1])
