"""A model of the fresh muscle, whose errors drift as it tires (Yang et al.)."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import mne
import numpy as np
import pandas as pd
from scipy import ndimage, signal
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._archive import read_archive, write_archive
from .._log import listing
from .._picks import pick
from .._timing import true_spans
from .._types import Array, Floats, PathLike
from .._units import channel_units
from ._armax import ARMAX
from ._blocks import STEP, Blocks, bouts, detrended, force_channel, read_blocks, rest_levels

_KIND, _FORMAT = "FatigueMonitor", 1
# A muscle holds no force without EMG. A model free to coast on its own past would never see a loss.
_LONGEST_MEMORY = 0.3  # s
_ACTIVE = 0.1  # of a fresh grip's force
_LEAST_FRESH = 3.0  # s of gripping
_WANDER = 0.1  # by which force per EMG differs between one fresh grip and the next
_EXTRAPOLATION = 0.4  # and for each e-fold of effort beyond that of the fresh data
_Z = 3.0
COLUMNS = ["time", "fatigue_index", "fresh_limit", "fatigued", "force_deficit", "bout", "window"]


@dataclass
class _Fresh:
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


class FatigueMonitor(BaseEstimator):  # type: ignore[misc]
    """Track fatigue by how far a fresh muscle's model mispredicts the force.

    Parameters
    ----------
    force : str
        The force channel's name, or a part of it that no other has.
    fresh : float
        Seconds of exercise in which the muscle counts as fresh. Rests of over 10 s do not count.
    window : float
        Seconds for each value of the index. There is a value every fifth of that.
    picks : list of str | None
        The EMG channels, which are pooled. The default is the good ones.

    Attributes
    ----------
    model_ : ARMAX
        From the EMG's features to the force, in steps of 0.2 s.
    channels_ : list of str
    """

    def __init__(
        self,
        force: str = "force",
        fresh: float = 20.0,
        *,
        window: float = 10.0,
        picks: list[str] | None = None,
    ) -> None:
        self.force = force
        self.fresh = fresh
        self.window = window
        self.picks = picks

    def fit(self, raw: mne.io.BaseRaw, y: None = None) -> Self:
        """Model the first ``fresh`` seconds of exercise in ``raw``."""
        if not (self.fresh >= _LEAST_FRESH and self.window >= 1):
            raise ValueError(
                f"Too little data: fresh={self.fresh} must be at least {_LEAST_FRESH:g} s, and "
                f"window={self.window} at least 1 s."
            )
        name = force_channel(raw, self.force)
        chosen = pick(raw.info, self.picks, default=("emg",), bads=False)
        channels = [raw.ch_names[n] for n in chosen if raw.ch_names[n] != name]
        if not channels:
            raise ValueError(f"There is no EMG channel besides the force, {name!r}.")
        blocks = read_blocks(raw, channels, name)
        fresh, span = _find_fresh(blocks, self.fresh, name)
        fresh.exponent, fresh.doubt = _exponent(
            *(values[span] for values in _scaled(blocks, fresh))
        )
        inputs, force = _model_data(blocks, fresh)
        model = ARMAX(max_order=3, max_radius=float(np.exp(-STEP / _LONGEST_MEMORY)))
        # A bad block in the fresh data becomes rest, which fits any model.
        keep, gripping = (
            blocks.good[span],
            ndimage.binary_dilation(_active(force), iterations=2)[span],
        )
        model.fit((inputs * np.append(blocks.good[1:], True)[:, None])[span], force[span] * keep)
        errors, driven = (values[span][keep & gripping] for values in _errors(model, inputs, force))
        if not driven.sum() > 0:
            raise ValueError(
                f"The force in {name!r} does not follow the EMG of {listing(channels)}."
            )
        fresh.bias, fresh.n_blocks = errors.sum() / driven.sum(), int(_effective(driven))
        fresh.spread = max(
            float(np.linalg.norm(errors - fresh.bias * driven) / np.linalg.norm(driven)), 0.02
        )
        levels = np.zeros(keep.size)
        for start, stop in true_spans(_active(force[span])):
            for own in np.array_split(np.arange(start, stop), -(-(stop - start) // 20)):
                levels[own] = _level(force[span][own])
        fresh.lowest, fresh.highest = np.quantile(levels[levels > 0], [0.15, 0.85])
        fresh.frequency = _frequency(blocks, np.arange(force.size)[span][keep & gripping])
        self.model_, self.channels_, self._fresh = model, channels, fresh
        self._units = _units(raw, [*channels, name])
        return self

    def _read(self, raw: mne.io.BaseRaw) -> tuple[Blocks, _Fresh]:
        """Measure a recording, with its own levels of rest if it has any rest."""
        check_is_fitted(self)
        name = force_channel(raw, self.force)
        if unusable := [
            n for n in self.channels_ if n not in raw.ch_names or n in raw.info["bads"]
        ]:
            raise ValueError(
                f"The model needs {listing(unusable)}, missing or bad here. Fit it with other "
                f"`picks`."
            )
        if (units := _units(raw, [*self.channels_, name])) != self._units:
            raise ValueError(
                f"The channels are in {listing(units)}, and were fitted in {listing(self._units)}."
            )
        blocks, fresh = read_blocks(raw, self.channels_, name), self._fresh
        if blocks.good.any() and (rest := rest_levels(blocks, fresh.intensity)):
            fresh = replace(fresh, zero=rest[0], noise=rest[1])
        return blocks, fresh

    def predict(self, raw: mne.io.BaseRaw) -> pd.DataFrame:
        """Give ``time`` (s), the ``force`` and the model's one-step ``prediction``, every 0.2 s."""
        blocks, fresh = self._read(raw)
        errors = fresh.force * self.model_.errors(*_model_data(blocks, fresh))
        table = {
            "time": blocks.times + STEP / 2,
            "force": blocks.force,
            "prediction": blocks.force - errors,
        }
        return pd.DataFrame(table)[blocks.good].reset_index(drop=True)

    def transform(self, raw: mne.io.BaseRaw) -> pd.DataFrame:
        """Give the fatigue index of the fitted recording, or of a later one.

        Returns
        -------
        index : DataFrame
            A row for each window with a second or more of exercise: ``time`` (s from the first
            sample, at its middle), ``fatigue_index`` (nats), ``fresh_limit`` (a fresh muscle stays
            between 0 and this), ``fatigued`` (beyond it, for want of force), ``force_deficit`` (the
            share of the fresh force per EMG that is lost), ``bout`` (from 1) and ``window`` (s).
            Windows overlap, and stop at the ends of their bout.
        """
        blocks, fresh = self._read(raw)
        inputs, force = _model_data(blocks, fresh)
        errors, driven = _errors(self.model_, inputs, force)
        active, rows, size = _active(force) & blocks.good, [], round(self.window / STEP)
        gripping = ndimage.binary_dilation(active, iterations=2) & blocks.good
        for bout, (start, stop) in enumerate(bouts(active), 1):
            for middle in np.arange(start + min(size / 10, (stop - start) / 2), stop, size / 5):
                own = np.arange(
                    max(round(middle - size / 2), start - 2, 0),
                    min(round(middle + size / 2), stop + 2, force.size),
                )
                own = own[gripping[own]]
                if active[own].sum() * STEP >= min(1, self.window / 2):
                    found = _index(
                        errors[own],
                        driven[own],
                        force[own],
                        inputs[own, 0],
                        _frequency(blocks, own),
                        fresh,
                    )
                    rows.append((blocks.times[int(middle)], *found, bout, self.window))
        if not rows:
            raise ValueError(
                "The recording has no exercise: the force stays below a tenth of the fresh grips'."
            )
        table = pd.DataFrame(rows, columns=COLUMNS)
        return table.assign(bout=pd.factorize(table["bout"])[0] + 1)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the fitted monitor, in a file that holds no code."""
        check_is_fitted(self)
        fields = {
            "params": self.get_params(), "channels": self.channels_, "units": self._units,
            "fresh": asdict(self._fresh), "sigma2": self.model_.sigma2_,
        }  # fmt: skip
        arrays = {name: getattr(self.model_, f"{name}_") for name in ("ar", "ma", "coef")}
        write_archive(Path(path), _KIND, _FORMAT, fields, arrays, overwrite)


def grip_spans(monitor: FatigueMonitor, raw: mne.io.BaseRaw) -> Floats:
    """Give the start and the stop of each grip, in seconds from the first sample."""
    blocks, fresh = monitor._read(raw)
    return blocks.times[true_spans(_active(_scaled(blocks, fresh)[1])) - [0, 1]]


def read_monitor(path: PathLike) -> FatigueMonitor:
    """Read a monitor that :meth:`FatigueMonitor.save` wrote. No code in the file is run."""
    fields, arrays = read_archive(Path(path), _KIND, _FORMAT)
    try:
        monitor, model = FatigueMonitor(**fields["params"]), ARMAX(len(arrays["ar"]))
        model.ar_, model.ma_, model.coef_ = (arrays[n].astype(float) for n in ("ar", "ma", "coef"))
        model.order_, model.sigma2_, model.intercept_ = model.ar_.size, fields["sigma2"], 0.0
        model.n_features_in_ = model.coef_.size
        monitor.model_, monitor.channels_ = model, fields["channels"]
        monitor._units, monitor._fresh = fields["units"], _Fresh(**fields["fresh"])
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is a damaged {_KIND} ({error}).") from error
    return monitor


def _units(raw: mne.io.BaseRaw, names: list[str]) -> list[str]:
    return [channel_units(raw.info)[raw.ch_names.index(name)] for name in names]


def _active(force: Floats) -> Array:
    return ndimage.binary_opening(force > _ACTIVE, np.ones(2))


def _level(values: Floats) -> float:
    """Give the typical height of what is gripped, however much of the time is rest."""
    return float(np.sum(values.clip(0) ** 2) / max(values.clip(0).sum(), 1e-12))


def _frequency(blocks: Blocks, own: Array) -> float:
    return float(np.average(blocks.spectral[own, 0], weights=np.sqrt(blocks.intensity[own])))


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / max(np.sum(weights**2), 1e-300))


def _find_fresh(blocks: Blocks, seconds: float, name: str) -> tuple[_Fresh, slice]:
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
        _active(2 * (blocks.force - zero) / peak) & blocks.good & (blocks.intensity > 2 * noise)
    )
    exercise = [n for start, stop in bouts(active) for n in range(start, stop)][
        : round(seconds / STEP)
    ]
    length, gripped = len(exercise) * STEP, active[exercise].sum() * STEP
    if length < 0.8 * seconds or gripped < max(_LEAST_FRESH, seconds / 5) - 1e-9:
        raise ValueError(
            f"Too little fresh data: fresh={seconds:g} s are asked for, and there are {length:.1f} "
            f"s of exercise, with {gripped:.1f} s of gripping. Lower `fresh`."
        )
    span = slice(max(exercise[0] - 5, 0), exercise[-1] + 1)
    levels = (
        np.quantile(values[span][active[span]], 0.7)
        for values in (np.abs(blocks.force - zero), blocks.intensity)
    )
    return _Fresh(zero, noise, float(np.sign(peak) * next(levels)), float(next(levels))), span


def _scaled(blocks: Blocks, fresh: _Fresh) -> tuple[Floats, Floats]:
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


def _model_data(blocks: Blocks, fresh: _Fresh) -> tuple[Floats, Floats]:
    """Give the inputs, a row early as the model delays them, and the force."""
    amplitude, force = _scaled(blocks, fresh)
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
    errors: Floats, driven: Floats, force: Floats, drive: Floats, frequency: float, fresh: _Fresh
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
