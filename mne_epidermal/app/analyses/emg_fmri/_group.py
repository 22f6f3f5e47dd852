"""The group's part of the analysis, and what each person keeps for it."""

import base64
import gzip
import warnings
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.figure import Figure

from mne_epidermal import viz
from mne_epidermal._images.atlas import region_names
from mne_epidermal._images.brain import template
from mne_epidermal._images.nifti import image_like, same_grid, voxels
from mne_epidermal._log import counted, listing, warn
from mne_epidermal.app.engine.job import Group
from mne_epidermal.fmri import Association, group_association

from ._settings import Settings

_N_FLIPS = 10_000
_FEWEST_PEOPLE = 3
_UNIT = "% of the brain's mean signal for each standard deviation of the person's EMG amplitude"


def for_group(
    result: Association, mean: nib.Nifti1Image, spread: float, space: str, channels: list[str]
) -> dict[str, Any]:
    """Give a session's effect, in a unit free of the electrodes' and the scanner's gain."""
    kept: dict[str, Any] = {"space": space, "channels": channels}
    if space.startswith("MNI"):
        level = np.abs(voxels(mean)[voxels(result.mask_img) > 0]).mean()
        effect = image_like(voxels(result.effect_map) * (100 * spread / level), result.effect_map)
        kept["effect"] = base64.b64encode(gzip.compress(effect.to_bytes(), mtime=0)).decode()
    return kept


def analyse_group(group: Group, settings: Settings) -> None:
    page, people = group.page, _comparable(group)
    maps = {
        person: [
            nib.Nifti1Image.from_bytes(gzip.decompress(base64.b64decode(s["effect"]))) for s in own
        ]
        for person, own in people.items()
    }
    if len(maps) < 2:
        page.text(
            "There is no group map, and no test: "
            f"{counted(len(maps), 'person has', 'people have')} a map in MNI space."
        )
        return
    spaces: dict[str, list[str]] = {}
    for person, own in people.items():
        for space in {session["space"] for session in own}:
            spaces.setdefault(space, []).append(person)
    grid = next(iter(maps.values()))[0]
    apart = [name for name, own in maps.items() if not all(same_grid(img, grid) for img in own)]
    if len(spaces) > 1 or apart:
        cause = (
            "; ".join(f"{space} for {listing(own, 30)}" for space, own in spaces.items())
            if len(spaces) > 1
            else f"the grid of {listing(apart, 30)} differs from that of {next(iter(maps))}"
        )
        _alert(group, f"There is no group map, as the maps are not in one space: {cause}.")
        return
    _tell_channels(group, people)
    # A person counts once, and only where every session was measured.
    effects = [
        image_like(np.mean([np.where(v == 0, np.nan, v) for v in map(voxels, own)], axis=0), grid)
        for own in maps.values()
    ]
    page.heading("BOLD against EMG amplitude, over people")
    page.text(
        f"{len(maps)} people, in this order: {', '.join(maps)}. Each counts once, with the mean of "
        f"their sessions, at the voxels that all have. Coordinates are MNI ({next(iter(spaces))})."
    )
    if len(maps) < _FEWEST_PEOPLE:
        page.text("Below three people there is no test.")
    elif 2.0 ** -len(maps) > settings.alpha:
        page.text(
            f"There is no test: the signs of {len(maps)} people cannot give a p below "
            f"1/{2 ** len(maps)}, so no voxel could be significant at {settings.alpha:g}."
        )
    else:
        _test(group, settings, effects, next(iter(spaces)))
    mean = image_like(np.nan_to_num(np.mean([voxels(img) for img in effects], axis=0)), grid)
    if voxels(mean).any() and min(grid.shape) > 1:
        page.figure(
            _draw_mean(mean), f"The mean effect, in {_UNIT}. It is not thresholded, and is no test."
        )


def _alert(group: Group, text: str) -> None:
    group.page.alert(text)
    warn(text)


