"""Periods suggested by the envelope's spectrum, for recordings in which aliasing spoils the wave.

The slices make strong lines in that spectrum. Whatever sets one volume off from the next puts small
ones on both sides of them, one over the TR away.
"""

import numpy as np
from scipy import fft, ndimage

from mne_epidermal._types import Array, Floats

from .period import LONGEST_LAG, SHORTEST_SLICE, SHORTEST_TR, Period, peaks_of
from .witness import TINY

_PADDING = 16  # times the length, which resolves a line's frequency
_FLOOR_WIDTH, _FEWEST_BINS = 3.0, 41  # Hz and bins whose median is the floor
_SLOWEST, _FASTEST = 4.0, 70.0  # Hz: of slices; of the harmonics that an envelope keeps
_LINE, _SLICE_LINE, _SIDEBAND = 1.0, 2.0, 0.8  # decades above the floor
_AS_HIGH = 0.8  # of the best sidebands' height, for a multiple of their TR to be preferred
_N_HARMONICS, _N_SUGGESTED = 4, 5


def periods_from_envelope(envelope: Array, sfreq: float) -> list[Period]:
    """Suggest periods, the likeliest first, and last that of one slice."""
    size = fft.next_fast_len(_PADDING * envelope.size, True)
    power = np.abs(fft.rfft((envelope - envelope.mean()) * np.hanning(envelope.size), size)) ** 2
    per_hz = size / sfreq
    width = int(max(_FLOOR_WIDTH * per_hz / _PADDING, _FEWEST_BINS))
    floor = np.repeat(ndimage.median_filter(power[::_PADDING], width, mode="mirror"), _PADDING)
    height = np.log10(1 + power / (floor[: power.size] + 1e-12 * power.max() + TINY**2))
    top = min(_FASTEST * per_hz, power.size - 1)
    bins = np.arange(int(_SLOWEST * per_hz), int(min(top, per_hz / SHORTEST_SLICE)))
    harmonics, amplitudes = bins[:, None] * [1, 2, 3], np.sqrt(power * (height > _LINE))
    comb = np.where(harmonics < top, amplitudes[np.minimum(harmonics, power.size - 1)], 0)
    line = int(bins[np.argmax(comb.sum(axis=1) * (height[bins] > _LINE))])
    if height[line] < _SLICE_LINE:
        return []
    places = peaks_of(power[line - _PADDING : line + _PADDING + 1])[0] - _PADDING
    exact = line + places[np.abs(places).argmin()] if places.size else line
    one_slice = size / exact
    longest = min(LONGEST_LAG * sfreq, envelope.size / 4)
    counts = np.arange(
        max(int(SHORTEST_TR * sfreq / one_slice) + 1, 2), max(int(longest / one_slice), 3) + 1
    )

    def sidebands(order: int) -> Floats:
        centres = np.arange(1, max(int(top / exact), 2))[:_N_HARMONICS, None, None]
        index = np.round(exact * (centres + np.c_[[-order, order]] / counts)).astype(int)
        return height[np.clip(index, 0, height.size - 1)].mean(axis=(0, 1))

    first, chosen = sidebands(1), []
    for best in np.argsort(-first - sidebands(2) / 2)[:_N_SUGGESTED]:
        longer = (counts % counts[best] == 0) & (first > max(_AS_HIGH * first[best], _SIDEBAND))
        chosen += counts[longer][-1:].tolist()
    periods = [Period(one_slice * count, 1.0, True, one_slice) for count in dict.fromkeys(chosen)]
    return [*periods, Period(one_slice, 1.0, False, one_slice)]
