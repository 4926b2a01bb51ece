"""The paper's two matchings of devices to servers: P3.1, where twins migrate, and P3.2, where they stay.

Beyond the paper, a link may be unusable, a server full and the way to it several hops. A matching then serves
as many devices as it can, and among those ways takes the cheapest.
"""

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import WIDTH, Lanes, convert, fma, load, lowest, positions, store, where
from dt_edge_env.compiled.minima import cheapest_of
from dt_edge_env.compiled.records import part, scratch

from .backhaul import backhaul_price_j, migration_price_j, row_from, row_to
from .matching import Solver, assign
from .state import Network

# Not literals, for each of which Numba would compile `associate` again.
STAY, MIGRATE = np.arange(2)


class Association:
    """Beyond the paper, the weights are not the transmit energies themselves, and are written here."""

    solver = part(Solver)
    weights = scratch(np.float32, "R if extended", "M")
    cheapest = scratch(np.int32, "R")


@inline
def running_max(most_expensive: Lanes, weights: Lanes) -> Lanes:
    """A running maximum of the finite weights."""
    return max(where(weights < np.inf, weights, 0), most_expensive)


@inline
def big_m(net: Network, most_expensive: Lanes) -> float:
    """More than serving one more device can cost, if no weight or discount is above `most_expensive`."""
    return 4.0 * (net.num_servers + 1) * (1e-30 - lowest(0 - most_expensive))


@inline
def weigh_forwarding(net: Network, i: int, host: int, price_j: float, weights: np.ndarray) -> Lanes:
    """Listed device i's weights, less one hop's price, which the solver takes off at the host."""
    most_j, extra_hops = net.most_j[net.listed[i]], net.extra_hops[row_to(net, host)]
    most_expensive = convert(0, np.float32)
    for start in range(0, net.num_servers, WIDTH):
        transmit_j = load(net.transmit_j[i], start)
        weight = where(transmit_j > most_j, np.inf, fma(load(extra_hops, start), price_j, transmit_j))
        store(weights, start, weight)
        most_expensive = running_max(most_expensive, weight)
    return most_expensive


@inline
def _weigh_migrating(net: Network, i: int, host: int, weigh: float, weights: np.ndarray) -> Lanes:
    """The same for P3.1. A twin does not move to a full server: the sync is forwarded from there."""
    device, most_expensive = net.listed[i], convert(0, np.float32)
    move_j, forward_j = weigh * migration_price_j(net, device), weigh * backhaul_price_j(net, device)
    for start in range(0, net.num_servers, WIDTH):
        transmit_j = load(net.transmit_j[i], start)
        moving_j = load(net.extra_hops[row_from(net, host)], start) * move_j
        forwarded_j = fma(load(net.extra_hops[row_to(net, host)], start), forward_j, forward_j - move_j)
        extra_j = where(load(net.twins, start) < net.capacity, moving_j, forwarded_j)
        weight = transmit_j + where(positions() + start == host, 0, extra_j)
        weight = where(transmit_j > net.most_j[device], np.inf, weight)
        store(weights, start, weight)
        most_expensive = running_max(most_expensive, weight)
    return most_expensive


@inline
def serve_most(
    net: Network, work: Association, weights: np.ndarray, most_expensive: Lanes, match: np.ndarray
) -> None:
    """Match the listed devices on weights that may be infinite. `most_expensive` has the finite ones."""
    for i in range(net.count):
        work.cheapest[i], most_expensive = (
            cheapest_of(weights[i]),
            max(most_expensive, work.solver.discount[i]),
        )
    unserved = big_m(net, most_expensive)
    for i in range(net.count):
        work.solver.limit[i] = unserved - work.solver.discount[i]
    assign(work.solver, weights, work.cheapest, match, net.count)


@kernel
def associate(net: Network, work: Association, migrate: np.integer, weigh: float, match: np.ndarray) -> None:
    """P3.1 or P3.2 for the listed devices, with their twins at `solver.favourite`: a server each, or -1.

    `migrate` is MIGRATE or STAY. With `weigh` 0, it minds the transmit energy alone.
    """
    solver = work.solver
    for i in range(net.count):
        device = net.listed[i]
        price_j = migration_price_j(net, device) if migrate else backhaul_price_j(net, device)
        solver.discount[i], solver.limit[i] = weigh * price_j, np.inf
    if net.extended:
        most_expensive = convert(0, np.float32)
        for i in range(net.count):
            if migrate:
                row = _weigh_migrating(net, i, solver.favourite[i], weigh, work.weights[i])
            else:
                row = weigh_forwarding(net, i, solver.favourite[i], solver.discount[i], work.weights[i])
            most_expensive = max(row, most_expensive)
        serve_most(net, work, work.weights, most_expensive, match)
    else:
        assign(solver, net.transmit_j, net.cheapest, match, net.count)
