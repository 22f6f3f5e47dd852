"""``mne-epidermal import``."""

import re
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne_epidermal as epi
from mne_epidermal._log import nearest

from ._options import (
    add_part_options,
    add_reading_options,
    part_options,
    positive,
    reading_options,
    with_flags,
)

if TYPE_CHECKING:
    import mne
    import pandas as pd

    from mne_epidermal.electrodes import ElectrodeArray

SUMMARY = "Convert device files and NIfTI images into a BIDS dataset."
MORE = (
    "Files that differ only in {trial_type} join into one recording. Files that differ only "
    "under * become runs. Put the pattern in quotes."
)
_PASSED_ON = ("subject", "session", "task", "overwrite", "line_freq", "dry_run", "metadata",
              "participants", "events", "event_sync", "suffix", "anonymize",
              "sourcedata")  # fmt: skip


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "pattern",
        metavar="PATTERN",
        help="paths with {subject}, {session}, {task}, {run}, {trial_type} and *",
    )
    add("bids_dir", metavar="BIDS_DIR", type=Path, help="the dataset to create or add to")
    for field in ("task", "subject", "session"):
        add(f"--{field}", metavar="LABEL", help=f"the {field}, if the pattern has none")
    add_reading_options(add)
    add_part_options(add)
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
    add("--metadata", metavar="FILE", type=Path, help="a TOML file of metadata, as check writes it")
    add(
        "--participants", metavar="TABLE", type=Path, help="a table of people, for participants.tsv"
    )
    add("--events", metavar="PATTERN", help="stimulus logs, with the same fields as PATTERN")
    add(
        "--event-column",
        metavar="ROLE=COLUMN",
        action="append",
        help="the logs' column for the onset, duration or trial_type; may be repeated",
    )
    add(
        "--event-sync",
        metavar="WHERE",
        help="where a log's clock starts: SECONDS, MARKER, EVENT=SECONDS or EVENT=MARKER",
    )
    add(
        "--suffix", help="what NIfTI images are, if that is not plain: bold, sbref, T1w, T2w, FLAIR"
    )
    private = parser.add_mutually_exclusive_group().add_argument
    private("--anonymize", metavar="DAYS", type=positive, help="move dates back, and strip names")
    private("--sourcedata", action="store_true", help="keep the original files in sourcedata/")
    add("--overwrite", action="store_true", help="replace recordings that are there")
    add(
        "--dry-run",
        action="store_true",
        help="show the plan and what each file holds, and write nothing",
    )


def execute(arguments: Namespace) -> list[str]:
    """Run the command, and give the failures that did not stop it."""
    table = epi.bids.import_files(
        arguments.pattern,
        arguments.bids_dir,
        array=_layout(arguments.layout, arguments.placement),
        montage=_montage(arguments.montage),
        event_columns=_event_columns(arguments.event_column or []),
        keep_going=not arguments.verbose,
        progress=True,
        **reading_options(arguments, *_PASSED_ON),
        **part_options(arguments),
    )
    if arguments.dry_run:
        _show_plan(table, reading_options(arguments) | part_options(arguments))
        print(f"{len(table)} recording(s) would be written to {arguments.bids_dir}.")
        return []
    counts = Counter(table["status"])
    print(
        f"{counts['written']} recording(s) written to {arguments.bids_dir}, "
        f"{counts['there already']} there already, {counts['failed']} failed."
    )
    failed = table[table["status"] == "failed"].to_dict("records")
    return [f"{row['name']}: {with_flags(row['error'])}" for row in failed]


def _show_plan(table: "pd.DataFrame", options: dict[str, Any]) -> None:
    """Print each file's account, without the channels where an earlier file had the same."""
    seen, n_failing = set(), 0
    for row in table.to_dict("records"):
        print(row["name"])
        for path, trial_type in zip(row["files"], row["trial_types"], strict=True):
            print(f"    {path}" + (f"  (trial_type {trial_type})" if trial_type else ""))
            if path.name.lower().endswith((".nii", ".nii.gz")):
                continue
            try:
                lines = with_flags(epi.io.inspect_file(path, **options)).splitlines()[1:]
            except (ValueError, OSError, ImportError) as error:
                lines = [f"  error:   {with_flags(str(error))}"]
            n_failing += any(line.startswith(("  error:", "  missing:")) for line in lines)
            channels = tuple(
                line.rsplit("  ", 1)[0].strip() for line in lines if line[:4].isspace()
            )
            for line in lines:
                if channels not in seen or not line.startswith(("    ", "  format:", "  note:")):
                    print(f"    {line}")
            seen.add(channels)
        if row["log"]:
            print(f"    {row['log']}  (events)")
        if row["error"]:
            n_failing += 1
            print(f"      error:   {with_flags(row['error'])}")
    if n_failing:
        print(f"{n_failing} file(s) cannot be imported with these options.")


def _event_columns(pairs: list[str]) -> dict[str, str]:
    if not all("=" in pair for pair in pairs):
        raise ValueError("Give --event-column as ROLE=COLUMN, such as onset=cue.started.")
    return {pair.partition("=")[0]: pair.partition("=")[2] for pair in pairs}


def _layout(text: str | None, placement: str | None) -> "ElectrodeArray | None":
    from mne_epidermal.electrodes import ElectrodeArray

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


def _montage(text: str | None) -> "mne.channels.DigMontage | None":
    import mne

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
