"""The amplitude of EMG over time."""

from typing import Literal

import mne
import numpy as np
from scipy import ndimage

from mne_epidermal._log import listing
from mne_epidermal._signals.filters import NOTE, without_offset
from mne_epidermal._signals.notes import write_note
from mne_epidermal._signals.picks import SIGNAL_TYPES, Picks, pick
from mne_epidermal._signals.timing import sample_spans, segments, set_info
from mne_epidermal._signals.units import channel_units, set_channel_units
from mne_epidermal._types import Floats

_REFERENCE_WINDOW = 0.5  # s


def envelope(
    raw: mne.io.BaseRaw,
    *,
    duration: float = 0.1,
    method: Literal["mean", "rms"] = "mean",
    reference: str | mne.io.BaseRaw | None = None,
    picks: Picks = None,
    copy: bool = True,
) -> mne.io.BaseRaw:
    """Rectify and smooth EMG, without a shift, and optionally scale it to a reference contraction.

    A recording that has no high-pass of at least 5 Hz is first given one at 10 Hz.

    Parameters
    ----------
    raw : mne.io.Raw
    duration : float
        Of the moving window, in seconds. The default is Rosati's.
    method : "mean" | "rms"
        The mean of the rectified signal, or the root mean square.
    reference : str | mne.io.Raw | None
        The annotation of a reference contraction in ``raw``, or a recording of one, filtered in the
        same way. Each channel is divided by its strongest half second there, so 1 is that effort.
    picks : str | list | None
        The default is all EMG channels.
    copy : bool
        If false, change ``raw`` itself.

    Returns
    -------
    raw : mne.io.Raw
    """
    if method not in ("mean", "rms") or not duration > 0:
        raise ValueError(
            f"`method` must be 'mean' or 'rms' and `duration` positive, not {method!r} and "
            f"{duration}."
        )
    chosen = pick(raw.info, picks, default=("emg",))
    names = [raw.ch_names[index] for index in chosen]
    levels = (
        np.ones(len(chosen))
        if reference is None
        else _reference_levels(raw, reference, names, method)
    )
    result = (raw.copy() if copy else raw).load_data(verbose="warning")
    for index, level in zip(chosen, levels, strict=True):
        result[index] = _smoothed(result, index, duration, method) / level
    if reference is not None:
        set_channel_units(result.info, dict.fromkeys(names, "fraction"))
    write_note(result.info, NOTE, [])
    only = all(
        n in chosen for n, kind in enumerate(raw.get_channel_types()) if kind in SIGNAL_TYPES
    )
    lowpass = min(0.443 / duration, raw.info["lowpass"]) if only else raw.info["lowpass"]
    set_info(result.info, highpass=0, lowpass=lowpass)
    return result


def _smoothed(raw: mne.io.BaseRaw, index: int, duration: float, method: str) -> Floats:
    values = np.abs(without_offset(raw, index)) ** (2 if method == "rms" else 1)
    width = round(duration * raw.info["sfreq"]) // 2 * 2 + 1
    for start, stop in segments(raw):
        values[start:stop] = ndimage.uniform_filter1d(values[start:stop], width)
    return values.clip(0) ** (0.5 if method == "rms" else 1)


def _reference_levels(
    raw: mne.io.BaseRaw, reference: str | mne.io.BaseRaw, names: list[str], method: str
) -> Floats:
    source = raw if isinstance(reference, str) else reference
    spans = [(0, source.n_times)]
    if isinstance(reference, str):
        spans = [
            s
            for s in sample_spans(raw)[raw.annotations.description == reference]
            if s[1] > s[0] + 1
        ]
        if not spans:
            raise ValueError(
                f"No annotation {reference!r} has a duration. There are "
                f"{listing(sorted(set(raw.annotations.description)))}."
            )
    rows = pick(source.info, names)
    if [channel_units(source.info)[n] for n in rows] != [
        channel_units(raw.info)[n] for n in pick(raw.info, names)
    ]:
        raise ValueError("The reference is in other units than the recording.")
    curves = (_smoothed(source, row, _REFERENCE_WINDOW, method) for row in rows)
    levels = np.array([max(curve[start:stop].max() for start, stop in spans) for curve in curves])
    if flat := [
        n
        for n, level in zip(names, levels, strict=True)
        if level == 0 and n not in raw.info["bads"]
    ]:
        raise ValueError(f"{listing(flat)} are flat in the reference contraction. Mark them bad.")
    return np.where(levels > 0, levels, np.inf)
