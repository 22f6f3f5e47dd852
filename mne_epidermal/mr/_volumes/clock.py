"""The scanner's clock, in the EMG's time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mne_epidermal._log import counted, warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.timing import onsets
from mne_epidermal._types import Floats, Verbose

from .find import marked_volumes, search_volumes
from .runs import FROM_SIGNAL, Run, Volumes

_MOST_STRAY = 0.2  # s; little beside a haemodynamic response
_JUST = 0.01  # s of slack at the recording's ends
_OTHER_TR = 0.1  # share; what repeats so differently is something else
_UNCLEANED, _PLAINLY_UNCLEANED = 0.3, 0.5  # share of the power that repeats with the volumes
_SAME_TR = 2e-3  # two clocks and a rounded header differ by less


@dataclass(frozen=True, eq=False)
class ScanClock:
    """An image's time on the clock of the recording that was made during it.

    Attributes
    ----------
    frame_times : ndarray
        The image's, in seconds from the start of its first volume.
    tr : float
        The repetition time, in the scanner's seconds.
    start : float
        When that volume began, in seconds from the recording's first sample.
    stretch : float
        How many of the amplifier's seconds one of the scanner's lasts.
    volumes : Volumes | None
        All the recording's runs, unless ``start`` was given.
    has_artifact : bool
        Whether those runs still hold their gradient artifact.
    """

    frame_times: Floats
    tr: float
    start: float
    stretch: float = 1.0
    volumes: Volumes | None = None
    has_artifact: bool = False

    def to_recording(self, times: ArrayLike) -> Floats:
        """Turn the scanner's times into the recording's.

        Parameters
        ----------
        times : array
            Seconds from the start of the image's first volume.

        Returns
        -------
        times : ndarray
            Seconds from the recording's first sample.
        """
        return self.start + self.stretch * np.asarray(times, float)

    def to_scan(self, times: ArrayLike) -> Floats:
        """Turn the recording's times into the scanner's.

        Parameters
        ----------
        times : array
            Seconds from the recording's first sample.

        Returns
        -------
        times : ndarray
            Seconds from the start of the image's first volume.
        """
        return (np.asarray(times, float) - self.start) / self.stretch

    def during(self, events: pd.DataFrame) -> pd.DataFrame:
        """Keep the events that came during the scan. It is an error if none did.

        Parameters
        ----------
        events : DataFrame
            With an ``onset`` in seconds from the recording's first sample.

        Returns
        -------
        events : DataFrame
            Those within one TR of the frames.
        """
        times, frames = self.to_scan(events["onset"]), self.frame_times
        inside = (times > frames[0] - self.tr) & (times < frames[-1] + self.tr)
        if not inside.any():
            raise ValueError(f"None of the {len(events)} cues was given during the scan.")
        return events[inside].reset_index(drop=True)

    def _repr_html_(self) -> str:
        facts = {"Frames": self.frame_times.size, "TR (s)": self.tr, "Start (s)": self.start}
        return summary_html("ScanClock", facts | {"Clock drift (ppm)": 1e6 * (self.stretch - 1)})


@public
def align_scan(
    raw: mne.io.BaseRaw,
    frame_times: ArrayLike,
    *,
    start: float | None = None,
    volumes: Volumes | None = None,
    n_discarded: int | Sequence[int] = 0,
    run: int | None = None,
    verbose: Verbose = None,
) -> ScanClock:
    """Find where an fMRI image lies in the recording that was made during it.

    The number of volumes and the TR must be the image's, or it is an error.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, cleaned or not.
    frame_times : array
        As for nilearn: seconds from the start of the image's first volume, with the slice-timing
        reference added.
    start : float | None
        When that volume began, in seconds from the first sample, if that is known.
    volumes : Volumes | None
        Found before ``raw`` was cleaned. It is needed if nothing marks the volumes.
    n_discarded : int | list of int
        Volumes that were removed from the image's start; of several counts, the first that fits.
        Dummies that have no marker, while the other volumes do, need no mention.
    run : int | None
        Which of the recording's runs the image is, from 0. The default is the only one that fits.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    clock : ScanClock
        The functions of :mod:`~mne_epidermal.fmri` take it in place of ``frame_times``.
    """
    frames, tr = _check_frames(frame_times)
    discarded = tuple(np.atleast_1d(n_discarded).tolist())
    if min(discarded) < 0 or (start is not None and (any(discarded) or volumes is not None)):
        raise ValueError("Give `start`, or else `volumes` and an `n_discarded` of 0 or more.")
    if start is not None:
        return _covered(raw, _from_start(raw, frames, tr, start))
    found = _find_scan(raw, tr) if volumes is None else volumes._for(raw)
    if run is not None and not 0 <= run < len(found.runs):
        raise ValueError(
            f"The recording holds {counted(len(found.runs), 'scan')}, so none is number {run + 1}."
        )
    clock = _match_volumes(raw, frames, found if run is None else found.runs[run], discarded)
    # Volumes that were given may have been found before cleaning.
    has_artifact = any(
        own.in_signal and (volumes is None or _artifact_share(raw, own) > _UNCLEANED)
        for own in found._runs
    )
    return replace(clock, volumes=found, has_artifact=has_artifact)


def _check_frames(frame_times: ArrayLike) -> tuple[Floats, float]:
    frames = np.asarray(frame_times, float)
    if frames.ndim != 1 or frames.size < 2 or not (np.diff(frames) > 0).all():
        raise ValueError("`frame_times` must be two or more rising times, in seconds.")
    return frames, float(np.median(np.diff(frames)))


def _find_scan(raw: mne.io.BaseRaw, tr: float) -> Volumes:
    """Find the volumes. What cleaning left of an artifact does not overrule the markers."""
    found, marked = _search(raw, tr), None
    for hint in (None, tr):
        with suppress(ValueError):
            marked = marked or marked_volumes(raw, hint)
    if marked is None:
        return found
    explained = (
        any(
            abs(run.tr / own.tr - 1) < _SAME_TR
            and run.start < own.start + tr
            and run.stop > own.stop - tr
            for run in found._runs
        )
        for own in marked._runs
    )
    return found if any(explained) else marked


def _search(raw: mne.io.BaseRaw, tr: float) -> Volumes:
    """Find the volumes, taking the image's TR only where the recording shows none."""
    try:
        found = search_volumes(raw)
    except ValueError as error:
        with suppress(ValueError):
            return search_volumes(raw, tr=tr)
        raise ValueError(
            f"The EMG cannot be aligned with the image. {error} Or give `start`, or the `volumes` "
            "that were found before cleaning."
        ) from error
    if not all(run.tr_is_known and abs(run.tr / tr - 1) < _SAME_TR for run in found._runs):
        with suppress(ValueError):
            return search_volumes(raw, tr=tr)
    return found


