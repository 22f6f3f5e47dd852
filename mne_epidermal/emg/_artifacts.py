"""The seconds in which an electrode fails: movement, clipping and lost contact."""

import mne
import numpy as np
from scipy import ndimage, signal

from mne_epidermal._public import public
from mne_epidermal._signals.filters import finite_channel, separate_stretches
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, make_annotations, true_spans
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Floats

from ._flags import at_limits

_BLOCK = 0.1  # s, in which levels are measured: whole cycles of 50 and of 60 Hz
_MARGIN = 0.05  # s added at each end of a mark
_LOWEST_RATE = 150.0  # Hz, to hold the mains and some EMG
_SLOW = 15.0  # Hz; movement lies below it, and nearly all EMG above
_BEAT = 15  # blocks that hold a heartbeat, which is slow too but part of the usual level
_CALM = 0.15  # quantile that gives the usual level, so that movement may fill much of the time
_MOVED = 4.0  # times the usual slow amplitude
_OVER_EMG = 1.5  # times the amplitude above _SLOW; a contraction's own slow part stays under 1
_STILL = 0.1  # s of one value
_CLIPPED = 3  # samples in a block; a peak that only touches the limit loses almost nothing
_SILENT = 0.3e-6  # V RMS, less than skin and amplifier give
_FAINT = 0.1  # of a channel's usual amplitude
_HUM = 5.0  # times the usual amplitude of the mains
_HUM_SHARE = 0.7  # of a block's power above _SLOW
_LASTING = 3  # blocks, for which EMG is never a pure tone


@public
def annotate_artifacts(raw: mne.io.BaseRaw, *, picks: Picks = None) -> mne.Annotations:
    """Find the stretches in which an electrode moved, clipped or lost contact.

    Give it the recording unfiltered, since a filter hides all three. Each channel is held against
    its own usual state, so one that is bad throughout is a case for :func:`signal_quality`. What
    is marked ``BAD`` already is left out, and nothing is marked in ``raw``.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG, in any unit. It need not be loaded.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EMG channels.

    Returns
    -------
    artifacts : mne.Annotations
        ``BAD_movement`` (a slow swing or a jump), ``BAD_clipping`` (at the amplifier's limit) and
        ``BAD_contact`` (flat, silent, or a burst of mains), each with its channel in ``ch_names``.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures()
    >>> raw["EMG3", 5000:8000] = 0  # an electrode lifts for three seconds
    >>> artifacts = epi.emg.annotate_artifacts(raw)
    >>> [(str(mark["description"]), mark["ch_names"]) for mark in artifacts]
    [('BAD_contact', ('EMG3',))]
    >>> raw = raw.set_annotations(raw.annotations + artifacts)
    """
    sfreq, units = raw.info["sfreq"], channel_units(raw.info)
    if sfreq < _LOWEST_RATE or raw.n_times < sfreq:
        raise ValueError(
            f"Finding artifacts needs a second or more at {_LOWEST_RATE:g} Hz or more, not "
            f"{raw.n_times / sfreq:g} s at {sfreq:g} Hz."
        )
    spans, texts, names = [np.empty((0, 2))], [], []
    for index in pick(raw.info, picks, default=("emg",), bads=False):
        for text, mask in _faults(raw, index, units[index] == "V").items():
            spans.append(true_spans(mask) / sfreq)
            texts += [text] * len(spans[-1])
            names += [[raw.ch_names[index]]] * len(spans[-1])
    starts, stops = np.vstack(spans).T
    return make_annotations(raw, starts, stops - starts, texts, names)


