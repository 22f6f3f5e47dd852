"""Shift dates and strip names, or else keep the original files."""

import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from os.path import lexists
from pathlib import Path
from typing import Any

import mne

from mne_epidermal._files.atomic import transaction
from mne_epidermal._files.bids_names import listed_date
from mne_epidermal._files.headers import resolve_header
from mne_epidermal._log import listing, warn
from mne_epidermal.bids._dataset import is_anonymized, is_personal
from mne_epidermal.bids._earlier import has_same_bytes
from mne_epidermal.bids._names import data_files

# Of DICOM, as dcm2niix passes them on. UIDs often spell out the date.
_PERSONAL_FIELD = re.compile(
    r"Patient(?!Position)|Date|UID$|Accession|Physician|Operator|Comments|StudyID|StudyDescription"
)
_NAME_FIELDS = ("first_name", "middle_name", "last_name", "his_id")
_SHORTEST_NAME = 3  # letters; shorter ones are initials, or EDF's X for unknown


@dataclass
class Privacy:
    """``days`` moves dates back. Without it, a dataset that is anonymized takes no date at all."""

    days: int | None
    is_on: bool

    def date(self, date: datetime | None, source: Path) -> datetime | None:
        """Give the date to write."""
        if date is None or not self.is_on:
            return date
        if self.days is None:
            warn(
                f"The date of {source.name} was left out, since the dataset is anonymized. Give "
                "`anonymize` the same number of days as before."
            )
            return None
        if self.days >= date.toordinal():
            raise ValueError(f"`anonymize`={self.days} days goes back beyond the year 1.")
        return date - timedelta(days=self.days)

    def fields(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Give an image's JSON."""
        return {k: v for k, v in fields.items() if not (self.is_on and _PERSONAL_FIELD.search(k))}

    def cells(self, cells: Mapping[str, Any]) -> dict[str, Any]:
        """Give the further columns of an event."""
        return {k: v for k, v in cells.items() if not (self.is_on and is_personal(k))}

    def strip_names(self, raw: mne.io.BaseRaw, labels: Iterable[str]) -> None:
        """Take the names that the header has out of the annotations, in place.

        The header itself is not copied: a recording is written with none.
        """
        person = raw.info["subject_info"] or {}
        stated = " ".join(str(person.get(key) or "") for key in _NAME_FIELDS)
        found = re.findall(r"[^\W\d_]+", f"{stated} {raw.info['experimenter'] or ''}")
        names = [name for name in found if len(name) >= _SHORTEST_NAME]
        if not (self.is_on and names):
            return
        # A code such as sub-01 in the header holds no name.
        names = [name for name in names if name.lower() not in ("sub", "subject", "patient")]
        pattern = re.compile(
            rf"(?<![^\W\d_])({'|'.join(names) or '$^'})(?![^\W\d_])", re.IGNORECASE
        )
        texts = set(raw.annotations.description)
        if renamed := {text: pattern.sub("X", text) for text in texts if pattern.search(text)}:
            raw.annotations.rename(renamed)
            warn(f"A name was replaced with X in the events {listing(sorted(renamed.values()))}.")
        if named := [text for text in (*labels, *raw.ch_names) if pattern.search(text)]:
            warn(
                f"{listing(named)} may hold a person's name, and stay in the dataset. Rename them."
            )


def choose_privacy(root: Path, days: int | None, sourcedata: bool) -> Privacy:
    """Check the arguments against each other and against the dataset."""
    if days is not None and (isinstance(days, bool) or days != int(days) or days < 1):
        raise ValueError(f"`anonymize` must be a whole number of days from 1, not {days!r}.")
    privacy = Privacy(days and int(days), days is not None or is_anonymized(root))
    if sourcedata and privacy.is_on:
        raise ValueError(
            "`sourcedata` cannot go with `anonymize`, nor into a dataset that was anonymized: the "
            "original files hold the real dates and names."
        )
    return privacy


def dated_files(root: Path) -> set[Path]:
    """Give the files whose dates no import has shifted."""
    return set() if is_anonymized(root) else set(filter(listed_date, data_files(root)))


def warn_of_leaks(root: Path, dated: set[Path]) -> None:
    """Name what an anonymizing import did not reach."""
    if left := sorted(path.name for path in dated if lexists(path)):
        warn(f"{listing(left, 3)} were in the dataset before, and keep their dates.")
    if any((root / "sourcedata").glob("*")):
        warn(f"{root / 'sourcedata'} is not anonymized. Leave it out of what you publish.")


def keep_originals(files: Iterable[Path], folder: Path, root: Path, overwrite: bool) -> None:
    """Copy files, with their companions, into a folder of ``sourcedata``."""
    kept = (root / "sourcedata").resolve()
    parts = sorted({part for file in files for part in _parts(file)})
    parts = [part for part in parts if kept not in part.parent.resolve().joinpath("_").parents]
    with transaction(root) as change:
        for part in parts:
            # Files of one name, as of trial types that have a folder each, keep that folder.
            is_twin = sum(other.name == part.name for other in parts) > 1
            top = folder / part.parent.name if is_twin else folder
            for file in sorted(filter(Path.is_file, part.rglob("*"))) if part.is_dir() else [part]:
                target = top / file.relative_to(part.parent)
                if has_same_bytes(target, file):
                    continue
                if lexists(target) and not overwrite:
                    raise FileExistsError(f"{target} exists with other content. Use `overwrite`.")
                shutil.copyfile(file, change.path(target))


def _parts(path: Path) -> list[Path]:
    """Give a file and those that belong to it, as ``.vmrk`` and ``.eeg`` do to ``.vhdr``."""
    stem = re.sub(r"(\.(nii|tsv))?\.[^.]*$", "", path.name)
    alike = (file for file in path.parent.iterdir() if file.name.startswith(f"{stem}."))
    filled = (file for file in alike if file.is_file() and file.stat().st_size)
    return [path, *(f for f in filled if f.name == f"{stem}.json" or resolve_header(f) == path)]
