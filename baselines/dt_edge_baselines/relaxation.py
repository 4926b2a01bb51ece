"""P1 with a price on each (slot, server) in place of C2: a small dynamic program for each device.

A device's steps are the slots in which it may sync. `reach[j + 1, m]` is its least cost up to a sync in
step j, with the twin then moved to m if that pays; row 0 is the start. The arrays' dtype sets the precision.
"""

import numpy as np

from dt_edge_env.machinery import WIDTH, entry, first, inline, load, lowest, store


@inline
def _cheapest(costs: np.ndarray, prices: np.ndarray) -> float:
    least = load(costs, 0) + load(prices, 0)
    for start in range(WIDTH, len(costs), WIDTH):
        least = min(load(costs, start) + load(prices, start), least)
    return lowest(least)


@inline
def _find(costs: np.ndarray, prices: np.ndarray, value: float) -> int:
    for start in range(0, len(costs), WIDTH):
        total = load(costs, start) + load(prices, start)
        if lowest(total) == value:
            return start + first(total == value)
    return 0


@inline
def _best_gap(reach: np.ndarray, row: int, host: int, gap_costs: np.ndarray) -> int:
    """The row from which `row` is best reached, if a gap of g steps costs gap_costs[g - 1]."""
    best = row - 1
    for gap in range(2, min(len(gap_costs), row) + 1):
        if reach[row - gap, host] + gap_costs[gap - 1] < reach[best, host] + gap_costs[row - best - 1]:
            best = row - gap
    return best


@entry
def relax(
    transmit: np.ndarray,  # [K, steps, M], infinite in the padding
    slots: np.ndarray,  # [K, 3] each device's first slot, the slots between its steps, and its steps
    twins: np.ndarray,  # [K, 3] each device's first host, backhaul price and migration price
    gap_costs: np.ndarray,  # the AoI cost of each allowed gap between two syncs
    tail_costs: np.ndarray,  # and between the last sync and the step after the last
    prices: np.ndarray,  # [T, M]
    reach: np.ndarray,  # [steps + 1, M] scratch
    usage: np.ndarray,  # [T, M] out: how many devices use each server
) -> float:
    """The devices' least costs, prices included, summed."""
    total, servers, nothing = 0.0, prices.shape[1], prices[-1]  # the last row of `prices` is all zero
    for device in range(len(transmit)):
        first_slot, stride, steps = slots[device, 0], slots[device, 1], slots[device, 2]
        backhaul, migration = twins[device, 1], twins[device, 2]
        reach[0, :] = migration
        reach[0, int(twins[device, 0])] = 0
        for step in range(steps):
            links, tolls, row = transmit[device, step], prices[first_slot + step * stride], reach[step + 1]
            forward = _cheapest(links, tolls) + backhaul
            for start in range(0, servers, WIDTH):
                before = load(reach[step], start) + gap_costs[0]
                for gap in range(1, min(len(gap_costs), step + 1)):
                    before = min(load(reach[step - gap], start) + gap_costs[gap], before)
                store(row, start, before + min(load(links, start) + load(tolls, start), forward))
            moved = _cheapest(row, nothing) + migration
            for start in range(0, servers, WIDTH):
                store(row, start, min(load(row, start), moved))

        best, at = np.inf, steps
        for gap in range(min(len(tail_costs), steps + 1)):
            if _cheapest(reach[steps - gap], nothing) + tail_costs[gap] < best:
                best, at = _cheapest(reach[steps - gap], nothing) + tail_costs[gap], steps - gap
        total += best

        host = _find(reach[at], nothing, _cheapest(reach[at], nothing))
        while at > 0:
            least = _cheapest(reach[at], nothing)
            if reach[at, host] >= least + migration:
                host = _find(reach[at], nothing, least)
            slot = first_slot + (at - 1) * stride
            links, tolls = transmit[device, at - 1], prices[slot]
            least = _cheapest(links, tolls)
            usage[
                slot, host if links[host] + tolls[host] <= least + backhaul else _find(links, tolls, least)
            ] += 1
            at = _best_gap(reach, at, host, gap_costs)
    return total
