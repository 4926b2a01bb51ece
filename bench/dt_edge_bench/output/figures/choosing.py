"""From what a user asks to see of a result to the kind of figure that shows it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dt_edge_bench.output.quantities import DISTRIBUTIONS, FIELDS, check_metric
from dt_edge_bench.output.schedules import BOUNDS, Rows, bounds_hold_for_all, by_schedule, schedules
from dt_edge_env.support import unknown

from .bars import draw_bars
from .distribution import draw_distribution
from .lines import Panel, Styles, Sweep, column, draw_sweep, panels_by
from .style import checked_width, line_styles
from .text import metric_quantity
from .trade_off import draw_trade_off

_PAGE_INCHES = 9


def _usual_metrics(rows: Rows) -> list[str]:
    """Cost and energy, and the AoI unless it is the same throughout."""
    metrics = ["cost"]
    if any(row["energy_mj"] is not None for row in rows):
        metrics.append("energy_mj")
    aoi = column([row for row in rows if row["aoi"] is not None], "aoi")
    if aoi.size and np.ptp(aoi) > 1e-3 * aoi.max():
        metrics.append("aoi")
    return metrics


def _check_histograms(rows: Rows, histograms: Rows) -> None:
    labels = [row["policy"] for row in histograms]
    played = [row["policy"] for row in rows if not row["schedule"].startswith("bound")]
    if not played:
        raise ValueError("a bound has no distribution of AoI, and this result holds only bounds.")
    if lacking := [label for label in played if labels.count(label) < played.count(label)]:
        raise ValueError(
            f"this result holds no distribution of AoI for {lacking[0]}: version 0.1.0 did not store one. "
            "Run the comparison again into a new folder."
        )


def _against_field(rows: Rows, sweep: Sweep, x: str, ys: list[str], styles: Styles, width: float) -> Figure:
    """Each schedule gets its own panels if a bound does not apply to all policies."""
    shown = [row for row in rows if not ys or any(row.get(y) is not None for y in ys)]
    groups = {"": list(styles)} if bounds_hold_for_all(shown) else by_schedule(shown)
    panels = [
        Panel(f"{group}\n{title}".strip(), [row for row in own if row["policy"] in labels])
        for title, own in panels_by(rows, {field: values for field, values in sweep.items() if field != x})
        for group, labels in groups.items()
    ]

    def draw(names: Sequence[str]) -> Figure:
        return draw_sweep(
            panels, x, sweep[x], {y: metric_quantity(y) for y in names}, styles, width, len(groups)
        )

    figure = draw(ys or _usual_metrics(rows))
    return figure if ys or figure.get_figheight() <= _PAGE_INCHES else draw(["cost"])


def draw_result(
    settings: Mapping[str, Any],
    rows: Rows,
    histograms: Rows,
    metrics: Sequence[str],
    x: str | None,
    y: str | Sequence[str] | None,
    width: float,
) -> Figure:
    sweep, width, kinds = settings["sweep"], checked_width(width), schedules(rows)
    ys = [y] if isinstance(y, str) else list(dict.fromkeys(y or ()))
    styles = line_styles(sorted(kinds, key=lambda label: kinds[label] not in BOUNDS), kinds)
    if set(ys) & set(DISTRIBUTIONS):
        if x not in (None, "aoi") or not set(ys) <= set(DISTRIBUTIONS):
            raise ValueError("a distribution has the AoI on its x axis. Leave out x and any other metric.")
        _check_histograms(rows, histograms)
        return draw_distribution(histograms, sweep, ys, styles, width)
    for name in ys:
        if name in sweep:
            raise ValueError(
                f"{name} is a swept field, so it goes on the x axis. y is a metric, such as cost."
            )
        check_metric(name, rows, metrics, DISTRIBUTIONS)
    x = next(iter(sweep), "policy") if x is None else x
    if x in sweep:
        return _against_field(rows, sweep, x, ys, styles, width)
    if x == "policy" and not sweep:
        return draw_bars(rows, ys or _usual_metrics(rows), width)
    if x in FIELDS or x == "policy" or x.startswith(("effects.", "policy.")):
        swept = f"It sweeps {' and '.join(sweep)}." if sweep else f"Run compare with --sweep {x}=A,B."
        raise ValueError(f"this result does not sweep {x}. {swept}")
    if x not in metrics:
        raise unknown("swept field or metric", x, [*sweep, *metrics])
    ys = ys or ["energy_mj" if x == "aoi" else "aoi"]
    for name in (x, *ys):
        check_metric(name, rows, metrics)
    if not any(row[x] is not None and row[name] is not None for row in rows for name in ys):
        raise ValueError(f"no policy in this result has values for both {x} and {ys[0]}.")
    return draw_trade_off(rows, settings, x, ys, styles, width)
