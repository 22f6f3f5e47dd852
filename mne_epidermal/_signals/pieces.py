"""Long recordings in pieces, so that memory does not grow with their length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import mne
import numpy as np

from .timing import annotate, onsets

_VALUES = 2**23  # in a piece
_SHORTEST = 300.0  # s; enough to hold some rest
_MARGIN = 5.0  # s, in which filters settle


@dataclass
class Piece:
    """``raw`` begins at sample ``first`` of the whole, and ``own`` is its part without margins."""

    raw: mne.io.BaseRaw
    first: int
    own: slice


def n_pieces(raw: mne.io.BaseRaw, n_channels: int) -> int:
    """Give 1 unless the recording is several pieces long."""
    count = int(raw.n_times / max(_VALUES / n_channels, _SHORTEST * raw.info["sfreq"]))
    return count if count >= 4 else 1


def pieces(raw: mne.io.BaseRaw, picks: Sequence[int]) -> Iterator[Piece]:
    """Give the recording itself if it is short, and otherwise its ``picks``, piece by piece."""
    count, sfreq = n_pieces(raw, len(picks)), raw.info["sfreq"]
    if count == 1:
        yield Piece(raw, 0, slice(0, raw.n_times))
        return
    margin = round(_MARGIN * sfreq)
    for start, stop in pairwise(np.linspace(0, raw.n_times, count + 1).astype(int).tolist()):
        first, last = max(start - margin, 0), min(stop + margin, raw.n_times)
        yield Piece(excerpt(raw, picks, first, last), first, slice(start - first, stop - first))


def excerpt(raw: mne.io.BaseRaw, picks: Sequence[int], first: int, last: int) -> mne.io.BaseRaw:
    """Load some samples with their annotations, without a copy of the rest."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    part = mne.io.RawArray(
        raw.get_data(picks, first, last), mne.pick_info(raw.info, picks), verbose="warning"
    )
    begins, length = onsets(raw) - first / sfreq, (last - first) / sfreq
    inside = np.flatnonzero((begins < length) & (begins + notes.duration >= 0))
    names = {n: [c for c in notes.ch_names[n] if c in part.ch_names] for n in inside}
    kept = [n for n in inside if names[n] or not notes.ch_names[n]]
    starts, ends = (np.clip(times[kept], 0, length) for times in (begins, begins + notes.duration))
    annotate(part, starts, ends - starts, list(notes.description[kept]), [names[n] for n in kept])
    return part
