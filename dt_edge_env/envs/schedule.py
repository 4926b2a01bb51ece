"""DTEdge/Schedule-v0: devices bid for a sync, and one matching gives the servers to those who gain most."""

import math

import numpy as np
from gymnasium import spaces

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.elementary import exp2
from dt_edge_env.compiled.lanes import (
    WIDTH,
    convert,
    gather,
    load,
    lowest,
    positions,
    store,
    where,
)
from dt_edge_env.compiled.minima import cheapest_of
from dt_edge_env.compiled.prefetching import prefetch_next_row
from dt_edge_env.compiled.records import own, part, scratch
from dt_edge_env.model.channel import find_cheapest, price_listed, price_means, warm_next_devices
from dt_edge_env.model.constraints import is_present, subchannels_of
from dt_edge_env.model.factors import UNUSED
from dt_edge_env.model.hosting import has_room
from dt_edge_env.model.state import NO_CAP_J

from .definition import NativeTask
from .parts.auction import Auction, keep_deadlines, match_bids, open_auction, post_prices, weigh_routes
from .parts.rows import lay_out
from .parts.symlog import FRACTION, SYMLOG, symlog
from .parts.targets import (
    DEVICE_FEATURES,
    Outlook,
    describe,
    describe_slot,
    has_heading,
    look_ahead,
    measure_leads,
    show,
)
from .stepping import Interface

FEATURES = DEVICE_FEATURES | {
    "aoi": FRACTION,
    "urgency": FRACTION,
    "ending": FRACTION,
    "host_price": SYMLOG,
    "target_price": SYMLOG,
}
_SHARED, _COUNT = len(DEVICE_FEATURES), len(FEATURES)
# An action a > 0 bids BID_FLOOR x (10 ** (BID_DECADES x a) - 1) energy units.
BID_FLOOR, BID_DECADES = 0.1, 4.0
_HIGHEST_BID = BID_FLOOR * 10**BID_DECADES


class Schedule(Interface):
    auction = part(Auction)
    outlook = part(Outlook)
    wanted_by = own(np.int32, "M")  # how many devices have each server as their target
    renewed_in = own(np.int64)  # the slot in which targets were last renewed
    outlook_j = scratch(np.float32, 1, "M")
    moves = scratch(np.float32, "R")  # the second half of each device's action
    price_symlog = scratch(np.float32, "M")
    arrivals = scratch(np.int32, "M")


@inline
def begin(env: Schedule) -> None:
    measure_leads(env.net, env.outlook)
    open_auction(env.net, env.auction)
    env.wanted_by[:], env.renewed_in = 0, -1


@kernel
def _retarget(env: Schedule, device: int) -> None:
    """The best server for a twin: near where its device is heading, and not wanted by too many others.

    Each other twin there counts as one more slot of AoI throughout a cycle, shared among the sub-channels.
    """
    net, outlook = env.net, env.outlook
    costs = env.outlook_j[0]
    mean_j = net.mean_j[device]
    if has_heading(net):
        mean_j = costs
        price_means(
            net,
            net.listed[device : device + 1],
            outlook.ahead_x[device:],
            outlook.ahead_y[device:],
            device,
            env.outlook_j,
        )
    cost_per_twin = net.cost_per_aoi * net.max_aoi / subchannels_of(net)
    for start in range(0, net.num_servers, WIDTH):
        queue = convert(load(env.wanted_by, start), np.float32) * cost_per_twin
        store(costs, start, queue + load(mean_j, start) * max(net.cost_per_j, 1e-6))
        if net.extended:
            roomy = where(load(net.twins, start) < net.capacity, load(costs, start), np.inf)
            store(costs, start, where(positions() + start == net.host[device], load(costs, start), roomy))
    outlook.target[device] = cheapest_of(costs)
    env.wanted_by[outlook.target[device]] += 1


@inline
def _renew_targets(env: Schedule) -> None:
    """All targets are chosen in the first slot; after it, each once in Gamma slots, and on entering."""
    net, target = env.net, env.outlook.target
    if net.extended and net.devices_leave and net.slot:
        env.wanted_by[:] = 0
        for device in range(net.num_devices):
            env.wanted_by[target[device]] += is_present(net, device) and not net.entered[device]
        for device in range(net.num_devices):
            if net.entered[device]:
                _retarget(env, device)
    for device in range(net.phase, net.num_devices, net.max_aoi if net.slot else 1):
        if is_present(net, device):
            if net.slot:
                env.wanted_by[target[device]] -= 1
            _retarget(env, device)


@inline
def _describe(env: Schedule, start: int) -> None:
    net, outlook = env.net, env.outlook
    hosts, targets = load(net.host, start), load(outlook.target, start)
    describe(net, outlook, start)
    aoi = min(convert(net.slot - load(net.last_sync, start), np.float32), net.max_aoi)
    show(outlook, _SHARED, aoi / net.max_aoi)
    show(outlook, _SHARED + 1, 1 / (net.max_aoi + 1 - aoi))
    show(outlook, _SHARED + 3, gather(env.price_symlog, hosts))
    show(outlook, _SHARED + 4, gather(env.price_symlog, targets))


