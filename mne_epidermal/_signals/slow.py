"""Channels at a rate low enough for heartbeats and evoked responses, read piece by piece."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import signal

from mne_epidermal._log import listing
from mne_epidermal._types import Array, Floats

_REACH = 10  # slow samples that resampling looks to each side


def require_finite(data: Floats, names: Sequence[str], seconds: float) -> None:
    """Refuse NaN and infinity, which a template would spread to every volume or beat."""
    if not np.isfinite(data.sum()):
        spoilt = [name for name, row in zip(names, data, strict=True) if not np.isfinite(row).all()]
        raise ValueError(
            f"Non-finite samples in {listing(spoilt)} after {seconds:.1f} s. Interpolate them, or "
            "leave those channels out with `picks`."
        )


def read_slow(
    raw: mne.io.BaseRaw,
    picks: Sequence[int],
    span: tuple[int, int],
    rate: float,
    bad: Array | None = None,
) -> tuple[Array, int]:
    """Give a span at ``rate`` or a little more, less its first value, and the step in samples.

    Samples that are ``bad`` (channel, sample of the span) are read as that first value.
    """
    step = max(int(raw.info["sfreq"] // rate), 1)
    size, margin = max(2**21 // len(raw.ch_names) // step, 4 * _REACH) * step, _REACH * step
    offset = raw.get_data(picks, span[0], span[0] + 1)
    offset = offset if bad is None else np.where(bad[:, :1], 0, offset)
    slow = np.empty((len(picks), -(-(span[1] - span[0]) // step)), np.float32)
    for start in range(*span, size):
        first = max(start - margin, span[0])
        data = raw.get_data(picks, first, min(start + size + margin, span[1])) - offset
        if bad is not None:
            data[bad[:, first - span[0] :][:, : data.shape[1]]] = 0
        require_finite(data, [raw.ch_names[n] for n in picks], first / raw.info["sfreq"])
        data = signal.resample_poly(data, 1, step, axis=1, padtype="edge")
        into = slow[:, (start - span[0]) // step :][:, : size // step]
        into[:] = data[:, (start - first) // step :][:, : into.shape[1]]
    return slow, step


def band(values: Array, low: float, high: float, sfreq: float) -> Array:
    """Band-pass each row without a shift, in place."""
    sos = signal.butter(2, [low, min(high, 0.45 * sfreq)], "band", fs=sfreq, output="sos")
    for row in values:
        row[:] = signal.sosfiltfilt(
            sos, row, padtype="even", padlen=min(row.size - 1, int(sfreq / low))
        )
    return values


def epochs_at(values: Array, starts: Array, length: int) -> Array:
    """Cut (channel, time) into (epoch, channel, length), with zeros beyond the ends."""
    index = np.asarray(starts)[:, None] + np.arange(length)
    inside = (index >= 0) & (index < values.shape[1])
    return (values[:, np.clip(index, 0, values.shape[1] - 1)] * inside).transpose(1, 0, 2)
