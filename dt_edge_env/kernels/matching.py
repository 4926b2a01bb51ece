"""Minimum-weight matching of the listed devices to servers: a rectangular assignment.

Row i's weight to server m is `costs[i, m]`, less `discount[i]` if m is `favourite[i]`. That is the paper's
"transmit energy, plus a price anywhere but at the host" up to a constant, and lets P3.1 and P3.2 share
one matrix. A row may also stay unmatched, at the weight `limit[i]`; with an infinite limit it must not.

Each row first takes its best server. Only rows that collide go through shortest augmenting paths (the
Hungarian method, in float64), which leaves in `price` what each server is worth to those who lost it.
"""

import numpy as np

from .compiler import inline, kernel
from .lanes import WIDTH, convert, first, lane, load, lowest, positions, store, where
from .state import Network


@inline
def _weight(net: Network, costs: np.ndarray, row: int, server: int) -> float:
    return costs[row, server] - (net.discount[row] if server == net.favourite[row] else 0.0)


@inline
def _relax(net: Network, costs: np.ndarray, row: int, base: float, closed: int) -> tuple[float, int]:
    """Offer every server a path through `row`; return the nearest unsettled one and its distance.

    `closed` is settled on the way, by an infinite price. Writing that one number before the loop would stall
    the vector loads that follow it.
    """
    least, index = convert(np.inf, np.float64), positions()
    for start in range(0, net.num_servers, WIDTH):
        servers = positions() + start
        cost = convert(load(costs[row], start), np.float64)
        cost = where(servers == net.favourite[row], cost - net.discount[row], cost)
        price = where(servers == closed, np.inf, load(net.price, start))
        offer, distance = cost + price + base, where(servers == closed, np.inf, load(net.distance, start))
        store(net.price, start, price)
        store(net.via, start, where(offer < distance, row, load(net.via, start)))
        distance = min(offer, distance)
        store(net.distance, start, distance)
        least, index = min(distance, least), where(distance < least, servers, index)
    nearest = lowest(least)
    return nearest, lane(index, first(least == nearest))


@kernel
def augment(net: Network, costs: np.ndarray, newcomer: int, match: np.ndarray) -> None:
    """Fit one more row in, along the cheapest chain that ends at a free server or at a row that leaves."""
    for start in range(0, net.num_servers, WIDTH):
        store(net.distance, start, np.inf)
    row, base, settled, server = newcomer, 0.0, 0, -1
    leaver, leaving = newcomer, np.inf
    while True:
        if base + net.limit[row] < leaving:
            leaver, leaving = row, base + net.limit[row]
        length, server = _relax(net, costs, row, base, server)
        if leaving <= length:
            length, server, match[leaver] = leaving, match[leaver], -1
            break
        if net.owner[server] < 0:
            break
        row = net.owner[server]
        base = length - _weight(net, costs, row, server) - net.price[server]
        net.settled[settled], net.settled_price[settled] = server, net.price[server] - length
        settled += 1
    for i in range(settled):
        net.price[net.settled[i]] = net.settled_price[i] + length
    while server >= 0:
        row = net.via[server]
        net.owner[server], match[row], server = row, server, match[row]


@kernel
def assign_rows(net: Network, costs: np.ndarray, cheapest: np.ndarray, match: np.ndarray, count: int) -> None:
    """Give the rows pending[:count] a server, or -1, in `match`. `cheapest` holds the rows' minima."""
    for start in range(0, net.num_servers, WIDTH):
        store(net.owner, start, -1)
        store(net.price, start, 0.0)
    collisions = 0
    for i in range(count):
        row = net.pending[i]
        home, away = costs[row, net.favourite[row]] - net.discount[row], costs[row, cheapest[row]]
        # Arithmetic in place of branches, which would be mispredicted half of the time.
        server = cheapest[row] + (home <= away) * (net.favourite[row] - cheapest[row])
        wanted, free = min(home, away) < net.limit[row], net.owner[server] < 0
        match[row] = (wanted & free) * (server + 1) - 1
        net.owner[server] += (wanted & free) * (row + 1)
        net.pending[collisions] = row
        collisions += wanted & (not free)
    for i in range(collisions):
        augment(net, costs, net.pending[i], match)


@inline
def assign(net: Network, costs: np.ndarray, cheapest: np.ndarray, match: np.ndarray) -> None:
    """Match all the listed rows."""
    for start in range(0, net.count, WIDTH):
        store(net.pending, start, positions() + start)
    assign_rows(net, costs, cheapest, match, net.count)


@inline
def _least_price(net: Network) -> float:
    least = convert(np.inf, np.float64)
    for start in range(0, net.num_servers, WIDTH):
        least = min(where(positions() < net.num_servers - start, load(net.price, start), np.inf), least)
    return lowest(least)


@kernel
def assign_latecomers(
    net: Network, costs: np.ndarray, cheapest: np.ndarray, match: np.ndarray, rows: np.ndarray
) -> None:
    """Fit in unmatched rows that will mostly lose. One that cannot afford the least price needs no search."""
    least_price = _least_price(net)
    for row in rows:
        home = _weight(net, costs, row, net.favourite[row]) + net.price[net.favourite[row]]
        if min(home, costs[row, cheapest[row]] + least_price) < net.limit[row]:
            augment(net, costs, row, match)
            least_price = _least_price(net)
