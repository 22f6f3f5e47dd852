"""The adaptive method: a template, and the further steps that earn their place on this block."""

import numpy as np
from scipy import fft, ndimage

from mne_epidermal._signals.denoise import power_of
from mne_epidermal._types import Array

from .blocks import Block
from .movement import follow_movement
from .slices import artifact_in, find_slices
from .variation import cosines, fit_variation, polynomials, spectra_of

STEPS = ("aliasing", "movement", "drift")

_DRAWS = 3  # of the noise in a template
# A hop counts fully up to so many times the power of this quantile of hops. The power of its slope
# shows contractions. Its whole power, which EEG alone changes much, shows heartbeats and blinks.
_QUIET, _CALM = (0.15, 3.0), (0.4, 6.0)
_MOST_REFITS = 3  # of the aliases
_SAME_WEIGHTS = 0.002  # mean change
_MISSING_WEIGHT = 1e-4
_MOSTLY_QUIET = 0.9  # mean weight above which one weighted template is enough
_SILENT = 0.02  # of the power in the template's loud hops
_FASTEST_GRADIENT = 3000.0  # Hz: the third harmonic of a fast read-out
# A heart that nearly keeps step with the scan changes as slowly as the fractions do. So below this
# frequency (Hz), aliases must stand so many times higher.
_HEART, _CAUTION = 40.0, 8.0
_SPARE_DEGREES = 6
_DEGREES_A_SAMPLE = 100  # where the fractions hardly differ, they are only errors of timing
_VOLUMES_A_COURSE = 3  # the fewest that leave enough over to judge the fit by
_SHORTEST_DRIFT = 25  # volumes; of fewer, a sliding average is the template too
_MOST_DRIFT = 0.5  # of the artifact's amplitude; a greater change is the body's own signal


def remove_adaptive(block: Block) -> dict[str, Array]:
    """Clean a block in place. For each of ``STEPS``, mark the channels on which it ran."""
    shifter, residual, everyone = block.shifter, block.windows, range(len(block.volumes))
    inner, for_each = block.whole.copy(), block.for_each
    if inner.sum() > 4:  # the margins of the outer volumes hold no artifact
        inner[np.flatnonzero(inner)[[0, -1]]] = False
    template = np.array(
        for_each(lambda n: shifter.average(block.volumes[n], inner / inner.sum()), everyone)
    )
    for_each(lambda n: shifter.subtract(residual[n], template[n]), everyone)
    block.set_aside_missing()
    slices = find_slices(template, block)
    steps = _Steps(block, template)

    for_each(steps.weigh, everyone)
    aliased = np.array(for_each(steps.remove_aliases, everyone))
    noise = _signs(block.whole) @ residual / np.float32(block.whole.sum())
    artifact = artifact_in(template, noise, slices, block.sfreq)
    moved = follow_movement(block, artifact, slices)
    # Each of the two was noise to the other, and misled the weights.
    again = np.flatnonzero(aliased | moved)
    aliased[again] |= np.array(for_each(steps.refit_aliases, again), bool)

    means, noise = map(np.array, zip(*for_each(steps.mean_volume, everyone), strict=True))
    if steps.weights.mean() < _MOSTLY_QUIET:  # loud stretches in the first template hid the quiet
        for_each(lambda n: shifter.subtract(residual[n], means[n]), everyone)
        template += means
        for_each(steps.weigh, everyone)
        means, noise = map(np.array, zip(*for_each(steps.mean_volume, everyone), strict=True))
    artifact = artifact_in(template + means, noise, slices, block.sfreq)
    # Gradients induce no net voltage, but a weighted mean of ECG has one: a step at the run's ends.
    artifact -= artifact[:, shifter.core][:, block.period].mean(axis=1, keepdims=True)
    for_each(lambda n: shifter.subtract(residual[n], artifact[n] - template[n]), everyone)
    drifted = np.array(for_each(lambda n: steps.remove_drift(n, artifact[n]), everyone))
    return dict(zip(STEPS, (aliased, moved, drifted), strict=True))


def _signs(chosen: Array) -> Array:
    """Give rows of +1 and -1 over the ``chosen`` volumes, which cancel what neighbours share."""
    order = np.flatnonzero(chosen)
    signs, n_pairs = np.zeros((_DRAWS, chosen.size), np.float32), order.size // 2
    flips = np.random.default_rng(0).choice([-1, 1], (_DRAWS, n_pairs))
    signs[:, order[: 2 * n_pairs : 2]], signs[:, order[1::2]] = flips, -flips
    return signs * np.sqrt(np.float32(order.size / max(2 * n_pairs, 1)))


