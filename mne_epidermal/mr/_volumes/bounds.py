"""The first and the last sample of a run's artifact."""

import numpy as np
from scipy import fft

from mne_epidermal._types import Array, Floats

_INSIDE, _OUTSIDE = 0.8, 1.5  # periods from the outermost whole volume's edge that are searched
_MODEL_VOLUMES = range(2, 7)  # periods further in, whose median says what to expect
_GUARD = 32  # samples on each side of a piece that is shifted
_GIVEN_UP = 0.15  # share of the evidence whose loss shows that the run has ended
_NOISE_SAMPLES = 30  # of misfit, by which evidence may fall short of its peak at the edge
_SHORT_OF_PEAK, _SHORT_OF_ROUGH_PEAK = 3e-5, 1e-2  # and this share of it: a wave's, an envelope's
_BODY_QUANTILE, _BODY_SHARE = (
    0.25,
    0.6,
)  # an envelope's floor, and the most of the slices' it can be
_MARGIN = 1.5  # times the floor, or the model, beyond which an envelope is no evidence


def _piece(values: Array, start: float, length: int) -> Floats:
    """Give ``length`` samples from a start between samples."""
    first, size = round(start), fft.next_fast_len(length + 2 * _GUARD, True)
    index = np.clip(np.arange(size) + first - _GUARD, 0, values.size - 1)
    turn = np.exp(2j * np.pi * fft.rfftfreq(size) * (start - first))
    return fft.irfft(fft.rfft(values[index]) * turn, size)[_GUARD : _GUARD + length]


def find_bounds(values: Array, ticks: Floats, period: float, *, rough: int) -> tuple[float, float]:
    """Find the first and the last sample that look like those a few periods further in.

    For an envelope, ``rough`` is by how many samples an edge may be in doubt; for a wave it is 0.
    """
    edges = []
    for direction, outer in ((-1, ticks[0]), (1, ticks[-1] + period)):
        bounds = sorted(outer + direction * period * np.array([-_INSIDE, _OUTSIDE]))
        first, stop = np.clip(np.round(bounds).astype(int), 0, values.size)
        shifts = [n for n in _MODEL_VOLUMES if n < ticks.size] or [_MODEL_VOLUMES[0]]
        pieces = [_piece(values, first - direction * n * period, stop - first) for n in shifts]
        model = np.sort(pieces, axis=0)[(len(pieces) - 1) // 2]
        length = _matching_length(
            values[first:stop][::direction], model[::direction], period, rough
        )
        edges.append(first + length if direction == 1 else stop - length)
    return float(edges[0]), float(edges[1])


def _matching_length(own: Array, model: Floats, period: float, rough: int) -> int:
    """Give for how many samples, going outwards, subtracting the model lowers the power."""
    if rough:
        floor = min(np.quantile(own, _BODY_QUANTILE), _BODY_SHARE * np.quantile(model, 0.8))
        model = np.maximum(model - _MARGIN * floor, 0)
        own = np.clip(own - floor, 0, _MARGIN * model)  # a heartbeat is no evidence
    evidence = np.cumsum(own**2 - (own - model) ** 2)
    best = np.maximum.accumulate(evidence)
    lost = (best - evidence > _GIVEN_UP * best) & (np.arange(best.size) > (_INSIDE - 0.1) * period)
    evidence = evidence[: lost.argmax() if lost.any() else None]  # what follows is another run
    # In the silence after a volume the evidence is level; the edge is where it first got there.
    noise = np.median((own - model)[: int(period / 2)] ** 2)
    short = (_SHORT_OF_ROUGH_PEAK if rough else _SHORT_OF_PEAK) * abs(evidence.max())
    length = int(np.argmax(evidence >= evidence.max() - _NOISE_SAMPLES * noise - short)) + 1
    if rough:  # an envelope hides the soft beginning of a slice
        length += int(evidence[length - 1 : length + rough].argmax())
    return length
