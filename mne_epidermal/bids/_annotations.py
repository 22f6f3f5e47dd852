"""A recording's annotations, from its tables of events and from the data file's own markers."""

import re
from pathlib import Path

import mne
import numpy as np

from mne_epidermal._files.bids_names import inherited, inherited_json, inherited_table, parse_name
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.tables import NA, Rows
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._signals.timing import is_event, onsets
from mne_epidermal._types import Array, Floats

from ._physio import read_physio_events
from ._sidecars import EVENT_COLUMNS, RESERVED

_NAMING = ("trial_type", "value", "message")
_SCANNER = re.compile(r"r\s*128|\b[vt]\s+1$|volume|\bvol\b|slice|\btr\b|scanner", re.IGNORECASE)
_AMPLIFIER_CLOCK = re.compile(r"sync\s*(on|off|status)", re.IGNORECASE)
_SHORTEST_TRAIN = 10  # markers; fewer may be evenly spaced by chance
_SAME_PLACE = 1.5  # samples; converters count from 0 or from 1


def read_events(
    raw: mne.io.BaseRaw, path: Path, root: Path, start: float, column: str | None
) -> None:
    """Annotate in place. ``start`` is the time of the first sample in ``events.tsv``."""
    own = read_physio_events(path, root) if parse_name(path)[1] == "physio" else []
    if not own and not inherited(path, root, "events", ".tsv"):
        return
    shared = inherited_table(path, root, "events")
    columns = [name for rows in (shared, own) for row in rows[:1] for name in row]
    if column is not None and columns and column not in columns:
        raise ValueError(
            f"The events of {path.name} have no column {column!r} for `event_column`, only "
            f"{listing(columns, 20)}."
        )
    about = inherited_json(inherited(path, root, "events", ".json")).get("channel", {})
    notes = _annotations(raw, shared, path, start, about.get("Delimiter", "|"), column)
    more = _annotations(raw, own, path, 0, "|", column)
    # A recording that was read and written again has the shared events in both tables.
    known = set(zip(notes.onset.round(6), notes.description, strict=True))
    more.delete(
        [
            n
            for n, key in enumerate(zip(more.onset.round(6), more.description, strict=True))
            if key in known
        ]
    )
    notes += more
    notes += _unlisted_markers(raw, notes)
    raw.set_annotations(notes, emit_warning=False)


def _annotations(
    raw: mne.io.BaseRaw, rows: Rows, path: Path, start: float, delimiter: str, column: str | None
) -> mne.Annotations:
    end, events = raw.n_times / raw.info["sfreq"], []
    for line, row in enumerate(rows, 2):
        cells = [row.get("onset", "missing"), row.get("duration", NA)]
        onset, duration = map(to_number, cells)
        if any(np.isnan(to_number(cell)) and cell != NA for cell in cells):
            raise ValueError(f"The events of {path}, line {line}: {listing(cells)} are not times.")
        onset, duration = onset - start, 0.0 if np.isnan(duration) else duration
        if not (onset <= end + 1e-8 and onset + duration >= 0):
            continue
        name = next((row[key] for key in _NAMING if row.get(key, NA) != NA), NA)
        extras = {
            key: _cell_value(value)
            for key, value in row.items()
            if key not in (*EVENT_COLUMNS, *RESERVED) and value != NA
        }
        if column is not None and row.get(column, NA) != NA and is_event(name):
            name = row[column]
        text = row.get("channel", NA)
        named = [text] if text in raw.ch_names else map(str.strip, text.split(delimiter))
        channels = [one for one in named if one in raw.ch_names]
        events.append((min(onset, end), duration, name, channels, extras))
    if len(events) < len(rows):
        warn(
            f"{counted(len(rows) - len(events), 'event')} of {path} fell outside its {end:g} s and "
            "had to be left out."
        )
    times, durations, names, concerned, cells_ = zip(*events, strict=True) if events else [()] * 5
    return mne.Annotations(times, durations, names, ch_names=concerned, extras=list(cells_))


def _cell_value(text: str) -> str | int | float:
    for kind in (int, float):
        try:
            if str(value := kind(text)) == text:  # so 007 stays text
                return value
        except ValueError:
            continue
    return text


def _unlisted_markers(raw: mne.io.BaseRaw, listed: mne.Annotations) -> mne.Annotations:
    """Give the file's marks of gaps and bad data, and a scanner's markers, that the tables lack.

    Its other markers give way to the tables, in which they may have been renamed or corrected.
    """
    own, times, slack = raw.annotations, onsets(raw), _SAME_PLACE / raw.info["sfreq"]
    keep = np.zeros(len(own), bool)
    names = {_short(name) for name in listed.description}
    has_scanner = any(map(_SCANNER.search, set(listed.description)))
    for name in set(own.description):
        these = own.description == name
        if not is_event(name):
            keep[these] = ~_near(times[these], listed.onset[listed.description == name], slack)
        elif _short(name) not in names and not has_scanner:
            is_renamed = _near(times[these], listed.onset, slack).mean() > 0.5
            keep[these] = bool(_SCANNER.search(name)) or (
                _is_train(times[these], slack) and not (is_renamed or _AMPLIFIER_CLOCK.search(name))
            )
    return mne.Annotations(
        times[keep], own.duration[keep], own.description[keep], ch_names=own.ch_names[keep]
    )


def _short(name: str) -> str:
    """Make ``Stimulus/S  1`` and ``S 1`` alike."""
    return "".join(name.rpartition("/")[2].split())


def _near(times: Floats, others: Floats, slack: float) -> Array:
    """Tell which times have one of the sorted ``others`` close by."""
    return np.searchsorted(others, times + slack) > np.searchsorted(others, times - slack)


def _is_train(times: Floats, slack: float) -> bool:
    steps = np.diff(times)
    if times.size < _SHORTEST_TRAIN:
        return False
    return bool(np.mean(np.abs(steps - np.median(steps)) < slack) > 0.9)
