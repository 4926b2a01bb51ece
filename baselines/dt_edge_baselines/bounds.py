"""Proven lower bounds on the cost of any policy on one world.

Any prices >= 0 give a bound by weak duality, so the search for good prices may be rough and run in float32.
The bound at the best prices found is then computed once more in float64.
"""

import numpy as np

from dt_edge_env import Scenario, load_scenario
from dt_edge_env.machinery import aligned_zeros, padded
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import unknown

from .relaxation import relax
from .world import foresee

MAX_BOUND_LINKS = 200_000_000
# Subgradient ascent with momentum: its rounds, and its first and last step. A step is a share of a usual
# price plus the price itself, so that a server that is worth far more than usual gets there in time.
_SEARCHES = {"cyclic": (120, 0.3, 0.005), "free": (60, 0.3, 0.01)}
_MOMENTUM = 0.6
_ROUNDING = 1e-10  # far more than float64 can lose in these sums


def check_size(scenario: Scenario, schedule: str) -> int:
    """The most steps that a device has. Refuses a world too large to hold."""
    if schedule not in _SEARCHES:
        raise unknown("schedule", schedule, _SEARCHES)
    steps = scenario.num_slots if schedule == "free" else -(-scenario.num_slots // scenario.max_aoi)
    links = max(scenario.num_devices * steps, scenario.num_slots) * padded(scenario.num_servers)
    if links > MAX_BOUND_LINKS:
        raise ValueError(
            f"bound:{schedule} would hold {links:,} links; the limit is {MAX_BOUND_LINKS:,}. Lower num_slots."
        )
    return steps


def _maximise(
    transmit: np.ndarray,
    slots: np.ndarray,
    costs: tuple[np.ndarray, ...],
    scenario: Scenario,
    schedule: str,
    usual_price: float,
) -> float:
    """The best dual value found. `costs` are `relax`'s twins, gap_costs and tail_costs."""
    shape = (scenario.num_slots + 1, transmit.shape[2])

    def dual(links: np.ndarray, prices: np.ndarray) -> tuple[float, np.ndarray]:
        usage = np.zeros(shape, np.float32)
        reach = aligned_zeros((links.shape[1] + 1, shape[1]), links.dtype.type)
        twins, gaps, tails = (array.astype(links.dtype) for array in costs)
        total = relax(links, slots, twins, gaps, tails, prices, reach, usage)
        return total - prices.sum(dtype=np.float64), usage

    rough = aligned_zeros(transmit.shape, np.float32)
    rough[...] = np.where(np.isfinite(transmit), np.minimum(transmit, 1e30), np.inf)
    prices, direction = aligned_zeros(shape, np.float32), np.zeros(shape, np.float32)
    best, best_prices = -np.inf, prices.copy()
    rounds, first_step, last_step = _SEARCHES[schedule]
    for step in np.geomspace(first_step, last_step, rounds).tolist():
        value, usage = dual(rough, prices)
        if value > best:
            best, best_prices = value, prices.copy()
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * (np.minimum(usage, 3) - 1)
        np.maximum(prices + step * (usual_price + prices) * direction, 0, out=prices)
    return max(dual(transmit, best_prices.astype(np.float64))[0], 0) * (1 - _ROUNDING)


def lower_bound(
    scenario: ScenarioLike = "paper", seed: int = 0, schedule: str = "cyclic"
) -> dict[str, float]:
    """A bound on the "cost" of every policy on the world of `seed`, even one that knows the future.

    With schedule="cyclic" it holds for policies on the cyclic schedule, and gives their "aoi" and a bound on
    "energy_mj" too. With "free" it holds for all. Both assume the world's own first hosts.
    """
    scenario = load_scenario(scenario)
    steps, cyclic = check_size(scenario, schedule), schedule == "cyclic"
    devices, servers, max_aoi = scenario.num_devices, scenario.num_servers, scenario.max_aoi
    weight = 1 / scenario.energy_unit_j if cyclic else scenario.cost_per_j
    transmit, aoi_sum = np.full((devices, steps, padded(servers)), np.inf), 0
    for view in foresee(scenario, seed):
        rows, step = (view.scheduled, view.slot // max_aoi) if cyclic else (np.arange(devices), view.slot)
        transmit[rows, step, :servers] = weight * view.transmit_j[rows]
        aoi_sum += int(view.aoi.sum())
    twins = np.stack([view.host, weight * view.backhaul_j, weight * view.migration_j], axis=1)
    sync_cost = float(twins[:, 1].mean() + weight * np.median(view.transmit_j.min(axis=1)))
    device_slots = devices * scenario.num_slots

    if cyclic:
        phases = np.arange(devices) % max_aoi
        slots = np.stack(
            [phases, np.full(devices, max_aoi), -((phases - scenario.num_slots) // max_aoi)], axis=1
        )
        units = _maximise(transmit, slots, (twins, np.zeros(1), np.zeros(1)), scenario, schedule, sync_cost)
        aoi, energy_j = aoi_sum / device_slots, units * scenario.energy_unit_j / device_slots
        cost = scenario.cost_per_aoi * aoi * (1 - _ROUNDING) + scenario.cost_per_j * energy_j
        return {"cost": float(cost), "aoi": float(aoi), "energy_mj": float(energy_j * 1e3)}

    ages = scenario.cost_per_aoi * np.cumsum(np.arange(max_aoi + 1))
    slots = np.tile([0, 1, steps], (devices, 1))
    usual_price = scenario.cost_per_aoi * min(devices / servers + 1, max_aoi) ** 2 / 2 + 0.05 * sync_cost
    total = _maximise(transmit, slots, (twins, ages[1:], ages), scenario, schedule, usual_price)
    return {"cost": float(total / device_slots)}
