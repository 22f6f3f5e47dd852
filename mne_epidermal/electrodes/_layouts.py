"""The tables behind grids, rings and free layouts."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_epidermal._files.delimited import parse_table, to_number
from mne_epidermal._files.text import read_lines
from mne_epidermal._geometry.electrodes import LENGTHS, RING, WIRING
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.names import split_unit
from mne_epidermal._types import Floats

_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|count|min|max|sd|std)\b",
    re.IGNORECASE,
)
_SEPARATOR = re.compile(r"[\t;,|]")
_PROSE = re.compile(r"\S+\s+\S+\s+\S|:|^(notes?|comments?|source|end)\b", re.IGNORECASE)

Spaces = dict[str, dict[str, Any]]


def space(unit: str, description: str) -> dict[str, Any]:
    """Give the fields of a ``coordsystem.json``."""
    return {
        "EMGCoordinateSystem": "Other",
        "EMGCoordinateUnits": unit,
        "EMGCoordinateSystemDescription": description,
    }


GRID_SPACE = {
    "": space(
        "mm", "The plane of the array, from its first electrode: x along rows, y along columns."
    )
}


def _check_length(name: str, value: Any, most: float) -> None:
    if not np.all((np.asarray(value) > 0) & (np.asarray(value) <= most)):
        raise ValueError(f"{name}={value} must be in metres: above 0, and at most {most:g}.")


def grid_positions(n_rows: int, n_cols: int, pitch: float | tuple[float, float]) -> Floats:
    """Give positions row by row."""
    if n_rows < 1 or n_cols < 1:
        raise ValueError(f"A grid needs at least one row and one column, not {n_rows} x {n_cols}.")
    _check_length("pitch", pitch, 0.5)
    rows, columns = np.divmod(np.arange(n_rows * n_cols), n_cols)
    down, across = np.broadcast_to(pitch, 2)
    return np.column_stack([columns * across, rows * down, np.zeros(rows.size)])


def ring(count: int, circumference: float | None) -> tuple[Floats, Spaces]:
    """Give positions on a circle, and their space."""
    if count < 3:
        raise ValueError(f"A ring needs at least three electrodes, not {count}.")
    if circumference is not None:
        _check_length("circumference", circumference, 2)
    angles = 2 * np.pi * np.arange(count) / count
    radius = 50 if circumference is None else circumference / (2 * np.pi)
    text = "The plane of the ring, from its centre: x towards the first electrode"
    text += ", in percent of the limb's diameter." if circumference is None else "."
    fields = space("percent" if circumference is None else "mm", text) | {RING: "ring"}
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)]), {"": fields}


def table(
    positions: Floats, names: Sequence[str] | None, size: float | None, material: str | None
) -> pd.DataFrame:
    """Give the table of like electrodes."""
    names = [f"E{n + 1}" for n in range(len(positions))] if names is None else list(map(str, names))
    if len(names) != len(positions):
        raise ValueError(f"{len(names)} names were given for {len(positions)} electrodes.")
    if size is not None:
        _check_length("size", size, 0.5)
    columns = {"name": names, **dict(zip("xyz", positions.T, strict=True)), "coordinate_system": ""}
    extra = {"size": size, "material": material}
    return pd.DataFrame(columns | {key: value for key, value in extra.items() if value is not None})


def pairs(numbers: Sequence[tuple[int, int]]) -> pd.DataFrame:
    """Give the wiring of bipolar channels between numbered electrodes."""
    return pd.DataFrame([(f"E{a}-E{b}", f"E{a}", f"E{b}") for a, b in numbers], columns=WIRING)


def _text(value: object) -> str | None:
    return (
        None if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value).strip()
    )


def _without_footer(lines: list[str], path: Path) -> list[str]:
    """Drop the comments below a table. An electrode without a position has a short name."""
    footer, has_separators = [], any(_SEPARATOR.search(line) for line in lines[:3])
    while len(lines) > 2:
        cells = [cell for text in _SEPARATOR.split(lines[-1]) if (cell := text.strip(' "'))]
        values = cells[1:] if has_separators else lines[-1].split()[1:]
        has_position = sum(np.isfinite(to_number(value)) for value in values) >= 2
        if cells and (has_position or not (_PROSE.search(cells[0]) or _SUMMARY.match(cells[0]))):
            break
        footer += [lines.pop()][: len(cells)]
    if footer:
        warn(f"{path}: left out, as they are no electrodes: {listing(footer[::-1])}.")
    return [*lines, ""]


def _without_totals(electrodes: pd.DataFrame, where: object) -> pd.DataFrame:
    """Drop the last rows if they are named as totals, or by any word and hold the sums."""
    stop = len(electrodes)
    while stop > 1:
        name, places = electrodes["name"].iloc[stop - 1], electrodes[["x", "y"]].to_numpy(float)
        is_sum = stop > 3 and np.allclose(places[stop - 1], np.nansum(places[: stop - 1], axis=0))
        is_word = len(str(name)) > 3 and not re.search(r"\d|ref|gnd|ground", str(name), re.I)
        if not (_SUMMARY.match(str(name)) or (is_sum and is_word)):
            break
        stop -= 1
    if stop < len(electrodes):
        totals = listing(electrodes["name"][stop:])
        warn(f"{where}: {totals} sum up the rows above, and were left out.")
    return electrodes[:stop]


def read_layout(
    source: Path | pd.DataFrame, unit: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, Spaces]:
    """Give the electrodes, the wiring and plain spaces of a free layout."""
    if isinstance(source, Path):
        parsed = parse_table(_without_footer(list(read_lines(source)), source), source)
        given = dict(zip(parsed.names or range(len(parsed.columns)), parsed.columns, strict=True))
    else:
        given, unit = {name: column.to_numpy() for name, column in source.items()}, unit or "m"
    where = source if isinstance(source, Path) else "The table"
    columns: dict[str, Any] = {}
    for header, values in given.items():
        name, own = split_unit(str(header))
        name = {"electrode": "name", "label": "name", "diameter": "size"}.get(
            name.lower(), name.lower()
        )
        if name in ("x", "y", "z", "size"):
            if (own := own or unit) not in LENGTHS:
                raise ValueError(
                    f"{where} needs a unit for {name!r}: m, cm or mm, as in '{name} (mm)' or in "
                    "`unit`."
                )
            if wrong := [v for v in values if isinstance(v, str) and np.isnan(to_number(v))]:
                raise ValueError(f"{where}: {wrong[0]!r} in column {header!r} is not a number.")
            columns[name] = np.asarray(values, float) * LENGTHS[own]
        elif name in ("name", "material", "group", "coordinate_system", "reference"):
            columns[name] = [_text(value) for value in values]
    if absent := {"name", "x", "y"} - set(columns):
        raise ValueError(f"{where} has no column {listing(sorted(absent))}, only {listing(given)}.")
    electrodes = pd.DataFrame(
        {"name": None, "x": 0, "y": 0, "z": 0.0, "coordinate_system": ""} | columns
    )
    electrodes = _without_totals(electrodes, where)
    wired = (
        electrodes[electrodes["reference"].notna()]
        if "reference" in columns
        else electrodes[:0].assign(reference="")
    )
    rows = [(f"{a}-{b}", a, b) for a, b in zip(wired["name"], wired["reference"], strict=True)]
    spaces = {
        name: space("mm", "The array's own axes, as in its table of positions.")
        for name in electrodes["coordinate_system"]
    }
    return (
        electrodes.drop(columns="reference", errors="ignore"),
        pd.DataFrame(rows, columns=WIRING),
        spaces,
    )
