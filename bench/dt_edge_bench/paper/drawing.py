"""The paper's figures, in the style of all others."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from dt_edge_baselines.policies import PAPER_POLICIES
from dt_edge_bench.output.figures.lines import Panel, draw_sweep
from dt_edge_bench.output.figures.style import line_styles
from dt_edge_bench.output.quantities import COLUMN_INCHES, Quantity
from dt_edge_bench.output.schedules import Rows

_LEGEND = ("Benchmark (β = 0)", "β = 0.5", "β = 1", "β = 5", "Boundary (β = ∞)")


def draw_betas(
    panels: Mapping[str, Rows], field: str, values: Sequence[int], name: str, y: Quantity
) -> Figure:
    """The column `name` against `field`, with a line per beta and a panel per title."""
    labels = dict(zip(PAPER_POLICIES, _LEGEND, strict=True))
    named = [
        Panel(title, [{**row, "policy": labels[row["policy"]]} for row in rows])
        for title, rows in panels.items()
    ]
    figure = draw_sweep(named, field, values, {name: y}, line_styles(_LEGEND), COLUMN_INCHES)
    figure.set_figheight(figure.get_figheight() + 0.6)  # the larger betas lie close together
    return figure
