"""Band-pass and mains filters for EMG."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from scipy import signal

from .._log import listing, nearest, warn
from .._notes import read_note, write_note
from .._picks import SIGNAL_TYPES, Picks, pick, read_channel
from .._timing import bad_samples, segments, set_info, true_spans
from .._types import Floats

NOTE = "EMG filters"
BANDS = {"rosati": (10.0, 380.0), "tian": (85.0, 300.0), "leitner": (20.0, 320.0)}
_ORDER = 4
_NOTCH_WIDTH = 2.0  # Hz, as Rosati's 49-51 Hz


def filter_emg(
    raw: mne.io.BaseRaw,
    l_freq: float | str | None = "rosati",
    h_freq: float | None = None,
    *,
    line_freq: float | None = None,
    causal: bool = False,
    picks: Picks = None,
    copy: bool = True,
) -> mne.io.BaseRaw:
    """Band-pass EMG and remove mains interference.

    Each edge is a fourth-order Butterworth filter. Nothing is filtered across a join.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    l_freq, h_freq : float | None
        Edges of the band in Hz; ``None`` leaves that side open. In place of both, name a paper's
        band: ``"rosati"`` (10-380 Hz), ``"tian"`` (85-300 Hz) or ``"leitner"`` (20-320 Hz). A named
        band is cut to the Nyquist frequency with a warning; a number beyond it is an error.
    line_freq : float | None
        Mains frequency in Hz. It and its harmonics get notches 2 Hz wide.
    causal : bool
        Filter forwards only, as a live system must. By default the filter runs both ways, which
        shifts nothing and halves the amplitude at the edges of the band.
    picks : str | list | None
        Channels to filter. The default is all EMG channels, the bad ones too.
    copy : bool
        If false, change ``raw`` itself.

    Returns
    -------
    raw : mne.io.Raw
        ``info["highpass"]`` and ``info["lowpass"]`` give the band if every EMG, EEG, ECG and EOG
        channel was filtered; otherwise they stay true of the rest.
    """
    sfreq = raw.info["sfreq"]
    if isinstance(l_freq, str):
        if h_freq is not None:
            raise ValueError(f"The band {l_freq!r} has its own upper edge; leave `h_freq` out.")
        l_freq, h_freq = named_band(l_freq, sfreq)
    settings = {"l_freq": l_freq, "h_freq": h_freq, "line_freq": line_freq}
    settings = {key: None if not value else float(value) for key, value in settings.items()}
    sos = design_filter([settings], sfreq)
    chosen = pick(raw.info, picks, default=("emg",))
    raw = (raw.copy() if copy else raw).load_data(verbose="warning")
    if not len(sos):
        return raw
    spans = segments(raw)
    for index in chosen:
        values = raw[index][0][0]
        require_finite(values, raw.ch_names[index], sfreq)
        for start, stop in spans:
            part = values[start:stop]
            if causal:
                part[:] = signal.sosfilt(sos, part, zi=signal.sosfilt_zi(sos) * part[0])[0]
            else:
                part[:] = zero_phase(sos, part, sfreq, settings)
        raw[index] = values
    write_note(raw.info, NOTE, [*read_note(raw.info, NOTE, []), {**settings, "causal": causal}])
    types = raw.get_channel_types()
    if all(index in chosen for index, kind in enumerate(types) if kind in SIGNAL_TYPES):
        highpass = max(raw.info["highpass"], l_freq or 0)
        set_info(raw.info, highpass=highpass, lowpass=min(raw.info["lowpass"], h_freq or np.inf))
    return raw


def require_finite(values: Floats, name: str, sfreq: float) -> None:
    """Refuse a NaN, which a filter would spread over the whole channel."""
    if not np.isfinite(values).all():
        first = np.flatnonzero(~np.isfinite(values))[0] / sfreq
        raise ValueError(
            f"{name!r} has a non-finite sample at {first:.3f} s. Interpolate or drop it."
        )


def named_band(name: str, sfreq: float) -> tuple[float, float | None]:
    """Give a paper's band, open at the top where the rate is too low for it."""
    if name.lower() not in BANDS:
        raise ValueError(
            f"There is no band {name!r}. Did you mean {nearest(name, BANDS)!r}? The bands are "
            f"{listing(BANDS)}."
        )
    low, high = BANDS[name.lower()]
    if high < sfreq / 2:
        return low, high
    warn(f"The band {low:g}-{high:g} Hz was cut to the Nyquist frequency, {sfreq / 2:g} Hz.")
    return low, None


