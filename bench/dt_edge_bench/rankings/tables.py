"""The leaderboard's tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dt_edge_baselines.policies import PAPER_POLICIES, is_trivial
from dt_edge_bench.comparison.estimates import ratio_of_means
from dt_edge_bench.comparison.results import Comparison
from dt_edge_bench.output.tables import Table, csv_text, number, percent


class Shipped(NamedTuple):
    env: str
    taught_by: str


def _by_cost(comparison: Comparison) -> list[dict[str, Any]]:
    return sorted(comparison.summary, key=lambda row: row["cost"])


def _best_beta(rows: list[dict[str, Any]]) -> dict[str, Any] | None:
    return next((row for row in rows if row["policy"] in PAPER_POLICIES), None)


def _ratio(comparison: Comparison, name: str, row: dict[str, Any], reference: dict[str, Any]) -> str:
    if row[name] is None:
        return ""
    return number(*ratio_of_means(*(comparison._values(name, one["policy"]) for one in (row, reference))))


def _first_cells(row: dict[str, Any]) -> list[str]:
    """The policy, its cost, its energy and its AoI."""
    cost, energy = number(row["cost"], row["cost_ci"]), number(row["energy_mj"], row["energy_mj_ci"])
    return [row["policy"], cost, energy, number(row["aoi"])]


def short_table(title: str, comparison: Comparison, agents: Mapping[str, Shipped]) -> Table:
    """Agents beside their trivial baselines, the best beta, each schedule's best baseline, and the bounds."""
    rows = _by_cost(comparison)
    trivial = [row for row in rows if is_trivial(row["policy"])]
    others = [row for row in rows if row not in trivial and row["policy"] not in agents]
    # In reverse order, the best of each schedule is left. A bound is a schedule of its own.
    shown = [_best_beta(rows), *{row["schedule"]: row for row in reversed(others)}.values()]
    cells = []
    for row in rows:
        name, cost = row["policy"], number(row["cost"], row["cost_ci"])
        schedule = row["schedule"].removeprefix("bound:")
        if name in agents:
            rival = next(one for one in trivial if one["policy"].endswith(f":{agents[name].env}"))
            beside = number(rival["cost"]), _ratio(comparison, "cost", row, rival)
            cells.append([name, schedule, agents[name].taught_by, rival["policy"], cost, *beside])
        elif row in shown:
            cells.append([name, schedule, "", "", cost, "", ""])
    header = [title, "schedule", "taught by", "trivial baseline", "cost", "its cost", "cost / its cost"]
    return Table(header, cells, text_columns=4)


def controller_table(title: str, comparison: Comparison) -> Table:
    """Each controller of one scheduler, beside the best constant and the rule, which is the reference."""
    rows = _by_cost(comparison)
    constant = next(row for row in rows if row["policy"].endswith("+best-constant"))
    rule = next(row for row in rows if row["policy"] == comparison.settings["reference"])
    cells = [
        [
            *_first_cells(row),
            _ratio(comparison, "cost", row, constant),
            _ratio(comparison, "cost", row, rule),
        ]
        for row in rows
    ]
    return Table([title, "cost", "energy (mJ)", "AoI", "cost / best constant", "cost / rule"], cells)


def full_table(title: str, comparison: Comparison) -> Table:
    """Ratios are to the best fixed beta, or if there is none, to the comparison's reference."""
    rows, first = _by_cost(comparison), comparison.settings["reference"]
    beta = _best_beta(rows)
    reference = beta or next(row for row in rows if row["policy"] == first)
    label = "best beta" if beta else first
    header = [title, "cost", "energy (mJ)", "AoI", f"cost / {label}", f"energy / {label}", "gap", "bound"]
    cells = [
        [
            *_first_cells(row),
            _ratio(comparison, "cost", row, reference),
            _ratio(comparison, "energy_mj", row, reference),
            percent(row["gap"], row["gap_ci"]),
            row["bound"] or "",
        ]
        for row in rows
    ]
    note = f"{reference['episodes']} episodes." + (
        f" The best fixed beta is {beta['policy']}." if beta else ""
    )
    return Table(header, cells, [note])


def as_csv(results: Mapping[str, Comparison]) -> str:
    names = ("cost", "cost_ci", "energy_mj", "energy_mj_ci", "aoi")
    rows = [
        {"scenario": scenario, "policy": row["policy"]}
        | {name: row[name] and round(row[name], 3) for name in names}
        for scenario, comparison in results.items()
        for row in _by_cost(comparison)
    ]
    return csv_text(("scenario", "policy", *names), rows)
