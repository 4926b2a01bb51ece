"""The search for the constant actions with the least cost. It draws no random numbers.

Each number, and each component of a vector, is an axis from 0 to 1. A choice is an axis with a few points.
A coarse grid finds the two deepest valleys, and Nelder and Mead's method then refines the numbers in each.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from dt_edge_env.scenario import ActionSpec

Values = dict[str, float | tuple[float, ...]]
Point = tuple[float, ...]  # a position on each axis
Cost = Callable[[Point], float]

_GRID = 7  # points on a number's axis. It is odd, so that the middle is one: a velocity of 0, say.
_MOST_GRID_POINTS = 100  # a larger grid is scanned along one axis at a time
_PASSES = 3
_TRIALS_PER_AXIS = 20  # in a refinement
_TOLERANCE = 2e-3  # of an axis
_WIDE = 100  # a range whose ends are this factor apart is searched on a logarithmic scale


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    choices: tuple[float, ...] | None  # a choice's position is its index

    @property
    def grid(self) -> list[float]:
        return np.linspace(0, 1, _GRID).tolist() if self.choices is None else list(range(len(self.choices)))

    @property
    def _logarithmic(self) -> bool:
        return self.low > 0 and self.high >= _WIDE * self.low

    def value(self, position: float) -> float:
        if self.choices is not None:
            return self.choices[int(position)]
        if self._logarithmic:
            value = self.low ** (1 - position) * self.high**position
        else:
            value = self.low * (1 - position) + self.high * position
        return min(max(value, self.low), self.high)

    def position(self, value: float) -> float:
        if self.choices is not None:
            return int(np.abs(np.array(self.choices, float) - value).argmin())
        if self._logarithmic:
            position = math.log(value / self.low) / math.log(self.high / self.low)
        else:
            position = (value - self.low) / (self.high - self.low)
        return min(max(position, 0.0), 1.0)


def _axes(spec: ActionSpec) -> list[_Axis]:
    lows, highs = (np.broadcast_to(end, spec.size or 1).tolist() for end in (spec.low, spec.high))
    return [_Axis(low, high, spec.choices) for low, high in zip(lows, highs, strict=True)]


def _scanned(cost: Cost, start: Point, grids: dict[int, list[float]]) -> Point:
    """The best point that differs from `start` on these axes alone. Of equal ones, the earliest is kept."""

    def moved(point: Point, positions: dict[int, float]) -> Point:
        return tuple(positions.get(axis, position) for axis, position in enumerate(point))

    if math.prod(map(len, grids.values())) <= _MOST_GRID_POINTS:
        points = [
            moved(start, dict(zip(grids, one, strict=True))) for one in itertools.product(*grids.values())
        ]
        return min([start, *points], key=cost)
    best = start
    for _ in range(_PASSES):  # a pass that changes nothing repeats only known points
        for axis, grid in grids.items():
            best = min([best, *(moved(best, {axis: position}) for position in grid)], key=cost)
    return best


def _refined(cost: Cost, start: Point, numbers: list[int]) -> Point:
    """A better point near `start`, on the axes of the numbers."""
    if not numbers or math.isinf(cost(start)):
        return start

    def moved(positions: np.ndarray) -> Point:
        point = np.array(start, float)
        # Reflected at the ends. A simplex that is clipped there collapses, and misses an optimum near them.
        point[numbers] = 1 - np.abs(1 - np.abs(positions) % 2)
        return tuple(point.tolist())

    first = np.array(start, float)[numbers]
    steps = np.diag(np.where(first > 0.5, -0.5, 0.5) / (_GRID - 1))
    options = {
        "initial_simplex": [first, *(first + steps)],
        "maxfev": _TRIALS_PER_AXIS * len(numbers),
        "xatol": _TOLERANCE,
        "fatol": np.inf,  # the cost's unit must not matter
    }
    with np.errstate(invalid="ignore"):  # infeasible points cost infinity
        found = minimize(
            lambda positions: cost(moved(positions)), first, method="Nelder-Mead", options=options
        )
    return min([start, moved(found.x)], key=cost)


def _local_minima(costs: dict[Point, float]) -> list[Point]:
    """The points that cost less than all others within a step of the grid, the cheapest first."""
    points, values = np.array(list(costs)), np.array(list(costs.values()))
    minima = []
    for point, cost in costs.items():
        distance = np.abs(points - point).max(axis=1)
        if (cost < values[(distance > 0) & (distance < 1.5 / (_GRID - 1))]).all():
            minima.append(point)
    return sorted(minima, key=costs.__getitem__)


def least_cost_values(specs: Sequence[ActionSpec], cost_of: Callable[[Values], float]) -> Values:
    """A value for each action. They never cost more than the fields' own, which are kept in a tie."""
    axes = [axis for spec in specs for axis in _axes(spec)]
    own = {spec.name: spec.value for spec in specs}
    flat = [value for spec in specs for value in np.ravel(spec.value).tolist()]
    start = tuple(axis.position(value) for axis, value in zip(axes, flat, strict=True))

    def values(point: Point) -> Values:
        if point == start:  # without the rounding of the way there and back
            return own
        found = iter([axis.value(position) for axis, position in zip(axes, point, strict=True)])
        return {
            spec.name: next(found) if spec.size is None else tuple(itertools.islice(found, spec.size))
            for spec in specs
        }

    costs: dict[Point, float] = {}

    def cost(point: Point) -> float:
        if point not in costs:
            costs[point] = cost_of(values(point))
        return costs[point]

    numbers = [index for index, axis in enumerate(axes) if axis.choices is None]
    choices = {index: axis.grid for index, axis in enumerate(axes) if axis.choices is not None}

    def descended(point: Point) -> Point:
        for _ in range(_PASSES):
            refined = _refined(cost, point, numbers)
            point = _scanned(cost, refined, choices)  # with the numbers refined, another choice may be better
            if point == refined:
                break
        return point

    best = _scanned(cost, start, {index: axis.grid for index, axis in enumerate(axes)})
    other_valleys = [point for point in _local_minima(costs) if point != best]
    return values(min(map(descended, [best, *other_valleys[:1]]), key=cost))
