"""The ``emg_fmri`` analysis: from EMG in the scanner and BOLD to a corrected map."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import mne
import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from .._log import listing, warn
from .._tables import read_tsv
from .._units import channel_units, display_unit
from ..bids._layout import parse_name
from ..fmri import PreprocessedRun
from ..fmri._association import TrialSamples, lag_weights
from ..fmri._averaging import TrialSums
from ..fmri._clock import ScanClock, find_scan, match_volumes
from ..fmri._images import check_events, image_like, voxels
from ..fmri._preprocess import MOTION, Preprocessing
from ..fmri._regressors import regressors_on
from ..fmri._trials import amplitudes_of, cue_table, during, epochs_of, rectified
from ..viz import _fmri as draw
from ._bold import Bold, find_anatomy, find_fmriprep, partners
from ._emg_fmri_report import report_maps, report_motion
from ._job import Analysis, Job
from ._names import by_session
from ._settings import EmgSettings, Interval, Scanner, Selection

_HEAD_RADIUS = 50  # mm, to turn a rotation into a displacement (Power et al. 2012)
_LATE_CUES = 0.25  # s by which the two records of a cue may differ


class Settings(EmgSettings):
    """The keys of an ``emg_fmri`` task."""

    labels: Annotated[list[str], Field(min_length=1)]
    scanner: Scanner | None = Scanner()
    outside: Selection | None = None
    window: Interval = [1.0, 2.0]
    lag: Interval = [6.0, 8.0]
    n_discarded: int | None = Field(default=None, ge=0)
    fmriprep: bool | str = True
    normalize: bool = True
    voxel_size: int = Field(default=2, ge=1, le=8)
    smoothing_fwhm: float = Field(default=8.0, ge=0)
    confounds: list[str] | None = None
    alpha: float = Field(default=0.05, gt=0, lt=1)
    min_cluster: int | None = Field(default=None, ge=0)
    n_permutations: int = Field(default=0, ge=0)

    @field_validator("confounds", mode="before")
    @classmethod
    def _motion(cls, value: Any) -> Any:
        return MOTION if value == "motion" else value


@dataclass
class _Gathered:
    """What is kept of a session's runs, none of which stays in memory."""

    samples: TrialSamples
    sums: TrialSums
    preprocessing: Preprocessing
    trials: list[pd.DataFrame] = field(default_factory=list)
    first: PreprocessedRun | None = None


def _inside(paths: list[Path], settings: Settings) -> list[Path]:
    return [path for path in paths if not (settings.outside and settings.outside.includes(path))]


def _runs_of(path: Path, root: Path, settings: Settings) -> list[Bold]:
    fmriprep = find_fmriprep(root, settings.fmriprep)
    return [Bold.find(source, root, fmriprep) for source in partners(path, root, fmriprep)]


def _inputs(root: Path, recordings: list[Path], settings: Settings) -> list[Path]:
    inside = _inside(recordings, settings)
    files = [
        file for path in inside for run in _runs_of(path, root, settings) for file in run.files
    ]
    return files + [anat for path in inside if (anat := find_anatomy(path, root))]


def _participant(job: Job, settings: Settings) -> None:
    inside = _inside(job.recordings, settings)
    outside = [path for path in job.recordings if path not in inside]
    if not inside:
        raise ValueError("`outside` includes every recording, which leaves none with BOLD.")
    elsewhere = []
    for path in outside:
        raw = job.read_emg(path, settings, filtered=True, cleaned=False)[0]
        elsewhere.append(epochs_of(rectified(raw, None), cue_table(raw, settings.labels)))
    for session, paths in by_session(inside).items():
        if session != "n/a":
            job.page.heading(f"ses-{session}", 3)
        _session(job, settings, session, paths, elsewhere)


