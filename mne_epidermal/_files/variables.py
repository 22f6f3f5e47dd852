"""The variables in a MATLAB (version 4 to 7.3), NumPy or HDF5 file."""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from mne_epidermal._types import Array

from .limits import DEEPEST, MOST_ITEMS, require_unpacked_size

Variables = Mapping[str, Array]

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
    yield from _attributes(content, prefix)
    for name, value in content.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(value, list) and all(isinstance(item, Mapping) for item in value):
            # An array of structures gives a cell array for each field.
            items = [dict(_flatten(item)) for item in value]
            for field in items[0] if items else ():
                yield f"{prefix}{name}.{field}", _cells([item.get(field) for item in items])
        elif isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.names:
            yield from ((field, value[field]) for field in value.dtype.names)
        elif isinstance(value, h5py.Dataset):
            yield from _attributes(value, f"{prefix}{name}_")
            yield prefix + name, _from_hdf5(value)
        elif not isinstance(value, list):
            yield prefix + name, np.squeeze(np.asarray(value))


def _attributes(item: object, prefix: str) -> Iterator[tuple[str, Array]]:
    """Give the texts and single numbers that HDF5 keeps on a group or on a dataset."""
    for name in getattr(item, "attrs", ()):
        if not name.startswith(("MATLAB_", "H5")):
            with suppress(OSError, TypeError):  # of a type that h5py cannot give
                value = np.squeeze(np.asarray(item.attrs[name]))  # type: ignore[attr-defined]
                if value.dtype.kind in "OSU" or value.size == 1:
                    yield prefix + name, value


def _cells(values: list[Any]) -> Array:
    cells = np.empty(len(values), object)
    for number, value in enumerate(values):
        cells[number] = value.item() if getattr(value, "size", 0) == 1 else value
    return cells


def _from_hdf5(dataset: h5py.Dataset, *, is_in_cell: bool = False) -> Array:
    """Read a dataset. MATLAB's version 7.3 reverses the axes, and keeps text as numbers."""
    kind = dataset.attrs.get("MATLAB_class")
    if dataset.attrs.get("MATLAB_empty"):
        return np.array([""] if kind == b"char" else [])
    if kind == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(dataset[()]).T])
    if h5py.check_ref_dtype(dataset.dtype) and not is_in_cell:
        items = [dataset.file[reference] for reference in dataset[()].ravel()]
        require_unpacked_size(
            sum(getattr(item, "nbytes", 0) for item in items), Path(dataset.file.filename)
        )
        cells = [_from_hdf5(i, is_in_cell=True) for i in items if isinstance(i, h5py.Dataset)]
        return cells[0] if len(cells) == 1 else _cells(cells)
    values = np.asarray(dataset)
    return np.squeeze(values.T if kind else values)


def texts_of(value: Array | None) -> list[str] | None:
    """Give the strings of a character or cell array; ``None`` if it holds anything else."""
    if value is None or value.dtype.kind not in "OSUT":
        return None
    items = [
        "" if getattr(item, "size", 1) == 0 else item.decode() if isinstance(item, bytes) else item
        for item in value.ravel().tolist()
    ]
    return [item.strip() for item in items] if all(isinstance(i, str) for i in items) else None


def text_of(value: Array | None) -> str:
    """Give a variable's one string, or an empty one."""
    return "".join((texts_of(value) or [])[:1])
