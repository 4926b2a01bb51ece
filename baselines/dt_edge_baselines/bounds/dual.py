"""Proven lower bounds on the cost of any policy on one world.

Any prices >= 0 give a bound by weak duality, so the search for good prices may be rough and run in float32.
The bound at the best prices found is then computed once more in float64. A bound lets a server hold any
number of twins.
"""

from typing import NamedTuple

import numpy as np

from dt_edge_env import Scenario, View, load_scenario, match
from dt_edge_env.compiled import aligned_zeros, entry, padded
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import max_transmit_j
from dt_edge_env.support import unknown

from .counting import counting_bound, round_robin_prices, syncs_per_slot
from .relaxation import Relaxed, Scratch, relax
from .world import Stays, aoi_costs, refuse_effects, world_slots

MAX_BOUND_LINKS = 200_000_000


class _Steps(NamedTuple):
    """Of a subgradient ascent with momentum. A step is a share of a usual price."""

    rounds: int
    first: float
    last: float
    growth: float = (
        1.0  # this share of a price adds to the usual one, so that a high price is reached in time
    )


_SEARCHES = {"cyclic": _Steps(120, 0.3, 0.005), "free": _Steps(60, 0.3, 0.01)}
_SEARCHES_WITH_HOPS = {"cyclic": _Steps(40, 0.3, 0.02), "free": _Steps(24, 0.3, 0.02)}  # a round takes longer
# Where AoI is nearly all of the cost, servers differ by far less than they are worth. Steps that can reach
# their worth then send all devices to one server after another. So a second search starts from the prices of
# a round robin, and takes small steps. It runs if counting alone gives this share of the first bound.
_AOI_DOMINATES = 0.9
_FINE_SEARCH = _Steps(60, 0.1, 0.01, growth=0.0)
_MOMENTUM = 0.6
_ROUNDING = 1e-10  # far more than float64 can lose in these sums


