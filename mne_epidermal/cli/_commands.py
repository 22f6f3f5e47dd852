"""What each command does. Each gives the failures that did not stop it."""

import re
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
from tqdm.auto import tqdm

from .._log import collect_warnings, nearest

if TYPE_CHECKING:
    from ..electrodes import ElectrodeArray

_FLAGS = {
    "ch_types": "--type",
    "sfreq": "--sfreq",
    "unit": "--unit",
    "variable": "--variable",
    "overwrite": "--overwrite",
    "marker": "--marker",
    "tr": "--tr",
    "name": "--name",
}


def execute(arguments: Namespace) -> list[str]:
    """Run the command that was asked for, without windows and with plain warnings."""
    import matplotlib

    matplotlib.use("agg")
    command = {"demo": _demo, "import": _import, "run": _run, "clean": _clean, "stream": _stream}[
        arguments.command
    ]
    messages: list[str] = []
    try:
        with (
            mne.use_log_level("info" if arguments.verbose else "warning"),
            collect_warnings() as messages,
        ):
            return command(arguments)
    finally:
        _show_warnings(messages)


def _with_flags(message: str) -> str:
    """Name the command's options where the library names its arguments."""
    return re.sub(rf"`({'|'.join(_FLAGS)})`", lambda found: _FLAGS[found[1]], message)


def _show_warnings(messages: list[str]) -> None:
    """Print each kind of warning a few times, rather than once for each of many files."""
    seen = Counter[str]()
    for message in messages:
        kind = re.sub(r"[\d.]+", "", message)[-60:]
        seen[kind] += 1
        if seen[kind] <= 3:
            print(f"warning: {_with_flags(message)}", file=sys.stderr)
    if more := sum(max(count - 3, 0) for count in seen.values()):
        print(f"warning: and {more} more like these", file=sys.stderr)


def _demo(arguments: Namespace) -> list[str]:
    from ..app._demo import run_demo

    print("Every recording in this study is simulated.")
    failures = run_demo(arguments.output)
    print(f"Report: {(arguments.output / 'results/index.html').absolute()}")
    return failures


def _one_or_each(values: list[str] | None, flag: str) -> Any:
    """Read ``VALUE``, or any number of ``CHANNEL=VALUE``."""

    def parsed(text: str) -> str | float:
        try:
            return float(text)
        except ValueError:
            return text

    if not values:
        return None
    if all("=" in value for value in values):
        return {value.rpartition("=")[0]: parsed(value.rpartition("=")[2]) for value in values}
    if len(values) > 1:
        raise ValueError(f"Give {flag} once for all signals, or as CHANNEL=VALUE for each channel.")
    return parsed(values[0])


