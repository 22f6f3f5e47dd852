"""Find contractions, and move cues onto them."""

import itertools
from collections.abc import Sequence

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import linalg, ndimage, signal

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.filters import require_finite
from mne_epidermal._signals.picks import Picks, pick, read_channel
from mne_epidermal._signals.pieces import pieces
from mne_epidermal._signals.timing import (
    bad_samples,
    is_movement,
    make_annotations,
    onsets,
    segments,
    times_of,
    true_spans,
)
from mne_epidermal._types import Array, Floats, Verbose

_BIN = 0.004  # s over which power is summed
_SMOOTH = 0.1  # s over which it is judged
_RINGING = 0.01  # of a contraction's last power: what the filters leave of it afterwards
_LEAST_RISE = 3.5  # times the power at rest, which a contraction must keep up


@public
def find_contractions(
    raw: mne.io.BaseRaw,
    *,
    by_channel: bool = False,
    picks: Picks = None,
    min_duration: float = 0.15,
    min_rest: float = 0.25,
    n_jobs: int | None = None,
) -> mne.Annotations:
    """Find when muscles were active. There is no threshold to tune.

    Each channel is whitened against its own rest, which removes offset and mains, and the channels'
    power relative to rest is averaged. Edges are put where a change of variance is likeliest. At
    least a tenth of the recording must be rest.

    Parameters
    ----------
    raw : mne.io.Raw
        EMG, filtered or not.
    by_channel : bool
        Give each channel's own contractions, with its name in ``ch_names``.
    picks : str | list | None
        The default is the good EMG channels.
    min_duration, min_rest : float
        In seconds: shorter bursts are passed over, and shorter pauses do not end a contraction.
    n_jobs : int | None
        Threads that share the channels; -1 is one for each core. The result does not depend on it.

    Returns
    -------
    contractions : mne.Annotations
        Named ``"contraction"``, and ready for ``raw.set_annotations``.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(["fist", "open"], n_repetitions=2)
    >>> epi.emg.find_contractions(raw).onset.round()
    array([ 1.,  4.,  7., 10.])
    """
    chosen, sfreq = pick(raw.info, picks, default=("emg",), bads=False), raw.info["sfreq"]
    if raw.n_times < 0.5 * sfreq:
        raise ValueError(f"{raw.times[-1]:.2f} s is too short to tell rest from contraction.")
    names = [raw.ch_names[index] for index in chosen]
    groups = [[name] for name in names] if by_channel else [names]
    # Cutting a piece sets MNE's level for a moment, which threads would restore out of turn.
    with mne.use_log_level("warning"):
        each = Parallel(n_jobs if by_channel else 1, require="sharedmem")(
            delayed(_joined_spans)(raw, group, min_duration, min_rest, 1 if by_channel else n_jobs)
            for group in groups
        )
    found = [
        (start / sfreq, (stop - start) / sfreq, group if by_channel else [])
        for group, spans in zip(groups, each, strict=True)
        for start, stop in spans
    ]
    starts, durations, channels = zip(*found, strict=True) if found else ((), (), ())
    return make_annotations(raw, starts, durations, ["contraction"] * len(found), channels)


def _joined_spans(
    raw: mne.io.BaseRaw, names: list[str], min_duration: float, min_rest: float, n_jobs: int | None
) -> list[list[int]]:
    """Search piece by piece, and join a contraction that goes on into the next piece."""
    spans: list[list[int]] = []
    for piece in pieces(raw, pick(raw.info, names)):
        own = _spans(piece.raw, names, min_duration, min_rest, n_jobs)
        own = own.clip(piece.own.start, piece.own.stop)
        for start, stop in (own[own[:, 1] > own[:, 0]] + piece.first).tolist():
            goes_on = spans and spans[-1][1] == start == piece.first + piece.own.start
            spans.append([spans.pop()[0] if goes_on else start, stop])
    return spans


