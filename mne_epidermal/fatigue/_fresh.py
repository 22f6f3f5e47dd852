"""The fresh muscle's model: which data are fresh, their scales, and their errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from ._armax import ARMAX
from ._blocks import STEP, Blocks, bouts, detrended, rest_levels

# A muscle holds no force without EMG. A model free to coast on its own past would never see a loss.
_LONGEST_MEMORY = 0.3  # s
_ACTIVE = 0.1  # of a fresh grip's force
LEAST_FRESH = 3.0  # s of gripping
WANDER = 0.1  # by which force per EMG differs between one fresh grip and the next
_EXTRAPOLATION = 0.4  # and for each e-fold of effort beyond that of the fresh data


@dataclass
class Fresh:
    """What is known of the fresh muscle, besides its ARMAX."""

    zero: float  # the force at rest
    noise: float  # the EMG's intensity at rest
    force: float  # a strong fresh grip's, above zero
    intensity: float  # and its EMG's
    exponent: float = 1.0  # force goes as amplitude to this power
    doubt: float = _EXTRAPOLATION  # of that power
    bias: float = 0.0  # mean and spread of the relative errors
    spread: float = 1.0
    n_blocks: int = 0
    frequency: float = 1.0  # the EMG's mean frequency
    lowest: float = 1.0  # the range of effort that was seen, as a share of ``force``
    highest: float = 1.0
    n_grips: int = 1
    judges_spectrum: bool = False  # a monitor of format 1 does not, and keeps the index it had


def fit_fresh(blocks: Blocks, seconds: float, name: str) -> tuple[ARMAX, Fresh, Array]:
    """Model the first ``seconds`` of exercise, and mark them. ``name`` is the force's."""
    fresh, exercise = _find_fresh(blocks, seconds, name)
    span = slice(max(exercise[0] - 5, 0), exercise[-1] + 1)
    fresh.exponent, fresh.doubt = _exponent(
        *((values * blocks.good)[span] for values in scaled(blocks, fresh))
    )
    inputs, force = model_data(blocks, fresh)
    model = ARMAX(max_order=3, max_radius=float(np.exp(-STEP / _LONGEST_MEMORY)))
    # A bad block in the fresh data becomes rest, which fits any model.
    keep, gripping = (
        blocks.good[span],
        ndimage.binary_dilation(is_gripping(force), iterations=2)[span],
    )
    model.fit((inputs * np.append(blocks.good[1:], True)[:, None])[span], force[span] * keep)
    errors, driven = (
        values[span][keep & gripping] for values in errors_and_drive(model, inputs, force)
    )
    if not driven.sum() > 0:
        raise ValueError(f"The force in {name!r} does not follow the EMG.")
    fresh.bias, fresh.n_blocks = errors.sum() / driven.sum(), int(effective_count(driven))
    fresh.spread = max(
        float(np.linalg.norm(errors - fresh.bias * driven) / np.linalg.norm(driven)), 0.02
    )
    levels = np.zeros(keep.size)
    for own in grip_parts(is_gripping(force[span]) & keep):
        levels[own] = grip_level(force[span][own])
    fresh.n_grips = len(true_spans(is_gripping(force[span])))
    fresh.lowest, fresh.highest = np.quantile(levels[levels > 0], [0.15, 0.85])
    fresh.frequency = mean_frequency(blocks, np.arange(force.size)[span][keep & gripping])
    return model, fresh, np.isin(np.arange(force.size), exercise)


def is_gripping(force: Floats) -> Array:
    return ndimage.binary_opening(force > _ACTIVE, np.ones(2))


