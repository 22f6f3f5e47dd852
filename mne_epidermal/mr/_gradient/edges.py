"""The amplifier's ringing at the start and the end of a run, which the template gets wrong.

The first volume lacks the ringing of one before it, and the last one's runs on after the scan. So
the same wave is left at both edges, with opposite signs. It is removed only if each edge predicts
the other, which a heartbeat at one of them does not.
"""

from collections.abc import Iterable, Iterator

import mne
import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Floats

from .blocks import Grid, Patch

_REACH = 0.12  # s on each side of an edge; a low-pass at 30 Hz rings as long
_PEAK_WITHIN = 0.125  # of both reaches, 30 ms from the edge: a later wave is no ringing
_ALIKE = 0.8  # correlation between the two edges
_SWING = 0.04  # of both reaches, 10 ms: for so long the ringing may pass through zero
_PLAIN, _OVER = 4.0, 2.5  # times the signal's RMS: at the ringing's peak, and to its ends


def with_edges_mended(
    patches: Iterable[Patch], raw: mne.io.BaseRaw, picks: list[int], grid: Grid
) -> Iterator[Patch]:
    """Pass a run's patches on, followed by one for each edge."""
    reach, start, stop = round(_REACH * grid.sfreq), grid.start, grid.stop
    late = round((stop - start) / grid.period) * grid.period - (stop - start)  # samples
    if not (grid.overlap and abs(late) < 1 and reach <= start and stop + reach <= raw.n_times):
        yield from patches
        return
    head, tail = raw.get_data(picks, start - reach, start), np.empty((len(picks), 0))
    for first, data in patches:
        head = np.hstack([head, data[:, : 2 * reach - head.shape[1]]])
        tail = np.hstack([tail, data[:, -reach:]])[:, -reach:]
        yield first, data
    tail = np.hstack([tail, raw.get_data(picks, stop, stop + reach)])
    if not np.isfinite(head.sum() + tail.sum()):  # under a BAD mark
        return
    ringing = np.array([_ringing(*own) for own in zip(head, _read_later(tail, late), strict=True)])
    if ringing.any():
        yield start - reach, head + ringing
        yield stop - reach, tail - _read_later(ringing, -late)


def _read_later(values: Floats, by: float) -> Floats:
    """Shift each side of the edge on its own, since there is a step between them."""
    samples = np.arange(values.shape[1] // 2)
    return np.hstack(
        [CubicSpline(samples, own, axis=1)(samples + by) for own in np.hsplit(values, 2)]
    )


def _ringing(head: Floats, tail: Floats) -> Floats:
    lacking, left = (own - np.median(own) for own in (-head, tail))
    shared, signal = (left + lacking) / 2, np.std(left - lacking) / np.sqrt(2)
    ringing, loud = np.zeros_like(shared), np.abs(shared) > _OVER * signal
    peak = np.abs(shared).argmax()
    if abs(shared[peak]) > _PLAIN * signal and abs(peak / shared.size - 0.5) < _PEAK_WITHIN:
        spans = true_spans(ndimage.maximum_filter1d(loud, max(round(_SWING * loud.size), 1)))
        span = next(slice(*own) for own in spans if own[0] <= peak < own[1])
        power = lacking[span] @ lacking[span] + left[span] @ left[span]
        if 2 * lacking[span] @ left[span] > _ALIKE * power:
            ringing[span] = shared[span]
    return ringing
