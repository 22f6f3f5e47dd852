"""``mne-epidermal run``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mne_epidermal import app

from ._options import positive

SUMMARY = "Analyse a BIDS dataset as its study file says."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("bids_dir", metavar="BIDS_DIR", type=Path)
    add("output_dir", metavar="OUTPUT_DIR", type=Path)
    add("level", choices=["participant", "group"])
    add(
        "--config",
        metavar="FILE",
        type=Path,
        help="the study file (BIDS_DIR/code/mne_epidermal.toml)",
    )
    add(
        "--participant-label",
        "--participant_label",
        metavar="LABEL",
        nargs="+",
        help="only these people",
    )

    add(
        "--nprocs",
        "--n_cpus",
        metavar="N",
        type=positive,
        default=1,
        help="analyses to run at once, each in a process",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers run them instead")
    add("--force", action="store_true", help="redo analyses that are up to date")


def execute(arguments: Namespace) -> list[str]:
    """Run the command, and give the failures that did not stop it."""
    study = app.open_study(arguments.bids_dir, arguments.config, arguments.participant_label)
    if arguments.level == "participant":
        outcome = app.run_participants(
            study,
            arguments.output_dir,
            nprocs=arguments.nprocs,
            scheduler=arguments.scheduler,
            force=arguments.force,
        )
        for name in outcome.skipped:
            print(f"Skipped {name}: up to date.")
        for name in outcome.removed:
            print(f"Removed {name}: it is no longer in the study file or the dataset.")
        failures = outcome.failures
        print(
            f"{len(outcome.done)} analysed, {len(outcome.skipped)} skipped, {len(failures)} "
            f"failure(s)."
        )
        print(f"Reports: {arguments.output_dir.absolute() / 'sub-*.html'}")
    else:
        failures = app.run_group(study, arguments.output_dir)
        print(f"Report: {(arguments.output_dir / 'index.html').absolute()}")
    return failures
