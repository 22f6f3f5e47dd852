"""The few waveforms that stand for the gradient axes, and where in the spectrum to measure them."""

import numpy as np
from scipy import fft

from mne_epidermal._signals.denoise import power_of
from mne_epidermal._types import Array, Floats

from .blocks import Block
from .slices import Slices

_AXES = 3
_MOST_WAVEFORMS = _AXES + 1  # and one for eddy currents, or for channels' filters that differ
_SMALLEST_SHARE = 3e-4  # of the artifact's power, for a waveform to be more than noise
_USUAL_CHANGE = 0.03  # of the coupling in a movement; brings such shapes to the templates' size
_ERRATIC = 10.0  # times the median channel's unexplained share: its template is no gradient's

_SAMPLED_CHANNELS, _SAMPLED_VOLUMES = 8, 16  # enough for the shape of a spectrum
_BAND, _FEWEST_BINS = 30.0, 8  # Hz, and bins: a few harmonics of the slices
_BETWEEN_LINES = 0.3  # the quantile of a band's power that is the body's own
_MODEL_ERROR = 0.003  # of the artifact's amplitude, however quiet the body
_RANGE = 1e-3  # in power; an empty band, as after upsampling, must not outweigh the rest further
_SLOWEST = 25.0  # Hz; below it the body's signals are far above their band's floor
_FASTEST, _ROLL_OFF = 0.47, 0.05  # cycles a sample; near Nyquist the artifact may be aliased


def inverse_noise(block: Block, artifact: Array) -> Floats:
    """Give one over the signals' power at each frequency, read between the artifact's lines."""
    width, every = artifact.shape[1], -(-len(artifact) // _SAMPLED_CHANNELS)
    some = block.windows[::every, :: -(-len(block.firsts) // _SAMPLED_VOLUMES)]
    taper = np.hanning(some.shape[-1]).astype(np.float32)
    body = power_of(fft.rfft(some * taper, width)).mean(axis=1, dtype=float)
    lines = power_of(fft.rfft(artifact[::every].astype(float)))
    band = max(int(_BAND * width / block.sfreq), _FEWEST_BINS)
    body, lines = (
        p[:, : p.shape[1] // band * band].reshape(len(p), -1, band) for p in (body, lines)
    )
    floors = np.quantile(body, _BETWEEN_LINES, axis=2) + _MODEL_ERROR**2 * lines.mean(axis=2)
    floors += _RANGE * floors[:, 1:].max(axis=1, keepdims=True) + np.finfo(float).tiny
    level, freqs = np.log(floors).mean(axis=0), fft.rfftfreq(width)
    centres = (np.arange(level.size) + 0.5) * band
    inverse = np.exp(level.min() - np.interp(np.arange(freqs.size), centres, level))
    highpass = freqs**4 / (freqs**4 + (_SLOWEST / block.sfreq) ** 4)
    return inverse * highpass * np.clip((_FASTEST - freqs) / _ROLL_OFF, _RANGE, 1)


def gradient_waveforms(
    block: Block,
    artifact: Array,
    size: Array,
    usable: Array,
    slices: Slices | None,
    whitener: Floats,
) -> Array:
    """Give the principal components of the channels' templates, and the first one's slope.

    ``size`` is each template's, and the slope stands for errors of timing.
    """
    some = block.windows[:, :: -(-len(block.firsts) // _SAMPLED_VOLUMES)]
    unexplained = np.median(np.diff(some).std(axis=2), axis=1) / size
    n_usable = usable.sum(axis=(1, 2)) * np.isfinite(size)
    sound = n_usable == n_usable.max()
    sound &= unexplained <= _ERRATIC * np.median(unexplained[sound])
    shapes = artifact[sound] / size[sound, None]
    if len(shapes) <= _AXES and slices is not None:
        moved = [
            _moved_shapes(block, n, usable[n], slices) / size[n]
            for n in np.flatnonzero(sound).tolist()
        ]
        shapes = np.vstack([shapes, *moved])
    spectra = fft.rfft(shapes.astype(float))
    plain, weighted = ((own @ spectra.conj().T).real for own in (spectra, spectra * whitener))
    shares, axes = np.linalg.eigh(plain / np.trace(plain) + weighted / np.trace(weighted))
    axes = axes[:, ::-1][:, : min(_MOST_WAVEFORMS, int(np.sum(shares > _SMALLEST_SHARE)))]
    axes = axes @ np.linalg.eigh(axes.T @ weighted @ axes)[1][:, ::-1]
    spectra = axes.T @ spectra / np.sqrt(len(shapes))
    slope = 2j * np.pi * fft.rfftfreq(shapes.shape[1]) * spectra[0]
    return fft.irfft(np.vstack([spectra, slope]), shapes.shape[1])


def _moved_shapes(block: Block, channel: int, usable: Array, slices: Slices) -> Array:
    """With too few channels to show all three axes, learn two more from how the volumes differ."""
    residual, whole = block.windows[channel], block.whole & usable[:, 1:-1].all(axis=1)
    fast = np.diff(residual) * whole[:, None]
    courses = np.linalg.eigh((fast @ fast.T).astype(float))[1].T[1 - _AXES :]
    shapes = np.array([block.shifter.average(residual, own * whole) for own in courses])
    return slices.model(shapes) / np.sqrt(len(residual)) / _USUAL_CHANGE
