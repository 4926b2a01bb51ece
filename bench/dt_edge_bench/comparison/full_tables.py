"""All of a comparison's numbers as tables, with a row per policy and point of the sweep."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from dt_edge_baselines.evaluation import HANDSET_W
from dt_edge_bench.output.schedules import Row, Rows
from dt_edge_bench.output.tables import Table, number, percent

from .estimates import POWER_PERCENTILES

Cell = Callable[[Row], str]


def _between_runs(row: Row) -> str:
    return f"{number(row['cost_member_sd'])} ({row['members']})" if row["members"] > 1 else ""


_COSTS: dict[str, Cell] = {
    "cost": lambda row: number(row["cost"], row["cost_ci"]),
    "difference": lambda row: number(row["cost_diff"], row["cost_diff_ci"], sign="+"),
    "AoI": lambda row: number(row["aoi"]),
    "energy (mJ)": lambda row: number(row["energy_mj"], row["energy_mj_ci"]),
    "gap": lambda row: percent(row["gap"], row["gap_ci"]),
    "bound": lambda row: row["bound"] or "",
    "SD (runs)": _between_runs,
}
_PARTS: dict[str, Any] = {
    **{
        f"{part} (mJ)": lambda row, part=part: number(row[f"{part}_mj"])
        for part in ("transmit", "backhaul", "migration")
    },
    "migrations": lambda row: "" if row["migrations"] is None else f"{row['migrations']:.1f}",
    "fullest server": lambda row: "" if row["fullest_server"] is None else f"{row['fullest_server']:.1f}",
    "overdue": lambda row: percent(row["overdue"], decimals=2),
    **{f"p{p} (W)": lambda row, p=p: number(row[f"power_p{p}_w"]) for p in POWER_PERCENTILES},
    f"above {HANDSET_W} W": lambda row: percent(row["power_over_handset"]),
}
_PARTS_NOTES = [
    "Migrations are per episode. Fullest server: the most twins on one server in an episode.",
    "Overdue: the share of the time that a device's AoI is above the maximum.",
    f"The last columns are percentiles of the transmit power, and the share of syncs above {HANDSET_W} W.",
]


def sample_note(settings: Mapping[str, Any]) -> str:
    first, count = settings["seed"], settings["episodes"]
    if count == 1:
        return f"One episode, with the seed {first}."
    return f"Means of {count} episodes, seeds {first} to {first + count - 1}, with 95% confidence intervals."


def _notes(settings: Mapping[str, Any], rows: Rows) -> list[str]:
    explained = {
        "energy_mj": "AoI is in slots. Energy is per device per slot.",
        "cost_diff": f"Difference: the cost minus that of {settings['reference']} in the same episodes.",
        "gap": "Gap: how far the cost is above the bound that applies to the policy.",
        "cost_member_sd": "SD (runs): the cost's standard deviation between runs, and how many there are.",
    }
    return [
        sample_note(settings),
        *(note for name, note in explained.items() if any(row[name] is not None for row in rows)),
        *(
            f"{label} chooses its own first hosts at no cost; the others start from the scenario's."
            for label in dict.fromkeys(row["policy"] for row in rows if row["schedule"] == "none")
        ),
    ]


def full_tables(settings: Mapping[str, Any], rows: Rows) -> list[Table]:
    """Columns that are empty throughout are left out."""
    names = (*settings["sweep"], "policy")

    def table(columns: Mapping[str, Any], notes: list[str]) -> Table:
        cells = {name: ["off" if row[name] is None else str(row[name]) for row in rows] for name in names}
        numbers = {name: [cell(row) for row in rows] for name, cell in columns.items()}
        cells |= {name: column for name, column in numbers.items() if any(column)}
        return Table(list(cells), [list(row) for row in zip(*cells.values(), strict=True)], notes, len(names))

    own = {}
    for name in settings.get("metrics", []):
        own[name] = lambda row, name=name: number(row[name], row[f"{name}_ci"])
        own[f"{name} difference"] = lambda row, name=name: number(
            row[f"{name}_diff"], row[f"{name}_diff_ci"], sign="+"
        )
    tables = [table(_COSTS, _notes(settings, rows))]
    for more in (
        table(own, ["The effects' metrics and your own, with 95% confidence intervals."]),
        table(_PARTS, _PARTS_NOTES),
    ):
        if filled := [row for row in more.rows if any(row[more.text_columns :])]:
            tables.append(replace(more, rows=filled))
    return tables
