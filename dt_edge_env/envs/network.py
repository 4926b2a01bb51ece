"""DTEdge/Network-v0: the whole problem. Each device says how much it wants a sync, and where its twin goes.

The environment shows facts alone. It proposes no target and plans nothing.
"""

import numpy as np
from gymnasium import spaces

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import (
    WIDTH,
    Lanes,
    convert,
    fma,
    gather,
    lane,
    load,
    lowest,
    positions,
    reinterpret,
    sqrt,
    store,
    transpose,
    where,
)
from dt_edge_env.compiled.records import own, part, scratch
from dt_edge_env.model.backhaul import backhaul_price_j, row_to
from dt_edge_env.model.channel import find_cheapest, price_listed, square_distance_m2
from dt_edge_env.model.constraints import is_present
from dt_edge_env.model.hosting import has_room

from .definition import NativeTask
from .parts.auction import (
    Auction,
    cheapest_routes_j,
    keep_deadlines,
    match_bids,
    open_auction,
    post_prices,
    weigh_routes,
)
from .parts.rows import FeatureRows, lay_out
from .parts.symlog import FRACTION, SIGNED_FRACTION, SYMLOG, SYMLOG_LIMIT, symlog
from .stepping import Interface

CANDIDATES = 5
# What each bid is ready to pay above the device's cheapest route, in energy units. The bid 0 waits.
PREMIUMS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 1000.0)
BIDS = len(PREMIUMS)
ACTIONS = BIDS * (1 + CANDIDATES)  # action = bid + BIDS x destination, and the destination 0 stays

_OF_DEVICE = {
    "present": FRACTION,
    "can_sync": FRACTION,
    "aoi": SYMLOG,
    "slots_left": SYMLOG,
    "backhaul_price": SYMLOG,
    "migration_price": SYMLOG,
    "speed": SYMLOG,
    "sync_energy": SYMLOG,
}
_OF_SERVER = {
    "transmit": SYMLOG,
    "mean": SYMLOG,
    "distance": SYMLOG,
    "approach": SIGNED_FRACTION,
    "twins": SYMLOG,
    "price": SYMLOG,
}
FEATURES = _OF_DEVICE | {f"host_{name}": bounds for name, bounds in _OF_SERVER.items()}
for _number in range(1, CANDIDATES + 1):
    FEATURES |= {
        f"candidate{_number}_{name}": bounds for name, bounds in (_OF_SERVER | {"hops": SYMLOG}).items()
    }
_HOST, _STRIDE, _COUNT = len(_OF_DEVICE), len(_OF_SERVER) + 1, len(FEATURES)
_FIRST_CANDIDATE = _HOST + len(_OF_SERVER)
_NONE = 2**31 - 1


class NetworkState(Interface):
    auction = part(Auction)
    rows = part(FeatureRows)
    candidates = own(np.int32, "costed", CANDIDATES)  # -1 for none
    ranked = scratch(np.int32, CANDIDATES, WIDTH)  # of sixteen devices
    route_j = scratch(np.float32, "R")  # each device's cheapest sync to its host
    twins_symlog = scratch(np.float32, "M")
    others_symlog = scratch(np.float32, "M")
    price_symlog = scratch(np.float32, "M")
    arrivals = scratch(np.int32, "M")
    premium_j = scratch(np.float32, BIDS)


@inline
def begin(env: NetworkState) -> None:
    open_auction(env.net, env.auction)


