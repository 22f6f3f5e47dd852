"""What an analysis is given, and where it puts what it finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from .._atomic import Transaction
from .._log import listing
from .._tables import NA, format_results
from ..bids._layout import parse_name
from ..bids._read import read_recording
from ._page import Page
from ._settings import TaskSettings


def session_of(*paths: Path) -> str:
    """Give the session that recordings share, or ``n/a``."""
    sessions = {parse_name(path)[0].get("ses", NA) for path in paths}
    return sessions.pop() if len(sessions) == 1 else NA


def short_name(path: Path) -> str:
    """Name a recording within its subject and task, as in ``ses-day1 run-2``."""
    entities = parse_name(path)[0]
    parts = [f"{key}-{value}" for key, value in entities.items() if key not in ("sub", "task")]
    return " ".join(parts) or "recording"


@dataclass
class Job:
    """One task of one person. Its files appear together, and only if the analysis succeeds."""

    root: Path
    subject: str
    task: str
    settings: TaskSettings
    recordings: list[Path]
    change: Transaction
    page: Page = field(default_factory=Page)
    measures: list[dict[str, Any]] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    for_group: dict[str, Any] = field(default_factory=dict)

    def read(self, path: Path) -> mne.io.BaseRaw:
        """Read one of the recordings, as the study file wants it prepared."""
        raw = read_recording(path, self.root)
        if unknown := set(self.settings.bads) - set(raw.ch_names):
            raise ValueError(
                f"`bads` names {listing(sorted(unknown))}, but {path.name} has "
                f"{listing(raw.ch_names, 20)}."
            )
        raw.info["bads"] = sorted({*raw.info["bads"], *self.settings.bads})
        return raw

    def measure(self, name: str, value: float, unit: str, session: str = NA) -> None:
        """Add a row to ``summary.tsv``."""
        number = None if pd.isna(value) else float(value)
        self.measures.append({"session": session, "measure": name, "value": number, "unit": unit})

    def output(self, ending: str, source: Path | None = None) -> Path:
        """Give the place to write a derivative of ``source``, or of the whole task."""
        if source is None:
            folder = Path(f"sub-{self.subject}", self.recordings[0].parent.name)
            stem = f"sub-{self.subject}_task-{self.task}"
        else:
            folder, stem = source.parent.relative_to(self.root), source.name.rpartition("_")[0]
        self.files.append(folder / f"{stem}_{ending}")
        return self.change.path(self.change.root / self.files[-1])

    def save_table(self, table: pd.DataFrame, ending: str, source: Path | None = None) -> None:
        """Write a table of results."""
        self.output(f"{ending}.tsv", source).write_bytes(format_results(table).encode())


@dataclass
class Group:
    """One task of everybody who has a result: the summary's rows, and each ``Job.for_group``."""

    summary: pd.DataFrame
    people: dict[str, dict[str, Any]]
    page: Page


@dataclass(frozen=True)
class Analysis:
    """The keys that an analysis takes, the datatypes that it reads, and its two levels."""

    settings: type[TaskSettings]
    datatypes: tuple[str, ...]
    participant: Callable[[Job, Any], None]
    group: Callable[[Group, Any], None] | None = None
