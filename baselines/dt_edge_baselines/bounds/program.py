"""P1 on one world, written as a mixed-integer linear program. No cost in it is negative."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import LinearConstraint

from dt_edge_env import Scenario, View

from .world import Stay, Stays, aoi_costs, foresee


class Program:
    """Variables from 0 to 1, their costs, and constraints. A variable is known by its index."""

    def __init__(self) -> None:
        self.costs, self.whole = np.zeros(0), np.zeros(0, bool)
        self._entries: list[np.ndarray] = []
        self._sides: list[np.ndarray] = []
        self._height = 0

    def add(self, costs: np.ndarray, whole: bool = False) -> np.ndarray:
        """A variable for each cost. One that costs infinity is fixed at 0."""
        indices = len(self.costs) + np.arange(costs.size).reshape(costs.shape)
        self.costs, self.whole = (
            np.append(self.costs, costs),
            np.append(self.whole, np.full(costs.size, whole)),
        )
        return indices

    def require(self, low: ArrayLike, high: ArrayLike, *terms: tuple[ArrayLike, np.ndarray]) -> None:
        """low <= sum of factors x variables <= high. The last axis is summed; the others are rows."""
        shape = np.broadcast_shapes(*(np.broadcast(*term).shape[:-1] for term in terms))
        rows = self._height + np.arange(np.prod(shape, dtype=int)).reshape(*shape, 1)
        for factors, variables in terms:
            entries = np.stack(np.broadcast_arrays(factors, rows, variables)).reshape(3, -1)
            self._entries.append(entries[:, entries[0] != 0])
        self._sides.append(np.stack([np.broadcast_to(side, shape).ravel() for side in (low, high)]))
        self._height += rows.size

    def constraint(self) -> LinearConstraint:
        factors, *places = np.concatenate(self._entries, axis=1)
        matrix = sparse.csr_array((factors, np.array(places, np.int32)), (self._height, len(self.costs)))
        return LinearConstraint(matrix, *np.concatenate(self._sides, axis=1))


def _charge_hops(
    program: Program, price: np.ndarray, hops: np.ndarray, one: np.ndarray, other: np.ndarray
) -> None:
    """Charge price[k] x hops[m, n] where one[t, k, m] and other[t, k, n] are both 1.

    For each m and each of its distances, a variable is 1 if n is at least that far, and pays the difference
    from the distance before. With no hops, that is a single variable: n is not m.
    """
    for server, row in enumerate(hops):
        distances = np.unique(row)
        for distance, further in zip(distances[1:], np.diff(distances), strict=True):
            charged = program.add(np.broadcast_to(further * price, one.shape[:2]))
            nearer = other[..., row < distance]
            program.require(0, np.inf, (1, charged[..., None]), (-1, one[..., server, None]), (1, nearer))


def _charge_aoi(program: Program, scenario: Scenario, stay: Stay, syncs: np.ndarray) -> None:
    """C4: a stay's syncs are a path from the slot before it to the one after. Each arc pays its AoI."""
    slots, costs = stay.end - stay.begin, aoi_costs(scenario, stay.end - stay.begin + 1)
    reach = slots + 1 if scenario.overdue_cost is not None else min(slots, scenario.max_aoi) + 1
    starts, gaps = np.arange(-1, slots)[:, None], np.arange(1, reach + 1)
    ends = starts + gaps
    prices = np.where(ends <= slots, costs[np.minimum(ends, slots - 1) - starts], np.inf)
    if stay.end < scenario.num_slots:  # only the episode's last slot excuses a device at the limit
        prices[:, np.isinf(costs[gaps])] = np.inf
    arcs = program.add(prices)
    program.require(1, 1, (1, arcs[0]))
    program.require(0, 0, (1, arcs[1:]), (-1, syncs))
    sources = np.arange(slots)[:, None] - gaps + 1
    program.require(0, 0, (sources >= 0, arcs[np.maximum(sources, 0), gaps - 1]), (-1, syncs))


def _preferences(views: list[View], seed: int) -> list[np.ndarray]:
    """For each slot, [K, M] each server's rank as the first host of a twin that enters then."""
    scenario = views[0].scenario
    if scenario.first_hosts == "nearest":
        orders = [view.mean_transmit_j.argsort(axis=1, kind="stable") for view in views]
        return [order.argsort(axis=1, kind="stable") for order in orders]
    servers, unlimited = np.arange(scenario.num_servers), scenario.replace(twins_per_server=None)
    return [(servers - view.host[:, None]) % len(servers) for view in foresee(unlimited, seed)]


def _place_entrants(program: Program, views: list[View], seed: int, before: np.ndarray) -> None:
    """An entering twin gets the first server with room in its order of preference, as in the simulator."""
    capacity = views[0].scenario.twins_per_server or views[0].scenario.num_devices
    for view, ranks in zip(views[1:], _preferences(views, seed)[1:], strict=True):
        settled = view.present & ~view.entered
        for device in np.flatnonzero(view.entered):
            others, own = before[view.slot, settled].T, before[view.slot, device]
            passed_over = ranks[device][:, None] < ranks[device]
            program.require(0, np.inf, (1, others), (passed_over * -1.0 * capacity, own))
            program.require(0, capacity, (1, others), (1, own[:, None]))
            settled[device] = True


def write_program(views: list[View], seed: int) -> tuple[Program, np.ndarray, np.ndarray]:
    """The program, and its variables [T, K, M] for the syncs and for the hosts."""
    program, stays, start, scenario = Program(), Stays(), views[0], views[0].scenario
    for view in views:
        stays.see(view)
    present = np.array([view.present for view in views])
    links = [np.where(view.usable, scenario.cost_per_j * view.transmit_j, np.inf) for view in views]
    syncs = program.add(np.array(links), whole=True)
    hosts = program.add(np.zeros(syncs.shape), whole=True)
    program.require(0, scenario.subchannels, (1, syncs.transpose(0, 2, 1)))  # C2
    program.require(present, present, (1, hosts))  # C3
    if scenario.twins_per_server is not None:
        program.require(0, scenario.twins_per_server, (1, hosts.transpose(0, 2, 1)))

    before, servers = np.roll(hosts, 1, axis=0), np.arange(scenario.num_servers)
    for stay in stays.all:
        allowed = (servers == stay.host) | (stay.host < 0)
        before[stay.begin, stay.device] = first = program.add(np.where(allowed, 0, np.inf), whole=True)
        program.require(1, 1, (1, first))
        _charge_aoi(program, scenario, stay, syncs[stay.begin : stay.end, stay.device])  # and C1
    if any(stay.host < 0 for stay in stays.all):
        _place_entrants(program, views, seed, before)
    _charge_hops(program, scenario.cost_per_j * start.backhaul_j, start.hops, syncs, hosts)
    _charge_hops(program, scenario.cost_per_j * start.migration_j, start.hops.T, hosts, before)
    return program, syncs, hosts
