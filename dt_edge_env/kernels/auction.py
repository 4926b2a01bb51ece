"""Schedule: devices bid for a sync, and one matching gives the servers to those who gain the most."""

import math

import numpy as np

from .accounts import backhaul_price_j
from .channel import cheapest_of, price_listed, price_means
from .compiler import inline, kernel
from .deadlines import FORCED, WAITING, is_safe, require
from .elementary import exp2
from .features import DEVICE_FEATURES, count_twins, describe, lay_out, level, measure_leads, take_aim
from .lanes import WIDTH, convert, gather, load, lowest, positions, prefetch, reinterpret, store, where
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
    devices = min(positions() + start, net.num_devices - 1)
    aoi = convert(net.slot - load(net.last_sync, start), np.float32)
    store(net.features, _SHARED * WIDTH, aoi / net.max_aoi)
    store(net.features, (_SHARED + 1) * WIDTH, 1 / (net.max_aoi + 1 - aoi))
    store(net.features, (_SHARED + 2) * WIDTH, max(1 - (net.num_slots - net.slot) / (2 * net.max_aoi), 0.0))
    store(net.features, (_SHARED + 3) * WIDTH, level(gather(net.usual_price, gather(net.host, devices))))
    store(net.features, (_SHARED + 4) * WIDTH, level(gather(net.usual_price, gather(net.target, devices))))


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
    """List the bidders in `pending`, highest first: later ones then seldom displace earlier ones.

    The order affects speed alone, so the key is a bid's leading bits above the device's 17. A key's place is
    the number of greater keys, which needs no branch.
    """
    for start in range(0, net.num_devices, WIDTH):
        leading = reinterpret(load(net.bid_j, start), np.int32) >> 17 << 17
        store(net.keys, start, leading + positions() + start)
    bidders = 0
    for device in range(net.num_devices):
        net.keys[bidders] = net.keys[device]
        bidders += net.bid_j[device] > 0
    keys = net.keys[:bidders]
    for key in keys:
        place = np.int32(0)
        for other in range(bidders):
            place = np.int32(place + (keys[other] > key))
        net.pending[place] = device = key & (2**17 - 1)
        for start in range(0, net.num_servers, WIDTH):
            prefetch(net.transmit_j[device], start)
    return bidders


@kernel
def decide(net: Network) -> None:
    _read_bids(net)
    for device in range(net.num_devices):
        host, target = net.host[device], net.target[device]
        net.favourite[device] = target if net.action[2 * device + 1] > 0 else host
        net.discount[device] = backhaul_price_j(net, device)
        net.limit[device] = net.bid_j[device] - net.discount[device]
    for start in range(0, net.num_devices, WIDTH):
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

    for device in range(net.num_devices):
        server, host, wanted = net.server[device], net.host[device], net.favourite[device]
        net.new_host[device] = wanted if server >= 0 else host
        net.forced[device] = net.required[device] == FORCED
        net.congestion_cost[device] = (server >= 0) * max(net.price[max(server, 0)], 0.0) * net.cost_per_j
    for server in range(net.num_servers):
        units = min(max(net.price[server], 0.0) / net.energy_unit_j, 1e6)
        net.usual_price[server] += (units - net.usual_price[server]) / net.max_aoi
