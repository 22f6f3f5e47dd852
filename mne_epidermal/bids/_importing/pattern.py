"""From a pattern of file names to a plan of recordings."""

import glob
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mne_epidermal._files.bids_names import natural_key
from mne_epidermal._files.headers import resolve_header
from mne_epidermal._log import listing, nearest, warn
from mne_epidermal._signals.timing import is_event
from mne_epidermal.bids._names import IMAGE_ENDINGS, legal_label

from .images import FOLDERS, guess_suffix, is_image

_ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq",
             "direction": "dir", "run": "run", "echo": "echo"}  # fmt: skip
FIELDS = ("subject", "session", "task", "acquisition", "direction", "run", "trial_type")
_ECHO = re.compile(r"_e(\d+)(?=\.nii|$)")  # dcm2niix's ending for each echo of a series
_SLOT = re.compile(r"(\{[^{}/]*\}|\*+)")


@dataclass
class PlannedRecording:
    """One recording: its BIDS labels, and its files with the trial type of each.

    An image has a ``suffix``.
    """

    labels: dict[str, str]
    files: list[tuple[Path, str | None]]
    suffix: str | None = None
    log: Path | None = None

    @property
    def entities(self) -> dict[str, str]:
        """Its labels under their short names, in BIDS's order."""
        return {short: self.labels[key] for key, short in _ENTITIES.items() if key in self.labels}

    @property
    def name(self) -> str:
        """The stem of its files in BIDS."""
        return "_".join([*map("-".join, self.entities.items()), *filter(None, [self.suffix])])

    def folder(self, root: Path) -> Path:
        """Give its subject's or its session's folder."""
        own = self.entities
        return root.joinpath(*(f"{key}-{own[key]}" for key in ("sub", "ses") if key in own))


def plan_import(
    pattern: str, fixed: Mapping[str, str], suffix: str | None
) -> list[PlannedRecording]:
    """Match files, and group them. ``fixed`` has the labels that the pattern lacks."""
    pattern = Path(pattern).expanduser().as_posix()
    fields = _check_fields(pattern, fixed)
    if "subject" not in (*fields, *fixed):
        raise ValueError("BIDS needs a subject: put {subject} in the pattern, or give --subject.")
    grouped: dict[tuple[tuple[str, str], ...], dict[tuple[str, ...], list[tuple[Path, str | None]]]]
    grouped = defaultdict(lambda: defaultdict(list))
    sources: dict[tuple[str, str], tuple[str, str]] = {}
    for path, values, wild in _matches(pattern):
        trial_type = values.pop("trial_type", None)
        if trial_type is not None and not is_event(trial_type):
            raise ValueError(
                f"The trial type {trial_type!r} of {path} would be taken for a mark of bad or "
                "missing data (as is any name that starts with 'bad'). Rename the file."
            )
        labels = {key: legal_label(key, text) for key, text in (values | dict(fixed)).items()}
        for key, text in values.items():
            # Windows and macOS take sub-a for sub-A, and BIDS takes run-1 for run-01.
            folded = str(int(labels[key])) if key == "run" else labels[key].lower()
            scope = (
                str(sorted((k, v) for k, v in labels.items() if k != "run")) if key == "run" else ""
            )
            first, label = sources.setdefault((key + scope, folded), (text, labels[key]))
            if first != text:
                raise ValueError(
                    f"The {key} names {first!r} and {text!r} collide: both become {label!r} in "
                    "BIDS. Rename one, or import them separately."
                )
        if is_image(path):
            labels = _image_labels(path, labels, suffix, trial_type)
            wild = tuple(_ECHO.sub("", text) for text in wild)
        elif suffix or "direction" in labels:
            raise ValueError(
                f"`suffix` and {{direction}} are for NIfTI images, and {path} is none."
            )
        if "task" not in labels and FOLDERS.get(labels.get("suffix", "bold")) == "func":
            raise ValueError("BIDS needs a task: put {task} in the pattern, or give --task.")
        grouped[tuple(labels.items())][wild].append((path, trial_type))

    several = {dict(key).get("suffix"): takes for key, takes in grouped.items() if len(takes) > 1}
    if several and "run" in fields:
        names = listing(files[0][0] for files in next(iter(several.values())).values())
        raise ValueError(f"{names} collide: they have the same run. Use {{run}} or *, not both.")
    plan = []
    for key_pairs, takes in grouped.items():
        labels = dict(key_pairs)
        kind = labels.pop("suffix", None)
        for number, wild in enumerate(sorted(takes, key=natural_key), 1):
            run = {"run": str(number)} if kind in several else {}
            files = sorted(takes[wild], key=lambda file: natural_key(file[1]))
            plan.append(PlannedRecording(labels | run, files, kind))
    return sorted(plan, key=lambda recording: natural_key(recording.name))


def _image_labels(
    path: Path, labels: dict[str, str], suffix: str | None, trial_type: str | None
) -> dict[str, str]:
    if trial_type is not None:
        raise ValueError(f"Images such as {path} cannot be joined by {{trial_type}}.")
    labels = labels | {"suffix": suffix or guess_suffix(path)}
    if echo := _ECHO.search(path.name):
        labels["echo"] = echo[1]
    unused = () if FOLDERS.get(labels["suffix"]) == "func" else ("task", "direction")
    return {key: label for key, label in labels.items() if key not in unused}


