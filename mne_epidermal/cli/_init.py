"""``mne-epidermal init``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mne_epidermal import app

from ._options import with_flags

SUMMARY = "Write a commented study file to start from, for a dataset's tasks."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("bids_dir", metavar="BIDS_DIR", type=Path)
    parser.add_argument("--overwrite", action="store_true", help="replace the study file")


def execute(arguments: Namespace) -> list[str]:
    """Run the command."""
    try:
        path = app.draft_study(arguments.bids_dir, overwrite=arguments.overwrite)
    except FileExistsError as error:
        return [with_flags(str(error))]
    print(f"Wrote {path}. Check its guesses, and then:")
    print(f"  mne-epidermal run {arguments.bids_dir} results participant")
    return []
