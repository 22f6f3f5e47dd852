"""What an analysis is given, and where it puts what it finds."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd
from mne_bids import BIDSPath

from mne_epidermal import viz
from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import inherited, inherited_table, parse_name
from mne_epidermal._files.damage import FileError
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import NA, format_json, format_results
from mne_epidermal._log import CutShortWarning, counted, listing
from mne_epidermal._signals.labels import ascii_names
from mne_epidermal._signals.timing import annotate, times_of
from mne_epidermal._signals.units import channel_units, set_channel_units
from mne_epidermal._types import Floats
from mne_epidermal.app.report.page import Page
from mne_epidermal.bids import read_array_bids, read_raw_bids, write_raw_bids
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.emg import annotate_artifacts, filter_emg, interpolate_bads
from mne_epidermal.mr import Volumes

from .checks import Check
from .cleaning import clean, without_heart
from .derivatives import as_bids_table, describe_columns
from .events import naming_column, plain_code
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
    infos: dict[Path, mne.Info] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)  # for the finding and the methods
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
            require_fetched(path)
            rows = inherited_table(path, self.root, "events") if self.settings.event_names() else []
            column = naming_column(rows, self.settings)
            raw = read_raw_bids(path, event_column=column, preload=preload)
        for key in ("bads", "ch_types"):
            if unknown := set(getattr(self.settings, key)) - set(raw.ch_names):
                raise ValueError(
                    f"`{key}` names {listing(sorted(unknown))}, but {path.name} has "
                    f"{listing(raw.ch_names, 20)}."
                )
        raw.info["bads"] = sorted({*raw.info["bads"], *self.settings.bads})
        _set_types(raw, self.settings.ch_types)
        codes = {text: plain_code(text) for text in raw.annotations.description}
        raw.annotations.rename({a: b for a, b in codes.items() if b in self.settings.event_names()})
        self.infos[path] = raw.info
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
                "Marked bad and left out: "
                f"{counted(len(self.artifacts[path]), 'stretch', 'stretches')} of single "
                "channels. No mark should cover ordinary EMG.",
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
                self.infos[path] = raw.info
            if settings.remove_ecg:
                self.appendix.heading(f"The heart in the EMG: {short_name(path)}")
                raw = without_heart(raw, self.appendix)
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
        with ascii_names(instance):
            instance.save(staged, verbose="warning")
        for part in staged.parent.glob(f"{staged.stem}-*.fif"):
            self.output(part.name.removeprefix(f"{source.name.rpartition('_')[0]}_"), source)

    def save_eeg(self, raw: mne.io.BaseRaw, description: str, source: Path) -> None:
        """Write EEG as BIDS names a derivative of it, with its sidecars."""
        scratch = self.change.scratch / f"eeg{len(self.files)}"
        where = write_raw_bids(raw, BIDSPath("1", task=self.task, datatype="eeg", root=scratch))
        for path in sorted(where.fpath.parent.iterdir()):
            if parse_name(path)[1] in ("eeg", "channels", "events"):
                path.replace(self.output(f"{description}_{path.name.rpartition('_')[2]}", source))

    def save_table(self, table: pd.DataFrame, ending: str, source: Path | None = None) -> None:
        """Write a table of results."""
        suffix = ending.rpartition("_")[2]
        described = (
            info for path, info in self.infos.items() if source is None or _covers(source, path)
        )
        table = as_bids_table(table, suffix, next(described, None))
        self.output(f"{ending}.tsv", source).write_bytes(format_results(table).encode())
        if suffix in ("channels", "events"):
            sidecar = format_json(describe_columns(table))
            self.output(f"{ending}.json", source).write_bytes(sidecar.encode())


def _covers(source: Path, recording: Path) -> bool:
    """Tell whether a derivative's name is that of a recording, or of several with it."""
    return parse_name(source)[0].items() <= parse_name(recording)[0].items()


def _set_types(raw: mne.io.BaseRaw, kinds: Mapping[str, str]) -> None:
    units = dict(zip(raw.ch_names, channel_units(raw.info), strict=True))
    if kinds:
        set_channel_units(raw.info, dict.fromkeys(kinds, "V"))  # MNE retypes only units it knows
        raw.set_channel_types(kinds, on_unit_change="ignore", verbose="warning")
        set_channel_units(raw.info, {name: units[name] for name in kinds})


@dataclass
class Group:
    """One task of everybody who has a result: the summary's rows, and each ``Job.for_group``."""

    summary: pd.DataFrame
    people: dict[str, dict[str, Any]]
    page: Page
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # to save, by their ending
    files: dict[str, bytes] = field(default_factory=dict)  # likewise


@dataclass(frozen=True)
class Summary:
    """An analysis in words: what it is about, and its finding and its methods at each level.

    Each function is called once its level has run. ``checks`` go into the group's table of people,
    and the measures that are ``plotted`` into its key figure.
    """

    topic: str
    finding: Callable[[Job, Any], str]
    methods: Callable[[Job, Any], str]
    group_finding: Callable[[Group, Any], str]
    group_methods: Callable[[Group, Any], str] | None = None
    checks: tuple[Check, ...] = ()
    plotted: tuple[str, ...] = ()


@dataclass(frozen=True)
class Analysis:
    """The keys that an analysis takes, the datatypes that it reads, and its two levels.

    Of the groups in ``datatypes``, it reads the first that the person has any of. ``apart`` is
    what can be left out for a damaged recording without changing the meaning of the rest.
    """

    settings: type[TaskSettings]
    datatypes: tuple[tuple[str, ...], ...]
    participant: Callable[[Job, Any], None]
    group: Callable[[Group, Any], None] | None = None
    apart: Literal["recording", "session"] | None = None
    summary: Summary | None = None
