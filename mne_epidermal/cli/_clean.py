"""``mne-epidermal clean``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import mne_epidermal as epi

from ._options import add_reading_options, reading_options, with_flags

SUMMARY = "Remove the MR scanner's artifacts from one file."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("recording", metavar="RECORDING", type=Path)
    add("output", metavar="OUTPUT", type=Path, help="a .fif or .vhdr file")
    add("--pulse", action="store_true", help="remove the pulse artifact as well as the gradients'")
    add("--marker", metavar="NAME", help="the marker or channel of volumes; found if not given")
    add("--tr", metavar="SECONDS", type=float, help="the repetition time; found if not given")
    add("--method", choices=["adaptive", "average"], default="adaptive")
    add_reading_options(add)
    add("--overwrite", action="store_true", help="replace OUTPUT if it exists")


def execute(arguments: Namespace) -> list[str]:
    """Run the command, and give the failures that did not stop it."""
    options = reading_options(arguments, "pulse", "marker", "tr", "method")
    try:
        volumes = epi.mr.clean_file(arguments.recording, arguments.output, **options)
    except (ValueError, FileExistsError) as error:
        if arguments.verbose:
            raise
        return [with_flags(str(error))]
    for run in volumes.runs:
        print(f"{len(run)} volumes of {run.tr:.6f} s from {run.onsets[0]:.3f} s were cleaned.")
    print(f"Wrote {arguments.output}")
    return []
