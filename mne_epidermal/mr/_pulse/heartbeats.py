"""Find heartbeats in an ECG, or in the pulse artifact of the EEG."""

import itertools

import mne
import numpy as np
from scipy import fft, ndimage, signal

from mne_epidermal._log import listing, warn
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.slow import band, epochs_at, read_slow
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats

_SHORTEST, _LONGEST = 0.27, 2.0  # s between beats
_PULSE_DELAY = 0.21  # s from the R wave to the pulse artifact (Allen et al. 1998)


def find_heartbeats(raw: mne.io.BaseRaw, *, picks: Picks = None) -> Floats:
    """Find heartbeats, after the gradient artifact has been removed.

    Beats are told by their likeness to the recording's own typical beat and by their rhythm, so
    neither the polarity nor a T wave that the magnetic field has raised matters.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    picks : str | list | None
        The default is the good ECG channels or, without any, the good EEG channels. Channels of
        type EEG are searched for the pulse artifact; any others are taken as ECG.

    Returns
    -------
    heartbeats : ndarray
        Times of the R waves in seconds from the first sample. From EEG they are 0.21 s before the
        artifact's peak, so they differ from the R waves by a constant.
    """
    types = raw.get_channel_types()
    has_ecg = any(
        t == "ecg" and n not in raw.info["bads"] for n, t in zip(raw.ch_names, types, strict=True)
    )
    chosen = pick(raw.info, picks, default=("ecg",) if has_ecg else ("ecg", "eeg"), bads=False)
    from_eeg = all(types[index] == "eeg" for index in chosen)
    found = [np.empty(0)]
    for span in segments(raw):
        if span[1] - span[0] >= 3 * raw.info["sfreq"]:
            slow, step = read_slow(raw, chosen, span, 100 if from_eeg else 250)
            slow, sfreq = slow[np.ptp(slow, axis=1) > 0], raw.info["sfreq"] / step
            if len(slow):
                slow /= slow.std(axis=1).max()
                beats = (_from_eeg if from_eeg else _from_ecg)(slow, sfreq)
                found.append(
                    span[0] / raw.info["sfreq"]
                    + beats[(beats >= 0) & (beats < slow.shape[1])] / sfreq
                )
    beats = np.concatenate(found)
    if beats.size < 3:
        raise ValueError(
            f"No heartbeat was found in {listing(raw.ch_names[n] for n in chosen)}. Remove the "
            "gradient artifact first, or choose an ECG channel with `picks`."
        )
    if (longest := np.diff(beats, prepend=0, append=raw.times[-1]).max()) > 2 * _LONGEST:
        warn(f"No heartbeat was found for {longest:.1f} s on end; the signal is poor there.")
    return beats


def _usual_interval(score: Array, sfreq: float) -> float:
    """Give the shortest lag, in samples, at which peaks repeat about as well as at any."""
    smooth = ndimage.gaussian_filter1d(np.clip(score, 0, 1.5) ** 2, 0.04 * sfreq)
    size = fft.next_fast_len(2 * smooth.size, True)
    likeness = fft.irfft(np.abs(fft.rfft(smooth - smooth.mean(), size)) ** 2, size)
    lags = signal.find_peaks(likeness[: int(_LONGEST * sfreq)], height=0)[0]
    lags = lags[lags >= _SHORTEST * sfreq]
    if not lags.size:
        return 0.9 * sfreq
    return float(lags[np.argmax(likeness[lags] >= 0.7 * likeness[lags].max())])