def _comparable(group: Group) -> dict[str, list[dict[str, Any]]]:
    """Give each person's sessions that are in MNI space, and say which are not."""
    people: dict[str, list[dict[str, Any]]] = {}
    earlier, elsewhere = [], []
    for subject, stored in group.people.items():
        if "maps" not in stored:
            earlier.append(f"sub-{subject}")
        for session, own in stored.get("maps", {}).items():
            if "effect" in own:
                people.setdefault(f"sub-{subject}", []).append(own)
            else:
                name = f"sub-{subject}" + f" ses-{session}" * (session != "n/a")
                elsewhere.append(f"{name} ({own['space']})")
    if earlier:
        group.page.alert(
            f"The group map leaves out {listing(earlier, 30)}: an earlier version analysed them, "
            "and kept no map for the group. Run the participant level again."
        )
    if elsewhere:
        group.page.alert(
            f"The group map leaves out {listing(elsewhere, 30)}: maps that are not in MNI space "
            "are not in one space. Give each person a T1w image, or fMRIPrep's MNI output."
        )
    return people


def _tell_channels(group: Group, people: dict[str, list[dict[str, Any]]]) -> None:
    each = {name: [set(session["channels"]) for session in own] for name, own in people.items()}
    everywhere = set().union(*(channels for own in each.values() for channels in own))
    lacking = {name: everywhere - set.intersection(*own) for name, own in each.items()}
    if notes := [f"{name} lacks {listing(sorted(own))}" for name, own in lacking.items() if own]:
        _alert(
            group,
            f"The EMG amplitudes are not of the same channels in everybody: {'; '.join(notes)}. "
            "To measure all alike, name those in `bads`.",
        )


def _test(group: Group, settings: Settings, effects: list[nib.Nifti1Image], space: str) -> None:
    page, alpha, grid = group.page, settings.alpha, effects[0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        result = group_association(effects, n_permutations=max(settings.n_permutations, _N_FLIPS))
    for warning in caught:
        if warning.category is RuntimeWarning:  # ours, which the page's reader must see too
            _alert(group, str(warning.message))
    extent = settings.extent(grid.affine)
    clusters = result.clusters(alpha, extent)
    names, atlases = region_names(clusters[["x", "y", "z"]].to_numpy())
    if atlases:
        clusters["region"] = names
    group.tables["desc-emg_clusters"] = clusters.assign(space=space)
    for name, img in (("t", result.t_map), ("effect", result.effect_map)):
        group.files[f"desc-{name}_statmap.nii.gz"] = gzip.compress(img.to_bytes(), mtime=0)
    page.text(
        f"Threshold: t > {result.critical_t(alpha):.2f} with {result.df:g} degrees of freedom "
        f"(family-wise error {alpha:g}, one-sided, by sign flips), in clusters of at least "
        f"{extent} voxels, of {int(voxels(result.mask_img).sum())} searched."
    )
    if small := len(result.clusters(alpha)) - len(clusters):
        page.text(
            f"{counted(small, 'smaller cluster passes', 'smaller clusters pass')} the threshold, "
            "as `min_cluster = 0` shows."
        )
    if clusters.empty:
        page.text(f"No cluster{' of that size' * bool(small)} is significant.")
        return
    page.table(clusters)
    page.text(
        f"Regions are the likeliest at the peak, in {listing(atlases)}."
        if atlases
        else "No atlas is on this machine, so the peaks have no names. FSL's are used, or "
        "those that nilearn's fetch_atlas_harvard_oxford has fetched."
    )
    page.figure(
        viz.plot_association(result, alpha=alpha, min_cluster=extent, background=template(2)[0]),
        "The group's significant voxels, cut through the strongest peaks (mm), on the template.",
        key=True,
    )


def _draw_mean(mean: nib.Nifti1Image) -> Figure:
    from nilearn import plotting

    figure, values = Figure((8, 2.7)), voxels(mean)
    peak = nib.affines.apply_affine(mean.affine, np.unravel_index(values.argmax(), values.shape))
    plotting.plot_stat_map(
        mean,
        template(2)[0],
        cut_coords=peak.tolist(),
        axes=figure.add_axes((0, 0, 0.96, 1)),
        draw_cross=False,
        black_bg=False,
        symmetric_cbar=True,
        resampling_interpolation="nearest",
    )
    return figure
