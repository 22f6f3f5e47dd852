"""Results in the forms that BIDS prescribes for them."""

from typing import Any

import mne
import pandas as pd

from mne_epidermal._files.tables import NA
from mne_epidermal._signals.units import channel_units
from mne_epidermal.app.report.glossary import describe_column

_TYPES = {"stim": "TRIG"}


def as_bids_table(table: pd.DataFrame, suffix: str, info: mne.Info | None) -> pd.DataFrame:
    """Put in front the columns that BIDS requires of a table with this suffix."""
    if suffix == "channels" and info is not None:
        kinds = {
            name: _TYPES.get(kind, kind.upper())
            for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True)
        }
        units = dict(zip(info["ch_names"], channel_units(info), strict=True))
        names = table["channel"]
        front = {
            "name": names,
            "type": names.map(kinds).fillna("MISC"),
            "units": names.map(units).fillna(NA),
        }
    elif suffix == "sessions" and "session" in table:
        front = {"session_id": "ses-" + table["session"].astype(str)}
    elif suffix == "events":
        front = {name: table.get(name, NA) for name in ("onset", "duration")}
    else:
        return table
    rest = [name for name in table if name not in front]
    return table.assign(**front)[[*front, *rest]]


def describe_columns(table: pd.DataFrame) -> dict[str, Any]:
    """Give the sidecar of a table: a description of each column that BIDS does not define."""
    defined = ("name", "type", "units", "onset", "duration", "trial_type")
    return {name: {"Description": describe_column(name)} for name in table if name not in defined}
