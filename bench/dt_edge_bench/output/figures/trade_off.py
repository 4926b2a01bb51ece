"""One metric against another, such as AoI against energy, with the region that the bounds rule out."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon

from dt_edge_bench.output.quantities import field_quantity
from dt_edge_bench.output.schedules import BOUNDS, Row, Rows

from .grid import Grid
from .lines import Styles, Sweep, column, panels_by, place_on_axis, policy_entries
from .style import Style, add_legend
from .text import literal, metric_quantity

_RULED_OUT = "#D9D9D9"
_COST_FIELDS = ("aoi_weight", "aoi_unit_slots", "energy_unit_j")  # they change the cost, and not the network
_FAR = 1000  # times the largest value in a panel: as good as infinite


class BoundLine(NamedTuple):
    """No policy has `per_x * x + per_y * y` below `cost`."""

    per_x: float
    per_y: float
    cost: float


def _is_parameter(field: str) -> bool:
    return field.startswith("policy.")


def _joined_fields(sweep: Sweep) -> list[str]:
    """The swept fields whose points share a panel. Any other gets a panel for each value."""
    if "aoi_weight" in sweep:
        return ["aoi_weight", *filter(_is_parameter, sweep)]
    return list(sweep)[:1]


def _groups(rows: Rows, fields: Sequence[str]) -> list[list[Row]]:
    """The rows that agree in these fields."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(repr([row[field] for field in fields]), []).append(row)
    return list(groups.values())


def _matters(field: str, rows: Rows, joined: Sequence[str], metrics: Sequence[str]) -> bool:
    """Whether a policy's point moves when only this field changes."""
    groups = _groups(rows, [other for other in joined if other != field])
    return any(len(_groups(group, metrics)) > 1 for group in groups)


def _curves(rows: Rows, sweep: Sweep, metrics: Sequence[str]) -> tuple[str | None, list[Rows]]:
    """The field along which one policy's points are joined, and the rows of each of its curves."""
    joined = _joined_fields(sweep)
    if not joined:
        return None, [rows]
    along, *others = [field for field in joined if _matters(field, rows, joined, metrics)] or joined[:1]
    distinct = [group[0] for group in _groups(rows, [along, *others])]
    distinct.sort(key=lambda row: place_on_axis(sweep[along], row[along]))
    return along, list(_groups(distinct, others))


def _draw_curve(axes: Axes, rows: Rows, x: str, y: str, label: str, style: Style) -> bool:
    """Returns whether there was a point to draw."""
    xs, ys, x_errors, y_errors = (column(rows, name) for name in (x, y, f"{x}_ci", f"{y}_ci"))
    if np.isnan(xs + ys).all():
        return False
    axes.hlines(ys, xs - x_errors, xs + x_errors, color=style["color"], linewidth=0.5, alpha=0.6)
    axes.vlines(xs, ys - y_errors, ys + y_errors, color=style["color"], linewidth=0.5, alpha=0.6)
    axes.plot(xs, ys, gid=label, **style)
    if len(rows) > 1:
        axes.plot(xs[-1:], ys[-1:], **style)[0].set_markersize(7)
    return True


def _bound_rows(rows: Rows, sweep: Sweep, x: str, y: str) -> Rows:
    """The rows of the bounds that hold for any schedule, if they all speak of one network in these axes."""
    one_network = all(field in _COST_FIELDS or _is_parameter(field) for field in _joined_fields(sweep))
    if {x, y} != {"aoi", "energy_mj"} or not one_network:
        return []
    return [row for row in rows if row["schedule"] in BOUNDS["free"]]


def _bound_line(row: Row, scenario: Mapping[str, Any], x: str, y: str) -> BoundLine:
    weight, aoi_unit, energy_unit_j = (row.get(field, scenario[field]) for field in _COST_FIELDS)
    prices = {"aoi": weight / aoi_unit, "energy_mj": (1 - weight) * 1e-3 / energy_unit_j}
    return BoundLine(prices[x], prices[y], row["cost"])


