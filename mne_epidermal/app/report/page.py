"""What an analysis shows: HTML that stands alone, with all text escaped and every image inside."""

import base64
import io

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from .html import piece, static
from .tables import Column, for_people, within_the_page


class Page:
    """Pieces of a report, in order. In a report, each of its main headings folds away."""

    def __init__(self) -> None:
        self.parts: list[str] = []

    @property
    def html(self) -> str:
        """The pieces so far."""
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

    def figure(self, figure: Figure, caption: str, *, key: bool = False) -> None:
        """Add a figure, and close it. The summary has the last ``key`` one, or else the first."""
        import matplotlib.pyplot as plt

        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=130)
        plt.close(figure)
        png = base64.b64encode(buffer.getvalue()).decode()
        self.parts.append(piece("figure", png, round(90 * figure.get_figwidth()), caption, key))
