"""`dt-edge transfer`: policies in situations that no shipped agent was trained in."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean

from dt_edge_baselines.adapters import as_policies
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.comparison.estimates import ratio_of_means
from dt_edge_bench.output.figures.heat import draw_heat_map
from dt_edge_bench.output.figures.style import save_figure
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.output.tables import Table, csv_text, number
from dt_edge_env import load_scenario
from dt_edge_env.support import progress, write_text

from .suite import situations

_REFERENCE = "index"
_COLUMNS = ("situation", "policy", "episodes", "cost", "cost_ci", "ratio", "ratio_ci")


def _play(names: list[str], out: Path, episodes: int, jobs: int) -> Iterator[dict[str, Any]]:
    """A row for each situation and policy."""
    suite = situations()
    with progress("Playing", len(suite)) as advance:
        for name, scenario in suite.items():
            result = compare(
                names, scenario, episodes=episodes, jobs=jobs, out=out / name, show_progress=False
            )
            for row in result.summary:
                ratio = ratio_of_means(*(result._values("cost", one) for one in (row["policy"], _REFERENCE)))
                yield row | {"situation": name, "ratio": ratio[0], "ratio_ci": ratio[1]}
            advance(1)


def transfer(policies: Sequence[str], out: Path, episodes: int, jobs: int) -> Table:
    """Each policy's cost over that of `index`, on the same episodes."""
    policies, names = list(dict.fromkeys(policies)), list(dict.fromkeys([_REFERENCE, *policies]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the agent .* plays far from")  # playing elsewhere is the point
        for policy in policies:  # a wrong name must not leave a folder that is marked with it
            as_policies(policy, load_scenario("campus"))
        with output_folder(out, "transfer", {"policies": names, "episodes": episodes}):
            return _write(list(_play(names, out / "situations", episodes, jobs)), policies, out)


def _write(rows: list[dict[str, Any]], policies: list[str], out: Path) -> Table:
    found = {(row["situation"], row["policy"]): row for row in rows}
    lines = {name: [found[name, policy] for policy in policies] for name, _ in found}
    ratios = {name: [row["ratio"] for row in line] for name, line in lines.items()}
    totals = {"geometric mean": gmean(list(ratios.values())), "worst": np.max(list(ratios.values()), axis=0)}
    cells = [[name, *(number(row["ratio"], row["ratio_ci"]) for row in line)] for name, line in lines.items()]
    cells += [[name, *map(number, values)] for name, values in totals.items()]
    title = f"Cost over that of {_REFERENCE}"
    table = Table(["situation", *policies], cells, [f"{title}, with 95% confidence intervals."])
    save_figure(draw_heat_map(ratios | totals, policies, title), out / "transfer.png", out / "transfer.pdf")
    write_text(out / "transfer.csv", csv_text(_COLUMNS, rows))
    write_text(out / "transfer.md", table.markdown())
    return table