def _corners(line: BoundLine, most_x: float, most_y: float) -> list[tuple[float, float]]:
    """The part of the first quadrant below the line. A line that is parallel to an axis ends far away."""
    if line.per_y == 0:
        x, far = line.cost / line.per_x, _FAR * most_y
        return [(0, 0), (x, 0), (x, far), (0, far)]
    if line.per_x == 0:
        y, far = line.cost / line.per_y, _FAR * most_x
        return [(0, 0), (far, 0), (far, y), (0, y)]
    return [(0, 0), (line.cost / line.per_x, 0), (0, line.cost / line.per_y)]


def _shade(axes: Axes, lines: Sequence[BoundLine]) -> None:
    """Shade what lies below any of the lines, and widen the view until the region's edge shows."""
    most_x, most_y = axes.dataLim.max
    for line in lines:
        corners = _corners(line, most_x, most_y)
        # The fills cover the outlines, except along the edge of their union. Both lie over the grid.
        axes.add_artist(Polygon(corners, fill=False, edgecolor="black", linewidth=1, zorder=0.6))
        axes.add_artist(Polygon(corners, facecolor=_RULED_OUT, linewidth=0, zorder=0.7, gid="ruled out"))
    left = max([0, *((line.cost - line.per_y * most_y) / line.per_x for line in lines if line.per_x)])
    bottom = max([0, *((line.cost - line.per_x * most_x) / line.per_y for line in lines if line.per_y)])
    axes.update_datalim([(left, most_y), (most_x, bottom)])
    axes.autoscale_view()


def _region_label(bounds: Rows, scenario: Mapping[str, Any]) -> str:
    """Under a soft limit the cost has a third term, so a policy that is overdue may enter the region."""
    label = "ruled out by " + " and ".join(dict.fromkeys(literal(row["policy"]) for row in bounds))
    fields = [dict(scenario) | dict(row) for row in bounds]
    if any(one.get("overdue_cost") or one.get("max_power_w") for one in fields):
        return f"{label}, if never overdue"
    return label


def _note(sweep: Sweep, followers: Mapping[str, list[str]]) -> str:
    """The values along the lines. `followers` has the policies whose points are joined along each field."""
    parts = []
    for field, labels in followers.items():
        values = sorted(sweep[field], key=lambda value: place_on_axis(sweep[field], value))
        part = field_quantity(field).equals(*values)
        if len(values) > 1:
            lines = "each line" if len(followers) == 1 else " and ".join(map(literal, dict.fromkeys(labels)))
            part += f" along {lines}"
        parts.append(part)
    if any(len(sweep[field]) > 1 for field in followers):
        parts.append("the large marker is the last")
    return "; ".join(parts)


def draw_trade_off(
    rows: Rows, settings: Mapping[str, Any], x: str, ys: Sequence[str], styles: Styles, width: float
) -> Figure:
    """A policy's points are joined along the AoI weight if that is swept, and else along the first field.

    If a policy's parameter is swept beside the weight, a policy that only the parameter moves follows that.
    """
    sweep, scenario = settings["sweep"], settings["scenario"]
    panels = panels_by(rows, {field: sweep[field] for field in sweep if field not in _joined_fields(sweep)})
    grid = Grid(width, metric_quantity(x), list(map(metric_quantity, ys)), [panel.title for panel in panels])
    followers: dict[str, list[str]] = {}
    shaded: list[Row] = []
    for y, row_of_axes in zip(ys, grid.panels, strict=True):
        for axes, panel in zip(row_of_axes, panels, strict=True):
            for label, style in styles.items():
                along, curves = _curves([row for row in panel.rows if row["policy"] == label], sweep, (x, y))
                for curve in curves:
                    if _draw_curve(axes, curve, x, y, label, style) and along is not None:
                        followers.setdefault(along, []).append(label)
            bounds = _bound_rows(panel.rows, sweep, x, y)
            if bounds and axes.lines:
                _shade(axes, [_bound_line(row, scenario, x, y) for row in bounds])
                shaded += bounds
    if not sweep:
        styles = {label: style | {"linestyle": ""} for label, style in styles.items()}
    entries = policy_entries(grid.figure, styles)
    if shaded:
        entries[_region_label(shaded, scenario)] = Patch(
            facecolor=_RULED_OUT, edgecolor="black", linewidth=0.5
        )
    add_legend(grid.figure, entries, _note(sweep, followers))
    return grid.figure
