"""Two devices on one clock, from a pulse train that both recorded."""

from datetime import datetime

import mne
import numpy as np
from scipy import ndimage, signal

from mne_epidermal._log import counted, listing, logger, warn
from mne_epidermal._public import public
from mne_epidermal._signals.picks import SIGNAL_TYPES, pick, read_channel
from mne_epidermal._signals.slow import require_finite
from mne_epidermal._signals.timing import annotate, onsets, start_date
from mne_epidermal._signals.units import channel_units, set_channel_units
from mne_epidermal._types import Floats, Verbose

from ._pulses import Match, find_matches, rising_edges


@public
def synchronize(
    raw: mne.io.BaseRaw,
    other: mne.io.BaseRaw,
    *,
    channel: str,
    other_channel: str | None = None,
    offset: float | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Add another device's channels to a recording, correcting its offset and drift.

    Evenly spaced pulses fit at every multiple of their period. Then ``offset``, or else the two
    recordings' start times, must pick one to a third of the period, or an error lists the choices.

    Parameters
    ----------
    raw : mne.io.Raw
        Its samples and clock are kept, so it should be the faster device.
    other : mne.io.Raw
        The second device's recording, which is resampled onto that clock.
    channel, other_channel : str
        The channels with the pulses. The second defaults to the first's name.
    offset : float | None
        Roughly how many seconds after the first sample of ``raw`` that of ``other`` lies.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        Cropped to the time that both recorded, with the channels and annotations of both. A name
        that both have gets ``_other`` for the second.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_probe(2, hold=2)
    >>> other = raw.copy().pick(["grip", "probe"]).crop(tmin=1)  # a device that started later
    >>> both = epi.io.synchronize(raw, other, channel="grip", offset=1)
    >>> both.ch_names[-2:], round(float(both.first_time), 1)
    (['grip_other', 'probe_other'], 1.0)
    """
    other_channel = other_channel or channel
    (ours, duty), (theirs, other_duty) = _edges(raw, channel, 1), _edges(other, other_channel, 1)
    if abs(duty - other_duty) > 0.5:  # one device sees the pulses upside down
        theirs = _edges(other, other_channel, -1)[0]
    rates = raw.info["sfreq"], other.info["sfreq"]
    matches = find_matches(ours, theirs, (raw.times[-1], other.times[-1]), 1 / min(rates))
    match = _choose(
        matches, offset, start_date(raw), start_date(other), min(ours.size, theirs.size)
    )
    if match.n_astray:
        raise ValueError(
            f"{counted(match.n_astray, 'pulse')} at one end do not fit the other {match.n_shared}: "
            "a device lost samples. Crop the recordings there, and synchronise the parts."
        )
    logger.info(
        "Offset %.4f s and drift %.1f ppm, from %d pulses",
        match.offset,
        1e6 * (match.rate - 1),
        match.n_shared,
    )

    first, last = np.searchsorted(raw.times, match.offset + match.rate * other.times[[0, -1]])
    result = raw.copy().crop(raw.times[first], raw.times[last - 1]).load_data(verbose="warning")
    places = (raw.times[first:last] - match.offset) / match.rate * rates[1]
    kinds = other.get_channel_types()
    if rates[1] > 1.01 * rates[0] and set(kinds) & set(SIGNAL_TYPES):
        warn(
            f"`other` was brought down from {rates[1]:g} to {rates[0]:g} Hz. Swap the two to keep "
            f"its rate."
        )
    data = [
        _resampled(other, n, places, rates[0], kinds[n] == "stim" or name == other_channel)
        for n, name in enumerate(other.ch_names)
    ]
    names = {name: f"{name}_other" if name in raw.ch_names else name for name in other.ch_names}
    info = mne.create_info(list(names.values()), rates[0], kinds)
    info["bads"] = [names[name] for name in other.info["bads"]]
    added = mne.io.RawArray(data, info, first_samp=result.first_samp, verbose="warning")
    result.add_channels([added], force_update_info=True)
    set_channel_units(
        result.info, dict(zip(names.values(), channel_units(other.info), strict=True))
    )
    starts = match.offset + match.rate * onsets(other) - raw.times[first]
    for start, note in zip(starts, other.annotations, strict=True):
        span = np.clip([start, start + match.rate * note["duration"]], 0, result.times[-1])
        if span[1] > span[0] or span[0] == start:
            channels = [[names[name] for name in note.get("ch_names", ())]]
            annotate(result, span[0], span[1] - span[0], note["description"], channels)
    return result


def _edges(raw: mne.io.BaseRaw, name: str, sign: int) -> tuple[Floats, float]:
    values = sign * read_channel(raw, pick(raw.info, name)[0], np.float64)
    require_finite(values[None], [name], 0)
    times, duty = rising_edges(values, raw.info["sfreq"])
    if times.size < 2:
        raise ValueError(
            f"{name!r} has {counted(times.size, 'pulse')}; offset and drift need two or more."
        )
    if np.median(np.diff(times)) < 8 / raw.info["sfreq"]:
        raise ValueError(f"{name!r} holds noise, or pulses too fast for its rate.")
    return times, duty


def _choose(
    matches: list[Match],
    hint: float | None,
    start: datetime | None,
    other_start: datetime | None,
    n_pulses: int,
) -> Match:
    most = max((match.n_shared for match in matches), default=0)
    if most < min(max(n_pulses / 5, 3), n_pulses):
        raise ValueError(
            "The two channels do not hold the same pulses, or a device lost samples between them."
        )
    # Two pulses fit almost anywhere, unless the train is even and they do fit everywhere.
    likely = [match for match in matches if match.n_shared >= min(max(most / 2, 3), most - 1)]
    fewest = min(match.n_beyond for match in likely)
    likely = [match for match in likely if match.n_beyond <= fewest + 1]
    source = "`offset`"
    if hint is None:
        if start is not None and other_start is not None:
            hint, source = (other_start - start).total_seconds(), "The start times"
        if len(likely) == 1:
            # A lost first pulse on one side and last on the other look like a shifted train.
            for match in matches if hint is not None else ():
                if (
                    abs(match.offset - (hint or 0)) < 1.5 < abs(match.offset - likely[0].offset) / 2
                    and match.n_beyond <= fewest + 2
                    and match.n_shared >= max(most - 1, 3)
                ):
                    warn(
                        f"The start times give an offset of {match.offset:.2f} s, which was used; "
                        f"the ends of the pulse train suggest {likely[0].offset:.2f} s. Settle it "
                        f"with `offset`."
                    )
                    return match
            return likely[0]
    if hint is not None:
        ordered = sorted(matches, key=lambda match: abs(match.offset - hint))
        if len(ordered) == 1 or 2 * abs(ordered[0].offset - hint) <= abs(
            ordered[1].offset - hint
        ) <= 1.2 * abs(ordered[1].offset - ordered[0].offset):
            return ordered[0]
        if len(likely) == 1 and ordered[0] is likely[0]:
            return likely[0]
    choices = sorted(
        sorted((match.offset for match in likely), key=lambda value: abs(value - (hint or 0)))[:5]
    )
    raise ValueError(
        f"The offset is ambiguous: the pulses fit if `other` began "
        f"{listing(f'{value:.2f} s' for value in choices)} after `raw`, or the like. "
        + (
            "Give it roughly as `offset`."
            if hint is None
            else f"{source} ({hint:.2f} s) cannot tell which. "
            "Give a closer `offset`, unless a device lost samples."
        )
    )


def _resampled(
    raw: mne.io.BaseRaw, index: int, places: Floats, sfreq: float, stepped: bool
) -> Floats:
    values = read_channel(raw, index, np.float64)
    if stepped:
        return values[np.round(places).astype(int).clip(0, values.size - 1)]
    require_finite(values[None], [raw.ch_names[index]], 0)
    if raw.info["sfreq"] > 1.01 * sfreq:
        sos = signal.butter(8, 0.4 * sfreq, fs=raw.info["sfreq"], output="sos")
        values = signal.sosfiltfilt(sos, values)
    is_signal = raw.get_channel_types()[index] in SIGNAL_TYPES
    return ndimage.map_coordinates(values, [places], order=5 if is_signal else 3, mode="nearest")