def _faults(raw: mne.io.BaseRaw, index: int, is_volts: bool) -> dict[str, Array]:
    """Mark one channel's samples of each kind; a sample is of one kind at most."""
    sfreq, values = raw.info["sfreq"], finite_channel(raw, index)
    good = ~bad_samples(raw, [raw.ch_names[index]])
    if not good.any():
        return {}
    size, still = round(_BLOCK * sfreq), _still(values, good, sfreq)
    recorded = good & ~(still & (values == 0))  # devices fill a gap with zeros
    clipped = np.zeros(raw.n_times, bool)
    if recorded.any() and np.ptp(values[recorded]):
        clipped[recorded] = at_limits(values[recorded])
        clipped &= size * ndimage.uniform_filter1d(1.0 * clipped, size) > _CLIPPED - 0.5
    slow, fast = _slow_and_fast(values, good & ~still, separate_stretches(raw, index), sfreq)
    usable = np.asarray(_blocks(good & ~still, size).all(axis=1))
    lost, moved = np.zeros((2, usable.size), bool)
    if usable.any():
        slow_level, level = (np.sqrt(np.mean(_blocks(x, size) ** 2, axis=1)) for x in (slow, fast))
        lost = _hums(_blocks(fast, size), level, usable, sfreq)
        lost |= _lasting(
            is_volts & usable & (level < min(_SILENT, _FAINT * np.quantile(level[usable], 0.75)))
        )
        moved = _moves(slow_level, level, usable & ~lost)
    lost, moved = (np.repeat(own, size)[: raw.n_times] for own in (lost & usable, moved))
    faults = {
        "BAD_contact": (still & ~clipped) | lost,
        "BAD_clipping": clipped,
        "BAD_movement": moved,
    }
    for text, mask in faults.items():
        faults[text] = ndimage.maximum_filter1d(mask, 2 * round(_MARGIN * sfreq) + 1) & good
        good = good & ~faults[text]
    return faults


def _blocks(values: Array, size: int) -> Array:
    return np.pad(values, (0, -values.size % size), "reflect").reshape(-1, size)


def _lasting(blocks: Array) -> Array:
    """Keep the marks that last, and add the block at each end that they partly fill."""
    return ndimage.binary_dilation(ndimage.binary_opening(blocks, np.ones(_LASTING)))


def _still(values: Floats, good: Array, sfreq: float) -> Array:
    """Mark the stretches of one value, unless that is how a coarse converter shows rest."""
    still, both = np.zeros(values.size, bool), good[1:] & good[:-1]
    steps = np.abs(np.diff(values)) * both
    spans, reach = true_spans((steps == 0) & both), round(_STILL * sfreq)
    finest = steps[steps > 0].min(initial=np.inf)
    for start, stop in spans[np.diff(spans)[:, 0] >= reach]:
        beside = steps[max(start - reach // 10, 0) : start], steps[stop : stop + reach // 10]
        still[start : stop + 1] = not any(0 < own.max(initial=0) < 1.5 * finest for own in beside)
    return still


def _slow_and_fast(
    values: Floats, alive: Array, stretches: list[slice], sfreq: float
) -> tuple[Floats, Floats]:
    """Split a channel at ``_SLOW``, without its offset and drift, and not across a gap."""
    low = signal.butter(4, _SLOW, fs=sfreq, output="sos")
    drift = signal.butter(2, 1.0, "highpass", fs=sfreq, output="sos")
    slow, fast = np.zeros((2, values.size))
    for part in stretches:
        for start, stop in part.start + true_spans(alive[part]):
            own = signal.detrend(values[start:stop])
            ends = {"padtype": "even", "padlen": min(own.size - 1, round(sfreq))}
            smooth = signal.sosfiltfilt(low, own, **ends)
            slow[start:stop], fast[start:stop] = (
                signal.sosfiltfilt(drift, smooth, **ends),
                own - smooth,
            )
    return slow, fast


def _hums(blocks: Floats, level: Floats, usable: Array, sfreq: float) -> Array:
    """Mark the blocks that are mostly mains, and far more so than the channel is at its best."""
    found, times = np.zeros(len(blocks), bool), np.arange(blocks.shape[1]) / sfreq
    for line in (50, 60):
        phases = 2 * np.pi * np.outer(times, np.arange(line, min(5.5 * line, sfreq / 2), line))
        hum = np.linalg.norm(blocks @ np.c_[np.cos(phases), np.sin(phases)], axis=1)
        hum *= np.sqrt(2) / times.size
        usual = np.quantile(hum[usable], 0.25)
        found |= _lasting(usable & (hum**2 > _HUM_SHARE * level**2) & (hum > _HUM * usual))
    return found


def _moves(slow: Floats, fast: Floats, usable: Array) -> Array:
    """Mark the swings that are large for the channel, and larger than its EMG, to their ends."""
    if not usable.any():
        return usable
    usual = np.quantile(ndimage.maximum_filter1d(slow[usable], _BEAT), _CALM)
    slow, fast = (np.sqrt(np.convolve(x**2, np.ones(3) / 3, "same")) for x in (slow, fast))
    size = np.minimum(slow / (_MOVED * usual + 1e-300), slow / (_OVER_EMG * fast + 1e-300))
    return ndimage.binary_propagation(usable & (size > 1), mask=usable & (size > 0.5))
