"""The part of the artifact that differs between volumes, but in a way that is known beforehand.

Two such ways are fitted. Content beyond the Nyquist frequency depends on the fraction of a sample
at which a volume begins. And the artifact's shape drifts as the coils warm and the body settles.
Either is a few courses over the volumes, each with a waveform of its own.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from mne_epidermal._signals.denoise import power_of, window
from mne_epidermal._types import Array, Floats

# A fit improves the prediction of a volume that it was not fitted to only if its power is twice
# what noise alone gives it. That is leave-one-out cross-validation.
_HELD_OUT_RATIO = 2.0
_OUTLYING = 20.0  # times the median frame's power, beyond which a frame holds something else
_CHANCE = 8.0  # standard errors of that ratio; there are thousands of them to pass by chance
_MOST_LEVERAGE = 0.7  # beyond it, one volume at an end would be all of the noise
_SMALLEST_WEIGHT = 1e-5  # keeps the fit defined where volumes are missing or loud
_RIDGE = 0.03  # on the last courses, which a loud volume at either end would else decide alone
_NEW_DIRECTION = 1e-3  # the least that a further power of the fractions must add to be kept
_SLOWEST_DRIFT = 33  # volumes in a cycle; about what a sliding average of 25 follows


def polynomials(fractions: Floats, degree: int) -> Array:
    """Give orthonormal polynomials of the fractions (volume, course), the constant first."""
    basis = [np.full(fractions.size, fractions.size**-0.5)]
    spread = (fractions - fractions.mean()) / max(np.ptp(fractions), _NEW_DIRECTION)
    for _ in range(degree):
        course, known = spread * basis[-1], np.array(basis)
        for _ in range(2):  # once leaves rounding errors, which grow with the degree
            course -= known.T @ (known @ course)
        if (size := np.linalg.norm(course)) < _NEW_DIRECTION:
            break
        basis.append(course / size)
    return np.array(basis, np.float32).T


def cosines(n_volumes: int) -> Array:
    """Give orthonormal courses (volume, course) that span slow drift, the constant first."""
    count = 1 + int(np.ceil(2 * n_volumes / _SLOWEST_DRIFT))
    return fft.idct(np.eye(n_volumes, count, dtype=np.float32), axis=0, norm="ortho")


def spectra_of(halves: Array) -> Array:
    """Join (hop, 2, row, time) into windowed frames, and give (frame, row, frequency).

    Each hop is the end of one frame (0) and the start of the next (1). The outer frames are
    completed by mirroring.
    """
    n_hops, _, n_rows, hop = halves.shape
    frames = np.empty((n_hops + 1, n_rows, 2 * hop), np.float32)
    rising, falling = np.split(window(2 * hop), 2)
    np.multiply(halves[:, 1], rising, out=frames[1:, :, :hop])
    np.multiply(halves[:, 0], falling, out=frames[:-1, :, hop:])
    frames[0, :, :hop], frames[-1, :, hop:] = (
        frames[0, :, : hop - 1 : -1],
        frames[-1, :, hop - 1 :: -1],
    )
    return fft.rfft(frames, overwrite_x=True)


def fit_variation(
    residual: Array,
    basis: Array,
    weights: Array,
    active: Array,
    ceiling: Array | float = np.inf,
    caution: Array | None = None,
) -> Array | None:
    """Fit one channel's ``residual`` (volume, time) by weighted least squares, frame by frame.

    Of each course, only the frequencies are kept that also predict volumes left out of the fit. It
    gives each course's waveform (course, time), or ``None`` if nothing is kept.

    Parameters
    ----------
    residual : array, shape (volume, time)
    basis : array, shape (volume, course)
    weights : array, shape (volume, hop)
    active : array of bool, shape (hop,)
        Where the scanner is not silent.
    ceiling : array, broadcast to (course, frequency)
        The greatest power that a waveform can have and still be artifact.
    caution : array, shape (frequency,)
        Times the usual evidence that each frequency needs.
    """
    n_volumes, n_courses = basis.shape
    padded = np.pad(weights, [(0, 0), (1, 1)], "edge").T
    roots = np.sqrt(np.minimum(padded[1:], padded[:-1]).clip(_SMALLEST_WEIGHT))[..., None]
    weighted = (roots * basis).astype(float)
    ridge = np.diag(_RIDGE * np.linspace(-1, 1, n_courses).clip(0) ** 2)
    back = np.linalg.inv(np.linalg.cholesky(weighted.mT @ weighted + ridge)).mT
    courses = (weighted @ back).astype(np.float32)  # orthonormal under each frame's weights
    # The same fit to the errors of prediction, with random signs, shows what noise alone gives.
    leverage = np.vecdot(courses, courses).clip(0, _MOST_LEVERAGE)[..., None]
    flipped = courses * (_signs(n_volumes) / (1 - leverage))
    flipped -= courses @ (courses.mT @ flipped)
    fits = (np.concatenate([courses, flipped], axis=2) * roots).mT

    hops = residual.reshape(n_volumes, weights.shape[1], -1).transpose(1, 0, 2)
    halves = np.concatenate([fits[:-1], fits[1:]], axis=1) @ hops
    spectra = spectra_of(halves.reshape(len(hops), 2, 2 * n_courses, -1))
    frames = np.pad(active, (0, 1)) | np.pad(active, (1, 0))
    # The artifact is in every frame. The median passes over a heart that keeps step with the scan.
    power, heard = power_of(spectra), np.flatnonzero(frames)
    usual = np.partition(power[heard].T, heard.size // 2)[..., heard.size // 2].T
    found, noise = np.split(ndimage.uniform_filter1d(usual, 3, mode="mirror"), 2)
    noise = np.maximum(noise, noise.mean(axis=0)) + np.finfo(np.float32).tiny
    limit = max(_HELD_OUT_RATIO, 1 + _CHANCE / np.sqrt(frames.sum()))
    if caution is not None:
        # Aliases fall anywhere. So what is no stronger than they are elsewhere needs no caution.
        elsewhere = np.median((found - noise)[:, caution == 1], axis=1, keepdims=True)
        limit = limit * np.where(found < elsewhere, 1, caution)
    passed = (found > limit * noise) & (found < ceiling)
    passed[0] &= passed[1:].any(axis=0)  # what is the same in all volumes is the template's
    if not passed.any():
        return None

    kept = passed.any(axis=1)
    gains = (1 - noise / np.maximum(found, noise))[kept] * passed[kept]  # Wiener's
    own = ndimage.uniform_filter1d(power[:, np.flatnonzero(kept)], 3, mode="mirror")
    most = _OUTLYING * found[kept] + np.finfo(np.float32).tiny
    gains = gains * (most / np.maximum(own, most))
    size = 2 * hops.shape[-1]
    shrunk = fft.irfft(spectra[:, np.flatnonzero(kept)] * gains, size) * window(size)
    fitted = (back[..., kept] * frames[:, None, None]).astype(np.float32) @ shrunk
    joined = fitted[:-1, :, size // 2 :] + fitted[1:, :, : size // 2]
    return joined.transpose(1, 0, 2).reshape(n_courses, -1)


@cache
def _signs(count: int) -> Array:
    return np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (count, 1))
