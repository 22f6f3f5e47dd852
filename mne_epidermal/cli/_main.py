"""Parse the arguments. Nothing heavy is imported until a command runs, so help is instant."""

import argparse
import gc
import io
import sys
from collections.abc import Sequence
from importlib import import_module

from mne_epidermal import __version__
from mne_epidermal._log import collect_warnings

from . import _check, _clean, _demo, _import, _init, _inspect, _run, _stream
from ._options import show_warnings, with_flags

_COMMANDS = {
    "demo": _demo,
    "inspect": _inspect,
    "import": _import,
    "check": _check,
    "init": _init,
    "run": _run,
    "clean": _clean,
    "stream": _stream,
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mne-epidermal",
        description="EMG, EEG and ECG from skin-worn electrodes: device files to BIDS to a report.",
    )
    parser.add_argument("--version", action="version", version=f"mne-epidermal {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.SUMMARY,
            epilog=getattr(module, "MORE", None),
            allow_abbrev=False,
        )
        command.add_argument(
            "--verbose", action="store_true", help="log each step, and show tracebacks"
        )
        module.add_arguments(command)
    return parser


def _execute(arguments: argparse.Namespace) -> list[str]:
    """Run the command that was asked for, without windows and with plain warnings."""
    import matplotlib
    import mne

    matplotlib.use("agg")
    messages: list[str] = []
    try:
        with (
            mne.use_log_level("info" if arguments.verbose else "warning"),
            collect_warnings() as messages,
        ):
            return _COMMANDS[arguments.command].execute(arguments)
    finally:
        show_warnings(messages)


def _import_app() -> None:
    """Keep the libraries from the garbage collector, which would spend a second on them."""
    gc.disable()
    try:
        import_module("mne_epidermal.app.engine.participant")
        gc.freeze()
    finally:
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0 for success, 1 for a failure and 2 for wrong usage."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows cannot hold every name
        sys.stdout.reconfigure(errors="replace")
    arguments = _parser().parse_args(argv)
    try:
        if argv is None and arguments.command == "run":  # the process is ours
            _import_app()
        failures = _execute(arguments)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except Exception as error:
        if arguments.verbose:
            raise
        failures = [with_flags(str(error)) if arguments.command == "import" else str(error)]
        if isinstance(error, MemoryError):
            failures = ["There is not enough memory."]
        elif not isinstance(error, ValueError | OSError | ImportError):
            failures = [f"Unexpected {type(error).__name__}: {error}. --verbose shows where."]
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    return 1 if failures else 0
