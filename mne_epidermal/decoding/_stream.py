"""Decode as the samples arrive."""

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal
from sklearn.utils.validation import check_is_fitted

from mne_epidermal._log import warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.features import window_samples
from mne_epidermal._signals.filters import design_filter
from mne_epidermal._types import Array, Floats, Verbose

from ._classifier import GestureClassifier
from ._input import at_own_level
from ._regressor import EMGRegressor
from ._steady import Latch

_PATIENCE = 5  # windows
_PIECE = 4096  # samples of a large chunk at a time


@dataclass(frozen=True)
class Decision:
    """What a :class:`StreamDecoder` made of one window.

    Attributes
    ----------
    time : float
        The window's end, in seconds from the first sample.
    label : str | int | float | tuple | None
        The gesture, after the vote; ``None`` if unsure. From an :class:`EMGRegressor` it is the
        estimate: a float, or a tuple of them for several outputs.
    confidence : float
        This window's highest probability, from 0 to 1, whatever the vote. NaN for an estimate.
    """

    time: float
    label: Hashable
    confidence: float

    def _repr_html_(self) -> str:
        facts = {"Time (s)": self.time, "Label": self.label, "Confidence": self.confidence}
        return summary_html("Decision", facts)


class StreamDecoder:
    """Give a decision every ``step``, the same as causal filtering and windows would offline.

    Parameters
    ----------
    classifier : GestureClassifier | EMGRegressor
        Fitted, with a known rate. The filters that ``filter_emg`` applied before its training are
        applied here, forwards only.
    step : float
        Seconds between decisions, rounded to samples.
    vote : int
        Give the commonest of this many latest decisions; of equals, the latest. Of a regressor's
        estimates, give the median.
    min_confidence : float
        A window whose best probability is lower is unsure, and votes for no gesture.
    steady : bool
        Hold still through onsets, pauses and untaught movements: name a gesture only once windows
        have looked like its training windows for a moment, and ``None`` until then. Use this to
        control anything.
    verbose : bool | str | int | None
        MNE's logging level for each call; ``"error"`` also silences warnings.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(["rest", "fist"], hold=1.0)
    >>> classifier = epi.decoding.GestureClassifier().fit(epi.decoding.make_windows(raw))
    >>> decoder = epi.decoding.StreamDecoder(classifier, step=0.1)
    >>> live = epi.simulation.simulate_gestures(["rest", "fist"], seed=1).get_data()
    >>> decoder.push(live[:, :150])  # less than a window
    []
    >>> [(decision.time, decision.label) for decision in decoder.push(live[:, 150:400])]
    [(0.2, 'rest'), (0.3, 'rest'), (0.4, 'rest')]
    """

    @public
    def __init__(
        self,
        classifier: GestureClassifier | EMGRegressor,
        *,
        step: float = 0.025,
        vote: int = 1,
        min_confidence: float = 0.0,
        steady: bool = False,
        verbose: Verbose = None,
    ) -> None:
        check_is_fitted(classifier)
        source = classifier.source_
        if source.sfreq is None:
            raise ValueError(
                "The classifier was fitted on arrays without `sfreq`, so it has no time."
            )
        if vote < 1 or not 0 <= min_confidence <= 1:
            raise ValueError(
                f"`vote` must be 1 or more and `min_confidence` from 0 to 1, not {vote} and "
                f"{min_confidence}."
            )
        if isinstance(classifier, EMGRegressor) and (steady or min_confidence):
            raise ValueError(
                "`steady` and `min_confidence` are for gestures. Smooth a regressor's estimates "
                "with `vote`."
            )
        if not all(stage["causal"] for stage in source.filters):
            warn(
                "The model learnt from zero-phase filtering, which cannot run live. Train it with "
                "causal=True."
            )
        self._classifier, self._sfreq, self._min_confidence = (
            classifier,
            source.sfreq,
            min_confidence,
        )
        self._length, self._hop = window_samples(source.n_times / source.sfreq, step, source.sfreq)
        self._sos = design_filter(source.filters, source.sfreq)
        self.verbose = verbose
        self._votes: deque[Any] = deque(maxlen=vote)
        self._count = 0
        self._n_partial = 0
        self._largest = 0.0  # of the last sample that was not all zeros
        self._swing, self._offset = classifier._swing_and_offset().tolist()
        self._minds_offset = classifier._model.minds_offset
        self._latch = Latch(self._hop / source.sfreq) if steady else None
        self._quietest = classifier._quietest() if steady else None
        self._told_of_dead = False
        self._restart()

    def _restart(self) -> None:
        self._recent = np.empty((self._classifier.source_.n_channels, 0))
        self._state: Array | None = None
        self._forget()

    def _forget(self) -> None:
        self._votes.clear()
        if self._latch:
            self._latch.release()

    def skip(self, n_samples: int) -> None:
        """Say that samples were lost. No decision spans them, and time counts on.

        Parameters
        ----------
        n_samples : int
            How many were lost from each channel.
        """
        self._count += max(n_samples, 0)
        self._restart()

    @public
    @at_own_level
    def push(self, chunk: ArrayLike) -> list[Decision]:
        """Take the next samples, and give the decisions that are due.

        A non-finite sample is a lost one, and so are zeros in all channels after an offset. A
        window that is flat throughout, or has part of a frozen stretch, gives no decision.

        Parameters
        ----------
        chunk : array, shape (channel, time)
            Any number of unfiltered samples, with the channels in the order and unit of training.

        Returns
        -------
        decisions : list of Decision
            One for each window that ended within the chunk, the oldest first.
        """
        samples = np.atleast_2d(np.array(chunk, float))
        if samples.ndim != 2 or len(samples) != len(self._recent):
            raise ValueError(
                f"A chunk must be ({len(self._recent)} channels, time), not {samples.shape}."
            )
        finite = np.isfinite(samples)
        good = finite[self._classifier._model.used].all(axis=0)
        self._mind_lost_channel(~good & finite.any(axis=0))
        samples[~finite] = 0
        good &= ~self._zero_filled(samples)
        changes = np.flatnonzero(good[1:] != good[:-1]) + 1
        cuts = sorted({*changes.tolist(), *range(0, good.size, _PIECE), good.size})
        decisions = []
        for start, stop in pairwise(cuts):
            if good[start]:
                decisions += self._advance(samples[:, start:stop])
            else:
                self.skip(stop - start)
        return decisions

    def _mind_lost_channel(self, is_partial: Array) -> None:
        """Say so when some channels stay NaN, which unlike a gap does not pass."""
        before, whole = self._n_partial, np.flatnonzero(~is_partial)
        self._n_partial = is_partial.size + (-1 - int(whole[-1]) if whole.size else before)
        if before <= _PATIENCE * self._length < self._n_partial:
            warn(
                "Some channels keep giving NaN, so no decision is made. Push zeros for them, and "
                "the model goes on without them."
            )

    def _zero_filled(self, samples: Floats) -> Array:
        """Mark zeros in all channels that follow an offset, which no muscle could have undone."""
        sizes = np.concatenate([[self._largest], np.abs(samples).max(axis=0)])
        last = sizes[np.maximum.accumulate(np.arange(sizes.size) * (sizes > 0))]
        self._largest = last[-1]
        return ((sizes == 0) & (last > self._swing))[1:]

    def _advance(self, samples: Floats) -> list[Decision]:
        unfiltered = samples
        if len(self._sos):
            if self._state is None:
                self._state = signal.sosfilt_zi(self._sos)[:, None] * samples[:, :1]
            samples, self._state = signal.sosfilt(self._sos, samples, zi=self._state)
        before, self._count = self._count, self._count + samples.shape[1]
        recent = np.hstack([self._recent, samples])
        frozen = self._last_frozen(unfiltered, before)
        self._recent = recent[:, 1 - self._length :]
        first = self._count - recent.shape[1]
        starts = np.arange(
            -(-first // self._hop) * self._hop, self._count - self._length + 1, self._hop
        )
        if not starts.size:
            return []
        windows = np.array([recent[:, n : n + self._length] for n in (starts - first).tolist()])
        if (
            self._minds_offset
            and np.abs(windows.mean(axis=-1)).max() > 2 * self._offset + self._swing
        ):
            self._minds_offset = False
            warn(
                "The stream has an offset that the training windows lacked, so decisions will be "
                "wrong. Only the filters of `filter_emg` are applied live; train with those."
            )
        dead = self._classifier._dead(windows)
        # A filter rings on after its input has frozen.
        live = ~dead.all(axis=1) & (frozen[starts + self._length - 1 - before] < starts)
        if not len(self._classifier._windows) and dead[live].any():
            if not self._told_of_dead:
                self._told_of_dead = True
                warn(f"{self._classifier._why_no_refit(dead[live])} No decision is made meanwhile.")
            live &= ~dead.any(axis=1)
        found = self._judge(windows[live], dead[live])
        decisions = []
        for start, is_live in zip(starts.tolist(), live.tolist(), strict=True):
            if is_live:
                time = (start + self._length) / self._sfreq
                decisions.append(Decision(time, *self._decide(*next(found))))
            else:
                self._forget()
        return decisions

    def _judge(self, windows: Floats, dead: Array) -> Iterator[tuple[Floats, float]]:
        """Give each window's outputs and, if it is needed, its strangeness."""
        if len(windows):
            outputs, strangeness = self._classifier._outputs(windows, dead), np.zeros(len(windows))
            if self._latch:
                strangeness = self._classifier._strangeness(windows, dead, outputs.argmax(axis=1))
            yield from zip(outputs, strangeness.tolist(), strict=True)

    def _last_frozen(self, samples: Floats, first: int) -> Array:
        """Give, at each sample, the last at which no channel had changed for half a window."""
        previous, changed_at, frozen_at = (
            (self._last, self._changed_at, self._frozen_at)
            if self._recent.size
            else (np.nan, first, -1)
        )
        changed = np.empty(samples.shape[1], bool)
        changed[0] = (samples[:, :1] != previous).any()
        changed[1:] = (samples[:, 1:] != samples[:, :-1]).any(axis=0)
        numbers = first + np.arange(changed.size)
        since = np.maximum.accumulate(np.where(changed, numbers, changed_at))
        is_frozen = numbers - since >= max(self._length // 2 - 1, 1)
        frozen = np.maximum.accumulate(np.where(is_frozen, numbers, frozen_at))
        self._last: Any = samples[:, -1:].copy()
        self._changed_at: int = int(since[-1])
        self._frozen_at: int = int(frozen[-1])
        return frozen

    def _decide(self, outputs: Floats, strangeness: float) -> tuple[Hashable, float]:
        if isinstance(self._classifier, EMGRegressor):
            self._votes.append(outputs)
            values = np.median(self._votes, axis=0).tolist()
            return values[0] if len(values) == 1 else tuple(values), np.nan
        best, confidence = int(outputs.argmax()), float(outputs.max())
        label = self._classifier.classes_.item(best) if confidence >= self._min_confidence else None
        if self._latch:
            label = self._latch.update(label, confidence, strangeness, best == self._quietest)
        self._votes.append(label)
        return max(dict.fromkeys(reversed(self._votes)), key=self._votes.count), confidence
