"""Write a recording's events, without losing what a curator made of them."""

from collections.abc import Mapping
from os.path import lexists
from pathlib import Path

import mne

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import (
    inherited,
    inherited_json,
    inherited_table,
    parse_name,
    sibling,
)
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.tables import NA, Rows
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._signals.timing import is_event

from ._earlier import Earlier, checksum
from ._physio import has_own_events, write_physio_events
from ._sidecars import EVENT_COLUMNS, merge_rows, seconds_text, write_table


def write_events(
    change: Transaction,
    raw: mne.io.BaseRaw,
    path: Path,
    new: Rows,
    earlier: Earlier,
    overwrite: bool,
) -> None:
    """Join the rows ``new``, whose onsets count from the first sample, to those that are there."""
    root, sfreq = change.root, raw.info["sfreq"]
    if earlier.exists:  # the new table of samples has not the clock to which these refer
        if earlier.is_curated and lexists(gone := sibling(path, "physioevents.tsv.gz")):
            raise FileExistsError(f"{gone} would be lost with the old samples. Move it away first.")
        _remove(change, path, "physioevents.tsv.gz", "physioevents.json")
    if has_own_events(path):
        if earlier.exists:  # where earlier versions put them
            _remove(change, path, "events.tsv", "events.json")
        if new:
            write_physio_events(change, raw, path, new)
        return

    about = inherited_json(inherited(earlier.path, root, "events", ".json"))
    delimiter = about.get("channel", {}).get("Delimiter", "|")
    old = _shifted(inherited_table(earlier.path, root, "events"), -_start(earlier.path, root))
    is_unchanged = earlier.checksums.get("events") == events_checksum(new)
    new = [
        row | {"channel": row["channel"].replace("|", delimiter)} if "channel" in row else row
        for row in new
    ]
    table = sibling(path, "events.tsv")
    if not old:
        rows = new
    elif not earlier.exists:
        rows = _added(old, new, sfreq)
        if len(rows) > len(old) and lexists(table) and not overwrite:
            raise FileExistsError(
                f"{table} exists, and lacks {len(rows) - len(old)} of the recording's events. Use "
                "`overwrite` to add them to it."
            )
    elif not earlier.is_curated or earlier.checksums.get("events") == events_checksum(old):
        rows = _replaced(old, new, sfreq, path, always_warn=False)
    elif earlier.is_same:
        rows = old if is_unchanged else _kept(old, new, sfreq, table)
    elif not new or is_unchanged:
        rows = old
        warn(f"{table.name} was kept, though the samples are new. Check that it still fits.")
    else:
        rows = _replaced(old, new, sfreq, path, always_warn=True)

    if rows == old and old and earlier.path.parent == path.parent:
        return
    if rows:
        write_table(change, path, "events", _shifted(rows, _start(path, root)), earlier.path)
    elif earlier.exists:
        _remove(change, path, "events.tsv", "events.json")


def events_checksum(rows: Rows) -> str:
    """Give a checksum that does not depend on how the onsets are written."""
    return checksum([row | {"onset": f"{to_number(row.get('onset', NA)):.6f}"} for row in rows])


def _remove(change: Transaction, path: Path, *endings: str) -> None:
    for ending in endings:
        change.remove(sibling(path, ending))


def _start(path: Path, root: Path) -> float:
    """Give the time of the first sample in ``events.tsv``."""
    if parse_name(path)[1] != "physio":
        return 0
    return inherited_json(inherited(path, root, "physio", ".json")).get("StartTime", 0)


def _shifted(rows: Rows, seconds: float) -> Rows:
    return [
        row | {"onset": seconds_text(float(row["onset"]) + seconds)}
        if seconds and row.get("onset", NA) != NA
        else row
        for row in rows
    ]


def _key(row: Mapping[str, str], sfreq: float) -> tuple[int | None, str | None]:
    onset = row.get("onset", NA)
    return None if onset == NA else round(float(onset) * sfreq), row.get("trial_type")


def _added(old: Rows, new: Rows, sfreq: float) -> Rows:
    """Add the rows that are not there yet, in the order of time."""
    known = {_key(row, sfreq) for row in old}
    absent = [row for row in new if _key(row, sfreq) not in known]
    return sorted(old + absent, key=lambda row: _key(row, sfreq)[0] or 0) if absent else old


def _kept(old: Rows, new: Rows, sfreq: float, table: Path) -> Rows:
    """Keep an edited table, adding only kinds of event that it has under no name."""
    known = {_key(row, sfreq) for row in old}
    samples, names = {sample for sample, _ in known}, {name for _, name in known}
    absent = [row for row in new if _key(row, sfreq) not in known]
    novel = [
        row
        for row in absent
        if row["trial_type"] not in names
        and not (is_event(row["trial_type"]) and _key(row, sfreq)[0] in samples)
    ]
    if len(novel) < len(absent):
        warn(
            f"{table.name} was edited, and keeps its rows where "
            f"{counted(len(absent) - len(novel), 'imported event')} may differ. "
            "Delete it to have it written anew."
        )
    if novel:
        kinds = sorted({row["trial_type"] for row in novel})
        warn(f"{table.name} was edited. It keeps its rows, and gains the events {listing(kinds)}.")
    return _added(old, novel, sfreq)


def _replaced(old: Rows, new: Rows, sfreq: float, path: Path, always_warn: bool) -> Rows:
    """Take the new rows, with the cells that were added to the same events."""
    added = set(old[0]) - {*EVENT_COLUMNS, "value"} - {name for row in new for name in row}
    lost = len({_key(row, sfreq) for row in old} - {_key(row, sfreq) for row in new})
    if lost and (added or always_warn):
        warn(
            f"{counted(lost, 'event')} of {path.name} {'is' if lost == 1 else 'are'} gone from its "
            "events.tsv" + (f", and with them their {listing(sorted(added))}." if added else ".")
        )
    return merge_rows(new, old, lambda row: _key(row, sfreq), owned=EVENT_COLUMNS)