@inline
def _warm_next_network(env: Schedule, start: int) -> None:
    """Ask for what the batch's next row reads first, of sixteen devices."""
    net = env.net
    if not net.extended:  # else `price_listed` has done it
        warm_next_devices(net, start)
    prefetch_next_row(net.cheapest, start)
    prefetch_next_row(net.listed, start)
    prefetch_next_row(net.server, start)
    prefetch_next_row(net.new_host, start)
    prefetch_next_row(env.outlook.target, start)
    prefetch_next_row(net.x, start)
    prefetch_next_row(net.y, start)
    for half in range(2):
        prefetch_next_row(env.action, 2 * start + half * WIDTH)
        prefetch_next_row(net.device_cost, start + half * WIDTH // 2)
        prefetch_next_row(env.auction.congestion_cost, start + half * WIDTH // 2)


@kernel
def observe(env: Schedule) -> None:
    net, outlook = env.net, env.outlook
    price_listed(net)
    find_cheapest(net)
    look_ahead(net, outlook)
    if env.renewed_in != net.slot:
        _renew_targets(env)
        env.renewed_in = net.slot
    for start in range(0, net.num_servers, WIDTH):
        store(outlook.twins, start, load(net.twins, start))
        store(env.price_symlog, start, symlog(load(env.auction.usual_price, start)))
    describe_slot(net, outlook)
    show(outlook, _SHARED + 2, max(1 - (net.num_slots - net.slot) / (2 * net.max_aoi), 0.0))
    for start in range(0, net.num_devices, WIDTH):
        _describe(env, start)
        _warm_next_network(env, start)
        lay_out(net, outlook.rows, start, _COUNT, env.observation)
    # In the final observation an AoI may be Gamma + 1, which is outside P1.
    if net.slot == net.num_slots:
        env.observation[:] = 0


@inline
def _price_of_anything_j(env: Schedule) -> float:
    """More than any sync of this slot can cost, and than any other bid."""
    net = env.net
    negated = convert(-_HIGHEST_BID * net.energy_unit_j, np.float32)
    for device in range(net.num_devices):
        for start in range(0, net.num_servers, WIDTH):
            link = where(positions() + start < net.num_servers, load(net.transmit_j[device], start), 0)
            negated = min(0 - link, negated)
    return 2 * (net.backhaul_j_per_bit * net.most_sync_bits - lowest(negated))


@inline
def _read_bids(env: Schedule, big_m_j: float) -> None:
    """Turn the actions in `bid_j` into energies."""
    net, bid_j = env.net, env.auction.bid_j
    highest = convert(0, np.float32)
    for start in range(0, net.num_devices, WIDTH):
        action = where(positions() + start < net.num_devices, max(load(bid_j, start), 0), 0)
        store(bid_j, start, action)
        highest = max(action, highest)
    anything_j = _price_of_anything_j(env) if lowest(0 - highest) == -1 else 0.0
    if net.extended and (
        net.has_hops or net.max_transmit_j < NO_CAP_J or net.slot_factor.device_stride != UNUSED
    ):
        anything_j = max(big_m_j, 2 * _HIGHEST_BID * net.energy_unit_j)
    for start in range(0, net.num_devices, WIDTH):
        action = min(load(bid_j, start), 1)
        units = (exp2(action * (BID_DECADES * math.log2(10))) - 1) * BID_FLOOR
        bids_j = where(action == 1, anything_j, units * net.energy_unit_j)
        store(bid_j, start, where(positions() + start < net.num_devices, bids_j, 0))


@inline
def _turn_away(env: Schedule) -> None:
    """Where more twins arrive than a server has room for, the one that syncs through it goes first."""
    net = env.net
    env.arrivals[:] = 0
    for through_it in (True, False):
        for device in range(net.num_devices):
            host = net.new_host[device]
            if host != net.host[device] and (net.server[device] == host) == through_it:
                env.arrivals[host] += 1
                if net.twins[host] + env.arrivals[host] > net.capacity:
                    net.new_host[device] = net.host[device]


@kernel
def decide(env: Schedule) -> None:
    net, auction, hosts = env.net, env.auction, env.auction.work.solver.favourite
    for device in range(net.num_devices):
        auction.bid_j[device], env.moves[device] = env.action[2 * device], env.action[2 * device + 1]
    for start in range(0, net.num_devices, WIDTH):
        store(
            hosts,
            start,
            where(load(env.moves, start) > 0, load(env.outlook.target, start), load(net.host, start)),
        )
    big_m_j = highest_j = np.inf
    if net.extended:
        for device in range(net.num_devices):
            hosts[device] = hosts[device] if has_room(net, hosts[device]) else net.host[device]
        big_m_j = weigh_routes(net, auction)
        highest_j = _HIGHEST_BID * net.energy_unit_j if net.soft_limit else np.inf
    _read_bids(env, big_m_j)
    match_bids(net, auction)
    keep_deadlines(net, auction, big_m_j)
    post_prices(net, auction, highest_j)
    for start in range(0, net.num_devices, WIDTH):
        store(
            net.new_host, start, where(load(net.server, start) < 0, load(net.host, start), load(hosts, start))
        )
    if net.extended:
        _turn_away(env)


TASK = NativeTask(
    name="schedule",
    schedule="free",
    per_device=True,
    bounds=FEATURES,
    action_space=spaces.Box(-1, 1, (2,), np.float32),
    state=Schedule,
    begin=begin,
    observe=observe,
    decide=decide,
    observes_again=True,
    proposals="outlook.target",
    device_info=("auction.congestion_cost", "auction.forced"),
)
