"""Which recordings hold the EMG, and which of their scans is which image."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal._files.bids_names import inherited, inherited_json, listed_date, parse_name
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import read_tsv
from mne_epidermal._images.nifti import check_events
from mne_epidermal._log import collect_warnings, counted, listing, warn
from mne_epidermal._signals.events import cue_table
from mne_epidermal.app.engine.events import naming_column, plain_code
from mne_epidermal.app.engine.job import Job
from mne_epidermal.bids import read_raw_bids
from mne_epidermal.mr import ScanClock, align_scan

from ._bold import Bold, find_fmriprep, partners
from ._settings import Settings

_LATE = 0.25  # s by which two records of a cue, or of the scan's start, may differ


@dataclass
class Scan:
    """An image with the EMG of its time. ``is_alone`` if the recording holds no other scan."""

    path: Path
    raw: mne.io.BaseRaw
    bold: Bold
    clock: ScanClock
    cues: pd.DataFrame
    is_alone: bool = True


def with_emg(job: Job, paths: list[Path]) -> list[Path]:
    """Give a session's EMG recordings; or else those of its EEG, or physio, that hold EMG."""
    named = {name for name, kind in job.settings.ch_types.items() if kind == "emg"}
    others: list[str] = []
    for suffix in ("emg", "eeg", "physio"):
        found = []
        for path in (path for path in paths if parse_name(path)[1] == suffix):
            if suffix != "emg":
                with job.about(path), collect_warnings():
                    info = read_raw_bids(path, preload=False).info
                if "emg" not in info.get_channel_types() and named.isdisjoint(info["ch_names"]):
                    others += info["ch_names"]
                    continue
            found.append(path)
        if found:
            return found
    with job.about(paths[0]):
        raise ValueError(
            f"No channel of this session is EMG; there are {listing(dict.fromkeys(others), 20)}. "
            'Say which are, as in `ch_types = { FDS = "emg" }`.'
        )


def paired_scans(job: Job, settings: Settings, paths: list[Path]) -> Iterator[Scan]:
    """Give each scan of a session. Where the names do not pair them, the data must."""
    fmriprep = find_fmriprep(job.root, settings.fmriprep, paths[0])
    fitting = {path: partners(path, job.root, fmriprep) for path in paths}
    if lone := [path.name for path, sources in fitting.items() if not sources]:
        raise ValueError(
            f"No BOLD run has the subject, session, task and run of {listing(lone)}. If it was "
            f"recorded outside the scanner, say so with `outside`."
        )
    bolds = {s: Bold.find(s, job.root, fmriprep) for own in fitting.values() for s in own}
    _check_images(list(bolds.values()))
    for sources in dict.fromkeys(map(tuple, fitting.values())):
        group = [path for path in paths if not set(fitting[path]).isdisjoint(sources)]
        if len(group) > len(sources) or any(tuple(fitting[path]) != sources for path in group):
            raise ValueError(
                f"Several EMG recordings fit {listing(source.name for source in sources)}. Give "
                "each the run of its image, or name those made outside the scanner with `outside`."
            )
        raws = {path: job.read_emg(path, settings, filtered=True)[0] for path in group}
        if len(sources) == 1:
            yield _align(job, settings, group[0], raws[group[0]], bolds[sources[0]], None)
        else:
            yield from _match(job, settings, raws, [bolds[source] for source in sources])


def _check_images(runs: list[Bold]) -> None:
    images = [bold.image.name for bold in runs]
    require_fetched(*(file for bold in runs for file in bold.files))
    if len(set(images)) < len(images):
        raise ValueError(f"Several runs have one image of fMRIPrep's, among {listing(images)}.")
    if len({(bold.prepared, round(bold.t_r, 4)) for bold in runs}) > 1:
        raise ValueError(
            f"{listing(images)} must share one TR, and fMRIPrep must have prepared all or none."
        )
    if echoes := [name for name in images if "echo" in parse_name(Path(name))[0]]:
        raise ValueError(f"{listing(echoes)} has several echoes. Combine them with fMRIPrep.")


