"""A comparison's policies in groups by schedule, each with the bounds that apply to it."""

from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
Rows = Sequence[Row]
# The bounds that hold for a policy on each schedule, the most telling first.
BOUNDS = {"cyclic": ("bound:cyclic", "optimum", "bound:free"), "free": ("optimum", "bound:free"), "none": ()}
_TITLES = {"cyclic": "Cyclic schedule", "free": "Free schedule", "none": "Own first hosts"}


def schedules(rows: Rows) -> dict[str, str]:
    """Each label's schedule, or the name of the bound that it is. In a sweep, its loosest point counts."""
    found: dict[str, str] = {}
    for row in rows:
        if found.get(row["policy"]) in (None, "cyclic") or row["schedule"] == "none":
            found[row["policy"]] = row["schedule"]
    return found


def by_schedule(rows: Rows) -> dict[str, list[str]]:
    """Under each group's title its labels, with the bounds last. A bound may serve two groups."""
    kinds = schedules(rows)

    def labels(kind: str) -> list[str]:
        return [label for label in kinds if kinds[label] == kind]

    groups = {schedule: labels(schedule) for schedule in BOUNDS}
    groups["cyclic"] += labels("bound:cyclic")
    general = [label for kind in BOUNDS["free"] for label in labels(kind)]
    if groups["cyclic"] and not (groups["free"] and labels("bound:cyclic")):
        groups["cyclic"] += general
    if groups["free"] or not groups["cyclic"]:
        groups["free"] += general
    return {_TITLES[schedule]: members for schedule, members in groups.items() if members}


def bounds_hold_for_all(rows: Rows) -> bool:
    kinds = set(schedules(rows).values())
    return all(kinds - BOUNDS.keys() <= set(BOUNDS[schedule]) for schedule in kinds & BOUNDS.keys())
