"""The targets that Twins and Schedule propose for twins, and what both show of each device."""

import numpy as np

from dt_edge_env.machinery.compiler import inline, kernel
from dt_edge_env.machinery.elementary import exp2, log2
from dt_edge_env.machinery.lanes import (
    WIDTH,
    convert,
    fma,
    gather,
    load,
    positions,
    sqrt,
    store,
)
from dt_edge_env.machinery.records import own, part, scratch
from dt_edge_env.model.channel import loss_of_pairs
from dt_edge_env.model.constraints import is_present
from dt_edge_env.model.movement import reflect
from dt_edge_env.model.state import STEADY, TRACE, Network

from .levels import FRACTION, LEVEL, level
from .rows import FeatureRows

DEVICE_FEATURES = {
    "syncs_left": LEVEL,
    "span": LEVEL,
    "backhaul_price": LEVEL,
    "migration_price": LEVEL,
    "transmit_host": LEVEL,
    "transmit_target": LEVEL,
    "transmit_best": LEVEL,
    "mean_host": LEVEL,
    "mean_target": LEVEL,
    "mean_host_ahead": LEVEL,
    "mean_target_ahead": LEVEL,
    "host_twins": LEVEL,
    "target_twins": LEVEL,
    "can_move": FRACTION,
    "time_left": FRACTION,
}


class Aims:
    """Where each listed device is heading, and the server proposed for its twin."""

    lead_m = own(np.float32, "K")
    target = own(np.int32, "R")
    aim_x = scratch(np.float32, "R")
    aim_y = scratch(np.float32, "R")
    span = scratch(np.float32, "R")  # the syncs that the aim point stands for
    twins = scratch(np.int32, "M")  # twins on each server, among the listed devices
    rows = part(FeatureRows)


@kernel
def measure_leads(net: Network, aims: Aims) -> None:
    """How far ahead to place a twin: where an unfaded sync costs a tenth of the backhaul price.

    Farther out, fades soon make forwarding the cheaper way to the host.
    """
    for start in range(0, net.num_devices, WIDTH):
        ratio = load(net.sync_bits, start) * (0.1 * net.backhaul_j_per_bit) / load(net.j_at_1km, start)
        doublings = log2(min(max(ratio, 1e-30), 1e30)) * (1 / net.loss_exponent)
        store(aims.lead_m, start, exp2(min(max(doublings, -20), 10)) * 1000)


@inline
def has_heading(net: Network) -> bool:
    return net.movement == STEADY or net.movement == TRACE


@kernel
def take_aim(net: Network, aims: Aims) -> None:
    """Where each listed device is heading: one lead ahead, or half-way to where the episode ends."""
    left_s = (net.num_slots - net.slot) * net.slot_s
    for start in range(0, net.count, WIDTH):
        x, y, ahead_s = load(net.listed_x, start), load(net.listed_y, start), convert(left_s / 2, np.float32)
        if has_heading(net):
            devices = load(net.listed, start)
            vx, vy = gather(net.vx, devices), gather(net.vy, devices)
            ahead_s = min(gather(aims.lead_m, devices) / (sqrt(fma(vx, vx, vy * vy)) + 1e-9), ahead_s)
            x = reflect(fma(vx, ahead_s, x), net.size_m[0])[0]
            y = reflect(fma(vy, ahead_s, y), net.size_m[1])[0]
        store(aims.aim_x, start, x)
        store(aims.aim_y, start, y)
        store(aims.span, start, ahead_s * (2 / (net.slot_s * net.max_aoi)))


@inline
def count_twins(net: Network, aims: Aims) -> None:
    for start in range(0, net.num_servers, WIDTH):
        store(aims.twins, start, 0)
    for i in range(net.count):
        aims.twins[net.host[net.listed[i]]] += is_present(net, net.listed[i])


@kernel
def describe(net: Network, aims: Aims, start: int) -> None:
    """Write DEVICE_FEATURES of sixteen listed devices into `features`, a vector for each."""
    # Lanes past the last device hold stale but valid indices, and what comes of them is dropped.
    devices, targets = load(net.listed, start), load(aims.target, start)
    hosts = gather(net.host, devices)
    links, units = (positions() + start) * len(net.server_x), 1 / net.energy_unit_j
    to_host = ahead_to_host = gather(net.mean_j, links + hosts)
    to_target = ahead_to_target = gather(net.mean_j, links + targets)
    if has_heading(net):
        x, y, j_at_1km = load(aims.aim_x, start), load(aims.aim_y, start), gather(net.j_at_1km, devices)
        ahead_to_host = loss_of_pairs(net, start, x, y, hosts) * j_at_1km
        ahead_to_target = loss_of_pairs(net, start, x, y, targets) * j_at_1km
    can_move = 1 - convert(hosts == targets, np.float32)
    left = net.num_slots - net.slot
    amounts = (
        convert(max(left - 1, 0) // net.max_aoi, np.float32),
        load(aims.span, start),
        gather(net.sync_bits, devices) * (net.backhaul_j_per_bit * units),
        gather(net.twin_bits, devices) * (net.migration_j_per_bit * units),
        gather(net.transmit_j, links + hosts) * units,
        gather(net.transmit_j, links + targets) * units,
        gather(net.transmit_j, links + load(net.cheapest, start)) * units,
        to_host * units,
        to_target * units,
        ahead_to_host * units,
        ahead_to_target * units,
        convert(gather(aims.twins, hosts) - 1, np.float32),
        convert(gather(aims.twins, targets) - 1, np.float32) + can_move,
    )
    for i in range(len(amounts)):
        store(aims.rows.features, i * WIDTH, amounts[i])
    for at in range(0, len(amounts) * WIDTH, WIDTH):
        store(aims.rows.features, at, level(load(aims.rows.features, at)))
    store(aims.rows.features, len(amounts) * WIDTH, can_move)
    store(aims.rows.features, (len(amounts) + 1) * WIDTH, left / net.num_slots)
