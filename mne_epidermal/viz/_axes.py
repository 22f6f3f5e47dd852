"""What all figures share: where they are drawn, their colours, and labels that stay text."""

from collections.abc import Sequence
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#888888"


def get_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> tuple[Figure, Axes]:
    """Give the user's axes and their figure, or new ones."""
    if ax is None:
        return new_axes(1, 1, size)
    return cast(Figure, ax.get_figure(root=True)), ax


def new_axes(
    n_rows: int, n_cols: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, Any]:
    """Make a figure that pyplot shows."""
    import matplotlib.pyplot as plt

    return plt.subplots(n_rows, n_cols, figsize=size, layout="constrained", **shared)


def plain(label: object) -> str:
    """Keep Matplotlib from reading a name as a formula."""
    return str(label).replace("$", r"\$")


def label_rows(ax: Axes, names: Sequence[str], most: int = 40) -> None:
    """Name the rows 0, 1, ... of a plot, leaving some out if they would overlap."""
    rows = range(0, len(names), -(-len(names) // most))
    ax.set_yticks(rows, [plain(names[row]) for row in rows], size=8 if len(rows) > 12 else None)
