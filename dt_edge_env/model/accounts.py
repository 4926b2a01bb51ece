"""The AoI and P1's objective. Every decision, whoever made it, goes through `commit`."""

import numpy as np

from dt_edge_env.machinery.compiler import inline, kernel
from dt_edge_env.machinery.lanes import WIDTH, added, convert, load, lowest, positions, where

from .backhaul import forwarding_j, migrating_j
from .constraints import FEASIBLE, broken_constraint, gather_acting
from .hosting import come_and_go, note_fullest
from .movement import move
from .state import Network


@inline
def _refresh(net: Network, device: int) -> None:
    """A sync: the twin's AoI is 1 in the next slot."""
    aoi = net.slot - net.last_sync[device]
    net.last_sync[device] = net.slot
    if net.extended:
        return
    net.peak_aoi = max(net.peak_aoi, aoi)
    net.aoi_sum -= aoi
    net.due[net.phase - aoi + net.max_aoi * (aoi > net.phase)] -= 1
    net.due[net.phase] += 1


@inline
def _take_census(net: Network) -> None:
    """Go over all AoIs. The paper's model keeps running sums instead."""
    last_sync, device_cost, slot, max_aoi = net.last_sync, net.device_cost, net.slot, net.max_aoi
    totals = convert(0, np.int64)
    presents = overdues = negated_peaks = convert(0, np.int32)
    for start in range(0, net.num_devices, WIDTH):
        aoi = where(positions() < net.num_devices - start, slot - load(last_sync, start), 0)
        totals, negated_peaks = totals + convert(aoi, np.int64), min(0 - aoi, negated_peaks)
        presents, overdues = presents + min(aoi, 1), where(aoi > max_aoi, overdues + 1, overdues)
    total, present, overdue, peak = added(totals), added(presents), added(overdues), -lowest(negated_peaks)
    for device in range(len(device_cost) if overdue else 0):
        device_cost[device] += net.cost_per_overdue * (slot - last_sync[device] > max_aoi)
    net.aoi_sum, net.peak_aoi = total, max(net.peak_aoi, peak)
    net.counted, net.overdue = present, overdue / max(present, 1)


@kernel
def commit(net: Network) -> None:
    """Check the listed devices' `server` and `new_host`, book the slot, and go on to the next.

    An infeasible decision sets `fault` and changes nothing.
    """
    acting = gather_acting(net)
    net.fault[0] = broken_constraint(net, acting)
    if net.fault[0] != FEASIBLE:
        return
    slot, last_sync, device_cost = net.slot, net.last_sync, net.device_cost
    for device in range(len(device_cost)):
        device_cost[device] = net.cost_per_aoi * (slot - last_sync[device])
    # Means are over the devices that are there, and an episode's over its device-slots.
    counted, share = net.num_devices, 1.0
    if net.extended:
        _take_census(net)
        counted, share = max(net.counted, 1), net.counted / net.num_devices
    aoi = net.aoi_sum / counted
    transmit_j = backhaul_j = migration_j = 0.0
    migrations = 0
    for logged in range(acting):
        i = net.acting[logged]
        device, server, host = net.listed[i], net.server[i], net.new_host[i]
        sent_j, forwarded_j, moved_j = 0.0, 0.0, migrating_j(net, device, host)
        if server >= 0:
            sent_j = np.float64(net.transmit_j[i, server])
            forwarded_j = forwarding_j(net, device, server, host)
            _refresh(net, device)
        net.log[logged, 0], net.log[logged, 1], net.log[logged, 2] = device, server, net.host[device]
        net.log_transmit_j[logged] = sent_j
        migrations += host != net.host[device]
        net.host[device] = host
        if len(device_cost):
            device_cost[device] += net.cost_per_j * (sent_j + forwarded_j + moved_j)
        transmit_j += sent_j
        backhaul_j += forwarded_j
        migration_j += moved_j
    net.logged = acting
    if migrations:
        for logged in range(acting):
            net.twins[net.log[logged, 2]] -= 1
            net.twins[net.host[net.log[logged, 0]]] += 1
        note_fullest(net)

    energy_j, mj = transmit_j + backhaul_j + migration_j, 1e3 / counted
    cost = net.cost_per_aoi * aoi + net.cost_per_j * energy_j / counted
    if net.extended:
        cost += net.cost_per_overdue * net.overdue
        net.overdue_total += share * net.overdue
    means = (cost, aoi, energy_j * mj, transmit_j * mj, backhaul_j * mj, migration_j * mj)
    for i in range(len(means)):
        net.stats[i] = means[i]
        net.totals[i] += share * means[i]
    net.stats[len(means)] = migrations
    net.totals[len(means)] += migrations
    net.slots_counted += share

    if slot == net.num_slots - 1:
        for device in range(net.num_devices):
            net.peak_aoi = max(net.peak_aoi, slot - last_sync[device])
    net.aoi_sum += net.num_devices
    net.slot = slot + 1
    net.phase = net.phase + 1 if net.phase + 1 < net.max_aoi else 0
    move(net)
    if net.extended and net.devices_leave:
        come_and_go(net)
