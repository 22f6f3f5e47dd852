"""EMG as columns and events of a nilearn model."""

from typing import Literal

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal

from mne_epidermal._images.nifti import Table, check_events
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.filters import without_offset
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, times_of
from mne_epidermal._types import Floats, Verbose
from mne_epidermal.emg import find_contractions
from mne_epidermal.mr import ScanClock, Volumes

from ._align import align

_FINE = 0.02  # s
_MEMORY = 32.0  # s that a haemodynamic response lasts
Hrf = Literal["glover", "spm"] | None


@public
def emg_regressors(
    raw: mne.io.BaseRaw,
    frame_times: ArrayLike | ScanClock,
    *,
    start: float | None = None,
    volumes: Volumes | None = None,
    n_discarded: int = 0,
    hrf_model: Hrf = "glover",
    derivatives: bool = False,
    orthogonalize: Table | None = None,
    picks: Picks = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Turn EMG into regressors, for ``add_regs`` of ``make_first_level_design_matrix``.

    The rectified EMG is convolved with the haemodynamic response in steps of 20 ms and read at the
    frame times. Stretches marked ``BAD`` are bridged by a line, with a warning.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG of the scan. Without ``start``, the volumes are found in it, and a gradient
        artifact that is still there is removed. Their number and TR must be the image's.
    frame_times : array | ScanClock
        As for nilearn: seconds from the start of the image's first volume, with the slice-timing
        reference added. With a clock from :func:`~mne_epidermal.mr.align_scan`, nothing is searched
        for or removed, so clean ``raw`` first.
    start : float | None
        When the image's first volume began, in seconds from the first sample of ``raw``.
    volumes : Volumes | None
        Found before ``raw`` was cleaned. It is needed if nothing marks the volumes.
    n_discarded : int
        Volumes that were removed from the image's start. Dummies that have no marker, while the
        other volumes do, need no mention.
    hrf_model : "glover" | "spm" | None
        The haemodynamic response. With ``None``, each value is the mean over its volume, as a
        movement confound.
    derivatives : bool
        Add each column's change per second, as ``<channel>_derivative``.
    orthogonalize : DataFrame | None
        The cues, as nilearn's events. What they and a constant explain is removed.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    regressors : DataFrame
        A column for each channel, in its unit, indexed by the frame times.

    References
    ----------
    Glover GH (1999). Deconvolution of impulse response in event-related BOLD fMRI. NeuroImage 9(4),
    416-429. https://doi.org/10.1006/nimg.1998.0419

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> raw, img, _ = epi.simulation.simulate_emg_fmri(3, n_channels=2, sfreq=2000, voxel_size=8)
    >>> frame_times = 2.0 * (np.arange(img.shape[3]) + 0.5)
    >>> regressors = epi.fmri.emg_regressors(raw, frame_times)  # finds the volumes, and cleans
    >>> list(regressors), len(regressors) == img.shape[3]
    (['EMG1', 'EMG2'], True)
    """
    if hrf_model not in ("glover", "spm", None):
        raise ValueError(f"`hrf_model` must be 'glover', 'spm' or None, not {hrf_model!r}.")
    raw, clock = align(raw, frame_times, start, volumes, n_discarded)
    frames = clock.frame_times
    edges = np.arange(frames[0] - _MEMORY - clock.tr, frames[-1] + clock.tr + 1, _FINE)
    columns: dict[str, Floats] = {}
    for index in pick(raw.info, picks, default=("emg",), bads=False):
        name = raw.ch_names[index]
        sampled = _at_frames(_fine_envelope(raw, index, clock, edges), edges, clock, hrf_model)
        columns |= dict(zip([name, f"{name}_derivative"], sampled[: 1 + derivatives], strict=False))
    table = pd.DataFrame(columns, index=frames)
    if orthogonalize is not None:
        design = [np.ones(frames.size)]
        cues = check_events(orthogonalize, ("onset", "duration"), "`orthogonalize`")
        for _, own in cues.groupby("trial_type" if "trial_type" in cues else lambda _: 0):
            boxcar = np.zeros(edges.size - 1)
            for cue in own.itertuples():
                covered = np.diff(edges.clip(cue.onset, cue.onset + max(cue.duration, _FINE)))
                boxcar += getattr(cue, "modulation", 1) * covered / _FINE
            design += _at_frames(boxcar, edges, clock, hrf_model)[: 1 + derivatives]
        matrix = np.transpose(design)
        table -= matrix @ np.linalg.lstsq(matrix, table.to_numpy())[0]
    return table


def _fine_envelope(raw: mne.io.BaseRaw, index: int, clock: ScanClock, edges: Floats) -> Floats:
    """Give the mean rectified EMG between ``edges``, and rest before the recording."""
    name, good = raw.ch_names[index], ~bad_samples(raw, [raw.ch_names[index]])
    samples = (
        np.round(clock.to_recording(edges) * raw.info["sfreq"]).astype(int).clip(0, raw.n_times)
    )
    total, count = (
        np.diff(np.concatenate([[0], np.cumsum(values)])[samples])
        for values in (np.abs(without_offset(raw, index)) * good, good)
    )
    known = np.flatnonzero(count)
    if not total.any():
        raise ValueError(f"{name!r} is flat, or marked BAD throughout. Leave it out with `picks`.")
    if lost := _FINE * np.sum((np.diff(samples) > 0) & (count == 0)):
        warn(f"{lost:.1f} s of EMG marked BAD were bridged by a line.")
    means = total[known] / count[known]
    seconds = np.convolve(means, np.full(25, 1 / 25), "valid")
    return np.interp(np.arange(count.size), known, means, left=np.quantile(seconds, 0.1))


def _at_frames(values: Floats, edges: Floats, clock: ScanClock, hrf_model: Hrf) -> list[Floats]:
    """Give a fine series at the frame times, and its slope there."""
    frames = clock.frame_times
    if hrf_model is None:
        begins = frames - (frames[0] + 1e-6) % clock.tr + 1e-6
        area = np.concatenate([[0], np.cumsum(values) * _FINE])
        means = np.diff(np.interp([begins, begins + clock.tr], edges, area), axis=0)[0] / clock.tr
        return [means, np.gradient(means, frames)]
    from nilearn.glm.first_level import glover_hrf, spm_hrf

    kernel = {"glover": glover_hrf, "spm": spm_hrf}[hrf_model](1.0, round(1 / _FINE), _MEMORY)
    response = signal.fftconvolve(values, kernel)[: values.size]
    centres = edges[:-1] + _FINE / 2
    return [np.interp(frames, centres, own) for own in (response, np.gradient(response, _FINE))]


@public
def emg_events(
    raw: mne.io.BaseRaw,
    frame_times: ArrayLike | ScanClock,
    *,
    start: float | None = None,
    volumes: Volumes | None = None,
    n_discarded: int = 0,
    contractions: mne.Annotations | None = None,
    center: bool = False,
    picks: Picks = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Give the contractions as nilearn's events, with their amplitudes as the modulation.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG of the scan. Without ``start``, the volumes are found in it, and a gradient
        artifact that is still there is removed. Their number and TR must be the image's.
    frame_times : array | ScanClock
        As for nilearn: seconds from the start of the image's first volume, with the slice-timing
        reference added. With a clock from :func:`~mne_epidermal.mr.align_scan`, nothing is searched
        for or removed, so clean ``raw`` first.
    start : float | None
        When the image's first volume began, in seconds from the first sample of ``raw``.
    volumes : Volumes | None
        Found before ``raw`` was cleaned. It is needed if nothing marks the volumes.
    n_discarded : int
        Volumes that were removed from the image's start. Dummies that have no marker, while the
        other volumes do, need no mention.
    contractions : mne.Annotations | None
        When the muscle was active, in the recording's time. The default is to call
        :func:`~mne_epidermal.emg.find_contractions`.
    center : bool
        Give each contraction twice: unmodulated, and as ``<name>_amplitude`` with its amplitude
        less the mean. That separates moving from moving harder.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    events : DataFrame
        ``onset`` and ``duration`` in the image's time, ``trial_type``, and ``modulation``: the mean
        rectified EMG over the contraction and the channels.
    """
    raw, clock = align(raw, frame_times, start, volumes, n_discarded)
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    found = find_contractions(raw, picks=chosen) if contractions is None else contractions
    times = times_of(found, raw)[:, None] + found.duration[:, None] * [0, 1]
    spans = np.round(times * raw.info["sfreq"]).astype(int).clip(0, raw.n_times)
    begins = clock.to_scan(times[:, 0])
    # Nilearn models nothing that begins more than 24 s before the first frame.
    keep = (begins >= clock.frame_times[0] - 24) & (begins < clock.frame_times[-1])
    keep &= spans[:, 1] > spans[:, 0]
    good = ~bad_samples(raw, [raw.ch_names[n] for n in chosen])
    if lost := sum(not good[first:last].any() for first, last in spans[keep]):
        warn(
            f"{counted(lost, 'contraction was', 'contractions were')} marked BAD throughout, and "
            "left out."
        )
    keep &= [good[first:last].any() for first, last in spans]
    if not keep.any():
        names = listing(raw.ch_names[n] for n in chosen)
        raise ValueError(f"There is no contraction of {names} during the scan.")
    amplitude = np.zeros(keep.sum())
    for index in chosen:
        values = np.abs(without_offset(raw, index))
        amplitude += [
            values[first:last][good[first:last]].mean() / len(chosen) for first, last in spans[keep]
        ]
    table = pd.DataFrame(
        {
            "onset": begins[keep],
            "duration": found.duration[keep] / clock.stretch,
            "trial_type": [str(text) for text in found.description[keep]],
            "modulation": amplitude,
        }
    )
    if not center:
        return table
    around = table.assign(
        trial_type=table["trial_type"] + "_amplitude",
        modulation=amplitude - table.groupby("trial_type")["modulation"].transform("mean"),
    )
    return pd.concat([table.assign(modulation=1.0), around], ignore_index=True)
