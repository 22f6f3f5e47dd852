"""Model what follows each heartbeat: one template, with a size and a delay for every beat."""

import numpy as np
from scipy import linalg, ndimage, signal, sparse

from mne_epidermal._signals.denoise import above_noise, artifact_axes, mix
from mne_epidermal._signals.slow import epochs_at
from mne_epidermal._types import Array, Floats

_ROUNDS = 4  # of fitting sizes and delays, after which they hardly change
_TAPER = 0.25  # of the template's length, over which its two ends fade
_LANCZOS = 3  # samples to each side from which a beat is interpolated
_RIDGE = (
    0.003  # per beat, where the taper is half; 13 times less in the middle, 50 more at the ends
)
_LOUD_WINDOW = 0.3  # s; about a blink
_LOUD = 2.0  # times the median power, above which a moment counts for less
_AT_REST = 15  # percentile of the power, which takes the median's place in EMG
_QUIETEST = 0.002  # of the median power; a flat stretch is no rest
_FADE = 0.12  # of the template's length
_SLOW_WAVES = 25.0  # Hz; the P and T waves lie below
_QRS_REACH = (0.1, 0.15)  # s from the R wave, which even a wide complex and its ringing stay within
_NOISE_DRAWS = 6  # averages with random signs, which show the noise in the template
_DENOISE_WINDOW = 0.4  # s; resolves 2.5 Hz, and the start of a beat from its end
_DENOISE_THRESHOLD = 1.2  # times the noise power; low, since lost artifact stays in every beat
_GUESS_REACH = 0.45  # s to each side of where a hidden beat is due: half an interval
_GUESS_SPREAD = (1.0, 0.05)  # of a hidden beat's size, and of its delay in s, once it is placed
_MOST_GUESSED_SIZE = 1.5  # times the template; little of such a beat may be in view
_MOST_SIZE = 3.0  # times the template; more is a movement
_MOST_STEP = 0.02  # s a round; so far a delay is linear in the template's slope
_SMALL_BEAT = 0.5  # of the template; the delay of a smaller beat is moved no faster
_SHRINKAGE = 0.02  # of each channel's variance; keeps the covariance's inverse stable
_SPECTRUM_FLOOR = 0.03  # of the peak power; quieter frequencies get no more weight
_SPECTRUM_CHANNELS = 16  # enough for a mean spectrum
_NULL_EPOCHS = 200  # at least; they give a variance to a tenth
_MOST_SOURCES = 4  # of the template, each of which may vary by itself
_LEAST_SOURCE = 0.1  # of the largest singular value: a hundredth of the power
_SAME_COURSE = 0.02  # of the largest singular value; a time course that adds less is no new one
_CHANCE_MARGIN = 1.1  # over the largest eigenvalue that chance gives, which itself scatters


