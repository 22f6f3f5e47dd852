"""Fitted models on disk: JSON and plain arrays in a zip file, so that loading one runs no code."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mne_epidermal import __version__
from mne_epidermal._types import Array

from .atomic import transaction
from .limits import require_unpacked_size

_HEADER = "header.json"


def write_archive(
    path: Path,
    kind: str,
    version: int,
    fields: Mapping[str, Any],
    arrays: Mapping[str, Array],
    overwrite: bool,
) -> None:
    """Write a model, whole or not at all."""
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Use `overwrite` to replace it.")
    header = {
        "kind": kind,
        "format": version,
        "written_by": f"mne-epidermal {__version__}",
        **fields,
    }
    with transaction(path.parent) as change, zipfile.ZipFile(change.path(path), "w") as archive:
        archive.writestr(_HEADER, json.dumps(header, indent=2))
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def read_archive(path: Path, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """Give a model's fields and arrays."""
    try:
        with zipfile.ZipFile(path) as archive:
            require_unpacked_size(sum(member.file_size for member in archive.infolist()), path)
            header = json.loads(archive.read(_HEADER))
            arrays = {}
            for name in set(archive.namelist()) - {_HEADER}:
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(
                        member, allow_pickle=False
                    )
        found, version = header["kind"], int(header["format"])
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except Exception as error:  # zipfile, zlib, json and NumPy each have their own
        raise ValueError(f"{path} is not a saved {kind}, or is damaged ({error}).") from error
    if found != kind:
        raise ValueError(f"{path} holds a {found}, not a {kind}.")
    if version > newest:
        raise ValueError(
            f"{path} is in format {version}; this release reads up to {newest}. Update "
            "mne-epidermal."
        )
    return header, arrays
