"""P1 with a price on each (slot, server) in place of C2: a small dynamic program for each device's stay.

A stay's steps are the slots in which it may sync. `reach[j + 1, m]` is its least cost up to a sync in
step j, with the twin then moved to m if that pays; row 0 is the start. The arrays' dtype sets the precision.
"""

from typing import NamedTuple

import numpy as np

from dt_edge_env.compiled import WIDTH, convert, entry, inline, load, lowest, prefetch, store, where

from .rows import USUAL_WIDTH, add, copy, find, least_of, local_row, spread

_ROUGH_MOVES = 4  # with hops, a rough pass lets a twin move once in this many slots
_STEPS_AHEAD = 16  # of the links, which are too many for the cache


class Relaxed(NamedTuple):
    """One world, in units of cost. P is the number of servers, rounded up to whole vectors."""

    transmit: np.ndarray  # [K, steps, P] infinite in the padding, and where a link is unusable
    twins: np.ndarray  # [K, 2] the backhaul price and the migration price
    hops: np.ndarray  # [M, P] along the shortest routes; no rows if every route is one hop
    ages: np.ndarray  # element n: the cost of AoIs 1 to n. It is convex.
    stays: np.ndarray  # rows of device, begin, end, first host or -1, the first step's slot, and the steps
    forced: np.ndarray  # [T] whether those with a step in the slot must sync in it
    subchannels: int  # the devices that a server takes in a slot
    stride: int  # slots between steps
    max_aoi: int
    soft: bool
    rough: bool  # leave out the choices that seldom pay. That is good for finding prices, and proves nothing.


@inline
def _origin(row: np.ndarray, prices_now: np.ndarray, hops: np.ndarray, price: float, end: int) -> int:
    """The m that gives `spread` its value at `end`."""
    best, least = end, row[end] + prices_now[end]
    for server in range(len(hops)):
        if row[server] + prices_now[server] + price * hops[server, end] < least:
            best, least = server, row[server] + prices_now[server] + price * hops[server, end]
    return best


@inline
def _is_beaten(row: np.ndarray, age: float, best: np.ndarray) -> bool:
    """Whether later syncs beat this one at every host. AoI costs are convex, so they always will."""
    beaten = convert(1, np.float32)
    for start in range(0, len(best), WIDTH):
        cost = load(row, start) + age
        beaten = where(cost > load(best, start), beaten, where(cost < np.inf, 0, beaten))
    return lowest(beaten) > 0


Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # [P] each, to work in


class Scratch(NamedTuple):
    reach: np.ndarray  # [steps + 1, P]
    arrived: np.ndarray  # the same before the move, where there are hops
    rows: np.ndarray  # [4, P]
    slots: np.ndarray  # [steps + 1] the slot of each row
    oldest: np.ndarray  # [steps + 2] the earliest row that may come just before each row


@inline
def _wait(world: Relaxed, work: Scratch, oldest: int, step: int, slot: int, before: np.ndarray) -> None:
    """The least cost up to `slot` at each host, over the rows that the last sync may be in."""
    reach, ages, width = work.reach, world.ages, len(before)
    age = ages[np.uint64(slot - work.slots[np.uint64(oldest)])]
    for start in range(0, width, WIDTH):
        store(before, start, load(reach, oldest * width + start) + age)
    for back in range(step - oldest - 1, -1, -1):  # the latest row last: it has only just been stored
        age = ages[np.uint64((back + 1) * world.stride)]
        for start in range(0, width, WIDTH):
            store(before, start, min(load(reach, (step - back) * width + start) + age, load(before, start)))


@inline
def _is_outdated(world: Relaxed, row: np.ndarray, gap: int, before: np.ndarray) -> bool:
    """Under a soft limit, whether a sync that lies this far back need not be considered any more."""
    if world.rough:
        width = len(before)
        return gap >= world.max_aoi and least_of(row, width) + world.ages[gap] > least_of(before, width)
    return _is_beaten(row, world.ages[gap], before)