def _require_tr(runs: tuple[Run, ...], tr: float) -> list[Run]:
    same = [run for run in runs if abs(run.tr / tr - 1) < _SAME_TR]
    if not same:
        raise ValueError(
            f"The EMG has a TR of {', '.join(f'{run.tr:.4f}' for run in runs)} s and the image one "
            f"of {tr:.4f} s. They are not of the same run, or the image's TR is wrong."
        )
    return same


def _from_start(raw: mne.io.BaseRaw, frames: Floats, tr: float, start: float) -> ScanClock:
    try:
        runs = _find_scan(raw, tr)._runs
    except ValueError:
        runs = ()
    span = frames[-1] - frames[0]
    there = tuple(r for r in runs if r.start < start + frames[0] + tr and r.stop > start + span / 2)
    if not there:
        return ScanClock(frames, tr, start)
    if all(run.source == FROM_SIGNAL and abs(run.tr / tr - 1) > _OTHER_TR for run in there):
        # Anything that hums can look like a scanner, so it does not overrule a stated start.
        if there[0].tr_is_known and _artifact_share(raw, there[0]) > _PLAINLY_UNCLEANED:
            warn(
                f"The EMG repeats every {there[0].tr:.3f} s, as gradient artifact would, and the "
                f"image's TR is {tr:g} s."
            )
        return ScanClock(frames, tr, start)
    run = _require_tr(there, tr)[0]
    if run.in_signal and _artifact_share(raw, run) > _PLAINLY_UNCLEANED:
        warn("The EMG still holds gradient artifact. Remove it with `remove_gradient_artifact`.")
    if run.onsets[-1] + 1.5 * tr < start + frames[-1] and run.stop < raw.times[-1] - tr:
        raise ValueError(
            f"The EMG has {np.sum(run.onsets > start - tr / 2)} volumes from `start` on, and the "
            f"image {frames.size}."
        )
    return ScanClock(frames, tr, start, run.tr / tr)