def grip_parts(active: Array) -> Iterator[Array]:
    """Give the blocks of each grip, or of each 4 s of a long one."""
    for start, stop in true_spans(active):
        yield from np.array_split(np.arange(start, stop), -(-(stop - start) // 20))


def grip_level(values: Floats) -> float:
    """Give the typical height of what is gripped, however much of the time is rest."""
    return float(np.sum(values.clip(0) ** 2) / max(values.clip(0).sum(), 1e-12))


def mean_frequency(blocks: Blocks, own: Array) -> float:
    return float(np.average(blocks.spectral[own, 0], weights=np.sqrt(blocks.intensity[own])))


def effective_count(weights: Floats) -> float:
    return float(weights.sum() ** 2 / max(np.sum(weights**2), 1e-300))


def _find_fresh(blocks: Blocks, seconds: float, name: str) -> tuple[Fresh, list[int]]:
    """Give the fresh muscle's scales, and the blocks in which it is fresh."""
    if not blocks.good.any():
        raise ValueError("The whole recording is marked BAD.")
    # The force tells which grips are strong: the loudest EMG may be an artifact.
    force, intensity = blocks.force[blocks.good], blocks.intensity[blocks.good]
    hardest = np.argsort(np.abs(force - np.median(force[np.argsort(intensity)[:5]])))[-5:]
    strong = float(np.median(intensity[hardest]))
    zero, noise = rest_levels(blocks, strong) or (0.0, 0.0)
    peak, amplitude = np.median(force[hardest]) - zero, np.sqrt(intensity.clip(0, strong))
    if amplitude.std() > 0.25 * amplitude.mean():
        follows = (
            np.corrcoef(amplitude, np.sign(peak) * force)[0, 1] > 0.4
            if peak and np.ptp(force)
            else False
        )
    else:
        follows = abs(peak) > 10 * np.median(np.abs(np.diff(force)))
    if strong < 4 * noise or not follows:
        raise ValueError(f"The force channel {name!r} is flat, or does not rise with the EMG.")
    active = (
        is_gripping(2 * (blocks.force - zero) / peak) & blocks.good & (blocks.intensity > 2 * noise)
    )
    exercise = [n for start, stop in bouts(active) for n in range(start, stop)][
        : round(seconds / STEP)
    ]
    length, gripped = len(exercise) * STEP, active[exercise].sum() * STEP
    if length < 0.8 * seconds or gripped < max(LEAST_FRESH, seconds / 5) - 1e-9:
        raise ValueError(
            f"Too little fresh data: fresh={seconds:g} s are asked for, and there are {length:.1f} "
            f"s of exercise, with {gripped:.1f} s of gripping. Lower `fresh`."
        )
    newtons, power = (
        float(np.quantile(values[exercise][active[exercise]], 0.7))
        for values in (np.abs(blocks.force - zero), blocks.intensity)
    )
    return Fresh(zero, noise, float(np.sign(peak)) * newtons, power, judges_spectrum=True), exercise


def scaled(blocks: Blocks, fresh: Fresh) -> tuple[Floats, Floats]:
    """Give the EMG's amplitude and the force, above rest and as shares of a fresh grip's."""
    above = blocks.intensity - fresh.noise
    amplitude = np.sqrt(above * (above > fresh.noise) / fresh.intensity)
    return amplitude, (blocks.force - fresh.zero) / fresh.force


def _exponent(amplitude: Floats, force: Floats) -> tuple[float, float]:
    """Fit force to a power of amplitude, and give its doubt. Few levels of effort leave it at 1."""
    low, high = ndimage.minimum_filter1d(force, 3), ndimage.maximum_filter1d(force, 3)
    held = (low > 0.8 * high) & (low > _ACTIVE) & (amplitude > 0)
    if held.sum() < 10:
        return 1.0, _EXTRAPOLATION
    (variance, shared), _ = np.cov(np.log(force[held]), np.log(amplitude[held]))
    # Each grip tells the power once, with its own wander, against a prior as wide as our doubt.
    n_grips = max(len(true_spans(force > _ACTIVE)), held.sum() * STEP / 10)
    prior = (1.5 * WANDER / _EXTRAPOLATION) ** 2 / n_grips
    free, cautious = (
        np.clip((variance + n) / max(shared + n, 1e-9), 0.5, 2) for n in (0.01, prior)
    )
    return float(cautious), _EXTRAPOLATION + abs(float(np.log(free / cautious)))


def model_data(blocks: Blocks, fresh: Fresh) -> tuple[Floats, Floats]:
    """Give the inputs, a row early as the model delays them, and the force."""
    amplitude, force = scaled(blocks, fresh)
    drive = amplitude**fresh.exponent
    # The spectrum's slow fall is fatigue itself, which the fresh model must not explain away.
    inputs = np.column_stack(
        [drive, drive[:, None] * detrended(blocks.spectral, drive * blocks.good)]
    )
    return np.vstack([inputs[1:], inputs[-1:]]), force


def errors_and_drive(model: ARMAX, inputs: Floats, force: Floats) -> tuple[Floats, Floats]:
    """Give the one-step errors, and the part of the prediction that the EMG drives."""
    drive = np.append(0, inputs[:-1] @ model.coef_)
    drive[: model.order_] = 0
    return model.errors(inputs, force), signal.lfilter([1], np.append(1, model.ma_), drive)
