"""A heat map of ratios, with the number in each cell."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from dt_edge_bench.output.quantities import COLUMN_INCHES

from .style import new_figure
from .text import FONT, height, inches, literal, wrapped

_CELL_INCHES, _ROW_INCHES = 0.6, 0.17
_DARKEST = 1.5  # doublings above or below 1


def draw_heat_map(rows: Mapping[str, Sequence[float]], columns: Sequence[str], title: str) -> Figure:
    """Red is above 1, and blue below."""
    ratios, left = np.array(list(rows.values())), max(map(inches, rows)) + 0.15
    width = max(COLUMN_INCHES, left + _CELL_INCHES * len(columns))
    heads = [wrapped(literal(column), (width - left) / len(columns) - 0.05) for column in columns]
    figure, (axes,) = new_figure(width, _ROW_INCHES * len(rows) + max(map(height, heads)) + 0.3, 1, 1)
    axes.imshow(np.log2(ratios), cmap="RdBu_r", vmin=-_DARKEST, vmax=_DARKEST, aspect="auto")
    for (row, column), ratio in np.ndenumerate(ratios):
        colour = "white" if abs(np.log2(ratio)) > 0.6 * _DARKEST else "black"
        axes.text(column, row, f"{ratio:.2f}", ha="center", va="center", color=colour, **FONT)
    axes.set_xticks(range(len(columns)), heads, **FONT)
    axes.set_yticks(range(len(rows)), list(rows), **FONT)
    axes.set_xlabel(title, **FONT)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    return figure