def _artifact_share(raw: mne.io.BaseRaw, run: Run) -> float:
    """Give the share of the power that one volume has in common with the next."""
    sfreq, shares = raw.info["sfreq"], []
    inside = run.onsets[
        (run.onsets >= 0) & (run.onsets + 2.1 * run.tr < min(run.stop, raw.times[-1]))
    ]
    for onset in inside[:: max(inside.size // 10, 1)]:
        first, size = round(onset * sfreq), round(run.tr * sfreq)
        one, other = np.split(
            np.diff(raw.get_data(pick(raw.info), first, first + 2 * size + 1)), 2, axis=1
        )
        shares.append(2 * np.sum(one * other) / (np.sum(one**2 + other**2) + 1e-300))
    return float(np.median(shares)) if shares else 0.0


def _match_volumes(
    raw: mne.io.BaseRaw, frame_times: ArrayLike, volumes: Volumes, discarded: tuple[int, ...]
) -> ScanClock:
    """Find the run that has the image's volumes, after dummies and any count in ``discarded``."""
    frames, tr = _check_frames(frame_times)
    runs = _require_tr(volumes._runs, tr)
    # A first frame at one TR is the second volume's start, or the end of the first.
    counts = {int(frames[-1] / tr + 1e-6) + 1} | (
        {frames.size} if np.isclose(frames[0], tr) else set()
    )
    fitting = []
    for run in runs:
        stray = np.abs(run.onsets - run.onsets[0] - run.tr * np.arange(run.onsets.size)).max()
        if stray > _MOST_STRAY:
            raise ValueError(
                f"The volumes stray by up to {stray:.2f} s from an even TR, as in a gated scan. A "
                "model with one TR does not fit them."
            )
        ends_early = run.stop > raw.times[-1] - _JUST
        # If the recording stops in mid-scan, a count that fits with the dummies is a coincidence.
        dummies = [run.n_unmarked] if ends_early else [run.n_unmarked, 0]
        spare = (0, 1) if run.cut_short and not ends_early else (0,)
        firsts = [
            first
            for first in (n + more for n in dummies for more in discarded)
            if any(run.onsets.size - first - cut in counts for cut in spare)
        ]
        fitting += [ScanClock(frames, tr, run.onsets[first], run.tr / tr) for first in firsts[:1]]
    if len(fitting) > 1:
        raise ValueError(
            f"{len(fitting)} runs in the EMG fit the image. Name one, with "
            "`volumes=find_volumes(raw).runs[n]`, or crop the recording."
        )
    if not fitting:
        described = " and ".join(
            f"{run.onsets.size}"
            + f" ({run.n_unmarked} of them before the first marker)" * bool(run.n_unmarked)
            for run in runs
        )
        raise ValueError(
            f"The EMG has {described} volumes and the image {frames.size}"
            f"{f', after {max(discarded)} discarded' * bool(max(discarded))}. Either they are not "
            f"of the same run, the EMG does not cover the scan, or volumes were removed from the "
            f"image's start: give their number as `n_discarded`."
        )
    return _covered(raw, fitting[0])


def _covered(raw: mne.io.BaseRaw, clock: ScanClock) -> ScanClock:
    first, last = clock.to_recording(clock.frame_times[[0, -1]])
    length = raw.n_times / raw.info["sfreq"]
    if not (first >= -_JUST and last <= length + _JUST):
        raise ValueError(
            f"The EMG does not cover the scan: it lasts {length:.1f} s, and the frames lie from "
            f"{first:.1f} to {last:.1f} s of it."
        )
    for onset, text in zip(onsets(raw), raw.annotations.description, strict=True):
        if first + _JUST < onset < last and text.lower().endswith("boundary"):
            raise ValueError(
                f"The EMG was joined at {onset:.1f} s, during the scan, so its time after that is "
                "unknown."
            )
    return clock
