"""Recordings, as the report and the summary name and group them."""

from pathlib import Path

from .._tables import NA
from ..bids._layout import parse_name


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
