"""The mean effect over people, corrected by flipping their signs."""

import itertools
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.spatialimages import SpatialImage

from mne_epidermal._files.bids_names import parse_name
from mne_epidermal._images.nifti import (
    Image,
    Images,
    image_like,
    load_image,
    one_or_many,
    same_grid,
    voxels,
)
from mne_epidermal._inference.random_fields import Smoothness, t_of
from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats, Verbose

from ._maps import Association, make_association

_FEWEST_PEOPLE = 3
_FEWEST_FOR_5_PERCENT = 5  # n people have 2 ** n patterns of signs, so p is at least 1 / 2 ** n
_LITTLE_SHARED = 0.7  # of the largest map; normalised brains share more
_SPACES = {1: "scanner", 3: "Talairach", 4: "MNI", 5: "another template"}  # by a header's code


@public
def group_association(
    effect_maps: Images,
    *,
    mask_img: Image | None = None,
    n_permutations: int = 10_000,
    seed: int = 0,
    verbose: Verbose = None,
) -> Association:
    """Test the mean of people's effects in each voxel, with the family-wise error held.

    The t map is that of nilearn's second level. Thresholds come from its maximum when people's
    signs are flipped, which asks only that their errors be independent and symmetric. It takes five
    people to reach 0.05, and six if two-sided.

    Parameters
    ----------
    effect_maps : iterable of image or path
        One map for each of at least three people, such as an ``Association.effect_map``, all in one
        space, on one grid and in one unit. Average a person's sessions first.
    mask_img : image | path | None
        Where to search. A voxel that is zero or not finite in any map was not measured in
        everybody, and is always left out.
    n_permutations : int
        How many patterns of signs to draw. If there are no more than that, each is used once.
    seed : int
        For the patterns that are drawn.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    association : Association
        The maps of t and of the mean effect, with thresholds that hold the family-wise error.

    References
    ----------
    Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: A
    primer with examples. Human Brain Mapping 15(1), 1-25. https://doi.org/10.1002/hbm.1058

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import nibabel as nib
    >>> import numpy as np
    >>> effects = np.random.default_rng(0).normal(size=(12, 8, 8, 8))
    >>> effects[:, 2, 3, 4] += 5
    >>> result = epi.fmri.group_association([nib.Nifti1Image(own, np.eye(4)) for own in effects])
    >>> result.clusters()[["x", "y", "z"]].to_numpy().tolist()
    [[2.0, 3.0, 4.0]]
    """
    from nilearn.glm.second_level import SecondLevelModel

    imgs = [load_image(img, 3, f"Map {n}") for n, img in enumerate(one_or_many(effect_maps), 1)]
    if len(imgs) < _FEWEST_PEOPLE:
        raise ValueError(
            f"A test over people needs the maps of at least {_FEWEST_PEOPLE}, not {len(imgs)}."
        )
    if n_permutations < 1:
        raise ValueError(f"n_permutations={n_permutations} must be positive, as in 10000.")
    _require_one_space(imgs)
    mask = _shared(imgs, None if mask_img is None else load_image(mask_img, 3, "`mask_img`"))
    data = np.array([voxels(img)[mask] for img in imgs], float)
    if len(np.unique(data[:, :: data.shape[1] // 1000 + 1], axis=0)) < len(data):
        raise ValueError("Some of the maps are the same. Each must be of another person.")
    if len(imgs) < _FEWEST_FOR_5_PERCENT:
        warn(
            f"{len(imgs)} people are too few for any voxel to be significant at 0.05: the least p "
            f"that their signs can give is 1/{2 ** len(imgs)}."
        )
    searched, df = image_like(mask, imgs[0]), len(imgs) - 1
    # Nilearn puts a floor under variances, which maps in a small unit would reach.
    scaled = np.zeros((*mask.shape, len(imgs)))
    scaled[mask] = (data / np.linalg.norm(data, axis=0)).T
    model = SecondLevelModel(mask_img=searched).fit(
        nib.Nifti1Image(scaled, searched.affine),
        design_matrix=pd.DataFrame({"mean": np.ones(len(imgs))}),
    )
    t = voxels(model.compute_contrast("mean", output_type="stat"))[mask]
    smoothness = Smoothness(mask)
    smoothness.add(data - data.mean(axis=0))
    extremes = _extremes(scaled[mask].T, t, _signs(len(imgs), n_permutations, seed))
    return make_association(t, data.mean(axis=0), searched, smoothness, df, extremes)


def _require_one_space(imgs: list[SpatialImage]) -> None:
    """Refuse maps whose grids, headers or BIDS names say that a voxel is not one place."""
    advice = "Normalise everybody to one template and grid, as `preprocess_runs` does with `anat`."
    if apart := [str(n) for n, img in enumerate(imgs, 1) if not same_grid(img, imgs[0])]:
        raise ValueError(
            f"The maps are not in one space: the shape or affine of map {listing(apart)} "
            f"differs from the first's. {advice}"
        )
    headers = [img.header for img in imgs if isinstance(img.header, nib.Nifti1Header)]
    stated = {_SPACES.get(int(own["sform_code"] or own["qform_code"])) for own in headers}
    named = {parse_name(Path(img.get_filename() or "map"))[0].get("space") for img in imgs}
    for spaces in (stated, named):
        if len(known := sorted(filter(None, spaces))) > 1:
            raise ValueError(f"The maps are not in one space, but in {listing(known)}. {advice}")
    if "T1w" in named:
        raise ValueError(f"The maps are not in one space, but each in its person's T1w. {advice}")
    if stated == {"scanner"} and not any(named):
        warn(f"The maps' headers state the scanner's space, where brains do not match. {advice}")


def _shared(imgs: list[SpatialImage], mask_img: SpatialImage | None) -> Array:
    """Mark the voxels that were measured in everybody."""
    if mask_img is not None and not same_grid(mask_img, imgs[0]):
        raise ValueError(
            "`mask_img` is not on the maps' grid. Resample it, as with "
            "`nilearn.image.resample_to_img`."
        )
    wanted = True if mask_img is None else voxels(mask_img) > 0
    each = np.array([np.isfinite(own) & (own != 0) & wanted for own in map(voxels, imgs)])
    mask, sizes = np.asarray(each.all(axis=0)), each.sum(axis=(1, 2, 3))
    if not mask.any():
        raise ValueError(
            "No voxel has a value in every map. Are they in one space, and not thresholded?"
        )
    if mask.sum() < _LITTLE_SHARED * sizes.max():
        warn(
            f"Only {mask.sum()} voxels have a value in every map, of up to {sizes.max()} in one; "
            f"the rest are left out. Map {sizes.argmin() + 1} has the fewest. Check that the maps "
            "are in one space, and not thresholded."
        )
    return mask


def _signs(n_people: int, n_permutations: int, seed: int) -> Floats:
    """Give patterns of signs, shape (pattern, person), the true one first."""
    if 2**n_people <= n_permutations + 1:
        return np.array(list(itertools.product([1.0, -1.0], repeat=n_people)))
    drawn = np.random.default_rng(seed).choice([1.0, -1.0], (n_permutations, n_people))
    return np.vstack([np.ones(n_people), drawn])


def _extremes(data: Floats, t: Array, signs: Floats) -> Floats:
    """Give each pattern's largest t and -t. The columns of ``data`` have a length of 1."""
    highest, step = np.full((len(signs), 2), -1.0), max(2**22 // len(signs), 1)
    for start in range(0, data.shape[1], step):
        r = signs @ data[:, start : start + step]
        highest = np.maximum(highest, np.column_stack([r.max(axis=1), -r.min(axis=1)]))
    extremes = t_of(highest / np.sqrt(len(data)), len(data) - 1)
    # Rounding must not lift the map above itself, or above its mirror image.
    extremes[(signs > 0).all(axis=1)] = t.max(), -t.min()
    extremes[(signs < 0).all(axis=1)] = -t.min(), t.max()
    return extremes
