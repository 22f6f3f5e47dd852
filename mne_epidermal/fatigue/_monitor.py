"""A model of the fresh muscle, whose errors drift as it tires (Yang et al.)."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from mne_epidermal._files.archive import read_archive, write_archive
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.picks import force_channel, pick
from mne_epidermal._signals.timing import make_annotations, true_spans
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Floats, PathLike, Verbose

from ._armax import ARMAX
from ._blocks import STEP, Blocks, read_blocks, rest_levels
from ._fresh import LEAST_FRESH, Fresh, fit_fresh, is_gripping, model_data, scaled
from ._index import index_table
from ._yang import Histogram, fit_published, published_data

_KIND, _FORMAT = "FatigueMonitor", 2
_METHODS = ("gain", "yang")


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
    n_jobs : int | None
        Threads that share the EMG channels; -1 is one for each core. The default is one, unless
        ``joblib.parallel_config`` says otherwise. It is not saved with the monitor.
    method : "gain" | "yang"
        The index. ``"gain"`` measures the loss of force per EMG and the slowing of the spectrum.
        ``"yang"`` is the paper's equation 7, the divergence between the histograms of fresh and of
        present one-step errors, which also rises with a change of effort or rhythm.

    Attributes
    ----------
    model_ : ARMAX
        From the EMG's features to the force, in steps of 0.2 s.
    channels_ : list of str
        The EMG channels that it reads.

    References
    ----------
    Yang K, Nicolini L, Kuang I, Lu N, Djurdjanovic D. Long-term modeling and monitoring of
    neuromusculoskeletal system performance using tattoo-like EMG sensors.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> effort = np.tile(np.repeat([0, 0.9], [2000, 4000]), 10)  # ten grips, at 1000 Hz
    >>> raw, _ = epi.simulation.simulate_grip(effort, endurance=40)
    >>> index = epi.fatigue.FatigueMonitor(fresh=10).fit(raw).transform(raw)
    >>> index["fatigued"].iloc[[0, -1]].tolist()
    [False, True]
    """

    n_jobs: int | None = None  # for a pickle from before there was one
    method: str = "gain"
    _yang: tuple[ARMAX, Histogram] | None = None  # the model for the verdict, and the fresh errors

    def __init__(
        self,
        force: str = "force",
        fresh: float = 20.0,
        *,
        window: float = 10.0,
        picks: list[str] | None = None,
        n_jobs: int | None = None,
        method: Literal["gain", "yang"] = "gain",
    ) -> None:
        self.force = force
        self.fresh = fresh
        self.window = window
        self.picks = picks
        self.n_jobs = n_jobs
        self.method = method

    @public
    def fit(self, raw: mne.io.BaseRaw, y: None = None) -> Self:
        """Model the first ``fresh`` seconds of exercise in ``raw``.

        Parameters
        ----------
        raw : mne.io.Raw
            EMG and force, beginning with a rested muscle. Include some rest, for the force's zero.
        y : None
            Not used: the force is a channel of ``raw``.

        Returns
        -------
        self : FatigueMonitor
            The fitted monitor.
        """
        if not (self.fresh >= LEAST_FRESH and self.window >= 1):
            raise ValueError(
                f"Too little data: fresh={self.fresh} must be at least {LEAST_FRESH:g} s, and "
                f"window={self.window} at least 1 s."
            )
        if self.method not in _METHODS:
            raise ValueError(f"method={self.method!r} must be one of {listing(_METHODS)}.")
        name = force_channel(raw, self.force)
        chosen = pick(raw.info, self.picks, default=("emg",), bads=False)
        channels = [raw.ch_names[n] for n in chosen if raw.ch_names[n] != name]
        if not channels:
            raise ValueError(f"There is no EMG channel besides the force, {name!r}.")
        blocks = read_blocks(raw, channels, name, self.n_jobs)
        model, fresh, exercise = fit_fresh(blocks, self.fresh, name)
        published = fit_published(blocks, fresh, exercise) if self.method == "yang" else None
        self.model_ = published[0] if published else model
        self._yang = (model, published[1]) if published else None
        self.channels_, self._fresh = channels, fresh
        self._units = _units(raw, [*channels, name])
        return self

    def _read(self, raw: mne.io.BaseRaw) -> tuple[Blocks, Fresh]:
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
        blocks, fresh = read_blocks(raw, self.channels_, name, self.n_jobs), self._fresh
        if blocks.good.any() and (rest := rest_levels(blocks, fresh.intensity)):
            fresh = replace(fresh, zero=rest[0], noise=rest[1])
        return blocks, fresh

    def _errors(self, blocks: Blocks, fresh: Fresh) -> Floats:
        return self.model_.errors(*(published_data if self._yang else model_data)(blocks, fresh))

    @public
    def predict(self, raw: mne.io.BaseRaw) -> pd.DataFrame:
        """Predict the force one step ahead, as the fresh muscle would give it.

        Parameters
        ----------
        raw : mne.io.Raw
            EMG and force, with the channels and units that the monitor was fitted to.

        Returns
        -------
        forces : DataFrame
            A row every 0.2 s, but for bad stretches: ``time`` (s from the first sample), the
            measured ``force`` and its ``prediction``, both in the force channel's unit.
        """
        blocks, fresh = self._read(raw)
        errors = fresh.force * self._errors(blocks, fresh)
        table = {
            "time": blocks.times + STEP / 2,
            "force": blocks.force,
            "prediction": blocks.force - errors,
        }
        return pd.DataFrame(table)[blocks.good].reset_index(drop=True)

    @public
    def transform(self, raw: mne.io.BaseRaw, *, verbose: Verbose = None) -> pd.DataFrame:
        """Give the fatigue index of the fitted recording, or of a later one.

        Parameters
        ----------
        raw : mne.io.Raw
            EMG and force, with the channels and units that the monitor was fitted to.
        verbose : bool | str | int | None
            MNE's logging level for this call; ``"error"`` also silences warnings.

        Returns
        -------
        index : DataFrame
            A row for each window with a second or more of exercise: ``time`` (s from the first
            sample, at its middle), ``fatigue_index`` (nats), ``fresh_limit`` (a fresh muscle stays
            between 0 and this), ``fatigued`` (beyond it, for want of force or by a slower
            spectrum), ``force_deficit`` (the share of the fresh force per EMG that is lost),
            ``bout`` (from 1), ``window`` (s) and ``slowing`` (the share of the fresh mean frequency
            that is lost). Windows overlap, and stop at the ends of their bout. Grips whose EMG is
            lost in the noise are left out, with a warning.

            ``method="yang"`` changes ``fatigue_index``, and its ``fresh_limit`` is NaN: the paper
            has no threshold. The other columns, the verdict too, are those of the default method.
        """
        blocks, fresh = self._read(raw)
        if self._yang is None:
            return index_table(self.model_, blocks, fresh, self.window)
        (model, histogram), errors = self._yang, self._errors(blocks, fresh)
        return index_table(
            model, blocks, fresh, self.window, lambda own: histogram.divergence(errors[own])
        )

    @public
    def find_grips(self, raw: mne.io.BaseRaw) -> mne.Annotations:
        """Find the grips in the force, as contractions for :func:`contraction_indices`.

        Parameters
        ----------
        raw : mne.io.Raw
            EMG and force, with the channels and units that the monitor was fitted to.

        Returns
        -------
        grips : mne.Annotations
            Where the force is over a tenth of a strong fresh grip's, to the nearest 0.2 s. Each is
            named ``"grip"``, and stops at a stretch marked ``BAD``.
        """
        blocks, fresh = self._read(raw)
        gripping = is_gripping(scaled(blocks, fresh)[1] * ~blocks.marked)
        spans = blocks.times[true_spans(gripping) - [0, 1]]
        return make_annotations(raw, spans[:, 0], np.diff(spans)[:, 0], "grip")

    @public
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the fitted monitor, in a file that holds no code.

        Parameters
        ----------
        path : path-like
            The file to write, a zip of JSON and NumPy arrays, for :func:`read_monitor`.
        overwrite : bool
            Replace a file that is there.
        """
        check_is_fitted(self)
        params = {name: value for name, value in self.get_params().items() if name != "n_jobs"}
        fields = {
            "params": params, "channels": self.channels_, "units": self._units,
            "fresh": asdict(self._fresh), "sigma2": self.model_.sigma2_,
        }  # fmt: skip
        arrays = _weights(self.model_)
        if self._yang:
            fields |= {"gain_sigma2": self._yang[0].sigma2_, "histogram": asdict(self._yang[1])}
            arrays |= _weights(self._yang[0], "gain_")
        write_archive(Path(path), _KIND, _FORMAT, fields, arrays, overwrite)


@public
def read_monitor(path: PathLike, *, verbose: Verbose = None) -> FatigueMonitor:
    """Read a monitor that :meth:`FatigueMonitor.save` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like
        The saved monitor.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    monitor : FatigueMonitor
        Fitted, and ready for later recordings.
    """
    fields, arrays = read_archive(Path(path), _KIND, _FORMAT)
    try:
        monitor = FatigueMonitor(**fields["params"])
        monitor.model_, monitor.channels_ = _model(arrays, fields["sigma2"]), fields["channels"]
        if monitor.method == "yang":
            model = _model(arrays, fields["gain_sigma2"], "gain_")
            monitor._yang = model, Histogram(**fields["histogram"])
        monitor._units, monitor._fresh = fields["units"], Fresh(**fields["fresh"])
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is a damaged {_KIND} ({error}).") from error
    return monitor


def _weights(model: ARMAX, prefix: str = "") -> dict[str, Array]:
    return {prefix + name: getattr(model, f"{name}_") for name in ("ar", "ma", "coef")}


def _model(arrays: dict[str, Array], sigma2: float, prefix: str = "") -> ARMAX:
    ar, ma, coef = (arrays[prefix + name].astype(float) for name in ("ar", "ma", "coef"))
    model = ARMAX(ar.size)
    model.ar_, model.ma_, model.coef_, model.n_features_in_ = ar, ma, coef, coef.size
    model.order_, model.sigma2_, model.intercept_ = ar.size, sigma2, 0.0
    return model


def _units(raw: mne.io.BaseRaw, names: list[str]) -> list[str]:
    return [channel_units(raw.info)[raw.ch_names.index(name)] for name in names]
