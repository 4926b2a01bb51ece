"""Schedule: devices bid for a sync, and one matching gives the servers to those who gain the most."""

import math

import numpy as np

from .channel import cheapest_of, price_listed, price_means
from .compiler import inline, kernel
from .deadlines import FORCED, WAITING, is_safe, require
from .elementary import exp2
from .features import DEVICE_FEATURES, count_twins, describe, lay_out, level, measure_leads, take_aim
from .lanes import WIDTH, convert, fma, gather, load, lowest, positions, prefetch, reinterpret, store, where
from .matching import assign_latecomers, assign_rows, augment
from .state import Network

FEATURES = (*DEVICE_FEATURES, "aoi", "urgency", "ending", "host_price", "target_price")
_SHARED, _COUNT = len(DEVICE_FEATURES), len(FEATURES)
# An action a > 0 bids BID_FLOOR x (10 ** (BID_DECADES x a) - 1) energy units.
BID_FLOOR, BID_DECADES = 0.1, 4.0


@inline
def _retarget(net: Network, device: int) -> None:
    """The best server for a twin: near where its device is heading, and not wanted by too many others.

    Each other twin there counts as one more slot of AoI throughout a cycle.
    """
    costs = net.outlook_j[0]
    price_means(net, net.listed[device : device + 1], net.aim_x[device:], net.aim_y[device:], net.outlook_j)
    for start in range(0, net.num_servers, WIDTH):
        queue = convert(load(net.aimed_at, start), np.float32) * (net.cost_per_aoi * net.max_aoi)
        store(costs, start, queue + load(costs, start) * max(net.cost_per_j, 1e-6))
    net.target[device] = cheapest_of(costs)
    net.aimed_at[net.target[device]] += 1


@inline
def _describe_timing(net: Network, start: int) -> None:
    aoi = convert(net.slot - load(net.last_sync, start), np.float32)
    store(net.features, _SHARED * WIDTH, aoi / net.max_aoi)
    store(net.features, (_SHARED + 1) * WIDTH, 1 / (net.max_aoi + 1 - aoi))
    store(net.features, (_SHARED + 2) * WIDTH, max(1 - (net.num_slots - net.slot) / (2 * net.max_aoi), 0.0))
    store(net.features, (_SHARED + 3) * WIDTH, level(gather(net.usual_price, load(net.host, start))))
    store(net.features, (_SHARED + 4) * WIDTH, level(gather(net.usual_price, load(net.target, start))))


@kernel
def observe(net: Network) -> None:
    if net.slot == 0:
        measure_leads(net)
        net.count = net.num_devices
        for device in range(net.num_devices):
            net.listed[device] = device
        net.aimed_at[:] = 0
        net.usual_price[:] = 0
    price_listed(net)
    take_aim(net)
    # All targets are chosen in the first slot; after it, each once in Gamma slots.
    for device in range(net.phase, net.num_devices, net.max_aoi if net.slot else 1):
        if net.slot:
            net.aimed_at[net.target[device]] -= 1
        _retarget(net, device)
    count_twins(net)
    for start in range(0, net.num_devices, WIDTH):
        describe(net, start)
        _describe_timing(net, start)
        lay_out(net, start, _COUNT)
    # In the final observation an AoI may be Gamma + 1, which is outside P1.
    if net.slot == net.num_slots:
        net.observation[:] = 0


@inline
def _price_of_anything_j(net: Network) -> float:
    """More than any sync of this slot can cost, and than any other bid."""
    negated = convert(-BID_FLOOR * 10**BID_DECADES * net.energy_unit_j, np.float32)
    for device in range(net.num_devices):
        for start in range(0, net.num_servers, WIDTH):
            link = where(positions() + start < net.num_servers, load(net.transmit_j[device], start), 0)
            negated = min(0 - link, negated)
    return 2 * (net.backhaul_j_per_bit * net.sync_bits_range[1] - lowest(negated))


