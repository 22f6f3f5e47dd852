"""What a reader found in a file, before it is put on one clock and into volts."""

from dataclasses import dataclass, field
from datetime import datetime

from mne_epidermal._types import Array


@dataclass
class Signal:
    """One channel. It has ``times`` (s), or a ``sfreq``, or takes the rate that the user gives.

    ``index`` numbers the samples where a counter shows that some were lost. NaN is a lost sample.
    """

    name: str
    values: Array
    unit: str | None = None
    kind: str | None = None
    sfreq: float | None = None
    start: float = 0.0
    times: Array | None = None
    index: Array | None = None


@dataclass
class Marker:
    """An event, in seconds on the signals' clock."""

    onset: float
    duration: float
    description: str
    channels: tuple[str, ...] = ()


@dataclass
class Recording:
    """Signals and events. A marker column is a ``Signal`` in ``marker_columns``."""

    signals: list[Signal]
    markers: list[Marker] = field(default_factory=list)
    marker_columns: list[Signal] = field(default_factory=list)
    date: datetime | None = None
    manufacturer: str | None = None
    model: str | None = None
    default_kind: str = "emg"
