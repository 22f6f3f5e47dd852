"""The EMG of cued contractions, as Tian et al. 2019 measured it."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal

from mne_epidermal._images.nifti import check_events
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.events import cue_table
from mne_epidermal._signals.filters import finite_channel, separate_stretches
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, set_info
from mne_epidermal._types import Floats, Verbose
from mne_epidermal.mr import ScanClock, Volumes

from ._align import align

_RATE, _HIGHPASS = 500.0, 10.0  # Hz
_EPOCH = (-1.0, 4.0)  # s


def _rectified(raw: mne.io.BaseRaw, picks: Picks) -> mne.io.BaseRaw:
    """Give the channels at 500 Hz at most, high-passed at 10 Hz and rectified; 0 where BAD."""
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    result = raw.copy().pick(chosen).load_data(verbose="warning")
    for index, name in enumerate(result.ch_names):
        values, bad = finite_channel(result, index), bad_samples(result, [name])
        values[bad] = 0  # before resampling, which would spread them too
        for part in separate_stretches(result, index):
            if not bad[part.start]:
                # MNE pads a short stretch with zeros, against which an offset would ring.
                values[part] = mne.filter.filter_data(
                    signal.detrend(values[part]),
                    raw.info["sfreq"],
                    _HIGHPASS,
                    None,
                    verbose="error",
                )
        result[index] = values
    if result.info["sfreq"] > _RATE * 1.001:
        result.resample(_RATE, verbose="warning")
    result[:] = np.abs(result.get_data())
    set_info(result.info, highpass=0)
    return result


def _cue_table(raw: mne.io.BaseRaw, cues: str | Sequence[str] | pd.DataFrame) -> pd.DataFrame:
    if not isinstance(cues, pd.DataFrame):
        return cue_table(raw, cues)
    if "trial_type" not in cues:
        raise ValueError(f"`cues` has no column 'trial_type', only {listing(cues.columns)}.")
    return check_events(cues, ("onset",), "`cues`")


_LEVEL_SAMPLES = 250  # half a second of the rectified EMG, over which its level is steady
_CONTRACTION, _ABOVE_REST = 3.0, 1.5  # times the level at rest


@public
def contraction_epochs(
    raw: mne.io.BaseRaw,
    cues: str | Sequence[str] | pd.DataFrame,
    *,
    picks: Picks = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Cut rectified EMG from -1 to 4 s around each cue, at 500 Hz, after a 10 Hz high-pass.

    Parameters
    ----------
    raw : mne.io.Raw
        EMG without gradient artifact. For bipolar pairs, derive them first, with
        :meth:`~mne_epidermal.electrodes.ElectrodeArray.bipolar`.
    cues : str | list of str | DataFrame
        The markers of the cues, one for each level of contraction; or a table of each cue's
        ``trial_type`` and ``onset``, in seconds from the first sample.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    epochs : mne.Epochs
        ``epochs["large"].average(picks="emg")`` is a level's waveform.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x
    """
    envelope, cues = _rectified(raw, picks), _cue_table(raw, cues)
    codes = {name: n for n, name in enumerate(sorted(set(cues["trial_type"])), 1)}
    samples = np.round(cues["onset"] * envelope.info["sfreq"]).astype(int) + envelope.first_samp
    events = np.column_stack([samples, 0 * samples, cues["trial_type"].map(codes)])
    return mne.Epochs(
        envelope, events, codes, *_EPOCH, baseline=None, preload=True, verbose="warning"
    )


@public
def trial_amplitudes(
    raw: mne.io.BaseRaw,
    frame_times: ArrayLike | ScanClock,
    cues: str | Sequence[str] | pd.DataFrame,
    *,
    window: tuple[float, float] = (1.0, 2.0),
    start: float | None = None,
    volumes: Volumes | None = None,
    n_discarded: int = 0,
    picks: Picks = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure each cued contraction, as events for :func:`trialwise_association`.

    The EMG is brought to 500 Hz at most, high-passed at 10 Hz and rectified.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG of the scan. Without ``start``, the volumes are found in it, and a gradient
        artifact that is still there is removed. Their number and TR must be the image's.
    frame_times : array | ScanClock
        As for nilearn: seconds from the start of the image's first volume, with the slice-timing
        reference added. With a clock from :func:`~mne_epidermal.mr.align_scan`, nothing is searched
        for or removed, so clean ``raw`` first.
    cues : str | list of str | DataFrame
        The markers of the cues, one for each level of contraction; or a table of each cue's
        ``trial_type`` and ``onset``, in seconds from the first sample of ``raw``.
    window : tuple of float
        Seconds after the cue over which the rectified EMG is averaged.
    start : float | None
        When the image's first volume began, in seconds from the first sample of ``raw``.
    volumes : Volumes | None
        Found before ``raw`` was cleaned. It is needed if nothing marks the volumes.
    n_discarded : int
        Volumes that were removed from the image's start. Dummies that have no marker, while the
        other volumes do, need no mention.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    trials : DataFrame
        For each cue during the scan: ``onset`` and ``duration`` in the image's time,
        ``trial_type``, and ``amplitude``, the mean over the window and the channels. It is NaN
        where the window touches a ``BAD`` annotation or an end of the recording, and is in the
        EMG's unit. A table of cues keeps its other columns, and gains no ``duration``.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> raw, img, _ = epi.simulation.simulate_emg_fmri(3, n_channels=2, sfreq=2000, voxel_size=8)
    >>> frame_times = 2.0 * (np.arange(img.shape[3]) + 0.5)
    >>> trials = epi.fmri.trial_amplitudes(raw, frame_times, ["small", "medium", "large"])
    >>> trials.sort_values("amplitude")["trial_type"].tolist()
    ['small', 'medium', 'large']
    """
    raw, clock = align(raw, frame_times, start, volumes, n_discarded)
    envelope, cues = _rectified(raw, picks), clock.during(_cue_table(raw, cues))
    if not window[0] < window[1]:
        raise ValueError(f"window={window} must be (first, last), in seconds after the cue.")
    values, bad = envelope.get_data().mean(axis=0), bad_samples(envelope, envelope.ch_names)
    times = cues["onset"].to_numpy()[:, None] + window
    amplitudes = [
        values[first : last + 1].mean()
        if first >= 0 and last < values.size and not bad[first : last + 1].any()
        else np.nan
        for first, last in np.round(times * envelope.info["sfreq"]).astype(int)
    ]
    if lost := int(np.isnan(amplitudes).sum()):
        warn(
            f"{counted(lost, 'trial has', 'trials have')} no amplitude: their EMG is marked BAD or "
            "was not recorded."
        )
    if _misses_the_contractions(np.array(amplitudes), values[~bad]):
        warn(
            f"The EMG from {window[0]:g} to {window[1]:g} s after the cues is hardly above rest, "
            "though it has contractions elsewhere. Check `window`, and that the cues' onsets count "
            "from the EMG's first sample, not from the image's first volume."
        )
    return cues.assign(onset=clock.to_scan(cues["onset"]), amplitude=amplitudes)


def _misses_the_contractions(amplitudes: Floats, rectified: Floats) -> bool:
    """Tell whether even the strongest trials are as quiet as the recording's quietest fifth."""
    known, n_parts = amplitudes[np.isfinite(amplitudes)], rectified.size // _LEVEL_SAMPLES
    if not (known.size and n_parts):
        return False
    levels = rectified[: n_parts * _LEVEL_SAMPLES].reshape(n_parts, -1).mean(axis=1)
    rest, active = np.percentile(levels, [20, 97])
    return bool(active > _CONTRACTION * rest and np.percentile(known, 80) < _ABOVE_REST * rest)
