"""One way in for every format."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne

from mne_epidermal._files.damage import reading
from mne_epidermal._files.headers import resolve_header
from mne_epidermal._log import logger
from mne_epidermal._public import public
from mne_epidermal._types import ChannelTypes, PathLike, Unit, Verbose

from ._assemble import assemble
from ._dispatch import is_ours, read_any, refuse_unused
from ._formats.binary.through_mne import open_with_mne
from ._formats.text.physio import read_physio
from ._recording import Request
from ._sidecar import parse_sidecar, require_agreement, require_possible

_HEADERLESS = (".tsv", ".tsv.gz")


@public
def read_raw(
    path: PathLike,
    *,
    sfreq: float | None = None,
    ch_types: ChannelTypes = None,
    unit: Unit = None,
    variable: str | None = None,
    axes: str | None = None,
    skip_rows: int | None = None,
    preload: bool = True,
    sidecar: Mapping[str, Any] | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Read a recording as its device, or a person, saved it.

    Parameters
    ----------
    path : path-like
        A file that MNE reads, a device's export, a MATLAB, NumPy or HDF5 array, or a table. The
        manual lists the formats. :func:`inspect_file` tells what is understood of it.
    sfreq : float | None
        Sampling rate in Hz. Needed if the file has neither a rate nor a time column. Otherwise it
        replaces the file's rate, with which it must agree to 1%.
    ch_types : str | dict | None
        One MNE type for the signal channels, or ``{name: type}``. One type leaves force, motion and
        trigger channels alone, and so a channel named ``ECG`` among others.
    unit : str | float | dict | None
        Unit of the signals for which the file states none: ``"V"``, ``"mV"``, ``"uV"``, a number of
        volts per count, or ``"counts"`` if the gain is unknown. ``{name: unit}`` gives one for each
        channel, and takes any unit (``"N"``) for channels that are not signals. A unit given by
        name overrides the file's, with a warning.
    variable : str | None
        The part to read from a file that holds several: an array, an Excel sheet, an XDF stream, a
        TDMS group, or a block's number from 1.
    axes : str | None
        The axes of an array, in order, such as ``"time,trial,channel"``. Needed for trials in three
        axes, unless the file's labels show which is which.
    skip_rows : int | None
        Lines to pass over at the top of a table. The rest is read as a plain table, whichever
        device wrote it.
    preload : bool
        If false, the samples stay on disk where MNE reads the format and none needs rescaling.
    sidecar : dict | None
        What is known of the file from elsewhere, in the fields of a BIDS ``physio.json``: the
        channels' names as ``Columns``, the ``SamplingFrequency`` and ``Manufacturer``, and under
        each name a dict with its ``ChannelType`` and its ``Units`` (or ``DefaultUnits``, which give
        way to the file's header). It is for headerless ``.tsv`` and ``.tsv.gz`` tables, and formats
        that MNE reads. The other arguments fill in what it leaves open. Another format or a
        contradiction is an error, and a field that has no effect gives a warning.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        The recording at the fastest of its rates, in volts wherever the gain is known. Markers are
        annotations. Lost samples are interpolated and annotated ``gap``, or ``BAD_gap`` beyond 0.1
        s.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1, n_channels=2)
    >>> np.savetxt("grip.csv", 1e6 * raw.get_data().T, "%.2f", ",")
    >>> raw = epi.io.read_raw("grip.csv", sfreq=1000, ch_types="emg", unit="uV")
    >>> raw.ch_names, raw.get_channel_types()
    (['ch1', 'ch2'], ['emg', 'emg'])
    """
    request = make_request(path, sfreq, ch_types, unit, variable, axes, skip_rows)
    logger.info("Reading %s", request.path)
    if sidecar is not None:
        return _read_described(request, sidecar, preload)
    with reading(request.path):
        return read_any(request, preload).raw


def make_request(
    path: PathLike,
    sfreq: float | None,
    ch_types: ChannelTypes,
    unit: Unit,
    variable: str | None,
    axes: str | None,
    skip_rows: int | None,
) -> Request:
    """Check the arguments, and find the file through which the recording is opened."""
    path = resolve_header(Path(path))
    if sfreq is not None and not (math.isfinite(sfreq) and sfreq > 0):
        raise ValueError(f"`sfreq` must be a positive number of Hz, not {sfreq!r}.")
    if skip_rows is not None and not (skip_rows == int(skip_rows) >= 0):
        raise ValueError(f"`skip_rows` must be a number of lines, not {skip_rows!r}.")
    variable = None if variable is None else str(variable)
    return Request(path, sfreq, ch_types, unit, variable, axes, skip_rows)


def _read_described(request: Request, fields: object, preload: bool) -> mne.io.BaseRaw:
    path, is_table = request.path, request.path.name.lower().endswith(_HEADERLESS)
    if not isinstance(fields, Mapping):
        raise TypeError(
            f"`sidecar` must be a dict of a JSON file's fields, not {type(fields).__name__}."
        )
    if (is_ours(path) or path.suffix.lower() == ".json") and not is_table:
        raise ValueError(
            f"`sidecar` is for headerless .tsv and .tsv.gz tables and for formats that MNE reads, "
            f"and {path} is neither. Use `sfreq`, `ch_types` and `unit`."
        )
    refuse_unused(request, "a file with a sidecar")
    with reading(path):
        sidecar = parse_sidecar(fields)
        require_possible(sidecar, request)
        if is_table:
            raw = assemble(read_physio(path, sidecar.physio_fields()), request).raw
        else:
            raw = open_with_mne(request, preload, sidecar).raw
        if request.ch_types is not None:
            require_agreement(raw, sidecar, request.ch_types, path)
    return raw