def _session(
    job: Job, settings: Settings, session: str, paths: list[Path], elsewhere: list[mne.BaseEpochs]
) -> None:
    pairs = _pair(job, settings, paths)
    epochs, trials = [], []
    for path, runs in pairs.items():  # all the EMG first: it is quick, and it may not fit
        raw = job.read_emg(path, settings, filtered=True)[0]
        envelope = rectified(raw, None)
        for bold, clock in zip(runs, _clocks(job, settings, path, raw, runs), strict=True):
            cues = during(_cues(raw, bold, clock, settings.labels), clock)
            epochs.append(epochs_of(envelope, cues))
            trials.append(
                amplitudes_of(envelope, cues, clock, (settings.window[0], settings.window[1]))
            )
            named = path if len(runs) == 1 else path.with_name(bold.source.name)
            job.save_table(regressors_on(raw, clock), "desc-emg_timeseries", named)
            job.save_table(trials[-1], "desc-emg_events", named)
            if len(trials) == 1:
                onset = cues["onset"][np.nan_to_num(trials[0]["amplitude"]).argmax()]
                figure = draw.plot_trial(job.read(path, cleaned=False), raw, onset)
                job.page.figure(figure, "The first run's strongest contraction.")
    if len({tuple(own.ch_names) for own in epochs}) > 1:
        raise ValueError(
            "The runs differ in their good channels, so their amplitudes cannot be pooled. Name "
            "the bad ones of all runs in `bads`."
        )
    places = {"Inside the scanner": epochs} | (
        {"Outside the scanner": elsewhere} if elsewhere else {}
    )
    job.page.figure(
        draw.plot_levels({name: _joined(own) for name, own in places.items()}),
        "Rectified EMG by level: the mean over channels and trials, with its standard error.",
    )
    runs = [bold for own in pairs.values() for bold in own]
    anat = find_anatomy(paths[0], job.root) if settings.normalize else None
    gathered = _Gathered(
        TrialSamples(runs[0].t_r, (settings.lag[0], settings.lag[1]), None, None),
        TrialSums(runs[0].t_r, int(np.ceil(max(10, settings.lag[1]) / runs[0].t_r))),
        Preprocessing(anat, settings.smoothing_fwhm, settings.voxel_size),
    )
    for bold, table in zip(runs, trials, strict=True):
        _add_run(gathered, bold, table, settings)
    assert gathered.first is not None
    report_maps(job, settings, session, paths[0], gathered.first, gathered.samples, gathered.sums)
    report_motion(job, session, gathered.trials, display_unit(channel_units(epochs[0].info)[0]))


def _pair(job: Job, settings: Settings, paths: list[Path]) -> dict[Path, list[Bold]]:
    pairs = {path: _runs_of(path, job.root, settings) for path in paths}
    if lone := [path.name for path, runs in pairs.items() if not runs]:
        raise ValueError(
            f"No BOLD run has the subject, session, task and run of {listing(lone)}. If it was "
            f"recorded outside the scanner, say so with `outside`."
        )
    runs = [bold for own in pairs.values() for bold in own]
    images = [bold.image.name for bold in runs]
    if shared := sorted({name for name in images if images.count(name) > 1}):
        raise ValueError(
            f"Several EMG recordings fit {listing(shared)}. Give each the run of its image, or "
            f"name those made outside the scanner with `outside`."
        )
    if len({(bold.prepared, round(bold.t_r, 4)) for bold in runs}) > 1:
        raise ValueError(
            f"{listing(images)} must share one TR, and fMRIPrep must have prepared all or none."
        )
    if echoes := [name for name in images if "echo" in parse_name(Path(name))[0]]:
        raise ValueError(f"{listing(echoes)} has several echoes. Combine them with fMRIPrep.")
    return pairs


