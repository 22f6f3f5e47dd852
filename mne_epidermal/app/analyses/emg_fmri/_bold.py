"""The BOLD runs that go with EMG recordings: raw, or as fMRIPrep left them."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_epidermal._files.bids_names import (
    inherited,
    inherited_json,
    listed_date,
    natural_key,
    parse_name,
    same_label,
)
from mne_epidermal._files.tables import NA, read_json, read_tsv
from mne_epidermal._images.brain import MOTION, NATIVE, brain_mask, smoothed
from mne_epidermal._images.nifti import image_like, load_image, voxels
from mne_epidermal._log import listing, warn
from mne_epidermal.fmri import PreprocessedRun

_SPACES = ("MNI152NLin2009cAsym", "MNI", "T1w", "")  # in order of preference


def _images(folder: Path, suffix: str) -> list[Path]:
    found = [*folder.glob(f"sub-*_{suffix}.nii"), *folder.glob(f"sub-*_{suffix}.nii.gz")]
    return sorted(
        (p for p in found if parse_name(p)[0].get("part", "mag") == "mag"), key=natural_key
    )


def _agree(first: Path, second: Path, keys: tuple[str, ...] | None = None) -> bool:
    """Tell whether two files have the same label for each entity that both have."""
    one, other = parse_name(first)[0], parse_name(second)[0]
    return all(
        same_label(key, one[key], other[key]) for key in keys or one if key in one and key in other
    )


def partners(recording: Path, root: Path, fmriprep: list[Path]) -> list[Path]:
    """Give the BOLD runs during which ``recording`` was made, a name for each."""
    func = recording.parent.parent.relative_to(root) / "func"
    found = _images(root / func, "bold")
    for folder in fmriprep:
        found = found or _images(folder / func, "desc-preproc_bold")
    found = [path for path in found if _agree(recording, path, ("task", "run", "dir", "ce"))]
    # The two devices' acq labels need not be alike, but where one fits it decides.
    found = [path for path in found if _agree(recording, path, ("acq",))] or found
    runs: dict[tuple[str, ...], Path] = {}
    for path in found:
        own = parse_name(path)[0]
        runs.setdefault(
            tuple(v for k, v in own.items() if k not in ("echo", "space", "res", "cohort")), path
        )
    return list(runs.values())


def find_fmriprep(root: Path, setting: bool | str, recording: Path) -> list[Path]:
    """Give the folder of fMRIPrep's derivatives for a recording's person and task, if any."""
    if isinstance(setting, str):
        if not (root / setting).is_dir():
            raise FileNotFoundError(f"`fmriprep` names {root / setting}, which is no folder.")
        return [root / setting]

    entities, versions = parse_name(recording)[0], {}
    own = f"sub-{entities['sub']}_*task-{entities['task']}_*desc-preproc_bold.nii*"
    folders = sorted(root.glob("derivatives/*/")) + sorted(root.glob("derivatives/*/fmriprep/"))
    for folder in folders if setting else ():
        places = (f"sub-{entities['sub']}/{between}func/{own}" for between in ("", "ses-*/"))
        if any(any(folder.glob(place)) for place in places):
            described = [read_json(path) for path in folder.glob("dataset_description.json")]
            tool: dict[str, Any] = next(
                (t for d in described for t in d.get("GeneratedBy", [])), {}
            )
            if "fmriprep" in f"{folder.name} {tool}".lower():
                stated = tool.get("Version") or folder.relative_to(root).as_posix()
                versions[folder] = [int(number) for number in re.findall(r"\d+", str(stated))[:3]]
    ranked = sorted(versions, key=versions.__getitem__, reverse=True)
    if len(ranked) > 1:
        names = [folder.relative_to(root).as_posix() for folder in ranked]
        if not all(versions.values()) or versions[ranked[0]] == versions[ranked[1]]:
            raise ValueError(
                f"{listing(names)} all hold fMRIPrep's images. Name the one to use with `fmriprep`."
            )
        warn(
            f"Of fMRIPrep's folders {listing(names)}, the newest version was used: {names[0]}. "
            "Choose with `fmriprep`."
        )
    return ranked[:1]


def find_anatomy(recording: Path, root: Path) -> Path | None:
    """Give the T1 image of the recording's session, or else the person's first."""
    subject = root / recording.relative_to(root).parts[0]
    folders = [
        recording.parent.parent / "anat",
        subject / "anat",
        *sorted(subject.glob("ses-*/anat")),
    ]
    return next((path for folder in folders for path in _images(folder, "T1w")), None)


@dataclass
class Bold:
    """One run's files. ``image`` is fMRIPrep's if ``prepared``, and otherwise ``source``."""

    source: Path
    image: Path
    sidecars: list[Path]
    events: list[Path]
    mask: Path | None = None
    confounds: Path | None = None

    @classmethod
    def find(cls, source: Path, root: Path, fmriprep: list[Path]) -> "Bold":
        """Gather the files of the run that ``source`` names."""
        home = next((folder for folder in fmriprep if source.is_relative_to(folder)), root)
        func = source.parent.relative_to(home)
        named = root / func / source.name
        sidecars, events = (
            inherited(named, root, "bold", ".json"),
            inherited(named, root, "events", ".tsv"),
        )
        made = [
            path
            for folder in fmriprep
            for path in _images(folder / func, "desc-preproc_bold")
            if _agree(source, path, ("task", "acq", "ce", "rec", "dir", "run"))
        ]
        spaces = {path: parse_name(path)[0].get("space", "") for path in made}
        ranked = [p for space in _SPACES for p in made if spaces[p].startswith(space)]
        if not ranked:
            return cls(source, source, sidecars, events[-1:])
        image = ranked[0]
        stem = image.name.partition("_desc-preproc")[0]
        masks = image.parent.glob(f"{stem}_desc-brain_mask.nii*")
        tables = (
            p
            for p in sorted(image.parent.glob("sub-*_desc-confounds_*.tsv"))
            if _agree(p, image, ("task", "acq", "ce", "rec", "dir", "run"))
        )
        own = list(image.parent.glob(f"{stem}_desc-preproc_bold.json"))
        return cls(
            source, image, sidecars + own, events[-1:], next(masks, None), next(tables, None)
        )

    @property
    def prepared(self) -> bool:
        """Whether fMRIPrep has preprocessed the image."""
        return parse_name(self.image)[0].get("desc") == "preproc"

    @property
    def files(self) -> list[Path]:
        """All that belongs to the run."""
        return [
            p for p in (self.image, *self.sidecars, *self.events, self.mask, self.confounds) if p
        ]

    @property
    def fields(self) -> dict[str, Any]:
        """What the sidecars say."""
        return inherited_json(self.sidecars)

    def start(self, root: Path) -> datetime | None:
        """Give when the scan began, by ``scans.tsv``."""
        return listed_date(self.source) if self.source.is_relative_to(root) else None

    @property
    def t_r(self) -> float:
        """The repetition time in seconds."""
        t_r = self.fields.get("RepetitionTime")
        if not isinstance(t_r, int | float) or not 0 < t_r <= 30:
            raise ValueError(f"{self.image.name} needs a RepetitionTime in seconds, not {t_r}.")
        return float(t_r)

    @property
    def slice_time_ref(self) -> float:
        """Where in its volume a frame lies: the middle, unless fMRIPrep put it elsewhere."""
        moved = self.prepared and self.fields.get("SliceTimingCorrected")
        return float(self.fields.get("StartTime", self.t_r / 2)) / self.t_r if moved else 0.5

    @property
    def frame_times(self) -> Any:
        """The time of each volume, in seconds from the start of the first."""
        n_volumes = load_image(self.image, 4, self.image.name).shape[3]
        return (np.arange(n_volumes) + self.slice_time_ref) * self.t_r

    @property
    def discarded(self) -> tuple[int, int]:
        """How many volumes may precede the image's: the scanner's own need have no markers."""
        user, scanner = (
            int(self.fields.get(f"NumberOfVolumesDiscardedBy{who}", 0))
            for who in ("User", "Scanner")
        )
        return user, user + scanner

    @property
    def slice_timing(self) -> tuple[list[float] | None, int]:
        """The slices' times in the order of their axis, and that axis."""
        times, direction = self.fields.get("SliceTiming"), self.fields.get("SliceEncodingDirection")
        if direction is None:
            axis = load_image(self.image, 4, self.image.name).header.get_dim_info()[2]
            direction = "ijk"[2 if axis is None else axis]
        if direction not in ("i", "j", "k", "i-", "j-", "k-"):
            raise ValueError(f"{self.image.name}: {direction!r} is no SliceEncodingDirection.")
        return times and (times[::-1] if "-" in direction else times), "ijk".index(direction[0])

    def read_confounds(self) -> pd.DataFrame | None:
        """Give fMRIPrep's confounds, if there are any."""
        if self.confounds is None:
            return None
        return pd.DataFrame(read_tsv(self.confounds)).replace(NA, np.nan).astype(float)

    def read_prepared(self, smoothing_fwhm: float) -> PreprocessedRun:
        """Read fMRIPrep's image, and smooth it."""
        img = load_image(self.image, 4, self.image.name)
        data = np.nan_to_num(voxels(img))
        mask = (
            voxels(load_image(self.mask, 3, self.mask.name)) > 0
            if self.mask
            else brain_mask(data.mean(axis=3))
        )
        for volume in np.moveaxis(data, 3, 0):
            volume[:] = smoothed(volume, img.affine, smoothing_fwhm)
        table = self.read_confounds()
        if table is None:
            warn(f"fMRIPrep's confounds of {self.image.name} are missing.")
        elif lacking := [name for name in MOTION if name not in table]:
            warn(f"The confounds of {self.image.name} have no {listing(lacking)}.")
            table = None
        return PreprocessedRun(
            image_like(data, img),
            image_like(mask, img),
            parse_name(self.image)[0].get("space", NATIVE),
            None if table is None else table[MOTION],
            None,
            ("fMRIPrep", *[f"smoothing by {smoothing_fwhm:g} mm"] * bool(smoothing_fwhm)),
        )
