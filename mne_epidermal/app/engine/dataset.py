"""A dataset with its study file: who is in it, and which files each job reads."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mne_epidermal._files.atomic import finish_interrupted
from mne_epidermal._files.bids_names import (
    find_recordings,
    is_recording,
    listed_date,
    natural_key,
    parse_name,
)
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import read_json, read_tsv
from mne_epidermal._log import collect_warnings, listing

from .checksums import Checksums
from .inputs import Inputs
from .names import by_session
from .registry import load_analysis
from .settings import TaskSettings
from .study import DEFAULT_PLACE, read_study

_FIRST_SESSION = re.compile("pre(test)?|before|baseline", re.IGNORECASE)


@dataclass
class Study:
    """``recordings`` has the files of each (subject, task) that is to be analysed."""

    root: Path
    name: str
    tasks: dict[str, TaskSettings]
    recordings: dict[tuple[str, str], list[Path]]
    not_asked_for: list[str]  # people
    source: str = ""  # stands for the study file's place
    is_everybody: bool = False

    @property
    def subjects(self) -> list[str]:
        """The people who have something to analyse."""
        return sorted({subject for subject, _ in self.recordings}, key=natural_key)

    def settings(self, task: str) -> dict[str, Any]:
        """Give a task's settings, defaults included, as they are stored."""
        return self.tasks[task].model_dump(mode="json")

    def inputs(self, subject: str, task: str, output: Path, checksums: Checksums) -> Inputs:
        """Give what tells whether a job's files have changed."""
        return Inputs(self.root, output, self.recordings[subject, task], checksums)


def _listed(root: Path) -> Iterator[Path]:
    """Give the recordings that ``scans.tsv`` lists, so that one that is lost is missed."""
    for table in (*root.glob("sub-*/sub-*_scans.tsv"), *root.glob("sub-*/ses-*/sub-*_scans.tsv")):
        with suppress(ValueError, OSError), collect_warnings():  # its recordings' jobs will say why
            for name in (row.get("filename", "") for row in read_tsv(table)):
                if re.fullmatch(r"\w+/sub-[\w+-]+\.[\w.]+", name) and is_recording(Path(name)):
                    yield table.parent / name


def open_study(root: Path, config: Path | None, subjects: list[str] | None) -> Study:
    """Find the recordings that the study file asks for."""
    require_fetched(root / "dataset_description.json")
    if not (root / "dataset_description.json").is_file():
        raise FileNotFoundError(
            f"{root} is not a BIDS dataset: it has no dataset_description.json."
        )
    root = root.absolute()  # a worker has another working folder
    finish_interrupted(root)
    found = [
        (path, *parse_name(path))
        for path in sorted({*find_recordings(root), *_listed(root)}, key=natural_key)
    ]
    found = [item for item in found if "task" in item[1]]
    if not found:
        raise FileNotFoundError(f"{root} holds no EMG, EEG or physio recording.")
    config = (config or root / DEFAULT_PLACE).absolute()
    require_fetched(config)
    tasks = read_study(config, sorted({e["task"] for _, e, _ in found}))
    known = sorted({entities["sub"] for _, entities, _ in found}, key=natural_key)
    wanted = [label.removeprefix("sub-") for label in subjects or known]
    if unknown := set(wanted) - set(known):
        raise ValueError(
            f"{root} has no subject {listing(sorted(unknown))}, only {listing(known, 30)}."
        )
    recordings: dict[tuple[str, str], list[Path]] = {}
    for task, settings in tasks.items():
        datatypes = load_analysis(settings.analysis).datatypes
        own = [(p, e["sub"], suffix) for p, e, suffix in found if e["task"] == task]
        if not any(suffix in kinds for *_, suffix in own for kinds in datatypes):
            raise ValueError(
                f"The analysis {settings.analysis!r} reads {listing(sum(datatypes, ()))}, and task "
                f"{task!r} has only {listing(sorted({suffix for *_, suffix in own}))}."
            )
        for subject in wanted:
            theirs = {path: suffix for path, label, suffix in own if label == subject}
            groups = ([path for path in theirs if theirs[path] in kinds] for kinds in datatypes)
            # Somebody with only other kinds of recording fails with a reason, and does not vanish.
            if usable := next(filter(None, groups), list(theirs)):
                recordings[subject, task] = _in_order_of_sessions(usable)
    name = str(read_json(root / "dataset_description.json").get("Name", root.name))
    _refuse_twins([path for paths in recordings.values() for path in paths])
    place = config.relative_to(root) if config.is_relative_to(root) else config.resolve()
    source = f"{zlib.crc32(place.as_posix().encode()):08x}"
    others = [one for one in known if one not in wanted]
    return Study(root, name, tasks, recordings, others, source, is_everybody=subjects is None)


def _in_order_of_sessions(paths: list[Path]) -> list[Path]:
    """Order sessions by their dates if all have one; else by name, with "pre" before "post"."""
    sessions = by_session(paths)
    names = sorted(sessions, key=lambda name: not _FIRST_SESSION.fullmatch(name))
    if len(names) > 1:
        with suppress(ValueError, OSError), collect_warnings():  # its recordings' jobs will say why
            dates = {name: date for name in names if (date := listed_date(sessions[name][0]))}
            if len(dates) == len(names):
                names.sort(key=dates.__getitem__)
    return [path for name in names for path in sessions[name]]


def _refuse_twins(recordings: list[Path]) -> None:
    """Refuse labels whose results would be one file on macOS and Windows, or one run to BIDS."""
    first: dict[tuple[object, ...], tuple[str, Path]] = {}
    for path in recordings:
        entities = parse_name(path)[0]
        for key, label in entities.items():
            scope = None if key in ("sub", "task") else (entities["sub"], entities["task"])
            plain = (
                (str(int(label)), path.parent)
                if key == "run" and label.isdigit()
                else label.lower()
            )
            other, its_path = first.setdefault((key, scope, plain), (label, path))
            if other != label:
                raise ValueError(
                    f"{its_path.name} and {path.name} have labels that mean the same, "
                    f"{key}-{other} and {key}-{label}. Rename one."
                )
