"""Runs of images with their tables, checked and read one at a time."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.spatialimages import SpatialImage

from mne_epidermal._files.damage import reading
from mne_epidermal._files.limits import require_unpacked_size
from mne_epidermal._log import counted, listing
from mne_epidermal._types import Array, PathLike

Image: TypeAlias = SpatialImage | PathLike
Images: TypeAlias = Image | Iterable[Image]
Table: TypeAlias = pd.DataFrame | Mapping[str, Any]
Tables: TypeAlias = Table | Iterable[Table]


def load_image(img: Image, n_dims: int, what: str) -> SpatialImage:
    """Open an image without reading its voxels."""
    if isinstance(img, str | os.PathLike):
        with reading(Path(img)):
            img = nib.load(img)
    if not hasattr(img, "affine"):
        raise TypeError(f"{what} must be a NIfTI image or its path, not {type(img).__name__}.")
    if n_dims == 3 and img.shape[3:] == (1,):
        img = img.slicer[..., 0]
    if len(img.shape) != n_dims:
        raise ValueError(f"{what} must have {n_dims} dimensions, and has the shape {img.shape}.")
    return img


def voxels(img: SpatialImage) -> Array:
    """Read an image in single precision, leaving no copy cached in it."""
    if not (nib.is_proxy(img.dataobj) and img.get_filename()):
        return np.asarray(img.dataobj, np.float32)
    path = Path(img.get_filename())
    require_unpacked_size(math.prod(img.shape) * img.get_data_dtype().itemsize, path)
    with reading(path):
        return np.asarray(img.dataobj, np.float32)


def image_like(values: Array, like: SpatialImage) -> nib.Nifti1Image:
    """Make an image on the grid of ``like``, and in the space that it states."""
    img = nib.Nifti1Image(
        values.astype(np.uint8 if values.dtype == bool else np.float32, copy=False), like.affine
    )
    if isinstance(like.header, nib.Nifti1Header):
        img.set_sform(like.affine, int(like.header["sform_code"] or like.header["qform_code"]) or 2)
    img.header.set_xyzt_units("mm")
    return img


def same_grid(img: SpatialImage, other: SpatialImage) -> bool:
    """Tell whether two images have their voxels at the same coordinates."""
    return img.shape[:3] == other.shape[:3] and np.allclose(img.affine, other.affine, atol=0.01)


def require_same_grid(img: SpatialImage, first: SpatialImage, what: str) -> None:
    """Refuse an image whose voxels lie elsewhere than those of the first."""
    if not same_grid(img, first):
        raise ValueError(
            f"{what} is not on the grid of the first run: its shape is {img.shape[:3]} against "
            f"{first.shape[:3]}, or its affine differs. Resample it, as with "
            "`nilearn.image.resample_to_img`."
        )


def check_events(table: Table, columns: Sequence[str], what: str) -> pd.DataFrame:
    """Give a table whose ``columns`` are numbers, and whose times are all known."""
    if isinstance(table, mne.Annotations):  # they would convert, but keep the recording's clock
        raise TypeError(
            f"{what} must be a DataFrame, not Annotations. `emg_events` and `trial_amplitudes` "
            "give tables in the image's time."
        )
    table = pd.DataFrame(table)
    if lacking := [name for name in columns if name not in table]:
        raise ValueError(f"{what} has no column {listing(lacking)}, only {listing(table.columns)}.")
    try:
        table = table.astype(dict.fromkeys(columns, float))
    except ValueError as error:
        raise ValueError(f"{what} must hold numbers in {listing(columns)}: {error}.") from error
    if not np.isfinite(table[[name for name in columns if name != "amplitude"]]).all(axis=None):
        raise ValueError(f"{what} has an event without a time.")
    return table


def one_or_many(items: Any) -> Iterable[Any]:
    """Take one image, path or table for a list of one."""
    if isinstance(items, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise TypeError(f"This takes images or tables, not {type(items).__name__}.")
    single = isinstance(
        items, str | os.PathLike | pd.DataFrame | np.ndarray | dict | mne.Annotations
    )
    return [items] if single or hasattr(items, "affine") else items


def require_tr(t_r: float) -> None:
    """Refuse a repetition time that cannot be one, such as milliseconds."""
    if not 0 < t_r <= 30:
        raise ValueError(f"t_r={t_r} is not a repetition time in seconds.")


def for_each_run(
    imgs: Images, events: Tables, t_r: float, take: Callable[[SpatialImage, Table], None]
) -> None:
    """Hand over each run with its table, letting go of it before a generator makes the next."""
    require_tr(t_r)
    tables, remaining = list(one_or_many(events)), iter(one_or_many(imgs))
    count = 0
    while count < len(tables) and (img := next(remaining, None)) is not None:
        take(load_image(img, 4, f"Run {count + 1}"), tables[count])
        count, img = count + 1, None
    count += sum(1 for _ in remaining)
    if count != len(tables) or not count:
        raise ValueError(
            f"There are {counted(count, 'image')} and {counted(len(tables), 'table')} of events."
        )
