"""A file as it was read, with the source of each fact."""

from dataclasses import dataclass, field

import mne

from ._channels import Channel


@dataclass
class Reading:
    """The ``Raw``, and how its reader came by the rate, the types and the units."""

    raw: mne.io.BaseRaw
    channels: list[Channel]
    rate_source: str
    notes: list[str] = field(default_factory=list)
    format: str = ""
