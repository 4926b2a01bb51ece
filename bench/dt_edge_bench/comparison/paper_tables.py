"""A comparison's table.tex: its main numbers, as wide as one column of a paper."""

from collections.abc import Callable, Mapping
from typing import Any

from dt_edge_bench.output.latex import Block, column_tabulars, comments
from dt_edge_bench.output.quantities import field_quantity
from dt_edge_bench.output.schedules import Row, Rows, by_schedule
from dt_edge_bench.output.tables import number, percent

from .full_tables import sample_note

Cell = Callable[[Row], str]


def _with_interval(name: str) -> Cell:
    return lambda row: number(row[name], row[f"{name}_ci"])


def _groups(rows: Rows) -> dict[str, list[str]]:
    groups = by_schedule(rows)
    return groups if len(groups) > 1 else {"": next(iter(groups.values()))}


def _by_measure(rows: Rows, columns: Mapping[str, Cell]) -> list[str]:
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
            words = [
                *(field_quantity(field).equals(value) for field, value in place.items()),
                *[group] * bool(group),
            ]
            cells = [[label, *(cell(row) for row in there if row["policy"] == label)] for label in labels]
            blocks.append(Block(": ".join(words), cells))
    return column_tabulars(title, [field_quantity(first).equals(value) for value in sweep[first]], blocks)


def paper_tables(settings: Mapping[str, Any], rows: Rows) -> str:
    metrics = {name.replace("$", r"\$"): _with_interval(name) for name in settings.get("metrics", [])}
    if settings["sweep"]:
        measures = [("Mean cost", _with_interval("cost")), *metrics.items()]
        tabulars = [text for measure in measures for text in _by_value(rows, settings["sweep"], *measure)]
        notes = [sample_note(settings)]
    else:
        columns: dict[str, Cell] = {
            "Cost": _with_interval("cost"),
            "AoI": lambda row: "" if row["aoi"] is None else f"{row['aoi']:.2f}",
            "Energy (mJ)": lambda row: number(row["energy_mj"]),
            "Gap": lambda row: percent(row["gap"]),
        }
        tabulars = [*_by_measure(rows, columns), *_by_measure(rows, metrics)]
        notes = [sample_note(settings), "AoI is in slots, and energy per device per slot."]
        notes += ["The gap is to the first bound of the policy's group."] * any(map(columns["Gap"], rows))
    return "\n".join([*comments(notes), "\n\n\\medskip\n".join(tabulars)]) + "\n"
