"""Remove the pulse artifact (ballistocardiogram) from EEG."""

from collections.abc import Iterator

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, signal, sparse

from mne_epidermal._log import warn
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.slow import band, epochs_at, read_slow
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats
from mne_epidermal.mr._gradient.denoise import above_noise, artifact_axes, mix
from mne_epidermal.mr._gradient.remove import Patch

from .heartbeats import find_heartbeats

_RATE = 125.0  # Hz; the artifact lies below 40 Hz
_BEFORE = 0.25  # s of the model before each R wave
_MOST_BEATS = 300  # that share one template
_FEWEST_BEATS = 5


def remove_pulse_artifact(
    raw: mne.io.BaseRaw,
    heartbeats: ArrayLike | None = None,
    *,
    picks: Picks = None,
    copy: bool = True,
) -> mne.io.BaseRaw:
    """Remove the pulse artifact, after the gradient artifact has been removed.

    One template over channels and time is fitted to all beats at once, so beats may overlap or be
    cut off by an end of the recording. Each beat's size and delay are measured across all channels
    together; further differences between beats are removed only where they exceed those of the EEG.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    heartbeats : array | None
        Times of the R waves in seconds from the first sample. The default is to call
        :func:`find_heartbeats`.
    picks : str | list | None
        The default is all EEG and EOG channels.
    copy : bool
        If false, change ``raw`` itself.

    Returns
    -------
    raw : mne.io.Raw
    """
    chosen = pick(raw.info, picks, default=("eeg", "eog"))
    patches = pulse_patches(raw, heartbeats, chosen)
    cleaned = (raw.copy() if copy else raw).load_data(verbose="warning")
    for start, data in patches:
        cleaned[chosen, start : start + data.shape[1]] = data
    return cleaned


def pulse_patches(
    raw: mne.io.BaseRaw, heartbeats: ArrayLike | None, picks: list[int]
) -> Iterator[Patch]:
    """Model the artifact now, and give the cleaned samples piece by piece."""
    sfreq = raw.info["sfreq"]
    beats = find_heartbeats(raw) if heartbeats is None else np.unique(np.asarray(heartbeats, float))
    if not np.isfinite(beats).all() or (
        beats.size and (beats[0] < -2 or beats[-1] > raw.times[-1] + 2)
    ):
        raise ValueError(
            f"`heartbeats` run from {beats[0]:g} to {beats[-1]:g}, but must be seconds from the "
            f"first sample of a recording of {raw.times[-1]:.1f} s."
        )
    if beats.size < _FEWEST_BEATS:
        raise ValueError(f"A template needs at least {_FEWEST_BEATS} heartbeats, not {beats.size}.")
    models = []
    for span in segments(raw):
        own = beats * sfreq - span[0]
        lower = -sfreq if span[0] == 0 else 0
        own = own[
            (own >= lower) & (own < span[1] - span[0] + (sfreq if span[1] == raw.n_times else 0))
        ]
        if own.size < _FEWEST_BEATS:
            warn(
                f"Too few heartbeats from {span[0] / sfreq:.1f} to {span[1] / sfreq:.1f} s; left "
                "as it was."
            )
            continue
        slow, step = read_slow(raw, picks, span, _RATE)
        models.append((span, step, _artifact(slow, own / step, sfreq / step)))
    return (patch for model in models for patch in _subtracted(raw, picks, *model))


