"""``mne-epidermal clean``."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

import mne_epidermal as epi
from mne_epidermal import app
from mne_epidermal._log import collect_warnings, listing, warn

from ._options import add_reading_options, positive, reading_options, with_flags

SUMMARY = "Remove the MR scanner's artifacts from one file."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("recording", metavar="RECORDING", type=Path)
    add("output", metavar="OUTPUT", type=Path, help="a .fif, .vhdr, .bdf or .edf file")
    add("--pulse", action="store_true", help="remove the pulse artifact as well as the gradients'")
    add("--marker", metavar="NAME", help="the marker or channel of volumes; found if not given")
    add("--tr", metavar="SECONDS", type=float, help="the repetition time; found if not given")
    add(
        "--trust",
        choices=["auto", "markers"],
        default="auto",
        help="markers: each marker is a volume, and none is moved, added or passed over",
    )
    add(
        "--reference",
        metavar="CHANNEL",
        nargs="+",
        action="extend",
        help="carbon-wire loops or other reference channels, to regress out",
    )
    add(
        "--report",
        metavar="FILE",
        type=Path,
        nargs="?",
        const=Path(),
        help="write a one-page report; by default OUTPUT with the ending .html",
    )
    add(
        "--nprocs",
        metavar="N",
        type=positive,
        default=-1,
        help="threads; by default one for each core",
    )
    add("--method", choices=["adaptive", "average"], default="adaptive")
    add_reading_options(add)
    add("--overwrite", action="store_true", help="replace OUTPUT and the report if they exist")


def execute(arguments: Namespace) -> list[str]:
    """Run the command, and give the failures that did not stop it."""
    options = reading_options(arguments, "overwrite", "pulse", "marker", "tr", "trust", "method")
    options |= {"reference": arguments.reference or (), "n_jobs": arguments.nprocs}
    report = (
        arguments.output.with_suffix(".html") if arguments.report == Path() else arguments.report
    )
    messages: list[str] = []
    try:
        if report and report.suffix != ".html":
            raise ValueError(f"--report {report} must end in .html.")
        if report and os.path.lexists(report) and not arguments.overwrite:
            raise FileExistsError(f"{report} exists. Use `overwrite` to replace it.")
        with collect_warnings() as messages:
            done = epi.mr.clean_file(arguments.recording, arguments.output, **options)
    except (ValueError, FileExistsError) as error:
        if arguments.verbose:
            raise
        return [with_flags(str(error))]
    finally:
        for message in messages:
            warn(message)
    _print_residue(done)
    print(f"Wrote {arguments.output}")
    if report:
        reading = {name: options[name] for name in ("sfreq", "ch_types", "unit")}
        raw = epi.io.read_raw(arguments.recording, preload=False, verbose="error", **reading)
        app.write_cleaning_report(
            report, raw, arguments.output, done, list(map(with_flags, messages))
        )
        print(f"Report: {report.absolute()}")
    return []


def _print_residue(done: "epi.mr.FileCleaning") -> None:
    for run in done.volumes.runs:
        print(f"{len(run)} volumes of {run.tr:.6f} s from {run.onsets[0]:.3f} s.")
    print("The residue, and what cleaning added, as shares of the cleaned amplitude:")
    channels, volumes = done.by_channel, done.by_volume
    print(
        channels.replace({"poor": {True: "POOR", False: ""}}).to_string(
            index=False, float_format="%.2f"
        )
    )
    if channels["poor"].any():
        warn(f"Poorly cleaned channels: {listing(channels['channel'][channels['poor']], 64)}.")
    if volumes["poor"].any():
        warn(f"Poorly cleaned volumes: {listing(volumes['volume'][volumes['poor']], 30)}.")
