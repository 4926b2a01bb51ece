"""DTEdge/Schedule-v0: devices bid for a sync, and one matching gives the servers to those who gain most."""

import math

import numpy as np
from gymnasium import spaces

from dt_edge_env.machinery.compiler import inline, kernel
from dt_edge_env.machinery.elementary import exp2
from dt_edge_env.machinery.lanes import (
    WIDTH,
    convert,
    fma,
    gather,
    load,
    lowest,
    positions,
    prefetch,
    reinterpret,
    store,
    where,
)
from dt_edge_env.machinery.records import own, part, scratch
from dt_edge_env.model.channel import cheapest_of, price_listed, price_means
from dt_edge_env.model.deadlines import FORCED, WAITING, Guard, is_safe, require
from dt_edge_env.model.matching import Solver, assign_latecomers, assign_rows, augment

from .definition import Task
from .parts.levels import FRACTION, LEVEL, level
from .parts.targets import DEVICE_FEATURES, Aims, count_twins, describe, lay_out, measure_leads, take_aim
from .stepping import Interface

FEATURES = DEVICE_FEATURES | {
    "aoi": FRACTION,
    "urgency": FRACTION,
    "ending": FRACTION,
    "host_price": LEVEL,
    "target_price": LEVEL,
}
_SHARED, _COUNT = len(DEVICE_FEATURES), len(FEATURES)
# An action a > 0 bids BID_FLOOR x (10 ** (BID_DECADES x a) - 1) energy units.
BID_FLOOR, BID_DECADES = 0.1, 4.0


class Schedule(Interface):
    solver = part(Solver)
    aims = part(Aims)
    guard = part(Guard)
    aimed_at = own(np.int32, "M")  # how many devices have each server as their target
    usual_price = own(np.float32, "M")
    forced = own(np.bool_, "costed")
    congestion_cost = own(np.float64, "costed")
    outlook_j = scratch(np.float32, 1, "M")
    bid_j = scratch(np.float32, "R")
    keys = scratch(np.int32, "R")
    places = scratch(np.int32, "R")


@kernel
def begin(env: Schedule) -> None:
    net, aims = env.net, env.aims
    measure_leads(net, aims)
    net.count = net.num_devices
    for device in range(net.num_devices):
        net.listed[device] = device
    env.aimed_at[:] = 0
    env.usual_price[:] = 0
    env.congestion_cost[:] = 0.0
    env.forced[:] = False


@inline
def _retarget(env: Schedule, device: int) -> None:
    """The best server for a twin: near where its device is heading, and not wanted by too many others.

    Each other twin there counts as one more slot of AoI throughout a cycle.
    """
    net, aims = env.net, env.aims
    costs = env.outlook_j[0]
    price_means(net, net.listed[device : device + 1], aims.aim_x[device:], aims.aim_y[device:], env.outlook_j)
    for start in range(0, net.num_servers, WIDTH):
        queue = convert(load(env.aimed_at, start), np.float32) * (net.cost_per_aoi * net.max_aoi)
        store(costs, start, queue + load(costs, start) * max(net.cost_per_j, 1e-6))
    aims.target[device] = cheapest_of(costs)
    env.aimed_at[aims.target[device]] += 1


@inline
def _describe_timing(env: Schedule, start: int) -> None:
    net, aims = env.net, env.aims
    aoi = convert(net.slot - load(net.last_sync, start), np.float32)
    store(aims.features, _SHARED * WIDTH, aoi / net.max_aoi)
    store(aims.features, (_SHARED + 1) * WIDTH, 1 / (net.max_aoi + 1 - aoi))
    store(aims.features, (_SHARED + 2) * WIDTH, max(1 - (net.num_slots - net.slot) / (2 * net.max_aoi), 0.0))
    store(aims.features, (_SHARED + 3) * WIDTH, level(gather(env.usual_price, load(net.host, start))))
    store(aims.features, (_SHARED + 4) * WIDTH, level(gather(env.usual_price, load(aims.target, start))))


@kernel
def observe(env: Schedule) -> None:
    net, aims = env.net, env.aims
    price_listed(net)
    take_aim(net, aims)
    # All targets are chosen in the first slot; after it, each once in Gamma slots.
    for device in range(net.phase, net.num_devices, net.max_aoi if net.slot else 1):
        if net.slot:
            env.aimed_at[aims.target[device]] -= 1
        _retarget(env, device)
    count_twins(net, aims)
    for start in range(0, net.num_devices, WIDTH):
        describe(net, aims, start)
        _describe_timing(env, start)
        lay_out(net, aims, start, _COUNT, env.observation)
    # In the final observation an AoI may be Gamma + 1, which is outside P1.
    if net.slot == net.num_slots:
        env.observation[:] = 0


@inline
def _price_of_anything_j(env: Schedule) -> float:
    """More than any sync of this slot can cost, and than any other bid."""
    net = env.net
    negated = convert(-BID_FLOOR * 10**BID_DECADES * net.energy_unit_j, np.float32)
    for device in range(net.num_devices):
        for start in range(0, net.num_servers, WIDTH):
            link = where(positions() + start < net.num_servers, load(net.transmit_j[device], start), 0)
            negated = min(0 - link, negated)
    return 2 * (net.backhaul_j_per_bit * net.sync_bits_range[1] - lowest(negated))


