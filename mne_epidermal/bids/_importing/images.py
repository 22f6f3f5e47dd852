"""NIfTI images with their JSON, as dcm2niix leaves them."""

import gzip
import math
import re
from datetime import UTC, datetime
from os.path import lexists
from pathlib import Path
from typing import Any

import nibabel as nib

from mne_epidermal._files.atomic import transaction
from mne_epidermal._files.bids_names import listed_date, parse_name
from mne_epidermal._files.damage import reading
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import Rows, format_json, format_tsv, read_json, read_tsv
from mne_epidermal._log import listing, warn
from mne_epidermal.bids._dataset import describe_dataset, is_listed, list_scan, list_subject
from mne_epidermal.bids._earlier import has_same_bytes
from mne_epidermal.bids._names import IMAGE_ENDINGS, refuse_clashing_name

from .privacy import Privacy

FOLDERS = {"bold": "func", "sbref": "func", "T1w": "anat", "T2w": "anat", "FLAIR": "anat"}
_UNKNOWN = "unknown"
_CONTRASTS = {"FLAIR": "flair", "T1w": r"t1(?!\d)|mp-?rage|bravo", "T2w": r"t2(?![\d*]|.?star)"}
_FEWEST_VOLUMES = 10  # shorter series are field maps, or scans that were broken off
_FREE_TEXT = ("descrip", "aux_file", "db_name", "intent_name")  # of the header
_PIECE = 2**22  # bytes


def is_image(path: Path) -> bool:
    """Tell a NIfTI file by its name."""
    return path.name.lower().endswith(IMAGE_ENDINGS)


def beside(path: Path, ending: str) -> Path:
    """Give the file that dcm2niix writes beside an image."""
    return path.with_name(re.sub(r"(?i)\.nii(\.gz)?$", ending, path.name))


def _open(path: Path) -> tuple[Any, dict[str, Any]]:
    """Give an image, with its samples left on disk, and the fields of its JSON."""
    require_fetched(path)
    with reading(path):
        image = nib.load(path)
    return image, read_json(sidecar) if lexists(sidecar := beside(path, ".json")) else {}


def guess_suffix(path: Path) -> str:
    """Tell what an image is, from dcm2niix's own guess or else from its series' name and shape."""
    try:
        image, fields = _open(path)
    except (ValueError, OSError):  # its import will say why
        return _UNKNOWN
    if beside(path, ".bval").exists() or {"P", "PHASE"} & set(fields.get("ImageType", ())):
        return _UNKNOWN
    series = str(fields.get("SeriesDescription", fields.get("ProtocolName", path.name))).lower()
    if "sbref" in series:
        return "sbref"
    if guess := fields.get("BidsGuess"):
        suffix = str(guess[-1]).rpartition("_")[2]
        return suffix if FOLDERS.get(suffix) == guess[0] else _UNKNOWN
    if (n_volumes := math.prod(image.shape[3:])) > 1:
        is_other = re.search("asl|perf|dwi|dti|diff", series)
        return "bold" if n_volumes >= _FEWEST_VOLUMES and not is_other else _UNKNOWN
    return next((name for name, sign in _CONTRASTS.items() if re.search(sign, series)), _UNKNOWN)


def require_known(path: Path, suffix: str) -> None:
    """Refuse an image that cannot be opened, or is of no kind that is imported."""
    _open(path)
    if suffix == _UNKNOWN:
        raise ValueError(
            f"{path} does not look like one of {listing(FOLDERS)}. If it is one, say which with "
            "`suffix`."
        )


def scan_seconds(path: Path) -> float:
    """Give the length of a BOLD run, whose header and JSON must agree on it."""
    image, fields = _open(path)
    tr = fields.get("RepetitionTime")
    if len(image.shape) != 4 or not isinstance(tr, int | float):
        raise ValueError(
            f"A BOLD run needs four axes, and a RepetitionTime in {beside(path, '.json')}. "
            f"{path.name} has {len(image.shape)} axes, and that time is {tr}."
        )
    scale = {"msec": 1e-3, "usec": 1e-6}.get(image.header.get_xyzt_units()[1], 1)
    if not math.isclose(own := scale * float(image.header.get_zooms()[3]), tr, abs_tol=1e-3):
        warn(
            f"{path} has a repetition time of {own:g} s in its header and {tr:g} s in its JSON. "
            "The validator will refuse that."
        )
    return float(tr * image.shape[3])


