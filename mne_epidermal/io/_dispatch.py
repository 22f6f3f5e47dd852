"""Tell a file's format by its ending and its signature, and hand it to that format's reader."""

from pathlib import Path
from typing import Any

import h5py

from mne_epidermal._files.delimited import Export
from mne_epidermal._files.tables import read_json
from mne_epidermal._files.text import Lines, read_lines
from mne_epidermal._files.variables import load_variables, require_plain_hdf5
from mne_epidermal._log import listing

from ._assemble import assemble, assemble_blocks
from ._formats import known
from ._formats.binary.excel import read_sheet
from ._formats.binary.through_mne import open_with_mne
from ._formats.known import Format
from ._formats.opensignals import is_opensignals_hdf5
from ._formats.text.physio import physio_files, read_physio
from ._reading import Reading
from ._recording import Request

_MOST_TITLES = 20  # lines that a person or a spreadsheet may have put above an export
_PURPOSES = {
    "variable": "MATLAB, NumPy and HDF5 files and others that hold several parts",
    "axes": "plain arrays in MATLAB, NumPy and HDF5 files",
    "skip_rows": "tables of text and Excel sheets",
}


def is_ours(path: Path) -> bool:
    """Tell a format with a reader here from one that is left to MNE."""
    suffixes = (*known.TEXT_ENDINGS, *known.ARRAY_ENDINGS, *known.WORKBOOK_ENDINGS, *known.BINARY)
    is_fif = path.name.lower().endswith(".fif.gz")
    return path.suffix.lower() in suffixes and not (is_fif or path.is_dir())


def refuse_unused(request: Request, what: str, takes: tuple[str, ...] = ()) -> None:
    """Refuse an argument that the format has no use for."""
    for argument, purpose in _PURPOSES.items():
        if getattr(request, argument) is not None and argument not in takes:
            raise ValueError(
                f"`{argument}` is for {purpose}, and has no meaning for {request.path} ({what})."
            )


def read_any(request: Request, preload: bool = True) -> Reading:
    """Read a file in whichever format it is."""
    path, suffix = request.path, request.path.suffix.lower()
    if suffix in known.REFUSED:
        raise ValueError(f"{path} is {known.REFUSED[suffix]}")
    if pair := physio_files(path):
        refuse_unused(request, "BIDS physio")
        reading = assemble(read_physio(pair[0], read_json(pair[1])), request)
        reading.format = "BIDS physio"
        return reading
    if not is_ours(path):
        return _read_with_mne(request, preload)
    if suffix in known.BINARY:
        return _read(known.BINARY[suffix], path, request)
    if suffix in known.ARRAY_ENDINGS:
        return _read_arrays(request)
    if suffix in known.WORKBOOK_ENDINGS:
        lines, request = read_sheet(request)
    else:
        lines = read_lines(path)
    if "BOXY" in lines[0] or lines[0].startswith("** CONVERTED FROM"):  # ISS Imagent, EyeLink
        return _read_with_mne(request, preload)
    for skipped in range(min(_MOST_TITLES, len(lines)) if request.skip_rows is None else 0):
        top = Export(Lines.of(lines[skipped : skipped + 10]) if skipped else lines, path)
        if own := next((f for f in known.TEXTS if f.recognises(top)), None):
            return _read_below(skipped, own, lines, request)
    return _read(known.TABLE, Export(lines, path), request)


def _read_below(skipped: int, own: Format, lines: Lines, request: Request) -> Reading:
    if not skipped:
        return _read(own, Export(lines, request.path), request)
    titles = listing(line[:60] for line in lines[:skipped])
    rest = Lines(piece for _, piece in lines.pieces(range(skipped, len(lines)), release=True))
    try:
        reading = _read(own, Export(rest, request.path), request)
    except ValueError as error:
        if ", line" in str(error):
            error.args = (f"{error} Lines count from line {skipped + 1}, below the titles.",)
        raise
    reading.notes.append(f"titles above the export: {titles}")
    return reading


def _read_with_mne(request: Request, preload: bool) -> Reading:
    refuse_unused(request, "a format that MNE reads")
    return open_with_mne(request, preload)


def _read_arrays(request: Request) -> Reading:
    path = request.path
    if h5py.is_hdf5(path):
        try:
            with h5py.File(path) as file:
                require_plain_hdf5(file, path)
                if is_opensignals_hdf5(file):
                    return _read(known.OPENSIGNALS_HDF5, file, request)
        except (OSError, KeyError) as error:
            raise ValueError(f"{path} is a damaged HDF5 file ({error}).") from error
    variables = load_variables(path)
    own = next((f for f in known.MATLAB if f.recognises(variables)), known.ARRAYS)
    return _read(own, variables, request)


def _read(own: Format, content: Any, request: Request) -> Reading:
    refuse_unused(request, own.name, own.takes)
    try:
        found = own.read(content, request)
    except (LookupError, TypeError, AttributeError, StopIteration, ZeroDivisionError) as error:
        raise ValueError(
            f"{request.path}, lines 1 and on: the header is incomplete or damaged, for its format, "
            f"{own.name} ({error!r})."
        ) from error
    reading = (
        assemble_blocks(found, request) if isinstance(found, list) else assemble(found, request)
    )
    reading.format = own.name
    return reading
