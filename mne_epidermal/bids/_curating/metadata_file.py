"""Read and check a metadata file."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mne_epidermal._files.bids_names import parse_name, same_label
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.text import read_lines
from mne_epidermal._log import listing
from mne_epidermal._types import PathLike

from .fields import DATASET, KNOWN, OF_THE_SAMPLES, is_blank, problem_with

SUFFIXES = ("emg", "eeg", "physio", "bold", "sbref", "T1w", "T2w", "FLAIR")
ALL = "institution"  # the table for files of every kind
TABLES = ("channels", "electrodes")
_OF_FILES = (ALL, *SUFFIXES, "events", *TABLES)
_OF_THE_DATASET = ("dataset", "participants")
_TYPO = 0.9  # difflib's ratio from which an unknown field is a misspelt one
_COLUMNS = ("target_muscle", "placement_description", "description", "reference", "low_cutoff",
            "high_cutoff", "status", "material")  # fmt: skip
_CELLS = {"status": ("good", "bad"), "placement_scheme": ("measured", "other")}


@dataclass
class Section:
    """The filled fields of one table, for the files that have the entities ``only``."""

    kind: str
    only: dict[str, str]
    fields: dict[str, Any]

    def covers(self, path: Path) -> bool:
        """Tell whether a file has these entities."""
        own = parse_name(path)[0]
        return all(same_label(key, own.get(key, ""), label) for key, label in self.only.items())


def read_metadata(metadata: PathLike | Mapping[str, Any] | None) -> list[Section]:
    """Give the sections, the most general first."""
    if metadata is None or isinstance(metadata, Mapping):
        source, content = "`metadata`", dict(metadata or {})
    else:
        source = str(metadata)
        require_fetched(Path(metadata))
        try:
            content = tomllib.loads("\n".join(read_lines(Path(metadata))))
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"{source} is not valid TOML: {error}.") from error
    try:
        # Through JSON, which has no dates and no NaN, as the sidecars have none.
        content = json.loads(json.dumps(content, default=str, allow_nan=False))
        sections = [section for section in _sections(content) if section.fields]
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error
    return sorted(sections, key=lambda section: (len(section.only), section.kind != ALL))


def _sections(content: dict[str, Any]) -> Iterator[Section]:
    valid = (*_OF_THE_DATASET, *_OF_FILES, "task", "only")
    for kind, table in content.items():
        if kind not in valid or not isinstance(table, dict):
            raise ValueError(f"{kind!r} is none of the tables {listing(valid, 20)}.")
        if kind not in ("task", "only"):
            yield _section(kind, {}, table)
            continue
        for label, inner in table.items():
            pairs = (
                [("task", "-", label)]
                if kind == "task"
                else [part.partition("-") for part in label.split("_")]
            )
            if not isinstance(inner, dict) or not all(value for *_, value in pairs):
                raise ValueError(
                    f"{kind}.{label} should be a table such as [task.grip] or [only.sub-01_ses-a]."
                )
            only = {key: value for key, _, value in pairs}
            yield _section(ALL, only, {k: v for k, v in inner.items() if k not in _OF_FILES})
            yield from (_section(own, only, inner[own]) for own in _OF_FILES if own in inner)


def _section(kind: str, only: dict[str, str], table: Any) -> Section:
    if not isinstance(table, dict):
        raise ValueError(f"{kind} should be a table, not {table!r}.")
    fields = _filled(table)
    for key, value in fields.items():
        if kind in TABLES:
            for column, cell in (value if isinstance(value, dict) else {key: value}).items():
                _check_cell(column, cell, kind)
        elif kind == "participants":
            if not isinstance(value, dict):
                raise ValueError(
                    f'[participants] describes columns: {key} = {{ Description = "..." }}.'
                )
        else:
            _check_field(key, value, kind)
    return Section(kind, only, fields)


def _filled(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _filled(item) for key, item in value.items() if not is_blank(item)}
    return (
        [_filled(item) for item in value if not is_blank(item)]
        if isinstance(value, list)
        else value
    )


def _refuse_unfit_name(key: str, known: Mapping[str, object] | tuple[str, ...], kind: str) -> None:
    if key in OF_THE_SAMPLES:
        raise ValueError(f"{key} under [{kind}] comes from the import and its options.")
    plain = {name.lower(): name for name in known}
    like = get_close_matches(key.lower().replace("licence", "license"), plain, 1, _TYPO)
    if key not in known and like:
        raise ValueError(f"BIDS has no {key!r}, as under [{kind}]. Did you mean {plain[like[0]]}?")


def _check_field(key: str, value: Any, kind: str) -> None:
    if kind == "events" and isinstance(value, dict) and key not in KNOWN:
        return  # it describes a column
    _refuse_unfit_name(key, KNOWN, kind)
    if key in KNOWN and (key in DATASET) != (kind == "dataset"):
        place = "under [dataset]" if key in DATASET else "to the recordings, not under [dataset]"
        raise ValueError(f"{key} belongs {place}.")
    if key in KNOWN and (wanted := problem_with(KNOWN[key], value)):
        raise ValueError(f"{key} under [{kind}] must be {wanted}, not {value!r}.")


def _check_cell(column: str, cell: Any, kind: str) -> None:
    if not (kind == "electrodes" and column == "type"):
        _refuse_unfit_name(column, _COLUMNS, kind)
    if column == "muscle":
        raise ValueError("BIDS calls a channel's muscle its target_muscle.")
    if isinstance(cell, dict | list) or cell not in _CELLS.get(column, [cell]):
        wanted = " or ".join(_CELLS.get(column, ["text", "a number"]))
        raise ValueError(f"{column} under [{kind}] must be {wanted}, not {cell!r}.")
