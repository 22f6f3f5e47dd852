"""Find contractions, and move cues onto them."""

from collections.abc import Sequence
from itertools import pairwise

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import ndimage

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.pieces import pieces
from mne_epidermal._signals.timing import (
    is_movement,
    make_annotations,
    onsets,
    segments,
    times_of,
)
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Verbose

from ._activity import LEAST_RISE, active_spans, smoothed_level, typical_rise
from ._rest import BLOCK, USUAL_REST, Power, relative_power, rest_level

_BIN = 0.004  # s over which power is summed
_LEAST_REST = 0.4  # s; a contraction's own waver makes shorter lulls
# V, after whitening: more than the noise of skin and amplifier, and less than unscaled counts.
_LIKE_A_MUSCLE = (2e-5, 5e-3)


@public
def find_contractions(
    raw: mne.io.BaseRaw,
    *,
    by_channel: bool = False,
    picks: Picks = None,
    min_duration: float = 0.15,
    min_rest: float = 0.25,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.Annotations:
    """Find when muscles were active. There is no threshold to tune.

    Each channel is whitened against its own rest, which removes offset and mains, and the channels'
    power relative to rest is averaged. Edges are put where a rise from the rest just beside them is
    likeliest, judged by the channels that rise. A stretch marked ``BAD`` counts as rest, so it may
    cut a contraction in two.

    Rest is the quietest tenth of the recording. If there is less, as around a long hold, half a
    second will do, and a warning says what was taken for rest.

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
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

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
    for doubt in list(dict.fromkeys(doubt for _, doubts in each for doubt in doubts))[:3]:
        warn(doubt)
    found = [
        (start / sfreq, (stop - start) / sfreq, group if by_channel else [])
        for group, (spans, _) in zip(groups, each, strict=True)
        for start, stop in spans
    ]
    starts, durations, channels = zip(*found, strict=True) if found else ((), (), ())
    return make_annotations(raw, starts, durations, ["contraction"] * len(found), channels)


def _joined_spans(
    raw: mne.io.BaseRaw, names: list[str], min_duration: float, min_rest: float, n_jobs: int | None
) -> tuple[list[list[int]], list[str]]:
    """Search piece by piece, and join a contraction that goes on into the next piece."""
    spans: list[list[int]] = []
    doubts: list[str] = []
    for piece in pieces(raw, pick(raw.info, names)):
        own, doubt = _spans(piece.raw, names, min_duration, min_rest, n_jobs)
        doubts += [doubt] if doubt else []
        own = own.clip(piece.own.start, piece.own.stop)
        for start, stop in (own[own[:, 1] > own[:, 0]] + piece.first).tolist():
            goes_on = spans and spans[-1][1] == start == piece.first + piece.own.start
            spans.append([spans.pop()[0] if goes_on else start, stop])
    return spans, doubts


def _spans(
    raw: mne.io.BaseRaw, names: list[str], min_duration: float, min_rest: float, n_jobs: int | None
) -> tuple[Array, str]:
    """Give each contraction's first sample and the one after its last, and any doubt about rest."""
    size = max(round(_BIN * raw.info["sfreq"]), 1)
    rate, doubt = raw.info["sfreq"] / size, ""
    each, pooled = _powers(raw, names, size, USUAL_REST, n_jobs)
    if np.isnan(pooled).all():
        return np.empty((0, 2), int), doubt
    known = pooled[np.isfinite(pooled)]
    typical, rms = typical_rise(smoothed_level(known, rate)), np.median([own.rms for own in each])
    # Whitening against a hold hides the rest beside it; without whitening, mains may.
    drop, seconds = max(_lull(pooled, rate), _lull(_mean([own.plain for own in each]), 1 / BLOCK))
    is_volts = {channel_units(raw.info)[n] for n in pick(raw.info, names)} == {"V"}
    if drop > max(LEAST_RISE, np.sqrt(typical)):
        doubt = f"Only about {seconds:.1f} s are far quieter than all else, and "
        if drop > typical:  # rest lies below the widest gap between levels
            share = seconds / 2 * rate / known.size  # half, to keep clear of the hold's edges
            each, pooled = _powers(raw, names, size, share, n_jobs)
            doubt += "were taken for the only rest. If they are a drop-out, mark them BAD."
        else:
            doubt += (
                "were taken for a drop-out. If they are the only rest, light contractions were "
                "missed: annotate those."
            )
    elif typical == 1 and is_volts and _LIKE_A_MUSCLE[0] < rms < _LIKE_A_MUSCLE[1]:
        doubt = (
            "No contraction stands out, but the EMG is large for rest. A hold cannot be found "
            "without some rest beside it: annotate it."
        )
    powers = np.nan_to_num(np.array([own.whitened for own in each]), copy=False, nan=1.0)
    pooled = np.nan_to_num(pooled, nan=1.0)
    cuts = {min(round(start / size), pooled.size) for start, _ in segments(raw)}
    parts = [slice(*edges) for edges in pairwise(sorted({*cuts, pooled.size}))]
    level = np.concatenate([smoothed_level(pooled[part], rate) for part in parts])
    typical = typical_rise(level)
    spans = [
        np.add(span, part.start)
        for part in parts
        for span in active_spans(
            level[part], powers[:, part], typical, rate, min_duration, min_rest
        )
    ]
    return size * np.array(spans, int).reshape(-1, 2), doubt


def _powers(
    raw: mne.io.BaseRaw, names: list[str], size: int, share: float, n_jobs: int | None
) -> tuple[list[Power], Array]:
    """Give the power relative to rest of each channel, and of all."""
    each = Parallel(n_jobs, require="sharedmem")(
        delayed(relative_power)(raw, name, size, share) for name in names
    )
    pooled = _mean([own.whitened for own in each])
    if np.isfinite(pooled).any():
        pooled /= rest_level(pooled, raw.info["sfreq"] / size, share) + 1e-300
    return each, pooled


def _mean(channels: list[Array]) -> Array:
    count = sum(np.isfinite(own) for own in channels)
    return sum(np.nan_to_num(own) for own in channels) / np.where(count, count, np.nan)


def _lull(power: Array, rate: float) -> tuple[float, float]:
    """Give how many times the quietest stretch lies below rest, and for how many seconds."""
    lasting = ndimage.uniform_filter1d(power[np.isfinite(power)], round(_LEAST_REST * rate))
    least = max(lasting.min(initial=1), 1e-12)
    return 1 / least, np.sum(lasting < 2 * least) / rate + _LEAST_REST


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
