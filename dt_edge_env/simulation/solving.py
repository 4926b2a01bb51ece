"""The compiled matching and the deadline guard, on a user's own arrays."""

import threading
from functools import lru_cache
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env.compiled.compiler import entry, inline
from dt_edge_env.compiled.memory import Memory, padded
from dt_edge_env.compiled.minima import cheapest_of
from dt_edge_env.compiled.records import opener, part, scratch
from dt_edge_env.model.deadlines import Guard, horizon, require
from dt_edge_env.model.matching import Solver, assign, assign_by_surplus
from dt_edge_env.scenario import MAX_LINKS, Scenario
from dt_edge_env.support import whole_number

_MAX_ROWS = 2**17
_BLURRED = 1e-10  # beside float64 prices of size 1, a weight below this has fewer than six digits


class _Problem:
    solver = part(Solver)
    weights = scratch(np.float64, "R", "M")
    cheapest = scratch(np.int32, "R")
    match = scratch(np.int32, "R")


_open_problem, _open_guard = opener(_Problem), opener(Guard)


@lru_cache(maxsize=8)
def _memory(record: type, rows: int, servers: int, capacity: int, max_aoi: int, thread: int) -> Memory:
    sizes = {"R": padded(rows), "M": padded(servers), "S": capacity, "Gamma + 1": max_aoi + 1}
    values = {
        "num_devices": rows,
        "num_servers": servers,
        "subchannels": capacity,
        "syncs_per_slot": servers * capacity,
    }
    return Memory(record, 1, 1, sizes, values, extended=record is _Problem and capacity > 1)


@inline
def _solve(problem: _Problem, limit: np.ndarray, big_m: float) -> None:
    """`big_m` stands for an infinite limit."""
    solver, rows = problem.solver, len(limit)
    for row in range(rows):
        solver.limit[row], problem.match[row] = min(limit[row], big_m), -1
        surplus = solver.limit[row] - problem.weights[row, problem.cheapest[row]]
        solver.surplus[row] = min(max(surplus, 1e-30), 1e30) if surplus > 0 else 0.0
    if rows > solver.num_servers * solver.subchannels:
        assign_by_surplus(solver, problem.weights, problem.cheapest, problem.match, rows)
    else:
        assign(solver, problem.weights, problem.cheapest, problem.match, rows)


@inline
def _size(weight: float) -> float:
    return abs(weight) if abs(weight) < np.inf else 0.0


@inline
def _big_m(problem: _Problem, limit: np.ndarray) -> float:
    """More than any matching can weigh."""
    largest = 1e-300
    for row in range(len(limit)):
        largest = max(largest, _size(limit[row]))
        for weight in problem.weights[row]:
            largest = max(largest, _size(weight))
    return 4 * (problem.solver.num_servers + 1) * largest


@inline
def _shrink_penalties(problem: _Problem, limit: np.ndarray, huge: float) -> None:
    """Where the weights above `huge` are alike, lower them all to what still outweighs everything else."""
    least, most, others = np.inf, 0.0, 1e-300
    for row in range(len(limit)):
        others = max(others, _size(limit[row]))
        for weight in problem.weights[row]:
            if huge < weight < np.inf:
                least, most = min(least, weight), max(most, weight)
            else:
                others = max(others, _size(weight))
    enough = 4 * (problem.solver.num_servers + 1) * max(others, most - least)
    if enough >= least:
        return
    for row in range(len(limit)):
        for server in range(problem.solver.num_servers):
            if huge < problem.weights[row, server] < np.inf:
                problem.weights[row, server] = problem.weights[row, server] - least + enough


@inline
def _sharper(problem: _Problem, limit: np.ndarray, big_m: float) -> float:
    """Where a huge `big_m` has blurred half of the chosen weights, a lower one that serves as many rows.

    It need only exceed what this matching weighs, and not the huge weights that nobody took.
    """
    largest, blurred = 1e-300, 0
    for row in range(len(limit)):
        largest = max(largest, _size(limit[row]), -problem.weights[row, problem.cheapest[row]])
        if problem.match[row] >= 0:
            weight = abs(problem.weights[row, problem.match[row]])
            largest = max(largest, weight)
            blurred += 1 if weight < _BLURRED * big_m else -1
    if blurred < 0:
        return big_m
    lower = 4 * (problem.solver.num_servers + 1) * largest
    if lower < big_m / 2:
        return lower
    _shrink_penalties(problem, limit, largest / 2)
    return _big_m(problem, limit)


@entry
def _match(
    table: np.ndarray, weights: np.ndarray, limit: np.ndarray, out: np.ndarray, prices: np.ndarray
) -> int:
    """Returns -1, or the first network with a NaN or a weight of minus infinity."""
    problem, (networks, rows, servers) = _open_problem(table, 0, 0), weights.shape
    solver = problem.solver
    for network in range(networks):
        invalid = forbidden = 0
        for row in range(rows):
            given, copy = weights[network, row], problem.weights[row]
            for server in range(servers):
                copy[server] = given[server]
                invalid += not given[server] > -np.inf
                forbidden += given[server] == np.inf
            copy[servers:] = np.inf
            invalid += limit[network, row] != limit[network, row]
            problem.cheapest[row] = cheapest_of(copy)
        if invalid:
            return network
        # An infinite limit becomes more than a whole matching can weigh, unless all can be served anyway.
        big_m, unlimited = np.inf, 0
        for row in range(rows):
            unlimited += limit[network, row] == np.inf
        if unlimited > servers * solver.subchannels or (unlimited and forbidden):
            big_m = _big_m(problem, limit[network])
        while True:
            _solve(problem, limit[network], big_m)
            lower = _sharper(problem, limit[network], big_m) if big_m < np.inf else big_m
            if lower >= big_m / 2:
                break
            big_m = lower
        for row in range(rows):
            out[network, row] = problem.match[row]
        for server in range(servers):
            prices[network, server] = max(solver.price[server], 0.0)
    return -1