def _spans(
    raw: mne.io.BaseRaw, names: list[str], min_duration: float, min_rest: float, n_jobs: int | None
) -> Array:
    """Give the first sample of each contraction of the channels, and the one after its last."""
    size = max(round(_BIN * raw.info["sfreq"]), 1)
    total, count = np.zeros((2, -(-raw.n_times // size)), np.float32)
    threads = Parallel(n_jobs, require="sharedmem", return_as="generator")
    for power in threads(delayed(_relative_power)(raw, name, size) for name in names):
        total += np.nan_to_num(power)
        count += np.isfinite(power)
    power = np.where(count > 0, total / np.maximum(count, 1), np.nan)
    cuts = [(round(start / size), -(-stop // size)) for start, stop in segments(raw)]
    spans = _active_spans(power, cuts, raw.info["sfreq"] / size, min_duration, min_rest)
    return size * np.array(spans, int).reshape(-1, 2)


def _rest_level(power: Array, rate: float) -> float:
    """Give the mean power of the quietest stretches that last."""
    known = power[np.isfinite(power)]
    smooth = ndimage.uniform_filter1d(known, max(round(0.25 * rate), 1))
    low = np.quantile(smooth, 0.05)
    return float(np.median(smooth[smooth <= 2.5 * low]))


def _relative_power(raw: mne.io.BaseRaw, name: str, size: int) -> Array:
    """Give a channel's whitened power in bins, relative to its rest; NaN where unknown."""
    sfreq, values = raw.info["sfreq"], read_channel(raw, raw.ch_names.index(name), np.float64)
    require_finite(values, name, sfreq)
    # Drop-outs and the zeros that some devices start with are no measure of rest.
    still = true_spans(np.diff(values, prepend=np.nan) == 0)
    unknown = bad_samples(raw, [name])
    for start, stop in still[np.diff(still)[:, 0] > 0.05 * sfreq]:
        unknown[start:stop] = True
    edges = np.arange(0, values.size, size)
    missing = np.logical_or.reduceat(unknown, edges)
    if missing.mean() > 0.95:
        return np.full(edges.size, np.nan)

    usable = ~unknown[: values.size // round(0.2 * sfreq) * round(0.2 * sfreq)]
    _whiten(values, segments(raw), usable, sfreq)
    power = np.where(missing, np.nan, np.add.reduceat(values**2, edges))
    return power / (_rest_level(power, sfreq / size) + 1e-300)


def _whiten(values: Floats, spans: list[tuple[int, int]], usable: Array, sfreq: float) -> None:
    """Flatten the spectrum of rest, in place. Forwards only, so no burst shows before it begins."""
    highpass = signal.butter(2, min(20, sfreq / 10), "highpass", fs=sfreq, output="sos")
    for start, stop in spans:
        part = values[start:stop]
        part[:] = signal.sosfilt(highpass, part - part[: round(0.1 * sfreq)].mean())
    length = round(0.2 * sfreq)
    blocks = values[: usable.size].reshape(-1, length)
    whole = np.flatnonzero(usable.reshape(blocks.shape).all(axis=1))
    if not whole.size:
        return
    energy = np.sum(np.diff(blocks) ** 2, axis=1)[whole]
    quiet = blocks[whole[energy <= 2 * np.quantile(energy, 0.1)][:300]] * np.hanning(length)
    order = int(min(0.022 * sfreq, 64, quiet.size / 20))
    lags = np.fft.irfft(np.mean(np.abs(np.fft.rfft(quiet, 2 * length)) ** 2, axis=0))
    lags[0] = lags[0] * (1 + 1e-4) + 1e-300
    taps = np.r_[1, -linalg.solve_toeplitz(lags[:order], lags[1 : order + 1])]
    for start, stop in spans:
        part = values[start:stop]
        part[:] = signal.lfilter(taps, 1, part)
        if part.size > 4 * order:  # until the filters have settled, later samples stand in
            part[: 2 * order] = part[2 * order : 4 * order]
        if sfreq > 800:
            part[:] = signal.sosfilt(signal.butter(2, 350, fs=sfreq, output="sos"), part)


def _active_spans(
    power: Array, cuts: list[tuple[int, int]], rate: float, min_duration: float, min_rest: float
) -> list[tuple[int, int]]:
    if np.isnan(power).all():
        return []
    power = np.nan_to_num(power / _rest_level(power, rate), nan=1.0)
    width = max(round(_SMOOTH * rate), 1)
    # The mean of logarithms makes little of a heartbeat or a pop.
    fine = np.log(ndimage.uniform_filter1d(power, max(width // 4, 1)).clip(0.05))
    level = np.concatenate(
        [np.exp(ndimage.uniform_filter1d(fine[a:b], width)) for a, b in _tiling(cuts, fine.size)]
    )
    loud = level[level > _LEAST_RISE]
    if not loud.size:
        return []
    # Between strong contractions a muscle rarely rests as fully as at its quietest.
    low = float(np.clip(np.median(loud) ** 0.35, 2, 9))
    high, spans = max(_LEAST_RISE, 1.75 * low), list[tuple[int, int]]()
    for first, last in _tiling(cuts, level.size):
        merged: list[list[int]] = []
        for start, stop in true_spans(level[first:last] > low) + first:
            if merged and start - merged[-1][1] < min_rest * rate - width / 2:
                merged[-1][1] = stop
            elif level[start:stop].max() > high:
                merged.append([start, stop])
        for start, stop in merged:
            strong = np.sum(level[start:stop] > high)
            if strong < max(0.8 * min_duration * rate, min(0.6 * (stop - start), 0.5 * rate)):
                continue
            lower = max(first, spans[-1][1] if spans else 0)
            start = _edge(power, start, lower, stop, width)
            stop = power.size - _edge(
                power[::-1],
                power.size - stop,
                power.size - last,
                power.size - start,
                width,
                _RINGING,
            )
            if stop - start >= min_duration * rate:
                spans.append((int(start), int(stop)))
    return spans


def _tiling(cuts: list[tuple[int, int]], size: int) -> list[tuple[int, int]]:
    edges = sorted({0, size, *(start for start, _ in cuts if start < size)})
    return list(itertools.pairwise(edges))


def _edge(power: Array, near: int, lower: int, upper: int, width: int, ignored: float = 0.0) -> int:
    """Give the bin near ``near`` at which a rise from rest to a higher variance is likeliest."""
    first, stop = max(near - 2 * width, lower), min(near + 2 * width, upper)
    before = power[max(near - 5 * width, lower) : max(near - width // 2, lower)]
    rest = float(np.clip(np.median(before) * 1.1, 1, None)) if before.size > width else 1.0
    rest = max(rest, ignored * float(power[near:stop].mean()))
    # A contraction that builds up begins where it leaves rest, not where it is halfway.
    active = float(np.clip(power[near:stop].mean(), 2 * rest, 5 * rest))
    evidence = np.minimum(power[first:stop], 3 * active) * (1 / rest - 1 / active) - np.log(
        active / rest
    )
    return first + int(np.argmax(np.cumsum(evidence[::-1])[::-1]))


@public
def snap_cues(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    labels: Sequence[str] | None = None,
    max_delay: float = 1.0,
    verbose: Verbose = None,
) -> mne.Annotations:
    """Move each cue onto the contraction that answered it, as Rosati et al. 2021 did.

    Parameters
    ----------
    raw : mne.io.Raw
        With the cues as annotations.
    contractions : mne.Annotations | None
        When the muscles were active. The default is to call :func:`find_contractions`.
    labels : list of str | None
        The annotations that are cues. The default is all but ``rest`` and marks of bad data.
    max_delay : float
        Seconds by which a contraction may follow its cue. It may precede it by half as much.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    annotations : mne.Annotations
        All of ``raw``'s, ready for ``raw.set_annotations``. Each cue has the onset and duration of
        its contraction; one that went unanswered is renamed ``BAD_missed/<cue>``, with a warning.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5
    """
    notes = raw.annotations
    found = find_contractions(raw) if contractions is None else contractions
    answers, starts, durations = times_of(found, raw), onsets(raw), notes.duration.copy()
    texts = [str(text) for text in notes.description]
    if unknown := set(labels or ()) - set(texts):
        raise ValueError(
            f"No annotation is named {listing(sorted(unknown))}. There are "
            f"{listing(sorted(set(texts)))}."
        )
    cues = [n for n, text in enumerate(texts) if (text in labels if labels else is_movement(text))]
    delays = answers - starts[cues, None]
    options = np.argwhere((delays >= -max_delay / 2) & (delays <= max_delay))
    open_cues, taken = set(cues), set()
    for row, answer in sorted(options.tolist(), key=lambda pair: abs(delays[pair[0], pair[1]])):
        if cues[row] in open_cues and answer not in taken:
            open_cues.remove(cues[row])
            taken.add(answer)
            starts[cues[row]], durations[cues[row]] = answers[answer], found.duration[answer]
    for index in open_cues:
        texts[index] = f"BAD_missed/{texts[index]}"
    if open_cues:
        warn(
            f"{len(open_cues)} of {len(cues)} cues had no contraction within {max_delay:g} s and "
            "are marked BAD_missed."
        )
    return make_annotations(raw, starts, durations, texts, list(notes.ch_names))
