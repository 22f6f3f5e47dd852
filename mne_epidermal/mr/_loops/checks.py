"""Keep out of the channels what only a reference recorded: its own drift, and its pops."""

import numpy as np
from scipy import ndimage, signal

from mne_epidermal._types import Array

from .fit import bridged

_SLOW_BANDS = (0.1, 0.3, 1.0)  # Hz, their upper edges; the fit hardly sees them
_SPAN = 0.5  # s over which power is compared
_HARM = 4.0  # times the power before, and the usual power after; chance does not reach both


def _below(values: Array, edge: float, sfreq: float) -> Array:
    sos = signal.butter(2, edge, fs=sfreq, output="sos")
    return signal.sosfiltfilt(
        sos, values, padtype="even", padlen=min(values.size - 1, round(3 * sfreq / edge))
    )


def drop_own_drift(artifact: Array, channels: Array, good: Array, sfreq: float) -> None:
    """Take from the artifact, in place, the slow bands that the channels do not have."""
    for predicted, recorded in zip(artifact, bridged(channels, good), strict=True):
        rest = bridged(predicted[None], good)[0]
        for edge in _SLOW_BANDS if predicted.any() else ():
            own, theirs = _below(rest, edge, sfreq), _below(recorded, edge, sfreq)
            rest, recorded = rest - own, recorded - theirs
            centred = own - own.mean()
            if 2 * centred @ theirs < centred @ centred:  # subtracting it would raise the power
                predicted -= own


def harmed(artifact: Array, channels: Array, good: Array, sfreq: float) -> Array:
    """Mark the times at which subtracting the artifact would put a wave into some channel."""
    span, found = round(_SPAN * sfreq), np.zeros(good.size, bool)
    for predicted, recorded in zip(bridged(artifact, good), bridged(channels, good), strict=True):
        before, after = (
            ndimage.uniform_filter1d((own - _below(own, _SLOW_BANDS[-1], sfreq)) ** 2, span)
            for own in (recorded, recorded - predicted)
        )
        found |= after > _HARM * np.maximum(before, np.median(after))
    return ndimage.maximum_filter1d(found & good, span)
