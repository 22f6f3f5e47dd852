"""What an analysis is given, and where it puts what it finds."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd

from mne_epidermal import viz
from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import inherited, parse_name
from mne_epidermal._files.damage import FileError
from mne_epidermal._files.tables import NA, format_results
from mne_epidermal._log import CutShortWarning, listing
from mne_epidermal._signals.timing import annotate, times_of
from mne_epidermal._types import Floats
from mne_epidermal.app.report.page import Page
from mne_epidermal.bids import read_array_bids, read_raw_bids
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.emg import annotate_artifacts, filter_emg, interpolate_bads
from mne_epidermal.mr import Volumes

from .cleaning import clean
from .names import short_name
from .settings import EmgSettings, Scanner, TaskSettings


class RecordingError(FileError):
    """A failure for which one of a job's recordings is to blame, so that the rest may go on."""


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
    appendix: Page = field(default_factory=Page)
    residues: dict[Path, Floats] = field(default_factory=dict)
    volumes: dict[Path, Volumes] = field(default_factory=dict)
    artifacts: dict[Path, mne.Annotations] = field(default_factory=dict)

    @contextmanager
    def about(self, path: Path) -> Iterator[None]:
        """Name the recording in whatever goes wrong with it."""
        try:
            yield
        except CutShortWarning as error:  # a dataset's file was whole once
            raise RecordingError(
                f"{path.name} is cut short. Restore it, or import what is left.", path
            ) from error
        except Exception as error:
            kind = "" if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: "
            raise RecordingError(f"{kind}{error}", path) from error

    def read(self, path: Path, *, cleaned: bool = True, preload: bool = True) -> mne.io.BaseRaw:
        """Read one of the recordings, as the study file wants it prepared."""
        with self.about(path), warnings.catch_warnings():
            warnings.simplefilter("error", CutShortWarning)
            raw = read_raw_bids(path, preload=preload)
        if unknown := set(self.settings.bads) - set(raw.ch_names):
            raise ValueError(
                f"`bads` names {listing(sorted(unknown))}, but {path.name} has "
                f"{listing(raw.ch_names, 20)}."
            )
        raw.info["bads"] = sorted({*raw.info["bads"], *self.settings.bads})
        if cleaned and self.settings.scanner is not None:
            with self.about(path):
                raw = self._clean(raw, path, self.settings.scanner)
        return raw

    def array(self, path: Path) -> ElectrodeArray | None:
        """Read a recording's electrodes, if it has any."""
        if parse_name(path)[1] == "emg" and inherited(path, self.root, "electrodes", ".tsv"):
            return read_array_bids(path)
        return None

    def _clean(self, raw: mne.io.BaseRaw, path: Path, settings: Scanner) -> mne.io.BaseRaw:
        """Remove the scanner's artifacts, and keep how that went."""
        self.appendix.heading(f"Scanner cleaning: {short_name(path)}")
        cleaning = clean(raw, settings, self.appendix)
        for name, table in cleaning.residues.items():
            self.save_table(table, f"desc-residue_{name}", path)
        if cleaning.volumes is not None:
            self.volumes[path] = cleaning.volumes
            self.residues[path] = cleaning.residues["channels"]["residue"].to_numpy()
        return cleaning.raw

    def _mark_artifacts(self, raw: mne.io.BaseRaw, path: Path) -> None:
        """Mark where electrodes failed, and show that once for each recording."""
        if path not in self.artifacts:
            self.artifacts[path] = annotate_artifacts(raw)
            self.appendix.heading(f"Artifacts: {short_name(path)}")
            self.appendix.figure(
                viz.plot_artifacts(raw, self.artifacts[path]),
                f"{len(self.artifacts[path])} stretch(es) of single channels were marked bad and "
                "left out. No mark should cover ordinary EMG.",
            )
        found = self.artifacts[path]
        texts, names = list(found.description), list(found.ch_names)
        annotate(raw, times_of(found, raw), found.duration, texts, names)

    def read_emg(
        self,
        path: Path,
        settings: EmgSettings,
        *,
        filtered: bool,
        cleaned: bool = True,
        preload: bool = True,
    ) -> tuple[mne.io.BaseRaw, ElectrodeArray | None]:
        """Read EMG and its array, with the derivation asked for, and the band if ``filtered``."""
        raw = self.read(path, cleaned=cleaned, preload=preload)
        with self.about(path):
            array = self.array(path)
            if settings.annotate_artifacts:
                self._mark_artifacts(raw, path)
            if settings.interpolate_bads:
                if array is None:
                    raise ValueError("`interpolate_bads` needs its electrodes. Use --layout.")
                interpolate_bads(raw, array, copy=False)
            if settings.derive:
                if array is None:
                    raise ValueError("`derive` needs its electrodes. Import it with --layout.")
                raw = getattr(array, settings.derive)(raw)
            if filtered and (settings.band or settings.line_freq):
                filter_emg(
                    raw, *settings.edges(), line_freq=settings.line_freq, causal=True, copy=False
                )
        return raw, array

    def cues(self, raw: mne.io.BaseRaw, settings: EmgSettings) -> mne.Annotations | None:
        """Give the events that ``labels`` names, if it names any."""
        if settings.labels is None:
            return None
        own = np.isin(list(raw.annotations.description), settings.labels)
        if not own.any():
            present = listing(sorted(set(raw.annotations.description)))
            raise ValueError(f"No event is called {listing(settings.labels)}; there are {present}.")
        return raw.annotations[own]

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

    def save_fif(self, instance: Any, description: str, source: Path) -> None:
        """Write a ``Raw``, in several files if it is too large for one."""
        staged = self.output(f"{description}_raw.fif", source)
        instance.save(staged, verbose="warning")
        for part in staged.parent.glob(f"{staged.stem}-*.fif"):
            self.output(part.name.removeprefix(f"{source.name.rpartition('_')[0]}_"), source)

    def save_table(self, table: pd.DataFrame, ending: str, source: Path | None = None) -> None:
        """Write a table of results."""
        self.output(f"{ending}.tsv", source).write_bytes(format_results(table).encode())


@dataclass
class Group:
    """One task of everybody who has a result: the summary's rows, and each ``Job.for_group``."""

    summary: pd.DataFrame
    people: dict[str, dict[str, Any]]
    page: Page
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # to save, by their ending


@dataclass(frozen=True)
class Analysis:
    """The keys that an analysis takes, the datatypes that it reads, and its two levels.

    Of the groups in ``datatypes``, it reads the first that the person has any of. ``other_inputs``
    gives, from the root, the recordings and the settings, what it reads besides. ``apart`` is what
    can be left out for a damaged recording without changing the meaning of the rest.
    """

    settings: type[TaskSettings]
    datatypes: tuple[tuple[str, ...], ...]
    participant: Callable[[Job, Any], None]
    group: Callable[[Group, Any], None] | None = None
    other_inputs: Callable[[Path, list[Path], Any], list[Path]] | None = None
    apart: Literal["recording", "session"] | None = None
