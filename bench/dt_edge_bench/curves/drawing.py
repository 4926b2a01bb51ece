"""Learning curves as a figure, with a panel per scenario, or as the rows of a CSV file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dt_edge_bench.comparison.estimates import half_interval
from dt_edge_bench.output.figures.grid import Grid
from dt_edge_bench.output.figures.lines import add_policy_legend, draw_band
from dt_edge_bench.output.figures.style import checked_width, line_styles
from dt_edge_bench.output.figures.text import literal, metric_quantity
from dt_edge_bench.output.figures.ticks import number_ticks
from dt_edge_bench.output.quantities import Quantity, field_quantity
from dt_edge_bench.output.tables import csv_text
from dt_edge_env.scenario import DATA_FIELDS

from .grouping import Chart, Curve

_UNSHOWN = ("checksums", "effect_order")
_COLUMNS = ("label", "kind", "step", "seeds", "mean", "min", "max", "ci")


def _shown(name: str, value: Any) -> Any:
    """Data is named by its file."""
    if name not in DATA_FIELDS or value is None:
        return value
    return value.get("file", "given") if isinstance(value, dict) else "given"


def _title(fields: Mapping[str, Any]) -> str:
    return "\n".join(
        literal(f"{name} = {_shown(name, value) or 'off'}")
        if name in DATA_FIELDS
        else field_quantity(name).equals(value)
        for name, value in fields.items()
        if name not in _UNSHOWN
    )


def _label(curve: Curve) -> str:
    seeds = "1 seed" if len(curve.values) == 1 else f"{len(curve.values)} seeds"
    return f"{curve.label} ({seeds})"


def _step_unit(end: int) -> tuple[str, float]:
    if end >= 2e6:
        return "millions", 1e-6
    if end >= 1e4:
        return "thousands", 1e-3
    return "", 1


def draw_curves(charts: Sequence[Chart], name: str, width: float) -> Figure:
    curves = [curve for chart in charts for curve in chart.curves]
    levels = {label: level for chart in charts for label, level in chart.baselines.items()}
    styles = line_styles(dict.fromkeys([*map(_label, curves), *sorted(levels, key=lambda b: -levels[b])]))
    for label, style in styles.items():
        style |= {"linewidth": 0.8, "markersize": 3.8} if label in levels else {"linewidth": 1.6, "zorder": 3}
    end = max(max(curve.steps[-1] for curve in curves), 1)
    unit, scale = _step_unit(end)
    quantity = Quantity("Mean validation cost") if name == "cost" else metric_quantity(name)
    titles = [_title(chart.fields) for chart in charts]
    grid = Grid(checked_width(width), Quantity("Training steps", "", unit, scale), [quantity], titles)
    seen = np.concatenate([list(levels.values()), *(curve.values.ravel() for curve in curves)])
    for axes, chart in zip(grid.panels[0], charts, strict=True):
        # An untrained agent can cost far more than the rest, and would press all other lines together.
        number_ticks(axes.yaxis, grid.high, quantity.scale, log=bool(0 < 4 * seen.min() < seen.max()))
        axes.grid(False)
        for n, (label, level) in enumerate(chart.baselines.items()):
            x = [0, *((np.arange(2) + (n + 0.5) / len(chart.baselines)) * end / 2), end]
            axes.plot(x, [level] * len(x), gid=label, markevery=[1, 2], **styles[label])
        for n, curve in enumerate(chart.curves):
            style, every = styles[_label(curve)], max(len(curve.steps) // 5, 1)
            mean = curve.values.mean(axis=0)
            axes.plot(curve.steps, mean, gid=_label(curve), markevery=(n % every, every), **style)
            draw_band(
                axes,
                curve.steps,
                curve.values.min(axis=0),
                curve.values.max(axis=0),
                style,
                len(chart.curves),
            )
    banded = any(len(curve.values) > 1 for curve in curves)
    note = "A band runs from the lowest seed to the highest" if banded else ""
    add_policy_legend(grid.figure, styles, note)
    return grid.figure


def _rows(chart: Chart) -> Iterator[dict[str, Any]]:
    for curve in chart.curves:
        for step, seeds in zip(curve.steps.tolist(), curve.values.T, strict=True):
            numbers = (float(seeds.mean()), float(seeds.min()), float(seeds.max()), half_interval(seeds))
            yield dict(zip(_COLUMNS, (curve.label, "agent", step, len(seeds), *numbers), strict=True))
    for label, level in chart.baselines.items():
        for step in (0, max(int(curve.steps[-1]) for curve in chart.curves)):
            yield {"label": label, "kind": "baseline", "step": step, "mean": level}


def curves_csv(charts: Sequence[Chart]) -> str:
    fields = [name for name in charts[0].fields if name not in _UNSHOWN]
    rows = (
        row | {name: _shown(name, chart.fields[name]) for name in fields}
        for chart in charts
        for row in _rows(chart)
    )
    return csv_text((*_COLUMNS, *fields), rows)
