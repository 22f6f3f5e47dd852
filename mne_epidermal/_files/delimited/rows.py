"""Rows of a known dialect to columns, a piece at a time."""

import io
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from mne_epidermal._files.limits import require_unpacked_size
from mne_epidermal._files.text import Lines
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._types import Array, Floats

from .dialect import MISSING, SPACES, Dialect, is_row, row_numbers, to_number, trimmed

_THREADS = 2
_Parsed = tuple[Array, list[Array]]  # the numbers of a piece's lines, and its columns


@dataclass
class Table:
    """Columns of numbers (NaN where empty) or of text, with what stood above them.

    The columns of numbers are rows of ``store``, if there is one.
    """

    names: list[str] | None
    columns: list[Array]
    titles: list[str]
    line_numbers: Array
    store: Floats | None = None
    units: dict[int, str] = field(default_factory=dict)  # as a row of them has it


def parse_rows(
    lines: Lines,
    rows: range,
    dialect: Dialect,
    path: Path,
    widths: range | None = None,
    *,
    release: bool = False,
) -> Table:
    """Parse some lines. ``widths`` are the numbers of cells that a row may have."""
    rows = _without_unfinished_row(lines, rows, dialect, widths, path)
    store, line_numbers, done = np.empty((0, len(rows))), np.empty(len(rows), np.int32), 0
    texts: dict[int, list[tuple[int, Array]]] = defaultdict(list)
    parse = partial(_parse_piece, dialect=dialect, widths=widths, path=path)
    for numbers, columns in _in_threads(parse, lines.pieces(rows, release=release)):
        if len(columns) > len(store):
            store, narrower = np.empty((len(columns), len(rows))), store
            store[:, :done] = np.nan
            store[: len(narrower), :done] = narrower[:, :done]
        place = slice(done, done + numbers.size)
        store[len(columns) :, place], line_numbers[place] = np.nan, numbers
        for index, column in enumerate(columns):
            store[index, place] = column if column.dtype.kind == "f" else np.nan
            if column.dtype.kind != "f":
                texts[index].append((done, column))
        done = place.stop
    if not done:
        raise ValueError(f"{path}, line {rows.start + 1}: there is no row of samples.")
    store = store[:, :done]
    columns = [_with_text(row, texts[n]) if n in texts else row for n, row in enumerate(store)]
    return Table(None, columns, [], line_numbers[:done], store)


def _in_threads(
    parse: Callable[[range, bytes], _Parsed], pieces: Iterable[tuple[range, bytes]]
) -> Iterator[_Parsed]:
    """Parse a few pieces ahead, which pandas does without holding the interpreter."""
    with ThreadPoolExecutor(_THREADS) as pool:
        waiting = deque[Future[_Parsed]]()
        for piece in pieces:
            waiting.append(pool.submit(parse, *piece))
            if len(waiting) > _THREADS:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _parse_piece(
    own: range, piece: bytes, dialect: Dialect, widths: range | None, path: Path
) -> _Parsed:
    """Look at the lines one by one only if they are not all plain rows."""
    width = _common_width(piece, len(own), dialect)
    if width and (widths is None or width in widths):
        numbers = np.arange(own.start, own.stop) + 1
        columns = _parse_columns(piece, width, dialect, numbers, path)
        empty = np.arange(columns[0].size)
        for column in columns:
            empty = empty[pd.isna(column[empty])] if empty.size else empty
        if columns[0].size == len(own) and not empty.size:
            return numbers, columns
    piece, numbers, width = _checked(piece, own, dialect, widths, path)
    require_unpacked_size(8.0 * width * numbers.size, path, len(piece))
    return numbers, _parse_columns(piece, width, dialect, numbers, path) if width else []


def _with_text(numbers: Floats, texts: list[tuple[int, Array]]) -> Array:
    """Join a column of which some pieces hold text."""
    column, filled = np.full(numbers.size, None, object), ~np.isnan(numbers)
    column[filled] = [f"{value:.15g}" for value in numbers[filled]]
    for start, cells in texts:
        column[start : start + cells.size] = cells
    return column