@inline
def _read_bids(env: Schedule) -> None:
    net = env.net
    for device in range(net.num_devices):
        env.bid_j[device] = max(env.action[2 * device], 0)
    highest = convert(0, np.float32)
    for start in range(0, net.num_devices, WIDTH):
        highest = max(where(positions() + start < net.num_devices, load(env.bid_j, start), 0), highest)
    anything_j = _price_of_anything_j(env) if lowest(0 - highest) == -1 else 0.0
    for start in range(0, net.num_devices, WIDTH):
        action = min(load(env.bid_j, start), 1)
        units = (exp2(action * (BID_DECADES * math.log2(10))) - 1) * BID_FLOOR
        store(env.bid_j, start, where(action == 1, anything_j, units * net.energy_unit_j))


@inline
def _queue_bidders(env: Schedule) -> int:
    """List in `pending` those who can afford a server, by surplus: later ones seldom displace earlier ones.

    The order affects speed alone, so the key is the surplus's leading bits above the device's 17. A key's
    place is the number of greater keys, which needs no branch.
    """
    net, solver = env.net, env.solver
    for start in range(0, net.num_devices, WIDTH):
        links = (positions() + start) * len(net.server_x)
        home_j = gather(net.transmit_j, links + load(solver.favourite, start))
        away_j = gather(net.transmit_j, links + load(net.cheapest, start))
        least_j = min(home_j, fma(load(net.sync_bits, start), net.backhaul_j_per_bit, away_j))
        surplus_j = fma(least_j, -0.999, load(env.bid_j, start))  # rounding must not shut anyone out
        key = (reinterpret(surplus_j, np.int32) >> 17 << 17) + positions() + start
        store(env.keys, start, where(surplus_j > 0, key, -1))
    bidders = 0
    for device in range(net.num_devices):
        env.keys[bidders] = env.keys[device]
        bidders += env.keys[bidders] >= 0
    for start in range(0, bidders, WIDTH):
        keys, places = load(env.keys, start), convert(0, np.int32)
        for other in range(bidders):
            places = where(keys < env.keys[other], places + 1, places)
        store(env.places, start, places)
    for i in range(bidders):
        solver.pending[env.places[i]] = device = env.keys[i] & (2**17 - 1)
        for start in range(0, net.num_servers, WIDTH):
            prefetch(net.transmit_j[device], start)
    return bidders


@kernel
def decide(env: Schedule) -> None:
    net, solver, aims, guard = env.net, env.solver, env.aims, env.guard
    _read_bids(env)
    for start in range(0, net.num_devices, WIDTH):
        moves = gather(env.action, min(positions() + start, net.num_devices - 1) * 2 + 1) > 0
        store(solver.favourite, start, where(moves, load(aims.target, start), load(net.host, start)))
        backhaul_j = convert(load(net.sync_bits, start), np.float64) * net.backhaul_j_per_bit
        store(solver.discount, start, backhaul_j)
        store(solver.limit, start, convert(load(env.bid_j, start), np.float64) - backhaul_j)
        store(guard.required, start, WAITING)
        store(net.server, start, -1)
    bidders = _queue_bidders(env)
    assign_rows(solver, net.transmit_j, net.cheapest, net.server, min(bidders, net.num_servers))
    assign_latecomers(
        solver, net.transmit_j, net.cheapest, net.server, solver.pending[net.num_servers : bidders]
    )
    if not is_safe(net, guard):
        # Lifting a winner's limit leaves the matching optimal, so only the forced need fitting in.
        for device in range(net.num_devices):
            guard.keenness[device] = float(env.bid_j[device]) - net.transmit_j[device, net.cheapest[device]]
        require(net, guard)
        for device in range(net.num_devices):
            if guard.required[device] != WAITING:
                solver.limit[device] = np.inf
        for device in range(net.num_devices):
            if guard.required[device] == FORCED:
                augment(solver, net.transmit_j, net.listed[device], net.server)

    for start in range(0, net.num_devices, WIDTH):
        waits = load(net.server, start) < 0
        store(net.new_host, start, where(waits, load(net.host, start), load(solver.favourite, start)))
    forced, required = env.forced, guard.required
    for device in range(len(forced)):
        forced[device] = required[device] == FORCED
    env.congestion_cost[:] = 0.0
    for server in range(net.num_servers):
        price_j = max(solver.price[server], 0.0)
        if solver.owner[server] >= 0:
            env.congestion_cost[solver.owner[server]] = price_j * net.cost_per_j
        units = min(price_j / net.energy_unit_j, 1e6)
        env.usual_price[server] += (units - env.usual_price[server]) / net.max_aoi


TASK = Task(
    name="schedule",
    schedule="free",
    per_device=True,
    bounds=FEATURES,
    action_space=lambda seats: spaces.Box(-1, 1, (2 * seats,), np.float32),
    state=Schedule,
    begin=begin,
    observe=observe,
    decide=decide,
    device_info=("congestion_cost", "forced"),
)