def _match(
    job: Job, settings: Settings, raws: dict[Path, mne.io.BaseRaw], bolds: list[Bold]
) -> Iterator[Scan]:
    """Pair by the stated order or the times; else by counts of volumes and cues; else by runs."""
    dates = {path: listed_date(path) for path in raws}
    is_ordered = len(raws) == 1 or len(set(dates.values()) - {None}) == len(raws)
    paths = sorted(raws, key=lambda path: str(dates[path]) if is_ordered else "")
    fits = {path: _fitting_scans(job, settings, path, raws[path], bolds) for path in paths}
    slots = [(path, number) for path in paths for number in range(len(fits[path]))]
    names = listing(bold.source.name for bold in bolds)
    if len(slots) != len(bolds):
        with job.about(paths[0]):
            raise ValueError(
                f"{listing(path.name for path in paths)} hold {counted(len(slots), 'scan')}, and "
                f"{len(bolds)} images fit them: {names}."
            )
    order = _stated_order(job, settings, bolds) or (is_ordered and _timed_order(job, bolds))
    if not order:
        possible = list(islice(_assignments([fits[path][n] for path, n in slots]), 2))
        labels = {str(parse_name(bold.source)[0] | {"run": ""}) for bold in bolds}
        if len(possible) != 1 and not (is_ordered and len(labels) == 1):
            with job.about(paths[0]):
                raise ValueError(
                    f"It cannot be told which scan in the EMG is which of {names}: their volumes "
                    f"and cues fit {'in more than one order' if possible else 'in no order'}. Give "
                    "each its acq_time in scans.tsv, or their order with `scan_order`."
                )
        order = [bolds[index] for index in possible[0]] if len(possible) == 1 else bolds
    for (path, number), bold in zip(slots, order, strict=True):
        job.page.text(f"Scan {number + 1} of {path.name} is {bold.source.name}.")
        scan = _align(job, settings, path, raws[path], bold, number)
        yield replace(scan, is_alone=len(fits[path]) == 1)


def _fitting_scans(
    job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw, bolds: list[Bold]
) -> list[list[int]]:
    """Give, for each scan in a recording, the images that have its volumes and its cues."""
    fits: list[list[int]] = [[] for _ in bolds]
    for number, own in enumerate(fits):
        for index, bold in enumerate(bolds):
            with suppress(ValueError), collect_warnings():
                clock = _clock(job, settings, path, raw, bold, number)
                if clock.volumes is not None:
                    job.volumes[path] = clock.volumes
                _cues(raw, bold, clock, settings)
                own.append(index)
    if path not in job.volumes:  # none fits, and this says why
        _align(job, settings, path, raw, bolds[0], 0)
    count = len(job.volumes[path].runs)
    return (fits + [[]] * count)[:count]


def _assignments(
    choices: list[list[int]], taken: tuple[int, ...] = ()
) -> Iterator[tuple[int, ...]]:
    if len(taken) == len(choices):
        yield taken
        return
    for index in choices[len(taken)]:
        if index not in taken:
            yield from _assignments(choices, (*taken, index))


def _stated_order(job: Job, settings: Settings, bolds: list[Bold]) -> list[Bold] | None:
    stated = settings.scan_order
    if isinstance(stated, dict):
        stated = stated.get(job.subject, stated.get(f"sub-{job.subject}"))
    if stated is None:
        return None
    named = [
        [b for b in bolds if set(own.split("_")) <= set(b.source.name.split("_"))] for own in stated
    ]
    order = [own[0] for own in named if len(own) == 1]
    if sorted(bold.source for bold in order) != sorted(bold.source for bold in bolds):
        raise ValueError(
            f"`scan_order` must name each of {listing(bold.source.name for bold in bolds)} once, "
            f'by a part such as "dir-AP"; it is {stated}.'
        )
    return order