def _subtracted(
    raw: mne.io.BaseRaw, picks: list[int], span: tuple[int, int], step: int, artifact: Array
) -> Iterator[Patch]:
    size = max(2**21 // len(raw.ch_names) // step, 64)
    for first in range(0, artifact.shape[1], size):
        start = span[0] + first * step
        data = raw.get_data(picks, start, min(start + size * step, span[1]))
        piece = artifact[
            :, np.clip(np.arange(first - 12, first + size + 12), 0, artifact.shape[1] - 1)
        ]
        fast = signal.resample_poly(piece, step, 1, axis=1, window=("kaiser", 9.0))
        yield start, data - fast[:, 12 * step :][:, : data.shape[1]]


def _artifact(slow: Array, beats: Floats, sfreq: float) -> Array:
    """Give the artifact, from a template for each few minutes."""
    interval = float(np.median(np.diff(beats)))
    # A beat just beyond an end still reaches into the recording. Its size is fitted, and may be 0.
    guessed = [beats[0] - interval] * int(beats[0] > 0.1 * interval)
    guessed += [beats[-1] + interval] * int(beats[-1] + interval < slow.shape[1] + _BEFORE * sfreq)
    is_known = np.r_[np.ones(beats.size, bool), np.zeros(len(guessed), bool)]
    order = np.argsort(np.r_[beats, guessed])
    starts, is_known = np.r_[beats, guessed][order] - _BEFORE * sfreq, is_known[order]
    length = round(_BEFORE * sfreq + np.clip(1.05 * interval, 0.8 * sfreq, 1.1 * sfreq))
    band(slow, 0.3, 0.45 * sfreq, sfreq)
    artifact = np.zeros_like(slow)
    for own in np.array_split(np.arange(starts.size), -(-starts.size // _MOST_BEATS)):
        near = slice(max(own[0] - 3, 0), own[-1] + 4)
        first, stop = max(int(starts[near][0]), 0), int(starts[near][-1]) + length
        data = slow[:, first:stop].astype(float)
        alive = np.ptp(data, axis=1) > 0
        if not alive.any():
            continue
        scale = data[alive].std(axis=1, keepdims=True)
        model = _Beats(
            data[alive] / scale, starts[near] - first, is_known[near], length, sfreq
        ).fit()
        lower = max(int(starts[own[0]]), 0) if own[0] else first
        artifact[alive, lower:stop] = (model * scale)[:, lower - first :]
    return artifact


class _Beats:
    """The model of some hundred beats: ``data`` is the sum of sized, delayed templates, and EEG."""

    def __init__(
        self, data: Floats, starts: Floats, is_known: Array, length: int, sfreq: float
    ) -> None:
        self.data, self.starts, self.is_known, self.length, self.sfreq = (
            data,
            starts,
            is_known,
            length,
            sfreq,
        )
        self.sizes, self.delays = is_known.astype(float), np.zeros(starts.size)
        self.taper = signal.windows.tukey(length, 0.25)
        self.rng = np.random.default_rng(0)

    def placing(self) -> sparse.csr_array:
        """Give the matrix that lays each beat's samples (beat x length) into the recording."""
        whole, part = np.divmod(self.starts + self.delays, 1)
        taps = np.arange(-2, 4)
        weights = np.sinc(taps - part[:, None]) * np.sinc((taps - part[:, None]) / 3)
        weights /= weights.sum(axis=1, keepdims=True)
        rows = (whole[:, None, None] + np.arange(self.length)[:, None] + taps).astype(int)
        columns = np.broadcast_to(
            np.arange(rows.shape[0] * self.length).reshape(-1, self.length, 1), rows.shape
        )
        inside = (rows >= 0) & (rows < self.data.shape[1])
        values = np.broadcast_to(weights[:, None], rows.shape)[inside]
        return sparse.csr_array(
            (values, (rows[inside], columns[inside])),
            (self.data.shape[1], rows.shape[0] * self.length),
        )

    def cut(self, values: Floats, placing: sparse.csr_array) -> Floats:
        """Give (beat, channel, time)."""
        return (placing.T @ values.T).reshape(-1, self.length, len(values)).transpose(0, 2, 1)

    def lay(self, beats: Floats, placing: sparse.csr_array) -> Floats:
        """Sum (beat, channel, time) into a recording."""
        return (placing @ beats.transpose(0, 2, 1).reshape(-1, beats.shape[1])).T

    def fit(self) -> Floats:
        """Give the artifact."""
        quiet = np.ones(self.data.shape[1])
        for round_ in range(6):
            design = self.placing() @ sparse.kron(
                self.sizes[:, None], sparse.eye_array(self.length), "csr"
            )
            weighted = design.T.multiply(quiet).tocsr()
            # A wave that could belong to either of two beats goes to the nearer middle.
            ridge = self.starts.size * 0.003 * (1 / (self.taper + 0.02) - 0.9)
            template = linalg.solve(
                (weighted @ design).toarray() + np.diag(ridge), weighted @ self.data.T
            ).T
            residual = self.data - (design @ template.T).T
            power = np.convolve(
                np.mean(residual**2, axis=0), np.ones(int(0.3 * self.sfreq)), "same"
            )
            quiet = np.minimum(1, 2 * np.median(power) / (power + 1e-30))
            if round_ == 0:
                self._place_guessed(template, residual)
            elif round_ < 5:
                self._fit_beats(template, residual, quiet)
        placing = self.placing()
        pieces = self.cut(residual * quiet, placing)
        noise = np.einsum(
            "db,bct->cdt", self.rng.choice([-1, 1], (6, len(pieces))), pieces
        ) / np.sum(self.sizes**2)
        there, back = artifact_axes(template, noise)
        template = back @ above_noise(
            there @ template, mix(there, noise), int(0.4 * self.sfreq), 1.2
        )
        artifact = (design @ template.T).T
        return artifact + self._differences(template, (self.data - artifact) * quiet, placing)

    def _place_guessed(self, template: Floats, residual: Floats) -> None:
        """Move each beat that was guessed beyond an end to where it explains the most."""
        inside = np.ones((1, residual.shape[1]))
        for beat in np.flatnonzero(~self.is_known):
            starts = round(self.starts[beat]) + np.arange(
                -int(0.45 * self.sfreq), int(0.45 * self.sfreq)
            )
            energy = epochs_at(inside, starts, self.length)[:, 0] @ np.sum(template**2, axis=0)
            product = np.einsum("bct,ct->b", epochs_at(residual, starts, self.length), template)
            best = np.argmax(2 * product - energy)
            self.starts[beat], self.delays[beat] = starts[best], 0
            self.sizes[beat] = np.clip(product[best] / (energy[best] + 1e-30), 0, 1.5)

    def _probes(self, shapes: Floats, residual: Floats) -> Floats:
        """Weigh shapes (shape, channel, time) by the inverse of the EEG's covariance."""
        covariance = residual @ residual.T
        covariance += 0.02 * np.diag(np.diag(covariance)) + 1e-12 * np.eye(len(residual))
        size = min(self.length, residual.shape[1])
        powers = (
            signal.welch(row, nperseg=size // 2, nfft=2 * self.length)[1]
            for row in residual[:: -(-len(residual) // 16)]
        )
        power = np.mean(list(powers), axis=0)
        spectra = np.fft.rfft(
            linalg.solve(covariance, np.eye(len(residual))) @ shapes, 2 * self.length
        )
        weights = 1 / (power + 0.03 * power.max() + 1e-300)
        return np.fft.irfft(spectra * weights)[..., : self.length] * self.taper

    def _elsewhere(self, residual: Floats) -> Floats:
        """Give pieces like the beats', but at random times: what the EEG alone looks like."""
        room = max(residual.shape[1] - self.length, 1)
        return epochs_at(
            residual, self.rng.integers(0, room, max(self.starts.size, 200)), self.length
        )

    def _fit_beats(self, template: Floats, residual: Floats, quiet: Floats) -> None:
        """Move each beat's size and delay, as far as the evidence outweighs their usual spread."""
        shapes = np.array([template, -np.gradient(template, axis=1)])
        probes, placing = self._probes(shapes, residual * quiet), self.placing()
        seen = self.cut(quiet[None], placing)[:, 0]
        response = np.einsum("bt,kct,lct->bkl", seen, probes, shapes, optimize=True)
        evidence = np.einsum("bct,kct->bk", self.cut(residual * quiet, placing), probes)
        scatter = np.einsum("bct,kct->bk", self._elsewhere(residual * quiet), probes).var(axis=0)
        typical = np.abs(np.median(np.einsum("bkk->bk", response), axis=0)) + 1e-30
        noise = scatter / typical**2
        now = np.column_stack([self.sizes - 1, self.delays])
        spread = np.maximum(
            np.mean((now + evidence / typical)[self.is_known] ** 2, axis=0) - noise,
            1e-3 * noise + 1e-12,
        )
        spread = np.where(self.is_known[:, None], spread, [1, (0.05 * self.sfreq) ** 2])
        pull = typical * noise / spread + 1e-3 * typical
        step = np.linalg.solve(
            response + pull[..., None] * np.eye(2), (evidence - pull * now)[..., None]
        )[..., 0]
        self.sizes = np.clip(self.sizes + step[:, 0], 0, 3)
        self.delays += np.clip(
            step[:, 1] / np.maximum(self.sizes, 0.5), -0.02 * self.sfreq, 0.02 * self.sfreq
        )

    def _differences(self, template: Floats, residual: Floats, placing: sparse.csr_array) -> Floats:
        """Give the ways in which beats differ more than the EEG between them does."""
        pieces, chance = self.cut(residual, placing), self._elsewhere(residual)
        # Shapes that the artifact is made of: its main sources, each resized, moved or stretched.
        maps, sizes, courses = np.linalg.svd(template, full_matrices=False)
        rank = int(np.clip(np.sum(sizes > 0.1 * sizes[0]), 1, 4))
        slopes = np.gradient(courses[:rank], axis=1)
        times = linalg.orth(
            np.vstack([courses[:rank], slopes, slopes * np.linspace(-1, 1, self.length)]).T, 0.02
        ).T
        shapes = np.einsum("cm,kt->mkct", maps[:, :rank], times).reshape(-1, *template.shape)
        probes = self._probes(shapes, residual).reshape(len(shapes), -1)
        probes = np.linalg.pinv(probes @ shapes.reshape(len(shapes), -1).T, 1e-6) @ probes
        found, null = (values.reshape(len(values), -1) @ probes.T for values in (pieces, chance))
        shared = np.tensordot(_beyond_chance(found, null), shapes, 1)
        # Then each channel's own size and delay, since electrodes also move one by one.
        own = np.linalg.qr(np.stack([template, np.gradient(template, axis=1)], axis=-1))[0]
        found, null = (
            np.einsum("bct,ctk->cbk", values, own) for values in (pieces - shared, chance)
        )
        weights = np.array([_beyond_chance(*pair) for pair in zip(found, null, strict=True)])
        return self.lay(shared + np.einsum("cbk,ctk->bct", weights, own), placing)


def _beyond_chance(found: Floats, null: Floats) -> Floats:
    """Keep the share of (beat, number) that varies more than ``null`` does: a Wiener filter."""
    usual = null.T @ null / len(null)
    usual += (1e-6 * np.trace(usual) + 1e-30) * np.eye(len(usual))
    ratios, axes = linalg.eigh(found.T @ found / len(found), usual)
    limit = (1 + np.sqrt(found.shape[1] / len(found))) ** 2 * 1.1  # what chance alone reaches
    gains = np.where(ratios > limit, 1 - 1 / np.maximum(ratios, 1), 0)
    return found @ (axes * gains) @ np.linalg.inv(axes)
