"""``mne-epidermal demo``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mne_epidermal import app

SUMMARY = "Run a simulated study through everything, to a report."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("output", metavar="OUTPUT", nargs="?", type=Path, default=Path("epidermal-demo"))


def execute(arguments: Namespace) -> list[str]:
    """Run the command, and give the failures that did not stop it."""
    print("Every recording in this study is simulated.")
    failures = app.run_demo(arguments.output)
    print(f"Report: {(arguments.output / 'results/index.html').absolute()}")
    return failures
