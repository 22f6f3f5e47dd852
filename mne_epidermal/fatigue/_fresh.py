"""The fresh muscle's model, and the index of how far a muscle has departed from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from ._armax import ARMAX
from ._blocks import STEP, Blocks, bouts, detrended, rest_levels

# A muscle holds no force without EMG. A model free to coast on its own past would never see a loss.
_LONGEST_MEMORY = 0.3  # s
_ACTIVE = 0.1  # of a fresh grip's force
LEAST_FRESH = 3.0  # s of gripping
_WANDER = 0.1  # by which force per EMG differs between one fresh grip and the next
_EXTRAPOLATION = 0.4  # and for each e-fold of effort beyond that of the fresh data
_Z = 3.0
COLUMNS = ["time", "fatigue_index", "fresh_limit", "fatigued", "force_deficit", "bout", "window"]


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


def fit_fresh(blocks: Blocks, seconds: float, name: str) -> tuple[ARMAX, Fresh]:
    """Model the first ``seconds`` of exercise. ``name`` is the force channel's."""
    fresh, span = _find_fresh(blocks, seconds, name)
    fresh.exponent, fresh.doubt = _exponent(*(values[span] for values in scaled(blocks, fresh)))
    inputs, force = model_data(blocks, fresh)
    model = ARMAX(max_order=3, max_radius=float(np.exp(-STEP / _LONGEST_MEMORY)))
    # A bad block in the fresh data becomes rest, which fits any model.
    keep, gripping = (
        blocks.good[span],
        ndimage.binary_dilation(is_gripping(force), iterations=2)[span],
    )
    model.fit((inputs * np.append(blocks.good[1:], True)[:, None])[span], force[span] * keep)
    errors, driven = (values[span][keep & gripping] for values in _errors(model, inputs, force))
    if not driven.sum() > 0:
        raise ValueError(f"The force in {name!r} does not follow the EMG.")
    fresh.bias, fresh.n_blocks = errors.sum() / driven.sum(), int(_effective(driven))
    fresh.spread = max(
        float(np.linalg.norm(errors - fresh.bias * driven) / np.linalg.norm(driven)), 0.02
    )
    levels = np.zeros(keep.size)
    for start, stop in true_spans(is_gripping(force[span])):
        for own in np.array_split(np.arange(start, stop), -(-(stop - start) // 20)):
            levels[own] = _level(force[span][own])
    fresh.lowest, fresh.highest = np.quantile(levels[levels > 0], [0.15, 0.85])
    fresh.frequency = _frequency(blocks, np.arange(force.size)[span][keep & gripping])
    return model, fresh


def index_table(model: ARMAX, blocks: Blocks, fresh: Fresh, window: float) -> pd.DataFrame:
    """Give the index in each window that holds exercise."""
    inputs, force = model_data(blocks, fresh)
    errors, driven = _errors(model, inputs, force)
    active, rows, size = is_gripping(force) & blocks.good, [], round(window / STEP)
    gripping = ndimage.binary_dilation(active, iterations=2) & blocks.good
    for bout, (start, stop) in enumerate(bouts(active), 1):
        for middle in np.arange(start + min(size / 10, (stop - start) / 2), stop, size / 5):
            own = np.arange(
                max(round(middle - size / 2), start - 2, 0),
                min(round(middle + size / 2), stop + 2, force.size),
            )
            own = own[gripping[own]]
            if active[own].sum() * STEP >= min(1, window / 2):
                found = _index(
                    errors[own],
                    driven[own],
                    force[own],
                    inputs[own, 0],
                    _frequency(blocks, own),
                    fresh,
                )
                rows.append((blocks.times[int(middle)], *found, bout, window))
    if not rows:
        raise ValueError(
            "The recording has no exercise: the force stays below a tenth of the fresh grips'."
        )
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.assign(bout=pd.factorize(table["bout"])[0] + 1)


def is_gripping(force: Floats) -> Array:
    return ndimage.binary_opening(force > _ACTIVE, np.ones(2))


def _level(values: Floats) -> float:
    """Give the typical height of what is gripped, however much of the time is rest."""
    return float(np.sum(values.clip(0) ** 2) / max(values.clip(0).sum(), 1e-12))


def _frequency(blocks: Blocks, own: Array) -> float:
    return float(np.average(blocks.spectral[own, 0], weights=np.sqrt(blocks.intensity[own])))


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / max(np.sum(weights**2), 1e-300))


def _find_fresh(blocks: Blocks, seconds: float, name: str) -> tuple[Fresh, slice]:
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
    span = slice(max(exercise[0] - 5, 0), exercise[-1] + 1)
    levels = (
        np.quantile(values[span][active[span]], 0.7)
        for values in (np.abs(blocks.force - zero), blocks.intensity)
    )
    return Fresh(zero, noise, float(np.sign(peak) * next(levels)), float(next(levels))), span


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
    prior = (1.5 * _WANDER / _EXTRAPOLATION) ** 2 / n_grips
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


def _errors(model: ARMAX, inputs: Floats, force: Floats) -> tuple[Floats, Floats]:
    """Give the one-step errors, and the part of the prediction that the EMG drives."""
    drive = np.append(0, inputs[:-1] @ model.coef_)
    drive[: model.order_] = 0
    return model.errors(inputs, force), signal.lfilter([1], np.append(1, model.ma_), drive)


def _index(
    errors: Floats, driven: Floats, force: Floats, drive: Floats, frequency: float, fresh: Fresh
) -> tuple[float, float, bool, float]:
    """Compare a window's relative errors with the fresh ones, as two normal distributions."""
    gain = np.clip((1 + errors.sum() / max(driven.sum(), 1e-3)) / (1 + fresh.bias), 0.02, 50)
    loss = -float(np.log(gain))
    # Fatigue parts force from EMG; another effort moves both, to where the model knows less.
    levels = np.array([_level(force), _level(drive)]).clip(1e-3)
    beyond = max(np.log(levels.min() / fresh.highest), np.log(fresh.lowest / levels.max()), 0)
    # A spectrum that has slowed, as only fatigue makes it do by much, lessens that doubt.
    doubt = fresh.doubt * beyond * np.interp(frequency / fresh.frequency, [0.8, 0.95], [0.5, 2])
    variance = fresh.spread**2 + doubt**2
    chance = fresh.spread**2 * (1 / max(_effective(driven), 1) + 1 / max(fresh.n_blocks, 1))
    limit = np.sqrt(_Z**2 * chance + _WANDER**2) + doubt
    return loss**2 / (2 * variance), limit**2 / (2 * variance), bool(loss > limit), float(1 - gain)
