"""The distribution of AoI over all devices, slots and episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dt_edge_bench.output.quantities import Quantity
from dt_edge_bench.output.schedules import Rows

from .grid import Grid
from .lines import Styles, add_policy_legend, panels_by
from .ticks import number_ticks

_SHARES = {
    "aoi_distribution": Quantity("Pr(AoI ≤ $a$)"),
    "aoi_tail": Quantity("Pr(AoI > $a$)"),
}
_SHOWN = 0.995  # the cumulative plot ends where every policy has reached this share


def _shares(row: Mapping[str, Any], tail: bool) -> tuple[np.ndarray, np.ndarray]:
    """At each AoI from 0 to the highest."""
    counts = np.bincount(row["aoi"], row["count"])
    below = np.cumsum(counts)
    return np.arange(len(counts)), (below[-1] - below if tail else below) / below[-1]


def draw_distribution(
    histograms: Rows, sweep: Mapping[str, Sequence[Any]], names: Sequence[str], styles: Styles, width: float
) -> Figure:
    panels = panels_by(histograms, sweep)
    grid = Grid(
        width, Quantity("AoI", "a", "slots"), [_SHARES[name] for name in names], [p.title for p in panels]
    )
    for name, row_of_axes in zip(names, grid.panels, strict=True):
        tail = name == "aoi_tail"
        end = max(int(np.searchsorted(_shares(row, False)[1], 1 if tail else _SHOWN)) for row in histograms)
        least = min(row["count"][-1] / sum(row["count"]) for row in histograms)
        for axes, panel in zip(row_of_axes, panels, strict=True):
            number_ticks(axes.xaxis, grid.wide, whole=True)
            number_ticks(axes.yaxis, grid.high, log=tail)
            axes.set(xlim=(0, 1.03 * end), ylim=(least / 2, 1.3) if tail else (0, 1.04))
            for n, row in enumerate(panel.rows):
                aoi, share = _shares(row, tail)
                # Markers take turns, so that policies with the same distribution all show.
                marked = np.unique(
                    ((np.arange(6) + (n + 0.5) / len(panel.rows)) * min(end, aoi[-1]) / 6).round(2)
                )
                x = np.union1d(aoi, [*marked, max(end, aoi[-1])])
                y, marks = share[np.minimum(x.astype(int), aoi[-1])], np.isin(x, marked)
                line = {"drawstyle": "steps-post", "markevery": marks.tolist(), "gid": row["policy"]}
                axes.plot(x, y, **styles[row["policy"]] | line)
    add_policy_legend(grid.figure, styles)
    return grid.figure