def _timed_order(job: Job, bolds: list[Bold]) -> list[Bold] | None:
    listed = [bold.start(job.root) for bold in bolds]
    sources = [[None if date is None else date.timestamp() for date in listed]]
    for key in ("AcquisitionDateTime", "AcquisitionTime"):  # dcm2niix does not pad their numbers
        texts = [str(bold.fields.get(key, "")) for bold in bolds]
        sources.append([_clock_reading(text) for text in texts])
    for times in sources:
        if len(set(times) - {None}) == len(bolds):
            return [bolds[index] for index in np.argsort(np.array(times, float))]
    return None


def _clock_reading(text: str) -> float | None:
    day, _, time = text.rpartition("T")
    with suppress(ValueError):
        hours, minutes, seconds = map(float, time.split(":"))
        return (pd.Timestamp(day).timestamp() if day else 0) + 3600 * hours + 60 * minutes + seconds
    return None


def _align(
    job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw, bold: Bold, number: int | None
) -> Scan:
    with job.about(path):
        clock = _clock(job, settings, path, raw, bold, number)
        return Scan(path, raw, bold, clock, clock.during(_cues(raw, bold, clock, settings)))


def _clock(
    job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw, bold: Bold, number: int | None
) -> ScanClock:
    """Align by the volumes. The physio of an image states its start, which serves without them."""
    start = None
    if parse_name(path)[1] == "physio" and path.parent.name == "func" and number is None:
        stated = inherited_json(inherited(path, job.root, "physio", ".json")).get("StartTime")
        start = -stated if isinstance(stated, int | float) else None
    discarded = bold.discarded if settings.n_discarded is None else settings.n_discarded
    try:
        clock = align_scan(
            raw, bold.frame_times, volumes=job.volumes.get(path), n_discarded=discarded, run=number
        )
    except ValueError:
        if start is None:
            raise
        clock = align_scan(raw, bold.frame_times, start=start)
        if clock.stretch != 1:  # so there are volumes, but not as many as the image has
            warn(f"The volumes in {path.name} are not the image's, so its StartTime was followed.")
        return clock
    if start is not None and abs(clock.start - start) > _LATE:
        warn(
            f"By its volumes, the image begins {clock.start:.2f} s into {path.name}, and by its "
            f"StartTime {start:.2f} s. The volumes were followed."
        )
    return clock


def _cues(raw: mne.io.BaseRaw, bold: Bold, clock: ScanClock, settings: Settings) -> pd.DataFrame:
    """Give the EMG's cues, checked against the image's; or the image's, if the EMG has none."""
    rows = [row for path in bold.events for row in read_tsv(path)]
    column = naming_column(rows, settings) or "trial_type"
    rows = [row | {"trial_type": plain_code(row.get(column, ""))} for row in rows]
    if not (rows := [row for row in rows if row["trial_type"] in settings.labels]):
        return cue_table(raw, settings.labels)
    theirs = check_events(rows, ("onset",), bold.events[0].name)
    theirs = theirs[["onset", "duration", "trial_type"]].assign(
        onset=clock.to_recording(theirs["onset"]),
        duration=pd.to_numeric(theirs["duration"], errors="coerce"),
    )
    try:
        ours = cue_table(raw, settings.labels)
    except ValueError:
        return theirs
    during = clock.during(ours)
    distances = np.abs(during["onset"].to_numpy()[:, None] - theirs["onset"].to_numpy())
    if (apart := distances.min(axis=1).max()) > _LATE:
        raise ValueError(
            f"The cues in {bold.events[0].name} lie up to {apart:.2f} s from those in the EMG, "
            "once the volumes are aligned. Check the discarded volumes, and that the files are of "
            "one run."
        )
    alike = during["trial_type"].to_numpy()[:, None] == theirs["trial_type"].to_numpy()
    if n_other := int(np.sum(~(alike & (distances <= _LATE)).any(axis=1))):
        raise ValueError(
            f"{n_other} cues in {bold.events[0].name} have other names than those in the EMG at "
            "their times. Check that the files are of one run."
        )
    return ours
