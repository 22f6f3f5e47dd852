"""A table as people read it: words for labels, few digits, and no wider than the page."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mne_epidermal._files.tables import NA

from .glossary import label
from .numbers import MISSING, decimals, fixed, number, p_value, readable

_IS_P = re.compile(r"p$|p[_ ]|.*_p$")
_SHARES = ("accuracy", "added", "chance", "clipping", "ecg_share", "f1", "f1_macro",
           "mains_share", "precision", "recall", "residue")  # fmt: skip
_IN_THE_ROWS_UNIT = ("mean", "sd", "difference", "ci_low", "ci_high", "value")
_NAMES = ("measure", "index")  # columns whose cells are names of ours
_WIDEST = 115  # characters that fit beside a report's table of contents on a laptop


@dataclass
class Column:
    """A heading and its cells. ``marked`` are the rows that must stand out."""

    title: str
    cells: list[str]
    is_number: bool
    marked: tuple[int, ...] = ()
    links: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """Characters that it needs, if its heading and any long text wrap."""
        longest = max(map(len, self.cells), default=0)
        return 3 + max(min(longest, 24), *map(len, self.title.split() or [""]))


def for_people(table: pd.DataFrame) -> list[Column]:
    """Give a table's columns. One that is empty throughout is left out."""
    table, by_row = table.reset_index(drop=True), "unit" in table
    if by_row and "measure" in table:
        scales, units = zip(*(readable(1, unit) for unit in table["unit"]), strict=True)
        scaled = {
            n: table[n].astype(float) * np.array(scales) for n in _IN_THE_ROWS_UNIT if n in table
        }
        table = table.assign(measure=list(map(label, table["measure"], units)), **scaled)
        table = table.drop(columns="unit")
    columns = {name: _column(str(name), own, by_row) for name, own in table.items()}
    for low in [str(name) for name in columns if str(name).startswith("ci_low")]:
        ends = columns[low].cells, columns.pop(low.replace("low", "high")).cells
        cells = [MISSING if a == MISSING else f"{a} to {b}" for a, b in zip(*ends, strict=True)]
        columns[low] = Column(low.replace("ci_low", "95% CI"), cells, True)
    return [own for own in columns.values() if set(own.cells) - {MISSING, ""} or not own.cells]


def _column(name: str, values: pd.Series, by_row: bool) -> Column:
    found = re.fullmatch(r"(\w+) \((.*)\)", name)
    key, unit = (found[1], found[2]) if found else (name, "")
    values = values.infer_objects()
    if values.dtype.kind not in "fiu":
        return Column(label(key, unit), [_text(value, key) for value in values], False)
    numbers = values.to_numpy(float)
    if _IS_P.match(key):
        return Column(label(key, unit), list(map(p_value, numbers)), True)
    if unit == "fraction" or (key in _SHARES and not unit):
        return Column(label(key, "%"), [fixed(100 * share, 1) for share in numbers], True)
    if unit == "%":
        return Column(label(key, unit), [fixed(value, 1) for value in numbers], True)
    finite = np.abs(numbers[np.isfinite(numbers)])
    if np.array_equal(finite, np.round(finite)):
        cells = [fixed(value, 0) for value in numbers]
    elif by_row or finite.max() < 1e-3:  # each row has its own unit, and so its own size
        cells = list(map(number, numbers))
    else:
        cells = [
            fixed(value, min(decimals(finite.max()), 2 + (finite.max() < 0.1))) for value in numbers
        ]
    return Column(label(key, unit), cells, True)


def _text(value: object, column: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value) or value == NA:
        return MISSING
    if isinstance(value, float):
        return number(value)
    return label(value) if column in _NAMES and isinstance(value, str) else str(value)


def within_the_page(columns: list[Column]) -> list[list[Column]]:
    """Split a wide table into several, each with the leading columns that name the rows."""
    n_names = next((n for n, own in enumerate(columns[:3]) if own.is_number), 1) or 1
    names, rest = columns[:n_names], columns[n_names:]
    room = max(_WIDEST - sum(own.width for own in names), 1)
    count = -(-sum(own.width for own in rest) // room) or 1
    return [names + [rest[n] for n in part] for part in np.array_split(range(len(rest)), count)]
