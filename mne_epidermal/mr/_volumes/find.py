"""When the scanner took each volume."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import mne
import numpy as np

from mne_epidermal._log import counted, listing, logger, warn
from mne_epidermal._public import public
from mne_epidermal._signals.picks import SIGNAL_TYPES, pick
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats, Verbose

from . import witness
from .bursts import find_bursts
from .marked import at_long_pauses, at_silences, follow_lattice, run_at_markers, split_markers
from .markers import Lattice, Series, Trust, marker_series, volume_markers
from .period import ALIASING_RATE
from .placing import Marked, run_from_lattice, run_from_scan
from .runs import FROM_SIGNAL, Run, Volumes
from .scan import find_scans
from .sequences import FAINT, fmri_runs, loudness, other_sequences

TrustIn = Literal["auto", "markers"]
_PLAUSIBLE_TR = (0.1, 30)  # s
_SAME_TR = 0.005  # share by which a nominal TR may differ from the recording's
_FEWEST_ALONE = 10  # even markers of any name, in a recording that has no signal


@public
def find_volumes(
    raw: mne.io.BaseRaw,
    *,
    marker: str | None = None,
    tr: float | None = None,
    trust: TrustIn = "auto",
    verbose: Verbose = None,
) -> Volumes:
    """Find when each MR volume began, to a small fraction of a sample.

    A scanner's markers are believed where they are even, or where the artifact follows them in a
    gated or jittered scan. The artifact adds volumes that have no marker, and finds runs that have
    none at all. Preparation and anatomical scans, and the helium pump, are not taken for runs.

    Parameters
    ----------
    raw : mne.io.Raw
        A recording made during scanning, which need not be loaded.
    marker : str | None
        The annotation (``"R128"`` finds ``"Response/R128"``) or the channel that marks volumes or
        slices. By default all are tried.
    tr : float | None
        The nominal repetition time in seconds. It is needed only if nothing marks the volumes and
        all slices look alike. It is an error if the recording contradicts it.
    trust : "auto" | "markers"
        With ``"markers"``, each marker is a volume and nothing else is: none is moved, added or
        passed over. Cleaning still aligns the volumes within the markers' rounding.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    volumes : Volumes
        Its ``repairs`` are also given as a warning.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> eeg = epi.simulation.simulate_eeg(30, n_channels=2)
    >>> raw, _ = epi.simulation.add_gradient_artifact(eeg, tr=2.0, clock_ppm=50)
    >>> volumes = epi.mr.find_volumes(raw)
    >>> len(volumes), round(volumes.tr, 5)
    (12, 2.0001)
    """
    volumes = search_volumes(raw, marker, tr, trust)
    if volumes.repairs:
        warn("; ".join(volumes.repairs) + ".")
    return volumes


def search_volumes(
    raw: mne.io.BaseRaw, marker: str | None = None, tr: float | None = None, trust: str = "auto"
) -> Volumes:
    """Do what :func:`find_volumes` does, without its warning."""
    if trust not in ("auto", "markers"):
        raise ValueError(f"`trust` must be 'auto' or 'markers', not {trust!r}.")
    if tr is not None and not _PLAUSIBLE_TR[0] <= tr <= _PLAUSIBLE_TR[1]:
        raise ValueError(f"tr={tr} is not a repetition time in seconds.")
    search = _Search(raw, marker, tr, _witness(raw))
    runs = search.as_marked() if trust == "markers" else search.runs()
    if not runs:
        raise ValueError(
            "No scanning was found: the signal has no gradient artifact that repeats at least "
            "three times, and no marker of a scanner comes at even intervals (the markers are "
            f"{listing(sorted(set(raw.annotations.description)))}). If one marks the volumes, name "
            "it with `marker`; for slice markers give `tr` too. If the gradient artifact is "
            "already gone, the pulse alone is removed by `remove_pulse_artifact`, or with "
            "`gradient = false` in a study file."
        )
    if tr is not None and all(run.is_even and abs(run.tr / tr - 1) > _SAME_TR for run in runs):
        found = ", ".join(f"{run.tr:.4f}" for run in runs)
        raise ValueError(
            f"tr={tr:g} s contradicts the recording, whose volumes are {found} s apart."
        )
    others = [] if search.values is None else other_sequences(search.values, runs, search.sfreq)
    volumes = Volumes(tuple(runs), raw.first_time, raw.info["meas_date"], tuple(others))
    logger.info("Found %s", volumes)
    return volumes


def marked_volumes(raw: mne.io.BaseRaw, tr: float | None) -> Volumes | None:
    """Give the volumes that a scanner's markers alone show, if there are any."""
    runs = _Search(raw, None, tr, None).from_markers_alone(any_name=False)
    return Volumes(tuple(runs), raw.first_time, raw.info["meas_date"]) if runs else None


