"""The time that halves the area of a positive component (Liesefeld 2018)."""

import numpy as np
from scipy import integrate, ndimage

from mne_epidermal._types import Array, Floats

from .oddball import Window, in_window

SMOOTHING = 0.02  # s, a Gaussian's SD: keeps a dip of alpha from cutting the component in two
_FLOOR = 0.5  # of the peak; what lies below it is shared with the neighbouring components
_DIP = 0.1  # of the peak; a wave that rises again by more after a trough is another component


def smoothing_for(window: Window) -> float:
    """Smooth a brief component less than the P3, or its neighbours would shift it."""
    return min(SMOOTHING, (window[1] - window[0]) / 10)


def component_latency(
    waves: Floats, times: Floats, window: Window, smoothing: float = SMOOTHING
) -> tuple[Floats, Array]:
    """Give the latency of each of (wave, time), and whether its component ends within the epoch.

    The window only chooses the peak. The component is the unbroken stretch around it that lies
    above half its height, in the window or beyond, and its area is that above this level. If a
    trough before the next component lies higher, the level is the trough's.
    """
    step = times[1] - times[0]
    smooth = ndimage.gaussian_filter1d(waves, smoothing / step, mode="nearest")
    inside = in_window(times, window)
    peak = np.arange(len(waves)), np.where(inside, smooth, -np.inf).argmax(axis=1)
    top, after = smooth[peak], np.arange(times.size) - peak[1][:, None]
    troughs = _trough(smooth, after >= 0, top), _trough(smooth[:, ::-1], after[:, ::-1] <= 0, top)
    level = np.maximum(np.minimum(np.maximum(*troughs), (1 - _DIP) * top), _FLOOR * top)
    height = smooth - level[:, None]
    stretch = np.cumsum(height <= 0, axis=1)
    component = np.where(stretch == stretch[peak][:, None], height.clip(0), 0)
    areas = integrate.cumulative_trapezoid(component, times, initial=0)
    halves = [np.interp(area[-1] / 2, area, times) if area[-1] else np.nan for area in areas]
    return np.array(halves), (component[:, 0] == 0) & (component[:, -1] == 0)


def _trough(waves: Floats, from_peak: Array, top: Floats) -> Floats:
    """Give the level of the first clear trough after each wave's peak, or minus infinity."""
    lowest = np.minimum.accumulate(np.where(from_peak, waves, np.inf), axis=1)
    return np.where(waves - lowest > _DIP * top[:, None], lowest, -np.inf).max(axis=1)
