"""One way in for every format."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import h5py
import mne

from mne_epidermal._files.damage import reading
from mne_epidermal._files.headers import resolve_header
from mne_epidermal._files.tables import read_json
from mne_epidermal._files.text import read_lines
from mne_epidermal._files.variables import load_variables, require_plain_hdf5
from mne_epidermal._log import logger
from mne_epidermal._public import public
from mne_epidermal._types import ChannelTypes, PathLike, Unit, Verbose

from ._assemble import assemble
from ._formats.arrays import read_arrays
from ._formats.biopac_text import is_biopac_text, read_biopac_text
from ._formats.delsys import is_delsys, read_delsys
from ._formats.openbci import is_openbci, read_openbci
from ._formats.opensignals import (
    is_opensignals,
    is_opensignals_hdf5,
    read_opensignals_hdf5,
    read_opensignals_text,
)
from ._formats.physio import physio_files, read_physio
from ._formats.table import read_table
from ._formats.through_mne import open_with_mne
from ._recording import Recording
from ._sidecar import Sidecar, parse_sidecar, require_agreement

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".prn", ".log", ".lvm", ".gz", ".emg", "")
_ARRAYS = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf")
_HEADERLESS = (".tsv", ".tsv.gz")
_TEXT_DEVICES = (
    (is_biopac_text, read_biopac_text),
    (is_delsys, read_delsys),
    (is_openbci, read_openbci),
    (is_opensignals, read_opensignals_text),
)


@public
def read_raw(
    path: PathLike,
    *,
    sfreq: float | None = None,
    ch_types: ChannelTypes = None,
    unit: Unit = None,
    variable: str | None = None,
    preload: bool = True,
    sidecar: Mapping[str, Any] | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Read a recording as its device, or a person, saved it.

    Parameters
    ----------
    path : path-like
        A file that MNE reads, or one from Biopac, Delsys, OpenBCI or OpenSignals, a WFDB record,
        BIDS physio, a MATLAB, NumPy or HDF5 array, or a table.
    sfreq : float | None
        Sampling rate in Hz. Needed if the file has neither a rate nor a time column. Otherwise it
        replaces the file's rate, with which it must agree to 1%.
    ch_types : str | dict | None
        One MNE type for the signal channels, or ``{name: type}``. One type leaves force, motion and
        trigger channels alone, and so a channel named ``ECG`` among others.
    unit : str | float | dict | None
        Unit of the signals for which the file states none: ``"V"``, ``"mV"``, ``"uV"``, a number of
        volts per count, or ``"counts"`` if the gain is unknown. ``{name: unit}`` gives one for each
        channel, and takes any unit (``"N"``) for channels that are not signals.
    variable : str | None
        The array to read from a MATLAB, NumPy or HDF5 file that holds several.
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
    path = resolve_header(Path(path))
    if sfreq is not None and not (math.isfinite(sfreq) and sfreq > 0):
        raise ValueError(f"`sfreq` must be a positive number of Hz, not {sfreq!r}.")
    if sidecar is not None:
        _check_sidecar_applies(path, sidecar, variable)
    logger.info("Reading %s", path)
    with reading(path):
        if sidecar is not None:
            return _read_described(path, parse_sidecar(sidecar), sfreq, ch_types, unit, preload)
        named = ch_types if isinstance(ch_types, Mapping) else ()
        if (recording := _read_recording(path, sfreq, variable, named)) is None:
            return open_with_mne(path, sfreq=sfreq, ch_types=ch_types, unit=unit, preload=preload)
        return assemble(recording, path, sfreq=sfreq, ch_types=ch_types, unit=unit)


def _check_sidecar_applies(path: Path, sidecar: object, variable: str | None) -> None:
    if not isinstance(sidecar, Mapping):
        raise TypeError(
            f"`sidecar` must be a dict of a JSON file's fields, not {type(sidecar).__name__}."
        )
    is_ours = path.suffix.lower() in (*_TEXT, *_ARRAYS, ".acq", ".hea", ".json") and path.is_file()
    if is_ours and not path.name.lower().endswith((*_HEADERLESS, ".fif.gz")):
        raise ValueError(
            f"`sidecar` is for headerless .tsv and .tsv.gz tables and for formats that MNE reads, "
            f"and {path} is neither. Use `sfreq`, `ch_types` and `unit`."
        )
    if variable is not None:
        raise ValueError(f"`variable` is for MATLAB, NumPy and HDF5 files, and {path} is none.")


def _read_described(
    path: Path,
    sidecar: Sidecar,
    sfreq: float | None,
    ch_types: ChannelTypes,
    unit: Unit,
    preload: bool,
) -> mne.io.BaseRaw:
    if path.name.lower().endswith(_HEADERLESS):
        recording = read_physio(path, sidecar.physio_fields())
        raw = assemble(recording, path, sfreq=sfreq, ch_types=ch_types, unit=unit)
    else:
        raw = open_with_mne(
            path, sfreq=sfreq, ch_types=ch_types, unit=unit, preload=preload, sidecar=sidecar
        )
    if ch_types is not None:
        require_agreement(raw, sidecar, ch_types, path)
    return raw


def _read_recording(
    path: Path, sfreq: float | None, variable: str | None, named: Collection[str]
) -> Recording | None:
    """Read a format of ours; ``None`` leaves the file to MNE."""
    suffix = path.suffix.lower()
    if variable is not None and suffix not in _ARRAYS:
        raise ValueError(f"`variable` is for MATLAB, NumPy and HDF5 files, and {path} is none.")
    if suffix == ".acq":
        from ._formats.biopac import read_biopac

        return read_biopac(path)
    if suffix == ".hea":
        from ._formats.wfdb import read_wfdb

        return read_wfdb(path)
    if suffix in _ARRAYS:
        return _read_binary_arrays(path, sfreq, variable, named)
    if pair := physio_files(path):
        return read_physio(pair[0], read_json(pair[1]))
    if suffix not in _TEXT or path.is_dir() or path.name.lower().endswith(".fif.gz"):
        return None
    lines = read_lines(path)
    if "BOXY" in lines[0] or lines[0].startswith("** CONVERTED FROM"):  # ISS Imagent, EyeLink
        return None
    for recognises, read in _TEXT_DEVICES:
        if recognises(lines):
            try:
                return read(lines, path)
            except (KeyError, IndexError, TypeError, AttributeError) as error:
                raise ValueError(
                    f"{path}, lines 1 and on: the device's header is incomplete ({error!r})."
                ) from error
    return read_table(lines, path, sfreq, named)


def _read_binary_arrays(
    path: Path, sfreq: float | None, variable: str | None, named: Collection[str]
) -> Recording | None:
    if h5py.is_hdf5(path):
        try:
            with h5py.File(path) as file:
                require_plain_hdf5(file, path)
                if is_opensignals_hdf5(file):
                    return read_opensignals_hdf5(file, path)
        except (OSError, KeyError) as error:
            raise ValueError(f"{path} is a damaged HDF5 file ({error}).") from error
    variables = load_variables(path)
    if variable is None and {"data.trial", "data.label"} <= set(variables):  # FieldTrip
        return None
    return read_arrays(variables, path, sfreq, variable, named)
