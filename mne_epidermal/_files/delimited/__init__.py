"""Tables of numbers as people and instruments save them: find the dialect, then parse."""

from .dialect import split_cells, to_number, trimmed
from .export import Export, filled_rows, spread_right
from .header import parse_table
from .rows import Table, numeric_column

__all__ = [
    "Export",
    "Table",
    "filled_rows",
    "numeric_column",
    "parse_table",
    "split_cells",
    "spread_right",
    "to_number",
    "trimmed",
]
