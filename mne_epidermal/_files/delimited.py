"""Tables of numbers as people and instruments save them: find the dialect, then parse."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.units import standard_unit
from mne_epidermal._types import Array

from .limits import require_recording_size

_SPACES = " "
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})
_GROUP = "['’ \u00a0\u202f]"
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?((\d+|[1-9]\d{{0,2}}(({_GROUP}|[{other}])\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[-+]?\d+)?|[-+]?inf(inity)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_COLUMN_WORD = re.compile(r"(time(stamps?)?|t|emg.?\d*|marker)\s*([(\[].*)?", re.IGNORECASE)
_SAMPLE_LINES = 200


@dataclass
class Table:
    """Columns of numbers (NaN where empty) or of text, with what stood above them."""

    names: list[str] | None
    columns: list[Array]
    titles: list[str]
    line_numbers: Array


@dataclass(frozen=True)
class _Dialect:
    separator: str
    decimal: str

    def split(self, line: str) -> list[str]:
        if self.separator == _SPACES:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        return split_cells(line, self.separator)

    def is_number(self, cell: str) -> bool:
        return bool(_NUMBER[self.decimal].fullmatch(cell))

    def is_word(self, cell: str) -> bool:
        return cell.lower() not in _MISSING and not self.is_number(cell)


def split_cells(line: str, separator: str) -> list[str]:
    """Split one line, minding quotes and padding."""
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in row]


def parse_table(lines: Sequence[str], path: Path, *, short_rows: bool = False) -> Table:
    """Parse the lines of a file. With ``short_rows``, a row may stop before its last columns."""
    numbers = [n for n, line in enumerate(lines) if line.strip(' \t,;|"\u00a0')]
    body = [n for n in numbers if not lines[n].lstrip(' "').startswith(("#", "%", "//"))]
    if not numbers:
        raise ValueError(f"{path} is empty (line 1 has nothing to read).")
    # Titles are at the top, so the dialect is judged on the rest.
    tail = body[len(body) // 2 :]
    if tail:  # each signal may bring a column of times
        require_recording_size(
            max(map(lines[tail[0]].count, ";\t|")) // 2 or lines[tail[0]].count(",") // 2,
            0,
            0,
            path,
        )
    sample = [lines[n] for n in tail[:: max(1, len(tail) // _SAMPLE_LINES)]]
    dialect = _find_dialect(sample, [lines[n] for n in body[:1]])
    rows = [dialect.split(line) for line in sample]
    rows = [row for row in rows if any(map(dialect.is_number, row))]
    if not rows:
        raise ValueError(
            f"{path}, line {numbers[-1] + 1}: the file ends without a row of numbers, so it holds "
            f"no samples or is not a table. That line is {lines[numbers[-1]][:60]!r}."
        )
    width = Counter(map(len, rows)).most_common(1)[0][0]
    start = _first_data_row(lines, body, dialect, rows, width)
    above = [n for n in numbers if n < body[start]]
    body = body[start:]
    if short_rows:
        width = max(len(dialect.split(lines[n])) for n in body[:_SAMPLE_LINES])
    names, above = _find_header(lines, above, body[0], dialect, width, path)
    if not short_rows:
        body = _whole_rows(lines, body, dialect, names, width, path)
    line_numbers = np.array(body) + 1
    skipped = np.diff(line_numbers) - 1
    if skipped.size and skipped.max() > 5 * (1 + np.median(skipped)):
        warn(
            f"{path}: {skipped.max()} empty rows after line {line_numbers[skipped.argmax()]} were "
            "passed over. If they stand for lost samples, write n/a in them."
        )
    if names is None and dialect.separator == "," and _may_be_decimals(sample):
        warn(
            f"{path} was read as two columns, but may be one with a decimal comma. If so, put the "
            "channel's name in a first line."
        )
    columns = _parse_columns([lines[n] for n in body], dialect, line_numbers, path)
    if names is not None:
        columns += [np.full(len(body), np.nan)] * (len(names) - len(columns))
    named = 0 if names is None else len(_trimmed(names))
    while len(columns) > max(named, 1) and pd.isna(columns[-1]).all():
        columns.pop()
    if names is not None:
        names = (names + [""] * len(columns))[: len(columns)]
    return Table(names, columns, [lines[n] for n in above], line_numbers)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _find_dialect(sample: list[str], top: list[str]) -> _Dialect:
    def fit(dialect: _Dialect) -> tuple[float, int]:
        cells = [cell for line in sample for cell in dialect.split(line) if cell]
        numeric = [cell for cell in cells if dialect.is_number(cell)]
        # Between equal fits, the mark is the decimal mark rather than one between thousands.
        return len(numeric) / max(len(cells), 1), sum(dialect.decimal in cell for cell in numeric)

    def splits_most(separator: str) -> bool:
        return sum(separator in line.strip() for line in sample) * 2 >= len(sample)

    candidates = [_Dialect(separator, mark) for separator in "\t;|" for mark in ".,"]
    candidates = [dialect for dialect in candidates if splits_most(dialect.separator)]
    if not candidates or fit(max(candidates, key=fit))[0] == 0:
        if _is_one_column_with_commas(sample, top):
            return _Dialect(";", ",")
        candidates = [_Dialect(",", "."), _Dialect(",", ",")] if splits_most(",") else []
        spaced = [_Dialect(_SPACES, "."), _Dialect(_SPACES, ",")]
        # "1,5" is two columns unless spaces or the checks above say otherwise.
        if not candidates or (splits_most(_SPACES) and fit(candidates[0])[0] < fit(spaced[1])[0]):
            candidates += spaced
        if not any(_SPACES in line.strip() or "," in line for line in sample):
            candidates = [_Dialect(";", ".")]
    return max(candidates, key=fit)


def _is_one_column_with_commas(sample: list[str], top: list[str]) -> bool:
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*;?", line) for line in sample):
        return False
    if top and re.search("[A-DF-Za-df-z]", top[0]):
        return "," not in top[0]
    return any(re.search(r"-0,|,0\d|,\d+[eE]", line) for line in sample)


def _may_be_decimals(sample: list[str]) -> bool:
    if len(sample) < 10 or not all(re.fullmatch(r"\s*-?\d+,\d+\s*", line) for line in sample):
        return False
    ends = [line.strip().partition(",")[2] for line in sample]
    return len(set(map(len, ends))) == 1 and len({end[0] for end in ends}) > 5


def _first_data_row(
    lines: Sequence[str], body: list[int], dialect: _Dialect, rows: list[list[str]], width: int
) -> int:
    words = Counter(n for row in rows for n, cell in enumerate(row) if dialect.is_word(cell))
    numbers = Counter(n for row in rows for n, cell in enumerate(row) if dialect.is_number(cell))
    numeric = {n for n in numbers if numbers[n] > words[n]}
    start = 0
    for position, number in enumerate(body):
        cells = dialect.split(lines[number])
        known = [cell for n, cell in enumerate(cells) if n in numeric]
        if any(map(dialect.is_number, known)) and not any(map(dialect.is_word, known)):
            lone_title = len(_trimmed(cells)) == 1 < min(width, len(numeric)) and position == 0
            numbered = len(cells) > 2 and _trimmed(cells)[-len(cells) + 1 :] in (
                [str(n) for n in range(first, first + len(cells) - 1)] for first in (0, 1, 2)
            )
            if not (lone_title or (numbered and position == 0 and "." in "".join(rows[-1]))):
                start = position
                break

    # Spoilt first rows must be reported, not taken for the header and titles.
    def is_spoilt(position: int) -> bool:
        cells = _trimmed(dialect.split(lines[body[position]]))
        return len(cells) == len(_trimmed(rows[0])) > 1 and 2 * sum(
            map(dialect.is_number, cells)
        ) >= len(cells)

    first = start
    while first > 0 and is_spoilt(first - 1):
        first -= 1
    if 0 < first < start:
        above = _trimmed(dialect.split(lines[body[first - 1]]))
        if len(above) == len(_trimmed(rows[0])) and all(map(dialect.is_word, above)):
            return first
    # A title of numbers alone may stand above the header.
    for position in range(start + 1, min(start + 4, len(body) - 1)):
        cells = _trimmed(dialect.split(lines[body[position]]))
        if len(cells) >= len(numeric) > 1 and all(map(dialect.is_word, cells)):
            return position + 1
    return start


def _header_cells(line: str, dialect: _Dialect, width: int) -> list[str]:
    line = re.sub(r"^\s*(#+|%+|//)\s*(?=\w)", "", line)
    cells = dialect.split(line)
    if dialect.separator == _SPACES and len(cells) != width:
        for pattern in (r"\s{2,}|\t", r"\s+(?![(\[])", r"\s+(?![(\[\d])", r"(?<=[)\]])\s+"):
            parts = [part.strip('"') for part in re.split(pattern, line.strip())]
            if len(parts) == width:
                return parts
    return cells


def _find_header(
    lines: Sequence[str], above: list[int], first: int, dialect: _Dialect, width: int, path: Path
) -> tuple[list[str] | None, list[int]]:
    """Give the names of the columns, if any, and the lines that are left as titles."""
    filled = min(width, len(_trimmed(dialect.split(lines[first]))))
    units: list[str] = []
    for position in range(len(above) - 1, max(len(above) - 4, -1), -1):
        line = lines[above[position]]
        if not re.search(r"\w", line):
            continue
        cells = _header_cells(line, dialect, width)
        named = _trimmed(cells)
        bare = [cell.strip("()[]") for cell in cells]
        if position and not units and all(standard_unit(cell) for cell in bare if cell.strip("-")):
            units = bare
            continue
        is_title = bool(named) and bool(re.search(r"[:=](\s|$)", named[0])) and len(named) <= 2
        if line.lstrip().startswith(("#", "%")) and dialect.separator == _SPACES:
            is_title |= not any(map(_COLUMN_WORD.match, named))
        if filled <= len(named) <= width and not is_title:
            for index, unit in enumerate(units[: len(cells)]):
                cells[index] += f" ({unit})" if unit.strip("-") else ""
            return cells, above[:position]
        if len(named) > 1 and not is_title and any(map(_COLUMN_WORD.fullmatch, named)):
            raise ValueError(
                f"{path}, line {first + 1}: the row has {filled} values, but the header in line "
                f"{above[position] + 1} names {len(named)} columns."
            )
        break
    return None, above


def _whole_rows(
    lines: Sequence[str],
    body: list[int],
    dialect: _Dialect,
    names: list[str] | None,
    width: int,
    path: Path,
) -> list[int]:
    """Refuse ragged rows, and drop a last one that was cut short."""
    first = dialect.split(lines[body[0]])
    needed = len(_trimmed(names)) if names else width - (len(first) == width and not first[-1])
    for number in body:
        line = lines[number]
        spaced = dialect.separator == _SPACES
        if (len(line.split()) if spaced else line.count(dialect.separator) + 1) == width:
            continue
        cells = dialect.split(line)
        if len(cells) >= needed and len(_trimmed(cells)) <= width:
            continue
        if number == body[-1] != body[0] and len(cells) < needed:
            break
        raise ValueError(
            f"{path}, line {number + 1}: the row has {len(cells)} values where the others have "
            f"{needed}. The table is ragged: mend or delete that line."
        )
    else:
        if body[-1] != len(lines) - 1 or not _lacks_digits(lines, body, dialect):
            return body
    warn(
        f"{path} is cut short in line {body[-1] + 1}; the rows before it were read.",
        CutShortWarning,
    )
    return body[:-1]


def _lacks_digits(lines: Sequence[str], body: list[int], dialect: _Dialect) -> bool:
    """Tell whether a file without a last line end stops inside its last number."""
    *earlier, last = (dialect.split(lines[n])[-1] for n in body[-30:])
    if len(earlier) < 10 or not all(map(dialect.is_number, earlier)):
        return False
    decimals = {len(cell.partition(dialect.decimal)[2]) for cell in earlier}
    shorter = len(decimals) == 1 and len(last.partition(dialect.decimal)[2]) < decimals.pop()
    return shorter or not dialect.is_number(last)


def _parse_columns(rows: list[str], dialect: _Dialect, numbers: Array, path: Path) -> list[Array]:
    spaced = dialect.separator == _SPACES
    most = max(len(row.split()) if spaced else row.count(dialect.separator) + 1 for row in rows)
    odd = next((n for n, row in enumerate(rows) if '"' in row and row.count('"') % 2), None)
    if odd is not None:
        raise ValueError(f"{path}, line {numbers[odd]}: a quotation mark is not closed.")
    frame = pd.read_csv(
        io.BytesIO("\n".join(rows).encode()),
        sep=r"\s+" if spaced else dialect.separator,
        decimal=dialect.decimal,
        names=range(most),
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=["", "nan", "NaN", "n/a"],
        low_memory=False,
    )
    if dialect.decimal == ",":
        _refuse_thousands(rows, dialect, numbers, path)
    return [
        column.to_numpy(float) if column.dtype.kind in "fiu" else _parse_cells(column, dialect)
        for _, column in frame.items()
    ]


def _refuse_thousands(rows: list[str], dialect: _Dialect, numbers: Array, path: Path) -> None:
    """Refuse a table in which each comma could as well stand between thousands."""
    cells = [(n, dialect.split(rows[n])) for n in range(0, len(rows), max(1, len(rows) // 500))]
    commas = [(n, k, cell) for n, row in cells for k, cell in enumerate(row) if "," in cell]
    if commas and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for *_, cell in commas):
        row, column, cell = commas[0]
        if any(re.fullmatch(r"-?\d{1,3}", "".join(row[column:][:1])) for _, row in cells):
            raise ValueError(
                f"{path}, line {numbers[row]}: {cell!r} could have a decimal comma or a comma "
                "between thousands. Save the table without separators between thousands."
            )


def _parse_cells(column: pd.Series, dialect: _Dialect) -> Array:
    """Give numbers if every cell is one, else text with ``None`` for the empty cells."""
    cells = column.astype(object).where(column.notna(), "").astype(str).str.strip()
    cells = cells.astype(object).mask(cells.str.lower().isin(_MISSING), None)
    distinct = cells.dropna().unique()
    if not all(map(dialect.is_number, distinct)):
        return cells.to_numpy(object)
    values = {cell: to_number(cell, dialect.decimal) for cell in distinct}
    return cells.map(values).to_numpy(float)


def to_number(cell: str, decimal: str = ".") -> float:
    """Read one number; NaN if it is none."""
    if not _NUMBER[decimal].fullmatch(cell):
        return np.nan
    plain = re.sub(f"{_GROUP}|[{',' if decimal == '.' else '.'}]", "", cell)
    return float(plain.replace(",", ".").replace("−", "-"))


def numeric_column(table: Table, index: int, path: Path) -> Array:
    """Give a column as numbers, or name the line of the first cell that is none."""
    column = table.columns[index]
    name = repr(table.names[index]) if table.names else index + 1
    if column.dtype.kind == "f":
        wrong = np.flatnonzero(np.isinf(column))
        if not wrong.size:
            return column
        row = wrong[0]
    else:
        filled = np.flatnonzero(~pd.isna(column))
        marks = ("." if sum("." in c for c in column[filled]) * 2 > filled.size else ",", ".")
        row = next((n for n in filled if np.isnan(to_number(column[n], marks[0]))), filled[0])
    raise ValueError(
        f"{path}, line {table.line_numbers[row]}: {str(column[row])!r} in column {name} is not a "
        "finite number."
    )
