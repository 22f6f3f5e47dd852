"""The text that a known program exports: its reader knows which line holds what."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mne_epidermal._files.text import Lines
from mne_epidermal._types import Array, Floats

from .dialect import Dialect, find_dialect, sample_rows, to_number
from .rows import Table, numeric_column, parse_rows


class Export:
    """A file's lines, as cells in whichever dialect it was saved."""

    def __init__(self, lines: Lines, path: Path) -> None:
        self.lines, self.path = lines, path

    @cached_property
    def dialect(self) -> Dialect:
        """The separator and the decimal mark of the samples."""
        return find_dialect(sample_rows(self.lines, 0, self.path), [])

    def cells(self, number: int) -> list[str]:
        """Split a line. One past the end of the file has a single empty cell."""
        return self.dialect.split("".join(self.lines[number : number + 1])) or [""]

    def number(self, text: str) -> float:
        """Read a number of the header, which need not have the samples' decimal mark."""
        value = to_number(text.strip().replace(",", "."))
        if not np.isfinite(value):
            raise ValueError(f"{self.path}: its header has {text!r} where a number should be.")
        return value

    def first_samples(self, among: Iterable[int]) -> int:
        """Give the first of these lines that begins with a number, or holds little else."""
        for number in among:
            numeric = [not self.dialect.is_word(cell) for cell in self.cells(number) if cell]
            if numeric and (numeric[0] or sum(numeric) > len(numeric) / 2):
                return number
        raise ValueError(f"{self.path}, line {len(self.lines)}: the file holds no samples.")

    def table(self, rows: range, names: list[str] | None = None) -> Table:
        """Parse rows, which may stop early. ``names`` make the least number of columns."""
        table = parse_rows(self.lines, rows, self.dialect, self.path)
        size, lacking = table.line_numbers.size, len(names or ()) - len(table.columns)
        table.columns += [np.full(size, np.nan) for _ in range(lacking)]
        table.names = names and names + [""] * (len(table.columns) - len(names))
        return table

    def values(self, table: Table, index: int) -> Floats:
        """Give a column that must hold numbers."""
        return numeric_column(table, index, self.path)

    def refuse_unnamed(self, table: Table, n_named: int) -> None:
        """Refuse values beyond the columns that the header describes."""
        for column in table.columns[n_named:]:
            if (filled := filled_rows(column)).size:
                raise ValueError(
                    f"{self.path}, line {table.line_numbers[filled[0]]}: the row has more values "
                    f"than the {n_named} that the header names."
                )


def filled_rows(column: Array) -> Array:
    """Give the rows in which a column is not empty."""
    return np.flatnonzero(~pd.isna(column))


def spread_right(cells: list[str], width: int) -> list[str]:
    """Give each column the heading that stands above the first of its group."""
    headings: list[str] = []
    for cell in (cells + [""] * width)[:width]:
        headings.append(cell or "".join(headings[-1:]))
    return headings
