"""Which samples are contraction and which are rest, and their spectra."""

import mne
import numpy as np
from scipy import fft, ndimage

from mne_epidermal._types import Array, Floats

from .pieces import Piece
from .timing import bad_samples, is_movement, segments, times_of, true_spans

_GUARD = 0.2  # s beside a contraction that count as neither
MOST_WINDOWS = 2000


class Phases:
    """The stretches of contraction and of rest in each channel, without bad data."""

    def __init__(self, raw: mne.io.BaseRaw, contractions: mne.Annotations) -> None:
        self.raw, self.sfreq = raw, raw.info["sfreq"]
        self.notes = contractions
        times = times_of(self.notes, raw)[:, None] + self.notes.duration[:, None] * [0, 1]
        self.spans = np.round(times * self.sfreq).astype(int).clip(0, raw.n_times)
        self.moving = [is_movement(text) for text in self.notes.description]
        if any(self.moving) and not np.diff(self.spans[self.moving]).any():
            raise ValueError("The contractions have no duration, or lie outside the recording.")

    def masks(self, name: str, piece: Piece | None = None) -> tuple[Array, Array]:
        """Mark the samples of contraction, and those of rest, in the whole or in a piece."""
        raw, spans = (piece.raw, self.spans - piece.first) if piece else (self.raw, self.spans)
        active, near = np.zeros((2, raw.n_times), bool)
        guard = round(_GUARD * self.sfreq)
        for n in np.flatnonzero((spans[:, 1] > -guard) & (spans[:, 0] < raw.n_times + guard)):
            (start, stop), own = spans[n], self.notes.ch_names[n]
            if self.moving[n] and stop > start and (not own or name in own):
                active[max(start, 0) : max(stop, 0)] = near[
                    max(start - guard, 0) : stop + guard
                ] = True
        good = ~bad_samples(raw, [name])
        good[[start for start, _ in segments(raw)[1:]]] = False  # so that no window spans a join
        return active & good, ~near & good


def spectrum(
    values: Floats, mask: Array, sfreq: float, most: int = MOST_WINDOWS
) -> tuple[Floats, Floats]:
    """Give Welch's density over the marked samples, in Hamming windows of up to 1 s."""
    size, stretches = round(sfreq), true_spans(mask)
    windows = [
        (start, min(size, last - first))
        for first, last in stretches[np.diff(stretches)[:, 0] >= 0.1 * sfreq]
        for start in range(first, max(last - size, first) + 1, size // 2)
    ]
    total, weight = np.zeros(size // 2 + 1), 0.0
    for start, length in windows[:: len(windows) // most + 1]:
        taper = np.hamming(length)
        total += np.abs(fft.rfft(values[start : start + length] * taper, size)) ** 2
        weight += float(taper @ taper)
    return fft.rfftfreq(size, 1 / sfreq), 2 * total / (weight * sfreq) if weight else total * np.nan


def without_lines(freqs: Floats, power: Floats, line_freq: float) -> Floats:
    """Lower the spectrum at the mains' harmonics to its level beside them."""
    near = (np.abs((freqs + line_freq / 2) % line_freq - line_freq / 2) <= 2.5) & (
        freqs > line_freq / 2
    )
    floor = np.interp(freqs, freqs[~near], ndimage.median_filter(power[~near], 5, mode="nearest"))
    # Only a clear peak is a line; chance raises half of all bins above their neighbours.
    clear = ndimage.maximum_filter1d(near & (power > 2 * floor), 5) & near
    return np.where(clear, np.minimum(power, floor), power)


def mean_frequency(freqs: Floats, power: Floats) -> Floats:
    """Give a spectrum's centre of mass; 0 where there is no power."""
    total = power.sum(axis=-1)
    return power @ freqs / np.where(total > 0, total, 1)


def median_frequency(freqs: Floats, power: Floats) -> Floats:
    """Give the frequency that halves the power, taking it as even within each bin."""
    running = np.cumsum(power, axis=-1)
    half = running[..., -1:] / 2
    index = np.argmax(running >= half, axis=-1, keepdims=True)
    inside = np.take_along_axis(power, index, -1)
    above = (np.take_along_axis(running, index, -1) - half) / np.where(inside > 0, inside, 1)
    width = freqs[1] - freqs[0] if freqs.size > 1 else 0.0
    median = np.clip(freqs[index] + (0.5 - above) * width, freqs[0], freqs[-1])
    return np.where(half > 0, median, 0)[..., 0]
