"""Heartbeats as users give them, and their gaps as users are told of them."""

import mne
import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._types import Floats

from .rhythm import LONGEST_RR


def checked_beats(heartbeats: ArrayLike, raw: mne.io.BaseRaw) -> Floats:
    """Give the times in order, if they can be seconds from the first sample of ``raw``."""
    beats = np.asarray(heartbeats, float)
    if np.squeeze(beats).ndim > 1:
        raise ValueError(
            f"`heartbeats` must be a list of times in seconds, not of shape {beats.shape}. Of "
            "MNE's events, pass `(events[:, 0] - raw.first_samp) / raw.info['sfreq']`."
        )
    beats, duration = np.unique(beats), (raw.n_times - 1) / raw.info["sfreq"]
    if not np.all((beats >= -LONGEST_RR) & (beats <= duration + LONGEST_RR)):
        raise ValueError(
            f"`heartbeats` run from {beats[0]:g} to {beats[-1]:g}, but must be seconds from the "
            f"first sample of a recording of {duration:.1f} s."
        )
    return beats


def describe_spans(spans: Floats, most: int = 4) -> str:
    """Put (span, 2), in seconds, into words."""
    words = ", ".join(f"{start:.1f} to {stop:.1f} s" for start, stop in spans[:most])
    more = f" and {len(spans) - most} more stretches" if len(spans) > most else ""
    return f"for {np.diff(spans).sum():.1f} s in all ({words}{more})"
