"""The scenarios of a sweep over one or two fields."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.scenario import DATA_FIELDS, as_tables, dump

Point = tuple[dict[str, Any], Scenario]  # the swept fields' values as JSON, and the whole scenario


def _value(scenario: Scenario, field: str) -> Any:
    """As JSON. An effect is "on" or None, and a list of effects is text."""
    if not field.startswith("effects"):
        return dump(getattr(scenario, field))
    tables, (name, _, parameter) = as_tables(scenario.effects), field.partition(".")[2].partition(".")
    if parameter:
        return tables[name][parameter]
    shown = {key: key + "".join(f" {k}={v}" for k, v in table.items()) for key, table in tables.items()}
    return ("on" if name in tables else None) if name else ", ".join(shown.values()) or None


def sweep_points(scenario: Scenario, sweep: Mapping[str, Sequence[Any]]) -> list[Point]:
    """Every combination of the values. The last field changes fastest."""
    if len(sweep) > 2:
        raise ValueError(f"a sweep takes one or two fields, not {len(sweep)}: {', '.join(sweep)}.")
    lists = {}
    for field, values in sweep.items():
        if field.partition(".")[0] in DATA_FIELDS:
            raise ValueError(f"cannot sweep {field}, nor any of {', '.join(DATA_FIELDS)}.")
        lists[field] = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    scenarios = [
        scenario.replace(**dict(zip(lists, values, strict=True)))
        for values in itertools.product(*lists.values())
    ]
    if not scenarios or len(set(scenarios)) < len(scenarios):
        raise ValueError(f"give a list of one or more values of {' and '.join(lists)} to sweep, each once.")
    return [({field: _value(point, field) for field in lists}, point) for point in scenarios]


def swept_values(points: Sequence[Point]) -> dict[str, list[Any]]:
    return {
        field: list({repr(place[field]): place[field] for place, _ in points}.values())
        for field in points[0][0]
    }
