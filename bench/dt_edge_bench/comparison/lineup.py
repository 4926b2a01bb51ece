"""Who plays in a comparison: the policies behind each row of its table, at each point of the sweep."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from dt_edge_baselines.adapters import Policy, as_policies, label_of
from dt_edge_env.support import differences, unknown

from .sweeps import Point

# For the number of a point and a label, the row's members. Points at which a row is the same share one list.
Lineup = dict[tuple[int, str], list[Policy]]


def labelled(policies: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        pairs = [(str(label), spec) for label, spec in policies.items()]
    else:
        specs = policies if isinstance(policies, list | tuple) else [policies]
        pairs = [(label_of(spec), spec) for spec in specs]
    labels = [label for label, _ in pairs]
    if not labels:
        raise ValueError("give at least one policy.")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"{twice[0]} is given twice. Leave one out, or in Python label them with a dict.")
    return dict(pairs)


def _members(label: str, spec: object, point: Point) -> list[Policy]:
    """The policies behind one row of a table: several if it is a list, or names several runs."""
    if not isinstance(spec, list | tuple):
        return as_policies(spec, point.scenario, label, point.parameters)
    members = [one for i, part in enumerate(spec) for one in _members(f"{label}[{i}]", part, point)]
    if not members or any(member.clairvoyant for member in members):
        raise ValueError(f"{label} must list one or more policies, and no bound or optimum.")
    return members


def _warn_of_mixed_runs(label: str, members: list[Policy]) -> None:
    """The members of a row are taken for one experiment, with several training seeds."""
    runs = [member for member in members if member.origin]
    for other in runs[1:]:
        if changed := differences(other.origin, runs[0].origin):
            warnings.warn(
                f"{label} pools runs that differ in more than their seed. In {other.label}, "
                f"{'; '.join(changed[:4])} as in {runs[0].label}. Give each a row of its own.",
                stacklevel=4,
            )
            return


def _parameters(members: list[Policy]) -> list[str]:
    return [name for member in members for name in member.parameters]


def _earlier_row(lineup: Lineup, points: list[Point], number: int, label: str) -> list[Policy] | None:
    """The row at an earlier point, if that differs only in parameters that the row's policies lack."""
    point = points[number]
    for earlier_number, earlier in enumerate(points[:number]):
        members = lineup[earlier_number, label]
        changed = {name for name, value in point.parameters.items() if earlier.parameters[name] != value}
        if changed and changed.isdisjoint(_parameters(members)) and earlier.scenario == point.scenario:
            return members
    return None


def line_up(specs: Mapping[str, Any], points: list[Point]) -> Lineup:
    lineup: Lineup = {}
    for number, point in enumerate(points):
        for label, spec in specs.items():
            lineup[number, label] = _earlier_row(lineup, points, number, label) or _members(
                label, spec, point
            )
    known = dict.fromkeys(name for members in lineup.values() for name in _parameters(members))
    for name in points[0].parameters:
        if name not in known:
            raise ValueError(
                f"cannot sweep policy.{name}, which no policy has: {unknown('parameter', name, known)}"
            )
    for label in specs:
        _warn_of_mixed_runs(label, lineup[0, label])
    return lineup
