"""How results show themselves in a notebook."""

from collections.abc import Mapping
from html import escape

import pandas as pd

_MOST_ROWS = 12


def summary_html(title: str, facts: Mapping[str, object], table: pd.DataFrame | None = None) -> str:
    """Give a small table of named facts, and under it the first rows of ``table``."""
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(_text(value))}</td></tr>"
        for name, value in facts.items()
    )
    html = f"<table><caption>{escape(title)}</caption>{rows}</table>"
    if table is None or table.empty:
        return html
    return html + table.to_html(index=False, max_rows=_MOST_ROWS, float_format=_text, border=0)


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
