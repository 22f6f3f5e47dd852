"""Convert one planned recording or image."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from mne_bids import BIDSPath

from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import Rows
from mne_epidermal._geometry.electrodes import PLACES
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.joining import difference
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.timing import annotate, is_event, set_rate, start_date
from mne_epidermal.bids._sidecars import EVENT_COLUMNS, RESERVED, seconds_text
from mne_epidermal.bids._write import Imported, write_recording
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.io import read_raw

from .clocks import align, align_to_scan, marker_times
from .images import FOLDERS, require_known, scan_seconds, write_image
from .logs import Event, read_log
from .pattern import PlannedRecording
from .privacy import Privacy, keep_originals


@dataclass
class Conversion:
    """What holds for every recording of an import."""

    root: Path
    read_options: dict[str, Any]
    array: ElectrodeArray | None
    montage: mne.channels.DigMontage | None
    line_freq: float | None
    event_columns: dict[str, str]
    event_sync: str | float | None
    privacy: Privacy
    sourcedata: bool
    overwrite: bool

    def try_out(self, planned: PlannedRecording) -> None:
        """Raise what can be known without reading the samples."""
        for path, _ in planned.files:
            require_fetched(path)
        if planned.suffix:
            require_known(planned.files[0][0], planned.suffix)
        if planned.log:
            read_log(planned.log, self.event_columns)

    def convert(self, planned: PlannedRecording) -> tuple[Path, bool]:
        """Give the data file in the dataset, and whether the dataset changed."""
        done = self._image(planned, planned.suffix) if planned.suffix else self._recording(planned)
        if self.sourcedata:
            files = [*(path for path, _ in planned.files), *filter(None, [planned.log])]
            folder = planned.folder(self.root / "sourcedata") / planned.name
            keep_originals(files, folder, self.root, self.overwrite)
        return done

    def _recording(self, planned: PlannedRecording) -> tuple[Path, bool]:
        raw = _read_joined(planned, self.read_options)
        if self.montage is not None:
            raw.set_montage(self.montage, match_case=False, on_missing="warn", verbose="warning")
        if self.line_freq is not None:
            raw.info["line_freq"] = self.line_freq
        if planned.log:
            log, end = read_log(planned.log, self.event_columns), raw.n_times / raw.info["sfreq"]
            self._annotate(raw, align(log, self.event_sync, marker_times(raw), end), planned.log)
        self.privacy.strip_names(raw, planned.labels.values())
        date = self.privacy.date(start_date(raw), planned.files[0][0])
        return write_recording(
            raw,
            BIDSPath(root=self.root, **planned.labels),
            self.array or _stated_array(raw),
            self.overwrite,
            Imported(date, self.privacy.days is not None),
        )

    def _annotate(self, raw: mne.io.BaseRaw, events: list[Event], log: Path) -> None:
        if marks := sorted({event.name for event in events if not is_event(event.name)}):
            warn(
                f"The events {listing(marks)} of {log} will be taken for marks of bad data or gaps."
            )
        raw.annotations.append(
            [event.onset + raw.first_time for event in events],
            [event.duration for event in events],
            [event.name for event in events],
            extras=[self._cells(event) for event in events],
        )

    def _cells(self, event: Event) -> dict[str, Any]:
        """Give an event's further columns, under names that mean nothing else."""
        cells = self.privacy.cells(event.cells)
        return {f"log_{k}" if k in (*EVENT_COLUMNS, *RESERVED) else k: v for k, v in cells.items()}

    def _image(self, planned: PlannedRecording, suffix: str) -> tuple[Path, bool]:
        source, rows = planned.files[0][0], Rows()
        seconds = scan_seconds(source) if suffix == "bold" else 0
        if planned.log:
            log = read_log(planned.log, self.event_columns)
            for event in align_to_scan(log, self.event_sync, seconds):
                times = {
                    "onset": seconds_text(event.onset),
                    "duration": seconds_text(event.duration),
                }
                rows.append(times | {"trial_type": event.name} | self._cells(event))
        target = planned.folder(self.root) / FOLDERS[suffix] / f"{planned.name}.nii.gz"
        return target, write_image(source, target, self.root, rows, self.privacy, self.overwrite)


def _read_joined(planned: PlannedRecording, read_options: dict[str, Any]) -> mne.io.BaseRaw:
    parts: list[mne.io.BaseRaw] = []
    for path, trial_type in planned.files:
        part = read_raw(path, **read_options)
        if parts:
            if problem := difference(parts[0], part):
                raise ValueError(f"{path} cannot join {planned.files[0][0]}: {problem}.")
            set_rate(part, parts[0].info["sfreq"])
        if trial_type is not None:
            annotate(part, 0, part.n_times / part.info["sfreq"], trial_type)
        parts.append(part)
    if len(parts) > 1:
        bads = sorted({name for part in parts for name in part.info["bads"]})
        for part in parts:
            part.info["bads"] = bads
    return mne.concatenate_raws(parts, verbose="warning") if len(parts) > 1 else parts[0]


def _stated_array(raw: mne.io.BaseRaw) -> ElectrodeArray | None:
    """Give the grids that the file stated for its EMG, each in a space of its own."""
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    places = read_note(raw.info, PLACES, {})
    rows = [(name, *place) for name, place in places.items() if kinds.get(name) == "emg"]
    if not rows or "eeg" in kinds.values():
        return None
    table = pd.DataFrame(rows, columns=["name", "group", "x", "y"])
    numbers, grids = pd.factorize(table["group"])
    if len(grids) > 1:
        table["coordinate_system"] = [f"grid{number + 1}" for number in numbers]
    return ElectrodeArray.from_table(table)