def _harmonics(settings: Mapping[str, Any], sfreq: float) -> Floats:
    line = settings["line_freq"]
    top = min(sfreq / 2 - _NOTCH_WIDTH / 2, 1.5 * (settings["h_freq"] or 1000))
    return np.arange(line, top, line) if line else np.empty(0)


def design_filter(stages: Sequence[Mapping[str, Any]], sfreq: float) -> Floats:
    """Give the second-order sections of filters that run one after another."""
    sections = [np.empty((0, 6))]
    for settings in stages:
        for name in ("l_freq", "h_freq", "line_freq"):
            if settings[name] is not None and not 0 < settings[name] < sfreq / 2:
                raise ValueError(
                    f"{name}={settings[name]:g} Hz must lie between 0 and the Nyquist frequency, "
                    f"{sfreq / 2:g} Hz at this rate. Lower it, or give None."
                )
        low, high = settings["l_freq"], settings["h_freq"]
        if low and high and low >= high:
            raise ValueError(f"l_freq={low:g} Hz must be below h_freq={high:g} Hz.")
        for edge, kind in ((low, "highpass"), (high, "lowpass")):
            if edge:
                sections.append(signal.butter(_ORDER, edge, kind, fs=sfreq, output="sos"))
        for centre in _harmonics(settings, sfreq):
            sections.append(np.hstack(signal.iirnotch(centre, centre / _NOTCH_WIDTH, sfreq))[None])
    return np.vstack(sections)


def zero_phase(sos: Floats, values: Floats, sfreq: float, settings: Mapping[str, Any]) -> Floats:
    """Filter both ways, with the ends continued so that neither offset nor mains rings."""
    mains = _harmonics(settings, sfreq)
    slowest = min(
        settings["l_freq"] or np.inf, settings["h_freq"] or np.inf, 4 if mains.size else np.inf
    )
    n_pad = int(np.ceil(5 * sfreq / slowest))
    before = _continuation(values, n_pad, mains / sfreq)
    after = _continuation(values[::-1], n_pad, mains / sfreq)[::-1]
    return signal.sosfiltfilt(sos, np.concatenate([before, values, after]), padlen=0)[n_pad:-n_pad]


def _continuation(values: Floats, n_pad: int, cycles: Floats) -> Floats:
    """Give the samples before the start: the signal mirrored, the mains carried on in phase."""
    head = values[: n_pad + 1]
    n_fit = min(head.size, n_pad // 3)
    if not cycles.size or n_fit < 4 / cycles[0]:
        return np.pad(head, (n_pad, 0), "reflect")[:n_pad]
    phase = 2 * np.pi * np.arange(-n_pad, head.size)[:, None] * cycles
    waves = np.hstack([np.sin(phase), np.cos(phase)])
    design = np.hstack([np.vander(np.linspace(-1, 1, n_fit), 4), waves[n_pad : n_pad + n_fit]])
    hum = waves @ np.linalg.lstsq(design, head[:n_fit])[0][4:]
    return np.pad(head - hum[n_pad:], (n_pad, 0), "reflect")[:n_pad] + hum[:n_pad]


def without_offset(raw: mne.io.BaseRaw, index: int) -> Floats:
    """Give one channel, high-passed at 10 Hz unless it has been at 5 Hz or more."""
    sfreq, values = raw.info["sfreq"], read_channel(raw, index, np.float64)
    require_finite(values, raw.ch_names[index], sfreq)
    if raw.info["highpass"] < 5:
        settings = {"l_freq": 10.0, "h_freq": None, "line_freq": None}
        sos = design_filter([settings], sfreq)
        # A step in a stretch marked BAD must not ring into what is good.
        bad = true_spans(bad_samples(raw, [raw.ch_names[index]]))
        for start, stop in pairwise(np.union1d(segments(raw), bad)):
            values[start:stop] = zero_phase(
                sos, values[start:stop] - values[start], sfreq, settings
            )
    return values
