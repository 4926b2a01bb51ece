"""Minimum-weight matching of the listed devices to servers: a rectangular assignment.

Row i's weight to server m is `costs[i, m]`, less `discount[i]` if m is `favourite[i]`. That is the paper's
"transmit energy, plus a price anywhere but at the host" up to a constant, and lets P3.1 and P3.2 share
one matrix. A row may also stay unmatched, at the weight `limit[i]`; with an infinite limit it must not.

Each row first takes its best server. Only rows that collide go through shortest augmenting paths (the
Hungarian method, in float64), which leaves in `price` what each server is worth to those who lost it.

With sub-channels a server takes several rows. A path that reaches a full server then goes on through each
of its rows. That search is written apart, so that the paper's case stays as fast as it can be.
"""

from typing import Any

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import (
    WIDTH,
    Lanes,
    convert,
    first,
    lane,
    load,
    lowest,
    positions,
    reinterpret,
    store,
    where,
)
from dt_edge_env.compiled.minima import SHORT, least_of_three, thirds
from dt_edge_env.compiled.prefetching import prefetch
from dt_edge_env.compiled.records import scratch, shared

Front = tuple[Lanes, Lanes, Lanes]  # a search's price, distance and via, for sixteen servers


class Solver:
    """The rows' terms, which the caller sets before each matching, and the search's state."""

    extended: bool

    num_servers = shared(np.int64)
    subchannels = shared(np.int64)  # the rows that a server takes
    favourite = scratch(np.int32, "R")
    discount = scratch(np.float64, "R")
    limit = scratch(np.float64, "R")
    surplus = scratch(np.float32, "R")  # for `assign_by_surplus`: at least the limit less the least weight
    keys = scratch(np.int32, "R")
    places = scratch(np.int32, "R")
    pending = scratch(np.int32, "R")
    owner = scratch(np.int32, "M")  # the row that holds each server, or -1
    taken = scratch(np.int32, "M")  # with sub-channels: how many rows each server has
    holders = scratch(np.int32, "M", "S")  # and which
    price = scratch(np.float64, "M")
    distance = scratch(np.float64, "M")
    via = scratch(np.int32, "M")
    settled = scratch(np.int32, "M")
    settled_price = scratch(np.float64, "M")


@inline
def _weight(solver: Solver, costs: np.ndarray, row: int, server: int) -> float:
    """The tuple avoids a branch, which would often be mispredicted."""
    return costs[row, server] - (0.0, solver.discount[row])[np.int64(server == solver.favourite[row])]


@inline
def _offer(
    solver: Solver, costs: np.ndarray, row: int, base: float, closed: int, start: int, front: Front
) -> Front:
    """Offer sixteen servers a path through `row`. `closed` is settled on the way, by an infinite price."""
    servers, (price, distance, via) = positions() + start, front
    price, distance = where(servers == closed, np.inf, price), where(servers == closed, np.inf, distance)
    cost = convert(load(costs[row], start), np.float64)
    offer = where(servers == solver.favourite[row], cost - solver.discount[row], cost) + price + base
    return price, min(offer, distance), where(offer < distance, row, via)


@inline
def _relax(solver: Solver, costs: np.ndarray, row: int, base: float, closed: Any) -> tuple[float, int]:
    """Make the offers to many servers; return the nearest unsettled one's distance, and which it is."""
    least, index = convert(np.inf, np.float64), positions()
    for start in range(0, solver.num_servers, WIDTH):
        front = load(solver.price, start), load(solver.distance, start), load(solver.via, start)
        price, distance, via = _offer(solver, costs, row, base, closed, start, front)
        store(solver.price, start, price)
        store(solver.distance, start, distance)
        store(solver.via, start, via)
        least, index = min(distance, least), where(distance < least, positions() + start, index)
    nearest = lowest(least)
    return nearest, lane(index, first(least == nearest))


