"""What all figures share: where they are drawn, their colours, and labels that stay text."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._log import counted, listing
from mne_epidermal._types import Array

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#888888"
Panels = Axes | Sequence[Axes] | Array


def get_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> tuple[Figure, Axes]:
    """Give the user's axes and their figure, or new ones."""
    if ax is None:
        return new_axes(1, 1, size)
    return cast(Figure, ax.get_figure(root=True)), ax


def get_panels(
    ax: Panels | None, n_rows: int, n_cols: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Give the user's axes for a figure of several panels, or new ones, row by row."""
    given: Any = new_axes(n_rows, n_cols, size, **shared)[1] if ax is None else ax
    axes = list(np.ravel(given))
    if len(axes) != n_rows * n_cols:
        raise ValueError(
            f"This figure has {counted(n_rows * n_cols, 'panel')}, so `ax` must hold as many Axes, "
            f"not {len(axes)}."
        )
    return get_axes(axes[0])[0], axes


def new_axes(
    n_rows: int, n_cols: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, Any]:
    """Make a figure that pyplot shows."""
    import matplotlib.pyplot as plt

    return plt.subplots(n_rows, n_cols, figsize=size, layout="compressed", **shared)


def by_name(items: Any) -> Mapping[str, Any]:
    """Take one session for a dict of one, without a name."""
    if isinstance(items, Mapping) and not items:
        raise ValueError("The dict is empty, so there is nothing to draw.")
    return items if isinstance(items, Mapping) else {"": items}


def require_columns(table: pd.DataFrame, columns: Sequence[str], source: str) -> None:
    """Refuse a table that another function made than ``source``."""
    if lacking := [name for name in columns if name not in table.columns]:
        raise ValueError(f"The table has no column {listing(lacking)}. Give that of `{source}`.")


def plain(label: object) -> str:
    """Keep Matplotlib from reading a name as a formula."""
    return str(label).replace("$", r"\$")


def label_rows(ax: Axes, names: Sequence[str], most: int = 40) -> None:
    """Name the rows 0, 1, ... of a plot, leaving some out if they would overlap."""
    rows = range(0, len(names), -(-len(names) // most))
    ax.set_yticks(rows, [plain(names[row]) for row in rows], size=8 if len(rows) > 12 else None)
