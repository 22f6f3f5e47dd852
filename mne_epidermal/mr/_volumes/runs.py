"""The runs and volumes that were found in a recording."""

from dataclasses import dataclass, replace
from datetime import datetime

import mne
import numpy as np
import pandas as pd

from mne_epidermal._notebook import summary_html
from mne_epidermal._types import Floats

FROM_SIGNAL = "the signal"
_SAME_TR = 5e-4  # two clocks differ by less; two protocols by more


@dataclass(frozen=True)
class Run:
    """One run in seconds from the first sample. ``start`` and ``stop`` bound its artifact."""

    onsets: Floats
    tr: float
    start: float
    stop: float
    source: str
    repairs: tuple[str, ...]
    tr_is_known: bool = True
    lead: float = 0.0  # by which the artifact precedes each onset
    in_signal: bool = False  # as against found from markers alone
    n_unmarked: int = 0  # volumes before the first marker
    cut_short: bool = False  # the last volume
    marker: str | None = None
    is_even: bool = True  # as against gated or jittered
    refined: Floats | None = None  # the onsets to a fraction of a sample, if they are not already

    @property
    def aligned(self) -> Floats:
        """The times by which volumes are laid over each other."""
        return self.onsets if self.refined is None else self.refined


@dataclass(frozen=True, repr=False, eq=False)
class Volumes:
    """The volumes that :func:`find_volumes` found in a recording.

    Attributes
    ----------
    onsets : ndarray
        The start of each volume, in seconds from the first sample.
    tr : float
        The repetition time in seconds; in a gated scan, its mean.
    runs : list of Volumes
        One for each run.
    repairs : list of str
        What was wrong with the markers, or could not be told.
    """

    _runs: tuple[Run, ...]
    _first_time: float = 0.0
    _date: datetime | None = None
    _others: tuple[tuple[float, float], ...] = ()  # when the scanner ran other sequences

    @property
    def onsets(self) -> Floats:
        """The start of each volume that begins in the recording, in s from its first sample."""
        return np.concatenate([run.onsets for run in self._runs])

    @property
    def tr(self) -> float:
        """The repetition time in seconds of the amplifier's clock. It raises if runs differ."""
        trs = [run.tr for run in self._runs]
        if max(trs) > min(trs) * (1 + _SAME_TR):
            shown = ", ".join(f"{tr:.4f}" for tr in trs)
            raise ValueError(
                f"The runs have different TRs ({shown} s). Ask each of `runs` for its own."
            )
        return float(np.average(trs, weights=[run.onsets.size for run in self._runs]))

    @property
    def runs(self) -> list["Volumes"]:
        """A ``Volumes`` for each run, in order."""
        return [replace(self, _runs=(run,), _others=()) for run in self._runs]

    @property
    def repairs(self) -> list[str]:
        """What was wrong with the markers, or could not be told, a sentence each."""
        prefix = "run {}: " if len(self._runs) > 1 else ""
        own = [
            prefix.format(n) + text for n, run in enumerate(self._runs, 1) for text in run.repairs
        ]
        times = ", ".join(f"{start:.1f} to {stop:.1f} s" for start, stop in self._others)
        other = (
            f"the scanner also ran from {times}, without markers or in a sequence that is no fMRI"
        )
        return own + [other] * bool(times)

    def to_dataframe(self) -> pd.DataFrame:
        """List the runs.

        Returns
        -------
        runs : DataFrame
            Each ``run`` (from 1), its ``n_volumes`` and ``tr``, the ``start`` and ``stop`` of its
            artifact in seconds from the first sample, and the ``source`` of its timing.
        """
        rows = [
            (number, run.onsets.size, run.tr, run.start, run.stop, run.source)
            for number, run in enumerate(self._runs, 1)
        ]
        return pd.DataFrame(rows, columns=["run", "n_volumes", "tr", "start", "stop", "source"])

    def to_annotations(self, description: str = "Volume") -> mne.Annotations:
        """Give an annotation for each volume, to set on the recording or add to its own.

        Parameters
        ----------
        description : str
            Their name.

        Returns
        -------
        annotations : mne.Annotations
            Each lasts one TR. As everywhere in MNE, ``raw.set_annotations`` takes them as they are;
            before adding them to those of a cropped recording without a date, add
            ``raw.first_time`` to their onsets.
        """
        durations = np.concatenate([np.full(run.onsets.size, run.tr) for run in self._runs])
        start = 0.0 if self._date is None else self._first_time
        return mne.Annotations(self.onsets + start, durations, description, self._date)

    def _repr_html_(self) -> str:
        facts = {"Volumes": len(self), "Repairs": "; ".join(self.repairs) or "none"}
        return summary_html("Volumes", facts, self.to_dataframe())

    def _require_of(self, raw: mne.io.BaseRaw) -> None:
        """Refuse a recording that has been cropped since."""
        sample = 1 / raw.info["sfreq"]
        if (
            abs(self._first_time - raw.first_time) > sample / 2
            or self.onsets[-1] > raw.n_times * sample
        ):
            raise ValueError(
                "`volumes` were found before this recording was cropped. Find them again."
            )

    def _for(self, raw: mne.io.BaseRaw) -> "Volumes":
        """Count from the first sample of ``raw``, which may have been cropped since."""
        shift = self._first_time - raw.first_time
        runs = (
            replace(
                r,
                onsets=r.onsets + shift,
                start=r.start + shift,
                stop=r.stop + shift,
                refined=r.aligned + shift,
            )
            for r in self._runs
        )
        others = tuple((start + shift, stop + shift) for start, stop in self._others)
        return Volumes(tuple(runs), raw.first_time, raw.info["meas_date"], others)

    def __len__(self) -> int:
        return self.onsets.size

    def __repr__(self) -> str:
        runs = (
            f"{r.onsets.size} x {r.tr:.6f} s from {r.onsets[0]:.4f} s ({r.source})"
            for r in self._runs
        )
        return f"<Volumes | {'; '.join(runs)}>"