@inline
def _augment(solver: Solver, costs: np.ndarray, newcomer: int, match: np.ndarray, few: np.bool_) -> None:
    """With `few` servers, the search keeps its whole front in registers: `a`, `b` and `c`."""
    starts, far = thirds(solver.price), convert(np.inf, np.float64)
    a = load(solver.price, starts[0]), far, positions()
    b = load(solver.price, starts[1]), far, positions()
    c = load(solver.price, starts[2]), far, positions()
    if not few:
        for start in range(0, solver.num_servers, WIDTH):
            store(solver.distance, start, far)
    row, base, settled, server = newcomer, 0.0, 0, -1
    leaver, leaving = newcomer, np.inf
    while True:
        if base + solver.limit[row] < leaving:
            leaver, leaving = row, base + solver.limit[row]
        if few:
            a = _offer(solver, costs, row, base, server, starts[0], a)
            b = _offer(solver, costs, row, base, server, starts[1], b)
            c = _offer(solver, costs, row, base, server, starts[2], c)
            length, server = least_of_three(a[1], b[1], c[1])
        else:
            length, server = _relax(solver, costs, row, base, server)
        if leaving <= length:
            length, server, match[leaver] = leaving, match[leaver], -1
            break
        if solver.owner[server] < 0:
            break
        row = solver.owner[server]
        base = length - _weight(solver, costs, row, server) - solver.price[server]
        solver.settled[settled], solver.settled_price[settled] = server, solver.price[server] - length
        settled += 1
    if few:
        store(solver.via, starts[0], a[2])
        store(solver.via, starts[1], b[2])
        store(solver.via, starts[2], c[2])
    for i in range(settled):
        solver.price[solver.settled[i]] = solver.settled_price[i] + length
    while server >= 0:
        row = solver.via[server]
        solver.owner[server], match[row], server = row, server, match[row]


@inline
def _reassign(solver: Solver, match: np.ndarray, row: int, server: int) -> int:
    """With sub-channels: give a row this server, or none for -1. Returns the server that it had."""
    former = match[row]
    if former >= 0:
        solver.taken[former] -= 1
        holders = solver.holders[former]
        for place in range(solver.taken[former]):
            if holders[place] == row:
                holders[place] = holders[solver.taken[former]]
    if server >= 0:
        solver.holders[server, solver.taken[server]] = row
        solver.taken[server] += 1
    match[row] = server
    return former


@kernel
def _augment_shared(solver: Solver, costs: np.ndarray, newcomer: int, match: np.ndarray) -> None:
    """`augment` with sub-channels."""
    for start in range(0, solver.num_servers, WIDTH):
        store(solver.distance, start, np.inf)
    leaver, leaving, settled = newcomer, solver.limit[newcomer], 0
    length, server = _relax(solver, costs, newcomer, 0.0, np.int64(-1))  # a literal would compile it again
    while length < leaving and solver.taken[server] == solver.subchannels:
        full, reached, price = server, length, solver.price[server]
        solver.settled[settled], solver.settled_price[settled] = full, price - reached
        settled += 1
        for place in range(solver.subchannels):
            row = solver.holders[full, place]
            base = reached - _weight(solver, costs, row, full) - price
            if base + solver.limit[row] < leaving:
                leaver, leaving = row, base + solver.limit[row]
            length, server = _relax(solver, costs, row, base, full)
    if leaving <= length:
        length, server = leaving, _reassign(solver, match, leaver, -1)
    for i in range(settled):
        solver.price[solver.settled[i]] = solver.settled_price[i] + length
    while server >= 0:
        server = _reassign(solver, match, solver.via[server], server)


@kernel
def augment(solver: Solver, costs: np.ndarray, newcomer: int, match: np.ndarray) -> None:
    """Fit one more row in, along the cheapest chain that ends at a free server or at a row that leaves."""
    if solver.extended and solver.subchannels > 1:
        _augment_shared(solver, costs, newcomer, match)
    elif len(solver.price) <= SHORT:
        _augment(solver, costs, newcomer, match, np.True_)
    else:
        _augment(solver, costs, newcomer, match, np.False_)


