"""Band-pass and mains filters for EMG."""

import mne
import numpy as np
from joblib import Parallel, delayed

from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._signals.filters import (
    NOTE,
    design_filter,
    forwards,
    named_band,
    zero_phase,
)
from mne_epidermal._signals.notes import read_note, write_note
from mne_epidermal._signals.picks import SIGNAL_TYPES, Picks, pick
from mne_epidermal._signals.timing import set_info
from mne_epidermal._types import Verbose

from ._stretches import Recording, channel_values, loaded, set_channel, stretches


@public
def filter_emg(
    raw: Recording,
    l_freq: float | str | None = "rosati",
    h_freq: float | None = None,
    *,
    line_freq: float | None = None,
    causal: bool = False,
    picks: Picks = None,
    copy: bool = True,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Recording:
    """Band-pass EMG and remove mains interference.

    Each edge is a fourth-order Butterworth filter. Nothing is filtered across a join or the edge of
    a ``BAD`` annotation, so mark artifacts first: then they cannot ring into good data. A bad
    stretch or channel that holds a NaN comes out as zeros.

    Each epoch is filtered on its own. Its ends are continued by a guess, so where the ``Raw`` is at
    hand it is better to filter that, and then cut it.

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs
        The recording. Epochs that are not loaded are loaded first, so their ``reject`` limits and
        baseline apply to the unfiltered signal.
    l_freq, h_freq : float | None
        Edges of the band in Hz; ``None`` leaves that side open. In place of both, name a paper's
        band: ``"rosati"`` (10-380 Hz), ``"tian"`` (85-300 Hz) or ``"leitner"`` (20-320 Hz). A named
        band is cut to the Nyquist frequency with a warning; a number beyond it is an error.
    line_freq : float | None
        Mains frequency in Hz. It and its harmonics get notches 2 Hz wide.
    causal : bool
        Filter forwards only, as a live system must; a notch then takes about 0.5 s to settle after
        a join or a bad stretch. By default the filter runs both ways, which shifts nothing and
        halves the amplitude at the edges of the band.
    picks : str | list | None
        Channels to filter. The default is all EMG channels, the bad ones too.
    copy : bool
        If false, change ``raw`` itself.
    n_jobs : int | None
        Threads that share the channels; -1 is one for each core. The result does not depend on it.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw | mne.Epochs
        Of the kind that was given, and loaded. ``info["highpass"]`` and ``info["lowpass"]`` give
        the band if every EMG, EEG, ECG and EOG channel was filtered; otherwise they stay true of
        the rest.

    References
    ----------
    Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
    electrodes matrix for gesture recognition. Scientific Reports. doi:10.1038/s41598-021-94526-5

    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x

    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1)
    >>> filtered = epi.emg.filter_emg(raw, "rosati", line_freq=50)
    >>> filtered.info["highpass"], filtered.info["lowpass"]
    (10.0, 380.0)
    """
    if not hasattr(raw, "load_data"):  # before any warning about its rate
        raise TypeError(f"`raw` must be an MNE Raw or MNE Epochs, not {type(raw).__name__}.")
    sfreq = raw.info["sfreq"]
    if isinstance(l_freq, str):
        if h_freq is not None:
            raise ValueError(f"The band {l_freq!r} has its own upper edge; leave `h_freq` out.")
        l_freq, h_freq = named_band(l_freq, sfreq)
    settings = {"l_freq": l_freq, "h_freq": h_freq, "line_freq": line_freq}
    settings = {key: None if not value else float(value) for key, value in settings.items()}
    sos = design_filter([settings], sfreq)
    chosen = pick(raw.info, picks, default=("emg",))
    raw = loaded(raw, copy)
    if not len(sos):
        return raw
    if causal and line_freq and isinstance(raw, mne.BaseEpochs):
        warn(
            "A causal notch takes about 0.5 s to settle, so mains is left at the start of every "
            "epoch. Filter the Raw before cutting it."
        )

    def filter_channel(index: int) -> None:
        values = channel_values(raw, index)
        for part in stretches(raw, index):
            own = values[part]
            own[:] = forwards(sos, own) if causal else zero_phase(sos, own, sfreq, settings)
        set_channel(raw, index, values)

    Parallel(n_jobs, require="sharedmem")(map(delayed(filter_channel), chosen))
    write_note(raw.info, NOTE, [*read_note(raw.info, NOTE, []), {**settings, "causal": causal}])
    types = raw.get_channel_types()
    if all(index in chosen for index, kind in enumerate(types) if kind in SIGNAL_TYPES):
        highpass = max(raw.info["highpass"], l_freq or 0)
        set_info(raw.info, highpass=highpass, lowpass=min(raw.info["lowpass"], h_freq or np.inf))
    return raw
