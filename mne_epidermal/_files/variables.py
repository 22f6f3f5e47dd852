"""The variables in a MATLAB (version 4 to 7.3), NumPy or HDF5 file."""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from mne_epidermal._types import Array

from .limits import DEEPEST, MOST_ITEMS, require_unpacked_size

_COMPRESSED = 15  # the type of such an element in a MATLAB file


def load_variables(path: Path) -> dict[str, Array]:
    """Give a file's variables, with the fields of structures as ``outer.inner``."""
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                require_plain_hdf5(file, path)
                return dict(_flatten(file))
        if path.suffix.lower() == ".mat":
            _require_small_matlab(path)
            return dict(_flatten(loadmat(path, simplify_cells=True)))
        with path.open("rb") as stream:
            content = np.load(stream, allow_pickle=False)
            if not isinstance(content, np.ndarray):
                require_unpacked_size(sum(item.file_size for item in content.zip.infolist()), path)
            return dict(_flatten({"": content} if isinstance(content, np.ndarray) else content))
    except Exception as error:  # each library has its own errors for a broken file
        raise ValueError(
            f"{path} is not a readable MATLAB, NumPy or HDF5 file, or is damaged ({error})."
        ) from error


def require_plain_hdf5(file: h5py.File, path: Path) -> None:
    """Refuse groups that loop, data that lie in other files, and arrays that are not there."""
    groups, size, count = [(file, 0)], 0.0, 0
    while groups:
        group, depth = groups.pop()
        if depth > DEEPEST or (count := count + len(group)) > MOST_ITEMS:
            raise ValueError(f"{path} has more than {DEEPEST} levels or {MOST_ITEMS} items.")
        for name in group:
            item = (
                None
                if isinstance(group.get(name, getlink=True), h5py.ExternalLink)
                else group[name]
            )
            if isinstance(item, h5py.Group):
                groups.append((item, depth + 1))
            elif (
                item is None or getattr(item, "external", None) or getattr(item, "is_virtual", None)
            ):
                raise ValueError(f"{path} keeps {name!r} in another file, which is not followed.")
            elif isinstance(item, h5py.Dataset):
                size += math.prod(item.shape or ()) * item.dtype.itemsize
    require_unpacked_size(size, path)


def _require_small_matlab(path: Path) -> None:
    """Measure the compressed variables of a version 7 file without keeping them."""
    with path.open("rb") as file:
        order, size, held = (
            {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:]),
            0,
            path.stat().st_size,
        )
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end, unpacker = min(file.tell() + length, held), zlib.decompressobj()
            while kind == _COMPRESSED and file.tell() < end:
                size += len(unpacker.decompress(file.read(min(1 << 14, end - file.tell()))))
                require_unpacked_size(size, path, held)
            file.seek(end)


def _flatten(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in content.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, h5py.Dataset) and value.attrs.get("MATLAB_class") == b"char":
            rows = np.atleast_2d(value[()]).T
            yield prefix + name, np.array(["".join(map(chr, row)) for row in rows])
        elif isinstance(value, np.ndarray) and value.dtype.names:
            yield from ((field, value[field]) for field in value.dtype.names)
        elif not isinstance(value, list):
            yield prefix + name, np.squeeze(np.asarray(value))
