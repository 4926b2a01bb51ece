"""The points of a sweep over one or two scenario fields or policy parameters."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dt_edge_env import Scenario
from dt_edge_env.scenario import DATA_FIELDS, as_tables, dump

POLICY = "policy."  # the prefix of a policy's parameter


class Point(NamedTuple):
    values: dict[str, Any]  # of all that is swept, as JSON
    scenario: Scenario
    parameters: dict[str, object]  # of the policies, without the prefix


def _field_as_json(scenario: Scenario, field: str) -> Any:
    """An effect is "on" or None, and a list of effects is text."""
    if not field.startswith("effects"):
        return dump(getattr(scenario, field))
    tables, (name, _, parameter) = as_tables(scenario.effects), field.partition(".")[2].partition(".")
    if parameter:
        return tables[name][parameter]
    if name:
        return "on" if name in tables else None
    shown = [key + "".join(f" {k}={v}" for k, v in table.items()) for key, table in tables.items()]
    return ", ".join(shown) or None


def _parameter_as_json(key: str, value: object) -> Any:
    """Infinity is the text "inf"."""
    if isinstance(value, list | tuple):
        return [_parameter_as_json(key, part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, int | float | str):
        return value
    raise ValueError(f"a value of {key} must be a number, a text or a list of them, not {value!r:.60}.")


def _point(scenario: Scenario, chosen: dict[str, Any]) -> Point:
    fields = {key: value for key, value in chosen.items() if not key.startswith(POLICY)}
    point = Point({}, scenario.replace(**fields), {})
    for key, value in chosen.items():
        if key in fields:
            point.values[key] = _field_as_json(point.scenario, key)
        else:
            plain = value.item() if isinstance(value, np.generic) else value
            point.values[key] = _parameter_as_json(key, plain)
            point.parameters[key.removeprefix(POLICY)] = plain
    return point


def sweep_points(scenario: Scenario, sweep: Mapping[str, Sequence[Any]]) -> list[Point]:
    """Every combination of the values. The last key changes fastest."""
    if len(sweep) > 2:
        raise ValueError(f"a sweep takes one or two fields, not {len(sweep)}: {', '.join(sweep)}.")
    lists = {}
    for key, values in sweep.items():
        if key.partition(".")[0] in DATA_FIELDS:
            raise ValueError(f"cannot sweep {key}, nor any of {', '.join(DATA_FIELDS)}.")
        lists[key] = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    points = [
        _point(scenario, dict(zip(lists, values, strict=True)))
        for values in itertools.product(*lists.values())
    ]
    pairs = itertools.combinations(points, 2)
    if not points or any(a.values == b.values and a.scenario == b.scenario for a, b in pairs):
        raise ValueError(f"give a list of one or more values of {' and '.join(lists)} to sweep, each once.")
    return points


def swept_values(points: Sequence[Point]) -> dict[str, list[Any]]:
    return {
        key: list({repr(point.values[key]): point.values[key] for point in points}.values())
        for key in points[0].values
    }