def _relative(score: Array, sfreq: float) -> Array:
    """Scale a score so that the beats nearby reach about 1."""
    block = int(1.5 * sfreq)
    tops = np.maximum.reduceat(score, np.arange(0, max(score.size - block // 2, 1), block))
    usual = np.maximum(ndimage.median_filter(tops, 9, mode="mirror"), 0.2 * np.median(tops) + 1e-30)
    return score / np.interp(np.arange(score.size), (np.arange(tops.size) + 0.5) * block, usual)


def _best_rhythm(score: Array, sfreq: float, stiffness: float) -> Array:
    """Choose the peaks that together score highest and keep the most even rhythm.

    A full peak always pays for its place, so early beats are kept; a doubtful one counts only where
    a beat is due.
    """
    peaks = signal.find_peaks(np.pad(score, 1), height=0.12, distance=max(0.12 * sfreq, 1))[0] - 1
    if not peaks.size:
        return peaks
    width = int(20 * sfreq)
    starts = np.arange(0, max(score.size - width, 0) + 1, width // 4)
    local = np.array([_usual_interval(score[start : start + width], sfreq) for start in starts])
    due = np.interp(peaks, starts + width / 2, ndimage.median_filter(local, 7, mode="mirror"))
    worth = np.minimum(score[peaks], 1.1) - 0.35
    total, before = worth.copy(), np.full(peaks.size, -1)
    earliest = np.searchsorted(peaks, peaks - 3 * due)
    latest = np.searchsorted(peaks, peaks - _SHORTEST * sfreq, "right")
    for n, (first, stop) in enumerate(zip(earliest, latest, strict=True)):
        first = max(min(first, stop - 12), 0)
        if stop > first:
            ratio = np.log((peaks[n] - peaks[first:stop]) / due[n])
            options = total[first:stop] - np.minimum(stiffness * ratio**2, stiffness * 0.6)
            if options.max() > 0 or peaks[n] > 1.5 * due[n]:
                before[n], total[n] = first + options.argmax(), worth[n] + options.max()
    path = [int(np.argmax(np.where(peaks >= peaks[-1] - 1.5 * due[-1], total, -np.inf)))]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return peaks[path[::-1]]


def _match(values: Array, template: Array, centre: int) -> tuple[Array, Array]:
    """Give, at each sample, how much of the template is there and how well it correlates."""
    length = template.shape[1]
    span = slice(length - 1 - centre, length - 1 - centre + values.shape[1])
    product = sum(
        signal.oaconvolve(row, own[::-1])[span] for row, own in zip(values, template, strict=True)
    )
    energy = np.convolve(np.einsum("ij,ij->j", values, values), np.ones(length))[span]
    size = np.sum(template**2) + 1e-30
    return product / size, product / np.sqrt(size * energy + 1e-30)


def _typical(values: Array, beats: Array, before: int, length: int) -> Array:
    return np.median(
        epochs_at(values, beats[:: max(beats.size // 400, 1)] - before, length), axis=0
    )


def _between_samples(curve: Array, peaks: Array) -> Floats:
    left, top, right = (curve[np.clip(peaks + n, 0, curve.size - 1)] for n in (-1, 0, 1))
    bend = left - 2 * top + right
    return peaks + np.clip(0.5 * (left - right) / np.where(bend < 0, bend, -np.inf), -0.5, 0.5)


def _from_ecg(values: Array, sfreq: float) -> Floats:
    sharp = band(values.copy(), 12, 35, sfreq)
    sharp /= np.median(np.abs(sharp), axis=1, keepdims=True) + 1e-3 * sharp.std(
        axis=1, keepdims=True
    )
    power = ndimage.gaussian_filter1d(np.einsum("ij,ij->j", sharp, sharp), 0.02 * sfreq)
    strength = _relative(np.sqrt(np.maximum(power - np.median(power), 0)), sfreq)
    beats = _best_rhythm(strength, sfreq, 0.5)
    if beats.size < 3:
        return np.empty(0)

    # Slopes weigh the QRS complex most, yet keep the slower waves of a lead that has little else.
    wave = band(values, 1, 30, sfreq)
    slope = np.gradient(wave, axis=1)
    slope /= slope.std(axis=1, keepdims=True)
    before, length = round(0.1 * sfreq), round(0.22 * sfreq)
    for _ in range(2):
        amount, likeness = _match(slope, _typical(slope, beats, before, length), before)
        alike = _relative(np.maximum(amount, 0) ** 0.5 * np.maximum(likeness, 0), sfreq)
        # An ectopic beat is unlike the rest, but as sharp; that counts where the lead is clean.
        clean = np.quantile(strength, 0.7) < 0.1
        odd = (
            np.minimum(strength, 1)
            * (strength > 0.6)
            * (ndimage.maximum_filter1d(alike, before) < 0.6)
        )
        beats = _best_rhythm(np.maximum(alike, 0.8 * odd * clean), sfreq, 0.5)
    if (
        beats.size < 3
        or np.median(likeness[beats]) < 0.7
        or _chance(alike, beats, sfreq) > 0.6 * np.median(alike[beats])
    ):
        return np.empty(0)
    beats = _without_intruders(beats, wave, sfreq)
    typical = _typical(wave, beats, before, length)
    near = np.hanning(length) * np.linalg.norm(typical - typical[:, :1], axis=0)
    steep = np.abs(np.gradient(np.gradient(typical, axis=1), axis=1)).sum(axis=0)
    return _between_samples(amount, beats) + np.argmax(near * steep) - before


def _without_intruders(beats: Array, wave: Array, sfreq: float) -> Array:
    """Drop a beat that the rhythm has no room for, if the whole of it looks unlike the rest."""
    before, length = round(0.25 * sfreq), round(0.6 * sfreq)
    likeness = _match(wave, _typical(wave, beats, before, length), before)[1][beats]
    usual = ndimage.median_filter(np.diff(beats), 15, mode="mirror")[1:]
    crowded = np.pad(beats[2:] - beats[:-2] < 1.35 * usual, 1)
    worst = likeness <= ndimage.minimum_filter1d(np.where(crowded, likeness, 1), 3)
    return beats[~(crowded & worst & (likeness < 0.9 * np.median(likeness)))]


def _chance(likeness: Array, beats: Array, sfreq: float) -> float:
    """Give the best likeness between beats, which in noise rivals that of the beats."""
    margin = int(0.12 * sfreq)
    between = [likeness[a + margin : b - margin] for a, b in itertools.pairwise(beats)]
    return float(np.median([part.max() for part in between if part.size] or [0]))


def _from_eeg(values: Array, sfreq: float) -> Floats:
    values = band(values, 2, 14, sfreq)
    for _ in range(2):  # half-whitened across channels, with blinks and movements turned down
        power = ndimage.uniform_filter1d(np.einsum("ij,ij->j", values, values), int(sfreq))
        usual = 1.5 * np.median(power) + 1e-30
        values *= np.sqrt(usual / np.maximum(power, usual))
        sizes, axes = np.linalg.eigh(values @ values.T)
        keep = np.flatnonzero(sizes > 1e-5 * sizes[-1])[-12:]
        values = (axes[:, keep] / sizes[keep] ** 0.15).T.astype(np.float32) @ values
    middle = max(values.shape[1] // 2 - int(45 * sfreq), 0)
    sample = values[:, middle : middle + int(90 * sfreq)]
    quality, template = _learn_pulse(sample, sfreq)
    # The same search in noise of the same spectrum shows what it finds when there is no pulse.
    turn = np.exp(2j * np.pi * np.random.default_rng(0).random(sample.shape[1] // 2 + 1))
    if quality < 1.15 * _learn_pulse(fft.irfft(fft.rfft(sample) * turn, sample.shape[1]), sfreq)[0]:
        return np.empty(0)
    centre = int(ndimage.uniform_filter1d(np.sum(template**2, axis=0), 5).argmax())
    likeness = _match(values, template, centre)[1]
    beats = _best_rhythm(_relative(likeness, sfreq), sfreq, 1.5)
    return _between_samples(likeness, beats) - _PULSE_DELAY * sfreq


def _learn_pulse(values: Array, sfreq: float) -> tuple[float, Array]:
    """Grow a template from each of several loud moments, and give the one that recurs best."""
    before, length = round(0.15 * sfreq), round(0.55 * sfreq)
    power = ndimage.gaussian_filter1d(np.einsum("ij,ij->j", values, values), 0.05 * sfreq)
    seeds = signal.find_peaks(power, distance=0.6 * sfreq)[0]
    best = (0.0, np.zeros((len(values), length)))
    for seed in seeds[:: max(seeds.size // 6, 1)]:
        beats = np.array([seed])
        for _ in range(4):
            template = epochs_at(values, beats - before, length).mean(axis=0)
            likeness = _match(values, template, before)[1]
            usual = np.median(
                np.sort(likeness[signal.find_peaks(likeness, distance=0.6 * sfreq)[0]])
            )
            beats = _best_rhythm(
                np.minimum(likeness / (abs(usual) + 1e-9), 1.1) * np.clip(likeness + 0.5, 0, 1),
                sfreq,
                1.5,
            )
            if beats.size < 3:
                break
        else:
            pieces = epochs_at(values, beats - before, length).reshape(beats.size, -1)
            pieces /= np.linalg.norm(pieces, axis=1, keepdims=True) + 1e-30
            mutual = (np.sum(pieces.sum(axis=0) ** 2) - beats.size) / (
                beats.size * (beats.size - 1)
            )
            if mutual > best[0]:
                best = (float(mutual), epochs_at(values, beats - before, length).mean(axis=0))
    return best