@inline
def _forward(world: Relaxed, stay: np.ndarray, prices: np.ndarray, work: Scratch, rows: Rows) -> None:
    """Fill `reach` for one stay."""
    device, begin, host, slot, steps = stay[0], stay[1], stay[3], stay[4], stay[5]
    reach, slots, hops = work.reach, work.slots, world.hops
    transmit, (before, syncs, pending, row) = world.transmit[device, slot // world.stride :], rows
    backhaul, migration, width = world.twins[device, 0], world.twins[device, 1], len(row)
    reach[0, :], slots[0], oldest = migration * (host >= 0), begin - 1, 0
    if host >= 0:
        reach[0, host] = 0
        if len(hops):
            for server in range(width):
                reach[0, server] = migration * hops[host, server]
    for step in range(steps):
        while not world.soft and slot - slots[oldest] > world.max_aoi:
            oldest += 1
        slots[step + 1], work.oldest[step + 1] = slot, oldest
        _wait(world, work, oldest, step, slot, before)
        for start in range(0, width, WIDTH):
            prefetch(transmit, (step + _STEPS_AHEAD) * width + start)
        add(transmit[step], prices[np.uint64(slot)], syncs, width)
        if len(hops):
            spread(syncs, hops, backhaul, world.rough, pending, width)
            add(before, syncs, row, width)
            copy(row, work.arrived[step + 1], width)
            if not world.rough or step % _ROUGH_MOVES == 0:
                spread(row, hops, migration, world.rough, pending, width)
        else:
            forward = least_of(syncs, width) + backhaul
            for start in range(0, width, WIDTH):
                store(row, start, load(before, start) + min(load(syncs, start), forward))
            moved = least_of(row, width) + migration
            for start in range(0, width, WIDTH):
                store(row, start, min(load(row, start), moved))
        copy(row, reach[step + 1], width)
        if world.forced[slot]:
            oldest = step + 1
        while (
            world.soft and oldest < step and _is_outdated(world, reach[oldest], slot - slots[oldest], before)
        ):
            oldest += 1
        slot += world.stride
    work.oldest[steps + 1] = oldest


@inline
def _backward(
    world: Relaxed, stay: np.ndarray, prices: np.ndarray, work: Scratch, syncs: np.ndarray, usage: np.ndarray
) -> float:
    """The stay's least cost. The syncs that give it are counted in `usage`."""
    device, end, steps, nothing, width = stay[0], stay[2], stay[5], prices[-1], len(syncs)
    reach, slots, ages, hops = work.reach, work.slots, world.ages, world.hops
    backhaul, migration = world.twins[device, 0], world.twins[device, 1]
    best, at = np.inf, steps
    for row in range(steps, work.oldest[steps + 1] - 1, -1):
        # Only the episode's last slot excuses a device at the limit.
        if not world.soft and min(end, len(world.forced) - 1) - slots[row] > world.max_aoi:
            break
        if least_of(reach[row], width) + ages[end - 1 - slots[row]] < best:
            best, at = least_of(reach[row], width) + ages[end - 1 - slots[row]], row

    host = find(reach[at], least_of(reach[at], width), width)
    while at > 0:
        slot = slots[at]
        links, prices_now = world.transmit[device, slot // world.stride], prices[slot]
        if len(hops):
            if reach[at, host] < work.arrived[at, host]:
                host = _origin(work.arrived[at], nothing, hops, migration, host)
        elif reach[at, host] >= least_of(reach[at], width) + migration:
            host = find(reach[at], least_of(reach[at], width), width)
        add(links, prices_now, syncs, width)
        server, least = host, least_of(syncs, width)
        if (
            len(hops)
            and links[host] + prices_now[host] > least + backhaul * hops[find(syncs, least, width), host]
        ):
            server = _origin(links, prices_now, hops, backhaul, host)
        elif not len(hops) and links[host] + prices_now[host] > least + backhaul:
            server = find(syncs, least, width)
        usage[slot, server] += 1
        last, column = at - 1, reach[:, host]
        cheapest = column[last] + ages[slot - slots[last]]
        for row in range(at - 2, work.oldest[at] - 1, -1):
            cost = column[np.uint64(row)] + ages[np.uint64(slot - slots[np.uint64(row)])]
            last, cheapest = row if cost < cheapest else last, min(cheapest, cost)
        at = last
    return best


@inline
def _solve(world: Relaxed, prices: np.ndarray, work: Scratch, rows: Rows, usage: np.ndarray) -> float:
    total = 0.0
    for stay in range(len(world.stays)):
        _forward(world, world.stays[stay], prices, work, rows)
        total += _backward(world, world.stays[stay], prices, work, rows[0], usage)
    return total


@entry
def relax(
    world: Relaxed,
    prices: np.ndarray,  # [T + 1, P], and the last row is all zero
    work: Scratch,
    usage: np.ndarray,  # [T + 1, P] out: how many devices use each server
) -> float:
    """The stays' least costs, prices included, summed."""
    if prices.shape[1] == USUAL_WIDTH:
        rows = local_row(prices), local_row(prices), local_row(prices), local_row(prices)
        return _solve(world, prices, work, rows, usage)
    return _solve(world, prices, work, (work.rows[0], work.rows[1], work.rows[2], work.rows[3]), usage)
