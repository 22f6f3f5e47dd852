"""From a pattern of file names to a plan of recordings."""

import glob
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mne_epidermal._files.bids_names import natural_key
from mne_epidermal._files.headers import resolve_header
from mne_epidermal._log import listing, nearest
from mne_epidermal._signals.timing import is_event

from ._bdf import ascii_text

FIELDS = ("subject", "session", "task", "run", "trial_type")
_SLOT = re.compile(r"(\{[^{}/]*\}|\*+)")


@dataclass
class PlannedRecording:
    """One recording: its BIDS labels, and its files with the trial type of each."""

    labels: dict[str, str]
    files: list[tuple[Path, str | None]]

    @property
    def name(self) -> str:
        """The stem of its files in BIDS."""
        short = {"subject": "sub", "session": "ses"}
        keys = [key for key in FIELDS if key in self.labels]
        return "_".join(f"{short.get(key, key)}-{self.labels[key]}" for key in keys)


def plan_import(pattern: str, fixed: Mapping[str, str]) -> list[PlannedRecording]:
    """Match files, and group them. ``fixed`` has the labels that the pattern lacks."""
    pattern = Path(pattern).expanduser().as_posix()
    fields = _check_fields(pattern, fixed)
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
        labels = {key: _legal(key, text) for key, text in (values | dict(fixed)).items()}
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
        grouped[tuple(labels.items())][wild].append((path, trial_type))

    several = next((takes for takes in grouped.values() if len(takes) > 1), None)
    if several and "run" in fields:
        names = listing(files[0][0] for files in several.values())
        raise ValueError(f"{names} collide: they have the same run. Use {{run}} or *, not both.")
    plan = []
    for key_pairs, takes in grouped.items():
        for number, wild in enumerate(sorted(takes, key=natural_key), 1):
            run = {"run": str(number)} if several else {}
            files = sorted(takes[wild], key=lambda file: natural_key(file[1]))
            plan.append(PlannedRecording(dict(key_pairs) | run, files))
    return sorted(plan, key=lambda recording: natural_key(recording.name))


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
    for field in ("subject", "task"):
        if field not in fields and field not in fixed:
            raise ValueError(
                f"BIDS needs a {field}: put {{{field}}} in the pattern, or give --{field}."
            )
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
        and (path.is_file() or path.suffix == ".mff")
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
    header = resolve_header(path) if path.is_dir() or path.stat().st_size else path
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


def _legal(key: str, text: str) -> str:
    if key == "run":
        numbers = re.findall(r"[0-9]+", text)
        if len(numbers) != 1:
            raise ValueError(
                f"A BIDS run is a number, and {text!r} is not. Use * to number the files in order."
            )
        return numbers[0]
    bare = re.sub(r"^(sub|ses|task)-(?=.)", "", text)
    if not (label := re.sub(r"[^A-Za-z0-9]", "", ascii_text(bare))):
        raise ValueError(
            f"The {key} {text!r} has no Latin letter or digit to make a BIDS label of."
        )
    return label