def _spread(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.empty(shape)
    try:
        array[...] = values
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers that broadcast to the shape {shape}.") from None
    return array


@overload
def match(
    weights: ArrayLike, limit: ArrayLike | None = ..., *, capacity: int = ..., prices: Literal[False] = ...
) -> np.ndarray: ...
@overload
def match(
    weights: ArrayLike, limit: ArrayLike | None = ..., *, capacity: int = ..., prices: Literal[True]
) -> tuple[np.ndarray, np.ndarray]: ...
def match(
    weights: ArrayLike, limit: ArrayLike | None = None, *, capacity: int = 1, prices: bool = False
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Match R devices to M servers at the least total weight, in each of N networks.

    Args:
        weights: [N, R, M], or [R, M] for one network. An infinite weight forbids a pair.
        limit: What broadcasts to [N, R]. A device may stay unmatched at this weight. Of the devices with no
            finite limit, as many as possible are served.
        capacity: The most devices that a server takes. Give `scenario.subchannels`.
        prices: Whether to return the servers' prices too.

    Returns:
        [N, R] each device's server, or -1. With `prices`, also [N, M]: what a place on each server costs the
        other devices.

    Raises:
        ValueError: A shape is wrong, or a weight is NaN or minus infinity.

    Example:
        >>> match([[1, 5], [2, 9]])
        array([1, 0])
        >>> match([[1, 5], [2, 9]], capacity=2)
        array([0, 0])
    """
    array = np.asarray(weights)
    if array.ndim not in (2, 3) or array.dtype.kind not in "iuf" or not array.shape[-1]:
        raise ValueError(
            f"weights must be numbers of shape [N, S, M] or [S, M], not {array.dtype} {array.shape}."
        )
    rows, servers = array.shape[-2:]
    if rows > _MAX_ROWS or rows * servers > MAX_LINKS:
        raise ValueError(f"a matching takes at most {_MAX_ROWS:,} devices and {MAX_LINKS:,} weights.")
    capacity = min(whole_number("capacity", capacity, 1), max(rows, 1))
    limits = _spread("limit", np.inf if limit is None else limit, array.shape[:-1])
    out, duals = np.empty(limits.shape, np.int64), np.zeros((*array.shape[:-2], servers))
    if out.size:
        array = np.ascontiguousarray(array, np.float32 if array.dtype == np.float32 else np.float64)
        memory = _memory(_Problem, rows, servers, capacity, 0, threading.get_ident())
        batched = (array.reshape(-1, rows, servers), *map(np.atleast_2d, (limits, out, duals)))
        if (network := _match(memory.table, *batched)) >= 0:
            raise ValueError(f"network {network} has a NaN among its weights or limits, or a weight of -inf.")
    return (out, duals) if prices else out


@entry
def _guard(
    table: np.ndarray,
    aoi: np.ndarray,
    limit: np.ndarray,
    priority: np.ndarray,
    left: np.ndarray,
    out: np.ndarray,
) -> None:
    guard = _open_guard(table, 0, 0)
    max_aoi = len(guard.counts) - 1
    for network in range(len(aoi)):
        guard.reserved[:] = 0
        for device in range(guard.num_devices):
            period, age = limit[network, device], aoi[network, device]
            guard.slack[device] = slack = max(period - age, 0) if age else max_aoi
            guard.preferred[device] = priority[network, device]
            for again in range(slack + period, max_aoi, period):
                guard.reserved[again] += 1
        require(guard, horizon(max_aoi, left[network]))
        for device in range(guard.num_devices):
            out[network, device] = guard.required[device]


def _places(values: np.ndarray) -> np.ndarray:
    """Each value's place in its sorted row. Among equals the lower index comes first, on every processor."""
    return values.argsort(axis=1, kind="stable").argsort(axis=1, kind="stable")


def guard_deadlines(
    scenario: Scenario,
    slot: np.ndarray,
    aoi: np.ndarray,
    priority: ArrayLike | None,
    max_aoi: ArrayLike | None,
) -> np.ndarray:
    ranks = _spread("priority", 0 if priority is None else priority, aoi.shape)
    if np.isnan(ranks).any():
        raise ValueError(f"network {np.isnan(ranks).any(axis=1).argmax()} has a NaN in its priority.")
    sizes = scenario.num_devices, scenario.num_servers, scenario.subchannels, scenario.max_aoi
    memory = _memory(Guard, *sizes, threading.get_ident())

    def required(limits: np.ndarray, preferred: np.ndarray) -> np.ndarray:
        out = np.empty(aoi.shape, bool)
        _guard(memory.table, aoi, limits.astype(np.int32), preferred, scenario.num_slots - slot, out)
        return out

    common = np.full(aoi.shape, scenario.max_aoi, np.int32)
    if max_aoi is None:
        return required(common, ranks)
    own = np.minimum(_spread("max_aoi", max_aoi, aoi.shape), scenario.max_aoi)
    if not (own >= 1).all():
        raise ValueError("max_aoi must be at least 1 for every device.")
    # An early sync relieves most where the limit is long, since that device does not soon come again.
    tie = _places(ranks) / aoi.shape[1]
    wished = required(own, own + tie)
    needed = required(common, wished + tie)  # the scenario's own limit goes first
    order = _places(np.where(needed, -np.inf, np.where(wished, own - aoi, np.inf)))
    return needed | (wished & (order < scenario.num_servers * scenario.subchannels))
