"""The maps of the ``emg_fmri`` analysis, as derivatives and in its report."""

from pathlib import Path

import pandas as pd

from mne_epidermal import viz
from mne_epidermal._files.bids_names import sibling
from mne_epidermal._files.tables import format_json
from mne_epidermal._images.brain import NATIVE, template
from mne_epidermal._images.nifti import voxels
from mne_epidermal._log import warn
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.report.numbers import p_is
from mne_epidermal.fmri import PreprocessedRun, TrialwiseModel

from ._group import for_group
from ._motion import motion_test
from ._settings import Settings


def report_maps(
    job: Job,
    settings: Settings,
    session: str,
    recording: Path,
    mean: PreprocessedRun,
    model: TrialwiseModel,
    channels: list[str],
) -> None:
    """Fit the association, save its maps and clusters, and show them."""
    design, page, grid = model.design(), job.page, mean.mask_img
    result, average = model.association(settings.n_permutations), model.average()
    extent = settings.extent(grid.affine)
    height, method = result.critical_t(settings.alpha), result.correction(settings.alpha)
    significant = result.threshold(settings.alpha, extent)
    clusters = result.clusters(settings.alpha, extent).assign(space=mean.space)

    named = (
        recording.parent.parent
        / "func"
        / sibling(
            recording, "bold", without=("run", "acq", "recording", "dir", "ce", "rec", "echo")
        ).name
    )
    space = "" if mean.space == NATIVE else f"space-{mean.space}_"
    maps = {
        "t_statmap": result.t_map,
        "effect_statmap": result.effect_map,
        "significant_statmap": significant,
        "searched_mask": result.mask_img,
    }
    for number, img in enumerate(average.maps.values(), 1):
        maps[f"average{number}_statmap"] = img
    for ending, img in maps.items():
        img.to_filename(job.output(f"{space}desc-{ending}.nii.gz", named))
    job.save_table(clusters, f"{space}desc-emg_clusters", named)
    record = {
        "Space": mean.space, "Preprocessing": mean.steps, "DegreesOfFreedom": result.df,
        "Resels": result.resels.tolist(), "Threshold": height, "ThresholdMethod": method,
        "MinimumClusterVoxels": extent, "AveragedTrialTypes": list(average.maps),
        "AverageTimes": average.times.tolist(),
    }  # fmt: skip
    job.output(f"{space}desc-t_statmap.json", named).write_text(format_json(record), "utf-8")
    job.for_group.setdefault("maps", {})[session] = for_group(
        result, mean.img, design["amplitude"].std(), mean.space, channels
    )
    job.facts.setdefault("clusters", {})[session] = clusters
    job.facts |= {"steps": mean.steps, "correction": method, "extent": extent}
    job.measure("n_trials", len(design), "count", session)
    job.measure("threshold", height, "t", session)
    job.measure("peak_t", voxels(result.t_map)[voxels(result.mask_img) > 0].max(), "t", session)
    job.measure("n_clusters", len(clusters), "count", session)

    in_mni = mean.space.startswith("MNI")
    where = f"MNI ({mean.space})" if in_mni else f"in {mean.space} space, not MNI"
    page.heading("BOLD against EMG amplitude")
    page.text(
        f"{len(design)} trials, {result.df:g} degrees of freedom. Threshold: t > {height:.2f} "
        f"(family-wise error {settings.alpha:g}, one-sided, {method}), in clusters of at least "
        f"{extent} voxels. Coordinates are {where}. Preprocessing: "
        f"{', '.join(mean.steps) or 'none'}."
    )
    if clusters.empty:
        page.text("No cluster is significant.")
    else:
        page.table(clusters.drop(columns="space"))
    if min(grid.shape) > 1:
        background = template(2)[0] if in_mni else mean.img
        figure = viz.plot_association(
            result, alpha=settings.alpha, min_cluster=extent, background=background
        )
        figure.suptitle("")  # the caption says so if nothing is significant
        shown = "The significant voxels, cut through the strongest peaks"
        if clusters.empty:
            shown = (
                "No cluster is significant. This is the unthresholded t map, cut through its peak"
            )
        page.figure(
            figure, f"{shown} (mm), on the {'template' if in_mni else 'mean image'}.", key=True
        )
    if not clusters.empty:
        page.figure(
            viz.plot_time_courses(average, significant),
            "Selective averages of the significant voxels. They were chosen for their effect at "
            "the lag, so this shows the response's shape and is no second test.",
        )
    page.heading("Design and registration")
    page.figure(viz.plot_design(design), "The design matrix.")
    if min(grid.shape) > 1:
        page.figure(
            viz.plot_registration(mean, mask_img=result.mask_img),
            f"The registration: the line is the edge of the searched "
            f"{'template brain' if mean.anat_img else 'voxels'}, and should follow the brain's.",
        )


def report_motion(
    job: Job, session: str, runs: list[pd.DataFrame], unit: tuple[float, str]
) -> None:
    """Show whether the head moved more with stronger contractions."""
    job.page.heading("Head motion")
    if not runs:
        job.page.alert("Head motion is unknown, so it cannot be told apart from the effect.")
        return
    runs = [trials[["amplitude", "motion"]].dropna() for trials in runs]
    trials, (r, p) = pd.concat(runs), motion_test(runs)
    job.measure("motion_correlation", r, "r", session)
    job.page.figure(
        viz.plot_trend(
            unit[0] * trials["amplitude"],
            trials["motion"],
            xlabel=f"EMG amplitude ({unit[1]})",
            ylabel="Framewise displacement (mm)",
            line=False,
        ),
        "Head motion during each contraction: too few trials, or too little change, for a test."
        if pd.isna(p)
        else f"Head motion during each contraction: r = {r:.2f} within runs; {p_is(p)}, "
        "allowing for trials that resemble their neighbours.",
    )
    if p < 0.05:
        warn(
            f"Head motion correlates with EMG amplitude (r = {r:.2f}, {p_is(p)}; at most "
            f"{trials['motion'].max():.2f} mm a volume), so the map may show movement. Compare the "
            'maps with and without `confounds = "motion"`.'
        )