def _options(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Give the options for reading and overwriting, and those named."""
    return {
        "ch_types": _one_or_each(arguments.type, "--type"),
        "unit": _one_or_each(arguments.unit, "--unit"),
        **{name: getattr(arguments, name) for name in ("sfreq", "overwrite", *names)},
    }


def _layout(text: str | None, placement: str | None) -> "ElectrodeArray | None":
    from ..electrodes import ElectrodeArray

    if text is None:
        if placement:
            raise ValueError("--placement says where a --layout lay, and there is none.")
        return None
    length = r":(\d+\.?\d*)(?:mm)?"
    if found := re.fullmatch(rf"grid:(\d+)x(\d+){length}", text):
        return ElectrodeArray.grid(
            int(found[1]), int(found[2]), float(found[3]) / 1e3, placement=placement
        )
    if found := re.fullmatch(rf"ring:(\d+)(?:{length})?", text):
        return ElectrodeArray.ring(
            int(found[1]), float(found[2]) / 1e3 if found[2] else None, placement=placement
        )
    if found := re.fullmatch(f"(rosati|tian){length}", text):
        return getattr(ElectrodeArray, found[1])(float(found[2]) / 1e3, placement=placement)
    if not Path(text).is_file():
        raise ValueError(
            f"--layout {text} is no file, nor like grid:4x4:10, ring:8, ring:8:250, rosati:20 or "
            "tian:30 (in mm)."
        )
    return ElectrodeArray.from_table(text, unit="mm", placement=placement)


def _montage(text: str | None) -> mne.channels.DigMontage | None:
    if text is None:
        return None
    if not Path(text).is_file():
        if text not in (standard := mne.channels.get_builtin_montages()):
            raise ValueError(
                f"--montage {text} is no file and no standard montage. Did you mean "
                f"{nearest(text, standard)}?"
            )
        return mne.channels.make_standard_montage(text)
    if text.endswith(".fif"):
        return mne.channels.read_dig_fif(text)
    if text.endswith(".bvct"):
        return mne.channels.read_dig_captrak(text)
    return mne.channels.read_custom_montage(text)


def _import(arguments: Namespace) -> list[str]:
    from ..bids._import import import_recording
    from ..bids._pattern import plan_import

    given = {key: getattr(arguments, key) for key in ("subject", "session", "task")}
    plan = plan_import(arguments.pattern, {key: value for key, value in given.items() if value})
    array = _layout(arguments.layout, arguments.placement)
    montage = _montage(arguments.montage)
    if arguments.dry_run:
        for planned in plan:
            print(planned.name)
            for path, trial_type in planned.files:
                print(f"    {path}" + (f"  (trial_type {trial_type})" if trial_type else ""))
        print(f"{len(plan)} recording(s) would be written to {arguments.bids_dir}.")
        return []
    options = _options(arguments, "variable", "line_freq")
    failures, changed = [], []
    for planned in tqdm(plan, unit="recording", desc="import"):
        try:
            changed.append(
                import_recording(
                    planned, arguments.bids_dir, array=array, montage=montage, **options
                )
            )
        except (ValueError, OSError) as error:
            if arguments.verbose:
                raise
            failures.append(f"{planned.name}: {_with_flags(str(error))}")
    print(
        f"{sum(changed)} recording(s) written to {arguments.bids_dir}, "
        f"{len(changed) - sum(changed)} there already, {len(failures)} failed."
    )
    return failures


def _run(arguments: Namespace) -> list[str]:
    from ..app._dataset import open_study
    from ..app._group import run_group
    from ..app._participant import run_participants

    study = open_study(arguments.bids_dir, arguments.config, arguments.participant_label)
    if arguments.level == "participant":
        outcome = run_participants(
            study,
            arguments.output_dir,
            nprocs=arguments.nprocs,
            scheduler=arguments.scheduler,
            force=arguments.force,
        )
        for name in outcome.skipped:
            print(f"Skipped {name}: up to date.")
        failures = outcome.failures
        print(
            f"{len(outcome.done)} analysed, {len(outcome.skipped)} skipped, {len(failures)} "
            f"failure(s)."
        )
        print(f"Reports: {arguments.output_dir.absolute() / 'sub-*.html'}")
    else:
        failures = run_group(study, arguments.output_dir)
        print(f"Report: {(arguments.output_dir / 'index.html').absolute()}")
    return failures


def _clean(arguments: Namespace) -> list[str]:
    from ..mr._file import clean_file

    options = _options(arguments, "pulse", "marker", "tr", "method")
    try:
        volumes = clean_file(arguments.recording, arguments.output, **options)
    except (ValueError, FileExistsError) as error:
        if arguments.verbose:
            raise
        return [_with_flags(str(error))]
    for run in volumes.runs:
        print(f"{len(run)} volumes of {run.tr:.6f} s from {run.onsets[0]:.3f} s were cleaned.")
    print(f"Wrote {arguments.output}")
    return []


def _stream(arguments: Namespace) -> list[str]:
    from ..decoding import read_classifier
    from ..decoding._lsl import decode_stream

    names = ("name", "output", "duration", "step", "vote", "min_confidence")
    options = {name: getattr(arguments, name) for name in names}
    unit, shown = _one_or_each(arguments.unit and [arguments.unit], "--unit"), ""
    try:
        for item in decode_stream(read_classifier(arguments.model), unit=unit, **options):
            if isinstance(item, str):
                print(item, flush=True)
                shown = ""
            elif (label := "unsure" if item.label is None else str(item.label)) != shown:
                print(f"{item.time:9.3f} s  {(shown := label)}", flush=True)
    except KeyboardInterrupt:  # the usual way to stop
        pass
    except ValueError as error:
        return [_with_flags(str(error))]
    return []
