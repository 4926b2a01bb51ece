"""A line per policy: a metric against a swept field."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from dt_edge_bench.output.quantities import Quantity, field_quantity
from dt_edge_bench.output.schedules import Rows

from .grid import Grid
from .style import Style, add_legend
from .text import literal
from .ticks import positions

Styles = Mapping[str, Style]
Sweep = Mapping[str, Sequence[Any]]  # the values of each swept field


class Panel(NamedTuple):
    title: str
    rows: Rows


def column(rows: Rows, name: str) -> np.ndarray:
    return np.array([np.nan if row.get(name) is None else row[name] for row in rows], float)


def panels_by(rows: Rows, sweep: Sweep) -> list[Panel]:
    """A panel for each combination of these fields' values."""
    panels = [Panel("", rows)]
    for field, values in sweep.items():
        panels = [
            Panel(
                f"{title}\n{field_quantity(field).equals(value)}".strip(),
                [row for row in own if row[field] == value],
            )
            for title, own in panels
            for value in values
        ]
    return panels


def policy_entries(figure: Figure, styles: Styles) -> dict[str, Artist]:
    """A legend's entries for the policies that are drawn: each line has its policy as its gid."""
    drawn = {line.get_gid() for panel in figure.axes for line in panel.lines}
    return {literal(label): Line2D([], [], **style) for label, style in styles.items() if label in drawn}


def add_policy_legend(figure: Figure, styles: Styles, note: str = "") -> None:
    add_legend(figure, policy_entries(figure, styles), note)


def place_on_axis(values: Sequence[Any], value: Any) -> float:
    """Where one of a field's values lies: at its number, or at its index unless all are finite numbers."""
    places = positions(values) or range(len(values))
    return places[values.index(value)]


def draw_band(axes: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: Style, bands: int) -> None:
    """The more `bands` there are, the paler each is."""
    axes.fill_between(x, low, high, color=style["color"], alpha=min(0.2, 0.7 / bands), linewidth=0)


def draw_sweep(
    panels: Sequence[Panel],
    field: str,
    values: Sequence[Any],
    metrics: Mapping[str, Quantity],
    styles: Styles,
    width: float,
    together: int = 1,
) -> Figure:
    """Each line has its 95% confidence interval: as a band, or as a bar if it has one point."""
    titles = [panel.title for panel in panels]
    grid = Grid(width, field_quantity(field), list(metrics.values()), titles, values, together)
    for name, row_of_axes in zip(metrics, grid.panels, strict=True):
        for axes, panel in zip(row_of_axes, panels, strict=True):
            for label, style in styles.items():
                own = [row for row in panel.rows if row["policy"] == label]
                own.sort(key=lambda row: place_on_axis(values, row[field]))
                x = [place_on_axis(values, row[field]) for row in own]
                mean, half = column(own, name), column(own, f"{name}_ci")
                if np.isnan(mean).all():
                    continue
                axes.plot(x, mean, gid=label, **style)
                if len(x) > 1:
                    draw_band(axes, x, mean - half, mean + half, style, len(styles))
                else:
                    axes.vlines(x, mean - half, mean + half, color=style["color"], linewidth=0.6)
    add_policy_legend(grid.figure, styles)
    return grid.figure
