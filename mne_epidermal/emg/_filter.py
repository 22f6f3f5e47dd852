"""Band-pass and mains filters for EMG."""

import mne
import numpy as np
from scipy import signal

from mne_epidermal._signals.filters import (
    NOTE,
    design_filter,
    named_band,
    require_finite,
    zero_phase,
)
from mne_epidermal._signals.notes import read_note, write_note
from mne_epidermal._signals.picks import SIGNAL_TYPES, Picks, pick
from mne_epidermal._signals.timing import segments, set_info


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
