"""A bar per policy, in groups by schedule, with a panel per metric."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dt_edge_bench.output.schedules import BOUNDS, Row, Rows, by_schedule

from .lines import column
from .style import Style, add_legend, new_figure
from .text import FONT, LINE_INCHES, height, inches, literal, metric_quantity, wrapped
from .ticks import number_ticks

_POLICY, _BOUND = "#7F8FA0", "white"
_PARTS: dict[str, Style] = {
    "transmit": {"facecolor": "#004C7A"},
    "backhaul": {"facecolor": "#F0B040"},
    "migration": {"facecolor": "#F3D9E8", "hatch": "/////"},
}
_EDGE: Style = {"edgecolor": "black", "linewidth": 0.4}
_BAR_INCHES = 0.1  # the vertical axis is in inches
_NARROWEST_INCHES, _GAP_INCHES = 0.55, 0.13


def _draw_metric(axes: Axes, rows: Rows, y: np.ndarray, name: str) -> None:
    values, bound = column(rows, name), np.array([row["schedule"] not in BOUNDS for row in rows])
    known, half = ~np.isnan(values), column(rows, f"{name}_ci")
    axes.barh(
        y[known],
        values[known],
        color=np.where(bound, _BOUND, _POLICY)[known].tolist(),
        height=_BAR_INCHES,
        **_EDGE,
    )
    if name == "energy_mj":
        left = np.zeros(len(rows))
        for part, style in _PARTS.items():
            widths = column(rows, f"{part}_mj")
            axes.barh(y[~bound], widths[~bound], left=left[~bound], **style, height=_BAR_INCHES, **_EDGE)
            left += widths
    axes.errorbar(values, y, xerr=half, fmt="none", color="black", elinewidth=0.7, capsize=1.3, capthick=0.7)
    axes.use_sticky_edges = False
    if not (values < 0).any():
        axes.set_xlim(left=0)


def draw_bars(rows: Rows, names: Sequence[str], width: float) -> Figure:
    rows = [row for row in rows if any(row[name] is not None for name in names)]
    groups, by_label = by_schedule(rows), {row["policy"]: row for row in rows}
    entries: list[tuple[str, Row | None]] = []  # a group's title has no row
    for title, members in groups.items():
        if len(groups) > 1:
            entries.append((title, None))
        entries += [(literal(label), by_label[label]) for label in members]
    room = max(width * (0.5 if len(names) == 1 else 0.37), 0.9)
    labels = [wrapped(text, room) for text, _ in entries]
    left = max(map(inches, labels)) + 0.12
    most = max(int((width - left) / (_NARROWEST_INCHES + _GAP_INCHES)), 1)
    lines = math.ceil(len(names) / most)
    columns = math.ceil(len(names) / lines)
    wide = (width - left) / columns - _GAP_INCHES
    titles = [wrapped(metric_quantity(name).label, wide + 0.05) for name in names]
    heights = np.array([height(label) + 0.045 for label in labels])
    above = np.array([0.05 * (row is None) for _, row in entries])
    y, tall = np.cumsum(heights + above) - heights / 2, float((heights + above).sum()) + 0.03
    figure, panels = new_figure(
        width, lines * (tall + max(map(height, titles)) + LINE_INCHES + 0.15), lines, columns
    )
    for unused in panels[len(names) :]:
        unused.remove()
    is_bar, bars = [row is not None for _, row in entries], [row for _, row in entries if row is not None]
    for i, (axes, name, title) in enumerate(zip(panels, names, titles, strict=False)):
        number_ticks(axes.xaxis, wide, metric_quantity(name).scale)
        _draw_metric(axes, bars, y[is_bar], name)
        axes.set_xlabel(title, labelpad=2, **FONT)
        if i % columns:
            axes.set_yticks([], [])
        else:
            axes.set_yticks(y, labels)
        axes.set_ylim(tall, 0)
        axes.tick_params(axis="y", length=0)
        axes.grid(False, axis="y")
        for text, bar in zip(axes.get_yticklabels(), is_bar, strict=False):
            text.set(fontweight="normal" if bar else "bold", verticalalignment="center", **FONT)
    keys: dict[str, Style] = {}
    if "energy_mj" in names and any(row["schedule"] in BOUNDS for row in rows):
        keys |= _PARTS
    if any(row["schedule"] not in BOUNDS for row in rows):
        keys["lower bound"] = {"facecolor": _BOUND}
    if keys:
        patches = {key: Patch(**style, **_EDGE) for key, style in keys.items()}
        add_legend(figure, patches, sample=1.2)
    return figure
