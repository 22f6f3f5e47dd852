"""Arrays saved by MATLAB (version 4 to 7.3), NumPy or any HDF5 writer."""

import math
import struct
import zlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from .._delimited import Table
from .._limits import DEEPEST, MOST_ITEMS, require_recording_size, require_unpacked_size
from .._log import listing
from .._types import Array
from .._units import SECONDS, standard_unit, stated_unit
from ._recording import Recording
from ._table import table_to_recording

_RATES = ("fs", "sfreq", "srate", "fsample", "samplerate", "samplingrate", "samplingfrequency")
_LABELS = ("chnames", "channelnames", "channels", "labels", "label", "chlabels", "channellabels")
_COMPRESSED = 15  # the type of such an element in a MATLAB file
_GENERIC = ("", "data", "raw", "arr_0", "x", "signal", "signals")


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


def _find(variables: Mapping[str, Array], names: tuple[str, ...]) -> Array | None:
    plain = {key.split(".")[-1].lower().replace("_", ""): value for key, value in variables.items()}
    return next((plain[name] for name in names if name in plain), None)


def _strings(value: Array | None, count: int) -> list[str] | None:
    if value is None or value.dtype.kind not in "OSUT" or value.size != count:
        return None
    texts = [v.decode() if isinstance(v, bytes) else v for v in value.ravel().tolist()]
    return [text.strip() for text in texts] if all(isinstance(t, str) for t in texts) else None


def read_arrays(
    variables: Mapping[str, Array],
    path: Path,
    sfreq: float | None,
    variable: str | None,
    named: Collection[str],
) -> Recording:
    """Read the longest arrays as the columns of one table. The longer axis is time."""
    numeric = {
        name: value
        for name, value in variables.items()
        if value.dtype.kind in "fiub" and value.ndim > 0 and value.size > 1
    }
    shapes = listing(f"{name} {value.shape}" for name, value in numeric.items())
    if variable is not None:
        if variable not in numeric:
            raise ValueError(f"{path} has no array {variable!r}. Its arrays are {shapes}.")
        numeric = {variable: numeric[variable]}
    if not numeric:
        raise ValueError(f"{path} holds no array of numbers, only {listing(variables)}.")
    length = max(max(value.shape) for value in numeric.values())
    chosen = {name: value for name, value in numeric.items() if max(value.shape) > length / 50}
    if length < 500:  # in so short a file, settings are no shorter than signals
        chosen = {name: value for name, value in numeric.items() if max(value.shape) == length}
    n_matrices = sum(value.ndim > 1 and name.lower() in _GENERIC for name, value in chosen.items())
    if n_matrices > 1 or any(max(v.shape) != length or v.ndim > 2 for v in chosen.values()):
        raise ValueError(
            f"{path} holds {shapes}. A recording is one or more arrays of one length, with one or "
            "two axes. Name the one to read with `variable`."
        )
    # Of several structures, only the one that holds the signals describes them.
    scope = {name.rpartition(".")[0] for name in chosen}
    others = (
        {name.rpartition(".")[0] for name, v in variables.items() if v.size > 100} - scope - {""}
    )
    variables = {n: v for n, v in variables.items() if n.rpartition(".")[0] not in others}
    require_recording_size(sum(value.size for value in chosen.values()) // length, length, 0, path)
    names, columns = [], []
    for name, value in chosen.items():
        rows = np.atleast_2d(value.T if value.shape[0] == length else value).astype(float)
        stem = name.split(".")[-1]
        generic = stem.lower() in _GENERIC
        own = [f"{'ch' if generic else stem}{n + 1}" for n in range(len(rows))]
        if len(rows) > 1 or generic:
            own = _strings(_find(variables, _LABELS), len(rows)) or own
        names += own if len(rows) > 1 or generic else [stem]
        columns += list(rows)
    stated = _find(variables, ("units", "unit"))
    if units := _strings(stated, len(names)):
        names = [f"{n} ({u})" if standard_unit(u) else n for n, u in zip(names, units, strict=True)]
    unnamed = names == [f"ch{n + 1}" for n in range(len(names))]
    table = Table(None if unnamed else names, columns, [], np.arange(length) + 1)
    recording = table_to_recording(table, path, sfreq, _stated_rate(variables), named)
    for signal in recording.signals:
        signal.unit = signal.unit or stated_unit((_strings(stated, 1) or [""])[0])
    return recording


def _stated_rate(variables: Mapping[str, Array]) -> float | None:
    rate, interval = _find(variables, _RATES), _find(variables, ("isi",))
    if rate is not None and rate.size == 1 and rate.dtype.kind in "fiu":
        return float(rate.item())
    unit = _strings(_find(variables, ("isiunits",)), 1)  # AcqKnowledge's export
    if interval is not None and interval.size == 1 and unit and unit[0] in SECONDS:
        return 1 / (float(interval.item()) * SECONDS[unit[0]])
    return None
