"""What an analysis shows: HTML that stands alone, with all text escaped and every image inside."""

import base64
import io
from collections import defaultdict

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from .figures import fit_colour_bars, share_scales
from .html import piece, static
from .tables import Column, for_people, within_the_page


class Page:
    """Pieces of a report, in order. In a report, each of its main headings folds away."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self._waiting: dict[str, dict[str, tuple[Figure, str, bool]]] = defaultdict(dict)

    @property
    def html(self) -> str:
        """The pieces so far."""
        while self._waiting:
            _, figures = self._waiting.popitem()
            share_scales([figure for figure, *_ in figures.values()])
            self.parts = [_drawn(*figures[own]) if own in figures else own for own in self.parts]
        return "\n".join(self.parts)

    def document(self, title: str) -> str:
        """Give the pieces as a whole HTML file."""
        return str(piece("document", title, Markup(static("report.css")), Markup(self.html)))

    def heading(self, text: str, level: int = 4) -> None:
        """Start a section."""
        self.parts.append(piece("heading", text, level))

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self.parts.append(piece("text", text))

    def alert(self, text: str) -> None:
        """Add a paragraph that the reader must not miss. The report's summary links to it."""
        self.parts.append(piece("alert", text))

    def table(self, table: pd.DataFrame | list[Column]) -> None:
        """Add a table, without its index. The glossary gives its columns their labels."""
        columns = table if isinstance(table, list) else for_people(table)
        self.parts += [piece("table", part) for part in within_the_page(columns) if part]

    def figure(
        self, figure: Figure, caption: str, *, key: bool = False, scale: str | None = None
    ) -> None:
        """Add a figure, and close it.

        The summary shows the last ``key`` one, or else the first. Those with the same ``scale``,
        such as each session's, get the same limits.
        """
        import matplotlib.pyplot as plt

        plt.close(figure)
        if scale is None:
            self.parts.append(_drawn(figure, caption, key))
        else:
            self.parts.append(place := f"{scale} {len(self._waiting[scale])}")
            self._waiting[scale][place] = figure, caption, key


def _drawn(figure: Figure, caption: str, key: bool) -> str:
    fit_colour_bars(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    png = base64.b64encode(buffer.getvalue()).decode()
    return piece("figure", png, round(90 * figure.get_figwidth()), caption, key)