@inline
def _sort(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    return min(a, b), max(a, b)


@kernel
def _rank_servers(env: NetworkState, start: int) -> None:
    """The candidates of sixteen devices: the servers with room, other than the host, by mean gain.

    A key is a mean energy with the server's index in its last bits, so five minima sort both.
    """
    net, tile, hosts = env.net, env.rows.tile, load(env.net.host, start)
    width, indices = len(net.server_x), WIDTH - 1
    while indices < net.num_servers - 1:
        indices += indices + 1
    a = b = c = d = e = convert(_NONE, np.int32)
    for block in range(0, net.num_servers, WIDTH):
        transpose(net.mean_j, start * width + block, width, tile, 0, WIDTH)
        for server in range(block, min(block + WIDTH, net.num_servers)):
            key = (reinterpret(load(tile, (server - block) * WIDTH), np.int32) & ~indices) + server
            key = max(where(hosts == server, _NONE, key), 0 if has_room(net, server) else _NONE)
            a, key = _sort(a, key)
            b, key = _sort(b, key)
            c, key = _sort(c, key)
            d, key = _sort(d, key)
            e = min(e, key)
    for place in range(CANDIDATES):
        store(env.ranked[place], 0, where(a == _NONE, -1, a & indices))
        a, b, c, d = b, c, d, e


@inline
def _find_routes(env: NetworkState) -> None:
    net = env.net
    if net.extended:
        for device in range(net.num_devices):
            host, price_j, most_j = net.host[device], backhaul_price_j(net, device), net.most_j[device]
            extra_hops, least_j = net.extra_hops[row_to(net, host)], convert(np.inf, np.float32)
            for start in range(0, net.num_servers, WIDTH):
                transmit_j = load(net.transmit_j[device], start)
                weight = fma(load(extra_hops, start), price_j, transmit_j)
                least_j = min(where(transmit_j > most_j, np.inf, weight), least_j)
            away_j = fma(convert(net.sync_bits[device], np.float32), net.backhaul_j_per_bit, lowest(least_j))
            home_j = net.transmit_j[device, host]
            env.route_j[device] = min(lane(away_j, 0), home_j if home_j <= most_j else np.float32(np.inf))
    else:
        for start in range(0, net.num_devices, WIDTH):
            store(env.route_j, start, cheapest_routes_j(net, net.transmit_j, net.cheapest, net.host, start))


@inline
def _describe_server(env: NetworkState, start: int, servers: Lanes, twins: np.ndarray, at: int) -> None:
    """Write _OF_SERVER for a server of each of sixteen devices, as the features from `at` on."""
    net, out, units = env.net, env.rows.features, 1 / env.net.energy_unit_j
    known = max(servers, 0)
    links, shown = (positions() + start) * len(net.server_x) + known, convert(servers > -1, np.float32)
    transmit_j, vx, vy = gather(net.transmit_j, links), load(net.vx, start), load(net.vy, start)
    if net.extended:
        transmit_j = where(transmit_j > net.max_transmit_j, np.inf, transmit_j)
    dx, dy = (
        gather(net.server_x, known) - load(net.x, start),
        gather(net.server_y, known) - load(net.y, start),
    )
    distance_m = max(sqrt(square_distance_m2(net, dx, dy)), net.min_distance_m)
    approach = fma(dx, vx, dy * vy) / fma(distance_m, sqrt(fma(vx, vx, vy * vy)), 1e-20)
    store(out, at * WIDTH, symlog(min(transmit_j * units, 1e30)) * shown)
    store(out, (at + 1) * WIDTH, symlog(min(gather(net.mean_j, links) * units, 1e30)) * shown)
    store(out, (at + 2) * WIDTH, symlog(distance_m) * shown)
    store(out, (at + 3) * WIDTH, min(max(approach, -1), 1) * shown)
    store(out, (at + 4) * WIDTH, gather(twins, known) * shown)
    store(out, (at + 5) * WIDTH, gather(env.price_symlog, known) * shown)


@kernel
def _describe(env: NetworkState, start: int) -> None:
    net, out, units = env.net, env.rows.features, 1 / env.net.energy_unit_j
    hosts, route_j, vx, vy = (
        load(net.host, start),
        load(env.route_j, start),
        load(net.vx, start),
        load(net.vy, start),
    )
    store(out, 0, 1)
    store(out, WIDTH, convert(route_j < np.inf, np.float32))
    store(
        out,
        2 * WIDTH,
        min(convert(net.slot - load(net.last_sync, start), np.float32) / net.max_aoi, SYMLOG_LIMIT),
    )
    store(out, 3 * WIDTH, net.num_slots - net.slot)
    store(out, 4 * WIDTH, load(net.sync_bits, start) * (net.backhaul_j_per_bit * units))
    store(out, 5 * WIDTH, load(net.twin_bits, start) * (net.migration_j_per_bit * units))
    store(out, 6 * WIDTH, sqrt(fma(vx, vx, vy * vy)))
    store(out, 7 * WIDTH, min(max(route_j, 0) * units, 1e30))  # with 0 hops, it can round to below 0
    for at in range(3 * WIDTH, _HOST * WIDTH, WIDTH):
        store(out, at, symlog(load(out, at)))
    _describe_server(env, start, hosts, env.others_symlog, _HOST)
    for place in range(CANDIDATES):
        servers, at = load(env.ranked[place], 0), _FIRST_CANDIDATE + place * _STRIDE
        _describe_server(env, start, servers, env.twins_symlog, at)
        hops = convert(servers > -1, np.float32)
        if net.extended:
            hops = fma(
                gather(net.extra_hops, hosts * (net.has_hops * len(net.server_x)) + max(servers, 0)),
                hops,
                hops,
            )
        store(out, (at + _STRIDE - 1) * WIDTH, symlog(hops))


@kernel
def observe(env: NetworkState) -> None:
    net = env.net
    price_listed(net)
    find_cheapest(net)
    _find_routes(env)
    for start in range(0, net.num_servers, WIDTH):
        twins = convert(load(net.twins, start), np.float32)
        store(env.twins_symlog, start, symlog(twins))
        store(env.others_symlog, start, symlog(max(twins - 1, 0)))
        store(env.price_symlog, start, symlog(load(env.auction.usual_price, start)))
    for start in range(0, net.num_devices, WIDTH):
        _rank_servers(env, start)
        _describe(env, start)
        lay_out(net, env.rows, start, _COUNT, env.observation)
        for device in range(start, min(start + WIDTH, net.num_devices)):
            for place in range(CANDIDATES):
                env.candidates[device, place] = (
                    env.ranked[place, device - start] if is_present(net, device) else -1
                )


@inline
def _move_twins(env: NetworkState) -> None:
    """In the order of the devices, for as long as the room lasts that a server had at the slot's start."""
    net, hosts = env.net, env.auction.work.solver.favourite
    env.arrivals[:] = 0
    for device in range(net.num_devices):
        destination = int(env.action[device]) // BIDS
        host = env.candidates[device, destination - 1] if destination else -1
        if host >= 0 and net.twins[host] + env.arrivals[host] < net.capacity:
            env.arrivals[host] += 1
        else:
            host = net.host[device]
        hosts[device] = net.new_host[device] = host


@kernel
def decide(env: NetworkState) -> None:
    net, auction, work = env.net, env.auction, env.auction.work
    _move_twins(env)
    big_m_j = weigh_routes(net, auction) if net.extended else np.inf
    costs = work.weights if net.extended else net.transmit_j
    cheapest = work.cheapest if net.extended else net.cheapest
    for bid in range(BIDS):
        env.premium_j[bid] = PREMIUMS[bid] * net.energy_unit_j
    for start in range(0, net.num_devices, WIDTH):
        bids = convert(gather(env.action, min(positions() + start, net.num_devices - 1)), np.int32) & (
            BIDS - 1
        )
        route_j = cheapest_routes_j(net, costs, cheapest, work.solver.favourite, start)
        bid_j = fma(route_j, 1 + 1e-6, gather(env.premium_j, bids))  # float32 must not swallow the premium
        store(auction.bid_j, start, where((bids > 0) & (route_j < np.inf), bid_j, 0))
    match_bids(net, auction)
    if not net.soft_limit:
        keep_deadlines(net, auction, big_m_j)
    post_prices(net, auction, np.inf)


def action_masks(observation: np.ndarray) -> np.ndarray:
    """[..., ACTIONS] from devices' features: no sync without a usable link, no move without a candidate."""
    distances = observation[..., _FIRST_CANDIDATE + list(_OF_SERVER).index("distance") : _COUNT : _STRIDE]
    may_go = np.concatenate([np.ones_like(distances[..., :1], bool), distances > 0], axis=-1)
    may_bid = (observation[..., 1:2] > 0) | (np.arange(BIDS) == 0)
    return (may_go[..., None] & may_bid[..., None, :]).reshape(*observation.shape[:-1], ACTIONS)


TASK = NativeTask(
    name="network",
    schedule="free",
    per_device=True,
    bounds=FEATURES,
    action_space=spaces.Discrete(ACTIONS),
    state=NetworkState,
    begin=begin,
    observe=observe,
    decide=decide,
    device_info=("auction.congestion_cost", "auction.forced", "candidates"),
    masks=action_masks,
    proposals="candidates",
    proposed=tuple(f"candidate{number}" for number in range(1, CANDIDATES + 1)),
)
