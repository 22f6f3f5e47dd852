"""A dataset with its study file: who is in it, and which files each job reads."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mne_epidermal._files.atomic import finish_interrupted
from mne_epidermal._files.bids_names import (
    find_recordings,
    inherited,
    is_recording,
    listed_date,
    natural_key,
    parse_name,
)
from mne_epidermal._files.tables import read_json, read_tsv
from mne_epidermal._log import collect_warnings, listing

from .checksums import Checksums
from .registry import load_analysis
from .settings import TaskSettings
from .study import DEFAULT_PLACE, read_study

_SIDECARS = (
    ("channels", ".tsv"),
    ("events", ".tsv"),
    ("electrodes", ".tsv"),
    ("coordsystem", ".json"),
)


@dataclass
class Study:
    """``recordings`` has the files of each (subject, task) that is to be analysed."""

    root: Path
    name: str
    tasks: dict[str, TaskSettings]
    recordings: dict[tuple[str, str], list[Path]]
    not_asked_for: list[str]  # people

    @property
    def subjects(self) -> list[str]:
        """The people who have something to analyse."""
        return sorted({subject for subject, _ in self.recordings}, key=natural_key)

    def settings(self, task: str) -> dict[str, Any]:
        """Give a task's settings, defaults included, as they are stored."""
        return self.tasks[task].model_dump(mode="json")

    def inputs(self, subject: str, task: str, signature: Checksums) -> dict[str, list[int]]:
        """Give the size and a checksum of each file that a job reads."""
        files = set()
        for path in self.recordings[subject, task]:
            parts = (path.with_suffix(ending) for ending in (".eeg", ".vmrk", ".fdt", ".dat"))
            files |= {path, *filter(Path.exists, parts)}
            for suffix, extension in ((parse_name(path)[1], ".json"), *_SIDECARS):
                files |= set(inherited(path, self.root, suffix, extension, free=("space",)))
        if others := load_analysis(self.tasks[task].analysis).other_inputs:
            with suppress(ValueError, OSError):  # the job will meet the same fault, and report it
                files |= set(others(self.root, self.recordings[subject, task], self.tasks[task]))
        found = {
            Path(os.path.relpath(p, self.root)).as_posix(): signature(p) for p in sorted(files)
        }
        # Of scans.tsv, only a recording's own row counts.
        for path in self.recordings[subject, task]:
            own = found[path.relative_to(self.root).as_posix()]
            try:
                with collect_warnings():
                    own += [round(date.timestamp())] if (date := listed_date(path)) else []
            except (ValueError, OSError):
                own += [-1]
        return found


def _listed(root: Path) -> Iterator[Path]:
    """Give the recordings that ``scans.tsv`` lists, so that one that is lost is missed."""
    for table in (*root.glob("sub-*/*_scans.tsv"), *root.glob("sub-*/ses-*/*_scans.tsv")):
        with suppress(ValueError, OSError), collect_warnings():  # its recordings' jobs will say why
            for name in (row.get("filename", "") for row in read_tsv(table)):
                if re.fullmatch(r"\w+/sub-[\w+-]+\.[\w.]+", name) and is_recording(Path(name)):
                    yield table.parent / name


def open_study(root: Path, config: Path | None, subjects: list[str] | None) -> Study:
    """Find the recordings that the study file asks for."""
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
    tasks = read_study(config or root / DEFAULT_PLACE, sorted({e["task"] for _, e, _ in found}))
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
                recordings[subject, task] = usable
    name = str(read_json(root / "dataset_description.json").get("Name", root.name))
    return Study(root, name, tasks, recordings, [one for one in known if one not in wanted])
