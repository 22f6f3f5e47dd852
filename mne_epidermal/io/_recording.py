"""What a reader is asked, and what it found, before that is put on one clock and into volts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from mne_epidermal._log import listing
from mne_epidermal._signals.timing import JOIN_MARKS
from mne_epidermal._types import Array, ChannelTypes, Floats, Unit

Part = TypeVar("Part")


@dataclass(frozen=True)
class Request:
    """A file, and what the user states of it."""

    path: Path
    sfreq: float | None = None
    ch_types: ChannelTypes = None
    unit: Unit = None
    variable: str | None = None
    axes: str | None = None
    skip_rows: int | None = None

    def chosen(self, parts: Mapping[str, Part], what: str) -> dict[str, Part]:
        """Give the part that ``variable`` names, or all of them if it names none."""
        if self.variable is None:
            return dict(parts)
        if self.variable not in parts:
            raise ValueError(
                f"{self.path} has no {what} {self.variable!r} for `variable`, only "
                f"{listing(parts, 20)}."
            )
        return {self.variable: parts[self.variable]}

    def only(self, parts: Mapping[str, Part], what: str) -> Part:
        """Give the one part to read."""
        if len(chosen := self.chosen(parts, what)) != 1:
            advice = " Name the one to read with `variable`." * bool(chosen)
            raise ValueError(
                f"{self.path} has {len(chosen)} {what}s with samples: {listing(chosen)}.{advice}"
            )
        return next(iter(chosen.values()))


class UnstatedError(ValueError):
    """The file does not state what an argument must then give."""

    def __init__(self, message: str, argument: str = "", channels: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.argument, self.channels = argument, channels


@dataclass
class Signal:
    """One channel. It has ``times`` (s), or a ``sfreq``, or takes the rate that the user gives.

    With both, the times only say when samples arrived. ``index`` numbers the samples where a
    counter shows that some were lost. NaN is a lost sample. ``usual_unit`` is what the format's
    signals are in by convention, and gives way to any other word.
    """

    name: str
    values: Array
    unit: str | None = None
    kind: str | None = None
    sfreq: float | None = None
    start: float = 0.0
    times: Array | None = None
    index: Array | None = None
    usual_unit: str | None = None
    place: tuple[str, float, float] | None = None  # its grid's name, and x and y in metres


@dataclass
class Marker:
    """An event, in seconds on the signals' clock."""

    onset: float
    duration: float
    description: str
    channels: tuple[str, ...] = ()


def join_markers(onset: float) -> list[Marker]:
    """Mark where one piece of a recording ends and another begins."""
    return [Marker(onset, 0, mark) for mark in JOIN_MARKS]


@dataclass
class Recording:
    """Signals and events. A marker column is a ``Signal`` in ``marker_columns``.

    ``default_kind`` is for signals without a type. ``None`` is for amplifiers that take any sensor:
    EMG, unless other channels are called that.
    """

    signals: list[Signal]
    markers: list[Marker] = field(default_factory=list)
    marker_columns: list[Signal] = field(default_factory=list)
    date: datetime | None = None
    manufacturer: str | None = None
    model: str | None = None
    default_kind: str | None = "emg"
    stated_rate: float | None = None  # in a title, beside a column of times
    trials: list[tuple[int, int, str]] = field(default_factory=list)  # first sample, length, name
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    store: Floats | None = None  # whose rows are the signals, in order; it may be overwritten
