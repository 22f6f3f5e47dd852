"""Tab-separated and JSON files: the sidecars of BIDS, and our tables of results."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .text import read_lines

Rows = list[dict[str, str]]
NA = "n/a"


def read_tsv(path: Path) -> Rows:
    """Read a BIDS table as text, a dictionary a row."""
    lines = [(n, line) for n, line in enumerate(read_lines(path), 1) if line.strip()]
    if not lines:
        return []
    names = [name.strip() for name in lines[0][1].rstrip().split("\t")]
    rows = []
    for number, line in lines[1:]:
        cells = [cell.strip() or NA for cell in line.split("\t")]
        if len(cells) < len(names) or set(cells[len(names) :]) - {NA}:
            raise ValueError(
                f"{path}, line {number}: {len(cells)} cells under {len(names)} column names."
            )
        rows.append(dict(zip(names, cells, strict=False)))
    return rows


def cell_text(value: object) -> str:
    """Write one value as BIDS does: on one line, numbers in full, ``n/a`` for none."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return NA
    return re.sub(r"[\t\r\n]+", " ", str(value)).strip() or NA


def format_tsv(rows: Iterable[Mapping[str, object]], first: Iterable[str] = ()) -> str:
    """Write rows as a BIDS table, with the columns ``first`` in front."""
    rows = list(rows)
    names = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    lines = [names, *([cell_text(row.get(name)) for name in names] for row in rows)]
    return "".join("\t".join(line) + "\n" for line in lines)


def format_results(table: pd.DataFrame) -> str:
    """Write a table of results so that a spreadsheet takes no name for a formula."""

    def safe(value: object) -> str:
        text = cell_text(value)
        if not isinstance(value, str):
            return text
        if text[0] in "=+-@":
            text = f"'{text}"
        # Quotes mark 007 and 1e3 as text, and keep a quote inside a name from opening a cell.
        if '"' in text or re.fullmatch(r"0\d+|\d+[eE]\d+", text):
            text = '"' + text.replace('"', '""') + '"'
        return text

    rows = [table.columns, *table.astype(object).itertuples(index=False)]
    return "".join("\t".join(map(safe, row)) + "\n" for row in rows)


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object, naming the file if it is none."""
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
