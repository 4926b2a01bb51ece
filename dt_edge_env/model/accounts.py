"""P1's constraints and objective. Every decision, whoever made it, goes through `commit`."""

import numpy as np

from dt_edge_env.machinery.compiler import inline, kernel
from dt_edge_env.machinery.lanes import WIDTH, store

from .movement import move
from .state import Network

FEASIBLE, SERVER_SHARED, AOI_EXCEEDED = range(3)


@inline
def backhaul_price_j(net: Network, device: int) -> float:
    """eta D_k."""
    return net.backhaul_j_per_bit * net.sync_bits[device]


@inline
def migration_price_j(net: Network, device: int) -> float:
    """lambda D~_k."""
    return net.migration_j_per_bit * net.twin_bits[device]


@inline
def _gather_acting(net: Network) -> int:
    """Put the listed devices that sync or move first in `acting`, with no branch to mispredict."""
    acting = 0
    for i in range(net.count):
        net.acting[acting] = i
        acting += (net.server[i] >= 0) | (net.new_host[i] != net.host[net.listed[i]])
    return acting


@inline
def _broken_constraint(net: Network, acting: int) -> int:
    for start in range(0, net.num_servers, WIDTH):
        store(net.taken_by, start, -1)
    just_in_time = 0
    for i in net.acting[:acting]:
        server = net.server[i]
        if server >= 0:
            if net.taken_by[server] >= 0:
                net.fault[1] = server
                return SERVER_SHARED
            net.taken_by[server] = i
            just_in_time += net.slot - net.last_sync[net.listed[i]] == net.max_aoi
    # The AoI that follows the last slot is outside P1.
    if just_in_time < net.due[net.phase] and net.slot < net.num_slots - 1:
        return AOI_EXCEEDED
    return FEASIBLE


@inline
def _refresh(net: Network, device: int) -> None:
    """A sync: the twin's AoI is 1 in the next slot."""
    aoi = net.slot - net.last_sync[device]
    net.peak_aoi = max(net.peak_aoi, aoi)
    net.aoi_sum -= aoi
    net.due[net.phase - aoi + net.max_aoi * (aoi > net.phase)] -= 1
    net.due[net.phase] += 1
    net.last_sync[device] = net.slot


@kernel
def commit(net: Network) -> None:
    """Check the listed devices' `server` and `new_host`, book the slot, and go on to the next.

    An infeasible decision sets `fault` and changes nothing.
    """
    acting = _gather_acting(net)
    net.fault[0] = _broken_constraint(net, acting)
    if net.fault[0] != FEASIBLE:
        return
    slot, last_sync, device_cost = net.slot, net.last_sync, net.device_cost
    for device in range(len(device_cost)):
        device_cost[device] = net.cost_per_aoi * (slot - last_sync[device])
    aoi = net.aoi_sum / net.num_devices
    transmit_j = backhaul_j = migration_j = 0.0
    migrations = 0
    for logged in range(acting):
        i = net.acting[logged]
        device, server, host = net.listed[i], net.server[i], net.new_host[i]
        moves = host != net.host[device]
        sent_j = forwarded_j = 0.0
        moved_j = moves * migration_price_j(net, device)
        if server >= 0:
            sent_j = np.float64(net.transmit_j[i, server])
            forwarded_j = (server != host) * backhaul_price_j(net, device)
            _refresh(net, device)
        net.log[logged, 0], net.log[logged, 1], net.log[logged, 2] = device, server, net.host[device]
        net.log_transmit_j[logged] = sent_j
        net.host[device] = host
        if len(device_cost):
            device_cost[device] += net.cost_per_j * (sent_j + forwarded_j + moved_j)
        transmit_j += sent_j
        backhaul_j += forwarded_j
        migration_j += moved_j
        migrations += moves
    net.logged = acting

    energy_j, mj = transmit_j + backhaul_j + migration_j, 1e3 / net.num_devices
    cost = net.cost_per_aoi * aoi + net.cost_per_j * energy_j / net.num_devices
    stats = (cost, aoi, energy_j * mj, transmit_j * mj, backhaul_j * mj, migration_j * mj, float(migrations))
    for i in range(len(stats)):
        net.stats[i] = stats[i]
        net.totals[i] += stats[i]

    if slot == net.num_slots - 1:
        for device in range(net.num_devices):
            net.peak_aoi = max(net.peak_aoi, slot - last_sync[device])
    net.aoi_sum += net.num_devices
    net.slot = slot + 1
    net.phase = net.phase + 1 if net.phase + 1 < net.max_aoi else 0
    move(net)
