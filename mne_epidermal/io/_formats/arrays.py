"""Arrays saved by MATLAB (version 4 to 7.3), NumPy or any HDF5 writer."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from mne_epidermal._files.delimited import Table
from mne_epidermal._files.limits import (
    require_recording_size,
)
from mne_epidermal._log import listing
from mne_epidermal._signals.units import SECONDS, standard_unit, stated_unit
from mne_epidermal._types import Array
from mne_epidermal.io._recording import Recording

from .table import table_to_recording

_RATES = ("fs", "sfreq", "srate", "fsample", "samplerate", "samplingrate", "samplingfrequency")
_LABELS = ("chnames", "channelnames", "channels", "labels", "label", "chlabels", "channellabels")
_GENERIC = ("", "data", "raw", "arr_0", "x", "signal", "signals")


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