@inline
def _read_bids(net: Network) -> None:
    for device in range(net.num_devices):
        net.bid_j[device] = max(net.action[2 * device], 0)
    highest = convert(0, np.float32)
    for start in range(0, net.num_devices, WIDTH):
        highest = max(where(positions() + start < net.num_devices, load(net.bid_j, start), 0), highest)
    anything_j = _price_of_anything_j(net) if lowest(0 - highest) == -1 else 0.0
    for start in range(0, net.num_devices, WIDTH):
        action = min(load(net.bid_j, start), 1)
        units = (exp2(action * (BID_DECADES * math.log2(10))) - 1) * BID_FLOOR
        store(net.bid_j, start, where(action == 1, anything_j, units * net.energy_unit_j))


@inline
def _queue_bidders(net: Network) -> int:
    """List in `pending` those who can afford a server, by surplus: later ones seldom displace earlier ones.

    The order affects speed alone, so the key is the surplus's leading bits above the device's 17. A key's
    place is the number of greater keys, which needs no branch.
    """
    for start in range(0, net.num_devices, WIDTH):
        links = (positions() + start) * len(net.server_x)
        home_j = gather(net.transmit_j, links + load(net.favourite, start))
        away_j = gather(net.transmit_j, links + load(net.cheapest, start))
        least_j = min(home_j, fma(load(net.sync_bits, start), net.backhaul_j_per_bit, away_j))
        surplus_j = fma(least_j, -0.999, load(net.bid_j, start))  # rounding must not shut anyone out
        key = (reinterpret(surplus_j, np.int32) >> 17 << 17) + positions() + start
        store(net.keys, start, where(surplus_j > 0, key, -1))
    bidders = 0
    for device in range(net.num_devices):
        net.keys[bidders] = net.keys[device]
        bidders += net.keys[bidders] >= 0
    for start in range(0, bidders, WIDTH):
        keys, places = load(net.keys, start), convert(0, np.int32)
        for other in range(bidders):
            places = where(keys < net.keys[other], places + 1, places)
        store(net.places, start, places)
    for i in range(bidders):
        net.pending[net.places[i]] = device = net.keys[i] & (2**17 - 1)
        for start in range(0, net.num_servers, WIDTH):
            prefetch(net.transmit_j[device], start)
    return bidders


@kernel
def decide(net: Network) -> None:
    _read_bids(net)
    for start in range(0, net.num_devices, WIDTH):
        moves = gather(net.action, min(positions() + start, net.num_devices - 1) * 2 + 1) > 0
        store(net.favourite, start, where(moves, load(net.target, start), load(net.host, start)))
        backhaul_j = convert(load(net.sync_bits, start), np.float64) * net.backhaul_j_per_bit
        store(net.discount, start, backhaul_j)
        store(net.limit, start, convert(load(net.bid_j, start), np.float64) - backhaul_j)
        store(net.required, start, WAITING)
        store(net.server, start, -1)
    bidders = _queue_bidders(net)
    assign_rows(net, net.transmit_j, net.cheapest, net.server, min(bidders, net.num_servers))
    assign_latecomers(net, net.transmit_j, net.cheapest, net.server, net.pending[net.num_servers : bidders])
    if not is_safe(net):
        # Lifting a winner's limit leaves the matching optimal, so only the forced need fitting in.
        require(net)
        for device in range(net.num_devices):
            if net.required[device] != WAITING:
                net.limit[device] = np.inf
        for device in range(net.num_devices):
            if net.required[device] == FORCED:
                augment(net, net.transmit_j, net.listed[device], net.server)

    for start in range(0, net.num_devices, WIDTH):
        waits = load(net.server, start) < 0
        store(net.new_host, start, where(waits, load(net.host, start), load(net.favourite, start)))
    forced, required = net.forced, net.required
    for device in range(len(forced)):
        forced[device] = required[device] == FORCED
    net.congestion_cost[:] = 0.0
    for server in range(net.num_servers):
        price_j = max(net.price[server], 0.0)
        if net.owner[server] >= 0:
            net.congestion_cost[net.owner[server]] = price_j * net.cost_per_j
        units = min(price_j / net.energy_unit_j, 1e6)
        net.usual_price[server] += (units - net.usual_price[server]) / net.max_aoi