def _witness(raw: mne.io.BaseRaw) -> Array | None:
    has_signal = any(kind in SIGNAL_TYPES for kind in raw.get_channel_types())
    picks = pick(raw.info) if has_signal else pick(raw.info, "all")
    good = [n for n in picks if raw.ch_names[n] not in raw.info["bads"]] or picks
    channel = witness.best_channel(raw, good)
    return None if channel is None else witness.fast_part(raw, channel)


class _Search:
    """A recording's markers, and the fast part of the channel that shows the scanner best."""

    def __init__(
        self, raw: mne.io.BaseRaw, marker: str | None, tr: float | None, values: Array | None
    ) -> None:
        self.raw, self.sfreq, self.tr, self.values = raw, raw.info["sfreq"], tr, values
        self.rooms = segments(raw)
        self.series = [
            replace(series, samples=volume_markers(series.samples, self.sfreq, tr))
            for series in marker_series(raw, marker)
        ]
        self.even: Marked = []
        self.uneven: list[tuple[Series, Floats]] = []
        for series in self.series:
            for part in self._in_rooms(series):
                for run in split_markers(values, part, self.sfreq):
                    if isinstance(run, Lattice):
                        self.even.append((series, run))
                    elif run.size > 2:
                        self.uneven.append((series, run))

    def _in_rooms(self, series: Series) -> list[Floats]:
        """Divide markers at the recording's breaks, across which time is unknown."""
        return np.split(
            series.samples, np.searchsorted(series.samples, [a - 0.5 for a, _ in self.rooms[1:]])
        )

    def _at(self, series: Series, markers: Floats) -> Run:
        stop = next(b for _, b in self.rooms if markers[-1] < b or b == self.raw.n_times)
        return run_at_markers(self.values, markers, series.name, stop, self.sfreq)

    def as_marked(self) -> list[Run]:
        """Give a run for each stretch of the scanner's markers, whatever the signal says."""
        trusted = [own for own in self.series if own.trust > Trust.NONE and own.samples.size]
        trusted = trusted or (self.series if len(self.series) == 1 else [])
        if not trusted:
            raise ValueError(
                '`trust` is "markers", but no markers are known to be those of the volumes (there '
                f"are {listing(own.name for own in self.series)}). Name them with `marker`; for "
                "slice markers give `tr` too."
            )
        groups = [own for part in self._in_rooms(trusted[0]) for own in at_long_pauses(part)]
        if lone := trusted[0].samples.size - sum(group.size for group in groups):
            raise ValueError(
                f"{counted(lone, f'{trusted[0].name!r} marker')} fell apart from any run of three "
                "or more. Delete them, or leave `trust` out to have them passed over."
            )
        runs = [self._at(trusted[0], own) for g in groups for own in at_silences(self.values, g)]
        return [run if run.is_even else _as_varying(run) for run in runs]

    def runs(self) -> list[Run]:
        """Take the markers that the artifact bears out, then the artifact, then markers alone."""
        if self.values is None:
            return self.from_markers_alone(any_name=True)
        runs: list[Run] = []
        for run in self._borne_out(self.values):
            runs += [run] if not _overlapping(run, runs) else []
        alone = [run for run in self.from_markers_alone(False) if not _overlapping(run, runs)]
        faintest = FAINT * max((loudness(self.values, run, self.sfreq) for run in runs), default=0)
        for room in _between(self.rooms, runs, self.sfreq):
            for run in self._unmarked(self.values, room, faintest):
                # Something else that hums along must not overrule the scanner's own markers.
                is_sure = run.tr_is_known or self.sfreq >= ALIASING_RATE
                runs += [run] if is_sure or not alone else []
        # The scanner's markers count where its artifact is faint, or unlike itself; a trigger's
        # only if nothing else was found.
        named = {own.name for own in self.series if own.trust == Trust.SCANNER}
        alone = [
            run
            for run in alone
            if not runs or (run.marker in named and not _overlapping(run, runs))
        ]
        runs = fmri_runs(runs + alone, self.values, self.sfreq, self.tr)
        return sorted(runs, key=lambda run: run.start)

    def _borne_out(self, values: Array) -> Iterator[Run]:
        for series in self.series:
            for markers in (own for other, own in self.uneven if other is series):
                if (run := self._at(series, markers)).in_signal and _is_followed(series, run):
                    yield _as_varying(run)
            for lattice in (own for other, own in self.even if other is series):
                first, stop = next(r for r in self.rooms if lattice.ticks[1] < r[1])
                inside = replace(lattice, origin=lattice.origin - first)
                if series.trust == Trust.SCANNER and (
                    scan := follow_lattice(values[first:stop], inside, self.sfreq)
                ):
                    own = [(series, lattice)]
                    yield run_from_scan(
                        scan.later_by(first), own, values, (first, stop), self.sfreq
                    )

    def _unmarked(self, values: Array, room: tuple[int, int], faintest: float) -> Iterator[Run]:
        sparse: list[Run] = []
        for train in find_bursts(values[slice(*room)], self.sfreq):
            run = run_at_markers(values, train + room[0], FROM_SIGNAL, room[1], self.sfreq)
            sparse.append(self._of_bursts(values, run, room))
        yield from sparse
        for first, stop in _between([room], sparse, self.sfreq):

            def hints(start: int, end: int, first: int = first) -> list[float]:
                near = [
                    m
                    for _, m in self.even
                    if m.origin < end + first and m.ticks[-1] > start + first
                ]
                known = [m for series, m in self.even if series.trust == Trust.SCANNER]
                return [self.tr * self.sfreq] if self.tr else [m.period for m in near or known]

            for scan in find_scans(values[first:stop], self.sfreq, hints, faintest):
                yield run_from_scan(
                    scan.later_by(first), self.even, values, (first, stop), self.sfreq
                )

    def _of_bursts(self, values: Array, run: Run, room: tuple[int, int]) -> Run:
        """Even bursts are a scan like any other, whose markers may have any name."""
        period = run.tr * self.sfreq
        lattice = Lattice(run.aligned[0] * self.sfreq - room[0], period, run.onsets.size, 0.0)
        if run.is_even and (scan := follow_lattice(values[slice(*room)], lattice, self.sfreq)):
            return run_from_scan(scan.later_by(room[0]), self.even, values, room, self.sfreq)
        run = replace(run, source=FROM_SIGNAL, marker=None, in_signal=True)
        return run if run.is_even else _as_varying(run)

    def from_markers_alone(self, any_name: bool) -> list[Run]:
        """Give the runs of the first series that can stand without an artifact."""
        for series in self.series:
            runs = [
                run_from_lattice(series, own, self.raw.n_times, self.sfreq)
                for other, own in self.even
                if other is series
                and (
                    series.trust > Trust.NONE
                    or (any_name and _FEWEST_ALONE <= own.count > series.samples.size / 2)
                )
            ]
            if series.trust == Trust.SCANNER:
                runs += [
                    _as_varying(self._at(series, own)) for s, own in self.uneven if s is series
                ]
            if runs:
                return sorted(runs, key=lambda run: run.start)
        return []


def _is_followed(series: Series, run: Run) -> bool:
    """Stimuli at random times meet a slice now and then; they do not leave pauses before them."""
    return series.trust == Trust.SCANNER or run.lead > 0


def _as_varying(run: Run) -> Run:
    steps = np.diff(run.onsets)
    note = (
        f"the TR varies from {steps.min():.3f} to {steps.max():.3f} s, as with gating, jitter or a "
        "lost marker, so each volume was taken where it lies and `tr` is the mean; whatever keeps "
        "step with a gating, such as the heartbeat, is removed with the artifact"
    )
    return replace(run, repairs=(*run.repairs, note))


def _overlapping(run: Run, others: list[Run]) -> bool:
    shared = (min(run.stop, other.stop) - max(run.start, other.start) for other in others)
    return any(seconds > run.tr for seconds in shared)


def _between(rooms: list[tuple[int, int]], runs: list[Run], sfreq: float) -> list[tuple[int, int]]:
    """Give the stretches of samples that no run covers."""
    for run in runs:
        start, stop = round(run.start * sfreq), round(run.stop * sfreq)
        parts = (part for a, b in rooms for part in ((a, min(b, start)), (max(a, stop), b)))
        rooms = [(a, b) for a, b in parts if a < b]
    return rooms
