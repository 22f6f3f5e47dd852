"""Which column of an events table has the names that the study file uses."""

import re

from mne_epidermal._files.tables import Rows
from mne_epidermal._log import listing

from .settings import TaskSettings

_NO_NAMES = ("onset", "duration", "sample", "response_time", "channel")


def plain_code(text: str) -> str:
    """Write a whole number without its decimals, which a column with gaps often has."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text)


def naming_column(rows: Rows, settings: TaskSettings) -> str | None:
    """Give the stated column, or else the one with the wanted names; ``None`` is the usual one."""
    wanted = {"".join(name.split()) for name in settings.event_names()}
    if settings.event_column or not (rows and wanted):
        return settings.event_column
    holding = [
        column
        for column in rows[0]
        if column not in _NO_NAMES
        and wanted & {"".join(plain_code(row[column]).rpartition("/")[2].split()) for row in rows}
    ]
    if "trial_type" in holding or not holding:
        return None
    if "value" in holding:
        return "value"
    # Any column of numbers, such as a count of trials, may hold a code by chance.
    if len(holding) > 1 or any(name.lstrip("-").isdigit() for name in wanted):
        raise ValueError(
            f"The events {listing(sorted(wanted))} are not under trial_type or value, but some are "
            f"under {listing(holding)}. Name the right column with `event_column`."
        )
    return holding[0]
