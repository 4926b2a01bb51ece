"""The free schedule's matching: devices bid, and the servers go to those who gain the most."""

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import WIDTH, Lanes, convert, fma, gather, load, positions, store, where
from dt_edge_env.compiled.minima import cheapest_of
from dt_edge_env.compiled.records import own, part, scratch
from dt_edge_env.model.association import Association, big_m, running_max, weigh_forwarding
from dt_edge_env.model.backhaul import backhaul_price_j
from dt_edge_env.model.deadlines import WAITING, Guard, horizon, is_safe, require
from dt_edge_env.model.matching import assign_by_surplus, augment
from dt_edge_env.model.state import Network


class Auction:
    """The caller sets `bid_j`, and in `work.solver.favourite` the host that each twin is to have."""

    work = part(Association)
    guard = part(Guard)
    bid_j = scratch(np.float32, "R")  # the most that a device's sync may cost
    forced = own(np.bool_, "costed")
    congestion_cost = own(np.float64, "costed")
    usual_price = own(np.float32, "M")  # in energy units, averaged over about Gamma slots


@inline
def open_auction(net: Network, auction: Auction) -> None:
    """At the start of an episode. Every device is listed in every slot."""
    net.count = net.num_devices
    for device in range(net.num_devices):
        net.listed[device] = device
    auction.usual_price[:] = 0
    auction.congestion_cost[:] = 0.0
    auction.forced[:] = False


@kernel
def weigh_routes(net: Network, auction: Auction) -> float:
    """Beyond the paper: write every device's weights. Returns more than a whole matching can cost."""
    work, most_expensive = auction.work, convert(net.backhaul_j_per_bit * net.most_sync_bits, np.float32)
    for i in range(net.num_devices):
        row = weigh_forwarding(net, i, work.solver.favourite[i], backhaul_price_j(net, i), work.weights[i])
        most_expensive = max(row, most_expensive)
    for i in range(net.num_devices):
        work.cheapest[i] = cheapest_of(work.weights[i])
    return big_m(net, most_expensive)


@inline
def cheapest_routes_j(
    net: Network, costs: np.ndarray, cheapest: np.ndarray, hosts: np.ndarray, start: int
) -> Lanes:
    """Of sixteen devices: a sync straight to the host, or forwarded from the cheapest server."""
    links = (positions() + start) * len(net.server_x)
    away_j = fma(
        load(net.sync_bits, start), net.backhaul_j_per_bit, gather(costs, links + load(cheapest, start))
    )
    return min(gather(costs, links + load(hosts, start)), away_j)


@kernel
def match_bids(net: Network, auction: Auction) -> None:
    """Fill `net.server`, so that the bids less the transmit and backhaul energy add up to the most."""
    solver = auction.work.solver
    costs = auction.work.weights if net.extended else net.transmit_j
    cheapest = auction.work.cheapest if net.extended else net.cheapest
    for start in range(0, net.num_devices, WIDTH):
        bid_j, bits = load(auction.bid_j, start), load(net.sync_bits, start)
        backhaul_j = convert(bits, np.float64) * net.backhaul_j_per_bit
        store(solver.discount, start, backhaul_j)
        store(solver.limit, start, convert(bid_j, np.float64) - backhaul_j)
        store(auction.guard.required, start, WAITING)
        store(net.server, start, -1)
        route_j = cheapest_routes_j(net, costs, cheapest, solver.favourite, start)
        store(solver.surplus, start, fma(route_j, -0.999, bid_j))  # rounding must shut out nobody
    assign_by_surplus(solver, costs, cheapest, net.server, net.num_devices)
    auction.forced[:] = False


@inline
def _urgency_j(net: Network, auction: Auction, big_m_j: float) -> float:
    """What a slot of AoI is worth to a forced device under a soft limit: more than all bids together."""
    highest = convert(big_m_j, np.float32)
    for start in range(0, net.num_devices, WIDTH):
        highest = running_max(
            highest, where(positions() + start < net.num_devices, load(auction.bid_j, start), 0)
        )
    return big_m(net, highest)


@kernel
def keep_deadlines(net: Network, auction: Auction, big_m_j: float) -> None:
    """Force the fewest further syncs that keep the AoI limit, and of the overdue all that links allow."""
    solver, guard = auction.work.solver, auction.guard
    costs = auction.work.weights if net.extended else net.transmit_j
    cheapest = auction.work.cheapest if net.extended else net.cheapest
    reach = horizon(net.max_aoi, net.num_slots - net.slot)
    for start in range(0, net.num_devices, WIDTH):
        store(guard.slack, start, load(net.last_sync, start) + (net.max_aoi - net.slot))
    if net.extended:
        for device in range(net.num_devices):
            slack = guard.slack[device]
            excused = costs[device, cheapest[device]] == np.inf or (reach == 0 and slack >= 0)
            guard.slack[device] = net.max_aoi if excused else max(slack, 0)
        reach = max(reach, 1)
    if is_safe(guard, net.server, reach):
        return
    for device in range(net.num_devices):
        guard.preferred[device] = net.server[device] >= 0
        guard.tie_break[device] = float(auction.bid_j[device]) - net.transmit_j[device, net.cheapest[device]]
    require(guard, reach)
    # Lifting a winner's limit leaves the matching optimal, so only the forced need fitting in.
    urgency_j = np.inf
    if net.extended and net.soft_limit:
        urgency_j = _urgency_j(net, auction, big_m_j)
    for device in range(net.num_devices):
        if guard.required[device] != WAITING:
            solver.limit[device] = urgency_j * (net.slot - net.last_sync[device])
            auction.forced[device] = net.server[device] < 0
    for device in range(net.num_devices):
        if auction.forced[device]:
            augment(solver, costs, net.listed[device], net.server)
    if net.extended:
        for device in range(net.num_devices):
            auction.forced[device] &= net.server[device] >= 0


@inline
def post_prices(net: Network, auction: Auction, highest_j: float) -> None:
    """A server's price is what its winner's presence cost the other bidders, up to `highest_j`."""
    solver = auction.work.solver
    auction.congestion_cost[:] = 0.0
    if net.extended and net.subchannels > 1:
        for device in range(net.num_devices):
            if net.server[device] >= 0:
                price_j = min(max(solver.price[net.server[device]], 0.0), highest_j)
                auction.congestion_cost[device] = price_j * net.cost_per_j
    else:
        for server in range(net.num_servers):
            if solver.owner[server] >= 0:
                price_j = min(max(solver.price[server], 0.0), highest_j)
                auction.congestion_cost[solver.owner[server]] = price_j * net.cost_per_j
    for server in range(len(solver.price)):  # apart, so that the compiler divides whole vectors
        units = min(min(max(solver.price[server], 0.0), highest_j) / net.energy_unit_j, 1e6)
        auction.usual_price[server] += (units - auction.usual_price[server]) / net.max_aoi
