"""What separates a table's cells, and how its numbers are written."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mne_epidermal._files.limits import require_recording_size

SPACES = " "
MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})
_GROUP = "['’ \u00a0\u202f]"
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?((\d+|[1-9]\d{{0,2}}(({_GROUP}|[{other}])\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[-+]?\d+)?|[-+]?inf(inity)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|[A-Z]+!|DIV/0!)(?!\w)")
_SAMPLE_LINES = 200
_SAMPLE_PLACES = 10


@dataclass(frozen=True)
class Dialect:
    """A separator and a decimal mark."""

    separator: str
    decimal: str

    def split(self, line: str) -> list[str]:
        """Give a line's cells."""
        if self.separator == SPACES:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        return split_cells(line, self.separator)

    def is_number(self, cell: str) -> bool:
        """Tell whether a cell is a number."""
        return bool(_NUMBER[self.decimal].fullmatch(cell))

    def count(self, line: str) -> int:
        """Count a line's cells quickly, taking no notice of quotes."""
        return len(line.split()) if self.separator == SPACES else line.count(self.separator) + 1

    def is_word(self, cell: str) -> bool:
        """Tell whether a cell is filled, but with no number."""
        return cell.lower() not in MISSING and not self.is_number(cell)


def split_cells(line: str, separator: str) -> list[str]:
    """Split one line, minding quotes and padding."""
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in row]


def to_number(cell: str, decimal: str = ".") -> float:
    """Read one number; NaN if it is none."""
    if not _NUMBER[decimal].fullmatch(cell):
        return np.nan
    plain = re.sub(f"{_GROUP}|[{',' if decimal == '.' else '.'}]", "", cell)
    return float(plain.replace(",", ".").replace("−", "-"))


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end of a row."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def is_blank(line: str) -> bool:
    """Tell whether a line holds separators at most."""
    return not line.strip(' \t,;|"\u00a0')


def is_row(line: str) -> bool:
    """Tell a table's row from a comment or an empty line."""
    text = line.lstrip(' "')
    is_comment = text.startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(text)
    return not (is_comment or is_blank(line))


def row_numbers(lines: Sequence[str], among: Iterable[int]) -> Iterator[int]:
    """Give the numbers of those lines that are rows."""
    return (number for number in among if is_row(lines[number]))


def sample_rows(lines: Sequence[str], first: int, path: Path) -> list[str]:
    """Give rows from the second half of a file, since titles are at the top."""
    last = next(row_numbers(lines, reversed(range(first, len(lines)))), first - 1)
    if last - first < 10 * _SAMPLE_LINES:
        rows = list(row_numbers(lines, range(first, last + 1)))
        rows = rows[len(rows) // 2 :]
        rows = rows[:: max(1, len(rows) // _SAMPLE_LINES)]
    else:
        places = np.linspace((first + last) // 2, last, _SAMPLE_PLACES, endpoint=False, dtype=int)
        runs = (row_numbers(lines, range(place, last + 1)) for place in places)
        rows = [n for run in runs for n in islice(run, _SAMPLE_LINES // _SAMPLE_PLACES)]
    sample = [lines[number] for number in rows]
    for line in sample[:1]:  # each signal may bring a column of times
        require_recording_size(
            max(map(line.count, ";\t|")) // 2 or line.count(",") // 2, 0, 0, path
        )
    return sample


def find_dialect(sample: list[str], top: list[str]) -> Dialect:
    """Give the dialect in which most cells are numbers. ``top`` holds the first row."""

    def fit(dialect: Dialect) -> tuple[float, int]:
        cells = [cell for line in sample for cell in dialect.split(line) if cell]
        numeric = [cell for cell in cells if dialect.is_number(cell)]
        # Between equal fits, the mark is the decimal mark rather than one between thousands.
        return len(numeric) / max(len(cells), 1), sum(dialect.decimal in cell for cell in numeric)

    def splits_most(separator: str) -> bool:
        # A tab at the end of a row stands for a column that has run out.
        return sum(separator in line.strip(" ") for line in sample) * 2 >= len(sample)

    candidates = [Dialect(separator, mark) for separator in "\t;|" for mark in ".,"]
    candidates = [dialect for dialect in candidates if splits_most(dialect.separator)]
    if not candidates or fit(max(candidates, key=fit))[0] == 0:
        if _is_one_column_with_commas(sample, top):
            return Dialect(";", ",")
        candidates = [Dialect(",", "."), Dialect(",", ",")] if splits_most(",") else []
        spaced = [Dialect(SPACES, "."), Dialect(SPACES, ",")]
        # "1,5" is two columns unless spaces or the checks above say otherwise.
        if not candidates or (splits_most(SPACES) and fit(candidates[0])[0] < fit(spaced[1])[0]):
            candidates += spaced
        if not any(SPACES in line.strip() or "," in line for line in sample):
            candidates = [Dialect(";", ".")]
    return max(candidates, key=fit)


def _is_one_column_with_commas(sample: list[str], top: list[str]) -> bool:
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*;?", line) for line in sample):
        return False
    if top and re.search("[A-DF-Za-df-z]", top[0]):
        return "," not in top[0]
    return any(re.search(r"-0,|,0\d|,\d+[eE]", line) for line in sample)
