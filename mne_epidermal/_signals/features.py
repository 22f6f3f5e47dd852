"""Features of windows of EMG. The formulas are in ``docs/emg.md``."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from scipy import fft

from mne_epidermal._log import listing, nearest
from mne_epidermal._types import Array, Floats

from .spectra import mean_frequency, median_frequency

SETS = {
    "hudgins": ("mav", "zc", "ssc", "wl"),
    "rosati": ("mav", "max", "min", "range", "rms", "var", "std", "zc", "wl", "mnf", "mdf"),
    "ar": ("ar1", "ar2", "ar3", "ar4"),
}
WILLISON_THRESHOLD = 50e-6  # V
_AR = re.compile(r"ar([1-9]\d?)")


def _sums(terms: Array, length: int, step: int, count: int) -> Floats:
    """Sum the first ``count`` stretches of ``length`` terms that start ``step`` apart."""
    *outer, inner = terms.strides
    view = as_strided(terms, (*terms.shape[:-1], count, length), (*outer, step * inner, inner))
    if terms.dtype == bool and length < 256:  # counting in bytes is fastest
        return np.einsum("...i->...", view.view(np.uint8)).astype(float)
    if step >= length:  # BLAS takes only rows that do not overlap
        return view @ np.ones(length)
    return np.einsum("...i->...", view, dtype=float)


class Windows:
    """Windows along the last axis of a signal. Where they overlap, work on a sample is shared."""

    def __init__(
        self, x: Floats, length: int, step: int, sfreq: float | None, threshold: float
    ) -> None:
        self.x, self.length, self.step = x, length, step
        self.sfreq, self.threshold = sfreq, threshold
        self.count = (x.shape[-1] - length) // step + 1

    def total(self, terms: Array) -> Array:
        """Sum, in each window, terms that are made of one, two or three neighbouring samples."""
        span = self.length - (self.x.shape[-1] - terms.shape[-1])
        if span <= 0:
            return np.zeros((*terms.shape[:-1], self.count))
        if self.count == 1:
            return terms[..., :span].sum(axis=-1, keepdims=True, dtype=float)
        # A window is some whole steps and a rest, and each step is summed once. Unlike a running
        # sum, this never subtracts, so an offset or an earlier artifact costs no precision.
        whole, rest = divmod(span, self.step)
        total = _sums(terms[..., whole * self.step :], rest, self.step, self.count)
        if whole:
            steps = _sums(terms, self.step, self.step, self.count + whole - 1)
            total += _sums(steps, whole, 1, self.count)
        return total

    @cached_property
    def view(self) -> Floats:
        """Every window, shape (..., window, time), without a copy."""
        return sliding_window_view(self.x, self.length, axis=-1)[..., :: self.step, :]

    @cached_property
    def slope(self) -> Floats:
        """The steps between samples."""
        return np.diff(self.x)

    @cached_property
    def centred(self) -> Floats:
        """Each window less its mean; exactly zero where it is flat."""
        shifted = self.view - self.view[..., :1]
        return shifted - shifted.mean(axis=-1, keepdims=True)

    @cached_property
    def variance(self) -> Floats:
        """The unbiased variance."""
        return np.vecdot(self.centred, self.centred) / max(self.length - 1, 1)

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies and one-sided power under a Hamming window."""
        if self.sfreq is None:
            raise ValueError("The features 'mnf' and 'mdf' need `sfreq`, or Epochs, which have it.")
        amplitude = fft.rfft(self.centred * np.hamming(self.length + 1)[:-1])
        power = amplitude.real**2 + amplitude.imag**2
        power[..., 1 : (self.length + 1) // 2] *= 2
        return fft.rfftfreq(self.length, 1 / self.sfreq), power

    def autoregression(self, order: int) -> Floats:
        """Solve the Yule-Walker equations; shape (..., window, order)."""
        x = self.centred
        lags = [np.vecdot(x[..., k:], x[..., : max(self.length - k, 0)]) for k in range(order + 1)]
        covariance = np.stack(lags, axis=-1)
        covariance[..., 0] += covariance[..., 0] == 0
        toeplitz = covariance[..., np.abs(np.subtract.outer(range(order), range(order)))]
        return np.linalg.solve(toeplitz, covariance[..., 1:, None])[..., 0]


def _sign_changes(x: Floats) -> Array:
    above, below = x > 0, x < 0
    return (above[..., 1:] & below[..., :-1]) | (below[..., 1:] & above[..., :-1])


_FEATURES: dict[str, Callable[[Windows], Array]] = {
    "mav": lambda w: w.total(np.abs(w.x)) / w.length,
    "max": lambda w: w.view.max(axis=-1),
    "min": lambda w: w.view.min(axis=-1),
    "range": lambda w: np.ptp(w.view, axis=-1),
    "rms": lambda w: np.sqrt(w.total(w.x**2) / w.length),
    "var": lambda w: w.variance,
    "std": lambda w: np.sqrt(w.variance),
    "zc": lambda w: w.total(_sign_changes(w.x)),
    "ssc": lambda w: w.total(_sign_changes(w.slope)),
    "wl": lambda w: w.total(np.abs(w.slope)),
    "wamp": lambda w: w.total(np.abs(w.slope) > w.threshold),
    "mnf": lambda w: mean_frequency(*w.spectrum),
    "mdf": lambda w: median_frequency(*w.spectrum),
}


def feature_names(features: str | Sequence[str]) -> list[str]:
    """Check the names of features, and spell out those of sets."""
    names: list[str] = []
    for given in [features] if isinstance(features, str) else features:
        name = {"willison": "wamp"}.get(str(given).lower(), str(given).lower())
        if name not in _FEATURES and name not in SETS and not _AR.fullmatch(name):
            valid = [*_FEATURES, *SETS]
            raise ValueError(
                f"There is no feature {given!r}. Did you mean {nearest(name, valid)!r}? The "
                f"features are {listing(valid, 20)}."
            )
        names += SETS.get(name, (name,))
    if not names:
        raise ValueError("`features` is empty. Name at least one, such as 'rms'.")
    return names


def compute_features(windows: Windows, names: Sequence[str]) -> Floats:
    """Give the named features, shape (..., window, feature)."""
    lags = {name: int(found[1]) for name in names if (found := _AR.fullmatch(name))}
    model = windows.autoregression(max(lags.values())) if lags else np.empty(0)
    columns = [model[..., lags[n] - 1] if n in lags else _FEATURES[n](windows) for n in names]
    return np.stack(columns, axis=-1, dtype=float)


def features_of_epochs(
    x: Floats, names: Sequence[str], sfreq: float | None, threshold: float = WILLISON_THRESHOLD
) -> Floats:
    """Turn windows (window, channel, time) into features (window, channel, feature)."""
    size = max(2**17 // x[0].size, 1)  # pieces that fit the processor's cache
    parts = (
        Windows(x[n : n + size], x.shape[-1], 1, sfreq, threshold) for n in range(0, len(x), size)
    )
    return np.concatenate([compute_features(part, names)[:, :, 0] for part in parts])


def window_samples(duration: float, step: float, sfreq: float) -> tuple[int, int]:
    """Round the length of windows and their step to whole samples."""
    if not (np.isfinite([duration, step]).all() and duration * sfreq >= 1.5 and step * sfreq > 0.5):
        raise ValueError(
            f"duration={duration} and step={step} are in seconds, and must span two samples and "
            f"one sample at {sfreq:g} Hz."
        )
    return round(duration * sfreq), round(step * sfreq)
