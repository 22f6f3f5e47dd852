"""Where the rows of an unknown table begin, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from mne_epidermal._files.text import Lines
from mne_epidermal._log import warn
from mne_epidermal._signals.units import standard_unit

from .dialect import (
    SPACES,
    Dialect,
    find_dialect,
    is_blank,
    row_numbers,
    sample_rows,
    to_number,
    trimmed,
)
from .rows import Table, parse_rows

_COLUMN_WORD = re.compile(r"(time(stamps?)?|t|emg.?\d*|marker)\s*([(\[].*)?", re.IGNORECASE)
_MOST_TITLES = 5000  # rows
_ONLY_NUMBERS = re.compile(r"""[\s,;|"]*[-+]?\.?\d[-+\d\s.,;|"eE]*""")


def parse_table(
    lines: Sequence[str],
    path: Path,
    *,
    skip_rows: int = 0,
    short_rows: bool = False,
    release: bool = False,
) -> Table:
    """Parse the lines of a file. With ``short_rows``, a row may stop before its last columns.

    ``release`` frees the lines as they are parsed.
    """
    lines = Lines.of(lines)
    offered = range(skip_rows, len(lines))
    last = next((n for n in reversed(offered) if not is_blank(lines[n])), None)
    if last is None:
        raise ValueError(f"{path} is empty (line {skip_rows + 1} has nothing to read).")
    body = list(islice(row_numbers(lines, offered), _MOST_TITLES))
    sample = sample_rows(lines, skip_rows, path)
    dialect = find_dialect(sample, [lines[n] for n in body[:1]])
    rows = [row for row in map(dialect.split, sample) if any(map(dialect.is_number, row))]
    if not rows:
        raise ValueError(
            f"{path}, line {last + 1}: the file ends without a row of numbers, so it holds "
            f"no samples or is not a table. That line is {lines[last][:60]!r}."
        )
    width = Counter(map(len, rows)).most_common(1)[0][0]
    body = body[_first_data_row(lines, body, dialect, rows, width) :]
    above = [n for n in range(skip_rows, body[0]) if not is_blank(lines[n])]
    if short_rows:
        width = max(len(dialect.split(lines[n])) for n in body[: len(sample)])
    _refuse_numbers_above(lines, above, path)
    names, units, above = _find_header(lines, above, body[0], dialect, width, path)
    titles, first = [lines[n] for n in above], dialect.split(lines[body[0]])
    needed = len(trimmed(names)) if names else width - (len(first) == width and not first[-1])
    widths = None if short_rows else range(needed, width + 1)
    table = parse_rows(lines, range(body[0], len(lines)), dialect, path, widths, release=release)
    _warn_of_empty_rows(table, path)
    if names is None and dialect.separator == "," and _may_be_decimals(sample):
        warn(
            f"{path} was read as two columns, but may be one with a decimal comma. If so, put the "
            "channel's name in a first line."
        )
    columns, named = table.columns, len(trimmed(names or []))
    columns += [np.full(columns[0].size, np.nan) for _ in range(named - len(columns))]
    while len(columns) > max(named, 1) and pd.isna(columns[-1]).all():
        columns.pop()
    table.names = None if names is None else (names + [""] * len(columns))[: len(columns)]
    table.titles, table.units = titles, dict(enumerate(units))
    return table


def _refuse_numbers_above(lines: Sequence[str], above: list[int], path: Path) -> None:
    """One row of numbers may be a title. More would be samples that get lost."""
    numeric = [n for n in above if _ONLY_NUMBERS.fullmatch(lines[n])]
    if len(numeric) > 1:
        raise ValueError(
            f"{path}, lines {numeric[0] + 1} to {numeric[-1] + 1}: {len(numeric)} rows of numbers "
            "stand above the table and do not fit its columns. If they are no samples, pass over "
            f"them with `skip_rows`={numeric[-1] + 1}."
        )


def _warn_of_empty_rows(table: Table, path: Path) -> None:
    skipped = np.diff(table.line_numbers) - 1
    if skipped.any() and skipped.max() > 5 * (1 + np.median(skipped)):
        warn(
            f"{path}: {skipped.max()} empty rows after line {table.line_numbers[skipped.argmax()]} "
            "were passed over. If they stand for lost samples, write n/a in them."
        )


def _may_be_decimals(sample: list[str]) -> bool:
    if len(sample) < 10 or not all(re.fullmatch(r"\s*-?\d+,\d+\s*", line) for line in sample):
        return False
    ends = [line.strip().partition(",")[2] for line in sample]
    return len(set(map(len, ends))) == 1 and len({end[0] for end in ends}) > 5


def _first_data_row(
    lines: Sequence[str], body: list[int], dialect: Dialect, rows: list[list[str]], width: int
) -> int:
    words = Counter(n for row in rows for n, cell in enumerate(row) if dialect.is_word(cell))
    numbers = Counter(n for row in rows for n, cell in enumerate(row) if dialect.is_number(cell))
    numeric = {n for n in numbers if numbers[n] > words[n]}
    start = 0
    for position, number in enumerate(body):
        cells = dialect.split(lines[number])
        known = [cell for n, cell in enumerate(cells) if n in numeric]
        if any(map(dialect.is_number, known)) and not any(map(dialect.is_word, known)):
            lone_title = len(trimmed(cells)) == 1 < min(width, len(numeric)) and position == 0
            if not (lone_title or (position == 0 and _numbers_the_columns(cells, rows))):
                start = position
                break

    # Spoilt first rows must be reported, not taken for the header and titles.
    def is_spoilt(position: int) -> bool:
        cells = trimmed(dialect.split(lines[body[position]]))
        return len(cells) == len(trimmed(rows[0])) > 1 and 2 * sum(
            map(dialect.is_number, cells)
        ) >= len(cells)

    first = start
    while first > 0 and is_spoilt(first - 1):
        first -= 1
    if 0 < first < start:
        above = trimmed(dialect.split(lines[body[first - 1]]))
        if len(above) == len(trimmed(rows[0])) and all(map(dialect.is_word, above)):
            return first
    # A title of numbers alone may stand above the header.
    for position in range(start + 1, min(start + 4, len(body) - 1)):
        cells = trimmed(dialect.split(lines[body[position]]))
        if len(cells) >= len(numeric) > 1 and all(map(dialect.is_word, cells)):
            return position + 1
    return start


def _numbers_the_columns(cells: list[str], rows: list[list[str]]) -> bool:
    """Tell a header that only counts the columns, as pandas writes one, from a row of samples."""
    counts = [[str(n) for n in range(first, first + len(cells) - 1)] for first in (0, 1, 2)]
    if len(cells) < 2 or trimmed(cells)[-len(cells) + 1 :] not in counts:
        return False
    if len(cells) == 2:
        return cells == ["0", "1"] and all("." in cell for row in rows for cell in row)
    is_uneven = len(set(np.diff([to_number(cell) for cell in rows[-1]]))) > 1
    return "." in "".join(rows[-1]) or (len(cells) > 3 and cells[:2] == ["0", "1"] and is_uneven)


def _header_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    line = re.sub(r"^\s*(#+|%+|//)\s*(?=\w)", "", line)
    cells = [re.sub(r"^'(.*)'$", r"\1", cell) for cell in dialect.split(line)]
    if dialect.separator == SPACES and len(cells) != width:
        for pattern in (r"\s{2,}|\t", r"\s+(?![(\[])", r"\s+(?![(\[\d])", r"(?<=[)\]])\s+"):
            parts = [part.strip('"') for part in re.split(pattern, line.strip())]
            if len(parts) == width:
                return parts
    return cells


def _find_header(
    lines: Sequence[str], above: list[int], first: int, dialect: Dialect, width: int, path: Path
) -> tuple[list[str] | None, list[str], list[int]]:
    """Give the columns' names, if any, their row of units, and the lines left as titles."""
    filled = min(width, len(trimmed(dialect.split(lines[first]))))
    units: list[str] = []
    for position in range(len(above) - 1, max(len(above) - 4, -1), -1):
        line = lines[above[position]]
        if not re.search(r"\w", line):
            continue
        cells = _header_cells(line, dialect, width)
        named = trimmed(cells)
        bare = [cell.strip("()[]") for cell in cells]
        if position and not units and _are_units(bare):
            units = bare
            continue
        is_title = bool(named) and bool(re.search(r"[:=](\s|$)", named[0])) and len(named) <= 2
        if line.lstrip().startswith(("#", "%")) and dialect.separator == SPACES:
            is_title |= not any(map(_COLUMN_WORD.match, named))
        if filled <= len(named) <= width and not is_title:
            for index, unit in enumerate(units[: len(cells)]):
                if standard_unit(unit) and not cells[index].endswith((f"({unit})", f"[{unit}]")):
                    cells[index] += f" ({unit})"
            return cells, units, above[:position]
        if len(named) > 1 and not is_title and any(map(_COLUMN_WORD.fullmatch, named)):
            raise ValueError(
                f"{path}, line {first + 1}: the row has {filled} values, but the header in line "
                f"{above[position] + 1} names {len(named)} columns."
            )
        break
    return None, [], above


def _are_units(cells: list[str]) -> bool:
    """Tell a row of units, of which a few may be unfamiliar."""
    known = [bool(standard_unit(cell)) for cell in cells if cell.strip("-")]
    return all(known) or sum(known) >= max(2, len(known) / 2)
