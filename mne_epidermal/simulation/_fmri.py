"""Cued contractions in a scanner: EMG under gradient artifact, and BOLD that follows it."""

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from scipy import ndimage, signal, stats

from mne_epidermal._public import public
from mne_epidermal._signals.timing import annotate
from mne_epidermal._types import Array, Floats

from ._scanner import add_gradient_artifact
from ._signals import simulate_emg

LEVELS = {"small": 0.25, "medium": 0.55, "large": 0.9}
# The left motor cortex and the right cerebellum of Tian et al. 2019: centre in mm, and gain.
SOURCES = (((-32, -28, 56), 1.0), ((20, -56, -20), 0.7))
_TR, _HOLD, _FIRST, _DUMMIES, _LEAD = 2.0, 2.0, 10.0, 2, 3.0
_CLOCK_PPM = 40


@public
def simulate_emg_fmri(
    n_trials: int = 18,
    *,
    interval: float = 22.0,
    n_channels: int = 4,
    sfreq: float = 5000.0,
    voxel_size: int = 4,
    scanner: bool = True,
    seed: int = 0,
) -> tuple[mne.io.BaseRaw, nib.Nifti1Image, pd.DataFrame]:
    """Simulate a run of Tian's experiment: fists of 2 s at three levels, with a TR of 2 s.

    The image is the MNI template with noise and drift. Around (-32, -28, 56) and (20, -56, -20) mm
    it follows the effort, by up to 3% and 2%. The EMG has a clock of its own, two unmarked dummy
    volumes, and an arm that moves.

    Parameters
    ----------
    n_trials : int
        How many fists, shared evenly among the levels.
    interval : float
        Seconds from one cue to the next.
    n_channels : int
        How many EMG channels.
    sfreq : float
        Of the EMG, in Hz.
    voxel_size : int
        The side of the image's voxels, in mm.
    scanner : bool
        If false, the EMG is as outside the scanner: no artifact and no volume markers.
    seed : int
        Of the random numbers. Give each run its own.

    Returns
    -------
    raw : mne.io.Raw
        With the cues ``small``, ``medium`` and ``large``.
    img : Nifti1Image
        The BOLD run, without its dummy volumes.
    truth : DataFrame
        ``onset`` and ``duration`` in the image's time, ``trial_type`` and ``effort``.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """
    rng = np.random.default_rng([8, seed])
    names = rng.permutation(np.resize(list(LEVELS), n_trials))
    truth = pd.DataFrame(
        {
            "onset": _FIRST + interval * np.arange(n_trials),
            "duration": _HOLD,
            "trial_type": names,
            "effort": [LEVELS[name] * rng.lognormal(0, 0.15) for name in names],
        }
    )
    n_volumes = int(np.ceil((truth["onset"].iloc[-1] + 16) / _TR))
    cues = _LEAD + (_DUMMIES * _TR + truth["onset"]) * (1 + _CLOCK_PPM * 1e-6)
    times = np.arange(round((2 * _LEAD + (_DUMMIES + n_volumes) * _TR) * sfreq)) / sfreq
    effort = _effort(times, cues.to_numpy(), truth["effort"].to_numpy())
    raw = simulate_emg(effort, n_channels=n_channels, sfreq=sfreq, seed=seed)
    # The electrodes stay where they are from run to run, and so do their gains.
    raw[:] = (
        raw.get_data()
        / raw.get_data().std(axis=1, keepdims=True)
        * np.hypot(2e-4 * np.sqrt(np.mean(effort**2)), 5e-6)
    )
    annotate(raw, cues, truth["duration"], list(names))
    if scanner:
        raw = add_gradient_artifact(
            raw, start=_LEAD, n_volumes=_DUMMIES + n_volumes, clock_ppm=_CLOCK_PPM,
            n_dummies=_DUMMIES, movement=effort.clip(0, 1), peak=5e-3, seed=seed,
        )[0]  # fmt: skip
    return raw, _bold(truth, n_volumes, voxel_size, rng), truth


def _effort(times: Floats, cues: Floats, levels: Floats) -> Floats:
    corners = cues[:, None] + [0.25, 0.5, _HOLD + 0.2, _HOLD + 0.45]
    return np.interp(times, corners.ravel(), np.outer(levels, [0, 1, 1, 0]).ravel())


def _anatomy(voxel_size: int) -> tuple[Array, Floats]:
    """Give an echo-planar look of the template, in which grey matter is brightest."""
    from nilearn import datasets

    grey, white = datasets.load_mni152_gm_template(), datasets.load_mni152_wm_template()
    values = 1000 * np.asarray(grey.dataobj, np.float32) + 750 * np.asarray(
        white.dataobj, np.float32
    )
    step = slice(None, None, voxel_size)
    values = ndimage.gaussian_filter(values, voxel_size / 2.355)[step, step, step]
    return values, grey.affine @ np.diag([voxel_size] * 3 + [1])


def _bold(
    truth: pd.DataFrame, n_volumes: int, voxel_size: int, rng: np.random.Generator
) -> nib.Nifti1Image:
    anatomy, affine = _anatomy(voxel_size)
    fine = np.arange(0, n_volumes * _TR, 0.05)
    kernel = stats.gamma.pdf(fine[:640], 6) - stats.gamma.pdf(fine[:640], 16) / 6
    effort = _effort(fine, truth["onset"].to_numpy(), truth["effort"].to_numpy())
    response = np.convolve(effort, kernel) / np.convolve(np.ones(40), kernel).max()
    response = np.interp((np.arange(n_volumes) + 0.5) * _TR, fine, response[: fine.size])
    places = nib.affines.apply_affine(affine, np.moveaxis(np.indices(anatomy.shape), 0, -1))
    gain = sum(
        share * np.exp(-0.5 * np.sum((places - centre) ** 2, axis=-1) / 8**2)
        for centre, share in SOURCES
    )
    drift = ndimage.gaussian_filter(rng.standard_normal(anatomy.shape), 2)
    data = 10 * rng.standard_normal((*anatomy.shape, n_volumes), np.float32)
    data = signal.lfilter(np.ones(1, np.float32), np.array([1, -0.3], np.float32), data)
    for volume, time in enumerate(np.linspace(-1, 1, n_volumes)):
        change = 0.03 * gain * response[volume] + 0.005 * time * drift / drift.std()
        data[..., volume] = np.abs(data[..., volume] + anatomy * (1 + change))
    img = nib.Nifti1Image(np.round(data).astype(np.int16), affine)
    img.header.set_zooms((*[voxel_size] * 3, _TR))
    img.header.set_xyzt_units("mm", "sec")
    img.header["descrip"] = "Simulated"
    return img