def write_image(
    source: Path, target: Path, root: Path, events: Rows, privacy: Privacy, overwrite: bool
) -> bool:
    """Copy an image and its JSON into the dataset, and say whether anything changed."""
    image, fields = _open(source)
    sidecar = beside(target, ".json")
    stem = re.sub(r"_echo-\d+", "", target.name.rpartition("_")[0])  # echoes share their events
    table, task = target.with_name(f"{stem}_events.tsv"), parse_name(target)[0].get("task")
    date = privacy.date(_acquired(fields), source)
    with transaction(root) as change:
        _pack(source, image, staged := change.path(target), privacy.is_on)
        change.lock()
        refuse_clashing_name(target, root)
        old = list(filter(lexists, [target, target.with_suffix("")]))
        is_same = has_same_bytes(target, staged)
        has_other_events = bool(events) and lexists(table) and read_tsv(table) != _filled(events)
        if not overwrite:
            if old and not is_same:
                require_fetched(old[0])
                raise FileExistsError(
                    f"{old[0]} exists with other content. Use `overwrite` to replace it."
                )
            if old and privacy.days and listed_date(target) != date:
                raise FileExistsError(
                    f"{target} is there already, with another date. Use `overwrite`."
                )
            if has_other_events:
                raise FileExistsError(
                    f"{table} exists with other events. Use `overwrite` to replace it."
                )
            if old:
                change.discard()
                if not events or lexists(table):
                    return False
        known = read_json(sidecar) if lexists(sidecar) else {}
        fields = ({"TaskName": task} if task else {}) | fields
        if not is_same and (changed := [k for k in known if fields.get(k, known[k]) != known[k]]):
            warn(f"The import changed {listing(changed)} in {sidecar.name}.")
        change.write(
            sidecar, format_json(privacy.fields(fields | known if is_same else known | fields))
        )
        if events:
            if has_other_events:
                warn(f"The import replaced {table.name}, which had other events.")
            change.write(table, format_tsv(events))
        for file in old:
            if file != target:
                change.remove(file)
        keep_date = bool(old) and is_listed(old[0]) and not privacy.days
        if keep_date and not is_same and listed_date(old[0]) != date:
            warn(f"{target.name} keeps its date in scans.tsv. Delete its row to take the file's.")
        describe_dataset(change, bool(privacy.days))
        list_subject(change, target, {}, keep=True)
        list_scan(change, target, old, date, keep_date)
    if privacy.is_on and target.parent.name == "anat":
        warn(f"{target.name} may show a face. Deface it before you publish it.")
    return True


def _filled(rows: Rows) -> Rows:
    """Give rows as they are read back: each with every column."""
    names = dict.fromkeys((name for row in rows for name in row), "n/a")
    return [names | row for row in rows]


def _acquired(fields: dict[str, Any]) -> datetime | None:
    try:
        date = datetime.fromisoformat(fields["AcquisitionDateTime"])
    except (KeyError, TypeError, ValueError):  # dcm2niix leaves it out unless asked
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).astimezone(UTC)


def _pack(source: Path, image: Any, target: Path, strip: bool) -> None:
    """Compress a piece at a time. ``strip`` empties the header's free text and its extensions."""
    data = image.dataobj
    with (
        reading(source),
        nib.openers.Opener(str(source)) as stream,
        target.open("wb") as file,
        gzip.GzipFile("", "wb", 1, file, mtime=0) as packed,
    ):
        head = stream.read(data.offset)
        if strip:
            header = type(image.header)(head[: image.header.sizeof_hdr], check=False)
            for name in set(_FREE_TEXT) & set(header.keys()):
                header[name] = b""
            head = header.binaryblock.ljust(data.offset, b"\0")
        packed.write(head)
        while piece := stream.read(_PIECE):
            packed.write(piece)
        if packed.tell() < data.offset + math.prod(data.shape) * data.dtype.itemsize:
            raise ValueError(f"{source} is cut short.")
