"""The volumes of sparse imaging without markers: like bursts of artifact, with silence between."""

import numpy as np
from scipy import ndimage

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from .follow import FEWEST_VOLUMES
from .period import LONGEST_TR, SHORTEST_TR, UPSAMPLING, correlate
from .witness import envelope, power_in_blocks

_BLOCK = 0.05  # s, in which loudness is measured
_LOUD = 0.05  # of the power that the loudest second in a hundred has
_SHORTEST_SILENCE = 1.0  # s; a run with shorter pauses is found by its period
_SAME_LENGTH = 0.2  # s
_REPEATS = 0.9  # correlation between the envelopes of two volumes; contractions reach about 0.5
_FIRST_GRADIENT = 0.1  # of a burst's peak
_SEARCH = 0.03  # s round a burst's start, which is less than a slice


def find_bursts(values: Array, sfreq: float) -> list[Floats]:
    """Give, for each train of like bursts, the samples at which they begin."""
    block = max(round(_BLOCK * sfreq), 1)
    power, silence = power_in_blocks(values, block), round(_SHORTEST_SILENCE / _BLOCK)
    if power.size < FEWEST_VOLUMES * silence:
        return []
    loud = power > _LOUD * np.quantile(ndimage.uniform_filter1d(power, silence), 0.99)
    loud = ndimage.binary_closing(np.pad(loud, silence), np.ones(silence))[silence:-silence]
    spans = true_spans(loud) * block
    lengths = np.diff(spans)[:, 0]
    spans = spans[(lengths >= SHORTEST_TR * sfreq) & (spans[:, 0] > 2 * block)]
    trains, first = list[list[float]](), np.empty(0)
    for start, stop in spans - [block, 0]:
        burst = np.abs(values[start:stop])
        start += int(np.argmax(burst > _FIRST_GRADIENT * burst.max()))
        is_near = trains and start - trains[-1][-1] <= LONGEST_TR * sfreq
        is_as_long = abs(stop - start - first.size) <= _SAME_LENGTH * sfreq
        if is_near and is_as_long and (matched := _matched(values, first, start, sfreq)):
            trains[-1].append(matched)
        else:
            trains.append([start])
            first = values[start:stop]
    return [np.array(train, float) for train in trains if len(train) >= FEWEST_VOLUMES]


def _matched(values: Array, first: Array, start: int, sfreq: float) -> float | None:
    """Give where a burst that is like the first begins. The envelope survives aliasing."""
    reach = round(_SEARCH * sfreq)
    stretch = values[start - reach : start + first.size + reach]
    if stretch.size < first.size + 2 * reach:
        return None
    curves = [correlate(first, stretch)]
    if curves[0].max() < _REPEATS:
        shapes = (envelope(own, sfreq) for own in (first, stretch))
        curves.append(correlate(*(shape - shape.mean() for shape in shapes)))
    return (
        start - reach + curves[-1].argmax() / UPSAMPLING if curves[-1].max() >= _REPEATS else None
    )
