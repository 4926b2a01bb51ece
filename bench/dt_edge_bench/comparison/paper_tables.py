"""A comparison's table.tex: its main numbers, as wide as one column of a paper."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dt_edge_bench.output.latex import Block, column_tabulars, comments
from dt_edge_bench.output.quantities import MEASURES, check_metric, field_quantity
from dt_edge_bench.output.schedules import Row, Rows, by_schedule
from dt_edge_bench.output.tables import number, percent

from .full_tables import sample_note

Cell = Callable[[Row], str]
_HEADINGS = {
    "cost": "Cost",
    "aoi": "AoI",
    "energy_mj": "Energy (mJ)",
    "transmit_mj": "Transmit (mJ)",
    "backhaul_mj": "Backhaul (mJ)",
    "migration_mj": "Migration (mJ)",
    "migrations": "Migrations",
    "peak_aoi": "Peak AoI",
    "fullest_server": "Fullest server",
    "overdue": "Overdue",
    "gap": "Gap",
    "cost_diff": "Cost difference",
    "energy_mj_diff": "Energy difference (mJ)",
    "cost_member_sd": "SD (runs)",
    "power_p50_w": "Power p50 (W)",
    "power_p95_w": "Power p95 (W)",
    "power_p99_w": "Power p99 (W)",
    "power_over_handset": "Above 0.2 W",
}


def _with_interval(name: str) -> Cell:
    """A metric's mean, and its interval if it has one. A share is shown in percent."""
    form = percent if name in MEASURES and MEASURES[name].unit.startswith("%") else number
    return lambda row: form(row.get(name), row.get(f"{name}_ci"))


def _label(name: str) -> str:
    return MEASURES[name].label if name in MEASURES else name.replace("$", r"\$")


def _heading(name: str) -> str:
    """Shorter than an axis's label, so that several columns fit."""
    return _HEADINGS.get(name) or _label(name)


def _groups(rows: Rows) -> dict[str, list[str]]:
    groups = by_schedule(rows)
    return groups if len(groups) > 1 else {"": next(iter(groups.values()))}


def _by_metric(rows: Rows, columns: Mapping[str, Cell]) -> list[str]:
    columns = {head: cell for head, cell in columns.items() if any(map(cell, rows))}
    by_label = {row["policy"]: row for row in rows}
    blocks = [
        Block(title, [[label, *(cell(by_label[label]) for cell in columns.values())] for label in labels])
        for title, labels in _groups(rows).items()
    ]
    return column_tabulars("", list(columns), blocks) if columns else []


def _by_value(rows: Rows, sweep: Mapping[str, list[Any]], title: str, cell: Cell) -> list[str]:
    """A column per value of the first swept field, and a block per value of the second."""
    first, *others = sweep
    blocks = []
    for place in [{field: value} for field in others for value in sweep[field]] or [{}]:
        there = [row for row in rows if all(row[field] == value for field, value in place.items())]
        for group, labels in _groups(rows).items():
            words = [field_quantity(field).equals(value) for field, value in place.items()]
            if group:
                words.append(group)
            cells = [[label, *(cell(row) for row in there if row["policy"] == label)] for label in labels]
            blocks.append(Block(": ".join(words), cells))
    return column_tabulars(title, [field_quantity(first).equals(value) for value in sweep[first]], blocks)


def _usual_tabulars(rows: Rows, own_metrics: Sequence[str]) -> list[str]:
    """Only the cost has its interval, so that all four fit one tabular."""
    usual: dict[str, Cell] = {
        "Cost": _with_interval("cost"),
        "AoI": lambda row: "" if row["aoi"] is None else f"{row['aoi']:.2f}",
        "Energy (mJ)": lambda row: number(row["energy_mj"]),
        "Gap": lambda row: percent(row["gap"]),
    }
    own = {_heading(name): _with_interval(name) for name in own_metrics}
    return [*_by_metric(rows, usual), *_by_metric(rows, own)]


def paper_tables(
    settings: Mapping[str, Any],
    rows: Rows,
    columns: str | Sequence[str] | None = None,
    metrics: Sequence[str] = (),
) -> str:
    """The tabulars of the usual metrics, or of `columns`, which must be among the result's `metrics`."""
    chosen = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns or ()))
    for name in chosen:
        check_metric(name, rows, metrics)
    sweep, own_metrics, notes = settings["sweep"], settings.get("metrics", []), [sample_note(settings)]
    if sweep:
        tabulars = []
        for name in chosen or ["cost", *own_metrics]:
            tabulars += _by_value(rows, sweep, _label(name), _with_interval(name))
    else:
        notes.append("AoI is in slots, and energy per device per slot.")
        if chosen:
            tabulars = _by_metric(rows, {_heading(name): _with_interval(name) for name in chosen})
        else:
            tabulars = _usual_tabulars(rows, own_metrics)
    shows_gap = "gap" in chosen or not (chosen or sweep)
    if shows_gap and any(row["gap"] is not None for row in rows):
        notes.append("The gap is to the first bound of the policy's group.")
    if any(name.endswith("_diff") for name in chosen):
        notes.append(f"A difference is to {settings['reference']}, in the same episodes.")
    return "\n".join([*comments(notes), "\n\n\\medskip\n".join(tabulars)]) + "\n"