def attach_logs(plan: list[PlannedRecording], pattern: str) -> None:
    """Give each recording the log that has its labels. Logs under ``*`` go to runs, in order."""
    pattern = Path(pattern).expanduser().as_posix()
    fields = sorted(set(_check_fields(pattern, {})))
    if "trial_type" in fields:
        raise ValueError("A log belongs to a whole recording, so `events` takes no {trial_type}.")

    def key(labels: Mapping[str, str]) -> tuple[str, ...]:
        return tuple(
            labels.get(f, "").lstrip("0") if f == "run" else labels.get(f, "") for f in fields
        )

    logs, wanting = defaultdict(list), defaultdict(list)
    for path, values, _ in _matches(pattern):
        logs[key({field: legal_label(field, text) for field, text in values.items()})].append(path)
    for planned in plan:
        if planned.suffix in (None, "bold") and planned.labels.get("echo", "1") == "1":
            wanting[key(planned.labels)].append(planned)
    for labels, own in wanting.items():
        found = logs.get(labels, [])
        are_runs = len({str(sorted((one.labels | {"run": ""}).items())) for one in own}) == 1
        if not found:
            warn(f"No log fits {listing(one.name for one in own)} in {pattern}.")
        elif "subject" not in fields and "*" not in pattern:  # one design for everybody
            found = found * len(own)
        elif not (len(found) == len(own) and are_runs):
            raise ValueError(
                f"The logs {listing(found, 4)} cannot be paired with "
                f"{listing((one.name for one in own), 4)}. Give `events` the fields that tell them "
                "apart, such as {session} or {run}."
            )
        for planned, log in zip(own, found, strict=False):
            planned.log = log


def _check_fields(pattern: str, fixed: Mapping[str, str]) -> list[str]:
    fields = [slot[1:-1] for slot in _SLOT.findall(pattern) if slot.startswith("{")]
    for field in fields:
        if field not in FIELDS:
            raise ValueError(
                f"The pattern has no field {{{field}}}. Did you mean {{{nearest(field, FIELDS)}}}? "
                f"The fields are {listing(FIELDS)}."
            )
        if field in fixed:
            raise ValueError(f"The {field} is given twice: as {{{field}}} and as --{field}.")
    return fields


def _glob(pattern: str) -> list[Path]:
    parts = _SLOT.split(pattern)
    wildcard = "".join("*" if n % 2 else glob.escape(part) for n, part in enumerate(parts))
    # Unlike pathlib, glob takes absolute patterns and passes over hidden files.
    return sorted(map(Path, glob.glob(re.sub(r"\*+", "*", wildcard))), key=natural_key)  # noqa: PTH207


def _matches(pattern: str) -> list[tuple[Path, dict[str, str], tuple[str, ...]]]:
    """Give each matching file, its fields, and the text under each ``*``."""
    regex, seen = "", set()
    for number, part in enumerate(_SLOT.split(pattern)):
        if number % 2 == 0:
            regex += re.escape(part)
        elif part.startswith("*"):
            regex += f"(?P<wild{number}>[^/]*?)"
        else:
            regex += f"(?P={part[1:-1]})" if part in seen else f"(?P<{part[1:-1]}>[^/]+?)"
            seen.add(part)
    found = {
        path: match.groupdict()
        for path in _glob(pattern)
        if (match := re.fullmatch(regex, path.as_posix()))
        and (not path.is_dir() or path.suffix == ".mff")
        and not path.name.startswith("._")  # what macOS leaves beside a file on other disks
    }
    if not found:
        raise FileNotFoundError(f"No file matches {pattern}. {_what_is_there(pattern)}")
    return [
        (
            path,
            {key: text for key, text in groups.items() if key in FIELDS},
            tuple(text for key, text in groups.items() if key not in FIELDS),
        )
        for path, groups in found.items()
        if not _is_companion(path, found)
    ]


def _is_companion(path: Path, found: Mapping[Path, object]) -> bool:
    """Tell whether a file is only a part of another that matched, as ``.vmrk`` is of ``.vhdr``."""
    images = (path.with_suffix(ending) for ending in IMAGE_ENDINGS)
    if path.suffix in (".json", ".bval", ".bvec") and any(image in found for image in images):
        return True
    is_filled = path.is_dir() or (path.exists() and path.stat().st_size)
    header = resolve_header(path) if is_filled else path
    return header != path and header in found


def _what_is_there(pattern: str) -> str:
    parts = Path(pattern).parts
    for depth in range(len(parts) - 1, -1, -1):
        folders = [p for p in _glob(Path(*parts[:depth]).as_posix()) if p.is_dir()]
        if folders:
            names = sorted((path.name for path in folders[0].iterdir()), key=natural_key)
            place = folders[0].absolute()
            return f"Nothing fits {parts[depth]!r} in {place}, which holds: {listing(names)}."
    return ""
