"""``mne-epidermal inspect``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import mne_epidermal as epi

from ._options import (
    add_part_options,
    add_reading_options,
    part_options,
    reading_options,
    with_flags,
)

SUMMARY = "Show what a device file holds, and what had to be assumed."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("file", metavar="FILE", type=Path, help="a recording in any format")
    add_reading_options(parser.add_argument)
    add_part_options(parser.add_argument)


def execute(arguments: Namespace) -> list[str]:
    """Print the account."""
    options = reading_options(arguments) | part_options(arguments)
    print(with_flags(epi.io.inspect_file(arguments.file, **options)))
    return []
