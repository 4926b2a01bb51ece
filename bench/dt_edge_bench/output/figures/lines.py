"""A line per policy: a measure against a swept field, or against another measure."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dt_edge_bench.output.quantities import Quantity, field_quantity
from dt_edge_bench.output.schedules import Rows

from .grid import Grid
from .style import Style, add_legend
from .text import literal, measure
from .ticks import positions

Styles = Mapping[str, Style]


class Panel(NamedTuple):
    title: str
    rows: Rows


def column(rows: Rows, name: str) -> np.ndarray:
    return np.array([np.nan if row.get(name) is None else row[name] for row in rows], float)


def panels_by(rows: Rows, sweep: Mapping[str, Sequence[Any]]) -> list[Panel]:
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


def add_policy_legend(figure: Figure, styles: Styles, note: str = "") -> None:
    """Of the policies that are drawn: each line has its policy as its gid."""
    drawn = {line.get_gid() for panel in figure.axes for line in panel.lines}
    entries = {literal(label): Line2D([], [], **style) for label, style in styles.items() if label in drawn}
    add_legend(figure, entries, note)


def _in_order(rows: Rows, label: str, field: str, values: Sequence[Any]) -> tuple[Rows, list[float]]:
    """A policy's rows along the field's axis, and their places on it."""
    places = positions(values) or range(len(values))
    own = [(places[values.index(row[field])], row) for row in rows if row["policy"] == label]
    own.sort(key=lambda pair: pair[0])
    return [row for _, row in own], [place for place, _ in own]


def draw_band(axes: Axes, x: Any, low: Any, high: Any, style: Style, bands: int) -> None:
    """The more `bands` there are, the paler each is."""
    axes.fill_between(x, low, high, color=style["color"], alpha=min(0.2, 0.7 / bands), linewidth=0)


def draw_sweep(
    panels: Sequence[Panel],
    field: str,
    values: Sequence[Any],
    measures: Mapping[str, Quantity],
    styles: Styles,
    width: float,
    together: int = 1,
) -> Figure:
    """Each line has its 95% confidence interval: as a band, or as a bar if it has one point."""
    titles = [panel.title for panel in panels]
    grid = Grid(width, field_quantity(field), list(measures.values()), titles, values, together)
    for name, row_of_axes in zip(measures, grid.panels, strict=True):
        for axes, panel in zip(row_of_axes, panels, strict=True):
            for label, style in styles.items():
                own, x = _in_order(panel.rows, label, field, values)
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


def draw_trade_off(
    rows: Rows, sweep: Mapping[str, Sequence[Any]], x: str, ys: Sequence[str], styles: Styles, width: float
) -> Figure:
    """A policy's points are joined along the AoI weight if that is swept, and else along the first field."""
    along = "aoi_weight" if "aoi_weight" in sweep else next(iter(sweep), None)
    panels = panels_by(rows, {field: values for field, values in sweep.items() if field != along})
    grid = Grid(width, measure(x), [measure(y) for y in ys], [panel.title for panel in panels])
    for y, row_of_axes in zip(ys, grid.panels, strict=True):
        for axes, panel in zip(row_of_axes, panels, strict=True):
            for label, style in styles.items():
                own: Rows = [row for row in panel.rows if row["policy"] == label]
                own = _in_order(own, label, along, sweep[along])[0] if along else own
                across, up, wide, high = (column(own, name) for name in (x, y, f"{x}_ci", f"{y}_ci"))
                if np.isnan(across + up).all():
                    continue
                axes.hlines(up, across - wide, across + wide, color=style["color"], linewidth=0.5, alpha=0.6)
                axes.vlines(across, up - high, up + high, color=style["color"], linewidth=0.5, alpha=0.6)
                axes.plot(across, up, gid=label, **style)
                if len(own) > 1:
                    axes.plot(across[-1:], up[-1:], **style)[0].set_markersize(7)
    note = ""
    if along:
        ordered = _in_order(panels[0].rows, rows[0]["policy"], along, sweep[along])[0]
        note = field_quantity(along).equals(*(row[along] for row in ordered))
        note += " along each line; the large marker is the last" * (len(ordered) > 1)
    add_policy_legend(
        grid.figure, styles if along else {k: v | {"linestyle": ""} for k, v in styles.items()}, note
    )
    return grid.figure