def matched_filters(shapes: Floats, noise: Floats) -> Floats:
    """Weigh shapes (..., channel, time) by the inverse covariance of noise (channel, time)."""
    length = shapes.shape[-1]
    covariance = noise @ noise.T
    covariance += _SHRINKAGE * np.diag(np.diag(covariance)) + 1e-12 * np.eye(len(noise))
    rows = noise[:: -(-len(noise) // _SPECTRUM_CHANNELS)]
    # Welch's spectrum; SciPy's own spends far longer on so many short frames.
    size = min(length, noise.shape[1]) // 2
    frames = np.lib.stride_tricks.sliding_window_view(rows, size, axis=1)[:, :: size - size // 2]
    frames = (frames - frames.mean(axis=2, keepdims=True)) * signal.get_window("hann", size)
    power = np.mean([np.mean(np.abs(np.fft.rfft(own, 2 * length)) ** 2, 0) for own in frames], 0)
    spectra = np.fft.rfft(np.linalg.inv(covariance) @ shapes, 2 * length)
    weights = 1 / (power + _SPECTRUM_FLOOR * power.max() + 1e-300)
    return np.fft.irfft(spectra * weights)[..., :length] * signal.windows.tukey(length, _TAPER)


class BeatModel:
    """Some hundred beats: ``data`` is the sum of sized, delayed templates and of the signal.

    Only the samples of ``data`` (channel, time) that are ``good`` (the same shape) count. Each
    beat's template begins at one of ``starts`` and lasts ``length``, in samples. A beat that is not
    ``is_known`` is a guess at one out of view: it is sought nearby, and its size may be 0.

    For an ECG in EMG, ``qrs`` is the template's sample of the R wave. Lest it carry EMG into the
    rests, they then weigh far more than the contractions, and it is slow outside the complex.
    """

    def __init__(
        self,
        data: Floats,
        good: Array,
        starts: Floats,
        is_known: Array,
        length: int,
        sfreq: float,
        qrs: float | None = None,
    ) -> None:
        self.data, self.good, self.usable = data * good, good, good.max(axis=0)
        self.starts, self.is_known, self.length, self.sfreq = starts, is_known, length, sfreq
        self.sizes, self.delays = is_known.astype(float), np.zeros(starts.size)
        self.qrs = qrs
        self.rng = np.random.default_rng(0)
        in_view = epochs_at(self.usable[None], starts.astype(int), length)[:, 0].mean(axis=1)
        self.is_measured = is_known & (in_view >= in_view[is_known].max() / 2)

    def fit(self) -> Floats:
        """Give the part of the data that follows the beats."""
        template, residual, weights = self._fit_template(self.usable.astype(float))
        self._place_guessed(template, residual * self.usable)
        template, residual, weights = self._fit_template(weights)
        for _ in range(_ROUNDS):
            self._fit_beats(template, residual * weights, weights)
            template, residual, weights = self._fit_template(weights)
        placing = self._placing()
        template = self._denoised(template, self._cut(residual * weights, placing))
        if self.qrs is not None:
            template = self._slow_around(template, self.qrs)
        artifact = (self._design(placing) @ template.T).T
        residual = (self.data - artifact) * weights * self.good
        return artifact + self._lay(self._differences(template, residual, placing), placing)

    def _placing(self) -> sparse.csr_array:
        """Give the matrix that lays each beat's samples (beat x length) into the recording."""
        whole, part = np.divmod(self.starts + self.delays, 1)
        taps = np.arange(1 - _LANCZOS, 1 + _LANCZOS)
        kernel = np.sinc(taps - part[:, None]) * np.sinc((taps - part[:, None]) / _LANCZOS)
        kernel /= kernel.sum(axis=1, keepdims=True)
        rows = (whole[:, None, None] + np.arange(self.length)[:, None] + taps).astype(int)
        count = rows.shape[0] * self.length
        columns = np.broadcast_to(np.arange(count).reshape(-1, self.length, 1), rows.shape)
        inside = (rows >= 0) & (rows < self.data.shape[1])
        values = np.broadcast_to(kernel[:, None], rows.shape)[inside]
        shape = (self.data.shape[1], count)
        return sparse.csr_array((values, (rows[inside], columns[inside])), shape)

    def _design(self, placing: sparse.csr_array) -> sparse.csr_array:
        """Give the matrix that lays one template into the recording at every beat."""
        return placing @ sparse.kron(self.sizes[:, None], sparse.eye_array(self.length), "csr")

    def _cut(self, values: Floats, placing: sparse.csr_array) -> Floats:
        """Give (beat, channel, time)."""
        return (placing.T @ values.T).reshape(-1, self.length, len(values)).transpose(0, 2, 1)

    def _lay(self, beats: Floats, placing: sparse.csr_array) -> Floats:
        """Sum (beat, channel, time) into a recording."""
        return (placing @ beats.transpose(0, 2, 1).reshape(-1, beats.shape[1])).T

    def _null_epochs(self, residual: Floats) -> Floats:
        """Give epochs like the beats', but at random times: what the signal alone looks like."""
        counts = np.convolve(self.usable, np.ones(self.length), "valid")
        starts = self.rng.choice(
            np.flatnonzero(counts == counts.max()), max(self.starts.size, _NULL_EPOCHS)
        )
        return epochs_at(residual, starts, self.length)

    def _fit_template(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Give the weighted least-squares template, the residual, and each sample's next weight."""
        design = self._design(self._placing())
        weighted = design.T.multiply(weights).tocsr()
        # A wave that could belong to either of two beats goes to the nearer middle.
        taper = signal.windows.tukey(self.length, _TAPER)
        ridge = self.is_measured.sum() * _RIDGE * (1 / (taper + 0.02) - 0.9)
        if self.qrs is not None:
            ridge *= weights[self.usable].mean()
        normal = (weighted @ design).toarray() + np.diag(ridge)
        template = linalg.solve(normal, weighted @ self.data.T).T
        fitted = (design @ template.T).T
        # Where only some channels are bad, the model stands in for them in the next round.
        np.copyto(self.data, fitted, where=~self.good)
        residual = self.data - fitted
        power = ndimage.uniform_filter1d(
            np.mean(residual**2, axis=0), int(_LOUD_WINDOW * self.sfreq), mode="constant"
        )
        usual = np.median(power[self.usable])
        if self.qrs is not None:
            usual = max(np.percentile(power[self.usable], _AT_REST), _QUIETEST * usual)
        loud = _LOUD * usual + 1e-30
        return template, residual, self.usable * loud / np.maximum(power, loud)

    def _place_guessed(self, template: Floats, residual: Floats) -> None:
        """Move each guessed beat to where it explains the most."""
        reach = int(_GUESS_REACH * self.sfreq)
        for beat in np.flatnonzero(~self.is_known):
            starts = round(self.starts[beat]) + np.arange(-reach, reach)
            in_view = epochs_at(self.usable[None], starts, self.length)[:, 0]
            energy = in_view @ np.sum(template**2, axis=0)
            product = np.einsum("bct,ct->b", epochs_at(residual, starts, self.length), template)
            best = np.argmax(2 * product - energy)
            self.starts[beat] = starts[best]
            size = product[best] / (energy[best] + 1e-30)
            self.sizes[beat] = np.clip(size, 0, _MOST_GUESSED_SIZE)
            # Take it out, lest the next guess claim the same beat.
            index = starts[best] + np.flatnonzero(in_view[best])
            residual[:, index] -= self.sizes[beat] * template[:, in_view[best]]

    def _fit_beats(self, template: Floats, residual: Floats, weights: Floats) -> None:
        """Move each beat's size and delay, as far as the evidence outweighs their usual spread."""
        shapes = np.array([template, -np.gradient(template, axis=1)])
        filters, placing = matched_filters(shapes, residual), self._placing()
        seen = self._cut(weights[None], placing)[:, 0]
        response = np.einsum("bt,kct,lct->bkl", seen, filters, shapes, optimize=True)
        evidence = np.einsum("bct,kct->bk", self._cut(residual, placing), filters)
        scatter = np.einsum("bct,kct->bk", self._null_epochs(residual), filters).var(axis=0)
        gain = np.abs(np.median(np.einsum("bkk->bk", response[self.is_measured]), axis=0)) + 1e-30
        noise = scatter / gain**2
        now = np.column_stack([self.sizes - 1, self.delays])
        observed = np.mean((now + evidence / gain)[self.is_measured] ** 2, axis=0)
        variance = np.maximum(observed - noise, 1e-3 * noise + 1e-12)
        guessed = np.multiply(_GUESS_SPREAD, [1, self.sfreq]) ** 2
        prior = gain * (noise / np.where(self.is_known[:, None], variance, guessed) + 1e-3)
        step = np.linalg.solve(
            response + prior[..., None] * np.eye(2), (evidence - prior * now)[..., None]
        )[..., 0]
        self.sizes = np.clip(self.sizes + step[:, 0], 0, _MOST_SIZE)
        limit = _MOST_STEP * self.sfreq
        self.delays += np.clip(step[:, 1] / np.maximum(self.sizes, _SMALL_BEAT), -limit, limit)

    def _denoised(self, template: Floats, residuals: Floats) -> Floats:
        """Take from the template what averaging has left in it of the signal."""
        signs = self.rng.choice([-1, 1], (_NOISE_DRAWS, len(residuals)))
        count = np.sum(self.sizes[self.is_measured] ** 2) + 1e-30
        noise = np.einsum("db,bct->cdt", signs, residuals) / count
        there, back = artifact_axes(template, noise)
        window = int(_DENOISE_WINDOW * self.sfreq)
        return back @ above_noise(there @ template, mix(there, noise), window, _DENOISE_THRESHOLD)

    def _slow_around(self, template: Floats, qrs: float) -> Floats:
        """Smooth the P and T waves, and fade the ends, where a step would pass for EMG."""
        sos = signal.butter(2, min(_SLOW_WAVES, 0.4 * self.sfreq), fs=self.sfreq, output="sos")
        away = np.abs(np.arange(self.length) - qrs) / self.sfreq
        share = np.interp(away, _QRS_REACH, [0, 1])
        slow = signal.sosfiltfilt(sos, template, padtype="even")
        return (template + share * (slow - template)) * signal.windows.tukey(self.length, _FADE)

    def _differences(self, template: Floats, residual: Floats, placing: sparse.csr_array) -> Floats:
        """Give (beat, channel, time): how beats differ more than the signal between them does."""
        epochs, chance = self._cut(residual, placing), self._null_epochs(residual)
        # Shapes that the artifact is made of: its main sources, each resized, moved or stretched.
        maps, sizes, courses = np.linalg.svd(template, full_matrices=False)
        rank = int(np.clip(np.sum(sizes > _LEAST_SOURCE * sizes[0]), 1, _MOST_SOURCES))
        slopes = np.gradient(courses[:rank], axis=1)
        changes = np.vstack([courses[:rank], slopes, slopes * np.linspace(-1, 1, self.length)])
        times = linalg.orth(changes.T, _SAME_COURSE).T
        shapes = np.einsum("cm,kt->mkct", maps[:, :rank], times).reshape(-1, *template.shape)
        filters = matched_filters(shapes, residual).reshape(len(shapes), -1)
        filters = np.linalg.pinv(filters @ shapes.reshape(len(shapes), -1).T, 1e-6) @ filters
        found, null = (values.reshape(len(values), -1) @ filters.T for values in (epochs, chance))
        shared = np.tensordot(self._wiener(found, null), shapes, 1)
        # Then each channel's own size and delay, since electrodes also move one by one.
        own = np.linalg.qr(np.stack([template, np.gradient(template, axis=1)], axis=-1))[0]
        found, null = (
            np.einsum("bct,ctk->cbk", values, own) for values in (epochs - shared, chance)
        )
        weights = np.array([self._wiener(*pair) for pair in zip(found, null, strict=True)])
        return shared + np.einsum("cbk,ctk->bct", weights, own)

    def _wiener(self, found: Floats, null: Floats) -> Floats:
        """Keep the share of (beat, number) that varies more than ``null`` does."""
        usual, measured = null.T @ null / len(null), found[self.is_measured]
        usual += (1e-6 * np.trace(usual) + 1e-30) * np.eye(len(usual))
        ratios, axes = linalg.eigh(measured.T @ measured / len(measured), usual)
        chance = (1 + np.sqrt(found.shape[1] / len(measured))) ** 2  # the Marchenko-Pastur edge
        gains = np.where(ratios > _CHANCE_MARGIN * chance, 1 - 1 / np.maximum(ratios, 1), 0)
        return found @ (axes * gains) @ np.linalg.inv(axes)
