"""The index of how far a muscle has departed from its fresh model, window by window."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

from mne_epidermal._log import warn
from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from ._armax import ARMAX
from ._blocks import STEP, Blocks, bouts
from ._fresh import (
    WANDER,
    Fresh,
    effective_count,
    errors_and_drive,
    grip_level,
    grip_parts,
    is_gripping,
    mean_frequency,
    model_data,
)

_Z = 3.0  # standard errors that chance is allowed
_LEAST_EMG = 3.0  # times the intensity at rest; below it, a grip's amplitude is mostly noise
_UNBROKEN = 0.9  # of a window: one grip that fills so much of it is a hold
# Tolerances, as natural logarithms of ratios.
_REGRIP = 0.27  # of one grip's force per EMG, which the hand's posture changes without any slowing
_SPECTRAL_WANDER = 0.15  # of the mean frequency, between fresh grips of one strength
_RECRUITMENT = 0.15  # times the squared e-folds of lighter effort, whose motor units are slower
_COLUMNS = "time fatigue_index fresh_limit fatigued force_deficit bout window slowing"


def index_table(
    model: ARMAX,
    blocks: Blocks,
    fresh: Fresh,
    window: float,
    published: Callable[[Array], float] | None = None,
) -> pd.DataFrame:
    """Give the index in each window of exercise, or else what ``published`` makes of its blocks."""
    inputs, force = model_data(blocks, fresh)
    errors, driven = errors_and_drive(model, inputs, force)
    active, rows = is_gripping(force) & blocks.good, []
    if not active.any():
        raise ValueError(
            "The recording has no exercise: the force stays below a tenth of the fresh grips'."
        )
    faint = _faint(blocks, active, fresh)
    gripping = ndimage.binary_dilation(active & ~faint, iterations=2) & blocks.good & ~faint
    grip_numbers = ndimage.label(active)[0]
    first_losses: dict[int, float] = {}
    for bout, middle, span in _windows(active, round(window / STEP)):
        own = span[gripping[span]]
        if active[own].sum() * STEP < min(1, window / 2):
            continue
        gain = (1 + errors[own].sum() / max(driven[own].sum(), 1e-3)) / (1 + fresh.bias)
        loss = -float(np.log(np.clip(gain, 0.02, 50)))
        slowing = -float(np.log(mean_frequency(blocks, own) / fresh.frequency))
        # The hand keeps its posture in an unbroken hold, which explains only the loss at the start.
        is_hold = active[span].mean() > _UNBROKEN and len(true_spans(active[span])) == 1
        by_posture = first_losses.setdefault(grip_numbers[span].max(), loss) if is_hold else np.inf
        index, limit, fatigued = _judge(
            loss,
            by_posture,
            slowing,
            np.array([grip_level(force[own]), grip_level(inputs[own, 0])]).clip(1e-3),
            (effective_count(driven[own]), len(true_spans(active[span]))),
            fresh.noise / max(grip_level(blocks.intensity[own] ** 0.5) ** 2, 1e-300),
            fresh,
        )
        if published:
            index, limit = published(span[blocks.good[span]]), np.nan
        deficit, slower = 1 - np.exp([-loss, -slowing])
        rows.append((blocks.times[middle], index, limit, fatigued, deficit, bout, window, slower))
    too_faint = (
        f"In {faint.sum() * STEP:.1f} s of gripping the EMG is under {_LEAST_EMG:g} times its "
        "power at rest, too faint to tell force per EMG."
    )
    if not rows:
        raise ValueError(too_faint if faint.any() else "The recording has no second of exercise.")
    if faint.sum() * STEP >= 1:
        warn(f"{too_faint} They are left out of the index.")
    table = pd.DataFrame(rows, columns=_COLUMNS.split())
    return table.assign(bout=pd.factorize(table["bout"])[0] + 1)


def _windows(active: Array, size: int) -> Iterator[tuple[int, int, Array]]:
    """Give each window's bout, its middle block and all its blocks."""
    for bout, (start, stop) in enumerate(bouts(active), 1):
        for middle in np.arange(start + min(size / 10, (stop - start) / 2), stop, size / 5):
            first = max(round(middle - size / 2), start - 2, 0)
            last = min(round(middle + size / 2), stop + 2, active.size)
            yield bout, int(middle), np.arange(first, last)


def _faint(blocks: Blocks, active: Array, fresh: Fresh) -> Array:
    """Mark the grips whose EMG hardly rises above the noise."""
    faint = np.zeros(active.size, bool)
    for own in grip_parts(active) if fresh.judges_spectrum else ():
        faint[own] = np.median(blocks.intensity[own]) < _LEAST_EMG * fresh.noise
    return faint


def _judge(
    loss: float,
    by_posture: float,
    slowing: float,
    levels: Floats,
    counts: tuple[float, int],
    noise_share: float,
    fresh: Fresh,
) -> tuple[float, float, bool]:
    """Give a window's index, its fresh limit and the verdict.

    ``loss`` and ``slowing`` are the logarithms by which force per EMG and the mean frequency have
    fallen, and ``levels`` the effort according to the force and to the EMG. ``counts`` are its
    independent blocks and its grips. ``by_posture`` is the most that posture can explain.
    """
    # Fatigue parts force from EMG; another effort moves both, to where the model knows less.
    lighter = max(np.log(fresh.lowest / levels.max()), 0)
    if fresh.judges_spectrum and lighter and loss < 0:  # no fatigue, so the EMG's word counts too
        lighter = np.log(fresh.lowest / levels.min())
    beyond = max(np.log(levels.min() / fresh.highest), lighter)
    (n_blocks, n_grips), wander, slowed = counts, WANDER, 0.0
    if fresh.judges_spectrum:
        # A lighter effort slows the spectrum too, and so may noise, by its share of the power.
        eased = max(np.log(np.sqrt(fresh.lowest * fresh.highest) / levels.max()), 0)
        slowing -= _RECRUITMENT * eased**2 + noise_share
        slowed = max(slowing, 0) / _SPECTRAL_WANDER
        # Posture averages out over grips, and is no explanation once the spectrum begins to slow.
        scatter = np.sqrt(1 / n_grips + 1 / fresh.n_grips)
        posture = max(min(_REGRIP * scatter, WANDER + abs(by_posture)), WANDER)
        wander = np.interp(slowed / min(scatter, 1), [0.25, 0.9], [posture, WANDER]) + noise_share
    # A spectrum that has slowed, as only fatigue makes it do by much, lessens that doubt.
    doubt = fresh.doubt * beyond * np.interp(np.exp(-slowing), [0.8, 0.95], [0.5, 2])
    chance = fresh.spread**2 * (1 / max(n_blocks, 1) + 1 / max(fresh.n_blocks, 1))
    limit = np.sqrt(_Z**2 * chance + wander**2) + doubt
    # The divergence of two normal distributions of one spread. In a maximal hold the EMG falls with
    # the force, and only the spectrum shows fatigue: it counts on a scale with the same limit.
    scale = 2 * (fresh.spread**2 + doubt**2)
    departure = max(abs(loss), slowed * limit)
    return departure**2 / scale, limit**2 / scale, bool(loss > limit or slowed > 1)
