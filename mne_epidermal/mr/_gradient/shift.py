"""Average and rebuild many volumes that each start at another fraction of a sample.

A shift by a fraction is a polynomial in that fraction, whose coefficients are filters. So the sum
over all volumes takes one matrix product and a few FFTs, rather than an FFT for each volume.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from mne_epidermal._types import Array, Floats

MARGIN = 96  # samples on each side of a volume, in which the template fades out
_STEEPNESS = 8  # of the fade, which then lies within 1e-8 of 0 and of 1 at its ends
_ORDER = 8  # leaves 1e-5 at the Nyquist frequency, and 1e-9 at a third of it


def fade(length: int, margin: int) -> Array:
    """Give a window that is 1 except in its margins, and so smooth that shifts are exact."""
    distance = np.minimum(np.arange(length), np.arange(length)[::-1])
    return (0.5 + 0.5 * special.erf((distance / margin - 0.5) * _STEEPNESS)).astype(np.float32)


def shift(values: Array, by: Array) -> Array:
    """Read each row ``by`` samples later. Rows must fade out at their ends."""
    turn = np.exp(2j * np.pi * fft.rfftfreq(values.shape[-1]) * by[..., None])
    spectrum = fft.rfft(values)
    return fft.irfft(spectrum * turn.astype(spectrum.dtype), values.shape[-1])


class Shifter:
    """Volume ``v`` is the template delayed by ``fractions[v]``, within half a sample either way."""

    def __init__(self, fractions: Floats, length: int) -> None:
        self.length = length
        self.width = fft.next_fast_len(length + 2 * MARGIN, True)
        self.core = slice(MARGIN, MARGIN + length)
        self.fractions = fractions
        self.terms = chebyshev.chebvander(2 * fractions, _ORDER - 1).astype(np.float32)
        self.unshifted = chebyshev.chebvander(0.0, _ORDER - 1)[0]
        orders = np.arange(_ORDER)[:, None]
        bessel = special.jv(orders, np.pi * fft.rfftfreq(self.width))  # Jacobi-Anger expansion
        self._advance = (np.where(orders, 2, 1) * 1j**orders * bessel).astype(np.complex64)
        self.fade = fade(self.width, MARGIN)

    def average(self, volumes: Array, weights: Floats) -> Array:
        """Give the weighted sum of the aligned volumes: (..., volume, width) to (..., width)."""
        return self.align((self.terms.T * weights.astype(np.float32)) @ volumes)

    def align(self, sums: Array) -> Array:
        """Finish an average from the volumes' sums under each of ``terms``: (..., term, time)."""
        if sums.shape[-1] == self.length:
            widths = [(0, 0)] * (sums.ndim - 1) + [(MARGIN, self.width - self.length - MARGIN)]
            sums = np.pad(sums, widths, "edge")
        return fft.irfft((fft.rfft(sums * self.fade) * self._advance).sum(axis=-2), self.width)

    def expand(self, template: Array) -> Array:
        """Give what ``terms`` combine into volumes: (..., width) to (..., term, length)."""
        spectrum = fft.rfft(template.astype(np.float32))[..., None, :] * self._advance.conj()
        return np.ascontiguousarray(fft.irfft(spectrum, self.width)[..., self.core])

    def subtract(self, volumes: Array, template: Array) -> None:
        """Take one channel's template from its volumes (volume, length), in place."""
        volumes -= self.terms @ self.expand(template)
