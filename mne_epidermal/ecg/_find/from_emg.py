"""Make one ECG lead of the EMG channels that the heart shows in."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import ndimage, signal

from mne_epidermal._beats.reading import Stretch, read_good
from mne_epidermal._beats.rhythm import LONGEST_RR
from mne_epidermal._signals.slow import band, epochs_at
from mne_epidermal._types import Array, Floats

from .from_ecg import RATE, Lead, beats_in_lead
from .matching import CHANCE_SNR

_BAND = (5.0, 35.0)  # Hz; the QRS complex, above movement and below most of the muscle's power
_FRAME = 0.05  # s over which power is averaged
_LEVEL_FRAMES = 9  # whose median is the muscle's level: a complex fills less than half of them
_QUIETEST = 0.3  # of a channel's usual power; a flat stretch must not outweigh the other channels
_LESSON = 30.0  # s from which the heart's share in each channel is learnt
_MOST_LESSONS = 4  # tried in turn, since a contraction may hide the heart
_SEEDS = 3  # channels that are searched alone, besides what all have in common
_QRS = 0.06  # s on each side of a beat
_FEWEST_BEATS = 4  # of typical shape
_SLOW_BAND = 45.0  # Hz
_SLOW = 0.5  # of a QRS complex's power lies in that band, unlike an M-wave's or a stimulus's


@dataclass
class _Mixture:
    """Channels, each weighted by the heart's size in it over the muscle's power at that moment."""

    raw: mne.io.BaseRaw
    picks: list[int]
    sizes: Floats

    def __call__(self, span: tuple[int, int]) -> Stretch:
        values, precision, step = _read(self.raw, self.picks, span)
        weights = self.sizes[:, None] * precision
        total = self.sizes @ weights
        lead = np.sum(weights * values, axis=0) / np.where(total > 0, total, 1)
        return Stretch(lead[None], total[None] > 0, step)


def lead_of_emg(raw: mne.io.BaseRaw, picks: list[int], spans: list[tuple[int, int]]) -> Lead | None:
    """Give the mixture that shows the heart best, if it shows in the spans of samples."""
    length = int(_LESSON * raw.info["sfreq"])
    lessons = [
        (int(part[0]), int(part[1]))
        for start, stop in spans
        for cuts in [np.linspace(start, stop, max((stop - start) // length, 1) + 1)]
        for part in np.c_[cuts[:-1], cuts[1:]]
    ]
    for lesson in lessons[:: -(-len(lessons) // _MOST_LESSONS) or 1]:
        if (sizes := _learn(raw, picks, lesson)) is not None:
            return _Mixture(raw, picks, sizes)
    return None


def _read(raw: mne.io.BaseRaw, picks: list[int], span: tuple[int, int]) -> tuple[Array, Array, int]:
    """Give the band of the QRS complex, the inverse of the muscle's power in it, and the step."""
    values, good, step = read_good(raw, picks, span, RATE)
    sfreq = raw.info["sfreq"] / step
    values, frame = band(values.astype(float), *_BAND, sfreq), max(round(_FRAME * sfreq), 1)
    precision, index = np.zeros_like(values), np.arange(values.shape[1])
    for row, own, into in zip(values, good, precision, strict=True):
        power = ndimage.uniform_filter1d(row**2, frame)[::frame]
        level = ndimage.median_filter(power, _LEVEL_FRAMES, mode="mirror")
        if own[::frame].any() and (usual := np.median(level[own[::frame]])) > 0:
            level = ndimage.uniform_filter1d(np.maximum(level, _QUIETEST * usual), 3)
            into[:] = own / np.interp(index, index[::frame], level)
    return values, precision, step


def _learn(raw: mne.io.BaseRaw, picks: list[int], span: tuple[int, int]) -> Floats | None:
    """Give the size of the QRS complex in each channel."""
    values, precision, step = _read(raw, picks, span)
    sfreq = raw.info["sfreq"] / step
    if not precision.any():
        return None
    noise = 1 / np.sqrt(np.where(precision.any(axis=1), precision.mean(axis=1), np.inf))
    even = values * np.sqrt(precision)
    tops = np.maximum.reduceat(
        np.abs(even), np.arange(0, even.shape[1], int(LONGEST_RR * sfreq)), 1
    )
    seeds = list(np.eye(len(picks))[np.argsort(-np.median(tops, axis=1))[:_SEEDS]])
    if len(picks) > 1:
        seeds.append(noise * np.linalg.eigh(even @ even.T)[1][:, -1])
    found = [beats_in_lead(raw, _Mixture(raw, picks, seed), [span]) for seed in seeds]
    times, snr = max(found, key=lambda own: np.maximum(own[1] - CHANCE_SNR, 0).sum())
    times = times[snr > CHANCE_SNR]
    if times.size < _FEWEST_BEATS:
        return None
    half = round(_QRS * sfreq)
    starts = np.round(times * sfreq - span[0] / step).astype(int) - half
    weights = epochs_at(precision, starts, 2 * half)
    mean = np.sum(weights * epochs_at(values, starts, 2 * half), 0) / (weights.sum(0) + 1e-300)
    shares = np.linalg.svd(mean / np.where(noise > 0, noise, 1)[:, None], full_matrices=False)[0][
        :, 0
    ]
    return noise * shares if _is_slow(raw, picks[np.abs(shares).argmax()], times) else None


def _is_slow(raw: mne.io.BaseRaw, channel: int, times: Floats) -> bool:
    """Tell a QRS complex from the response to a stimulus that is given at a heart's pace."""
    sfreq = raw.info["sfreq"]
    centres, half = np.round(times * sfreq).astype(int), round(_QRS * sfreq)
    first = max(centres[0] - half, 0)
    values = raw.get_data([channel], first, min(centres[-1] + half, raw.n_times))
    waves = epochs_at(values - np.median(values), centres - half - first, 2 * half)[:, 0]
    spectra = np.fft.rfft(signal.detrend(waves) * signal.windows.tukey(2 * half))
    # What neighbouring beats have in common: the muscle's own power cancels out of it.
    power = np.median(np.real(spectra[1:] * spectra[:-1].conj()), axis=0)
    return bool(
        power[np.fft.rfftfreq(2 * half, 1 / sfreq) < _SLOW_BAND].sum() > _SLOW * power.sum()
    )
