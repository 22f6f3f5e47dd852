"""The scanner's clock, in the EMG's time."""

from contextlib import suppress
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._log import logger, warn
from .._picks import pick
from .._timing import onsets
from .._types import Floats
from ..mr import Volumes, remove_gradient_artifact
from ..mr._volumes import Run, marked_volumes, search_volumes

_SAME_TR = 2e-3  # two clocks and a rounded header differ by less


@dataclass(frozen=True)
class ScanClock:
    """Time 0 of the image lies at ``start`` of the EMG, where its second lasts ``stretch``."""

    frame_times: Floats
    tr: float
    start: float
    stretch: float = 1.0

    def to_emg(self, times: ArrayLike) -> Floats:
        """Turn the scanner's times into seconds from the EMG's first sample."""
        return self.start + self.stretch * np.asarray(times, float)

    def to_scan(self, times: ArrayLike) -> Floats:
        """Turn seconds from the EMG's first sample into the scanner's times."""
        return (np.asarray(times, float) - self.start) / self.stretch


def align(
    raw: mne.io.BaseRaw,
    frame_times: ArrayLike,
    start: float | None,
    volumes: Volumes | None,
    n_discarded: int,
) -> tuple[mne.io.BaseRaw, ScanClock]:
    """Give the EMG without gradient artifact, and the clock of the image."""
    frames, tr = _check_frames(frame_times)
    if n_discarded < 0 or (start is not None and (n_discarded or volumes is not None)):
        raise ValueError("Give `start`, or else `volumes` and an `n_discarded` of 0 or more.")
    if start is not None:
        return raw, _covered(raw, _from_start(raw, frames, tr, start))
    found = find_scan(raw, tr) if volumes is None else volumes._for(raw)
    clock = match_volumes(raw, frames, found, (n_discarded,))
    # Volumes that were given may have been found before cleaning.
    if any(
        run.in_signal and (volumes is None or _artifact_share(raw, run) > 0.3)
        for run in found._runs
    ):
        logger.info("Removing the gradient artifact")
        raw = remove_gradient_artifact(raw, volumes or found)
    return raw, clock


def _check_frames(frame_times: ArrayLike) -> tuple[Floats, float]:
    frames = np.asarray(frame_times, float)
    if frames.ndim != 1 or frames.size < 2 or not (np.diff(frames) > 0).all():
        raise ValueError("`frame_times` must be two or more rising times, in seconds.")
    return frames, float(np.median(np.diff(frames)))


def find_scan(raw: mne.io.BaseRaw, tr: float) -> Volumes:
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
        runs = find_scan(raw, tr)._runs
    except ValueError:
        runs = ()
    span = frames[-1] - frames[0]
    there = tuple(r for r in runs if r.start < start + frames[0] + tr and r.stop > start + span / 2)
    if not there:
        return ScanClock(frames, tr, start)
    if all(run.source == "the signal" and abs(run.tr / tr - 1) > 0.1 for run in there):
        # Anything that hums can look like a scanner, so it does not overrule a stated start.
        if there[0].tr_is_known and _artifact_share(raw, there[0]) > 0.5:
            warn(
                f"The EMG repeats every {there[0].tr:.3f} s, as gradient artifact would, and the "
                f"image's TR is {tr:g} s."
            )
        return ScanClock(frames, tr, start)
    run = _require_tr(there, tr)[0]
    if run.in_signal and _artifact_share(raw, run) > 0.5:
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


def match_volumes(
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
        ends_early = run.stop > raw.times[-1] - 0.01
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
    first, last = clock.to_emg(clock.frame_times[[0, -1]])
    length = raw.n_times / raw.info["sfreq"]
    if not (first >= -0.01 and last <= length + 0.01):
        raise ValueError(
            f"The EMG does not cover the scan: it lasts {length:.1f} s, and the frames lie from "
            f"{first:.1f} to {last:.1f} s of it."
        )
    for onset, text in zip(onsets(raw), raw.annotations.description, strict=True):
        if first + 0.01 < onset < last and text.lower().endswith("boundary"):
            raise ValueError(
                f"The EMG was joined at {onset:.1f} s, during the scan, so its time after that is "
                "unknown."
            )
    return clock
