"""``mne-epidermal check``."""

import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import mne_epidermal as epi

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = "Check a BIDS dataset, and list the metadata that it still lacks."
_MOST_SHOWN = 5  # findings of one kind
_WIDTH = 100


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("bids_dir", metavar="BIDS_DIR", type=Path, help="the dataset")
    add("--metadata", metavar="FILE", type=Path, help="first write this file's metadata into it")
    add("--participants", metavar="TABLE", type=Path, help="first fill in participants.tsv")
    add(
        "--template",
        metavar="FILE",
        type=Path,
        help="where to write the fields to fill in (default BIDS_DIR/code/metadata.toml)",
    )


def execute(arguments: Namespace) -> list[str]:
    """Print the findings; an error among them is a failure."""
    root = arguments.bids_dir
    if arguments.metadata or arguments.participants:
        epi.bids.add_metadata(root, arguments.metadata, participants=arguments.participants)
    table = epi.bids.check_dataset(root, template=arguments.template or root / "code/metadata.toml")
    for (level, code), own in table.groupby(["level", "code"], sort=False):
        print(f"{level} {code}, in {own['file'].nunique()} file(s)")
        _show(own, every=arguments.verbose)
    n_errors = int((table["level"] == "error").sum())
    print(f"{n_errors} error(s), {len(table) - n_errors} warning(s).")
    if template := table.attrs["template"]:
        print(
            f"Fill in {template}, then run:\n    mne-epidermal check {root} --metadata {template}"
        )
    return [f"{root} has {n_errors} error(s)."] if n_errors else []


def _show(findings: "pd.DataFrame", every: bool) -> None:
    """Print findings of one kind; for missing fields, their names alone."""
    rows = findings.to_dict("records")
    if not every and all(row["level"] == "warning" and row["field"] for row in rows):
        lines = [", ".join(dict.fromkeys(findings["field"]))]
    else:
        lines = [": ".join(filter(None, (r["file"], r["field"], r["message"]))) for r in rows]
        most = (
            1
            if rows[0]["level"] == "warning" and findings["message"].nunique() == 1
            else _MOST_SHOWN
        )
        if not every and len(lines) > most:
            lines[most:] = [f"and {len(lines) - most} more, which --verbose shows"]
    for line in lines:
        wrapped = textwrap.wrap(line, _WIDTH, break_long_words=False, break_on_hyphens=False)
        print("    " + "\n      ".join(wrapped))
