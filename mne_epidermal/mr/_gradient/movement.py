"""Follow the coupling of each channel to the gradients as the body moves.

Movement leaves the gradients' waveforms as they are and changes only how much of each a channel
picks up. Those few numbers are measured in every slice, mostly at frequencies where the body is
quiet. A channel is corrected only if its measurements predict those of other slices, and only in
the bands whose power that does not raise: the low ones, which matter most, had no part in the fit.
"""

import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._types import Array, Floats

from .blocks import Block
from .shift import Shifter
from .slices import Slices
from .smoothing import learn_steps, persists, precision_of, solve_walk, without_spikes
from .waveforms import gradient_waveforms, inverse_noise

_USUAL_SLICE = 0.08  # s, where none was found
_SHORTEST_SPAN, _FEWEST_SAMPLES = 0.05, 48  # s and samples over which the coupling is measured
_TAPER = 0.3  # share of a span, which keeps slow signals from leaking into the measurement
_RIDGE = 1e-4  # of a waveform's usual response, for spans in which the scanner is silent
_VISIBLE_RIPPLE = 1e-4  # of the coupling
_CHECKED_VALUES, _FEWEST_CHECKED = 2**22, 16  # samples and volumes on which a correction is judged
_LOWEST_BAND = 2.0  # Hz; the bands start here
_TRANSITION = 4.0  # Hz between a band that passes and one that does not; sharper would ring
_TOLERATED_RISE = 0.01  # of a band's power; a sliding average of 25 volumes adds four times that
_CHANCE = 3.0  # standard errors


def follow_movement(
    block: Block,
    artifact: Array,
    slices: Slices | None,
) -> Array:
    """Subtract what changes of coupling explain, and mark the channels that were corrected."""
    spans = _Spans(block, slices)
    usable = block.usable(spans.first, spans.size, spans.count)
    size = np.sqrt(np.mean(np.diff(artifact[:, block.shifter.core]) ** 2, axis=1))
    moved = np.zeros(len(artifact), bool)
    if not size.any():
        return moved
    size[size == 0] = np.inf
    whitener = inverse_noise(block, artifact)
    waveforms = gradient_waveforms(block, artifact, size, usable, slices, whitener)
    measured, spread = _measure(block, spans, waveforms, whitener)
    measured /= size[:, None, None]
    precision = precision_of(measured, spread, usable.reshape(len(usable), -1))
    persistent = persists(measured, precision)
    if not (rows := np.flatnonzero(persistent.any(axis=1))).size:
        return moved
    change = _smooth(measured[rows], precision[rows], spans.count) * size[rows, None, None]
    correction = _Correction(block, spans, waveforms, change)
    bands = _helpful_bands(block, rows, correction)
    moved[rows], filtered = bands.any(axis=1), ~bands.all(axis=1)

    def subtract(volume: int) -> None:
        own = correction.of(volume)
        if filtered.any():
            own[filtered] = fft.idct(fft.dct(own[filtered]) * bands[filtered])
        block.windows[slice(None) if rows.size == moved.size else rows, volume] -= own

    block.for_each(subtract, range(len(block.firsts) * moved.any()))
    return moved


class _Spans:
    """The stretches of each volume, a slice or a few, over which the coupling is measured."""

    def __init__(self, block: Block, slices: Slices | None) -> None:
        one = slices.spacing if slices else _USUAL_SLICE * block.sfreq
        size = round(one * np.ceil(max(_SHORTEST_SPAN * block.sfreq, _FEWEST_SAMPLES) / one))
        self.first, self.size = block.period.start, min(size, int(block.grid.period))
        fitting = (block.grid.length - self.first) // self.size
        self.count = min(round(block.grid.period / self.size), fitting)

    def of(self, values: Array) -> Array:
        """View (..., row, time) as (..., span, row, time in the span)."""
        inside = values[..., self.first : self.first + self.count * self.size]
        return inside.reshape(*values.shape[:-1], self.count, self.size).swapaxes(-2, -3)


def _measure(
    block: Block,
    spans: _Spans,
    waveforms: Array,
    whitener: Floats,
) -> tuple[Floats, Floats]:
    """Give each waveform's amount (channel, waveform, span), and its variance up to a factor."""
    shifter: Shifter = block.shifter
    probes = fft.irfft(fft.rfft(waveforms) * whitener, shifter.width)
    root = np.sqrt(signal.windows.tukey(spans.size, _TAPER))
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, spans.size), 2) * root[:, None])[0]
    probe_terms = spans.of(shifter.expand(probes).swapaxes(0, 1)) * root
    probe_terms = (probe_terms - probe_terms @ trend @ trend.T) * root  # blind to drift
    response = (
        np.tensordot(shifter.unshifted, probe_terms, 1) @ spans.of(waveforms[:, shifter.core]).mT
    )
    typical = np.abs(np.einsum("skk->sk", response)).mean(axis=0) + np.finfo(np.float32).tiny
    inverse = np.linalg.inv(response + _RIDGE * np.diag(typical))
    probe_terms = (inverse @ probe_terms).astype(np.float32).reshape(len(probe_terms), -1)

    def amounts(volume: int) -> Array:
        probe = (shifter.terms[volume] @ probe_terms).reshape(spans.count, -1, spans.size)
        return spans.of(block.windows[:, volume]) @ probe.mT

    measured = np.concatenate(block.for_each(amounts, range(len(block.firsts))), dtype=float)
    spread = np.tile(np.abs(np.einsum("skk->ks", inverse)), len(block.firsts))
    return np.ascontiguousarray(measured.transpose(1, 2, 0)), spread