class _Steps:
    """What is done to one channel at a time."""

    def __init__(self, block: Block, template: Array) -> None:
        self.block, self.n_hops = block, block.grid.n_hops
        self.usable = block.usable(0, block.hop, self.n_hops)
        self.weights = np.ones(self.usable.shape, np.float32)
        loudness = np.sum(self._in_hops(np.diff(template)[:, block.shifter.core]) ** 2, axis=(0, 2))
        self.active = loudness >= _SILENT * np.quantile(loudness, 0.9)
        freqs = fft.rfftfreq(2 * block.hop, 1 / block.sfreq)
        self.caution = np.where(freqs < min(_HEART, freqs[-1] / 2), _CAUTION, 1)
        most = int(block.whole.sum()) // _VOLUMES_A_COURSE
        # A polynomial follows a sine if its degree is a little over the sine's phase at the ends.
        cycles = _FASTEST_GRADIENT / block.sfreq
        spread = float(np.ptp(block.shifter.fractions))
        degree = min(np.pi * cycles * spread + _SPARE_DEGREES, _DEGREES_A_SAMPLE * spread, most)
        self.polynomials = polynomials(block.shifter.fractions, round(degree))

    def _in_hops(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], self.n_hops, -1)

    def weigh(self, channel: int) -> None:
        """Weigh each hop by one over its power, so that contractions and heartbeats count less."""
        hops = self._in_hops(self.block.windows[channel])
        squares, weights = np.vecdot(hops, hops), np.ones(hops.shape[:2], np.float32)
        # The sum of squared differences, without making the differences.
        slope = (
            2 * (squares - np.vecdot(hops[..., 1:], hops[..., :-1]))
            - hops[..., 0] ** 2
            - hops[..., -1] ** 2
        )
        for power, (share, times) in ((slope, _QUIET), (squares, _CALM)):
            heard = power[self.block.whole][:, self.active]
            quiet = max(times * np.quantile(heard, share), np.finfo(np.float32).tiny)
            weights = np.minimum(weights, quiet / np.maximum(power, quiet))
        weights = weights.clip(_MISSING_WEIGHT**2) * np.maximum(
            self.usable[channel], _MISSING_WEIGHT
        )
        self.weights[channel] = np.sqrt(weights * ndimage.minimum_filter1d(weights, 3))

    def remove_aliases(self, channel: int) -> bool:
        """Take out what depends on a volume's fraction of a sample otherwise than by a shift."""
        return self._remove(channel, self.polynomials, self.weights[channel], np.inf, self.caution)

    def _remove(
        self,
        channel: int,
        basis: Array,
        weights: Array,
        ceiling: Array | float,
        caution: Array | None = None,
    ) -> bool:
        residual = self.block.windows[channel]
        if basis.shape[1] < 2:
            return False
        waveforms = fit_variation(residual, basis, weights, self.active, ceiling, caution)
        if waveforms is not None:
            residual -= basis @ waveforms
        return waveforms is not None

    def refit_aliases(self, channel: int) -> bool:
        """Weigh anew and fit what is left, for as long as that changes the weights."""
        found = False
        for _ in range(_MOST_REFITS):
            earlier = self.weights[channel].copy()
            self.weigh(channel)
            if np.abs(self.weights[channel] - earlier).mean() < _SAME_WEIGHTS:
                break
            if not self.remove_aliases(channel):
                break
            found = True
        return found

    def mean_volume(self, channel: int) -> tuple[Array, Array]:
        """Give the weighted mean of the residual, and draws of the noise in that mean."""
        residual, shifter = self.block.windows[channel], self.block.shifter
        shares = self.weights[channel] / self.weights[channel].sum(axis=0)
        rows = np.vstack([shifter.terms.T, _signs(np.ones(len(shares), bool))])
        # The weights change along a line from the middle of each hop to that of the next.
        beside = np.pad(shares, [(0, 0), (1, 1)], "edge").T[:, None] * rows
        hops = self._in_hops(residual).transpose(1, 0, 2)
        own, middle = beside[1:-1], hops.shape[-1] // 2
        away = np.abs(np.linspace(-0.5, 0.5, hops.shape[-1], dtype=np.float32))
        sums = np.empty((self.n_hops, len(rows), hops.shape[-1]), np.float32)
        for half, other in ((slice(middle), beside[:-2]), (slice(middle, None), beside[2:])):
            both = np.concatenate([own, other - own], axis=1) @ hops[..., half]
            sums[..., half] = both[:, : len(rows)] + away[half] * both[:, len(rows) :]
        whole = sums.transpose(1, 0, 2).reshape(len(rows), -1)
        return shifter.align(whole[:-_DRAWS]), whole[-_DRAWS:]

    def remove_drift(self, channel: int, artifact: Array) -> bool:
        """Take out what a sliding average would: changes of shape that last dozens of volumes.

        All volumes weigh the same, as they do in that average.
        """
        residual = self.block.windows[channel]
        if len(residual) <= _SHORTEST_DRIFT:
            return False
        hops = self._in_hops(artifact[self.block.shifter.core])[:, None, None]
        spectrum = power_of(spectra_of(np.concatenate([hops, hops], axis=1))).mean(axis=0)
        basis, ceiling = cosines(len(residual)), len(residual) * _MOST_DRIFT**2 * spectrum
        return self._remove(channel, basis, self.usable[channel].astype(np.float32), ceiling)
