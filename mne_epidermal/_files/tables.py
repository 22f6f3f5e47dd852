"""Tab-separated and JSON files: the sidecars of BIDS, and our tables of results."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .links import require_fetched
from .text import read_lines

Rows = list[dict[str, str]]
NA = "n/a"
# A quote that does not enclose its whole cell is plain text, as earlier versions wrote it.
_CELL = re.compile(r'\t(?: *"((?:[^"]|"")*)" *(?=\t|$)|([^\t]*))')


def read_tsv(path: Path, names: Sequence[str] | None = None) -> Rows:
    """Read a BIDS table as text, a dictionary a row. ``names`` are for one without a header."""
    require_fetched(path)
    lines = [(n, line) for n, line in enumerate(read_lines(path), 1) if line.strip()]
    if not lines:
        return []
    names = names or _cells(lines.pop(0)[1].rstrip(), 0)
    rows = []
    for number, line in lines:
        cells = [cell or NA for cell in _cells(line, len(names))]
        if len(cells) < len(names) or set(cells[len(names) :]) - {NA}:
            raise ValueError(
                f"{path}, line {number}: {len(cells)} cells under {len(names)} column names."
            )
        rows.append(dict(zip(names, cells, strict=False)))
    return rows


def _cells(line: str, least: int) -> list[str]:
    """Split a line at the tabs outside quotes, unless that leaves too few cells."""
    cells = line.split("\t")
    if '"' in line:
        found = [plain or inner.replace('""', '"') for inner, plain in _CELL.findall(f"\t{line}")]
        cells = found if len(found) >= least else cells
    return [cell.strip() for cell in cells]


def cell_text(value: object) -> str:
    """Give one value as BIDS has it: on one line, numbers in full, ``n/a`` for none."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return NA
    return re.sub(r"[\r\n]+", " ", str(value)).strip() or NA


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def format_tsv(rows: Iterable[Mapping[str, object]], first: Iterable[str] = ()) -> str:
    """Write rows as a BIDS table, with the columns ``first`` in front."""
    rows = list(rows)
    names = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    lines = [names, *([cell_text(row.get(name)) for name in names] for row in rows)]
    return "".join(
        "\t".join(_quoted(cell) if '"' in cell or "\t" in cell else cell for cell in line) + "\n"
        for line in lines
    )


def format_results(table: pd.DataFrame) -> str:
    """Write a table of results so that a spreadsheet takes no name for a formula."""

    def safe(value: object) -> str:
        text = re.sub("\t+", " ", cell_text(value))
        if not isinstance(value, str):
            return text
        if text[0] in "=+-@":
            text = f"'{text}"
        # Quotes mark 007 and 1e3 as text, and keep a quote inside a name from opening a cell.
        if '"' in text or re.fullmatch(r"0\d+|\d+[eE]\d+", text):
            text = _quoted(text)
        return text

    rows = [table.columns, *table.astype(object).itertuples(index=False)]
    return "".join("\t".join(map(safe, row)) + "\n" for row in rows)


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object, naming the file if it is none."""
    require_fetched(path)
    try:
        content = json.loads("\n".join(read_lines(path)))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from error
    except RecursionError as error:
        raise ValueError(f"{path} is nested too deeply.") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path} should hold a JSON object, not a {type(content).__name__}.")
    return content


def format_json(content: Mapping[str, Any]) -> str:
    """Write a JSON object for people to read."""
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"
