"""The AoI and P1's objective. Every decision, whoever made it, goes through `commit`.

`add_up` works out what a decision costs, and may be repeated. `book` enters it in the accounts, once.
"""

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import WIDTH, added, convert, load, lowest, positions, where

from .backhaul import forwarding_j, migrating_j
from .constraints import FEASIBLE, broken_constraint, gather_acting
from .hosting import come_and_go, note_fullest
from .movement import move
from .state import DEVICE, HOST, MIGRATIONS, PREVIOUS_HOST, SERVER, Network


@inline
def _count_aois(net: Network) -> None:
    """Go over all AoIs. The paper's model keeps running sums instead."""
    last_sync, device_cost, slot, max_aoi = net.last_sync, net.device_cost, net.slot, net.max_aoi
    totals = convert(0, np.int64)
    presents = overdues = negated_peaks = convert(0, np.int32)
    for start in range(0, net.num_devices, WIDTH):
        aoi = where(positions() < net.num_devices - start, slot - load(last_sync, start), 0)
        totals, negated_peaks = totals + convert(aoi, np.int64), min(0 - aoi, negated_peaks)
        presents, overdues = presents + min(aoi, 1), where(aoi > max_aoi, overdues + 1, overdues)
    total, present, overdue, peak = added(totals), added(presents), added(overdues), -lowest(negated_peaks)
    if overdue:
        for device in range(len(device_cost)):
            device_cost[device] += net.cost_per_overdue * (slot - last_sync[device] > max_aoi)
    net.aoi_sum, net.peak_aoi = total, max(net.peak_aoi, peak)
    net.counted, net.overdue = present, overdue / max(present, 1)


@inline
def _add_extra_energy(net: Network) -> float:
    """Charge each device the effects' extra energy, and return its sum."""
    total_j = 0.0
    for device in range(len(net.extra_j)):
        total_j += net.extra_j[device]
        if len(net.device_cost):
            net.device_cost[device] += net.cost_per_j * net.extra_j[device]
    return total_j


@inline
def add_up(net: Network, acting: int) -> None:
    """Fill `log`, `device_cost` and `stats` for a feasible decision, from `gather_acting`'s devices."""
    slot, last_sync, device_cost = net.slot, net.last_sync, net.device_cost
    for device in range(len(device_cost)):
        device_cost[device] = net.cost_per_aoi * (slot - last_sync[device])
    counted = net.num_devices  # means are over the devices that are present
    if net.extended:
        _count_aois(net)
        counted = max(net.counted, 1)

    transmit_j = backhaul_j = migration_j = 0.0
    migrations = 0
    for entry in range(acting):
        i = net.acting[entry]
        device, server, host = net.listed[i], net.server[i], net.new_host[i]
        sent_j, forwarded_j, moved_j = 0.0, 0.0, migrating_j(net, device, host)
        if server >= 0:
            sent_j = np.float64(net.transmit_j[i, server])
            forwarded_j = forwarding_j(net, device, server, host)
        net.log[entry, DEVICE], net.log[entry, SERVER] = device, server
        net.log[entry, PREVIOUS_HOST], net.log[entry, HOST] = net.host[device], host
        net.log_transmit_j[entry] = sent_j
        if net.extended:  # where effects may have changed the hops and the bits by the time it is read
            net.log_energy_j[entry] = sent_j + forwarded_j + moved_j
        if len(device_cost):
            device_cost[device] += net.cost_per_j * (sent_j + forwarded_j + moved_j)
        transmit_j += sent_j
        backhaul_j += forwarded_j
        migration_j += moved_j
        migrations += host != net.host[device]
    net.logged = acting

    energy_j = transmit_j + backhaul_j + migration_j
    if net.extended:
        energy_j += _add_extra_energy(net)
    aoi, mj = net.aoi_sum / counted, 1e3 / counted
    cost = net.cost_per_aoi * aoi + net.cost_per_j * energy_j / counted
    if net.extended:
        cost += net.cost_per_overdue * net.overdue
    means = (cost, aoi, energy_j * mj, transmit_j * mj, backhaul_j * mj, migration_j * mj)
    for i in range(len(means)):
        net.stats[i] = means[i]
    net.stats[MIGRATIONS] = migrations


@inline
def _refresh(net: Network, device: int) -> None:
    """A sync: unless it is lost, the twin's AoI is 1 in the next slot."""
    if net.extended:
        if not net.lost[device]:
            net.last_sync[device] = net.slot
        return
    aoi = net.slot - net.last_sync[device]
    net.last_sync[device] = net.slot
    net.peak_aoi = max(net.peak_aoi, aoi)
    net.aoi_sum -= aoi
    net.due[net.phase - aoi + net.max_aoi * (aoi > net.phase)] -= 1
    net.due[net.phase] += 1


@inline
def book(net: Network) -> None:
    """Carry out the decision in `log`, add `stats` to the episode's totals, and go on to the next slot."""
    slot = net.slot
    for entry in range(net.logged):
        if net.log[entry, SERVER] >= 0:
            _refresh(net, net.log[entry, DEVICE])
    if net.stats[MIGRATIONS]:
        for entry in range(net.logged):
            net.host[net.log[entry, DEVICE]] = net.log[entry, HOST]
            net.twins[net.log[entry, PREVIOUS_HOST]] -= 1
            net.twins[net.log[entry, HOST]] += 1
        note_fullest(net)

    share = 1.0  # an episode's means are over its device-slots
    if net.extended:
        share = net.counted / net.num_devices
        net.overdue_total += share * net.overdue
    for i in range(MIGRATIONS):
        net.totals[i] += share * net.stats[i]
    net.totals[MIGRATIONS] += net.stats[MIGRATIONS]
    net.slots_counted += share
    if slot == net.num_slots - 1:
        for device in range(net.num_devices):
            net.peak_aoi = max(net.peak_aoi, slot - net.last_sync[device])

    net.aoi_sum += net.num_devices
    net.slot = slot + 1
    net.phase = net.phase + 1 if net.phase + 1 < net.max_aoi else 0
    move(net)
    if net.extended and net.devices_leave:
        come_and_go(net)


@kernel
def commit(net: Network) -> None:
    """Check the listed devices' `server` and `new_host`, add up their costs, and book the slot.

    An infeasible decision sets `fault` and changes nothing. With effects, the booking waits for their hooks.
    """
    acting = gather_acting(net)
    net.fault[0] = broken_constraint(net, acting)
    if net.fault[0] != FEASIBLE:
        return
    if net.extended:
        net.extra_j[:] = 0.0
    add_up(net, acting)
    if net.extended and net.has_effects:
        return
    book(net)
