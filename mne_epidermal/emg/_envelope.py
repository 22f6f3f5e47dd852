"""The amplitude of EMG over time."""

from typing import Literal

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import ndimage

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.filters import (
    NOTE,
    OFFSET_FILTER,
    design_filter,
    has_offset,
    without_offset,
    zero_phase,
)
from mne_epidermal._signals.notes import write_note
from mne_epidermal._signals.picks import SIGNAL_TYPES, Picks, pick
from mne_epidermal._signals.timing import bad_samples, sample_spans, set_info
from mne_epidermal._signals.units import channel_units, set_channel_units
from mne_epidermal._types import Floats, Verbose

from ._stretches import Recording, channel_values, loaded, set_channel, stretches

_REFERENCE_WINDOW = 0.5  # s


@public
def envelope(
    raw: Recording,
    *,
    duration: float = 0.1,
    method: Literal["mean", "rms"] = "mean",
    reference: str | Recording | None = None,
    picks: Picks = None,
    copy: bool = True,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Recording:
    """Rectify and smooth EMG, without a shift, and optionally scale it to a reference contraction.

    A recording that has no high-pass of at least 5 Hz is first given one at 10 Hz. Each epoch, and
    each stretch between joins and ``BAD`` annotations, is smoothed on its own, with its ends
    mirrored.

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs
        The EMG, filtered or not. Epochs that are not loaded are loaded first.
    duration : float
        Of the moving window, in seconds. The default is Rosati's.
    method : "mean" | "rms"
        The mean of the rectified signal, or the root mean square.
    reference : str | mne.io.Raw | mne.Epochs | None
        The name of a reference contraction in ``raw`` (an annotation of a Raw, an event of Epochs),
        or a recording of one, filtered in the same way. Each channel is divided by its strongest
        half second there, so 1 is that effort. Stretches marked ``BAD`` do not count. A channel
        that has no good reference comes out as zeros and marked bad, with a warning.
    picks : str | list | None
        The default is all EMG channels.
    copy : bool
        If false, change ``raw`` itself.
    n_jobs : int | None
        Threads that share the channels; -1 is one for each core. The result does not depend on it.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw | mne.Epochs
        The envelope, in the EMG's unit or as a fraction of the reference. Epochs lose their
        ``baseline``, since an envelope is not zero there.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1)
    >>> effort = epi.emg.envelope(raw, reference="fist")
    >>> at_rest = effort.get_data(tmin=1, tmax=3)
    >>> bool(at_rest.mean() < 0.3)
    True
    """
    if method not in ("mean", "rms") or not duration > 0:
        raise ValueError(
            f"`method` must be 'mean' or 'rms' and `duration` positive, not {method!r} and "
            f"{duration}."
        )
    chosen = pick(raw.info, picks, default=("emg",))
    names = [raw.ch_names[index] for index in chosen]
    result = loaded(raw, copy)
    levels = (
        np.ones(len(chosen))
        if reference is None
        else _reference_levels(result, reference, names, method)
    )

    if lost := [names[n] for n in np.flatnonzero(np.isinf(levels))]:
        result.info["bads"] = list(dict.fromkeys([*result.info["bads"], *lost]))

    def smooth_channel(index: int, level: float) -> None:
        set_channel(result, index, _smoothed(result, index, duration, method) / level)

    Parallel(n_jobs, require="sharedmem")(map(delayed(smooth_channel), chosen, levels))
    if isinstance(result, mne.BaseEpochs):
        result.baseline = None  # or `mne.concatenate_epochs` would subtract the level of rest
    if reference is not None:
        set_channel_units(result.info, dict.fromkeys(names, "fraction"))
    write_note(result.info, NOTE, [])
    only = all(
        n in chosen for n, kind in enumerate(raw.get_channel_types()) if kind in SIGNAL_TYPES
    )
    lowpass = min(0.443 / duration, raw.info["lowpass"]) if only else raw.info["lowpass"]
    set_info(result.info, highpass=0, lowpass=lowpass)
    return result


def _without_offset(raw: Recording, index: int) -> Floats:
    if not isinstance(raw, mne.BaseEpochs):
        return without_offset(raw, index)
    values, sfreq = channel_values(raw, index), raw.info["sfreq"]
    if has_offset(raw.info):
        sos = design_filter([OFFSET_FILTER], sfreq)
        for part in stretches(raw, index):
            values[part] = zero_phase(sos, values[part] - values[part, :1], sfreq, OFFSET_FILTER)
    return values


def _smoothed(raw: Recording, index: int, duration: float, method: str) -> Floats:
    values = np.abs(_without_offset(raw, index)) ** (2 if method == "rms" else 1)
    width = round(duration * raw.info["sfreq"]) // 2 * 2 + 1
    for part in stretches(raw, index):
        values[part] = ndimage.uniform_filter1d(values[part], width)
    return values.clip(0) ** (0.5 if method == "rms" else 1)


def _annotated(raw: mne.io.BaseRaw, name: str) -> list[slice]:
    spans = sample_spans(raw)[raw.annotations.description == name]
    if not (parts := [slice(start, stop) for start, stop in spans if stop > start + 1]):
        raise ValueError(
            f"No annotation {name!r} has a duration. There are "
            f"{listing(sorted(set(raw.annotations.description)))}."
        )
    return parts


def _epochs_named(epochs: mne.BaseEpochs, name: str) -> mne.BaseEpochs:
    """Select by an event's name or its tags, as ``epochs[name]`` does, but never by metadata."""
    present = {key: code for key, code in epochs.event_id.items() if code in epochs.events[:, 2]}
    codes = [code for key, code in present.items() if set(name.split("/")) <= set(key.split("/"))]
    if not codes:
        raise ValueError(
            f"No epoch is of the event {name!r}. There are {listing(present)}. For a reference "
            "contraction outside the epochs, give a Raw that is cropped to it."
        )
    return epochs[np.isin(epochs.events[:, 2], codes)]


def _reference_levels(
    raw: Recording, reference: str | Recording, names: list[str], method: str
) -> Floats:
    parts = [slice(None)]
    if not isinstance(reference, str):
        is_lazy = isinstance(reference, mne.BaseEpochs) and not reference.preload
        source = loaded(reference, copy=True) if is_lazy else reference
    elif isinstance(raw, mne.BaseEpochs):
        source = _epochs_named(raw, reference)
    else:
        source, parts = raw, _annotated(raw, reference)
    if isinstance(source, mne.BaseEpochs) and (
        not len(source) or source.times.size < round(_REFERENCE_WINDOW * source.info["sfreq"])
    ):
        raise ValueError(
            f"A reference contraction is measured over {_REFERENCE_WINDOW:g} s, and there are "
            f"{len(source)} epochs of {source.times.size / source.info['sfreq']:.3g} s. Give a Raw "
            "that is cropped to it."
        )
    rows = pick(source.info, names)
    if [channel_units(source.info)[n] for n in rows] != [
        channel_units(raw.info)[n] for n in pick(raw.info, names)
    ]:
        raise ValueError("The reference is in other units than the recording.")
    levels, shares = np.array([_strongest(source, row, parts, method) for row in rows]).T
    good = ~np.isin(names, raw.info["bads"])
    shares[good & np.isin(names, source.info["bads"])] = 0
    if flat := np.compress(good & (shares > 0) & (levels == 0), names).tolist():
        raise ValueError(f"{listing(flat)} are flat in the reference contraction. Mark them bad.")
    if good.any() and not shares[good].any():
        raise ValueError(
            f"No {_REFERENCE_WINDOW:g} s of the reference contraction are free of bad data. Give "
            "another reference."
        )
    if lost := np.compress(good & (shares == 0), names).tolist():
        warn(f"{listing(lost)} are bad in the reference contraction, and are now marked bad.")
    if partial := np.compress(good & (shares > 0) & (shares < 0.5), names).tolist():
        warn(
            f"Most of the reference contraction is marked BAD in {listing(partial)}, so its peak "
            "may be missed, and fractions of it be too high."
        )
    return np.where((levels > 0) & (shares > 0), levels, np.inf)


def _strongest(source: Recording, row: int, parts: list[slice], method: str) -> tuple[float, float]:
    """Give the level of the strongest good half second, and the share of ``parts`` that is good."""
    curve = _smoothed(source, row, _REFERENCE_WINDOW, method)
    if isinstance(source, mne.BaseEpochs):
        return curve.max(), 1.0
    inside, good = np.zeros(curve.size, bool), ~bad_samples(source, [source.ch_names[row]])
    for part in parts:
        inside[part] = True
    if not good.all():  # a scrap between bad stretches is too short to average
        for part in stretches(source, row):
            good[part] &= part.stop - part.start >= _REFERENCE_WINDOW * source.info["sfreq"]
    return curve[inside & good].max(initial=0), good[inside].mean()
