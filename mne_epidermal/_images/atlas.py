"""Names for places in MNI space, from FSL's atlases if they are on this machine."""

import os
from pathlib import Path
from xml.etree import ElementTree

import nibabel as nib
import numpy as np

from mne_epidermal._files.damage import reading
from mne_epidermal._files.tables import NA
from mne_epidermal._types import Floats

from .nifti import load_image, voxels

# Each atlas's labels and images. The last names all of the cerebrum, coarsely.
_ATLASES = {
    "HarvardOxford-Cortical": "HarvardOxford/HarvardOxford-cort",
    "Cerebellum_MNIfnirt": "Cerebellum/Cerebellum-MNIfnirt",
    "HarvardOxford-Subcortical": "HarvardOxford/HarvardOxford-sub",
}


def _folders() -> list[Path]:
    """Give where FSL keeps its atlases, and where nilearn keeps those that it has fetched."""
    homes = [
        home
        for name in ("NILEARN_SHARED_DATA", "NILEARN_DATA")
        for home in os.environ.get(name, "").split(os.pathsep)
    ]
    fetched = [f"{home}/fsl" for home in (*homes, Path.home() / "nilearn_data") if home]
    return [Path(own, "data", "atlases") for own in (os.environ.get("FSLDIR"), *fetched) if own]


def region_names(places: Floats) -> tuple[list[str], list[str]]:
    """Give the likeliest region at each place (mm), and the atlases found. Nothing is fetched."""
    names, used = [NA] * len(places), []
    for atlas, stem in _ATLASES.items():
        pairs = [
            (folder / f"{atlas}.xml", folder / f"{stem}-maxprob-thr25-2mm.nii.gz")
            for folder in _folders()
        ]
        for table, image in [pair for pair in pairs if all(map(Path.is_file, pair))][:1]:
            with reading(table):
                labels = {  # the image counts from 1, as 0 is no region
                    int(label.attrib["index"]) + 1: (label.text or NA).strip()
                    for label in ElementTree.parse(table).iter("label")
                }
            img = load_image(image, 3, image.name)
            values, indices = (
                voxels(img),
                nib.affines.apply_affine(np.linalg.inv(img.affine), places),
            )
            for number, index in enumerate(np.round(indices).astype(int)):
                if names[number] == NA and ((index >= 0) & (index < img.shape)).all():
                    names[number] = labels.get(int(values[tuple(index)]), NA)
            used.append(atlas)
    return names, used
