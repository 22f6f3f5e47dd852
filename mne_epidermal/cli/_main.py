"""Parse the arguments. Nothing heavy is imported until a command runs, so help is instant."""

import argparse
import gc
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from .. import __version__


def _add_reading_options(add: Callable[..., object]) -> None:
    add("--sfreq", metavar="HZ", type=float, help="sampling rate, if the files state none")
    add(
        "--type", action="append", help="emg, eeg or ecg for the signals; or CHANNEL=TYPE, repeated"
    )
    add(
        "--unit",
        action="append",
        help="V, mV, uV, volts per count, or counts; or CHANNEL=UNIT, repeated",
    )


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mne-epidermal",
        description="EMG, EEG and ECG from skin-worn electrodes: device files to BIDS to a report.",
    )
    parser.add_argument("--version", action="version", version=f"mne-epidermal {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, more: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=more, allow_abbrev=False
        )
        sub.add_argument(
            "--verbose", action="store_true", help="log each step, and show tracebacks"
        )
        return sub

    demo = command("demo", "Run a simulated study through everything, to a report.")
    demo.add_argument(
        "output", metavar="OUTPUT", nargs="?", type=Path, default=Path("epidermal-demo")
    )

    add = command(
        "import",
        "Convert device files into a BIDS dataset.",
        "Files that differ only in {trial_type} join into one recording. Files that differ only "
        "under * become runs. Put the pattern in quotes.",
    ).add_argument
    add(
        "pattern",
        metavar="PATTERN",
        help="paths with {subject}, {session}, {task}, {run}, {trial_type} and *",
    )
    add("bids_dir", metavar="BIDS_DIR", type=Path, help="the dataset to create or add to")
    for field in ("task", "subject", "session"):
        add(f"--{field}", metavar="LABEL", help=f"the {field}, if the pattern has none")
    _add_reading_options(add)
    add("--variable", metavar="NAME", help="the array to read from MATLAB, NumPy or HDF5 files")
    add(
        "--layout",
        help="the EMG electrodes, in mm: grid:ROWSxCOLUMNS:PITCH, ring:N[:CIRCUMFERENCE], "
        "rosati:PITCH, tian:PITCH, or a table of positions",
    )
    add("--placement", metavar="TEXT", help="where on the body the layout lay")
    add(
        "--montage",
        help="EEG positions: a file that MNE reads, or one of its standard montages",
    )
    add("--line-freq", metavar="HZ", type=float, help="mains frequency, for the sidecars")
    add("--overwrite", action="store_true", help="replace recordings that are there")
    add("--dry-run", action="store_true", help="show the plan, and write nothing")

    add = command("run", "Analyse a BIDS dataset as its study file says.").add_argument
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
        type=_positive,
        default=1,
        help="analyses to run at once, each in a process",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers run them instead")
    add("--force", action="store_true", help="redo analyses that are up to date")

    add = command("clean", "Remove the MR scanner's artifacts from one file.").add_argument
    add("recording", metavar="RECORDING", type=Path)
    add("output", metavar="OUTPUT", type=Path, help="a .fif or .vhdr file")
    add("--pulse", action="store_true", help="remove the pulse artifact as well as the gradients'")
    add("--marker", metavar="NAME", help="the marker or channel of volumes; found if not given")
    add("--tr", metavar="SECONDS", type=float, help="the repetition time; found if not given")
    add("--method", choices=["adaptive", "average"], default="adaptive")
    _add_reading_options(add)
    add("--overwrite", action="store_true", help="replace OUTPUT if it exists")

    add = command("stream", "Decode an LSL stream live, and publish the decisions.").add_argument
    add("model", metavar="MODEL", type=Path, help="a saved GestureClassifier")
    add("--name", help="the stream to read; needed if several have the model's rate")
    add("--unit", help="V, mV, uV or volts per count, if the stream states none")
    add("--output", metavar="NAME", default="mne-epidermal", help="the marker stream to publish")
    add("--step", metavar="SECONDS", type=float, default=0.025, help="between decisions")
    add("--vote", metavar="N", type=int, default=1, help="give the commonest of N decisions")
    add("--min-confidence", metavar="P", type=float, default=0.0, help="below it, give 'unsure'")
    add("--duration", metavar="SECONDS", type=float, help="stop after this long")
    return parser


def _import_app() -> None:
    """Keep the libraries from the garbage collector, which would spend a second on them."""
    gc.disable()
    try:
        import_module("..app._participant", __package__)
        gc.freeze()
    finally:
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0 for success, 1 for a failure and 2 for wrong usage."""
    arguments = _parser().parse_args(argv)
    try:
        if argv is None and arguments.command == "run":  # the process is ours
            _import_app()
        from ._commands import execute

        failures = execute(arguments)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except Exception as error:
        if arguments.verbose:
            raise
        failures = [str(error)]
        if isinstance(error, MemoryError):
            failures = ["There is not enough memory."]
        elif not isinstance(error, ValueError | OSError | ImportError):
            failures = [f"Unexpected {type(error).__name__}: {error}. --verbose shows where."]
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    return 1 if failures else 0
