"""``mne-epidermal stream``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import mne_epidermal as epi

from ._options import one_or_each, with_flags

SUMMARY = "Decode an LSL stream live, and publish the decisions."
_BETWEEN_ESTIMATES = 0.5  # s, on the screen; all of them are published


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("model", metavar="MODEL", type=Path, help="a saved GestureClassifier or EMGRegressor")
    add("--name", help="the stream to read; needed if several have the model's rate")
    add("--unit", help="V, mV, uV or volts per count, if the stream states none")
    add("--output", metavar="NAME", default="mne-epidermal", help="the marker stream to publish")
    add("--step", metavar="SECONDS", type=float, default=0.025, help="between decisions")
    add("--vote", metavar="N", type=int, default=1, help="give the commonest of N decisions")
    add("--min-confidence", metavar="P", type=float, default=0.0, help="below it, give 'unsure'")
    add("--steady", action="store_true", help="hold still through onsets and untaught movements")
    add("--duration", metavar="SECONDS", type=float, help="stop after this long")


def execute(arguments: Namespace) -> list[str]:
    """Run the command, and give the failures that did not stop it."""
    from ._lsl import as_text, decode_stream, read_model

    names = ("name", "output", "duration", "step", "vote", "min_confidence", "steady")
    options = {name: getattr(arguments, name) for name in names}
    unit, shown = one_or_each(arguments.unit and [arguments.unit], "--unit"), ""
    try:
        model, due = read_model(arguments.model), 0.0
        for item in decode_stream(model, unit=unit, **options):
            if isinstance(item, str):
                print(item, flush=True)
                shown = ""
            elif isinstance(model, epi.decoding.EMGRegressor):
                if item.time >= due:
                    print(f"{item.time:9.3f} s  {as_text(item)}", flush=True)
                    due = item.time + _BETWEEN_ESTIMATES
            elif (label := as_text(item)) != shown:
                print(f"{item.time:9.3f} s  {(shown := label)}", flush=True)
    except KeyboardInterrupt:  # the usual way to stop
        pass
    except ValueError as error:
        return [with_flags(str(error))]
    return []