def check_size(scenario: Scenario, schedule: str) -> int:
    """The most steps that a device has. Refuses a world too large to hold, or with effects."""
    if schedule not in _SEARCHES:
        raise unknown("schedule", schedule, _SEARCHES)
    refuse_effects(scenario, f"bound:{schedule}")
    steps = scenario.num_slots if schedule == "free" else -(-scenario.num_slots // scenario.max_aoi)
    links = max(scenario.num_devices * steps, scenario.num_slots) * padded(scenario.num_servers)
    if links > MAX_BOUND_LINKS:
        raise ValueError(
            f"bound:{schedule} would hold {links:,} links; the limit is {MAX_BOUND_LINKS:,}. Lower num_slots."
        )
    return steps


@entry
def _round(exact: np.ndarray, rough: np.ndarray) -> None:
    """To float32. What is finite stays so."""
    for i in range(len(exact)):
        rough[i] = np.inf if exact[i] == np.inf else min(exact[i], 1e30)


def _rounded(array: np.ndarray) -> np.ndarray:
    rough = aligned_zeros(array.shape, np.float32)
    _round(array.ravel(), rough.ravel())
    return rough


def _dual(world: Relaxed, prices: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The devices' costs, the price of all sub-channels, and how many devices use each one in each slot."""
    _, steps, width = world.transmit.shape
    reach, arrived, rows = (
        aligned_zeros((count, width), prices.dtype.type) for count in (steps + 1, steps + 1, 4)
    )
    work = Scratch(reach, arrived, rows, np.zeros(steps + 1, np.int64), np.zeros(steps + 2, np.int64))
    usage = np.zeros(prices.shape, np.float32)
    costs = relax(world, prices, work, usage)
    return costs, world.subchannels * float(prices.sum(dtype=np.float64)), usage / world.subchannels


def _maximise(world: Relaxed, rough: Relaxed, start: np.ndarray, usual_price: float, steps: _Steps) -> float:
    """The best dual value found from the prices `start`, [T + 1, P]. `rough` is `world` in float32."""
    prices, direction = _rounded(start), np.zeros(start.shape, np.float32)
    best, best_prices, usual_price = -np.inf, prices.copy(), min(usual_price, 1e20)
    for step in np.geomspace(steps.first, steps.last, steps.rounds).tolist():
        costs, paid, usage = _dual(rough, prices)
        if costs - paid > best:
            best, best_prices = costs - paid, prices.copy()
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * (np.minimum(usage, 3) - 1)
        np.maximum(prices + step * (usual_price + steps.growth * prices) * direction, 0, out=prices)
    costs, paid, _ = _dual(world, best_prices.astype(np.float64))
    # Where the prices dwarf the bound, the subtraction loses more than the bound's own last digits.
    return max(min((costs - paid) * (1 - _ROUNDING), costs * (1 - _ROUNDING / 100) - paid), 0)


def _in_float32(world: Relaxed) -> Relaxed:
    return Relaxed._make([*map(_rounded, world[:4]), *world[4:]])


def _no_prices(world: Relaxed) -> np.ndarray:
    return np.zeros((len(world.forced) + 1, world.transmit.shape[2]))


def _search(world: Relaxed, schedule: str) -> _Steps:
    return (_SEARCHES_WITH_HOPS if len(world.hops) else _SEARCHES)[schedule]


def _free_total(world: Relaxed, scenario: Scenario, sync_cost: float, present: float) -> float:
    """The bound on any schedule's total cost. `present` is the mean number of devices in a slot."""
    rough, prices = _in_float32(world)._replace(rough=True), _no_prices(world)
    period = present / syncs_per_slot(scenario)
    usual_price = scenario.cost_per_aoi * min(period + 1, scenario.max_aoi) ** 2 / 2 + 0.05 * sync_cost
    total = _maximise(world, rough, prices, usual_price, _search(world, "free"))
    counted = counting_bound(scenario, world.stays[:, 1], world.stays[:, 2]) * (1 - _ROUNDING)
    if counted <= _AOI_DOMINATES * total:
        return total
    prices[:-1, : scenario.num_servers] = round_robin_prices(scenario, period)[:, None]
    difference = min(scenario.cost_per_aoi * period**2 / 2, sync_cost)  # the most by which servers differ
    return max(total, counted, _maximise(world, rough, prices, difference, _FINE_SEARCH))


def _shortest_hops(view: View) -> np.ndarray:
    """A twin may reach a server by way of others, a move in each slot. The padding is never the best host."""
    scenario, width = view.scenario, padded(view.scenario.num_servers)
    if scenario.hops is None and scenario.hop_m is None:
        return np.zeros((0, width))
    hops = np.array(view.hops, np.float64)
    for by in range(len(hops)):
        np.minimum(hops, hops[:, by, None] + hops[by], out=hops)
    return np.concatenate([hops, np.repeat(hops[:, :1], width - len(hops), axis=1)], axis=1)


def _stay_rows(stays: Stays, stride: int) -> np.ndarray:
    device, begin, end, host = np.array(stays.all, np.int64).reshape(-1, 4).T
    first = begin + (device - begin) % stride
    return np.stack([device, begin, end, host, first, -((first - end) // stride)], axis=1)


def _cyclic_aoi_sum(stays: np.ndarray, max_aoi: int) -> int:
    """The AoI rises from 1 up to the first turn, in each whole cycle, and in what is left."""
    _, begin, end, _, first, _ = stays.T
    head = np.minimum(first + 1, end) - begin
    cycles, tail = np.divmod(end - begin - head, max_aoi)
    return int((head * (head + 1) + cycles * max_aoi * (max_aoi + 1) + tail * (tail + 1)).sum()) // 2


def lower_bound(
    scenario: ScenarioLike = "paper", seed: int = 0, schedule: str = "cyclic"
) -> dict[str, float]:
    """Prove a lower bound on the cost of one episode, even for a policy that knows the future.

    Both kinds of bound assume the world's own first hosts.

    Args:
        scenario: A scenario, its name or its file.
        seed: The seed of the episode's world, as in `evaluate`.
        schedule: With `"free"`, the bound holds for every policy. With `"cyclic"`, it holds for those that
            serve as many of the devices whose turn it is as can be served, and no others.

    Returns:
        The bound on the mean cost per device and slot, under `"cost"`. If no turn of the cyclic schedule can
        be missed, a cyclic bound also has that schedule's mean `"aoi"` in slots, and a bound on
        `"energy_mj"`, in mJ per device and slot.

    Raises:
        ValueError: If the world is too large to hold, or an effect has a hook that changes the problem.

    Example:
        >>> from dt_edge_baselines import evaluate, lower_bound
        >>> bound = lower_bound("paper", seed=0)
        >>> bool(bound["cost"] <= evaluate("online:1", "paper", seeds=[0])["cost"][0])
        True
    """
    scenario = load_scenario(scenario)
    steps, cyclic = check_size(scenario, schedule), schedule == "cyclic"
    devices, servers, max_aoi = scenario.num_devices, scenario.num_servers, scenario.max_aoi
    misses = scenario.max_power_w is not None or devices > syncs_per_slot(scenario) * max_aoi
    known_aoi, stride = cyclic and not misses, max_aoi if cyclic else 1
    weight = 1 / scenario.energy_unit_j if known_aoi else scenario.cost_per_j
    transmit, stays = np.full((devices, steps, padded(servers)), np.inf), Stays()
    forced = np.full(scenario.num_slots, cyclic)
    most_j = max_transmit_j(scenario)
    for slot, scheduled, simulator in world_slots(scenario, seed):
        if slot in (0, scenario.num_slots - 1) or scenario.devices_leave:
            stays.see(view := simulator.view())
        rows = scheduled if cyclic else slice(None)
        transmit_j = simulator.transmit_j(rows)
        links = np.multiply(transmit_j, weight, dtype=np.float64)
        if scenario.max_power_w is not None:
            links[transmit_j > most_j] = np.inf
        transmit[rows, slot // stride, :servers] = links
        if cyclic and misses:
            forced[slot] = (match(links, capacity=scenario.subchannels) >= 0).all()
    twins = weight * np.stack([view.backhaul_j, view.migration_j], axis=1)
    sync_cost = float(twins[:, 0].mean() + weight * np.median(view.transmit_j.min(axis=1)))
    table, longest = _stay_rows(stays, stride), scenario.num_slots
    ages = np.zeros(longest + 1) if known_aoi else aoi_costs(scenario, longest)
    soft = scenario.overdue_cost is not None
    hops, subchannels = _shortest_hops(view), scenario.subchannels
    world = Relaxed(
        transmit, twins, hops, ages, table, forced, subchannels, stride, max_aoi, soft, rough=False
    )
    device_slots = max(int((table[:, 2] - table[:, 1]).sum()), 1)
    if cyclic:
        total = _maximise(world, _in_float32(world), _no_prices(world), sync_cost, _search(world, schedule))
    else:
        total = _free_total(world, scenario, sync_cost, device_slots / scenario.num_slots)
    if not known_aoi:
        return {"cost": float(total / device_slots)}
    aoi, energy_j = (
        _cyclic_aoi_sum(table, max_aoi) / device_slots,
        total * scenario.energy_unit_j / device_slots,
    )
    cost = scenario.cost_per_aoi * aoi * (1 - _ROUNDING) + scenario.cost_per_j * energy_j
    return {"cost": float(cost), "aoi": float(aoi), "energy_mj": float(energy_j * 1e3)}
