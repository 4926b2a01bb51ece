"""Figures for a paper. Labels are drawn as typed."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dt_edge_env.support import atomic

from .tables import one_line

Rows = Sequence[Mapping[str, Any]]
AXIS_LABELS = {"cost": "Mean cost", "energy_mj": "Mean energy (mJ per device and slot)"}
# Okabe and Ito's colours, which stay apart for colour-blind readers; the markers, for print in grey.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "osD^vP"
_TALLEST_INCHES = 200  # of a PDF page


def literal(text: str) -> str:
    return one_line(text).replace("$", r"\$")


def column(rows: Rows, name: str) -> np.ndarray:
    return np.array([np.nan if row[name] is None else row[name] for row in rows], float)


def new_figure(
    width: float, height: float, panels: int = 1, rows: int = 1, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, panels, squeeze=False, **sharing).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_axisbelow(True)
    return figure, axes


def save_figure(figure: Figure, stem: Path) -> None:
    """As PNG, and as PDF with embedded TrueType fonts, which publishers ask for."""
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for suffix, metadata in ((".png", None), (".pdf", {"CreationDate": None})):
            with atomic(stem.with_name(stem.name + suffix)) as temporary:
                figure.savefig(temporary, dpi=150, metadata=metadata)


def draw_curves(axes: Axes, rows: Rows, field: str, name: str) -> dict[str, Any]:
    """A line with its 95% band for each policy. Returns the lines by label."""
    values = [row[field] for row in rows]
    numeric = all(isinstance(value, int | float) for value in values)
    ticks = sorted(set(values)) if numeric else list(dict.fromkeys(map(str, values)))
    lines, styles = {}, zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    for policy in dict.fromkeys(row["policy"] for row in rows):
        own = [row for row in rows if row["policy"] == policy]
        own = sorted(own, key=lambda row: row[field]) if numeric else own
        x = [row[field] if numeric else ticks.index(str(row[field])) for row in own]
        mean, half, (colour, marker) = column(own, name), column(own, f"{name}_ci"), next(styles)
        dashes = "--" if own[0].get("schedule", "").startswith("bound") else "-"
        (lines[policy],) = axes.plot(
            x, mean, dashes, color=colour, marker=marker, markersize=4, linewidth=1.3
        )
        axes.fill_between(x, mean - half, mean + half, color=colour, alpha=0.25, linewidth=0)
    if not numeric:
        axes.set_xticks(range(len(ticks)), map(literal, ticks))
    axes.set(xlabel=field, ylabel=AXIS_LABELS.get(name, name))
    axes.grid(alpha=0.3)
    return lines


def add_legend(owner: Axes | Figure, entries: Mapping[str, Any], **options: Any) -> None:
    """Matplotlib drops a label that starts with an underscore, so the texts are set afterwards."""
    legend = owner.legend(list(entries.values()), ["x"] * len(entries), frameon=False, fontsize=9, **options)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal(label))


def _draw_bars(rows: Rows) -> Figure:
    width = 7.5 + 0.07 * min(max(len(row["policy"]) for row in rows), 200)
    figure, (cost, energy) = new_figure(width, 1.4 + 0.3 * len(rows), 2, sharey=True)
    y, is_bound = np.arange(len(rows)), np.array([row["schedule"].startswith("bound") for row in rows])
    colours = np.where(is_bound, "#CCCCCC", "#667788").tolist()
    cost.barh(y, column(rows, "cost"), xerr=np.nan_to_num(column(rows, "cost_ci")), color=colours, capsize=2)
    cost.set_yticks(y, [literal(row["policy"]) for row in rows])
    cost.invert_yaxis()
    left, parts = np.zeros(len(rows)), {}
    for part, colour in zip(("transmit", "backhaul", "migration"), (*_COLOURS[:2], _COLOURS[4]), strict=True):
        widths = np.nan_to_num(column(rows, f"{part}_mj"))
        parts[part], left = energy.barh(y, widths, left=left, color=colour), left + widths
    total = column(rows, "energy_mj")
    energy.barh(y, np.nan_to_num(total) * is_bound, color="#CCCCCC")
    energy.errorbar(
        total, y, xerr=np.nan_to_num(column(rows, "energy_mj_ci")), fmt="none", color="black", capsize=2
    )
    energy.use_sticky_edges = False
    for axes, name in ((cost, "cost"), (energy, "energy_mj")):
        axes.set_xlabel(AXIS_LABELS[name])
        axes.set_xlim(left=0)
        axes.grid(axis="x", alpha=0.3)
    add_legend(figure, parts, loc="outside upper right", ncols=3)
    return figure


def draw_comparison(rows: Rows, field: str | None = None, second: str | None = None) -> Figure:
    """Bars, or curves against `field` with a row of panels for each value of a `second` field."""
    if field is None:
        return _draw_bars(rows)
    groups: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault("" if second is None else f"{second} = {row[second]}", []).append(row)
    figure, panels = new_figure(9.5, min(0.6 + 3 * len(groups), _TALLEST_INCHES), 2, len(groups))
    for axes, (title, name) in zip(panels, itertools.product(groups, AXIS_LABELS), strict=True):
        lines = draw_curves(axes, groups[title], field, name)
        axes.set_title(literal(title), fontsize=10)
    add_legend(figure, lines, loc="outside right center")
    return figure
