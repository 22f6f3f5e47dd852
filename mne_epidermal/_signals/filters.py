"""Band-pass and mains filters that neither ring at an end nor cross a join or a BAD stretch."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from scipy import signal

from mne_epidermal._log import listing, nearest, warn
from mne_epidermal._types import Floats

from .picks import read_channel
from .timing import bad_samples, segments, true_spans

NOTE = "EMG filters"
BANDS = {"rosati": (10.0, 380.0), "tian": (85.0, 300.0), "leitner": (20.0, 320.0)}
OFFSET_FILTER = {"l_freq": 10.0, "h_freq": None, "line_freq": None}
_ORDER = 4
_NOTCH_WIDTH = 2.0  # Hz, as Rosati's 49-51 Hz


def require_finite(values: Floats, name: str, sfreq: float) -> None:
    """Refuse a NaN, which a filter would spread over a channel: (time,) or (epoch, time)."""
    if not np.isfinite(values).all():
        *epoch, sample = np.unravel_index(np.isfinite(values).argmin(), values.shape)
        where = f" from the start of epoch {epoch[0]}" if epoch else ""
        raise ValueError(
            f"{name!r} has a non-finite sample at {sample / sfreq:.3f} s{where}. Interpolate or "
            "drop it."
        )


def finite_channel(raw: mne.io.BaseRaw, index: int) -> Floats:
    """Give one channel. A NaN is refused, unless it is marked bad: then its stretch is zero."""
    name, values = raw.ch_names[index], read_channel(raw, index, np.float64)
    if not np.isfinite(values).all():
        for start, stop in true_spans(bad_samples(raw, [name]) | (name in raw.info["bads"])):
            if not np.isfinite(values[start:stop]).all():
                values[start:stop] = 0
        require_finite(values, name, raw.info["sfreq"])
    return values


def separate_stretches(raw: mne.io.BaseRaw, index: int) -> list[slice]:
    """Cut a channel at joins and at the edges of BAD stretches, which no filter may cross."""
    bad = true_spans(bad_samples(raw, [raw.ch_names[index]]))
    return [slice(*edges) for edges in pairwise(np.union1d(segments(raw), bad).tolist())]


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
    """Filter the last axis both ways, the ends continued so that neither offset nor mains rings."""
    mains = _harmonics(settings, sfreq)
    slowest = min(
        settings["l_freq"] or np.inf, settings["h_freq"] or np.inf, 4 if mains.size else np.inf
    )
    n_pad = int(np.ceil(5 * sfreq / slowest))
    before = _continuation(values, n_pad, mains / sfreq)
    after = _continuation(values[..., ::-1], n_pad, mains / sfreq)[..., ::-1]
    return signal.sosfiltfilt(sos, np.hstack([before, values, after]), padlen=0)[..., n_pad:-n_pad]


def forwards(sos: Floats, values: Floats) -> Floats:
    """Filter the last axis forwards only, as if the first sample had always been there."""
    settled = np.moveaxis(np.multiply.outer(values[..., 0], signal.sosfilt_zi(sos)), -2, 0)
    return signal.sosfilt(sos, values, zi=settled)[0]


def _continuation(values: Floats, n_pad: int, cycles: Floats) -> Floats:
    """Give the samples before the start: the signal mirrored, the mains carried on in phase."""
    head = values[..., : n_pad + 1]
    n_fit, widths = min(head.shape[-1], n_pad // 3), [(0, 0)] * (head.ndim - 1) + [(n_pad, 0)]
    if not cycles.size or n_fit < 4 / cycles[0]:
        return np.pad(head, widths, "reflect")[..., :n_pad]
    phase = 2 * np.pi * np.arange(-n_pad, head.shape[-1])[:, None] * cycles
    waves = np.hstack([np.sin(phase), np.cos(phase)])
    design = np.hstack([np.vander(np.linspace(-1, 1, n_fit), 4), waves[n_pad : n_pad + n_fit]])
    hum = (waves @ np.linalg.lstsq(design, head[..., :n_fit].T)[0][4:]).T
    return np.pad(head - hum[..., n_pad:], widths, "reflect")[..., :n_pad] + hum[..., :n_pad]


def has_offset(info: mne.Info) -> bool:
    """Tell whether a recording still needs ``OFFSET_FILTER`` before its amplitude is measured."""
    return bool(info["highpass"] < 5)


def without_offset(raw: mne.io.BaseRaw, index: int) -> Floats:
    """Give one channel, high-passed at 10 Hz unless it has been at 5 Hz or more."""
    sfreq, values = raw.info["sfreq"], finite_channel(raw, index)
    if has_offset(raw.info):
        sos = design_filter([OFFSET_FILTER], sfreq)
        for part in separate_stretches(raw, index):
            values[part] = zero_phase(sos, values[part] - values[part.start], sfreq, OFFSET_FILTER)
    return values