def _without_unfinished_row(
    lines: Lines, rows: range, dialect: Dialect, widths: range | None, path: Path
) -> range:
    ending = list(islice(row_numbers(lines, reversed(rows)), 30))[::-1]
    if len(ending) < 2:
        return range(rows.start, ending[0] + 1 if ending else rows.start)
    *earlier, last = (dialect.split(lines[n]) for n in ending)
    has_line_end = ending[-1] < len(lines) - 1
    if widths is None:
        is_cut = not has_line_end and len(last) < min(map(len, earlier[-3:]))
    else:
        is_cut = len(last) < widths.start
    if is_cut or not (has_line_end or _has_all_digits(earlier, last, dialect)):
        warn(
            f"{path} is cut short in line {ending[-1] + 1}; the rows before it were read.",
            CutShortWarning,
        )
        ending.pop()
    return range(rows.start, ending[-1] + 1)


def _has_all_digits(earlier: list[list[str]], last: list[str], dialect: Dialect) -> bool:
    """Tell whether a file without a last line end goes to the end of its last number."""
    ends = [row[-1] for row in earlier]
    if len(ends) < 10 or not all(map(dialect.is_number, ends)):
        return True
    decimals = {len(cell.partition(dialect.decimal)[2]) for cell in ends}
    shorter = len(decimals) == 1 and len(last[-1].partition(dialect.decimal)[2]) < decimals.pop()
    return dialect.is_number(last[-1]) and not shorter


def _checked(
    piece: bytes, own: range, dialect: Dialect, widths: range | None, path: Path
) -> tuple[bytes, Array, int]:
    """Give a piece without empty rows and comments, the numbers of its lines, and its width."""
    lines = enumerate(piece.decode().split("\n"), own.start + 1)
    rows = {number: line for number, line in lines if is_row(line)}
    for number, line in rows.items():
        if '"' in line and line.count('"') % 2:
            raise ValueError(f"{path}, line {number}: a quotation mark is not closed.")
        if widths is None or dialect.count(line) == widths.stop - 1:
            continue
        cells = dialect.split(line)
        if len(cells) < widths.start or len(trimmed(cells)) >= widths.stop:
            raise ValueError(
                f"{path}, line {number}: the row has {len(cells)} values where the others have "
                f"{widths.start}. The table is ragged: mend or delete that line."
            )
    width = max(map(dialect.count, rows.values()), default=0)
    return "\n".join(rows.values()).encode(), np.array(list(rows), int), width


def _common_width(piece: bytes, n_lines: int, dialect: Dialect) -> int:
    """Give the number of cells if all lines are plain rows with that many, or else 0."""
    separator, text = dialect.separator.encode(), b"\n" + piece
    is_padded = dialect.separator == SPACES and (
        any(gap in text + b"\n" for gap in (b"  ", b"\n ", b" \n", b"\t"))
    )
    if is_padded or not piece.strip():
        return 0
    # Quotes, the marks of comments and whatever is not ASCII stay in the outline, and spoil it.
    outline = text.translate(None, bytes(set(range(128)) - set(separator + b'\n"#%/')))
    width = len(outline) // n_lines
    return width if outline == (b"\n" + separator * (width - 1)) * n_lines else 0


def _parse_columns(
    piece: bytes, width: int, dialect: Dialect, numbers: Array, path: Path
) -> list[Array]:
    frame = pd.read_csv(
        io.BytesIO(piece),
        sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
        decimal=dialect.decimal,
        names=range(width),
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=["", "nan", "NaN", "n/a"],
        low_memory=False,
    )
    if dialect.decimal == ",":
        _refuse_thousands(piece.decode().split("\n"), dialect, numbers, path)
    if all(kind.kind in "fiu" for kind in frame.dtypes):
        return list(frame.to_numpy(float).T)
    return [
        column.to_numpy(float) if column.dtype.kind in "fiu" else _parse_cells(column, dialect)
        for _, column in frame.items()
    ]


def _refuse_thousands(rows: list[str], dialect: Dialect, numbers: Array, path: Path) -> None:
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


def _parse_cells(column: pd.Series, dialect: Dialect) -> Array:
    """Give numbers if every cell is one, else text with ``None`` for the empty cells."""
    cells = column.astype(object).where(column.notna(), "").astype(str).str.strip()
    cells = cells.astype(object).mask(cells.str.lower().isin(MISSING), None)
    distinct = cells.dropna().unique()
    if not all(map(dialect.is_number, distinct)):
        return cells.to_numpy(object)
    values = {cell: to_number(cell, dialect.decimal) for cell in distinct}
    return cells.map(values).to_numpy(float)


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
