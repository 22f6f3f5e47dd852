"""Options that several commands share, and messages that name them."""

import re
import sys
from argparse import ArgumentTypeError, Namespace
from collections import Counter
from collections.abc import Callable
from typing import Any

_FLAGS = {
    "ch_types": "--type",
    "sfreq": "--sfreq",
    "unit": "--unit",
    "variable": "--variable",
    "axes": "--axes",
    "skip_rows": "--skip-rows",
    "overwrite": "--overwrite",
    "marker": "--marker",
    "tr": "--tr",
    "trust": "--trust",
    "reference": "--reference",
    "name": "--name",
    "anonymize": "--anonymize",
    "event_columns": "--event-column",
    "event_sync": "--event-sync",
    "events": "--events",
    "sourcedata": "--sourcedata",
    "suffix": "--suffix",
    "template": "--template",
}


def add_reading_options(add: Callable[..., object]) -> None:
    """Add what a file may fail to state."""
    add("--sfreq", metavar="HZ", type=float, help="sampling rate, if the files state none")
    add(
        "--type", action="append", help="emg, eeg or ecg for the signals; or CHANNEL=TYPE, repeated"
    )
    add(
        "--unit",
        action="append",
        help="V, mV, uV, volts per count, or counts; or CHANNEL=UNIT, repeated",
    )


def add_part_options(add: Callable[..., object]) -> None:
    """Add what says where in a file the recording is."""
    add("--variable", metavar="NAME", help="the array, sheet, stream, group or block to read")
    add("--axes", metavar="ORDER", help="an array's axes, such as time,trial,channel")
    add("--skip-rows", metavar="N", type=int, help="lines to pass over at the top of a table")


def part_options(arguments: Namespace) -> dict[str, Any]:
    """Give the values of those options."""
    return {name: getattr(arguments, name) for name in ("variable", "axes", "skip_rows")}


def one_or_each(values: list[str] | None, flag: str) -> Any:
    """Read ``VALUE``, or any number of ``CHANNEL=VALUE``."""

    def parsed(text: str) -> str | float:
        try:
            return float(text)
        except ValueError:
            return text

    if not values:
        return None
    if all("=" in value for value in values):
        return {value.rpartition("=")[0]: parsed(value.rpartition("=")[2]) for value in values}
    if len(values) > 1:
        raise ValueError(f"Give {flag} once for all signals, or as CHANNEL=VALUE for each channel.")
    return parsed(values[0])


def reading_options(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Give the options for reading, and those named."""
    return {
        "ch_types": one_or_each(arguments.type, "--type"),
        "unit": one_or_each(arguments.unit, "--unit"),
        **{name: getattr(arguments, name) for name in ("sfreq", *names)},
    }


def with_flags(message: str) -> str:
    """Name the command's options where the library names its arguments."""
    return re.sub(rf"`({'|'.join(_FLAGS)})`", lambda found: _FLAGS[found[1]], message)


def show_warnings(messages: list[str]) -> None:
    """Print each kind of warning a few times, rather than once for each of many files."""
    seen = Counter[str]()
    for message in messages:
        kind = re.sub(r"[\d.]+", "", message)[-60:]
        seen[kind] += 1
        if seen[kind] <= 3:
            print(f"warning: {with_flags(message)}", file=sys.stderr)
    if more := sum(max(count - 3, 0) for count in seen.values()):
        print(f"warning: and {more} more like these", file=sys.stderr)


def positive(text: str) -> int:
    """Read a count."""
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)
