"""The targets that Twins and Schedule propose for twins, and what both show of each device."""

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.elementary import exp2, log2
from dt_edge_env.compiled.lanes import (
    WIDTH,
    Lanes,
    convert,
    fma,
    gather,
    load,
    positions,
    sqrt,
    store,
    where,
)
from dt_edge_env.compiled.records import own, part, scratch
from dt_edge_env.model.channel import loss_of_pairs
from dt_edge_env.model.constraints import is_present, of_listed
from dt_edge_env.model.movement import reflect
from dt_edge_env.model.state import STEADY, TRACE, Network

from .rows import FeatureRows
from .symlog import FRACTION, SYMLOG, symlog

DEVICE_FEATURES = {
    "syncs_left": SYMLOG,
    "span": SYMLOG,
    "backhaul_price": SYMLOG,
    "migration_price": SYMLOG,
    "transmit_host": SYMLOG,
    "transmit_target": SYMLOG,
    "transmit_best": SYMLOG,
    "mean_host": SYMLOG,
    "mean_target": SYMLOG,
    "mean_host_ahead": SYMLOG,
    "mean_target_ahead": SYMLOG,
    "host_twins": SYMLOG,
    "target_twins": SYMLOG,
    "can_move": FRACTION,
    "time_left": FRACTION,
}
_SYNCS_LEFT, _SPAN, _BACKHAUL, _MEAN, _AHEAD, _TWINS, _CAN_MOVE, _TIME_LEFT = map(
    list(DEVICE_FEATURES).index,
    (
        "syncs_left",
        "span",
        "backhaul_price",
        "mean_host",
        "mean_host_ahead",
        "host_twins",
        "can_move",
        "time_left",
    ),
)


class Outlook:
    """Where each listed device is heading, and the server proposed for its twin."""

    lead_m = own(np.float32, "K")
    target = own(np.int32, "R")
    ahead_x = scratch(np.float32, "R")
    ahead_y = scratch(np.float32, "R")
    span = scratch(np.float32, "R")  # the syncs that the point ahead stands for
    twins = scratch(np.int32, "M")  # twins on each server, among the listed devices
    crowds = scratch(np.float32, 2, "M")  # the symlog of the other twins: for a resident, and a newcomer
    rows = part(FeatureRows)


@kernel
def measure_leads(net: Network, outlook: Outlook) -> None:
    """How far ahead to place a twin: where an unfaded sync costs a tenth of the backhaul price.

    Farther out, fades soon make forwarding the cheaper way to the host.
    """
    for start in range(0, net.num_devices, WIDTH):
        ratio = load(net.sync_bits, start) * (0.1 * net.backhaul_j_per_bit) / load(net.j_at_1km, start)
        doublings = log2(min(max(ratio, 1e-30), 1e30)) * (1 / net.loss_exponent)
        store(outlook.lead_m, start, exp2(min(max(doublings, -20), 10)) * 1000)


@inline
def has_heading(net: Network) -> bool:
    return net.movement == STEADY or net.movement == TRACE or (net.extended and net.effects_move_devices != 0)


@kernel
def look_ahead(net: Network, outlook: Outlook) -> None:
    """Where each listed device is heading: one lead ahead, or half-way to where the episode ends."""
    left_s = (net.num_slots - net.slot) * net.slot_s
    for start in range(0, net.count, WIDTH):
        x, y, ahead_s = load(net.listed_x, start), load(net.listed_y, start), convert(left_s / 2, np.float32)
        if has_heading(net):
            vx, vy = of_listed(net, net.vx, start), of_listed(net, net.vy, start)
            ahead_s = min(
                of_listed(net, outlook.lead_m, start) / (sqrt(fma(vx, vx, vy * vy)) + 1e-9), ahead_s
            )
            x = reflect(fma(vx, ahead_s, x), net.size_m[0])[0]
            y = reflect(fma(vy, ahead_s, y), net.size_m[1])[0]
        store(outlook.ahead_x, start, x)
        store(outlook.ahead_y, start, y)
        store(outlook.span, start, ahead_s * (2 / (net.slot_s * net.max_aoi)))


@inline
def count_twins(net: Network, outlook: Outlook) -> None:
    for start in range(0, net.num_servers, WIDTH):
        store(outlook.twins, start, 0)
    for i in range(net.count):
        outlook.twins[net.host[net.listed[i]]] += is_present(net, net.listed[i])


@inline
def show(outlook: Outlook, feature: int, values: Lanes) -> None:
    store(outlook.rows.features, feature * WIDTH, values)


@inline
def describe_slot(net: Network, outlook: Outlook) -> None:
    """Write those DEVICE_FEATURES that all devices share, and the values that `describe` looks up."""
    left = net.num_slots - net.slot
    show(outlook, _SYNCS_LEFT, symlog(convert(max(left - 1, 0) // net.max_aoi, np.float32)))
    show(outlook, _SPAN, symlog(load(outlook.span, 0)))
    show(outlook, _TIME_LEFT, left / net.num_slots)
    for start in range(0, net.num_servers, WIDTH):
        twins = convert(load(outlook.twins, start), np.float32)
        store(outlook.crowds[0], start, symlog(twins - 1))
        store(outlook.crowds[1], start, symlog(twins))


@kernel
def describe(net: Network, outlook: Outlook, start: int) -> None:
    """Write the other DEVICE_FEATURES of sixteen listed devices."""
    # Lanes past the last device hold stale but valid indices, and what comes of them is dropped.
    hosts, targets, features = (
        of_listed(net, net.host, start),
        load(outlook.target, start),
        outlook.rows.features,
    )
    links, units = (positions() + start) * len(net.server_x), 1 / net.energy_unit_j
    amounts = (
        of_listed(net, net.sync_bits, start) * (net.backhaul_j_per_bit * units),
        of_listed(net, net.twin_bits, start) * (net.migration_j_per_bit * units),
        gather(net.transmit_j, links + hosts) * units,
        gather(net.transmit_j, links + targets) * units,
        gather(net.transmit_j, links + load(net.cheapest, start)) * units,
        gather(net.mean_j, links + hosts) * units,
        gather(net.mean_j, links + targets) * units,
    )
    for i in range(len(amounts)):
        show(outlook, _BACKHAUL + i, amounts[i])
    for feature in range(_BACKHAUL, _AHEAD):
        show(outlook, feature, symlog(load(features, feature * WIDTH)))
    if has_heading(net):
        x, y, j_at_1km = (
            load(outlook.ahead_x, start),
            load(outlook.ahead_y, start),
            of_listed(net, net.j_at_1km, start),
        )
        show(outlook, _SPAN, symlog(load(outlook.span, start)))
        show(outlook, _AHEAD, symlog(loss_of_pairs(net, start, x, y, hosts) * j_at_1km * units))
        show(outlook, _AHEAD + 1, symlog(loss_of_pairs(net, start, x, y, targets) * j_at_1km * units))
    else:
        show(outlook, _AHEAD, load(features, _MEAN * WIDTH))
        show(outlook, _AHEAD + 1, load(features, (_MEAN + 1) * WIDTH))
    show(outlook, _TWINS, gather(outlook.crowds, hosts))
    show(
        outlook,
        _TWINS + 1,
        gather(outlook.crowds, where(hosts == targets, targets, targets + len(net.server_x))),
    )
    show(outlook, _CAN_MOVE, 1 - convert(hosts == targets, np.float32))
