"""HTML that stands alone: all text escaped, every image inside the file."""

import base64
import io
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from mne_epidermal._files.tables import NA

STYLE = """<style>
.epi table { border-collapse: collapse; margin: .5em 0 1em; font-variant-numeric: tabular-nums; }
.epi th, .epi td { padding: .25em .6em; border-bottom: 1px solid #ddd; text-align: left; }
.epi table { font-size: .88em; } .epi td.short, .epi td.number { white-space: nowrap; }
.epi td.number { text-align: right; }
.epi .scroll { overflow: auto; max-height: 40em; }
.epi figure { margin: 1em 0; } .epi img { max-width: 100%; height: auto; }
.epi figcaption { color: #555; max-width: 50em; }
.epi .alert { border-left: 4px solid #D55E00; background: #fdf1e8; padding: .5em 1em; color: #222; }
</style>"""
_DOCUMENT = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; }}
</style>
{style}</head><body class="epi">
{body}
</body></html>
"""


class Page:
    """Pieces of a report, in order."""

    def __init__(self) -> None:
        self.parts: list[str] = []

    @property
    def html(self) -> str:
        """The pieces so far."""
        return "\n".join(self.parts)

    def document(self, title: str) -> str:
        """Give the pieces as a whole HTML file."""
        return _DOCUMENT.format(title=escape(title), style=STYLE, body=self.html)

    def heading(self, text: str, level: int = 4) -> None:
        """Start a section."""
        self.parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self.parts.append(f"<p>{escape(text)}</p>")

    def alert(self, text: str) -> None:
        """Add a paragraph that the reader must not miss."""
        self.parts.append(f'<p class="alert">{escape(text)}</p>')

    def table(self, table: pd.DataFrame) -> None:
        """Add a table, without its index."""
        head = "".join(f"<th>{escape(str(name))}</th>" for name in table.columns)
        rows = "".join(
            f"<tr>{''.join(map(_cell, row))}</tr>"
            for row in table.astype(object).itertuples(index=False)
        )
        self.parts.append(f'<div class="scroll"><table><tr>{head}</tr>{rows}</table></div>')

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a figure, and close it."""
        import matplotlib.pyplot as plt

        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=130)
        plt.close(figure)
        self.parts.append(
            f'<figure><img alt="{escape(caption)}" width="{round(90 * figure.get_figwidth())}" '
            f'src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return f"<td>{'yes' if value else 'no'}</td>"
    if isinstance(value, int | float):
        text = NA if pd.isna(value) else f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        return f'<td class="number">{text}</td>'
    text = NA if value is None else str(value)
    return f"<td{' class=short' * (len(text) < 26)}>{escape(text)}</td>"
