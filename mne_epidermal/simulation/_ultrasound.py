"""B-mode images of a phantom, and EMG under a probe."""

import mne
import numpy as np
from scipy import ndimage

from mne_epidermal._public import public
from mne_epidermal.ultrasound import BModeImage

from ._signals import simulate_emg, simulated_raw

_FWHM = 2 * np.sqrt(2 * np.log(2))


@public
def simulate_phantom(
    n_frames: int = 20,
    *,
    cnr: float = 5.3,
    axial: float = 0.9,
    lateral: float = 1.0,
    pixel_size: tuple[float, float] = (0.1, 0.1),
    seed: int = 0,
) -> BModeImage:
    """Simulate a phantom of 40 x 30 mm, whose contrast and resolution are known.

    A bright disc of radius 4 mm lies at (20, 10) mm in speckle. Point targets lie at (12, 24),
    (20, 24) and (28, 24) mm, where there is little.

    Parameters
    ----------
    n_frames : int
        How many frames, each with speckle of its own.
    cnr : float
        The disc's contrast-to-noise ratio, in dB.
    axial, lateral : float
        Full widths at half maximum of the grey levels, in mm.
    pixel_size : tuple of float
        Width and height in mm.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    image : BModeImage
        Grey levels from 0 to 255.
    """
    rng = np.random.default_rng([10, seed])
    x, depth = np.meshgrid(np.arange(0, 40, pixel_size[0]), np.arange(0, 30, pixel_size[1]))
    speckle = rng.standard_normal((n_frames, *x.shape), np.float32)
    speckle = ndimage.gaussian_filter(speckle, [0, 0.08 / pixel_size[1], 0.12 / pixel_size[0]])
    scene = 70 + 12 * 10 ** (cnr / 20) * (np.hypot(x - 20, depth - 10) < 4)
    for centre in (12, 20, 28):
        scene += 160 * np.exp(
            -0.5 * _FWHM**2 * (((x - centre) / lateral) ** 2 + ((depth - 24) / axial) ** 2)
        )
    frames = scene + speckle / speckle.std() * np.interp(depth, [16, 20], [12, 1.5])
    return BModeImage(np.round(frames).clip(0, 255).astype(np.uint8), pixel_size)


@public
def simulate_probe(
    n_repetitions: int = 6,
    *,
    hold: float = 10.0,
    gain: float = 1.0,
    probe_first: bool = False,
    sfreq: float = 1000.0,
    seed: int = 0,
) -> mne.io.RawArray:
    """Simulate the protocol of Leitner et al.: rest and contraction, with the probe off and on.

    Parameters
    ----------
    n_repetitions : int
        Of the four phases.
    hold : float
        Seconds of each phase.
    gain : float
        Of the muscle's EMG while the probe is on.
    probe_first : bool
        Begin each repetition with the probe on.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Of the random numbers: the same seed gives the same result.

    Returns
    -------
    raw : mne.io.Raw
        ``EMG1``, and the triggers ``grip`` and ``probe``. The muscle follows its trigger by 250 ms.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.
    """
    rng, size = np.random.default_rng([11, seed]), round(hold * sfreq)
    grip = np.repeat([0, 1, 0, 1] * n_repetitions + [0], size)[: -size + round(sfreq / 4)]
    probe = np.repeat([probe_first, not probe_first] * n_repetitions + [not probe_first], 2 * size)[
        : grip.size
    ]
    effort = (
        grip * np.repeat(rng.lognormal(np.log(0.3), 0.05, 4 * n_repetitions + 1), size)[: grip.size]
    )
    effort = np.roll(effort * np.where(probe, gain, 1), round(sfreq / 4))
    emg = simulate_emg(effort, n_channels=1, sfreq=sfreq, seed=seed).get_data()[0]
    return simulated_raw(
        np.array([emg, grip, probe]), ["EMG1", "grip", "probe"], sfreq, ["emg", "stim", "stim"]
    )
