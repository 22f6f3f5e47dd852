"""One person's part of the analysis."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal import viz
from mne_epidermal._images.brain import MOTION
from mne_epidermal._images.frames import lag_weights
from mne_epidermal._images.nifti import image_like, voxels
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.events import labels_of
from mne_epidermal._signals.units import channel_units, display_unit
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import by_session
from mne_epidermal.fmri import (
    PreprocessedRun,
    TrialwiseModel,
    contraction_epochs,
    emg_regressors,
    preprocess_runs,
    trial_amplitudes,
)

from ._bold import Bold, find_anatomy
from ._pairing import Scan, paired_scans, with_emg
from ._report import report_maps, report_motion
from ._settings import Settings

_HEAD_RADIUS = 50  # mm, to turn a rotation into a displacement (Power et al. 2012)
_AVERAGED = 10.0  # s after the cue, at least


def _inside(paths: list[Path], settings: Settings) -> list[Path]:
    return [path for path in paths if not (settings.outside and settings.outside.includes(path))]


def analyse_person(job: Job, settings: Settings) -> None:
    recordings = [
        path for own in by_session(job.recordings).values() for path in with_emg(job, own)
    ]
    inside = _inside(recordings, settings)
    outside = [path for path in recordings if path not in inside]
    if not inside:
        raise ValueError("`outside` includes every recording, which leaves none with BOLD.")
    elsewhere = []
    for path in outside:
        raw = job.read_emg(path, settings, filtered=True, cleaned=False)[0]
        elsewhere.append(contraction_epochs(raw, settings.labels))
    for session, paths in by_session(inside).items():
        if session != "n/a":
            job.page.heading(f"ses-{session}", 3)
        _session(job, settings, session, paths, elsewhere)


def _session(
    job: Job, settings: Settings, session: str, paths: list[Path], elsewhere: list[mne.BaseEpochs]
) -> None:
    epochs, trials, runs = [], [], []
    job.page.heading("The EMG")
    # All the EMG comes first: it is quick, and it may not fit.
    for scan in paired_scans(job, settings, paths):
        raw, clock, cues = scan.raw, scan.clock, scan.cues
        runs.append(scan.bold)
        epochs.append(contraction_epochs(raw, cues))
        trials.append(
            trial_amplitudes(raw, clock, cues, window=(settings.window[0], settings.window[1]))
        )
        _save_run(job, scan, trials[-1])
        if len(trials) == 1:
            onset = cues["onset"][np.nan_to_num(trials[0]["amplitude"]).argmax()]
            figure = viz.plot_trial(job.read(scan.path, cleaned=False), raw, onset)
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
        viz.plot_levels({name: _joined(own) for name, own in places.items()}),
        "Rectified EMG by level: the mean over channels and trials, with its standard error.",
    )
    model = TrialwiseModel(
        runs[0].t_r,
        lag=(settings.lag[0], settings.lag[1]),
        n_after=int(np.ceil(max(_AVERAGED, settings.lag[1]) / runs[0].t_r)),
    )
    anat = find_anatomy(paths[0], job.root) if settings.normalize else None
    prepared, first, motion = _prepared(runs, anat, settings), None, []
    for bold, table in zip(runs, trials, strict=True):
        run = next(prepared)
        confounds = _confounds(bold, run, settings)
        job.facts["confounds"] = [] if confounds is None else list(confounds)
        model.add_run(
            run.img,
            table,
            mask_img=run.mask_img,
            confounds=confounds,
            slice_time_ref=bold.slice_time_ref,
        )
        first = first or replace(run, img=image_like(voxels(run.img).mean(axis=3), run.img))
        if run.motion is not None:
            motion.append(_with_motion(table, run.motion, bold.t_r, settings))
        del run  # before the next one is made
    assert first is not None
    report_maps(job, settings, session, paths[0], first, model, epochs[0].ch_names)
    report_motion(job, session, motion, display_unit(channel_units(epochs[0].info)[0]))


def _save_run(job: Job, scan: Scan, trials: pd.DataFrame) -> None:
    """Save the regressors and trials beside the recording."""
    named = scan.path if scan.is_alone else scan.path.with_name(scan.bold.source.name)
    job.save_table(emg_regressors(scan.raw, scan.clock), "desc-emg_timeseries", named)
    job.save_table(trials, "desc-emg_events", named)


def _joined(epochs: list[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Join runs, whose codes for the levels need not agree."""
    names = np.asarray(labels_of(epochs)).tolist()
    codes = {name: number for number, name in enumerate(sorted(set(names)), 1)}
    events = np.array([[number, 0, codes[name]] for number, name in enumerate(names)])
    data = np.concatenate([own.get_data("all") for own in epochs])
    return mne.EpochsArray(data, epochs[0].info, events, epochs[0].tmin, codes, verbose="warning")


def _prepared(runs: list[Bold], anat: Path | None, settings: Settings) -> Iterator[PreprocessedRun]:
    """Give each run as fMRIPrep left it, or else preprocess it here."""
    if runs[0].prepared:
        return (bold.read_prepared(settings.smoothing_fwhm) for bold in runs)
    times, axes = zip(*(bold.slice_timing for bold in runs), strict=True)
    if None in times:
        warn("The images state no SliceTiming, so it was not corrected.")
    return preprocess_runs(
        [bold.image for bold in runs],
        t_r=runs[0].t_r,
        anat=anat,
        slice_times=times,
        slice_axis=axes,
        smoothing_fwhm=settings.smoothing_fwhm,
        voxel_size=settings.voxel_size,
    )


def _confounds(bold: Bold, run: PreprocessedRun, settings: Settings) -> pd.DataFrame | None:
    names, available = settings.confounds, run.motion
    if bold.prepared:
        available = bold.read_confounds()
        names = MOTION if names is None and run.motion is not None else names
    if lacking := [name for name in names or () if available is None or name not in available]:
        raise ValueError(f"`confounds` names {listing(lacking)}, which {bold.image.name} lacks.")
    return available[names] if names and available is not None else None


def _with_motion(
    trials: pd.DataFrame, motion: pd.DataFrame, t_r: float, settings: Settings
) -> pd.DataFrame:
    """Add the framewise displacement during each contraction."""
    steps = motion.diff().fillna(0).abs() @ np.repeat([1, _HEAD_RADIUS], 3)
    span = (0, settings.window[1] + t_r)
    weights = lag_weights(trials["onset"].to_numpy(), len(steps), t_r, span, 0.5)
    return trials.assign(motion=weights @ steps.to_numpy())[weights.any(axis=1)]
