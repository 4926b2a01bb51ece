"""Moving twins by their planned costs, and the weights of the slot's matching."""

import numpy as np

from dt_edge_env.compiled import WIDTH, entry, fma, inline, load, store

from .state import HUGE, Fixed, Memory, Model, Tuning


@inline
def _share(model: Model, fixed: Fixed, mean_j: np.ndarray, net: int, device: int, host: int) -> float:
    """Roughly the share of a device's syncs that go straight to one sub-channel of this host."""
    limit_j = min(fixed.backhaul_j[net, device], model.cap_j)
    return limit_j / ((limit_j + mean_j[net, device, host]) * model.subchannels)


@inline
def _set_price(model: Model, memory: Memory, net: int, server: int) -> None:
    """n twins that take turns on a sub-channel each sync once in n slots, so its price grows as n^2."""
    memory.price[net, server] = memory.strain[net, server] * (memory.load[net, server] + model.base_load) ** 2


@entry
def count_loads(model: Model, fixed: Fixed, memory: Memory, mean_j: np.ndarray, present: np.ndarray) -> None:
    memory.load[:] = 0.0
    for net in range(len(present)):
        for device in range(present.shape[1]):
            host = memory.host[net, device]
            memory.load[net, host] += present[net, device] * _share(model, fixed, mean_j, net, device, host)
        for server in range(memory.load.shape[1]):
            _set_price(model, memory, net, server)


@inline
def _move(
    model: Model, fixed: Fixed, memory: Memory, mean_j: np.ndarray, net: int, device: int, to: int
) -> None:
    for server, sign in ((memory.host[net, device], -1), (to, 1)):
        memory.room[net, server] -= sign
        memory.load[net, server] += sign * _share(model, fixed, mean_j, net, device, server)
        _set_price(model, memory, net, server)
    memory.host[net, device] = to


@inline
def _best_host(
    value: np.ndarray, hops: np.ndarray, migration_j: float, room: np.ndarray, allowed: int, barred: int
) -> tuple[int, float]:
    """Among the servers with room, and `allowed`, but not `barred`: the cheapest with the move to it."""
    best, least = allowed, value[allowed] + migration_j * hops[allowed]
    for server in range(len(room)):
        cost = value[server] + migration_j * hops[server]
        if cost < least and room[server] > 0 and server != barred:
            best, least = server, cost
    return best, least


@entry
def place(
    model: Model,
    tuning: Tuning,
    fixed: Fixed,
    memory: Memory,
    mean_j: np.ndarray,
    origin: np.ndarray,  # [N, K] the hosts at the start of the slot
    present: np.ndarray,
) -> None:
    """Move the twins that are due. One that wants a full server displaces another if both together gain."""
    for net in range(len(origin)):
        hops, room = fixed.hops_from[net % len(fixed.hops_from)], memory.room[net]
        hosts, values = memory.host[net], memory.value[net]
        for device in range(len(hosts)):
            if not memory.due[net, device]:
                continue
            price_j, away = fixed.migration_j[net, device] * tuning.move_now, hops[origin[net, device]]
            choice, least = _best_host(values[device], away, price_j, room, hosts[device], -1)
            leaver = refuge = -1
            for wanted in range(len(room)):
                cost = values[device, wanted] + price_j * away[wanted]
                if not cost < least or wanted == hosts[device]:
                    continue
                for other in range(len(hosts)):
                    if hosts[other] == wanted and present[net, other] and memory.planned[net, other] >= 0:
                        other_j, back = (
                            fixed.migration_j[net, other] * tuning.move_now,
                            hops[origin[net, other]],
                        )
                        to, moved = _best_host(values[other], back, other_j, room, hosts[device], wanted)
                        loss = moved - values[other, wanted] - other_j * back[wanted]
                        if cost + max(loss, 0.0) < least:
                            choice, least, leaver, refuge = wanted, cost + max(loss, 0.0), other, to
            if leaver >= 0:
                _move(model, fixed, memory, mean_j, net, leaver, refuge)
            if choice != hosts[device]:
                _move(model, fixed, memory, mean_j, net, device, choice)


@entry
def weigh(
    tuning: Tuning,
    fixed: Fixed,
    memory: Memory,
    slot: int,
    aoi: np.ndarray,
    transmit_j: np.ndarray,
    usable: np.ndarray,
    rows: np.ndarray,  # [2, P] scratch
    weights: np.ndarray,  # [N, K, M] out: a sync's energy, with the forwarding or the move that spares it
    bids: np.ndarray,  # [N, K] out
) -> None:
    least_j, extra_j, servers = rows[0], rows[1], weights.shape[2]
    for net in range(len(aoi)):
        table = net % len(fixed.hops_to)
        for server in range(servers):
            least_j[server] = 0.0 if memory.room[net, server] > 0 else HUGE
        for device in range(aoi.shape[1]):
            host, value = memory.host[net, device], memory.value[net, device]
            migration_j = fixed.migration_j[net, device] * tuning.move_at_sync
            for start in range(0, len(value), WIDTH):
                regret_j = fma(
                    load(fixed.hops_from[table, host], start), migration_j, load(value, start) - value[host]
                )
                forward_j = load(fixed.hops_to[table, host], start) * fixed.backhaul_j[net, device]
                store(extra_j, start, min(max(regret_j, load(least_j, start)), forward_j))
            links, allowed, row = transmit_j[net, device], usable[net, device], weights[net, device]
            for server in range(servers):
                weight = links[server] + extra_j[server]
                row[server] = weight if allowed[server] else np.float32(np.inf)
            since, age = slot - memory.planned[net, device], aoi[net, device]
            bids[net, device] = memory.bids[net, device, since, age if age <= since else 0] if age else 0.0


@entry
def follow(tuning: Tuning, fixed: Fixed, memory: Memory, server: np.ndarray) -> None:
    """Move a twin to the server in use where that beats forwarding. It is then due for a new plan."""
    memory.due[:] = False
    for net in range(len(server)):
        room, hops = memory.room[net], fixed.hops_from[net % len(fixed.hops_from)]
        for device in range(server.shape[1]):
            host, to = memory.host[net, device], server[net, device]
            if to >= 0 and to != host and room[to] > 0:
                migration_j = fixed.migration_j[net, device] * tuning.move_at_sync * hops[host, to]
                regret_j = migration_j + memory.value[net, device, to] - memory.value[net, device, host]
                if regret_j < fixed.backhaul_j[net, device] * hops[to, host]:
                    room[host], room[to] = room[host] + 1, room[to] - 1
                    memory.host[net, device], memory.due[net, device] = to, True
