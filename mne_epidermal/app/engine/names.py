"""Recordings, as the report and the summary name and group them."""

from datetime import datetime
from pathlib import Path

from mne_epidermal._files.bids_names import parse_name
from mne_epidermal._files.tables import NA


def session_of(*paths: Path) -> str:
    """Give the session that recordings share, or ``n/a``."""
    sessions = {parse_name(path)[0].get("ses", NA) for path in paths}
    return sessions.pop() if len(sessions) == 1 else NA


def short_name(path: Path) -> str:
    """Name a recording within its subject and task, as in ``ses-day1 run-2``."""
    entities = parse_name(path)[0]
    parts = [f"{key}-{value}" for key, value in entities.items() if key not in ("sub", "task")]
    return " ".join(parts) or "recording"


def by_session(paths: list[Path]) -> dict[str, list[Path]]:
    """Group recordings by session, in their order."""
    grouped: dict[str, list[Path]] = {}
    for path in paths:
        grouped.setdefault(session_of(path), []).append(path)
    return grouped


def days_of_wear(dates: list[datetime | None]) -> tuple[list[float], str]:
    """Give the sessions' days if all have distinct dates, else their numbers; and an axis label."""
    known = [date for date in dates if date is not None]
    if len(set(known)) < len(dates):
        return list(range(1, len(dates) + 1)), "Session (number)"
    return [
        (date - min(known)).total_seconds() / 86400 for date in known
    ], "Time since the first session (days)"
