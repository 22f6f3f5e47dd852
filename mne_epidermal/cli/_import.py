"""``mne-epidermal import``."""

import re
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import mne_epidermal as epi
from mne_epidermal._log import nearest

from ._options import add_reading_options, reading_options, with_flags

if TYPE_CHECKING:
    import mne

    from mne_epidermal.electrodes import ElectrodeArray

SUMMARY = "Convert device files into a BIDS dataset."
MORE = (
    "Files that differ only in {trial_type} join into one recording. Files that differ only "
    "under * become runs. Put the pattern in quotes."
)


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


def execute(arguments: Namespace) -> list[str]:
    """Run the command, and give the failures that did not stop it."""
    names = ("subject", "session", "task", "variable", "line_freq", "dry_run")
    table = epi.bids.import_files(
        arguments.pattern,
        arguments.bids_dir,
        array=_layout(arguments.layout, arguments.placement),
        montage=_montage(arguments.montage),
        keep_going=not arguments.verbose,
        progress=True,
        **reading_options(arguments, *names),
    )
    if arguments.dry_run:
        for row in table.to_dict("records"):
            print(row["name"])
            for path, trial_type in zip(row["files"], row["trial_types"], strict=True):
                print(f"    {path}" + (f"  (trial_type {trial_type})" if trial_type else ""))
        print(f"{len(table)} recording(s) would be written to {arguments.bids_dir}.")
        return []
    counts = Counter(table["status"])
    print(
        f"{counts['written']} recording(s) written to {arguments.bids_dir}, "
        f"{counts['there already']} there already, {counts['failed']} failed."
    )
    failed = table[table["status"] == "failed"].to_dict("records")
    return [f"{row['name']}: {with_flags(row['error'])}" for row in failed]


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