@kernel
def _take_best(solver: Solver, costs: np.ndarray, cheapest: np.ndarray, match: np.ndarray, count: int) -> int:
    """Give each of the rows pending[:count] its best server, if that is free. `cheapest` holds their minima.

    Returns how many found theirs taken. They are then first in `pending`.
    """
    for start in range(0, solver.num_servers, WIDTH):
        store(solver.owner, start, -1)
        store(solver.price, start, 0.0)
        if solver.extended:
            store(solver.taken, start, 0)
    collisions = 0
    for i in range(count):
        row = solver.pending[i]
        home, away = costs[row, solver.favourite[row]] - solver.discount[row], costs[row, cheapest[row]]
        # Arithmetic in place of branches, which would be mispredicted half of the time.
        server = cheapest[row] + (home <= away) * (solver.favourite[row] - cheapest[row])
        wanted = min(home, away) < solver.limit[row]
        if solver.extended and solver.subchannels > 1:
            free, match[row] = solver.taken[server] < solver.subchannels, -1
            if wanted and free:
                _reassign(solver, match, row, server)
        else:
            free = solver.owner[server] < 0
            match[row] = (wanted & free) * (server + 1) - 1
            solver.owner[server] += (wanted & free) * (row + 1)
        solver.pending[collisions] = row
        collisions += wanted & (not free)
    return collisions


@inline
def assign(solver: Solver, costs: np.ndarray, cheapest: np.ndarray, match: np.ndarray, count: int) -> None:
    """Match the first `count` rows."""
    for start in range(0, count, WIDTH):
        store(solver.pending, start, positions() + start)
    for i in range(_take_best(solver, costs, cheapest, match, count)):
        augment(solver, costs, solver.pending[i], match)


@inline
def _least_price(solver: Solver) -> float:
    least = convert(np.inf, np.float64)
    for start in range(0, solver.num_servers, WIDTH):
        least = min(where(positions() < solver.num_servers - start, load(solver.price, start), np.inf), least)
    return lowest(least)


@kernel
def _assign_latecomers(
    solver: Solver, costs: np.ndarray, cheapest: np.ndarray, match: np.ndarray, rows: np.ndarray
) -> None:
    """Fit in unmatched rows that will mostly lose. One that cannot afford the least price needs no search."""
    least_price = _least_price(solver)
    for row in rows:
        home = _weight(solver, costs, row, solver.favourite[row]) + solver.price[solver.favourite[row]]
        if min(home, costs[row, cheapest[row]] + least_price) < solver.limit[row]:
            augment(solver, costs, row, match)
            least_price = _least_price(solver)


@kernel
def assign_by_surplus(
    solver: Solver, costs: np.ndarray, cheapest: np.ndarray, match: np.ndarray, count: int
) -> None:
    """Match many rows to few servers. `match` starts at -1, and stays so for rows without a surplus.

    Taken by surplus, later rows seldom displace earlier ones. The order affects speed alone, so the key is
    the surplus's leading bits above the row's 17. A key's place is the number of greater keys, which needs
    no branch.
    """
    keys = solver.keys
    for start in range(0, count, WIDTH):
        surplus = load(solver.surplus, start)
        key = (reinterpret(surplus, np.int32) >> 17 << 17) + positions() + start
        store(keys, start, where(surplus > 0, key, -1))
    bidders = 0
    for row in range(count):
        keys[bidders] = keys[row]
        bidders += keys[bidders] >= 0
    for start in range(0, bidders, WIDTH):
        own, places = load(keys, start), convert(0, np.int32)
        for other in range(bidders):
            places = where(own < keys[other], places + 1, places)
        store(solver.places, start, places)
    for i in range(bidders):
        solver.pending[solver.places[i]] = row = keys[i] & (2**17 - 1)
        for start in range(0, solver.num_servers, WIDTH):
            prefetch(costs[row], start)
    collisions = _take_best(solver, costs, cheapest, match, bidders)
    _assign_latecomers(solver, costs, cheapest, match, solver.pending[:collisions])
