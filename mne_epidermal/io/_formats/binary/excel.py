"""Excel workbooks, through openpyxl. A sheet is read as the text that it would be saved as."""

import re
import warnings
import zipfile
from dataclasses import replace
from datetime import datetime, time
from itertools import islice
from typing import Any

from mne_epidermal._extras import require
from mne_epidermal._files.limits import require_unpacked_size
from mne_epidermal._files.text import Lines
from mne_epidermal.io._recording import Request

_LEAST_ROWS = 20  # of numbers; a sheet with fewer, beside another, holds notes or settings


def read_sheet(request: Request) -> tuple[Lines, Request]:
    """Give the lines of the sheet with the samples, and what is left of the request."""
    openpyxl = require("openpyxl", "formats", "Reading Excel workbooks")
    with zipfile.ZipFile(request.path) as archive:
        require_unpacked_size(sum(item.file_size for item in archive.infolist()), request.path)
    with request.path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
        sheets = {s.title: s for s in openpyxl.load_workbook(file, True, data_only=True).worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs state too few rows
        if request.variable is None and len(sheets) > 1:
            sheets = {name: sheet for name, sheet in sheets.items() if _has_samples(sheet)}
        rows = ["\t".join(map(_text, row)) for row in request.only(sheets, "sheet").values]
    n_tabs = max((row.count("\t") for row in rows), default=0)
    padded = (row + "\t" * (n_tabs - row.count("\t")) for row in rows)
    return Lines.of([*padded, ""]), replace(request, variable=None)


def _has_samples(sheet: Any) -> bool:
    numeric = (row for row in sheet.values if any(re.match(r"-?\d", _text(cell)) for cell in row))
    return len(list(islice(numeric, _LEAST_ROWS))) == _LEAST_ROWS


def _text(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    text = "" if cell is None else str(int(cell) if isinstance(cell, bool) else cell)
    return re.sub(r'[\t\r\n"]+', " ", text) if isinstance(cell, str) else text
