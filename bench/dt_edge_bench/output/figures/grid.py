"""Panels in a grid: for each metric, a panel per title. A metric's panels share their scales."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from dt_edge_bench.output.quantities import Quantity

from .style import new_figure
from .text import FONT, LINE_INCHES, height, wrapped
from .ticks import field_ticks, number_ticks

_MARGIN_INCHES, _GAP_INCHES, _NARROWEST_INCHES = 0.6, 0.14, 0.85


def _columns(width: float, panels: int, together: int = 1) -> int:
    """As many as fit, in rows of nearly equal length. Sets of `together` panels share a row if they can."""
    most = max(int((width - _MARGIN_INCHES + _GAP_INCHES) / (_NARROWEST_INCHES + _GAP_INCHES)), 1)
    together = together if together <= most else 1
    sets = panels // together
    return together * math.ceil(sets / math.ceil(sets / (most // together)))


class Grid:
    """`panels[i][j]` is for metric i and title j. With `values`, x is a swept field."""

    def __init__(
        self,
        width: float,
        x: Quantity,
        metrics: Sequence[Quantity],
        titles: Sequence[str] = ("",),
        values: Sequence[Any] | None = None,
        together: int = 1,
    ) -> None:
        columns = _columns(width, len(titles), together)
        rows = math.ceil(len(titles) / columns)
        # On a wide page, metrics with one panel each stand side by side.
        abreast = len(metrics) if len(titles) == 1 and width / len(metrics) >= 2.2 else 1
        self.wide = (width / abreast - _MARGIN_INCHES + _GAP_INCHES) / columns - _GAP_INCHES
        all_rows = rows * len(metrics) // abreast
        self.high = (
            min(max(0.62 * self.wide, 1.45), 3) if all_rows == 1 else max(min(0.4 * self.wide, 2), 1.15)
        )
        titles = ["\n".join(wrapped(line, self.wide) for line in title.split("\n")) for title in titles]
        shared = columns % 2 and not len(titles) % columns  # then the middle panel's label serves its row
        label = wrapped(x.label, self.wide * (columns if shared else 1))
        self.figure, cells = new_figure(width, 1, all_rows, columns * abreast)
        self.panels: list[list[Axes]] = []
        ticks_inches = LINE_INCHES
        for i, metric in enumerate(metrics):
            own = cells[i * rows * columns : (i + 1) * rows * columns]
            for unused in own[len(titles) :]:
                unused.remove()
            self.panels.append(own := own[: len(titles)])
            for j, (panel, title) in enumerate(zip(own, titles, strict=True)):
                if j:
                    panel.sharex(own[0])
                    panel.sharey(own[0])
                number_ticks(panel.yaxis, self.high, metric.scale)
                if values is None:
                    number_ticks(panel.xaxis, self.wide, x.scale)
                else:
                    ticks_inches = field_ticks(panel.xaxis, self.wide, x, values)
                panel.set_title(title, pad=3, y=1, **FONT)
                if j % columns:
                    panel.tick_params(labelleft=False)
                else:
                    panel.set_ylabel(wrapped(metric.label, self.high + 0.1), labelpad=2, **FONT)
                lowest = j + columns >= len(titles) and (abreast > 1 or i == len(metrics) - 1)
                if lowest and (not shared or j % columns == columns // 2):
                    panel.set_xlabel(label, labelpad=2, **FONT)
        row_inches = self.high + max(map(height, titles)) + ticks_inches + 0.12
        labels_inches = height(label) * (1 + bool(len(titles) % columns))
        self.figure.set_size_inches(width, min(all_rows * row_inches + labels_inches, 190))
        self.figure.align_ylabels()