def _smooth(measured: Floats, precision: Floats, per_volume: int) -> Floats:
    precision = without_spikes(measured, precision)
    change = solve_walk(measured, precision, steps := learn_steps(measured, precision))
    # Movement leaves its mean, at each point of the volume, in the template. That shows here as a
    # ripple which returns in every volume; it is left for the next template to take.
    rises = np.diff(change.reshape(*change.shape[:2], -1, per_volume))
    ripple = np.pad(np.cumsum(np.median(rises, axis=2), axis=2), [(0, 0), (0, 0), (1, 0)])
    if np.quantile(np.abs(ripple[:, :-1]), 0.9) > _VISIBLE_RIPPLE:
        measured = measured - np.tile(ripple, rises.shape[2])
        steps = learn_steps(measured, precision)
        change = solve_walk(measured, precision, steps)
    return change


class _Correction:
    """The waveforms times their couplings, which run straight from span to span."""

    def __init__(self, block: Block, spans: _Spans, waveforms: Array, change: Floats) -> None:
        self.shifter, self.size = block.shifter, spans.size
        self.lead = -(spans.first + spans.size // 2) % spans.size
        self.count = -(-(self.lead + self.shifter.length) // spans.size)
        middles = spans.first + spans.size // 2 + spans.size * np.arange(spans.count)
        knots = spans.size * np.arange(self.count + 1) - self.lead
        known, wanted = ((block.firsts[:, None] + own).ravel() for own in (middles, knots))
        at_knots = np.apply_along_axis(lambda own: np.interp(wanted, known, own), 2, change)
        at_knots = at_knots.reshape(*change.shape[:2], -1, knots.size).astype(np.float32)
        lines = np.concatenate([at_knots[..., :-1], np.diff(at_knots)], axis=1)
        self.lines = np.ascontiguousarray(lines.transpose(2, 3, 0, 1))
        after = self.count * spans.size - self.lead - self.shifter.length
        self.terms = np.pad(self.shifter.expand(waveforms), [(0, 0), (0, 0), (self.lead, after)])
        self.ramp = np.arange(spans.size, dtype=np.float32) / spans.size

    def of(self, volume: int) -> Array:
        """Give one volume's correction, (channel, time)."""
        waves = (self.shifter.terms[volume] @ self.terms).reshape(-1, self.count, self.size)
        waves = np.concatenate([waves, waves * self.ramp]).swapaxes(0, 1)
        result = np.empty((self.lines.shape[2], self.count, self.size), np.float32)
        np.matmul(self.lines[volume], waves, out=result.swapaxes(0, 1))
        return result.reshape(len(result), -1)[:, self.lead : self.lead + self.shifter.length]


def _helpful_bands(block: Block, rows: Array, correction: _Correction) -> Array:
    """Give a filter (channel, cosine) that stops the half octaves that the correction raises.

    It stops all, if the correction does no good in the others.
    """
    length, whole = block.shifter.length, np.flatnonzero(block.whole)
    count = max(_CHECKED_VALUES // (rows.size * length), _FEWEST_CHECKED)
    freqs = np.arange(length) * block.sfreq / (2 * length)
    places = 2 * np.log2(np.maximum(freqs / _LOWEST_BAND, 1))
    _, starts, band = np.unique(np.floor(places), return_index=True, return_inverse=True)
    taper = signal.windows.tukey(length, _TAPER).astype(np.float32)
    power, rise, variance = np.zeros((3, rows.size, starts.size))
    for volume in whole[:: -(-whole.size // count)]:
        residual = fft.dct(block.windows[rows, volume] * taper)
        removed = fft.dct(correction.of(volume) * taper)
        before, after = residual**2, (residual - removed) ** 2
        chance = 4 * np.minimum(before, after).astype(float) * removed**2
        for total, own in ((power, before), (rise, after - before), (variance, chance)):
            total += np.add.reduceat(own, starts, axis=1)
    passed = rise <= _TOLERATED_RISE * power + _CHANCE * np.sqrt(variance)
    passed &= np.sum(passed * rise / (power + np.finfo(float).tiny), axis=1, keepdims=True) < 0
    width = max(round(_TRANSITION / freqs[1]), 1)
    return ndimage.uniform_filter1d(passed[:, band].astype(np.float32), width)