def _clocks(
    job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw, runs: list[Bold]
) -> list[ScanClock]:
    """Align each run; a recording that spans several has them in their order."""
    with job.about(path):
        volumes = job.volumes.get(path) or find_scan(raw, runs[0].t_r)
        if len(runs) > 1 and len(volumes.runs) != len(runs):
            raise ValueError(
                f"It holds {len(volumes.runs)} scan(s), and {len(runs)} images fit it."
            )
        given = settings.n_discarded
        return [
            match_volumes(raw, bold.frame_times, own, bold.discarded if given is None else (given,))
            for bold, own in zip(runs, volumes.runs if len(runs) > 1 else [volumes], strict=True)
        ]


def _cues(raw: mne.io.BaseRaw, bold: Bold, clock: ScanClock, labels: list[str]) -> pd.DataFrame:
    """Give the EMG's cues, checked against the image's; or the image's, if the EMG has none."""
    rows = [
        row for path in bold.events for row in read_tsv(path) if row.get("trial_type") in labels
    ]
    if not rows:
        return cue_table(raw, labels)
    theirs = check_events(rows, ("onset",), bold.events[0].name)[
        ["onset", "duration", "trial_type"]
    ]
    theirs = theirs.assign(
        onset=clock.to_emg(theirs["onset"]),
        duration=pd.to_numeric(theirs["duration"], errors="coerce"),
    )
    try:
        ours = cue_table(raw, labels)
    except ValueError:
        return theirs
    apart = max(np.abs(theirs["onset"] - onset).min() for onset in during(ours, clock)["onset"])
    if apart > _LATE_CUES:
        raise ValueError(
            f"The cues in {bold.events[0].name} lie up to {apart:.2f} s from those in the EMG, "
            f"once the "
            f"volumes are aligned. Check the discarded volumes, and that the files are of one run."
        )
    return ours


def _joined(epochs: list[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Join runs, whose codes for the levels need not agree."""
    names = [
        {code: name for name, code in own.event_id.items()}[code]
        for own in epochs
        for code in own.events[:, 2]
    ]
    codes = {name: number for number, name in enumerate(sorted(set(names)), 1)}
    events = np.array([[number, 0, codes[name]] for number, name in enumerate(names)])
    data = np.concatenate([own.get_data("all") for own in epochs])
    return mne.EpochsArray(data, epochs[0].info, events, epochs[0].tmin, codes, verbose="warning")


def _add_run(gathered: _Gathered, bold: Bold, trials: pd.DataFrame, settings: Settings) -> None:
    names = settings.confounds
    if bold.prepared:
        run, available = bold.read_prepared(settings.smoothing_fwhm), bold.read_confounds()
        names = MOTION if names is None and run.motion is not None else names
    else:
        if bold.slice_timing[0] is None:
            warn("The images state no SliceTiming, so it was not corrected.")
        run = gathered.preprocessing.run(bold.image, bold.t_r, *bold.slice_timing)
        available = run.motion
    if lacking := [name for name in names or () if available is None or name not in available]:
        raise ValueError(f"`confounds` names {listing(lacking)}, which {bold.image.name} lacks.")
    if gathered.first is None:
        mean = image_like(voxels(run.img).mean(axis=3), run.img)
        gathered.first = replace(run, img=mean)
        gathered.samples.mask_img = run.mask_img
    confounds = available[names] if names and available is not None else None
    gathered.samples.add(run.img, trials, confounds, bold.slice_time_ref)
    gathered.samples.restrict(run.mask_img)
    gathered.sums.add(run.img, trials)
    if run.motion is not None:
        steps = run.motion.diff().fillna(0).abs() @ np.repeat([1, _HEAD_RADIUS], 3)
        span = (0, settings.window[1] + bold.t_r)
        weights = lag_weights(trials["onset"].to_numpy(), len(steps), bold.t_r, span, 0.5)
        gathered.trials.append(
            trials.assign(motion=weights @ steps.to_numpy())[weights.any(axis=1)]
        )


ANALYSIS = Analysis(
    Settings, (("emg",), ("eeg",), ("physio",)), _participant, other_inputs=_inputs, apart="session"
)
