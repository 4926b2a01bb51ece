"""P1 solved exactly, for small networks, as a mixed-integer linear program."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dt_edge_env import Decision, Scenario, View, load_scenario
from dt_edge_env.scenario import ScenarioLike

from .world import foresee

MAX_OPTIMUM_LINKS = 3000


def _eye(size: int, offset: int = 0) -> sparse.sparray:
    return sparse.eye_array(size, k=offset)


def _kron(*factors: Any) -> sparse.sparray:
    product = factors[0]
    for factor in factors[1:]:
        product = sparse.kron(product, factor, format="csr")
    return product


def _gaps(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A device's syncs as a path from slot -1 to slot T: each arc's start, end and summed AoI."""
    slots = scenario.num_slots
    starts, ends = np.triu_indices(slots + 2, 1)
    starts, ends = starts - 1, ends - 1
    oldest = np.minimum(ends, slots - 1) - starts
    allowed = oldest <= scenario.max_aoi
    return starts[allowed], ends[allowed], (oldest * (oldest + 1) / 2)[allowed]


def _solve(views: list[View], time_limit_s: float) -> list[Decision]:
    """The variables, each [T, K, M]: syncs (a), hosts (b), syncs at the host, arrivals. Then [K, arcs]."""
    scenario, start = views[0].scenario, views[0]
    slots, devices, servers = shape = scenario.num_slots, scenario.num_devices, scenario.num_servers
    size, (starts, ends, aoi) = slots * devices * servers, _gaps(scenario)
    backhaul, migration = (np.broadcast_to(j[:, None], shape) for j in (start.backhaul_j, start.migration_j))
    energies = [np.array([view.transmit_j for view in views]) + backhaul, 0 * backhaul, -backhaul, migration]
    costs = np.concatenate(
        [scenario.cost_per_j * np.ravel(energies), scenario.cost_per_aoi * np.tile(aoi, devices)]
    )

    one, over_servers = _eye(size), _kron(_eye(slots * devices), np.ones((1, servers)))
    first_hosts = np.zeros(shape)
    first_hosts[0, np.arange(devices), start.host] = 1

    def by_slot(arc_slots: np.ndarray) -> sparse.sparray:
        return sparse.vstack([_kron(_eye(devices), (arc_slots == slot)[None] * 1.0) for slot in range(slots)])

    rows: list[tuple[list[Any], Any, Any]] = [
        ([_kron(_eye(slots), np.ones((1, devices)), _eye(servers)), None, None, None, None], 0, 1),  # C2
        ([None, over_servers, None, None, None], 1, 1),  # C3
        ([-one, None, one, None, None], -np.inf, 0),  # a sync is at the host only if it happens there
        ([None, -one, one, None, None], -np.inf, 0),  # and the twin is there
        ([None, one - _eye(size, -devices * servers), None, -one, None], -np.inf, first_hosts.ravel()),
        ([None, None, None, None, _kron(_eye(devices), (starts == -1)[None] * 1.0)], 1, 1),  # C4: a path
        ([-over_servers, None, None, None, by_slot(ends)], 0, 0),  # that enters
        ([-over_servers, None, None, None, by_slot(starts)], 0, 0),  # and leaves each slot with a sync
    ]
    heights = [next(block.shape[0] for block in blocks if block is not None) for blocks, _, _ in rows]
    low, high = (
        np.concatenate(
            [np.broadcast_to(row[side], height) for row, height in zip(rows, heights, strict=True)]
        )
        for side in (1, 2)
    )
    result = milp(
        costs * (1e3 / np.median(np.abs(costs[costs != 0]))),  # the solver's tolerances are absolute
        constraints=LinearConstraint(sparse.block_array([blocks for blocks, _, _ in rows]), low, high),
        integrality=np.arange(len(costs)) < 2 * size,
        bounds=Bounds(0, 1),
        options={"time_limit": time_limit_s, "mip_rel_gap": 0},
    )
    if result.status != 0:
        raise ValueError(
            f"the optimum was not proven within {time_limit_s:g} s ({result.message}). "
            "Use a smaller network, or bound:free."
        )
    syncs, hosts = result.x[: 2 * size].reshape(2, *shape) > 0.5
    server = np.where(syncs.any(axis=2), syncs.argmax(axis=2), -1)
    return list(map(Decision, server, hosts.argmax(axis=2)))


class Optimum:
    """The best decisions for the world of one seed, with the future known. It replays them as a scheduler."""

    def __init__(self, scenario: ScenarioLike, seed: int, *, time_limit_s: float = 120.0) -> None:
        scenario = load_scenario(scenario)
        self.check_size(scenario)
        self._decisions = _solve(list(foresee(scenario, seed)), time_limit_s)

    @staticmethod
    def check_size(scenario: Scenario) -> None:
        links = scenario.num_devices * scenario.num_servers * scenario.num_slots
        if links > MAX_OPTIMUM_LINKS:
            raise ValueError(
                f"this network is too large for the optimum: num_devices x num_servers x num_slots is "
                f"{links:,} and the limit {MAX_OPTIMUM_LINKS:,}. Shrink it, or use bound:free."
            )

    def __call__(self, view: View) -> Decision:
        return self._decisions[view.slot]
